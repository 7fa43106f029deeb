package main

import (
	"strings"

	"tenon"
)

func init() {
	tenon.Declare(tenon.Plugin{Name: "my-plugin", Version: "0.1.0", Description: "Counts lines."})
	tenon.AddGoal("my-plugin", "Count the lines of the selected targets.", countLines)
}

// Remembered for each path, and run again only when that file changes.
var linesIn = tenon.NewRule("lines_in", func(path string) (int, error) {
	text, err := tenon.ReadText(path)
	count := 0
	for range strings.Lines(text) {
		count++
	}
	return count, err
})

func countLines() (int, error) {
	targets, err := tenon.Selected()
	if err != nil {
		return 0, err
	}
	// All are started before any is waited for, so they run in parallel.
	var tasks []*tenon.Task[int]
	for _, target := range targets {
		for _, path := range target.Sources {
			tasks = append(tasks, linesIn.Call(path))
		}
	}

	total := 0
	for _, task := range tasks {
		count, err := task.Wait()
		if err != nil {
			return 0, err
		}
		total += count
	}
	tenon.Println(total)
	return 0, nil
}

func main() {}
