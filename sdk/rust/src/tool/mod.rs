//! Declares a linter, formatter, fixer or checker, which comes from any [`Source`].
//!
//! ```no_run
//! use tenon_sdk::prelude::*;
//! use tenon_sdk::python::PythonTool;
//! use tenon_sdk::tool::{Surroundings, ToolSpec};
//!
//! fn backend() -> Backend {
//!     ToolSpec::linter(PythonTool::new("yamllint", "yamllint", "1.38.0"), "Checks YAML files.")
//!         .on_files(&["*.yaml", "*.yml"])
//!         .config_flag("-c")
//!         .surroundings(Surroundings::configured_at_root(&[".yamllint"]))
//!         .backend("acme.yamllint")
//! }
//! ```
//!
//! That gives it the options `skip`, `args`, `config`, `config_discovery` and those that choose
//! its version, a `skip_yamllint` field, batching, caching, `--only` and skipping by tag. A tool
//! of another kind implements [`Lint`], [`Fmt`], [`Fix`] or [`Check`] itself.

mod run;
mod source;
mod surroundings;

use std::collections::BTreeSet;
use std::rc::Rc;

use serde_json::json;

pub use self::source::{Download, NPM, Source};
pub use self::surroundings::{SETTINGS_FILES, Surroundings};
use crate::hooks::{
    ChangedPaths, Check, Fix, Fmt, Lint, Readers, ToolInfo, ToolOutput, ToolRequest, Widen,
};
use crate::options::{Scope, Words};
use crate::process::Process;
use crate::python::{Partition, PythonTool};
use crate::rules::Pure;
use crate::trees::Digest;
use crate::{Backend, Field, Hook, Result};

/// The job that a tool does.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It reports problems, in `lint`.
    Linter,
    /// It rewrites files without changing their meaning, in `fmt`, `fix` and `lint`.
    Formatter,
    /// It rewrites files in other ways, in `fix` and `lint`.
    Fixer,
    /// It checks files together with what they depend on, in `check`.
    Checker,
}

/// One run of a tool, for [`ToolSpec::prepare_with`].
#[non_exhaustive]
pub struct Job {
    /// The files to work on.
    pub files: Vec<String>,
    /// Their targets, and the versions of Python that those share.
    pub partition: Partition,
    /// Those files and the tool's configuration.
    pub input: Digest,
    /// The paths of the configuration.
    pub configs: Vec<String>,
    /// The tool's own arguments and the user's, without the files.
    pub args: Vec<String>,
    /// What to show while it runs.
    pub description: String,
}

type Prepare = for<'a> fn(&'a ToolSpec, Job) -> crate::Boxed<'a, Process>;

type Group = fn(Vec<String>) -> crate::Boxed<'static, Vec<Vec<String>>>;

/// The declaration of a tool.
#[derive(Clone)]
#[must_use]
pub struct ToolSpec {
    /// Its package. For a tool from another [`Source`], this has only its scope.
    pub package: PythonTool,
    /// Set unless it comes from `package`.
    source: Option<Source>,
    role: Role,
    name: &'static str,
    help: &'static str,
    program: &'static str,
    traits: &'static [&'static str],
    patterns: &'static [&'static str],
    args: &'static [&'static str],
    default_args: &'static [&'static str],
    env: &'static [(&'static str, &'static str)],
    config_flag: Option<&'static str>,
    config_files: &'static [(&'static str, &'static str)],
    config_is_list: bool,
    surroundings: Option<Surroundings>,
    passing_codes: &'static [i32],
    preloaded: &'static [&'static str],
    is_native: bool,
    by_resolve: bool,
    until_stable: bool,
    prepare: Option<Prepare>,
    chooser: Option<&'static str>,
    group: Option<Group>,
}

