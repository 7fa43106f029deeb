//go:build wasip1

package tenon

import (
	"encoding/json"
	"fmt"
	"reflect"
)

// Null is the input, the output or the details of something that has none.
type Null struct{}

// MarshalJSON writes null.
func (Null) MarshalJSON() ([]byte, error) { return []byte("null"), nil }

// List is a slice that is never written as null.
type List[T any] []T

// MarshalJSON writes an array.
func (list List[T]) MarshalJSON() ([]byte, error) { return []byte(encode([]T(list))), nil }

// Dict is a map that is never written as null.
type Dict[T any] map[string]T

// MarshalJSON writes an object.
func (dict Dict[T]) MarshalJSON() ([]byte, error) { return []byte(encode(map[string]T(dict))), nil }

// Error makes a Diagnostic an error. A rule that returns one has it shown with its hints and place.
func (diagnostic *Diagnostic) Error() string { return diagnostic.Message }

func encode(value any) string {
	_, writesItself := value.(json.Marshaler)
	switch reflected := reflect.ValueOf(value); {
	case writesItself:
	case reflected.Kind() == reflect.Slice && reflected.IsNil():
		return "[]"
	case reflected.Kind() == reflect.Map && reflected.IsNil():
		return "{}"
	}
	text, err := json.Marshal(value)
	if err != nil {
		panic(fmt.Sprintf("a %T cannot cross as JSON: %v", value, err))
	}
	return string(text)
}
