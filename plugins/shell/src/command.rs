//! Turns a command target into a process, and what that left into files.

use std::collections::BTreeMap;

use tenon_sdk::outputs::Outputs;
use tenon_sdk::prelude::*;
use tenon_sdk::process::{CacheSpan, SANDBOX};

use crate::programs::SearchPaths;
use crate::sandbox::{BASH, COMMANDS, Toolbox, inputs_of, is_reserved, runnable};

/// People list these in `tools`, though bash needs no program for them and may have none.
const BUILT_INS: &str = "alias bind break builtin caller cd command continue declare echo enable \
    eval exec exit export getopts hash help let local logout mapfile printf pwd read readarray \
    readonly return set shift source test times trap type typeset ulimit umask unalias unset";

/// A command target, in its environment.
pub struct Command {
    pub target: Target,
    search: SearchPaths,
    /// Whether it runs in the checkout. Its sandbox then only holds its inputs and outputs.
    is_in_checkout: bool,
    /// From the build root.
    workdir: String,
}

impl Command {
    pub async fn at(address: &str) -> Result<Self> {
        let target = targets::one(address).await?;
        let environment = target.environment().await?;
        Ok(Self {
            search: SearchPaths::of(environment.as_ref()).await?,
            is_in_checkout: environment
                .is_some_and(|it| it.is("experimental_workspace_environment")),
            workdir: folder(&target, "workdir", &target.directory)?,
            target,
        })
    }

