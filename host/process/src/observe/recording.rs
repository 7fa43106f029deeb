//! What one run was seen to use, and whether its result can be cached under that.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::inputs::{Glimpse, Input, Inputs, Use, folders, inherits_path};
use crate::Process;
use crate::view::Touches;

/// What a process took from the machine.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Recording {
    /// Each with how it looked when the process first asked.
    pub(super) uses: Vec<(String, Use, Option<Glimpse>)>,
    /// Why no list can stand for this run, if none can.
    pub(super) spoiled: Option<String>,
    /// What it did not find in its sandbox, and the folders that it listed there.
    pub(super) absent: BTreeSet<String>,
    pub(super) listed: BTreeSet<String>,
    /// All that it did in its sandbox, if that holds a view.
    pub touches: Touches,
    /// The variables that it asked for.
    #[serde(skip)]
    variables: BTreeSet<Input>,
}

impl Recording {
    /// Takes what it did in the folder of variables for uses of those.
    pub(crate) fn find_variables(&mut self, folder: &Path) {
        for (path, how, _) in self
            .uses
            .extract_if(.., |(path, ..)| Path::new(path).starts_with(folder))
        {
            let inside = Path::new(&path).strip_prefix(folder).ok();
            self.variables
                .extend(match inside.and_then(|it| it.iter().next()) {
                    Some(name) => Some(Input::Variable(name.to_string_lossy().into())),
                    None => (how == Use::List).then_some(Input::AllVariables),
                });
        }
    }

    /// `search_path` is the command's `PATH`.
    pub(crate) fn inputs(&self, process: &Process, search_path: &str) -> Inputs {
        let real = |folder: &Path| folder.canonicalize().unwrap_or_else(|_| folder.to_owned());
        let searched: Vec<_> = folders(search_path)
            .filter(|_| inherits_path(process))
            .map(real)
            .collect();
        let mut known = HashMap::new();
        let mut is_searched = |folder: &Path| {
            *known
                .entry(folder.to_owned())
                .or_insert_with(|| searched.contains(&real(folder)))
        };
        let mut inputs = self.variables.clone();
        for (name, how, _) in &self.uses {
            let path = Path::new(name);
            if *how == Use::List && is_searched(path) {
                inputs.insert(Input::AllPrograms);
            } else if path.parent().is_some_and(&mut is_searched) {
                let program = path.file_name().unwrap_or_default().to_string_lossy();
                inputs.insert(match process.confinement {
                    None => Input::Program(program.into()),
                    Some(_) => Input::EveryProgram(program.into()),
                });
            }
            // A cache may hold what a tool read earlier, and trust it by its size and time.
            let may_stand_for_reading = *how != Use::List && !process.caches.is_empty();
            if may_stand_for_reading {
                inputs.insert(Input::Path(name.clone(), Use::Read));
            }
            inputs.insert(Input::Path(name.clone(), *how));
        }
        Inputs(inputs)
    }

    /// Why the result does not follow from the present state of its inputs, if it does not.
    pub(crate) fn flaw(&self) -> Option<String> {
        let now = SystemTime::now();
        let has_changed = |(name, how, first): &&(String, Use, Option<Glimpse>)| match (
            first,
            Glimpse::take(name.as_ref(), *how, now),
        ) {
            (Some(first), Some(last)) if first.has_content_for(*how) => {
                !first.is_settled || first.stamp != last.stamp
            }
            (first, last) => first.map(|it| it.outline) != last.map(|it| it.outline),
        };
        let changed = || self.uses.iter().find(has_changed);
        let describe = |(name, ..): &(String, _, _)| format!("`{name}` changed while it ran");
        self.spoiled.clone().or_else(|| changed().map(describe))
    }
}
