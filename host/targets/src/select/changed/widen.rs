//! Asks the plugins what reads a changed path without depending on it, as a process with a view may.

use serde::Deserialize;
use serde_json::json;
use tenon_diagnostic::Result;
use tenon_engine::Context;
use tenon_workspace::{EntryKind, kind_of, paths};

use super::affected::Affected;
use super::edits::{Edit, Edits};
use crate::registry::WIDEN;
use crate::{registry, target_named};

/// The details of an implementation, which say what it wants to be asked about.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Interest {
    views: bool,
    names: Vec<String>,
}

impl Interest {
    fn is_in(&self, edit: &Edit) -> bool {
        let (_, name) = paths::split(&edit.path);
        let fits =
            |it: &String| it == name || glob::Pattern::new(it).is_ok_and(|it| it.matches(name));
        self.views && !edit.is_to_owned_content() || self.names.iter().any(fits)
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Readers {
    targets: Vec<String>,
    files: Vec<String>,
}

pub(super) async fn widen(
    cx: &Context,
    goals: &[String],
    edits: &Edits,
    affected: &mut Affected,
) -> Result<()> {
    let rules = registry(cx).await?.implementations.get(WIDEN);
    for rule in rules.into_iter().flatten() {
        let interest = Interest::deserialize(&rule.details).unwrap_or_default();
        let edits = edits.all.iter().filter(|edit| interest.is_in(edit));
        let paths = Vec::from_iter(edits.map(|edit| &edit.path));
        if paths.is_empty() {
            continue;
        }

        let input = json!({"goals": goals, "paths": paths}).to_string();
        let readers: Readers = rule.call(cx, input).await?;
        for address in &readers.targets {
            let target = target_named(cx, address).await?;
            affected.targets.extend(target.expansion().iter().cloned());
        }
        for path in readers.files {
            if kind_of(cx, &path).await? == Some(EntryKind::File) {
                affected.files.insert(path);
            }
        }
    }
    Ok(())
}