    /// The process as a step of the build. Its outputs are paths from the root of the sandbox.
    pub async fn step(&self, args: &[String]) -> Result<Process> {
        let target = &self.target;
        let mut process = self.with_all_it_needs("", args).await?;
        let place = match self.is_in_checkout {
            true => files::join(&system::build_root().await?, &self.workdir),
            false => format!("./{}", self.workdir),
        };
        start_in(&mut process, r#"cd "$0" && exec "$@""#, &place);
        process.local |= self.is_in_checkout;

        let outputs = self.outputs()?;
        let empty = trees::build(&[]).await?;
        let folders = outputs.folders().chain([self.outputs_folder()]);
        let mut entries = Vec::from_iter(folders.map(|it| Entry::tree(it, empty.clone())));
        entries.extend(process.input.take().map(|tree| Entry::tree("", tree)));
        process.input = Some(trees::build(&entries).await?);
        process.outputs = outputs.paths();

        let seconds = target.field::<u32>("timeout")?.filter(|it| *it > 0);
        process.timeout_ms = seconds.map(|it| u64::from(it) * 1000);
        process.cache_span = match target.string("cache_scope") {
            Some("success") => None,
            Some("success_per_pantsd_restart") => Some(CacheSpan::Daemon),
            Some("session") => Some(CacheSpan::Command),
            _ => self.is_in_checkout.then_some(CacheSpan::Command),
        };
        // A process that turns out not to be observable is started again, which the checkout would show.
        if self.is_in_checkout && process.cache_span == Some(CacheSpan::Command) {
            process.observe = Some(false);
        }
        Ok(process)
    }

    /// The process for `run`, whose `cwd` is in the checkout.
    pub async fn for_user(&self, args: &[String]) -> Result<Process> {
        let mut process = self.with_all_it_needs("", args).await?;
        process.cwd = self.workdir.clone();
        if self.target.is("run_shell_command") {
            process.inherit_env.push("PATH".into());
        }
        Ok(process)
    }

    /// The process for another command to start, among that one's files. As in Pants, `workdir` is
    /// looked for where the caller is, and it stays there if there is no such folder.
    pub async fn for_other_command(&self) -> Result<Process> {
        let home = files::join(COMMANDS, &self.target.file_name());
        let mut process = self.with_all_it_needs(&home, &[]).await?;
        let place = format!("./{}", self.workdir);
        start_in(
            &mut process,
            r#"[ ! -d "$0" ] || cd "$0" && exec "$@""#,
            &place,
        );
        Ok(process)
    }

    /// The program with its inputs, tools and variables. `home` is for the scripts on its `PATH`.
    async fn with_all_it_needs(&self, home: &str, args: &[String]) -> Result<Process> {
        let target = &self.target;
        let (mut process, inputs, bash, runnables, salt) = try_join!(
            self.program(),
            self.inputs(),
            self.search.bash(),
            target.referenced("runnable_dependencies"),
            self.invalidation_salt()
        )?;
        process.description = format!("Run {}", target.address);
        process.input = Some(trees::merge(process.input.into_iter().chain([inputs])).await?);
        process.tools.insert(BASH.into(), bash.clone());
        process.salt += &salt;
        let caches: Option<BTreeMap<String, String>> = target.field("experimental_named_caches")?;
        for (name, path) in caches.unwrap_or_default() {
            let path = inside(target, "experimental_named_caches", &path)?;
            process.caches.insert(path, format!("commands/{name}"));
        }

        let mut toolbox = Toolbox::new(process.args(args), home);
        let names = target.strings("tools");
        let tools =
            all(names.iter().map(
                async |name| match BUILT_INS.split(' ').any(|it| it == name) {
                    true => self.search.optional_tool(name).await,
                    false => self.search.tool(name).await.map(Some),
                },
            ));
        let tools = tools
            .await
            .map_err(|it| it.at_field(&target.address, "tools"))?;
        for tool in tools.into_iter().flatten() {
            toolbox.add_tool(tool, &bash);
        }
        toolbox.add_runnables(&runnables, &self.search).await?;

        // With no `PATH`, the script behind an `adhoc_tool` finds the programs of the system.
        let has_tools = !target.is("adhoc_tool") || !runnables.is_empty();
        let folder = has_tools.then(|| toolbox.folder());
        self.with_variables(toolbox.finish().await?, folder).await
    }

    async fn program(&self) -> Result<Process> {
        let target = &self.target;
        let Some(reference) = target.string("runnable") else {
            let script = target.string("command").unwrap_or_default();
            return Ok(Process::new(
                "",
                [&files::join(SANDBOX, BASH), "-c", script, &target.address],
            ));
        };
        let started = async {
            let named = targets::resolve(&[reference.into()], &target.address).await?;
            let mut found = targets::get(&named).await?;
            if found[0].is_generator {
                found = members_of(&found[0]).await?;
            }
            runnable(&found[0], &self.search).await
        };
        let process = started
            .await
            .map_err(|it| it.at_field(&target.address, "runnable"))?;
        Ok(process.args(target.strings("args")))
    }

    async fn inputs(&self) -> Result<Digest> {
        let target = &self.target;
        let mut needed = target.referenced("execution_dependencies").await?;
        if target.fields.contains_key("outputs") || target.is("run_shell_command") {
            let own = std::slice::from_ref(&target.address);
            let direct = targets::dependencies(own, Traversal::USUAL).await?;
            needed.extend(targets::get(&direct[0]).await?);
        }
        inputs_of(&needed).await
    }

    /// Adds `extra_env_vars`, and puts the folder of its tools on `PATH`.
    async fn with_variables(&self, mut process: Process, tools: Option<String>) -> Result<Process> {
        let mut variables = environment(&self.target.strings("extra_env_vars")).await?;
        let own = process.env.remove("PATH");
        let users = variables.remove("PATH");
        let parts = match self.target.string("path_env_modify") {
            Some("off") => vec![users.or(own)],
            Some("append") => vec![users, own, tools],
            _ => vec![own, tools, users],
        };
        let mut parts = Vec::from_iter(parts.into_iter().flatten());
        if !parts.is_empty() {
            parts.retain(|it| !it.is_empty());
            variables.insert("PATH".into(), parts.join(":"));
        }
        process.env.extend(variables);
        Ok(process)
    }

    /// Text that changes with the files of `workspace_invalidation_sources`.
    async fn invalidation_salt(&self) -> Result<String> {
        let (target, field) = (&self.target, "workspace_invalidation_sources");
        let mut patterns = target.strings(field);
        if patterns.is_empty() {
            return Ok(String::new());
        }
        // A folder stands for all that is in it.
        let is_plain = |it: &&String| !it.starts_with('!') && !it.contains('*');
        let beneath = patterns
            .iter()
            .filter(is_plain)
            .map(|it| format!("{it}/**"));
        patterns.extend(Vec::from_iter(beneath));
        let found = files::glob(&target.directory, &patterns).await;
        let found = found.map_err(|it| it.at_field(&target.address, field))?;
        if found.is_empty() {
            let error = Error::new(format!(
                "no file matches the `{field}` of {}",
                target.address
            ));
            return Err(error
                .at_field(&target.address, field)
                .hint("files that `pants_ignore` or `.gitignore` hides do not count"));
        }
        let states = found.iter().zip(files::fingerprints(&found).await?);
        Ok(String::from_iter(states.map(|(path, state)| {
            format!("{path} {}\n", state.unwrap_or_default())
        })))
    }

    /// The folder of the sandbox from which the paths of its outputs start.
    fn outputs_folder(&self) -> &str {
        if self.is_in_checkout {
            ""
        } else {
            &self.workdir
        }
    }

    pub fn outputs(&self) -> Result<Outputs<'_>> {
        Outputs::of(&self.target, self.outputs_folder())
    }

