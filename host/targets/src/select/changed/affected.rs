//! What a change has been found to affect, and the targets that depend on that.

use std::collections::BTreeSet;
use std::sync::Arc;

use tenon_diagnostic::Result;
use tenon_engine::{Context, fan_out};

use super::edits::Edits;
use crate::lookup::target_at;
use crate::{Address, Declared, Target, TargetDirectories, dependents};

#[derive(Default)]
pub(super) struct Affected {
    pub targets: BTreeSet<Address>,
    /// Owners of an edited file from which a generator makes its targets. All of those depend on
    /// it, but they are compared one by one.
    pub generator_inputs: BTreeSet<Address>,
    /// Targets that are new, different or gone, and that stand for no file. Rules look such
    /// targets up without depending on them.
    pub redeclared: BTreeSet<Address>,
    /// For the goals that work on files. They all exist.
    pub files: BTreeSet<String>,
}

impl Affected {
    /// The changed files themselves, and their owners.
    pub async fn owners_of(cx: &Context, edits: &Edits) -> Result<Self> {
        let mut affected = Self::default();
        for edit in edits.all.iter().filter(|edit| edit.exists) {
            affected.files.insert(edit.path.clone());
            for owner in &edit.owners {
                if is_generator_input(cx, owner).await? {
                    affected.generator_inputs.insert(owner.clone());
                } else {
                    affected.targets.insert(owner.clone());
                }
            }
        }
        Ok(affected)
    }

    pub fn contains(&self, address: &Address) -> bool {
        self.targets.contains(address) || self.generator_inputs.contains(address)
    }

    pub async fn dependents(&self, cx: &Context, transitive: bool) -> Result<Vec<Address>> {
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

/// Every target apart from generators, in the directories that load.
pub(super) async fn all_targets(cx: &Context) -> Result<Vec<Arc<Target>>> {
    let directories = cx.get(TargetDirectories(String::new())).await?;
    targets_in(cx, directories.to_vec()).await
}

/// As [`all_targets`], in some directories.
pub(super) async fn targets_in(cx: &Context, directories: Vec<String>) -> Result<Vec<Arc<Target>>> {
    let declared = fan_out(directories, |directory| async {
        Ok(cx.get(Declared(directory)).await.unwrap_or_default())
    })
    .await?;
    let targets = declared.iter().flat_map(|targets| targets.values());
    Ok(targets
        .filter(|target| target.generated.is_none())
        .cloned()
        .collect())
}