macro_rules! setters {
    ($($(#[doc = $help:literal])* $method:ident($($argument:ident: $type:ty)?) $field:ident = $value:expr;)*) => {
        $($(#[doc = $help])* pub fn $method(self, $($argument: $type)?) -> Self {
            Self { $field: $value, ..self }
        })*
    };
}

impl ToolSpec {
    /// A tool whose name and program are the scope of its options.
    pub fn new(role: Role, package: PythonTool, help: &'static str) -> Self {
        Self {
            name: package.scope(),
            program: package.scope(),
            package,
            source: None,
            role,
            help,
            traits: &[],
            patterns: &[],
            args: &[],
            default_args: &[],
            env: &[],
            config_flag: None,
            config_files: &[],
            config_is_list: false,
            surroundings: None,
            passing_codes: &[],
            preloaded: &[],
            is_native: false,
            by_resolve: role == Role::Checker,
            until_stable: false,
            prepare: None,
            chooser: None,
            group: None,
        }
    }

    /// As [`ToolSpec::new`], for a tool from anywhere. One from PyPI has the scope of its package.
    pub fn from_source(
        role: Role,
        scope: &'static str,
        source: Source,
        help: &'static str,
    ) -> Self {
        match source {
            Source::PyPi(package) => Self::new(role, package, help),
            source => Self {
                source: Some(source),
                ..Self::new(role, PythonTool::new(scope, "", ""), help)
            },
        }
    }

    /// As [`ToolSpec::new`], for the usual case.
    pub fn linter(package: PythonTool, help: &'static str) -> Self {
        Self::new(Role::Linter, package, help)
    }

    setters! {
        /// Gives it another name, for `--only`, tags and its field, when a scope has several tools.
        named(name: &'static str) name = name;
        /// Names its program, if that is not called as its scope is.
        program(program: &'static str) program = program;
        /// Gives it another job.
        role(role: Role) role = role;
        /// Has it work on the sources of the targets with one of these traits.
        on_targets(traits: &'static [&'static str]) traits = traits;
        /// Has it work on files whose names match, with or without a target. See [`ToolInfo::files`].
        on_files(patterns: &'static [&'static str]) patterns = patterns;
        /// Sets the arguments that come before the user's.
        args(args: &'static [&'static str]) args = args;
        /// Sets the default of its option `args`.
        default_args(args: &'static [&'static str]) default_args = args;
        /// Sets variables, in which [`SANDBOX`] is replaced.
        env(env: &'static [(&'static str, &'static str)]) env = env;
        /// Sets the flag that passes its option `config`.
        config_flag(flag: &'static str) config_flag = Some(flag);
        /// Makes `config` a list, which is passed with the flag only if it has one item.
        config_list() config_is_list = true;
        /// Lets it find its own configuration and whatever else it looks for in the repository.
        surroundings(surroundings: Surroundings) surroundings = Some(surroundings);
        /// For a tool without [`surroundings`](Self::surroundings), names the files to give it from
        /// beside and above a source, each with text that the file must hold, or `""`.
        config_files(files: &'static [(&'static str, &'static str)]) config_files = files;
        /// Names exit codes that mean success, besides 0.
        passing_codes(codes: &'static [i32]) passing_codes = codes;
        /// Names modules that its program imports at its start, which a warm worker then holds.
        preloaded(modules: &'static [&'static str]) preloaded = modules;
        /// Says that its wheel has a native program, which is then run without Python.
        native() is_native = true;
        /// Keeps targets of different resolves apart, for a tool that looks at what they import.
        by_resolve() by_resolve = true;
        /// Runs it again for as long as it changes something.
        until_stable() until_stable = true;
        /// Names a rule that narrows its files. See [`ToolInfo::chooser`].
        chosen_by(rule: &'static str) chooser = Some(rule);
        /// Has a function divide a batch into the files that can share a process.
        grouped_by(group: Group) group = Some(group);
        /// Has a function make the process, instead of [`ToolSpec::process`].
        prepare_with(prepare: Prepare) prepare = Some(prepare);
    }

    /// A backend that has only this tool.
    pub fn backend(self, name: &str) -> Backend {
        let backend = Backend::new(name, self.help);
        self.declare(backend)
    }

    /// Adds only its options.
    pub fn declare_options(&self, backend: Backend) -> Backend {
        let config = "The path of its configuration, if it would not find that by itself.";
        let scope = Scope::new(self.package.scope(), self.help)
            .option::<bool>("skip", Some(json!(false)), "Do not run it.", &[])
            .option::<Words>(
                "args",
                Some(json!(self.default_args)),
                "More arguments for it.",
                &[],
            )
            .option::<bool>(
                "config_discovery",
                Some(json!(true)),
                "Give it the configuration files that are beside and above the sources.",
                &[],
            );
        let with_config = |scope: Scope| match self.config_is_list {
            true => scope.option::<Vec<String>>("config", None, config, &[]),
            false => scope.option::<String>("config", None, config, &[]),
        };
        if self.source.is_some() {
            return backend.options(with_config(scope));
        }

        let help = "Another program of its packages to run.";
        let scope = scope.option::<String>("console_script", None, help, &[]);
        let goals: &[&str] = match self.role {
            Role::Checker => &["check"],
            _ => &["lint", "fmt", "fix"],
        };
        let scope =
            scope.unsupported::<String>("entry_point", None, "Use `console_script`.", goals);
        self.package.declare(backend.options(with_config(scope)))
    }

    /// Adds the tool, with its options and fields, to a backend.
    pub fn declare(self, backend: Backend) -> Backend {
        let mut info = ToolInfo::new(self.name, self.package.scope());
        info.files = self.patterns.iter().map(ToString::to_string).collect();
        info.chooser = self.chooser.map(Into::into);
        let mut backend = self.declare_options(backend);
        for name in BTreeSet::from([self.name, self.package.scope()])
            .into_iter()
            .filter(|_| !self.traits.is_empty())
        {
            let field = format!("skip_{}", name.replace('-', "_"));
            let declared = Field::bool(
                &format!("tools.{field}"),
                &format!("Whether {name} leaves it out."),
            );
            backend = backend.add_field(self.traits, declared.default(false).on_generators());
            info.skip_fields.push(field);
        }
        match self.role {
            Role::Linter => self.implement::<Lint>(backend, info),
            Role::Formatter => self.implement::<Fmt>(backend, info),
            Role::Fixer => self.implement::<Fix>(backend, info),
            Role::Checker => self.implement::<Check>(backend, info),
        }
    }

    fn implement<H>(self, backend: Backend, info: ToolInfo) -> Backend
    where
        H: Hook<Input = ToolRequest, Output = ToolOutput, Details = ToolInfo>,
    {
        let kind = if self.patterns.is_empty() {
            "targets"
        } else {
            "files"
        };
        let rule = format!(
            "{}_{kind}_with_{}",
            H::NAME.trim_start_matches("core."),
            self.name
        );
        let (traits, spec) = (self.traits, Rc::new(self));
        let backend = match spec.surroundings {
            None => backend,
            Some(surroundings) => {
                let (name, spec) = (format!("widen_{rule}"), spec.clone());
                let widen = async move |change| spec.readers(surroundings, change).await;
                backend.implement_with::<Widen, Pure>(&name, &[], surroundings.interest(), widen)
            }
        };
        backend.implement_with::<H, Pure>(&rule, traits, info, async move |request| {
            spec.run(request).await
        })
    }

    async fn readers(&self, surroundings: Surroundings, change: ChangedPaths) -> Result<Readers> {
        let goals: &[&str] = match self.role {
            Role::Linter => &["lint"],
            Role::Formatter => &["lint", "fmt", "fix"],
            Role::Fixer => &["lint", "fix"],
            Role::Checker => &["check"],
        };
        if !change.goals.iter().any(|it| goals.contains(&it.as_str())) {
            return Ok(Readers::default());
        }
        surroundings
            .readers(&change, self.traits, self.patterns)
            .await
    }

    fn rewrites(&self) -> bool {
        matches!(self.role, Role::Formatter | Role::Fixer)
    }
}

impl Job {
    /// The files as arguments, none of which can be taken for a flag.
    pub fn paths(&self) -> impl Iterator<Item = String> {
        self.files.iter().map(|path| {
            if path.starts_with(['-', '@']) {
                format!("./{path}")
            } else {
                path.clone()
            }
        })
    }
}