    /// Those of the files that it left which it declares, at their paths in the sandbox.
    pub async fn declared_in(&self, result: &ProcessResult) -> Result<Digest> {
        let outputs = self.outputs()?;
        let mut left = result.output.clone();
        if outputs.paths() == [""] {
            let mut leaves = trees::leaves(&left).await?;
            leaves.retain(|it| !is_reserved(&it.path));
            left = trees::build(&leaves).await?;
        }
        outputs.select(&left).await
    }

    /// Its outputs and its captured streams, as the targets that depend on it get them.
    pub async fn files(&self, declared: Digest, result: &ProcessResult) -> Result<Digest> {
        let (target, address) = (&self.target, &self.target.address);
        let mut entries = vec![Entry::tree("", declared)];
        for (field, blob) in [("stdout", &result.stdout), ("stderr", &result.stderr)] {
            if let Some(name) = target.string(field).filter(|it| !it.is_empty()) {
                let base = if name.starts_with('/') {
                    ""
                } else {
                    self.outputs_folder()
                };
                let path = inside(target, field, &files::join(base, name))?;
                entries.push(Entry::file(path, blob.clone()));
            }
        }
        let tree = trees::build(&entries).await?;
        if self.is_in_checkout {
            return Ok(tree);
        }

        let root = folder(target, "root_output_directory", &self.workdir)?;
        let leaves = trees::leaves(&tree).await?;
        if let Some(outside) = leaves
            .iter()
            .find(|it| files::relative(&it.path, &root).is_none())
        {
            let path = &outside.path;
            let error = Error::new(format!(
                "the output `{path}` of {address} is outside `{root}`"
            ));
            return Err(error.at_field(address, "root_output_directory"));
        }
        trees::subtree(&tree, &root).await
    }
}

/// The targets of a generator, or else the generator.
async fn members_of(generator: &Target) -> Result<Vec<Target>> {
    let spec = format!("//{}", generator.address.trim_start_matches('/'));
    targets::matching([spec]).expanded().targets().await
}

/// Has bash run a script first, which gets `place` as `$0` and the process as its arguments.
fn start_in(process: &mut Process, script: &str, place: &str) {
    let before = [&files::join(SANDBOX, BASH), "-c", script, place];
    process.argv.splice(..0, before.map(String::from));
}

/// A folder in a field: `.` and `./x` start at `base`, and all else at the build root.
fn folder(target: &Target, field: &str, base: &str) -> Result<String> {
    let given = target.string(field).unwrap_or(".");
    let is_relative = matches!(given.split('/').next(), Some("." | ".."));
    let base = if is_relative { base } else { "" };
    inside(target, field, &files::join(base, given))
}

fn inside(target: &Target, field: &str, path: &str) -> Result<String> {
    files::normalize(path).ok_or_else(|| {
        let address = &target.address;
        Error::new(format!(
            "the `{field}` of {address} leads out of the repository"
        ))
        .at_field(address, field)
    })
}
