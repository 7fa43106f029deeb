//! Chooses the targets and files on which the goals are rehearsed.

use std::collections::BTreeSet;

use tenon_diagnostic::Result;
use tenon_engine::Context;
use tenon_workspace::{Glob, paths};

use super::affected::{Affected, all_targets};
use super::edits::{Edits, Role};
use super::rehearsal::Rehearsal;
use crate::{Address, dependents};

/// All that is not known to be affected.
pub(super) async fn whole(cx: &Context, affected: &Affected) -> Result<Rehearsal> {
    let targets = all_targets(cx).await?;
    let targets = targets.iter().map(|target| target.address.clone());
    let mut files = Glob::new("", "**")?.expand(cx).await?;
    files.retain(|path| !affected.files.contains(path));
    files.sort_unstable();
    Ok(Rehearsal {
        targets: targets.filter(|it| !affected.contains(it)).collect(),
        files,
    })
}

/// Those that would show it if a goal read a changed source or target without depending on it,
/// which is rare. Apart from a name in an option or a field, a rule has two ways to such a thing:
///
/// - It looks in the folders above a target or a file, or above a target's dependencies.
/// - It knows the path, and then reads it for any target of the type.
///
/// An edit to code has none. No tool takes its configuration from such a file by itself.
pub(super) async fn sample(cx: &Context, edits: &Edits, affected: &Affected) -> Result<Rehearsal> {
    let mut with_edit = BTreeSet::new();
    let mut with_new_entry: BTreeSet<_> =
        affected.redeclared.iter().map(Address::directory).collect();
    for edit in &edits.all {
        match edit.role {
            Role::Code | Role::Data if !edit.is_to_content() => {
                with_new_entry.insert(paths::parent(&edit.path));
            }
            Role::Data => with_edit.extend([paths::parent(&edit.path)]),
            _ => {}
        }
    }
    if with_edit.is_empty() && with_new_entry.is_empty() {
        return Ok(Rehearsal::default());
    }
    let is_in = |folders: &BTreeSet<&str>, folder: &str| {
        paths::ancestors(folder).any(|above| folders.contains(above))
    };
    let is_near = |folder: &str| is_in(&with_edit, folder) || is_in(&with_new_entry, folder);

    let targets = all_targets(cx).await?;
    let addresses = targets.iter().map(|target| &target.address);
    let roots = addresses.filter(|it| is_in(&with_new_entry, it.residence()));
    let Ok(users) = dependents(cx, roots.cloned().collect(), true).await else {
        return whole(cx, affected).await;
    };

    let mut types = BTreeSet::new();
    let mut sample = whole(cx, affected).await?;
    sample.targets.clear();
    for target in targets.iter().filter(|it| !affected.contains(&it.address)) {
        let address = &target.address;
        if is_near(address.residence())
            || users.binary_search(address).is_ok()
            || types.insert(&target.type_name)
        {
            sample.targets.push(address.clone());
        }
    }
    let mut kinds = BTreeSet::new();
    sample.files.retain(|path| {
        let (folder, name) = paths::split(path);
        is_near(folder) || kinds.insert(name.rsplit('.').next().map(str::to_owned))
    });
    Ok(sample)
}
