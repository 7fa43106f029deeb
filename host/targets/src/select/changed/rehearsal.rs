//! Finds the targets and files for which a goal reads a changed file that is not their dependency,
//! such as a tool's configuration.
//!
//! The hook `rehearse` calls the rules that the goals would, while no process runs, and the engine
//! says what they read. A rule whose reads are all unchanged did the same at the base, so this is
//! not repeated there.

use std::collections::{BTreeMap, BTreeSet};

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tenon_diagnostic::Result;
use tenon_engine::{Context, Query, Trace};
use tenon_options::Options;
use tenon_workspace::{Glob, paths};

use super::affected::{Affected, all_targets};
use super::edits::{Edits, Role};
use super::graph::dependencies_of;
use super::mentions::{Setting, has_field_naming};
use crate::build::BuildFiles;
use crate::dependencies::Dependencies;
use crate::registry::REHEARSE;
use crate::traverse::DependentsIndex;
use crate::{Address, Declared, TargetDirectories, registry};

/// The service that says whether a session's processes really run.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Real,
    Rehearsal,
}

/// The query for whether this is a rehearsal. Whatever would act on the world asks it first.
#[derive(Debug, Serialize, Deserialize)]
pub struct IsRehearsal;

impl Query for IsRehearsal {
    type Value = bool;
    const NAME: &str = "is-rehearsal";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<bool> {
        Ok(*cx.service::<Mode>() == Mode::Rehearsal)
    }
}

/// The query that rehearses the goals on some targets or files. Only its reads matter.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Rehearsal {
    targets: Vec<Address>,
    files: Vec<String>,
}

impl Query for Rehearsal {
    type Value = ();
    const NAME: &str = "rehearsal";

    async fn compute(&self, cx: &Context) -> Result<()> {
        let targets: Vec<_> = self.targets.iter().map(Address::as_str).collect();
        let input = json!({"targets": targets, "files": self.files}).to_string();
        let rules = registry(cx).await?.implementations.get(REHEARSE);
        for rule in rules.into_iter().flatten() {
            let _ = rule.call::<IgnoredAny>(cx, input.clone()).await;
        }
        Ok(())
    }

    fn describe(&self) -> String {
        "what the goals read".into()
    }
}

impl Rehearsal {
    fn one_by_one(self) -> impl Iterator<Item = Self> {
        let of_target = |address| Self {
            targets: vec![address],
            files: Vec::new(),
        };
        let of_file = |path| Self {
            targets: Vec::new(),
            files: vec![path],
        };
        let targets = self.targets.into_iter().map(of_target);
        targets.chain(self.files.into_iter().map(of_file))
    }
}

/// What to rehearse, and the reads to look for.
pub(super) struct Plan {
    /// The targets of each directory, and then its files. Most batches read nothing that changed.
    batches: Vec<Rehearsal>,
    unowned: Trace,
    /// Sources and targets, which their dependents are expected to read.
    owned: Trace,
    /// The options that name a changed file.
    settings: Vec<Setting>,
}

impl Plan {
    /// `None` if the graph accounts for the whole change.
    pub async fn make(
        cx: &Context,
        options: &Options,
        edits: &Edits,
        affected: &Affected,
    ) -> Result<Option<Self>> {
        let mut unowned = beyond_the_graph();
        let mut owned = beyond_the_graph();
        let mut files = BTreeSet::new();
        let mut concerns_all = false;
        for edit in &edits.all {
            match edit.role {
                Role::Declarations => continue,
                Role::Unowned => edit.add_to(&mut unowned),
                Role::Code | Role::Data => edit.add_to(&mut owned),
            }
            files.insert(&edit.path[..]);
            concerns_all |= edit.role != Role::Code || !edit.is_to_content();
        }
        for address in &affected.targets {
            owned.seek(&dependencies_of(address));
        }

        let mut settings = Vec::new();
        for setting in Setting::all(options) {
            if setting.names_any(options, &files) {
                concerns_all = true;
                settings.push(setting);
            } else if !concerns_all {
                concerns_all = setting.leads_to(cx, affected).await;
            }
        }

        let registry = registry(cx).await?;
        let files = Vec::from_iter(files);
        let mut batches = BTreeMap::<_, Rehearsal>::new();
        for target in all_targets(cx).await? {
            let address = &target.address;
            if (concerns_all || has_field_naming(registry, &target, &files))
                && !affected.contains(address)
            {
                let batch = batches.entry(address.residence().to_owned()).or_default();
                batch.targets.push(address.clone());
            }
        }
        let mut batches = Vec::from_iter(batches.into_values());
        if concerns_all {
            batches.extend(batches_of_files(cx, affected).await?);
        }
        Ok((!batches.is_empty()).then_some(Self {
            batches,
            unowned,
            owned,
            settings,
        }))
    }

