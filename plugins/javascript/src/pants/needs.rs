//! Gathers what a target's process gets: its package, and the files that it depends on.

use tenon_sdk::hooks::{FILE, RESOURCE, sources_of};
use tenon_sdk::prelude::*;

use super::package_json::NODE_PACKAGE;
use crate::manifest;
use crate::sandbox::{Sandbox, set_variable};
use crate::traits::SOURCE;
use crate::workspace::members;

/// The nearest package that is declared at or above a directory.
#[rule]
pub async fn owning_package(directory: String) -> Result<Option<Target>> {
    let mut declared = targets::declared_in(&directory).await?.into_iter();
    match declared.find(|it| it.is(NODE_PACKAGE) && !it.is_generator) {
        None if !directory.is_empty() => {
            Box::pin(owning_package(files::parent(&directory).into())).await
        }
        found => Ok(found),
    }
}

pub struct Needs {
    pub package: Target,
    pub sandbox: Sandbox,
    pub files: Digest,
}

impl Needs {
    /// Each of `roots` must be in the same package. They also get the plain files that the package
    /// depends on, such as a tool's configuration.
    pub async fn of(roots: &[Target]) -> Result<Self> {
        let package = required_package(&roots[0]).await?;
        let addresses = Vec::from_iter(roots.iter().map(|it| it.address.clone()));
        let (mut members, shared) = try_join!(
            targets::with_closure(&addresses, Traversal::USUAL),
            targets::with_closure(std::slice::from_ref(&package.address), Traversal::USUAL)
        )?;
        // What a script generates is no input of its own.
        members.retain(|it| !it.sources.is_empty() || !addresses.contains(&it.address));
        let (own, shared) = try_join!(
            sources_of(&members, &[SOURCE, FILE, RESOURCE, NODE_PACKAGE]),
            sources_of(&shared, &[FILE])
        )?;

        let sandbox = Sandbox::of(files::parent(package.source()?), true).await?;
        let files = trees::merge([own, shared, workspace_files(&sandbox).await?]).await?;
        Ok(Self {
            package,
            sandbox,
            files,
        })
    }

    /// One of the package's scripts, with the package's variables and then some others.
    pub async fn script(
        &self,
        name: &str,
        args: &[String],
        more: Vec<Digest>,
        variables: &[String],
    ) -> Result<Process> {
        self.warn_of_unseen_settings(name).await?;
        let inputs = [vec![self.files.clone()], more].concat();
        let process = self.sandbox.script(name, args, inputs).await?;
        self.with_variables(process, variables).await
    }

    /// A tool that finds no configuration goes on without one, and may pass.
    async fn warn_of_unseen_settings(&self, script: &str) -> Result<()> {
        let manifest = &self.sandbox.manifest;
        let words = manifest
            .script(script)
            .unwrap_or_default()
            .split_whitespace();
        let programs =
            words.filter(|word| word.chars().all(|it| it.is_ascii_lowercase() || it == '-'));
        let globs = Vec::from_iter(programs.flat_map(settings_of));
        if globs.is_empty() {
            return Ok(());
        }
        for path in files::glob(manifest.directory(), &globs).await? {
            if trees::entry(&self.files, &path).await?.is_none() {
                let problem = format!(
                    "the script `{script}` of {} runs without `{path}`",
                    self.package.address
                );
                let hint = "give that file a target, and add it to the `dependencies` of what runs the script";
                Error::new(problem).hint(hint).warn().await?;
            }
        }
        Ok(())
    }

    pub async fn with_variables(&self, mut process: Process, more: &[String]) -> Result<Process> {
        let wanted = [&self.package.strings("extra_env_vars"), more].concat();
        for (name, value) in environment(&wanted).await? {
            set_variable(&mut process, name, value);
        }
        Ok(process)
    }
}

/// Patterns of what a program reads in its package without being told to.
fn settings_of(program: &str) -> Vec<String> {
    let more: &[&str] = match program {
        "jest" => &["babel.config.*", ".babelrc*"],
        "tsc" => &["tsconfig.json"],
        "vite" => &["postcss.config.*", ".env", ".env.production", "public/*"],
        "vitest" => &["vite.config.*"],
        _ => &[],
    };
    let own = [
        format!("./{program}.config.*"),
        format!("./.{program}rc"),
        format!("./.{program}rc.*"),
    ];
    let own = own
        .into_iter()
        .filter(|_| !["npm", "yarn"].contains(&program));
    more.iter().map(|it| format!("./{it}")).chain(own).collect()
}

pub async fn required_package(target: &Target) -> Result<Target> {
    owning_package(target.directory.clone())
        .await?
        .ok_or_else(|| {
            let error = Error::new(format!("{} is in no package", target.address));
            error
                .at_target(&target.address)
                .hint("add a `package_json` beside the `package.json` above it")
        })
}

/// What a package manager reads in order to run a script.
async fn workspace_files(sandbox: &Sandbox) -> Result<Digest> {
    let members = members(sandbox.root.clone()).await?;
    let manifests = members.keys().map(|it| files::join(it, manifest::NAME));
    let settings = sandbox.manager.settings().await?;
    let paths = manifests
        .chain(settings)
        .chain([sandbox.manager.lockfile.clone()]);
    files::snapshot(&files::existing(paths.collect()).await?).await
}
