//! `generate-lockfiles` and `export`.

use std::collections::BTreeSet;

use tenon_sdk::effects::{Write, output_directory};
use tenon_sdk::hooks::{
    AfterGoals, Export, ExportRequest, ListResolves, Lock, Locked, Resolve, When,
};
use tenon_sdk::prelude::*;

options! {
    struct LockOptions in "generate-lockfiles" {
        /// The resolves and tools to lock. By default it is all of them.
        resolve: Vec<String>,
        /// Print what changed.
        diff: bool = true,
        /// Also print what did not.
        diff_include_unchanged: bool = false,
        /// Keep the versions that are locked now, as far as the requirements allow.
        sync: bool = false,
        /// The command that a lockfile's header tells people to run.
        custom_command: Option<String>,
    }
}

options! {
    struct ExportOptions in "export" {
        /// The resolves and tools to export. By default it is every resolve.
        resolve: Vec<String>,
        /// Tools to export, each with a link to its program in the folder `bin`.
        bin: Vec<String>,
        /// The folder of the repository under which they go.
        directory: String = "{distdir}/export",
        /// After any goal, renew each export whose lockfile has changed.
        refresh: bool = false,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(LockOptions::scope())
        .options(ExportOptions::scope())
        .hook::<ListResolves>("Names sets of packages.")
        .hook::<Lock>("Locks a set of packages.")
        .hook::<Export>("Writes something for editors and other tools.")
        .implement::<AfterGoals, refresh_exports>(
            &[],
            When {
                option: "export.refresh".into(),
            },
        )
        .goal::<generate_lockfiles>(Goal::new(
            "generate-lockfiles",
            "Pin the packages of each resolve in its lockfile.",
        ))
        .goal::<export>(Goal::new(
            "export",
            "Write the packages of each resolve where editors and other tools can use them.",
        ))
}

/// The resolves that the user wants from among those that `fits`, each with its backend.
async fn chosen(
    goal: &str,
    option: &str,
    wanted: &[String],
    fits: fn(&Resolve) -> bool,
) -> Result<Vec<(String, Resolve)>> {
    let mut known = Vec::new();
    for lister in implementations::<ListResolves>().await? {
        known.extend(
            lister
                .call(&())
                .await?
                .into_iter()
                .filter(fits)
                .map(|resolve| (lister.backend.clone(), resolve)),
        );
    }
    if let Some(unknown) = wanted
        .iter()
        .find(|name| !known.iter().any(|(_, resolve)| resolve.name == **name))
    {
        let names: BTreeSet<_> = known
            .iter()
            .map(|(_, resolve)| resolve.name.as_str())
            .collect();
        let hint = if names.is_empty() {
            "there is none".into()
        } else {
            format!("there are: {}", Vec::from_iter(names).join(", "))
        };
        return Err(
            Error::new(format!("`{goal}` knows no {option} named `{unknown}`"))
                .at_option(&format!("{goal}.{option}"))
                .hint(hint),
        );
    }
    known.retain(|(_, resolve)| wanted.is_empty() || wanted.contains(&resolve.name));
    Ok(known)
}

#[rule(effect)]
async fn generate_lockfiles() -> Result<i32> {
    let (options, lockers) = try_join!(LockOptions::read(), implementations::<Lock>())?;
    let resolves = chosen(
        "generate-lockfiles",
        "resolve",
        &options.resolve,
        |resolve| resolve.has_lockfile,
    )
    .await?;
    if resolves.is_empty() {
        return Err(Error::new("no resolve has a lockfile")
            .hint("switch resolves on in the options of your language's backend"));
    }
    let jobs = resolves.iter().flat_map(|(backend, resolve)| {
        lockers
            .iter()
            .filter(move |it| it.backend == *backend)
            .map(move |it| (it, &resolve.name))
    });
    let locked = all(jobs.map(async |(locker, name)| {
        Ok((
            name,
            locker
                .call(name)
                .await
                .map_err(|error| error.context(format!("while locking the resolve `{name}`")))?,
        ))
    }))
    .await?;
    Write::new(trees::merge(locked.iter().filter_map(|(_, it)| it.files.clone())).await?)
        .apply()
        .await?;
    for (name, locked) in &locked {
        effects::report(format!("Wrote the lockfile of `{name}` to {}", locked.path));
        changes(locked, options.diff_include_unchanged)
            .filter(|_| options.diff)
            .for_each(effects::report);
    }
    Ok(0)
}

fn changes(locked: &Locked, with_unchanged: bool) -> impl Iterator<Item = String> {
    let names: BTreeSet<_> = locked.before.keys().chain(locked.after.keys()).collect();
    names.into_iter().filter_map(move |name| {
        match (locked.before.get(name), locked.after.get(name)) {
            (None, new) => Some(format!("  added    {name} {}", new?)),
            (Some(old), None) => Some(format!("  removed  {name} {old}")),
            (Some(old), Some(new)) if old != new => {
                Some(format!("  changed  {name} {old} -> {new}"))
            }
            (Some(old), _) => with_unchanged.then(|| format!("  kept     {name} {old}")),
        }
    })
}

#[rule(effect)]
async fn export() -> Result<i32> {
    if export_all(false).await? == 0 {
        let known = chosen("export", "resolve", &[], |_| true).await?;
        let names = BTreeSet::from_iter(known.iter().map(|(_, it)| it.name.as_str()));
        let mut warning = Error::new("there is nothing to export");
        if !names.is_empty() {
            let names = Vec::from_iter(names).join(", ");
            warning = warning.hint(format!("`--resolve` takes: {names}"));
        }
        warning.warn().await?;
    }
    Ok(0)
}

#[rule(effect)]
async fn refresh_exports() -> Result<()> {
    export_all(true).await.map(drop)
}

/// Returns how many things were written.
async fn export_all(only_stale: bool) -> Result<usize> {
    let options = ExportOptions::read().await?;
    let directory = output_directory(&options.directory)
        .await
        .map_err(|error| error.at_option("export.directory"))?;
    let mut resolves = chosen("export", "resolve", &options.resolve, |_| true).await?;
    if options.resolve.is_empty() {
        resolves.retain(|(_, resolve)| !resolve.is_tool && options.bin.is_empty());
    }
    if !options.bin.is_empty() {
        resolves.retain(|(_, resolve)| !options.bin.contains(&resolve.name));
        resolves.extend(chosen("export", "bin", &options.bin, |it| it.is_tool).await?);
    }
    let mut count = 0;
    for exporter in implementations::<Export>().await? {
        let mut request = ExportRequest::default();
        request.resolves = resolves
            .iter()
            .filter(|(backend, _)| *backend == exporter.backend)
            .map(|(_, it)| it.name.clone())
            .collect();
        let programs = request
            .resolves
            .iter()
            .filter(|it| options.bin.contains(it));
        request.programs = programs.cloned().collect();
        (request.directory, request.only_stale) = (directory.clone(), only_stale);
        count += exporter
            .call(&request)
            .await?
            .iter()
            .map(effects::report)
            .count();
    }
    Ok(count)
}
