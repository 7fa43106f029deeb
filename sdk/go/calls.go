//go:build wasip1

package tenon

import (
	"encoding/json"
	"fmt"
)

// ReadText returns the text of a file that must exist.
func ReadText(path string) (string, error) {
	text, err := Files.ReadText(path).Wait()
	if err != nil {
		return "", err
	}
	if text == nil {
		return "", fmt.Errorf("the file `%s` does not exist, or is ignored", path)
	}
	return *text, nil
}

// ReadOption returns the value of an option of any plugin.
func ReadOption[T any](scope, name string) (value T, err error) {
	values, err := Options.Get(scope, []string{name}).Wait()
	if err == nil {
		err = json.Unmarshal([]byte(encode(values[name])), &value)
	}
	return value, err
}

// Selected returns the targets that the user chose and that have one of the traits, or all of them.
// A generator is replaced by its targets.
func Selected(traits ...string) ([]Target, error) {
	addresses, err := Targets.Select(TargetsSelectRequest{Traits: traits, Expand: true}).Wait()
	if err != nil {
		return nil, err
	}
	return Targets.Get(addresses).Wait()
}

// Println writes a line to the standard output of the command. Only a goal may. What a plugin
// writes to its own streams, as with fmt.Println, goes to the log.
func Println(values ...any) { effectsPrint(fmt.Sprintln(values...)) }

// Report writes a line for people to the standard error of the command. Only a goal may.
func Report(values ...any) { effectsReport(fmt.Sprintln(values...)) }

// Progress says how far a goal is, for the live display.
func Progress(done, total int) { effectsProgress(uint32(done), uint32(total)) }

//go:wasmimport tenon:plugin/effects@1.0.0 print
func effectsPrint(data string)

//go:wasmimport tenon:plugin/effects@1.0.0 report
func effectsReport(text string)

//go:wasmimport tenon:plugin/effects@1.0.0 progress
func effectsProgress(done, total uint32)
