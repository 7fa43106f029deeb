// Adds SQL scripts as targets, infers what they include, and lints them with grep.
package main

import (
	"fmt"
	"path"
	"strings"

	"tenon"
)

func init() {
	tenon.Declare(tenon.Plugin{
		Name: "sql", Version: "1.0.0", Description: "SQL scripts.", Needs: []string{"process"},
	})
	tenon.AddTargetType(tenon.TargetType{
		Name: "sql_source", Help: "An SQL script.",
		Fields: []tenon.Field{tenon.SourceField(), tenon.DependenciesField()},
	})
	tenon.AddTargetType(tenon.TargetType{
		Name: "sql_sources", Help: "A `sql_source` for each file.",
		Fields: []tenon.Field{tenon.SourcesField("*.sql"), tenon.OverridesField()}, Generates: "sql_source",
	})
	tenon.AddOption(tenon.Option{
		Scope: "sql", Name: "forbidden", Kind: "string", Default: "drop database",
		Help: "A pattern for grep that no line may match.",
	})

	scripts := []string{"sql_source"}
	tenon.InferDependenciesHook.Implement(tenon.Implementation[tenon.Null]{Rule: "infer", Traits: scripts}, infer)
	linter := tenon.ToolDetails{Name: "sql", Scope: "sql"}
	tenon.LintHook.Implement(tenon.Implementation[tenon.ToolDetails]{Rule: "lint", Traits: scripts, Details: linter}, lint)
}

// infer finds psql's `\ir FILE`, which includes a file by its path from the script.
func infer(input tenon.InferDependenciesInput) (output tenon.InferDependenciesOutput, err error) {
	script := input.Target.Sources[0]
	text, err := tenon.ReadText(script)
	if err != nil {
		return output, err
	}
	var includes []tenon.Location
	for index, line := range strings.Split(text, "\n") {
		if file, isInclude := strings.CutPrefix(line, `\ir `); isInclude {
			includes = append(includes, tenon.Location{Path: strings.TrimSpace(file), Line: int64(index + 1)})
		}
	}

	output.Include, err = tenon.Each(includes, func(include tenon.Location) (tenon.InferredDependency, error) {
		file := path.Join(path.Dir(script), include.Path)
		owners, err := tenon.Targets.Owners([]string{file}).Wait()
		if err != nil {
			return tenon.InferredDependency{}, err
		}
		if len(owners[0]) != 1 {
			message := fmt.Sprintf("%d targets own `%s`", len(owners[0]), file)
			place := &tenon.Location{Path: script, Line: include.Line}
			return tenon.InferredDependency{}, &tenon.Diagnostic{Message: message, Location: place}
		}
		return tenon.InferredDependency{Address: owners[0][0], Path: script, Line: &include.Line}, nil
	})
	return output, err
}

func lint(batch tenon.Batch) (tenon.ToolOutcome, error) {
	pattern, err := tenon.ReadOption[string]("sql", "forbidden")
	if err != nil {
		return tenon.ToolOutcome{}, err
	}
	// grep exits with 1 when nothing matches, which is the only success here.
	search := []string{"/bin/sh", "-c", `grep -Hni -e "$@"; [ $? = 1 ]`, "sh", pattern, "--"}
	process := tenon.Process{
		Description: "Search SQL for " + pattern,
		Argv:        append(search, batch.Files...),
		Env:         map[string]string{"PATH": "/usr/bin:/bin"},
		Input:       batch.Tree,
	}
	if batch.Force {
		process.Cache = "never"
	}
	result, err := tenon.Processes.Run(process).Wait()
	return tenon.ToolOutcome{Runs: []tenon.ToolRun{{Process: result}}}, err
}

func main() {}
