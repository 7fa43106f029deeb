//! Makes the processes that run in a package, with its workspace's packages installed.

use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;

use crate::manifest::Manifest;
use crate::packages::{Installed, Kind, Manager, NodeJs, installed};
use crate::shell::{plain_words, quoted};
use crate::workspace::{PNPM_WORKSPACE, members, root_of};

const HOME: &str = ".tenon/home";

/// The scripts that a package manager runs for a workspace's own packages when it installs.
const ON_INSTALL: [&str; 4] = ["preinstall", "install", "postinstall", "prepare"];

/// They only set up git's hooks, or check which package manager runs.
const NO_PART_OF_A_BUILD: [&str; 5] = [
    "husky",
    "lefthook",
    "only-allow",
    "simple-git-hooks",
    "is-ci",
];

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<prepared>().rule::<install_scripts>()
}

/// A package, and what it takes to run something there.
pub struct Sandbox {
    pub manifest: Manifest,
    pub root: String,
    pub manager: Manager,
    installed: Installed,
}

impl Sandbox {
    pub async fn of(directory: &str, needs_lockfile: bool) -> Result<Self> {
        let root = root_of(directory.into()).await?;
        let installed = prepared(root.clone(), needs_lockfile).await?;
        let sandbox = Self::new(directory, root, installed).await?;
        sandbox.manager.node.check_engines(&sandbox.manifest)?;
        Ok(sandbox)
    }

    async fn new(directory: &str, root: String, installed: Installed) -> Result<Self> {
        let (manifest, manager) = try_join!(Manifest::in_folder(directory), Manager::of(&root))?;
        Ok(Self {
            manifest,
            root,
            manager,
            installed,
        })
    }

    /// For `keeps_writes`: all but the installed packages, and what is Tenon's own.
    pub fn places_for_outputs(&self) -> Vec<String> {
        let homes = ["", &self.root, self.manifest.directory()].into_iter();
        let own = homes
            .flat_map(|home| [".tenon", ".git", "node_modules"].map(|it| files::join(home, it)));
        let left_out = own.chain(self.installed.mounts.keys().cloned());
        [String::new()]
            .into_iter()
            .chain(left_out.map(|it| format!("!{it}")))
            .collect()
    }

    /// A line for the shell, in a folder of the sandbox, with the package's programs on `PATH`. The
    /// process itself starts at the build root. Of the `inputs`, the first wins.
    pub async fn command(
        &self,
        description: String,
        folder: &str,
        line: &str,
        inputs: Vec<Digest>,
    ) -> Result<Process> {
        let line = format!("cd {} || exit\n{line}", quoted(&format!("./{folder}")));
        let mut process = self.manager.process(description, &["/bin/sh", "-c", &line]);
        let above = files::ancestors(self.manifest.directory());
        let programs = above.map(|it| files::join(SANDBOX, &files::join(it, "node_modules/.bin:")));
        let path = String::from_iter(programs) + &process.env["PATH"];
        process = process
            .env("PATH", path)
            .env("HOME", format!("{SANDBOX}/{HOME}"));
        for (name, value) in environment(&NodeJs::extra_env_vars().await?).await? {
            set_variable(&mut process, name, value);
        }

        let empty = trees::build(&[]).await?;
        let folders =
            trees::build(&[Entry::tree(HOME, empty.clone()), Entry::tree(folder, empty)]).await?;
        let own = [self.installed.files.clone(), folders];
        process.mounts.extend(self.installed.mounts.clone());
        process.writable_mounts = true;
        Ok(process.input(trees::overlay(inputs.into_iter().chain(own)).await?))
    }

    /// One of the package's scripts, with those before and after it.
    pub async fn script(
        &self,
        name: &str,
        args: &[String],
        inputs: Vec<Digest>,
    ) -> Result<Process> {
        let Some(text) = self.manifest.script(name) else {
            return Err(missing_script(&self.manifest, name));
        };
        let args = String::from_iter(args.iter().map(|it| format!(" {}", quoted(it))));
        let mut line =
            Vec::from_iter(self.manager.run_words(name).into_iter().map(quoted)).join(" ") + &args;
        if self.has_plain_npm().await? {
            let step = |event: String| Some(self.step(&event, self.manifest.script(&event)?));
            let steps = [
                step(format!("pre{name}")),
                Some(self.step(name, &format!("{text}{args}"))),
                step(format!("post{name}")),
            ];
            line = Vec::from_iter(steps.into_iter().flatten()).join(" &&\n");
        }
        let description = format!("Run the script `{name}` of ./{}", self.manifest.directory());
        self.command(description, self.manifest.directory(), &line, inputs)
            .await
    }

    /// Starting npm takes longer than many a script, and with no settings it adds only variables.
    async fn has_plain_npm(&self) -> Result<bool> {
        if self.manager.kind != Kind::Npm || !self.manager.is_nodes_own() {
            return Ok(false);
        }
        let settings = files::existing(vec![files::join(&self.root, ".npmrc")]).await?;
        let reads_settings = |(_, text): (_, &str)| text.contains("npm_config_");
        Ok(settings.is_empty()
            && self.manifest.content["config"].is_null()
            && !self.manifest.table("scripts").any(reads_settings))
    }

