//! Runs a package's scripts, after the builds that they need.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use tenon_sdk::history;
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;

use super::forced;
use super::layout::package_at;
use super::variables::pass_variables;
use crate::manifest::Manifest;
use crate::sandbox::Sandbox;

pub const BUILD: &str = "build";

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<built>()
        .rule::<built_before>()
        .rule::<built_by_root>()
        .rule::<git_state>()
        .rule::<lacks_entry_points>()
        .rule::<script_result>()
}

/// The arguments that a script gets in some packages. In all others it gets none.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Arguments {
    words: Vec<String>,
    packages: BTreeSet<String>,
}

impl Arguments {
    pub fn new(words: Vec<String>, packages: &[String]) -> Self {
        // With no words it is the default, so that every selection shares its results.
        let packages = packages.iter().filter(|_| !words.is_empty());
        Self {
            packages: packages.cloned().collect(),
            words,
        }
    }

    fn in_package(&self, directory: &str) -> &[String] {
        match self.packages.contains(directory) {
            true => &self.words,
            false => &[],
        }
    }
}

/// A package, with what has been built for one of its scripts.
pub struct Site {
    pub sandbox: Sandbox,
    pub built: Digest,
}

impl Site {
    pub async fn of(directory: &str, script: &str) -> Result<Self> {
        Self::given(directory, script, &Arguments::default()).await
    }

    async fn given(directory: &str, script: &str, arguments: &Arguments) -> Result<Self> {
        let built = built_for(directory, script, arguments);
        let (sandbox, built) = try_join!(Sandbox::of(directory, false), built)?;
        Ok(Self { sandbox, built })
    }

    pub async fn script(&self, name: &str, args: &[String]) -> Result<Process> {
        self.script_with(name, args, Vec::new()).await
    }

    pub async fn script_with(
        &self,
        name: &str,
        args: &[String],
        more: Vec<Digest>,
    ) -> Result<Process> {
        let inputs = [more, vec![self.built.clone()]].concat();
        in_view(self.sandbox.script(name, args, inputs).await?).await
    }

    /// A line that runs in place of a script, and as that would.
    pub async fn instead_of(
        &self,
        script: &str,
        description: String,
        line: &str,
        more: Digest,
    ) -> Result<Process> {
        let (line, inputs) = (
            self.sandbox.step(script, line),
            vec![more, self.built.clone()],
        );
        let directory = self.sandbox.manifest.directory();
        in_view(
            self.sandbox
                .command(description, directory, &line, inputs)
                .await?,
        )
        .await
    }
}

async fn in_view(process: Process) -> Result<Process> {
    pass_variables(with_history(process).await?.view([""])).await
}

#[rule]
async fn git_state() -> Result<String> {
    history::git_state(true).await
}

/// Lets it ask git about the checkout, if it runs on this machine.
async fn with_history(mut process: Process) -> Result<Process> {
    const FOLDER: &str = ".tenon/git";
    let (root, platform) = try_join!(system::build_root(), system::platform())?;
    if !platform.observes {
        if platform.remote || platform.environment.is_some() {
            return Ok(process);
        }
        process.salt += &git_state().await?;
    }
    let git = Entry::new_file(format!("{FOLDER}/git"), include_str!("../scripts/git.sh")).await?;
    let own = trees::build(&[git.executable()]).await?;
    let input = trees::merge(process.input.take().into_iter().chain([own])).await?;
    // An object never changes, and which ones count follows from the references that are read.
    process.installations.push(format!("{root}/.git/objects"));
    process.unkeyed_env.insert("TENON_CHECKOUT".into(), root);
    let path = format!("{SANDBOX}/{FOLDER}:{}", process.env["PATH"]);
    Ok(process.input(input).env("PATH", path))
}

/// The outputs that a script finds in place. Its own package's are among them only if that cannot be
/// imported otherwise.
pub async fn built_for(directory: &str, script: &str, arguments: &Arguments) -> Result<Digest> {
    let given = match script {
        BUILD => arguments.clone(),
        _ => Arguments::default(),
    };
    // npm runs these with the build, and the others are parts of it.
    let is_building = script.trim_start_matches("pre").split(':').next() == Some(BUILD);
    // A root that runs the members' builds may give them what Tenon would not.
    if is_building && package_at(directory).await?.leads.contains(script) {
        return trees::build(&[]).await;
    }
    if is_building {
        return built_before(directory.into(), given).await;
    }
    let own = async {
        match lacks_entry_points(directory.into()).await? {
            true => built(directory.into(), given).await,
            false => built_before(directory.into(), given).await,
        }
    };
    let (own, shared) = try_join!(own, built_by_root(package_at(directory).await?.root))?;
    trees::overlay([own, shared]).await
}

/// Its output is all that it wrote.
#[rule]
pub async fn script_result(
    directory: String,
    name: String,
    arguments: Arguments,
) -> Result<ProcessResult> {
    let site = Site::given(&directory, &name, &arguments).await?;
    let mut process = site.script(&name, arguments.in_package(&directory)).await?;
    process.keeps_writes = site.sandbox.places_for_outputs();
    process.salt += &forced::salt(&directory, &name).await?;
    process.run().await
}

/// What a package's `build` wrote.
pub async fn build_outputs(directory: &str, arguments: Arguments) -> Result<Digest> {
    let result = script_result(directory.into(), BUILD.into(), arguments).await?;
    let failed = Process::new(format!("The script `{BUILD}` of ./{directory}"), [BUILD]);
    Ok(failed.require_success(result).await?.output)
}

/// What a package's build wrote, over what the builds before it did.
#[rule]
async fn built(directory: String, arguments: Arguments) -> Result<Digest> {
    let before = built_before(directory.clone(), arguments.clone()).await?;
    match package_at(&directory).await?.scripts.contains(BUILD) {
        true => trees::overlay([build_outputs(&directory, arguments).await?, before]).await,
        false => Ok(before),
    }
}

/// A root comes only after the members that cannot be imported unbuilt, and not after every app.
#[rule]
pub async fn built_before(directory: String, arguments: Arguments) -> Result<Digest> {
    let package = package_at(&directory).await?;
    let each = all(package.comes_after.iter().map(async |other| {
        match !package.is_root() || lacks_entry_points(other.clone()).await? {
            true => built(other.clone(), arguments.clone()).await.map(Some),
            false => Ok(None),
        }
    }));
    trees::overlay(each.await?.into_iter().flatten()).await
}

/// The root's build, if a member needs building and has no script for that.
#[rule]
async fn built_by_root(root: String) -> Result<Digest> {
    let package = package_at(&root).await?;
    for member in package
        .needs
        .iter()
        .filter(|_| package.scripts.contains(BUILD))
    {
        if !package_at(member).await?.scripts.contains(BUILD)
            && lacks_entry_points(member.clone()).await?
        {
            return built(root, Arguments::default()).await;
        }
    }
    trees::build(&[]).await
}

/// Whether its `package.json` names a file that the repository does not have.
#[rule]
async fn lacks_entry_points(directory: String) -> Result<bool> {
    let manifest = Manifest::in_folder(&directory).await?;
    for path in ["exports", "main", "module", "types", "bin"]
        .iter()
        .flat_map(|it| manifest.paths_in(it))
    {
        let tried = match path.split_once('*') {
            Some((start, _)) => vec![files::parent(start).to_owned()],
            None => vec![format!("{path}.js"), path],
        };
        if files::kinds(&tried).await?.iter().all(Option::is_none) {
            return Ok(true);
        }
    }
    Ok(false)
}
