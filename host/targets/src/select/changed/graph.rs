//! Compares the targets and their dependencies with those at the base.
//!
//! A query that read no changed file had the same result there. So only the others are compared,
//! and the base is not loaded if there are none.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde_json::{Value, json};
use tenon_diagnostic::Result;
use tenon_engine::{Context, Query, Trace, fan_out};
use tenon_workspace::{EntryKind, kind_of, paths};

use super::affected::{Affected, all_targets, targets_in};
use super::base::Base;
use super::edits::Edits;
use crate::build::BuildFiles;
use crate::dependencies::{Dependencies, Edges};
use crate::dependents::{DependentsIndex, EdgesFrom};
use crate::{Address, Declared, Target, TargetDirectories, Traversal, owners};

/// Adds the targets that are new or differ, and those under other directives. Returns whether the
/// change has a bearing on what any directory declares.
pub(super) async fn compare_targets(
    cx: &Context,
    base: &Base<'_>,
    edits: &Edits,
    affected: &mut Affected,
) -> Result<bool> {
    let directories = directories_to_compare(cx, edits).await?;
    if directories.is_empty() {
        return Ok(false);
    }
    let past = base.context(cx).await?;
    let pairs = fan_out(directories.clone(), |directory| async move {
        let new = cx.get(Declared(directory.clone())).await?;
        // If the old files do not load, every target counts as new.
        let old = past.get(Declared(directory)).await.unwrap_or_default();
        Ok((new, old))
    });
    for (new, old) in pairs.await? {
        let (come, gone) = (only_in(&new, &old), only_in(&old, &new));
        let addresses = come.iter().map(|target| target.address.clone());
        affected.targets.extend(addresses);
        for target in come.iter().chain(&gone) {
            if target.sources.is_empty() && target.generator.is_none() {
                affected.redeclared.insert(target.address.clone());
            }
        }
        for path in Vec::from_iter(gone.iter().flat_map(|target| &target.sources)) {
            let is_there = kind_of(cx, path).await? == Some(EntryKind::File);
            if is_there && owners(cx, path).await?.is_empty() {
                affected.files.insert(path.clone());
            }
        }
    }

    let mut governed = Vec::new();
    for directory in directories {
        if directives_in(cx, &directory).await != directives_in(past, &directory).await {
            governed.push(directory);
        }
    }
    if !governed.is_empty() {
        add_governed(cx, &governed, affected).await?;
    }
    Ok(true)
}

type Targets = BTreeMap<String, Arc<Target>>;

/// The targets, apart from generators, that `other` lacks or has in another form.
fn only_in<'a>(targets: &'a Targets, other: &Targets) -> Vec<&'a Target> {
    let differing = targets
        .iter()
        .filter(|(key, it)| other.get(*key) != Some(it));
    let differing = differing.map(|(_, target)| &**target);
    differing.filter(|it| it.generated.is_none()).collect()
}

async fn directories_to_compare(cx: &Context, edits: &Edits) -> Result<Vec<String>> {
    let present = cx.get(TargetDirectories(String::new())).await?;
    let mut directories: BTreeSet<_> = present.iter().cloned().collect();
    // A directory may have lost its last BUILD file.
    let deleted = edits.all.iter().filter(|edit| !edit.exists);
    directories.extend(deleted.map(|edit| paths::parent(&edit.path).to_owned()));

    // One that does not load matters only if it read something that changed.
    fan_out(directories.iter().collect(), |directory| async {
        Ok(cx.get(Declared(directory.clone())).await.is_ok())
    })
    .await?;
    let queries: Vec<_> = directories.into_iter().map(Declared).collect();
    let verdicts = edits.trace().follow(cx, &queries);
    let pairs = queries.into_iter().zip(verdicts);
    Ok(pairs
        .filter_map(|(it, read)| read.then_some(it.0))
        .collect())
}

/// What the directives of a directory say, wherever they are written.
async fn directives_in(cx: &Context, directory: &str) -> Vec<Value> {
    let evaluated = cx.get(BuildFiles(directory.to_owned())).await;
    let directives = evaluated.iter().flat_map(|it| &it.directives);
    directives
        .map(|it| json!([it.function, it.args, it.kwargs]))
        .collect()
}

