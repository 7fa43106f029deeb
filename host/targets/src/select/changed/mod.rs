//! `--changed-since`: the targets and files for which a goal could now give another result.
//!
//! 1. If the `setup` of the command differs, that is everything.
//! 2. The owners of each changed file are affected.
//! 3. Whatever part of the `graph` read a changed file is computed at the base too, and compared.
//! 4. A `rehearsal` of the goals shows the `readers` of the change beyond the graph.
//! 5. Plugins may `widen` that, by the targets whose views hold a changed path.
//!
//! An edit to code needs no more than the second step, and a look at who else read the file.

mod affected;
mod base;
mod cast;
mod edits;
mod graph;
mod mentions;
mod readers;
mod rehearsal;
mod setup;
mod widen;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, Query, Session};
use tenon_options::Options;
use tenon_workspace::Workspace;
use tenon_workspace::git::{Changes, Comparison};

pub(crate) use rehearsal::Rehearsal;
pub use rehearsal::{IsRehearsal, Mode};
pub use setup::SetupFiles;

use crate::options::{DEPENDENTS, DIFFSPEC, Dependents, SINCE, WITH_UNTRACKED};
use crate::{Address, Declared, TargetDirectories};
use affected::Affected;
use base::Base;
use edits::Edits;
use readers::Search;
use rehearsal::Stage;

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

/// The name of the query for what `--changed-since` selects.
pub const CHANGED_QUERY: &str = "changed";

impl Query for Changed {
    type Value = Option<Selected>;
    const NAME: &str = CHANGED_QUERY;
    const AMBIENT: bool = true;
    const WAITS: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let options = cx.service::<Options>();
        let Some(comparison) = comparison(options)? else {
            return Ok(None);
        };
        let changes =
            Changes::find(cx, cx.shared_service(), cx.shared_service(), comparison).await?;
        if changes.is_incomplete() || setup::differs(options, cx.service(), &changes).await? {
            return everything(cx).await.map(Some);
        }

        // This looks at the whole repository, whose warnings do not concern the user here.
        let engine = cx.service::<Workspace>().engine();
        let quiet = Session::beside(cx, engine, "", |services| services).context();
        let reach = options.get(DEPENDENTS)?;
        let asker = match reach {
            Dependents::None => &quiet,
            _ => cx,
        };
        let edits = Edits::sort(asker, &changes).await?;
        let mut affected = affected(asker, &changes, &edits, reach).await?;
        widen::widen(asker, &options.command_line.goals, &edits, &mut affected).await?;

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

    let Rehearsal { mut targets, files } = cast::whole(cx, &Affected::default()).await?;
    targets.sort_unstable();
    Ok(Selected { targets, files })
}

async fn affected(
    cx: &Context,
    changes: &Changes,
    edits: &Edits,
    reach: Dependents,
) -> Result<Affected> {
    let mut affected = Affected::owners_of(cx, edits).await?;
    if edits.all.is_empty() {
        return Ok(affected);
    }

    let workspace = cx.service::<Workspace>();
    let base = Base::new(workspace, changes, edits);
    let has_other_targets = graph::compare_targets(cx, &base, edits, &mut affected).await?;
    // An edit to a file's content reaches other targets only as their dependency.
    if has_other_targets || reach != Dependents::None || !edits.are_to_owned_contents() {
        graph::compare_dependencies(cx, &base, edits, &mut affected).await?;
    }

    if let Some(search) = Search::plan(cx, cx.service(), edits, &affected).await? {
        let stage = Stage::new(cx, workspace.engine());
        search.run(cx, &stage, &base, &mut affected).await?;
    }
    Ok(affected)
}
