//! `--changed-since`: the targets and files for which a goal could now give another result.
//!
//! 1. If the `setup` of the command differs, that is everything.
//! 2. The owners of each changed file are affected.
//! 3. Whatever part of the `graph` read a changed file is computed at the base too, and compared.
//! 4. A `rehearsal` of the goals shows what their rules read beyond the graph.
//!
//! An edit to code needs no more than the second step, and a look at who else read the file.

mod affected;
mod edits;
mod graph;
mod mentions;
mod rehearsal;
mod setup;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, Query, Services, Session};
use tenon_options::Options;
use tenon_workspace::git::{Changes, Comparison};
use tenon_workspace::{Glob, Workspace};

pub(crate) use rehearsal::Rehearsal;
pub use rehearsal::{IsRehearsal, Mode};
pub use setup::SetupFiles;

use crate::options::{DEPENDENTS, DIFFSPEC, Dependents, SINCE, WITH_UNTRACKED};
use crate::{Address, Declared, TargetDirectories};
use affected::{Affected, all_targets};
use edits::Edits;
use graph::Base;
use rehearsal::Plan;

/// The query for what a change affects. Its value is `None` if the command does not ask for that.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Changed;

/// What a change affects. Both lists are sorted.
#[derive(Serialize, Deserialize)]
pub(crate) struct Selected {
    pub targets: Vec<Address>,
    pub files: Vec<String>,
}

/// The files that the change affects, whether or not a target owns them, or `None` if the command
/// does not ask for what changed.
pub async fn changed_files(cx: &Context) -> Result<Option<Vec<String>>> {
    let changed = cx.get(Changed).await?;
    Ok(Option::as_ref(&changed).map(|changed| changed.files.clone()))
}

impl Query for Changed {
    type Value = Option<Selected>;
    const NAME: &str = "changed";
    const AMBIENT: bool = true;
    const WAITS: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let options = cx.service::<Options>();
        let Some(comparison) = comparison(options)? else {
            return Ok(None);
        };
        let changes = Changes::find(cx, cx.shared_service(), comparison).await?;
        if changes.is_incomplete() || setup::differs(options, cx.service(), &changes).await? {
            return everything(cx).await.map(Some);
        }

        // This looks at the whole repository, whose warnings do not concern the user here.
        let engine = cx.service::<Workspace>().engine();
        let quiet = Session::beside(cx, engine, "", |services| services).context();
        let reach = options.get(DEPENDENTS)?;
        let affected = match reach {
            Dependents::None => affected(&quiet, &changes, reach).await?,
            _ => affected(cx, &changes, reach).await?,
        };

        let mut targets = &affected.targets | &affected.generator_inputs;
        if reach != Dependents::None {
            let is_transitive = reach == Dependents::Transitive;
            targets.extend(affected.dependents(cx, is_transitive).await?);
        }
        Ok(Some(Selected {
            targets: targets.into_iter().collect(),
            files: affected.files.into_iter().collect(),
        }))
    }
}

fn comparison(options: &Options) -> Result<Option<Comparison>> {
    match (options.get(SINCE)?, options.get(DIFFSPEC)?) {
        (None, None) => Ok(None),
        (Some(revision), None) => Ok(Some(Comparison::Since {
            revision,
            with_untracked: options.get(WITH_UNTRACKED)?,
        })),
        (None, Some(range)) => Ok(Some(Comparison::Range(range))),
        _ => Err(Diagnostic::input(
            "`--changed-since` and `--changed-diffspec` cannot be combined",
        )),
    }
}

async fn everything(cx: &Context) -> Result<Selected> {
    // As with `::`, a BUILD file that does not load is an error.
    let directories = cx.get(TargetDirectories(String::new())).await?;
    cx.get_all(directories.iter().cloned().map(Declared).collect())
        .await?;

    let targets = all_targets(cx).await?.into_iter();
    let targets: BTreeSet<_> = targets.map(|target| target.address.clone()).collect();
    let mut files = Glob::new("", "**")?.expand(cx).await?;
    files.sort_unstable();
    Ok(Selected {
        targets: targets.into_iter().collect(),
        files,
    })
}

async fn affected(cx: &Context, changes: &Changes, reach: Dependents) -> Result<Affected> {
    let edits = Edits::sort(cx, changes).await?;
    let mut affected = Affected::owners_of(cx, &edits).await?;
    if edits.all.is_empty() {
        return Ok(affected);
    }

    let workspace = cx.service::<Workspace>();
    let base = Base::new(async {
        let paths = edits.all.iter().map(|edit| edit.path.clone()).collect();
        let base = workspace.with_overlay(changes.old_contents(paths).await?);
        let engine = base.engine().clone();
        let session = Session::beside(cx, &engine, "at the base", |all| {
            all.with::<Workspace>(base)
        });
        Ok(session.context())
    });
    let has_other_targets = graph::compare_targets(cx, &base, &edits, &mut affected).await?;
    // An edit to a file's content reaches other targets only as their dependency.
    if has_other_targets || reach != Dependents::None || !edits.are_to_owned_contents() {
        graph::compare_dependencies(cx, &base, &edits, &mut affected).await?;
    }

    if let Some(plan) = Plan::make(cx, cx.service(), &edits, &affected).await? {
        // An engine of its own keeps what is made up from the results of real goals.
        let engine = workspace.engine().fork();
        let pretend = |all: Services| all.with::<Mode>(Mode::Rehearsal);
        let stage = Session::beside(cx, &engine, "in a rehearsal", pretend).context();
        plan.add_readers(cx, &stage, &mut affected).await?;
    }
    Ok(affected)
}