    /// A line that runs some text as npm runs a script, with the variables that it documents.
    pub fn step(&self, event: &str, text: &str) -> String {
        let manifest = &self.manifest;
        let mut variables = vec![
            ("npm_lifecycle_event".to_owned(), event.to_owned()),
            (
                "npm_lifecycle_script".into(),
                manifest.script(event).unwrap_or(text).into(),
            ),
            (
                "npm_package_json".into(),
                files::join(SANDBOX, &manifest.path),
            ),
            (
                "INIT_CWD".into(),
                files::join(SANDBOX, manifest.directory()),
            ),
            (
                "npm_config_local_prefix".into(),
                files::join(SANDBOX, &self.root),
            ),
        ];
        for key in ["name", "version"] {
            variables.extend(
                manifest
                    .text(key)
                    .map(|it| (format!("npm_package_{key}"), it.into())),
            );
        }
        let engine = manifest.content["engines"]["node"].as_str();
        variables.extend(engine.map(|it| ("npm_package_engines_node".into(), it.into())));
        variables.extend(self.manager.node.variables());
        let set = variables
            .iter()
            .map(|(name, value)| format!("{name}={} ", quoted(value)));
        format!("{}/bin/sh -c {}", String::from_iter(set), quoted(text))
    }
}

pub fn missing_script(manifest: &Manifest, name: &str) -> Error {
    let names = Vec::from_iter(manifest.table("scripts").map(|(name, _)| name));
    let error = Error::new(format!("`{}` has no script `{name}`", manifest.path));
    match names.is_empty() {
        true => error,
        false => error.hint(format!("it has: {}", names.join(", "))),
    }
}

/// Sets a variable of the user's. A `PATH` comes after the process's own folders.
pub fn set_variable(process: &mut Process, name: String, value: String) {
    process.inherit_env.retain(|it| *it != name);
    let value = match process.env.get(&name) {
        Some(own) if name == "PATH" => format!("{own}:{value}"),
        _ => value,
    };
    process.env.insert(name, value);
}

/// The directory and the name of each script of a workspace that runs when it is installed.
#[rule]
pub async fn install_scripts(root: String) -> Result<Vec<(String, String)>> {
    if ignores_scripts(&root).await? {
        return Ok(Vec::new());
    }
    let members = members(root.clone()).await?;
    let mut manifests = all(members.keys().map(|it| Manifest::in_folder(it))).await?;
    manifests.sort_by_key(|it| it.directory() == root);
    let mut found = Vec::new();
    for manifest in &manifests {
        let own = ON_INSTALL
            .iter()
            .filter(|it| manifest.script(it).is_some_and(has_bearing));
        found.extend(own.map(|name| (manifest.directory().into(), (*name).into())));
    }
    Ok(found)
}

/// Whether a workspace's settings turn install scripts off.
async fn ignores_scripts(root: &str) -> Result<bool> {
    let manager = Manager::of(root).await?;
    // Later Yarns read none of these files, so those above the root have no say.
    let has_say = |folder: &&str| *folder == root || manager.kind == Kind::ClassicYarn;
    for folder in manager.configured_in().filter(has_say) {
        let mut values = Vec::new();
        for (name, key) in [
            (".npmrc", "ignore-scripts="),
            (".yarnrc", "ignore-scripts"),
            (PNPM_WORKSPACE, "ignoreScripts:"),
        ] {
            let text = files::read_text(&files::join(folder, name)).await?;
            let text = text.unwrap_or_default().replace([' ', '\t', '"'], "");
            let given = text.lines().filter_map(|it| it.strip_prefix(key));
            values.extend(given.map(|it| it == "true"));
        }
        if !values.is_empty() {
            return Ok(values.contains(&true));
        }
    }
    Ok(false)
}

fn has_bearing(script: &str) -> bool {
    let matters = |command: &str| {
        let words = plain_words(command).unwrap_or(vec![command]);
        let is_launcher =
            |it: &&str| ["npx", "pnpm", "yarn", "exec", "dlx"].contains(it) || it.starts_with('-');
        let program = words.into_iter().find(|it| !is_launcher(it));
        program.is_none_or(|it| it != "true" && !NO_PART_OF_A_BUILD.contains(&it))
    };
    script
        .split("&&")
        .flat_map(|it| it.split("||"))
        .any(matters)
}

/// The installed packages, with what the workspace's own install scripts wrote.
#[rule]
async fn prepared(root: String, needs_lockfile: bool) -> Result<Installed> {
    let (mut installed, scripts) = try_join!(
        installed(root.clone(), needs_lockfile),
        install_scripts(root.clone())
    )?;
    for (directory, name) in scripts {
        let sandbox = Sandbox::new(&directory, root.clone(), installed.clone()).await?;
        if sandbox.manager.kind == Kind::Yarn && name == "prepare" {
            continue;
        }
        let line = sandbox.step(&name, sandbox.manifest.script(&name).unwrap_or_default());
        let description = format!("Run the script `{name}` of ./{directory}");
        let mut process = sandbox
            .command(description, &directory, &line, Vec::new())
            .await?
            .view([""]);
        process.keeps_writes = ["", "!.tenon", "!.git"].map(String::from).into();
        let mut written = trees::leaves(&process.succeed().await?.output).await?;

        for (place, tree) in &mut installed.mounts {
            let inside = written.extract_if(.., |it| files::relative(&it.path, place).is_some());
            let inside =
                trees::subtree(&trees::build(&Vec::from_iter(inside)).await?, place).await?;
            *tree = trees::overlay([inside, tree.clone()]).await?;
        }
        installed.files = trees::overlay([trees::build(&written).await?, installed.files]).await?;
    }
    Ok(installed)
}

#[cfg(test)]
mod tests {
    use super::has_bearing;

    #[test]
    fn only_a_script_that_does_nothing_but_set_up_hooks_is_left_out() {
        for script in [
            "husky",
            "npx only-allow pnpm",
            "is-ci || husky install",
            "lefthook install || true",
        ] {
            assert!(!has_bearing(script), "{script}");
        }
        for script in [
            "husky && patch-package",
            "husky; tsc",
            "node husky.js",
            "yarn",
        ] {
            assert!(has_bearing(script), "{script}");
        }
    }
}
