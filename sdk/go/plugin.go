//go:build wasip1

// Package tenon is for writing Tenon plugins in Go. docs/plugins.md is the guide.
//
// A module is one plugin with one backend. It declares everything while it is initialised, and its
// main function is empty.
package tenon

import (
	"encoding/json"
	"fmt"
	"slices"
)

// Plugin is what a plugin says about itself.
type Plugin struct {
	// Lower-case letters, digits, `-` and `_`.
	Name        string
	Version     string
	Description string
	// The name of its backend, by default its own.
	Backend string
	// The capabilities that it asks for, such as "process".
	Needs []string
	// Backends of other plugins that are switched on before it.
	Requires []string
}

// TargetType is a function that declares a target in a BUILD file. It also gets the fields `tags`
// and `description`.
type TargetType struct {
	Name   string
	Help   string
	Traits []string
	Fields []Field
	// Makes it a generator, with one target of the named type for each of its sources.
	Generates string
}

// Field is a keyword of a target type.
type Field struct {
	// As `plugin.name`, where the second part is the keyword.
	ID string
	// One of those that wit/manifest.wit lists, such as "string", "source" or "dependencies".
	Kind     string
	Help     string
	Default  any
	Required bool
	// What is rarely needed, such as `choices`. wit/manifest.wit lists it.
	Extra map[string]any
}

// SourceField is the one file that a target owns.
func SourceField() Field {
	return Field{ID: "core.source", Kind: "source", Help: "The file, relative to the BUILD file.", Required: true}
}

// SourcesField is the files of a generator, with the patterns that it has by default.
func SourcesField(patterns ...string) Field {
	help := "Patterns of files, relative to the BUILD file."
	return Field{ID: "core.sources", Kind: "sources", Help: help, Default: List[string](patterns)}
}

// OverridesField lets a generator set fields for some of its targets.
func OverridesField() Field {
	help := "Fields for some of the generated targets, by file, pattern or name."
	return Field{ID: "core.overrides", Kind: "overrides", Help: help}
}

// DependenciesField is what a target depends on besides what is inferred.
func DependenciesField() Field {
	return Field{ID: "core.dependencies", Kind: "dependencies", Help: "The addresses that it depends on."}
}

// Option is a setting of the configuration.
type Option struct {
	// The section that it is in.
	Scope string
	Name  string
	// "bool", "int", "float", "string", "list", "dict" or "words".
	Kind    string
	Help    string
	Default any
}

// RuleKind says whether a rule's result is remembered, and what the rule may do.
type RuleKind string

const (
	// Pure is remembered until an answer of the host changes.
	Pure RuleKind = "pure"
	// Table is too, and returns a map for Rules.Lookup.
	Table RuleKind = "table"
	// Volatile runs once in each command, and may use the clock and saved values of Effects.
	Volatile RuleKind = "volatile"
	// Effect is never remembered, and may use all of Effects. Only a goal can call it.
	Effect RuleKind = "effect"
)

type rule struct {
	name string
	kind RuleKind
	run  func(input string) (string, error)
}

type addedField struct {
	to    []string
	field Field
}

type goal struct{ name, help string }

type implementation struct {
	hook, rule string
	traits     []string
	details    string
}

var declared struct {
	about           Plugin
	targetTypes     []TargetType
	addedFields     []addedField
	options         []Option
	goals           []goal
	rules           []rule
	implementations []implementation
}

// Declare names the plugin.
func Declare(about Plugin) { declared.about = about }

// AddTargetType declares a target type.
func AddTargetType(targetType TargetType) {
	targetType.Fields = append([]Field{
		{ID: "core.tags", Kind: "strings", Help: "Labels by which `--tag` selects targets."},
		{ID: "core.description", Kind: "string", Help: "What the target is for."},
	}, targetType.Fields...)
	declared.targetTypes = append(declared.targetTypes, targetType)
}

// AddField adds a field to the target types, of any plugin, that have one of the traits.
func AddField(traits []string, field Field) {
	declared.addedFields = append(declared.addedFields, addedField{traits, field})
}

// AddOption declares an option, which ReadOption reads.
func AddOption(option Option) { declared.options = append(declared.options, option) }

// AddGoal declares a command. Its body returns the exit code.
func AddGoal(name, help string, body func() (int, error)) {
	NewRuleOfKind(Effect, name, func(Null) (int, error) { return body() })
	declared.goals = append(declared.goals, goal{name, help})
}

// Rule is a function that the host calls, and whose result it remembers.
type Rule[Input, Output any] struct {
	// Another plugin's rule goes by `plugin.name`.
	Name string
}

// NewRule declares a pure rule. Its input and output cross as JSON.
func NewRule[Input, Output any](name string, body func(Input) (Output, error)) Rule[Input, Output] {
	return NewRuleOfKind(Pure, name, body)
}

// NewRuleOfKind declares a rule of any kind.
func NewRuleOfKind[Input, Output any](kind RuleKind, name string, body func(Input) (Output, error)) Rule[Input, Output] {
	if slices.ContainsFunc(declared.rules, func(other rule) bool { return other.name == name }) {
		panic(fmt.Sprintf("two rules are named `%s`", name))
	}
	run := func(text string) (string, error) {
		var input Input
		if err := json.Unmarshal([]byte(text), &input); err != nil {
			return "", &Diagnostic{Message: fmt.Sprintf("the rule `%s` cannot read its input: %v", name, err), Blame: "bug"}
		}
		output, err := body(input)
		if err != nil {
			return "", err
		}
		return encode(output), nil
	}
	declared.rules = append(declared.rules, rule{name, kind, run})
	return Rule[Input, Output]{name}
}

// Call asks the host for the rule's output.
func (rule Rule[Input, Output]) Call(input Input) *Task[Output] {
	return newTask[Output](rulesCall(rule.Name, encode(input)))
}

// Hook is an open set of rules with one signature.
type Hook[Input, Output, Details any] struct{ Name string }

// Implementation says how a rule joins a hook.
type Implementation[Details any] struct {
	// The rule's name, which no other rule of the plugin may have.
	Rule string
	// It is for the targets with one of these, or for all. A type's name is one of its traits.
	Traits []string
	// What the hook's owner knows about it without a call.
	Details Details
	// By default it is Pure.
	Kind RuleKind
}

// Implement declares a rule, and adds it to the hook.
func (hook Hook[Input, Output, Details]) Implement(how Implementation[Details], body func(Input) (Output, error)) {
	if how.Kind == "" {
		how.Kind = Pure
	}
	NewRuleOfKind(how.Kind, how.Rule, body)
	joined := implementation{hook.Name, how.Rule, how.Traits, encode(how.Details)}
	declared.implementations = append(declared.implementations, joined)
}