/// A directive applies to the targets in and beneath its directory, and to the edges into them.
async fn add_governed(cx: &Context, governed: &[String], affected: &mut Affected) -> Result<()> {
    let is_governed = |address: &Address| {
        let is_above = |top: &String| paths::relative(address.residence(), top).is_some();
        governed.iter().any(is_above)
    };
    let targets = all_targets(cx).await?;
    let found = fan_out(targets.iter().collect(), |target| async move {
        let address = &target.address;
        if is_governed(address) {
            return Ok(Some(address.clone()));
        }
        let query = Dependencies {
            address: address.clone(),
            validate: false,
        };
        let edges = cx.get(query).await;
        let has_edge = edges.is_ok_and(|edges| ends(&edges).into_iter().any(is_governed));
        Ok(has_edge.then(|| address.clone()))
    });
    affected.targets.extend(found.await?.into_iter().flatten());
    Ok(())
}

/// Adds the targets whose dependencies differ in a way that no affected target accounts for.
pub(super) async fn compare_dependencies(
    cx: &Context,
    base: &Base<'_>,
    edits: &Edits,
    affected: &mut Affected,
) -> Result<()> {
    let addresses = dependencies_to_compare(cx, base, edits, affected).await?;
    if addresses.is_empty() {
        return Ok(());
    }
    let past = base.context(cx).await?;
    let known = &*affected;
    let found = fan_out(addresses, |address| async move {
        let new = cx.get(dependencies_of(&address)).await;
        let old = past.get(dependencies_of(&address)).await;
        Ok(differ(old, new, known).then_some(address))
    })
    .await?;
    affected.targets.extend(found.into_iter().flatten());
    Ok(())
}

async fn dependencies_to_compare(
    cx: &Context,
    base: &Base<'_>,
    edits: &Edits,
    affected: &Affected,
) -> Result<Vec<Address>> {
    let mut trace = edits.trace();
    for address in affected.targets.iter().chain(&affected.generator_inputs) {
        trace.skip(&dependencies_of(address));
    }
    let mut directories = cx.get(TargetDirectories(String::new())).await?.to_vec();
    // The index has read the edges of every directory, so most need no closer look.
    if cx.get(DependentsIndex).await.is_ok() {
        if trace.follow(cx, &[DependentsIndex]) == [false] {
            return Ok(Vec::new());
        }
        let queries = directories.into_iter().map(EdgesFrom).collect();
        let suspects = reading_changes(cx, base, &mut trace, queries).await?;
        directories = suspects.into_iter().map(|it| it.0).collect();
    }

    let targets = targets_in(cx, directories).await?;
    let queries = fan_out(targets.iter().collect(), |target| async {
        let _ = cx.get(dependencies_of(&target.address)).await;
        Ok(dependencies_of(&target.address))
    })
    .await?;
    let suspects = reading_changes(cx, base, &mut trace, queries).await?;
    Ok(suspects.into_iter().map(|it| it.address).collect())
}

/// The queries that read a changed file, or a table's entry that was another at the base.
async fn reading_changes<Q: Query>(
    cx: &Context,
    base: &Base<'_>,
    trace: &mut Trace,
    mut queries: Vec<Q>,
) -> Result<Vec<Q>> {
    let tables = trace.tables_beneath(cx, &queries);
    if !tables.is_empty() {
        let past = base.context(cx).await?;
        trace.compare_tables(tables, past).await?;
    }
    let mut verdicts = trace.follow(cx, &queries).into_iter();
    queries.retain(|_| verdicts.next() == Some(true));
    Ok(queries)
}

pub(super) fn dependencies_of(address: &Address) -> Dependencies {
    Dependencies {
        address: address.clone(),
        validate: true,
    }
}

fn ends(edges: &Edges) -> BTreeSet<&Address> {
    let all = Traversal {
        special: true,
        ..Traversal::default()
    };
    edges.following(all).collect()
}

/// A new edge to an affected target only makes a dependent of that, which the user may not want.
fn differ(old: Result<Arc<Edges>>, new: Result<Arc<Edges>>, affected: &Affected) -> bool {
    match (old, new) {
        (Ok(old), Ok(new)) => {
            let (before, after) = (ends(&old), ends(&new));
            !before.is_subset(&after)
                || after.difference(&before).any(|it| !affected.contains(it))
                || old.excluded_everywhere != new.excluded_everywhere
        }
        (Err(old), Err(new)) => old.message != new.message,
        _ => true,
    }
}
