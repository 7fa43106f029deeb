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

mod source;
mod surroundings;

use std::collections::BTreeSet;
use std::rc::Rc;

use serde_json::json;

pub use self::source::{Download, NPM, Source};
pub use self::surroundings::{SETTINGS_FILES, Surroundings};
use crate::hooks::{
    ChangedPaths, Check, Fix, Fmt, Lint, Readers, ToolInfo, ToolOutput, ToolRequest, ToolRun, Widen,
};
use crate::options::{Scope, Values, Words};
use crate::process::{CachePolicy, Process, SANDBOX};
use crate::python::{self, Constraint, Packages, Partition, PythonTool};
use crate::rules::Pure;
use crate::targets::Target;
use crate::trees::{self, Digest, Entry};
use crate::{Backend, Field, Hook, Result, all, files, system, targets, try_join};

const REPORTS: &str = "reports";
const PROGRAMS: &str = ".programs";

/// How often a tool that is run [`until_stable`](ToolSpec::until_stable) may run.
const MAX_PASSES: usize = 10;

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

/// What a tool's options come to, for some files.
struct Configuration {
    args: Vec<String>,
    /// The files that were named, or else those that the tool may find.
    paths: Vec<String>,
    /// Whether the tool must find no others.
    is_hidden: bool,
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

    /// The sets of files that can share a Python and a configuration.
    async fn parts(&self, request: &ToolRequest) -> Result<Vec<(Partition, Vec<String>)>> {
        let mut parts = vec![(
            Partition::of(request.targets.clone()),
            request.files.clone(),
        )];
        if self.traits.contains(&python::SOURCE) && !self.is_native && self.source.is_none() {
            let partitions =
                python::partition(&request.targets, self.by_resolve, self.role == Role::Linter)
                    .await?;
            parts = all(partitions.into_iter().map(async |part| {
                let own = sources(&targets::get(&part.targets).await?);
                Ok((part, own))
            }))
            .await?;
        }
        let mut finer = Vec::new();
        for (partition, paths) in parts {
            let batches = match (self.group, self.surroundings) {
                (Some(group), _) => group(paths).await?,
                (None, Some(surroundings)) => surroundings.batches(paths).await?,
                (None, None) => vec![paths],
            };
            finer.extend(batches.into_iter().map(|it| (partition.clone(), it)));
        }
        Ok(finer)
    }

    /// Runs it on a batch, once for each set of files that can share a Python and a configuration.
    pub async fn run(&self, request: ToolRequest) -> Result<ToolOutput> {
        let parts = self.parts(&request).await?;
        let is_split = parts.iter().any(|(it, _)| it.label != parts[0].0.label);
        let runs = all(parts
            .into_iter()
            .map(|(part, paths)| self.run_part(&request, part, paths, is_split)))
        .await?;
        let mut output = ToolOutput::default();
        if self.rewrites() {
            output.files =
                Some(trees::merge(runs.iter().map(|run| run.process.output.clone())).await?);
        }
        let is_unchanged = output.files.as_ref().is_none_or(|it| *it == request.tree);
        if !is_unchanged || runs.iter().any(|run| run.process.exit_code != 0) {
            self.package.warn_if_pants_has_another().await?;
        }
        output.runs = runs;
        Ok(output)
    }

    async fn run_part(
        &self,
        request: &ToolRequest,
        partition: Partition,
        paths: Vec<String>,
        is_split: bool,
    ) -> Result<ToolRun> {
        let Configuration {
            args,
            paths: configs,
            is_hidden,
        } = self.configuration(&paths).await?;
        let surroundings = self.open_surroundings().await?;
        let empty = trees::build(&[]).await?;
        let mut input = vec![Entry::tree("", files_of(request, &paths).await?)];
        // In a view they count only if the tool reads them.
        if surroundings.is_none() || is_hidden {
            input.push(Entry::tree("", files::snapshot(&configs).await?));
        }
        input.extend((!self.rewrites()).then(|| Entry::tree(REPORTS, empty)));
        let label = partition.label.clone();
        let description = match &paths[..] {
            [only] => format!("Run {} on {only}", self.name),
            _ => format!(
                "Run {} on {} and {} more",
                self.name,
                paths[0],
                paths.len() - 1
            ),
        };
        let job = Job {
            files: paths.clone(),
            partition,
            input: trees::build(&input).await?,
            configs,
            args,
            description,
        };
        let mut process = match self.prepare {
            Some(prepare) => prepare(self, job).await?,
            None => self.process(&job, &[], &[]).await?.args(job.paths()),
        };
        if let Some(surroundings) = surroundings {
            process = surroundings.offer(process, !is_hidden).await?;
        }
        process.outputs = if self.rewrites() {
            paths
        } else {
            vec![REPORTS.into()]
        };
        process.cache = if request.force || process.cache == CachePolicy::Never {
            CachePolicy::Never
        } else {
            CachePolicy::Success
        };
        process.passing_codes = self.passing_codes.into();
        process.observe = Some(true);
        let mut result = process.run().await?;
        for _ in (1..MAX_PASSES).filter(|_| self.until_stable) {
            if result.exit_code != 0 {
                break;
            }
            let again = process.clone().input(
                trees::overlay(
                    [result.output.clone()]
                        .into_iter()
                        .chain(process.input.clone()),
                )
                .await?,
            );
            let previous = std::mem::replace(&mut result, again.run().await?);
            if previous.output == result.output {
                break;
            }
        }
        let mut run = ToolRun::new(if is_split { label } else { String::new() }, result);
        if !self.rewrites() {
            run.reports = Some(reports(&run.process.output).await?);
        }
        Ok(run)
    }

