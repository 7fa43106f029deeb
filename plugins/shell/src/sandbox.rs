//! Puts what a command needs into its sandbox.

use tenon_sdk::hooks::{Runnable, packages_of, sources_of};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;

/// The folder on a command's `PATH`.
pub const TOOLS: &str = ".tools";

pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// The files and packages of some targets and of all that they depend on.
pub async fn inputs_of(roots: &[Target]) -> Result<Digest> {
    let members = targets::with_closure(
        &roots
            .iter()
            .map(|target| target.address.clone())
            .collect::<Vec<_>>(),
        Traversal::USUAL,
    )
    .await?;
    let (sources, packages) = try_join!(sources_of(&members, &[]), packages_of(&members))?;
    trees::merge([sources, packages]).await
}

pub async fn runnable(target: &Target) -> Result<Process> {
    match implementations::<Runnable>()
        .await?
        .iter()
        .find(|it| it.applies(target))
    {
        Some(starter) => starter.call(&target.address).await,
        None => Err(Error::new(format!(
            "{} is a `{}`, which cannot be run in a sandbox",
            target.address, target.type_name
        ))),
    }
}

/// Gives each runnable a folder of its own, and a script under its name that starts it.
pub async fn add_runnables(mut process: Process, runnables: &[Target]) -> Result<Process> {
    let mut entries = Vec::from_iter(process.input.clone().map(|tree| Entry::tree("", tree)));
    for (target, own) in runnables
        .iter()
        .zip(all(runnables.iter().map(runnable)).await?)
    {
        let name = target
            .split_parameters()
            .0
            .rsplit_once('#')
            .map_or(target.name.as_str(), |(_, name)| name);
        let folder = format!(".runnables/{name}");
        let word = |text: &String| quoted(text).replace(SANDBOX, "'\"$home\"'");
        let variable = |(name, value): (&String, &String)| {
            format!(
                "export {}={}{}\n",
                quoted(name),
                word(value),
                if own.inherit_env.contains(name) {
                    format!(":\"${name}\"")
                } else {
                    String::new()
                }
            )
        };
        let (variables, argv): (String, Vec<_>) = (
            own.env.iter().map(variable).collect(),
            own.argv.iter().map(word).collect(),
        );
        let script = format!(
            "#!/bin/sh\nhome=\"$CHROOT\"/{}\n{variables}exec {} \"$@\"\n",
            quoted(&folder),
            argv.join(" ")
        );
        entries.push(
            Entry::new_file(files::join(TOOLS, name), script)
                .await?
                .executable(),
        );
        entries.extend(own.input.map(|tree| Entry::tree(&folder, tree)));
        process.mounts.extend(
            own.mounts
                .into_iter()
                .map(|(path, tree)| (files::join(&folder, &path), tree)),
        );
        process.tools.extend(
            own.tools
                .into_iter()
                .map(|(path, tool)| (files::join(&folder, &path), tool)),
        );
    }
    let own = format!("{SANDBOX}/{TOOLS}");
    let path = process
        .env
        .get("PATH")
        .map_or(own.clone(), |earlier| format!("{earlier}:{own}"));
    Ok(process
        .input(trees::build(&entries).await?)
        .env("CHROOT", SANDBOX)
        .env("PATH", path)
        .expands_sandbox())
}
