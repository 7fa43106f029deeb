//! `--changed-since`: the targets that differ from a commit.
//!
//! An edited file changes its owners. When a file that declares targets is edited, or any file is
//! deleted, the old targets are loaded as well, and only those that differ count.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, Query, Session, fan_out, task};
use tenon_options::Options;
use tenon_workspace::git::{Changes, Git};
use tenon_workspace::{Ignores, Workspace, kind_of, paths};

use crate::build::{BuildPatterns, Prelude};
use crate::lookup::target_at;
use crate::options::{DEPENDENTS, DIFFSPEC, Dependents, SINCE};
use crate::{Address, Declared, TargetDirectories, dependents, owners};

/// The query for the changed targets, sorted. Its value is `None` if the command does not ask for
/// what changed.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Changed;

impl Query for Changed {
    type Value = Option<Vec<Address>>;
    const NAME: &str = "changed";
    const AMBIENT: bool = true;
    const WAITS: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let options = cx.service::<Options>();
        let mut changes = match (options.get(SINCE)?, options.get(DIFFSPEC)?) {
            (None, None) => return Ok(None),
            (Some(revision), None) => with_git(cx, move |git| git.changes_since(&revision)).await?,
            (None, Some(range)) => with_git(cx, move |git| git.changes_in(&range)).await?,
            _ => {
                return Err(Diagnostic::input(
                    "`--changed-since` and `--changed-diffspec` cannot be combined",
                ));
            }
        };
        let ignores = cx.get(Ignores).await?;
        changes.paths.retain(|path| !ignores.hides(path, false));

        let found = Differences::find(cx, changes).await?;
        let mut selected: BTreeSet<_> = found
            .targets
            .iter()
            .chain(&found.generator_inputs)
            .cloned()
            .collect();
        let reach = options.get(DEPENDENTS)?;
        if reach != Dependents::None {
            selected.extend(
                found
                    .dependents(cx, reach == Dependents::Transitive)
                    .await?,
            );
        }
        Ok(Some(selected.into_iter().collect()))
    }
}

async fn with_git<T: Send + 'static>(
    cx: &Context,
    ask: impl FnOnce(Git) -> Result<T> + Send + 'static,
) -> Result<T> {
    let options = cx.shared_service::<Options>();
    task::blocking(move || ask(Git(&options))).await
}

#[derive(Default)]
struct Differences {
    targets: BTreeSet<Address>,
    /// Owners of an edited file from which a generator makes its targets. All of those depend on
    /// it, but they are compared one by one.
    generator_inputs: BTreeSet<Address>,
}

impl Differences {
    async fn find(cx: &Context, changes: Changes) -> Result<Self> {
        let patterns = BuildPatterns::read(cx).await?;
        let macros = cx.get(Prelude).await?;
        let mut found = Self::default();
        let mut to_compare = BTreeSet::new();
        let mut to_restore = BTreeSet::new();
        for path in &changes.paths {
            let (directory, name) = paths::split(path);
            let is_macro = macros.files.iter().any(|(file, _)| file == path);
            if is_macro || patterns.matches(directory, name) {
                // Macros apply everywhere, and defaults apply to all that is below.
                let top = if is_macro { "" } else { directory };
                to_compare.extend(
                    cx.get(TargetDirectories(top.to_owned()))
                        .await?
                        .iter()
                        .cloned()
                        .chain([top.to_owned()]),
                );
                to_restore.insert(path.clone());
            } else if kind_of(cx, path).await?.is_none() {
                to_compare.extend(paths::ancestors(directory).map(str::to_owned));
                to_restore.insert(path.clone());
            }
            for owner in owners(cx, path).await? {
                if is_generator_input(cx, &owner).await? {
                    to_compare.insert(owner.directory().to_owned());
                    to_restore.insert(path.clone());
                    found.generator_inputs.insert(owner);
                } else {
                    found.targets.insert(owner);
                }
            }
        }
        if !to_restore.is_empty() {
            let overlay = with_git(cx, move |git| git.contents(&changes.base, &to_restore)).await?;
            let past = cx.service::<Workspace>().with_overlay(overlay);
            let past = Session::beside(cx, &past.engine().clone(), past).context();
            found
                .compare(cx, &past, to_compare.into_iter().collect())
                .await?;
        }
        Ok(found)
    }

    async fn compare(
        &mut self,
        now: &Context,
        past: &Context,
        directories: Vec<String>,
    ) -> Result<()> {
        let pairs = fan_out(directories, |directory| async move {
            // If the old files do not load, every target counts as new.
            Ok((
                now.get(Declared(directory.clone())).await?,
                past.get(Declared(directory)).await.unwrap_or_default(),
            ))
        });
        let mut removed = Vec::new();
        for (new, old) in pairs.await? {
            let differing = new.iter().filter(|(address, target)| {
                target.generated.is_none() && old.get(*address) != Some(target)
            });
            self.targets
                .extend(differing.map(|(_, target)| target.address.clone()));
            removed.extend(
                old.iter()
                    .filter(|(address, _)| !new.contains_key(*address))
                    .map(|(_, target)| target.clone()),
            );
        }
        if removed.is_empty() {
            return Ok(());
        }
        let roots = removed
            .iter()
            .flat_map(|target| [Some(&target.address), target.generator.as_ref()])
            .flatten();
        let users = dependents(past, roots.cloned().collect(), false).await;
        for address in users.map_err(|error| {
            error.context("while looking for what depended on the removed targets")
        })? {
            let still_there = now
                .lookup(Declared(address.directory().to_owned()), &[&address])
                .await?
                .remove(0);
            self.targets.extend(
                still_there
                    .filter(|target| target.generated.is_none())
                    .map(|_| address),
            );
        }
        Ok(())
    }

    async fn dependents(&self, cx: &Context, transitive: bool) -> Result<Vec<Address>> {
        let mut users_of_inputs = Vec::new();
        for input in &self.generator_inputs {
            let is_sibling = |other: &Address| {
                (other.directory(), other.name()) == (input.directory(), input.name())
            };
            users_of_inputs.extend(
                dependents(cx, vec![input.clone()], false)
                    .await?
                    .into_iter()
                    .filter(|user| !is_sibling(user)),
            );
        }
        let roots = self
            .targets
            .iter()
            .chain(users_of_inputs.iter().filter(|_| transitive))
            .cloned()
            .collect();
        let mut found = dependents(cx, roots, transitive).await?;
        found.extend(users_of_inputs);
        // A generator would stand for all its targets, also those that did not change.
        let generators = fan_out(self.targets.iter().collect(), |address| {
            target_at(cx, address)
        })
        .await?;
        let generators: BTreeSet<_> = generators
            .iter()
            .filter_map(|target| target.generator.as_ref())
            .collect();
        found.retain(|address| !generators.contains(address));
        Ok(found)
    }
}

async fn is_generator_input(cx: &Context, owner: &Address) -> Result<bool> {
    let target = target_at(cx, owner).await?;
    let Some(generator) = &target.generator else {
        return Ok(false);
    };
    let generator = target_at(cx, generator).await?;
    Ok(generator
        .expansion()
        .iter()
        .any(|member| member.generated().is_some()))
}
