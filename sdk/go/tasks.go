//go:build wasip1

package tenon

import (
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
)

// Task is a call to the host that has been started. Those that are started before any is waited
// for run in parallel.
type Task[T any] struct{ reply *reply }

const (
	valueReply = iota
	bytesReply
	failureReply
)

type reply struct {
	arrived chan struct{}
	kind    uint8
	content []byte
}

// The state of the rule that is running.
var (
	outstanding map[uint32]*reply
	// Hears when a task is started.
	started chan struct{}
)

func newTask[T any](id uint32) *Task[T] {
	pinned = nil
	expected := &reply{arrived: make(chan struct{})}
	outstanding[id] = expected
	select {
	case started <- struct{}{}:
	default:
	}
	return &Task[T]{expected}
}

// Wait returns the reply. A failure of the host is a *Diagnostic. Any goroutine may wait.
func (task *Task[T]) Wait() (T, error) {
	var value T
	<-task.reply.arrived
	switch task.reply.kind {
	case failureReply:
		failure := &Diagnostic{}
		if err := json.Unmarshal(task.reply.content, failure); err != nil {
			return value, err
		}
		return value, failure
	case bytesReply:
		return any(task.reply.content).(T), nil
	}
	err := json.Unmarshal(task.reply.content, &value)
	return value, err
}

// Each runs work for all the items at once, so that their calls to the host run in parallel. The
// results keep the order of the items, and the error is that of the first which failed.
func Each[Item, Result any](items []Item, work func(Item) (Result, error)) ([]Result, error) {
	results := make([]Result, len(items))
	failures := make([]error, len(items))
	var group sync.WaitGroup
	for index, item := range items {
		group.Add(1)
		go func() {
			defer group.Done()
			defer turnPanicInto(&failures[index])
			results[index], failures[index] = work(item)
		}()
	}
	group.Wait()
	for _, err := range failures {
		if err != nil {
			return nil, err
		}
	}
	return results, nil
}

func turnPanicInto(err *error) {
	if reason := recover(); reason != nil {
		message := fmt.Sprintf("the plugin `%s` panicked: %v\n%s", declared.about.Name, reason, debug.Stack())
		*err = &Diagnostic{Message: message, Blame: "bug"}
	}
}

// drive runs a rule, and waits for the host whenever its goroutines have nothing else to do.
func drive(body func() (string, error)) (output string, failure *Diagnostic) {
	outstanding = map[uint32]*reply{}
	started = make(chan struct{}, 1)
	finished := make(chan error, 1)
	go func() {
		var err error
		defer func() { finished <- err }()
		defer turnPanicInto(&err)
		output, err = body()
	}()

	for {
		runtime.Gosched()
		// Waiting for the host stops every goroutine, so all that can start a task do so first.
		if len(outstanding) > 0 && len(started) == 0 && len(finished) == 0 {
			collectReplies()
			continue
		}
		select {
		case <-started:
		case err := <-finished:
			return output, asDiagnostic(err)
		}
	}
}

func asDiagnostic(err error) *Diagnostic {
	if err == nil {
		return nil
	}
	// What wraps a Diagnostic adds to its message, and keeps its place and hints.
	whole := Diagnostic{}
	if inner := (*Diagnostic)(nil); errors.As(err, &inner) {
		whole = *inner
	}
	whole.Message = err.Error()
	return &whole
}
