//! The schemas of what plugins call in each other.

use std::collections::BTreeMap;

use schemars::JsonSchema;

use super::Document;
use crate::Hook;
use crate::hooks::*;
use crate::python::{
    Closure, Constraint, Interpreter, ListModules, ListTool, Owners, Packages, Partition,
    PytestSetup, SetupKwargs, ToolPackages, Virtualenv,
};
use crate::targets::{Address, Target};
use crate::trees::Digest;

/// The hooks of the host and of the bundled plugins.
pub(super) fn hooks() -> Vec<Document> {
    vec![
        hook::<GenerateTargets>(),
        hook::<SynthesizeTargets>(),
        hook::<RefineTargets>(),
        hook::<ComputeCall>(),
        hook::<InferDependencies>(),
        hook::<Rehearse>(),
        hook::<Widen>(),
        // The host also takes null for these details.
        hook_with_details::<ValidateDependencies, Option<Validator>>(),
        hook_with_details::<AfterGoals, Option<When>>(),
        hook::<Check>(),
        hook::<DebugTest>(),
        hook::<Export>(),
        hook::<FindRunner>(),
        hook::<FindTests>(),
        hook::<Fingerprint>(),
        hook::<Fix>(),
        hook::<Fmt>(),
        hook::<GenerateSources>(),
        hook::<Init>(),
        hook::<Lint>(),
        hook::<ListResolves>(),
        hook::<Lock>(),
        hook::<Package>(),
        hook::<Peek>(),
        hook::<Publish>(),
        hook::<Repl>(),
        hook::<ReportCoverage>(),
        hook::<Run>(),
        hook::<Runnable>(),
        hook::<Skip>(),
        hook::<Tailor>(),
        hook::<Test>(),
        hook::<UpToDate>(),
        hook::<Predicate>(),
        hook::<ImageTags>(),
        hook::<ListModules>(),
        hook::<ListTool>(),
        hook::<PytestSetup>(),
        hook::<SetupKwargs>(),
    ]
}

fn hook<H: Hook<Details: JsonSchema>>() -> Document {
    hook_with_details::<H, H::Details>()
}

/// Any plugin may call a hook as well as implement it, so each part goes both ways.
fn hook_with_details<H: Hook, Details: JsonSchema>() -> Document {
    Document::new(H::NAME, H::COMMENT)
        .exchanged::<H::Input>("input")
        .exchanged::<H::Output>("output")
        .exchanged::<Details>("details")
}

/// The rules of bundled plugins that this crate calls by name, and so every plugin built with it.
pub(super) fn rules() -> Vec<Document> {
    vec![
        rule::<PlannedTest, i32>(
            "core.debug_test",
            "An effect that runs a test runner's plan with the user's terminal, and gives its exit code.",
        ),
        rule::<String, Option<Environment>>(
            "core.environment",
            "What `rules.call-in` takes for the environment with this name.",
        ),
        rule::<String, Option<Target>>(
            "core.find_environment",
            "The target of the environment with this name, if it has one. It fails for a container that the caller is not in.",
        ),
        rule::<String, Option<Vec<String>>>(
            "core.local_setting",
            "Takes the name of a field, and gives what the caller's environment has there in place of an option.",
        ),
        rule::<PlannedTest, TestResult>(
            "core.run_test",
            "Runs a test runner's plan, with all that is common to test runners.",
        ),
        rule::<String, Option<String>>(
            "core.source_root",
            "The source root that a directory is in, if any.",
        ),
        rule::<Vec<Address>, Closure>(
            "python.closure",
            "What the targets need in order to be imported.",
        ),
        rule::<Vec<Constraint>, Interpreter>(
            "python.interpreter",
            "The interpreter that meets all the constraints.",
        ),
        rule::<(Vec<String>, Vec<String>), Digest>(
            "python.missing_init_files",
            "Takes paths and source roots, and gives a tree with each `__init__.py` that they lack.",
        ),
        rule::<(Inference, String), Owners>(
            "python.owners",
            "The targets that provide a module, for a target whose dependencies are being inferred.",
        ),
        rule::<(Vec<Address>, bool, bool), Vec<Partition>>(
            "python.partition",
            "Groups targets. It also takes whether to keep resolves apart, and whether it is for linting.",
        ),
        rule::<(), BTreeMap<String, String>>(
            "python.subprocess_environment",
            "The variables of `[subprocess-environment]`.",
        ),
        rule::<(Vec<Constraint>, Vec<Constraint>), Interpreter>(
            "python.tool_interpreter",
            "Takes the Pythons that a tool runs on and the constraints of the code, and chooses one.",
        ),
        rule::<(ToolPackages, Vec<Constraint>), Interpreter>(
            "python.interpreter_for_tool",
            "As `python.tool_interpreter`, and it passes over a Python for which the packages do not resolve.",
        ),
        rule::<(String, ToolPackages), ToolPackages>(
            "python.tool_packages",
            "Takes a tool's scope and its default packages, and applies the options of that scope.",
        ),
        rule::<(Interpreter, Vec<Packages>), Virtualenv>("python.virtualenv", "Installs packages."),
        rule::<(String, Packages), Digest>(
            "python.wheel_programs",
            "Takes a project and its packages, and gives a tree with the native programs of its wheel.",
        ),
    ]
}

fn rule<Input: JsonSchema, Output: JsonSchema>(name: &str, description: &str) -> Document {
    Document::new(format!("rules/{name}"), description)
        .written::<Input>("input")
        .read::<Output>("output")
}