    /// `None` in a rehearsal too, which must see the configuration read.
    async fn open_surroundings(&self) -> Result<Option<Surroundings>> {
        let Some(surroundings) = self.surroundings else {
            return Ok(None);
        };
        let is_open = !surroundings.is_closed().await? && !system::platform().await?.rehearsal;
        Ok(is_open.then_some(surroundings))
    }

    async fn configuration(&self, paths: &[String]) -> Result<Configuration> {
        let scope = self.package.scope();
        let mut values = Values::read(scope, &["args", "config", "config_discovery"]).await?;
        let own: Words = values.take("args")?;
        let named: Vec<String> = if self.config_is_list {
            values.take("config")?
        } else {
            Vec::from_iter(values.take::<Option<String>>("config")?)
        };
        let mut args: Vec<_> = self.args.iter().map(ToString::to_string).collect();
        let mut configs = Vec::new();
        for path in &named {
            configs.push(files::named_by_option(path, &format!("{scope}.config")).await?);
        }
        let discovers: bool = values.take("config_discovery")?;
        let is_passed = self.config_flag.is_some() && configs.len() == 1;
        let is_hidden = !is_passed && (!discovers || !configs.is_empty());
        let folders = Vec::from_iter(paths.iter().map(|path| files::parent(path)));
        match (self.config_flag, &configs[..], self.surroundings) {
            (Some(flag), [only], _) if !own.iter().any(|arg| arg.starts_with(flag)) => {
                args.extend([flag.into(), only.clone()])
            }
            (_, [], Some(it)) if discovers => {
                configs = files::named_above(&folders, it.config_names).await?;
            }
            (_, [], None) if discovers => {
                configs = files::discover(folders, self.config_files).await?
            }
            _ => {}
        }
        configs.retain(|config| !paths.contains(config));
        Ok(Configuration {
            args: [args, own.0].concat(),
            paths: configs,
            is_hidden,
        })
    }

    /// The tool's program with its arguments and input, but not yet the files to work on.
    /// `more` is installed beside it, and its Python should also meet `constraints`.
    pub async fn process(
        &self,
        job: &Job,
        constraints: &[Constraint],
        more: &[Packages],
    ) -> Result<Process> {
        let mut process = match &self.source {
            Some(source) => {
                source
                    .process(&job.description, self.program, job.input.clone())
                    .await?
            }
            None => self.packaged_process(job, constraints, more).await?,
        };
        process.relative_paths = true;
        // What a tool would keep in the user's home is not in its cache key.
        let process = process.env("HOME", "{chroot}/.home");
        let with = |process: Process, (name, value): &(&str, &str)| process.env(*name, *value);
        Ok(self.env.iter().fold(process, with).args(&job.args))
    }

    async fn packaged_process(
        &self,
        job: &Job,
        constraints: &[Constraint],
        more: &[Packages],
    ) -> Result<Process> {
        let (script, variables) = try_join!(
            crate::options::get::<Option<String>>(self.package.scope(), "console_script"),
            python::subprocess_environment()
        )?;
        let program = script.as_deref().unwrap_or(self.program);
        let mut process = if self.is_native {
            Process::new(
                &job.description,
                [format!("{SANDBOX}/{PROGRAMS}/{program}")],
            )
            .expands_sandbox()
            .mount(PROGRAMS, self.package.programs().await?)
            .input(job.input.clone())
        } else {
            let code = [&job.partition.constraints, constraints].concat();
            let virtualenv = self.package.virtualenv(&code, more).await?;
            let process = virtualenv
                .process(&job.description, program, [job.input.clone()])
                .await?;
            match script.is_some() || self.preloaded.is_empty() {
                true => process,
                false => virtualenv.warmed(process, self.preloaded, &[]),
            }
        };
        process.env.extend(variables);
        Ok(process
            .env("PYTHONDONTWRITEBYTECODE", "1")
            .env(python::SHORT_LIVED_VARIABLE, "1"))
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

fn sources(members: &[Target]) -> Vec<String> {
    let paths = members.iter().flat_map(|target| target.sources.clone());
    BTreeSet::from_iter(paths).into_iter().collect()
}

/// Some of a request's files, so that an edit to the others does not run their process again.
async fn files_of(request: &ToolRequest, paths: &[String]) -> Result<Digest> {
    if request.files == paths {
        return Ok(request.tree.clone());
    }
    let mut leaves = trees::leaves(&request.tree).await?;
    leaves.retain(|leaf| paths.binary_search(&leaf.path).is_ok());
    trees::build(&leaves).await
}

/// What a process wrote in the folder for reports, which the repository may have too.
async fn reports(output: &Digest) -> Result<Digest> {
    let mut leaves = trees::leaves(output).await?;
    if !leaves.is_empty() {
        let own = files::existing(leaves.iter().map(|it| it.path.clone()).collect()).await?;
        let own = trees::leaves(&files::snapshot(&own).await?).await?;
        leaves.retain(|leaf| !own.contains(leaf));
    }
    trees::subtree(&trees::build(&leaves).await?, REPORTS).await
}
