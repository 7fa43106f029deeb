//! Puts what a command needs into its sandbox.

use std::collections::BTreeMap;

use tenon_sdk::hooks::{Runnable, packages_of, sources_of};
use tenon_sdk::prelude::*;
use tenon_sdk::process::{SANDBOX, Tool};

use crate::programs::{SearchPaths, has_two_places, starting_words};
use crate::system_binary::find_binary;

pub const SYSTEM_BINARY: &str = "system_binary";

pub const BASH: &str = ".shell/bash";
/// The folder on a command's `PATH`.
const TOOLS: &str = ".tools";
/// Links to the programs that the scripts in that folder start.
const PROGRAMS: &str = ".programs";
const RUNNABLES: &str = ".runnables";
/// Holds those folders again, for each `shell_command` that another command runs.
pub const COMMANDS: &str = ".commands";

/// Whether a path of the sandbox is in one of Tenon's own folders, and so is no output.
pub fn is_reserved(path: &str) -> bool {
    let top = path.split('/').next().unwrap_or(path);
    [".shell", ".binary", TOOLS, PROGRAMS, RUNNABLES, COMMANDS].contains(&top)
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// The files and packages of some targets and of all that they depend on.
pub async fn inputs_of(roots: &[Target]) -> Result<Digest> {
    let roots = Vec::from_iter(roots.iter().map(|target| target.address.clone()));
    let members = targets::with_closure(&roots, Traversal::USUAL).await?;
    let mut packaged = members.clone();
    packaged.retain(|it| !it.flag("skip_package"));
    let (sources, packages) = try_join!(sources_of(&members, &[]), packages_of(&packaged))?;
    trees::merge([sources, packages]).await
}

/// How to start a target, for a command that has these search paths.
pub async fn runnable(target: &Target, search: &SearchPaths) -> Result<Process> {
    if target.is(SYSTEM_BINARY) {
        return find_binary(target.address.clone(), search.clone()).await;
    }
    let starters = implementations::<Runnable>().await?;
    match starters.iter().find(|it| it.applies(target)) {
        Some(starter) => starter.call(&target.address).await,
        None => Err(Error::new(format!(
            "{} is a `{}`, which cannot be run in a sandbox",
            target.address, target.type_name
        ))),
    }
}

/// A process that is being given a folder of scripts, each of which starts one program.
pub struct Toolbox {
    process: Process,
    /// The folder of the sandbox that holds Tenon's own.
    home: String,
    /// By name. The first of a name stays.
    scripts: BTreeMap<String, String>,
    trees: Vec<Entry>,
}

impl Toolbox {
    pub fn new(process: Process, home: &str) -> Self {
        Self {
            process,
            home: home.into(),
            scripts: BTreeMap::new(),
            trees: Vec::new(),
        }
    }

    /// The entry for `PATH`.
    pub fn folder(&self) -> String {
        files::join(SANDBOX, &files::join(&self.home, TOOLS))
    }

    pub fn add_tool(&mut self, tool: Tool, bash: &Tool) {
        let name = files::name(&tool.path).to_owned();
        if self.scripts.contains_key(&name) {
            return;
        }
        // Other shells drop the functions that a command has exported.
        let is_usable = !has_two_places(bash) && !bash.path.contains(char::is_whitespace);
        let shell = if is_usable { &bash.path } else { "/bin/sh" };
        let link = files::join(&self.home, &files::join(PROGRAMS, &name));
        let word = |text: &String| quoted(text).replace(SANDBOX, "'\"$CHROOT\"'");
        let words = Vec::from_iter(starting_words(&tool, &link).iter().map(word)).join(" ");
        self.scripts
            .insert(name, format!("#!{shell}\nexec {words} \"$@\"\n"));
        self.process.tools.insert(link, tool);
    }

    pub async fn add_runnables(
        &mut self,
        runnables: &[Target],
        search: &SearchPaths,
    ) -> Result<()> {
        let processes = all(runnables.iter().map(|it| runnable(it, search))).await?;
        for (target, process) in runnables.iter().zip(processes) {
            self.add_runnable(target, process);
        }
        Ok(())
    }

    fn add_runnable(&mut self, target: &Target, own: Process) {
        let generated = target.split_parameters().0.rsplit_once('#');
        let name = generated.map_or(target.name.as_str(), |(_, name)| name);
        if self.scripts.contains_key(name) {
            return;
        }
        // A command works among its caller's files. Anything else gets a folder to itself.
        let folder = match target.is("shell_command") {
            true => String::new(),
            false => files::join(&self.home, &files::join(RUNNABLES, name)),
        };
        self.scripts.insert(name.into(), script_for(&own, &folder));

        let moved = |path: String| files::join(&folder, &path);
        let process = &mut self.process;
        self.trees
            .extend(own.input.map(|tree| Entry::tree(&folder, tree)));
        process
            .mounts
            .extend(own.mounts.into_iter().map(|(path, it)| (moved(path), it)));
        process
            .tools
            .extend(own.tools.into_iter().map(|(path, it)| (moved(path), it)));
        process
            .caches
            .extend(own.caches.into_iter().map(|(path, it)| (moved(path), it)));
    }

    pub async fn finish(self) -> Result<Process> {
        let mut entries = self.trees;
        entries.extend(self.process.input.clone().map(|tree| Entry::tree("", tree)));
        let folder = files::join(&self.home, TOOLS);
        for (name, script) in self.scripts {
            let script = Entry::new_file(files::join(&folder, &name), script).await?;
            entries.push(script.executable());
        }
        Ok(self
            .process
            .input(trees::build(&entries).await?)
            .env("CHROOT", SANDBOX)
            .expands_sandbox())
    }
}

/// A script that starts a process whose files are in a folder of the sandbox.
fn script_for(process: &Process, folder: &str) -> String {
    let word = |text: &String| quoted(text).replace(SANDBOX, "'\"$home\"'");
    let variable = |(name, value): (&String, &String)| {
        let inherited = match process.inherit_env.contains(name) {
            true => format!(":\"${name}\""),
            false => String::new(),
        };
        format!("export {}={}{inherited}\n", quoted(name), word(value))
    };
    let below = match folder {
        "" => String::new(),
        _ => format!("/{}", quoted(folder)),
    };
    let variables = String::from_iter(process.env.iter().map(variable));
    let words = Vec::from_iter(process.argv.iter().map(word)).join(" ");
    format!("#!/bin/sh\nhome=\"$CHROOT\"{below}\n{variables}exec {words} \"$@\"\n")
}
