//go:build wasip1

package tenon

// This file lays values out in memory as the component model does, and has the plugin's exports.

import (
	"fmt"
	"runtime/debug"
	"unsafe"
)

// What the host has the address of, and the collector must not free yet.
var pinned []unsafe.Pointer

func pin(pointer unsafe.Pointer) uint32 {
	pinned = append(pinned, pointer)
	return uint32(uintptr(pointer))
}

// words is a record. Each of its members is one word or more.
type words []uint32

func (record words) address() uint32 { return pin(unsafe.Pointer(unsafe.SliceData(record))) }

func join(members ...words) (record words) {
	for _, member := range members {
		record = append(record, member...)
	}
	return record
}

func text(value string) words {
	return words{pin(unsafe.Pointer(unsafe.StringData(value))), uint32(len(value))}
}

func flag(value bool) words {
	if value {
		return words{1}
	}
	return words{0}
}

func optional(isSet bool, value string) words { return join(flag(isSet), text(value)) }

func list[T any](items []T, lower func(T) words) words {
	var all words
	for _, item := range items {
		all = append(all, lower(item)...)
	}
	return words{all.address(), uint32(len(items))}
}

func lowerTexts(texts []string) uint32 { return list(texts, text)[0] }

func at[T any](address, count uint32) []T {
	if count == 0 {
		return []T{}
	}
	return unsafe.Slice((*T)(unsafe.Add(nil, address)), count)
}

// While the host writes into this memory, the plugin may call nothing of the host's. The collector
// would, for the time, and it could let other goroutines run. So it is off then, and between calls.
var collectorPercent int

func stopCollector()  { collectorPercent = debug.SetGCPercent(-1) }
func startCollector() { debug.SetGCPercent(collectorPercent) }

var (
	hasRuntime bool
	// WASI's adapter asks for its stack and its state while Go's runtime is still starting.
	earlyMemory [(3 << 16) / 8]uint64
	earlyWords  uint32
)

func init() {
	hasRuntime = true
	stopCollector()
}

//go:wasmimport wasi_snapshot_preview1 adapter_monotonic_clock_set_paused
func pauseClock(isPaused bool)

//go:wasmexport cabi_realloc
func reallocate(old, oldSize, alignment, size uint32) uint32 {
	count := (size + alignment + 7) / 8
	var start uint32
	if hasRuntime {
		pauseClock(true)
		start = pin(unsafe.Pointer(unsafe.SliceData(make([]uint64, count))))
		pauseClock(false)
	} else {
		earlyWords += count
		start = uint32(uintptr(unsafe.Pointer(&earlyMemory[earlyWords-count : earlyWords][0])))
	}
	start = (start + alignment - 1) &^ (alignment - 1)
	if oldSize > 0 {
		copy(at[byte](start, size), at[byte](old, oldSize))
	}
	return start
}

//go:wasmimport tenon:plugin/tasks@1.0.0 wait
func tasksWait(finished *[2]uint32)

// Not on a stack, which could move while the host calls reallocate.
var finishedTasks [2]uint32

func collectReplies() {
	stopCollector()
	tasksWait(&finishedTasks)
	for _, finished := range at[[4]uint32](finishedTasks[0], finishedTasks[1]) {
		expected := outstanding[finished[0]]
		delete(outstanding, finished[0])
		expected.kind, expected.content = uint8(finished[1]), at[byte](finished[2], finished[3])
		close(expected.arrived)
	}
	pinned = nil
	startCollector()
}

//go:wasmexport describe
func describe() uint32 { return manifest().address() }

//go:wasmexport run
func run(nameAt, nameLength, inputAt, inputLength uint32) uint32 {
	name, input := string(at[byte](nameAt, nameLength)), string(at[byte](inputAt, inputLength))
	pinned = nil
	startCollector()
	output, failure := drive(func() (string, error) {
		for _, rule := range declared.rules {
			if rule.name == name {
				return rule.run(input)
			}
		}
		return "", fmt.Errorf("there is no rule `%s`", name)
	})
	stopCollector()
	if failure != nil {
		output = encode(failure)
	}
	return join(flag(failure != nil), text(output)).address()
}