    /// `stage` is a session in [`Mode::Rehearsal`].
    pub async fn add_readers(
        self,
        cx: &Context,
        stage: &Context,
        affected: &mut Affected,
    ) -> Result<()> {
        stage.get_all(self.batches.clone()).await?;
        let mut found = readers(stage, &self.batches, &[&self.unowned]).await?;

        let mut of_owned = readers(stage, &self.batches, &[&self.owned]).await?;
        if !of_owned.is_empty() {
            // `--changed-dependents` says whether these are wanted.
            let dependents = affected.dependents(cx, true).await.unwrap_or_default();
            let dependents = BTreeSet::from_iter(dependents);
            of_owned.retain(|it| !it.targets.iter().any(|it| dependents.contains(it)));
        }
        found.extend(of_owned);

        let mut starts_process = beyond_the_graph();
        starts_process.seek(&IsRehearsal);
        for setting in &self.settings {
            let mut reads_option = beyond_the_graph();
            reads_option.seek(&setting.query());
            // If no rule got as far as the option, any of those that went on to a process may.
            let is_read = reads_option.follow(stage, &self.batches).contains(&true);
            let traces = [&starts_process, &reads_option];
            let traces = if is_read { &traces[..] } else { &traces[..1] };
            found.extend(readers(stage, &self.batches, traces).await?);
        }

        for Rehearsal { targets, files } in found {
            affected.targets.extend(targets);
            affected.files.extend(files);
        }
        Ok(())
    }
}

/// The single targets and files whose rehearsal has a read that each of the traces seeks.
async fn readers(
    stage: &Context,
    batches: &[Rehearsal],
    traces: &[&Trace],
) -> Result<Vec<Rehearsal>> {
    let matching = |mut rehearsals: Vec<Rehearsal>| {
        for trace in traces {
            let mut verdicts = trace.follow(stage, &rehearsals).into_iter();
            rehearsals.retain(|_| verdicts.next() == Some(true));
        }
        rehearsals
    };
    let batches = matching(batches.to_vec()).into_iter();
    let singles: Vec<_> = batches.flat_map(Rehearsal::one_by_one).collect();
    stage.get_all(singles.clone()).await?;
    Ok(matching(singles))
}

/// A trace that does not enter the graph, which has been compared already.
fn beyond_the_graph() -> Trace {
    let mut trace = Trace::default();
    trace.skip_kind::<BuildFiles>();
    trace.skip_kind::<Declared>();
    trace.skip_kind::<TargetDirectories>();
    trace.skip_kind::<Dependencies>();
    trace.skip_kind::<DependentsIndex>();
    trace
}

async fn batches_of_files(cx: &Context, affected: &Affected) -> Result<Vec<Rehearsal>> {
    let mut files = Glob::new("", "**")?.expand(cx).await?;
    files.retain(|path| !affected.files.contains(path));
    files.sort_unstable_by(|a, b| paths::split(a).cmp(&paths::split(b)));
    let batch = |files: &[String]| Rehearsal {
        targets: Vec::new(),
        files: files.to_vec(),
    };
    let by_folder = files.chunk_by(|a, b| paths::parent(a) == paths::parent(b));
    Ok(by_folder.map(batch).collect())
}
