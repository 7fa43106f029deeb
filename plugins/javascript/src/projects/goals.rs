//! `script`, and what `package`, `run` and other targets get of a package's scripts.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use tenon_sdk::effects::{Attached, Write};
use tenon_sdk::hooks::{
    GenerateSources, NAMED_PROGRAM, Package, Packaged, Produces, RESOURCE, Run, RunRequest,
};
use tenon_sdk::prelude::*;

use super::forced::force;
use super::layout::{is_led, layout, owner_of, package_at};
use super::scripts::{Arguments, BUILD, build_outputs, built_before, built_for, script_result};
use super::target_types::{PROJECT, SCRIPT, files_address};
use crate::packages::{Kind, Manager};

options! {
    struct Options in "script" {
        /// The script to run, in each selected package that has it.
        name: String = "build",
        /// Run it even where its result is cached. In this checkout, the new result replaces that.
        force: bool = false,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let help = "Run a script of the selected packages, after the builds of those that they depend on, and write what it wrote.";
    let like = RESOURCE.into();
    backend
        .options(Options::scope())
        .rule::<overview>()
        .rule::<run_scripts>()
        .rule::<sources_in>()
        .goal::<script>(Goal::new("script", help))
        .implement::<Package, package_build>(&[PROJECT], ())
        .implement::<GenerateSources, script_outputs>(&[SCRIPT], Produces { like })
        .implement::<Run, run_in_checkout>(&[SCRIPT, NAMED_PROGRAM], ())
}

/// What came of a script in some packages.
#[derive(Serialize, Deserialize)]
struct Outcome {
    runs: Vec<(String, ProcessResult)>,
    writes: Writes,
}

/// As much of an [`Outcome`] as the goal needs where all is cached.
#[derive(Serialize, Deserialize)]
struct Overview {
    packages: usize,
    exit_code: i32,
    /// Those in which the scripts ran.
    command_ids: BTreeSet<String>,
    writes: Writes,
}

/// What scripts wrote, to be put into the checkout.
#[derive(Serialize, Deserialize)]
struct Writes {
    created: Digest,
    /// The files of the repository that were changed, as they were and as they became.
    edit: Option<(Digest, Digest)>,
}

impl Writes {
    /// `sources` must have been read before the scripts ran.
    async fn sort(written: Digest, sources: Vec<Digest>) -> Result<Self> {
        let leaves = trees::leaves(&written).await?;
        let known = files::existing(leaves.iter().map(|it| it.path.clone()).collect()).await?;
        let (edited, created): (Vec<_>, Vec<_>) = leaves
            .into_iter()
            .partition(|it| known.binary_search(&it.path).is_ok());
        let mut edit = None;
        if !edited.is_empty() {
            edit = Some(try_join!(trees::merge(sources), trees::build(&edited))?);
        }
        let created = trees::build(&created).await?;
        Ok(Self { created, edit })
    }

    async fn apply(self) -> Result<()> {
        Write::new(self.created).as_output().apply().await?;
        let Some((before, after)) = self.edit else {
            return Ok(());
        };
        match Write::new(after).as_edit_of(before).apply().await?.first() {
            Some(path) => Err(Error::environment(format!(
                "`{path}` changed while the scripts ran, or is in no package, and was left alone"
            ))),
            None => Ok(()),
        }
    }
}

#[rule]
async fn sources_in(directory: String) -> Result<Digest> {
    let generators = targets::matching([files_address(&directory)])
        .targets()
        .await?;
    files::snapshot(&Vec::from_iter(
        generators.into_iter().flat_map(|it| it.sources),
    ))
    .await
}

async fn all_sources() -> Result<Vec<Digest>> {
    all(layout().await?.into_keys().map(sources_in)).await
}

/// The directories of the selected packages in which a script is to run.
async fn packages_for(name: &str) -> Result<Vec<String>> {
    let (layout, selected) = try_join!(layout(), targets::selected().addresses())?;
    // An address starts with the path of its directory or of its file.
    let places = selected
        .iter()
        .filter_map(|it| it.trim_start_matches('/').split([':', '#', '@']).next());
    let packages = places.filter_map(|it| layout.get(it).or_else(|| owner_of(&layout, it)));
    let having = BTreeSet::from_iter(
        packages
            .filter(|it| it.scripts.contains(name))
            .map(|it| &it.directory),
    );
    let mut directories = Vec::from_iter(having.iter().map(|it| (*it).clone()));
    directories.retain(|it| !is_led(&layout, it, name, |root| having.contains(&root.to_owned())));
    Ok(directories)
}

#[rule]
async fn run_scripts(name: String, args: Vec<String>) -> Result<Outcome> {
    let (directories, sources) = try_join!(packages_for(&name), all_sources())?;
    let arguments = Arguments::new(args, &directories);
    let runs = all(directories.iter().map(async |directory| {
        let result = script_result(directory.clone(), name.clone(), arguments.clone()).await?;
        Ok((directory.clone(), result))
    }))
    .await?;

    let passed = runs
        .iter()
        .filter(|it| it.1.exit_code == 0)
        .map(|it| it.1.output.clone());
    let before = all(directories
        .iter()
        .map(|it| built_for(it, &name, &arguments)))
    .await?;
    let written = trees::overlay(passed.chain(BTreeSet::from_iter(before))).await?;
    let writes = Writes::sort(written, sources).await?;
    Ok(Outcome { runs, writes })
}

#[rule]
async fn overview(name: String, args: Vec<String>) -> Result<Overview> {
    let Outcome { runs, writes } = run_scripts(name, args).await?;
    let mut exit_codes = runs.iter().map(|it| it.1.exit_code);
    Ok(Overview {
        packages: runs.len(),
        exit_code: exit_codes.rfind(|it| *it != 0).unwrap_or(0),
        command_ids: runs.into_iter().map(|it| it.1.command_id).collect(),
        writes,
    })
}

#[rule(effect)]
async fn script() -> Result<i32> {
    let (options, command) = try_join!(Options::read(), effects::command())?;
    let name = options.name;
    if options.force {
        force(&packages_for(&name).await?, &name, &command.id).await?;
    }
    let args = &command.passthrough;
    let Overview {
        packages,
        exit_code,
        command_ids,
        writes,
    } = overview(name.clone(), args.clone()).await?;
    if packages == 0 && command.changed.is_none() {
        return Err(
            Error::new(format!("no selected package has a script `{name}`"))
                .at_option("script.name"),
        );
    }
    // After the write, asking for these would run again what is not cached.
    let runs = match command_ids.contains(&command.id) {
        true => run_scripts(name.clone(), args.clone()).await?.runs,
        false => Vec::new(),
    };
    effects::progress(packages, packages);
    writes.apply().await?;

    let mut summary = Vec::new();
    for (directory, result) in runs.iter().filter(|it| it.1.command_id == command.id) {
        let said = result.console().await?;
        if !said.is_empty() {
            effects::report(format!("./{directory}:\n{said}\n"));
        }
        let verdict = if result.exit_code == 0 {
            "succeeded"
        } else {
            "failed"
        };
        summary.push(format!(
            "{} `{name}` {verdict} in ./{directory}.",
            command.mark(result.exit_code == 0)
        ));
    }
    let cached = packages - summary.len();
    summary.extend((cached > 0).then(|| {
        format!(
            "{} `{name}` is cached in {cached} of {packages} packages.",
            command.mark(true)
        )
    }));
    if !summary.is_empty() {
        effects::report(summary.join("\n"));
    }
    Ok(exit_code)
}

async fn own_outputs(directory: &str) -> Result<Vec<Entry>> {
    let root = package_at(&package_at(directory).await?.root).await?;
    if root.leads.contains(BUILD) {
        let outputs = build_outputs(&root.directory, Arguments::default()).await?;
        let mut leaves = trees::leaves(&outputs).await?;
        leaves.retain(|it| {
            directory == root.directory || files::relative(&it.path, directory).is_some()
        });
        if !leaves.is_empty() {
            return Ok(leaves);
        }
    }
    // It may have written the files of the builds before it again.
    let (outputs, before) = try_join!(
        build_outputs(directory, Arguments::default()),
        built_before(directory.into(), Arguments::default())
    )?;
    let (mut leaves, others) = try_join!(trees::leaves(&outputs), trees::leaves(&before))?;
    leaves.retain(|leaf| {
        others
            .binary_search_by(|it| it.path.cmp(&leaf.path))
            .is_err()
    });
    Ok(leaves)
}

/// The build's files, at their own paths.
#[rule]
async fn package_build(address: Address) -> Result<Packaged> {
    let directory = targets::one(&address).await?.directory;
    let leaves = own_outputs(&directory).await?;
    let topmost = |leaf: &Entry| match files::relative(&leaf.path, &directory) {
        Some(inside) => files::join(&directory, inside.split('/').next().unwrap_or(inside)),
        None => leaf.path.clone(),
    };
    let paths = BTreeSet::from_iter(leaves.iter().map(topmost));
    let mut packaged = Packaged::new(trees::build(&leaves).await?, Vec::from_iter(paths));
    packaged.notes.extend(
        leaves
            .is_empty()
            .then(|| format!("The build of ./{directory} wrote nothing.")),
    );
    Ok(packaged)
}

#[rule]
async fn script_outputs(address: Address) -> Result<Digest> {
    let target = targets::one(&address).await?;
    let name = target.string("script").unwrap_or_default();
    let result = script_result(target.directory.clone(), name.into(), Arguments::default()).await?;
    Ok(Process::new(format!("The script {address}"), [name])
        .require_success(result)
        .await?
        .output)
}

/// A server must see edits as they are made, so this runs as the package manager would run it.
#[rule(effect)]
async fn run_in_checkout(request: RunRequest) -> Result<i32> {
    let target = targets::one(&request.target).await?;
    let (name, root) = (
        target.string("script").unwrap_or_default(),
        package_at(&target.directory).await?.root,
    );
    let (manager, sources) = try_join!(Manager::of(&root), all_sources())?;
    let built = built_for(&target.directory, name, &Arguments::default()).await?;
    Writes::sort(built, sources).await?.apply().await?;

    let attached = |description: String, words: &[&str], folder: &str| {
        let mut process = manager.process(description, words);
        // There it has the user's own caches and settings.
        process
            .env
            .retain(|name, _| ["PATH", "YARN_IGNORE_PATH"].contains(&name.as_str()));
        process.cwd = folder.into();
        Attached::in_workspace(process)
    };
    let marker = if manager.kind == Kind::Yarn {
        ".yarn/install-state.gz"
    } else {
        "node_modules"
    };
    let marker = files::join(&system::build_root().await?, &files::join(&root, marker));
    if system::find(&[system::escape(&marker)]).await?[0].is_empty() {
        let is_locked = !files::existing(vec![manager.lockfile.clone()])
            .await?
            .is_empty();
        let exit_code = attached(
            format!("Install the packages of ./{root}"),
            manager.install_words(is_locked),
            &root,
        )
        .run()
        .await?;
        if exit_code != 0 {
            return Ok(exit_code);
        }
    }
    let mut script = attached(
        format!("Run {}", target.address),
        &manager.run_words(name),
        &target.directory,
    );
    script.process.argv.extend(request.args);
    script.restartable = target.flag("restartable");
    script.replaces = request.is_last;
    script.run().await
}
