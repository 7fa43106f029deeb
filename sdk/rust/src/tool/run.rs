//! Runs a declared tool on a batch of files.

use std::collections::BTreeSet;

use super::{Job, Role, Surroundings, ToolSpec};
use crate::hooks::{ToolOutput, ToolRequest, ToolRun};
use crate::options::{Values, Words};
use crate::process::{CachePolicy, Process, SANDBOX};
use crate::python::{self, Constraint, Packages, Partition};
use crate::targets::Target;
use crate::trees::{self, Digest, Entry};
use crate::{Result, all, files, system, targets, try_join};

const REPORTS: &str = "reports";
const PROGRAMS: &str = ".programs";

/// How often a tool that is run [`until_stable`](ToolSpec::until_stable) may run.
const MAX_PASSES: usize = 10;

/// What a tool's options come to, for some files.
struct Configuration {
    args: Vec<String>,
    /// The files that were named, or else those that the tool may find.
    paths: Vec<String>,
    /// Whether the tool must find no others.
    is_hidden: bool,
}

impl ToolSpec {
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
