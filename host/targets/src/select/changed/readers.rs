//! Finds the targets and files for which a goal reads something that changed and is not among their
//! dependencies, such as a tool's configuration.
//!
//! The goals are rehearsed, and the engine says what they read. Where that is a changed file, the
//! rules that read it run at the base too, since they may make the same of both versions.

use std::collections::BTreeSet;

use tenon_diagnostic::Result;
use tenon_engine::{Context, Trace, fan_out};
use tenon_options::Options;

use super::affected::Affected;
use super::base::Base;
use super::cast;
use super::edits::{Edits, Role};
use super::graph::dependencies_of;
use super::mentions::{Setting, targets_naming};
use super::rehearsal::{IsRehearsal, Rehearsal, Stage};
use crate::build::BuildFiles;
use crate::dependencies::Dependencies;
use crate::dependents::EdgesInto;
use crate::{Address, Declared, TargetDirectories};

/// The reads to look for, and where to look first.
pub(super) struct Search {
    /// `None` stands for all targets and files.
    sample: Option<Rehearsal>,
    unowned: Sought,
    /// Their dependents are expected to read these.
    owned: Sought,
    redeclared: Trace,
    /// The options that name a changed file.
    settings: Vec<Setting>,
    /// Whether every edge has been inferred already, so that dependents cost little to find.
    has_edges: bool,
}

/// Some of the changed files.
struct Sought {
    is_empty: bool,
    reads: Trace,
    /// The targets with a field that names one.
    named_by: Vec<Address>,
}

impl Sought {
    async fn new(cx: &Context, edits: &Edits, roles: &[Role]) -> Result<Self> {
        let mut reads = beyond_the_graph();
        let mut files = Vec::new();
        for edit in edits.all.iter().filter(|edit| roles.contains(&edit.role)) {
            edit.add_to(&mut reads);
            files.push(&edit.path[..]);
        }
        let named_by = targets_naming(cx, &files).await?;
        Ok(Self {
            is_empty: files.is_empty(),
            reads,
            named_by,
        })
    }

    fn naming(&self) -> Vec<Rehearsal> {
        let naming = Rehearsal {
            targets: self.named_by.clone(),
            files: Vec::new(),
        };
        naming.one_by_one()
    }

    async fn readers(&self, stage: &Context, batches: &[Rehearsal]) -> Result<Vec<Rehearsal>> {
        readers(stage, &[batches, &self.naming()].concat(), &[&self.reads]).await
    }

    /// Those that name one of the files, and may have stopped before reading it.
    async fn late_readers(&self, stage: &Context) -> Result<Vec<Rehearsal>> {
        matching(stage, self.naming(), &[&unfinished()]).await
    }
}

impl Search {
    /// `None` if the graph accounts for the whole change.
    pub async fn plan(
        cx: &Context,
        options: &Options,
        edits: &Edits,
        affected: &Affected,
    ) -> Result<Option<Self>> {
        let unowned = Sought::new(cx, edits, &[Role::Unowned]).await?;
        let mut owned = Sought::new(cx, edits, &[Role::Code, Role::Data]).await?;
        owned.named_by.retain(|it| !affected.contains(it));
        for address in &affected.targets {
            owned.reads.seek(&dependencies_of(address));
        }
        let mut redeclared = beyond_the_graph();
        // A table of all targets serves inference, which has been compared.
        redeclared.skip_tables();
        for address in &affected.redeclared {
            redeclared.seek_entry(&Declared(address.directory().to_owned()), address.as_str());
        }

        let mut concerns_all = edits.all.iter().any(|edit| edit.role == Role::Unowned);
        let mut settings = Vec::new();
        for setting in Setting::all(options) {
            if setting.names_any(cx, options, edits).await? {
                concerns_all = true;
                settings.push(setting);
            } else if !concerns_all {
                concerns_all = setting.leads_to(cx, affected).await;
            }
        }

        let sample = match concerns_all {
            true => None,
            false => Some(cast::sample(cx, edits, affected).await?),
        };
        let is_empty = |it: &Rehearsal| it.targets.is_empty() && it.files.is_empty();
        let is_needless = sample.as_ref().is_some_and(is_empty) && owned.named_by.is_empty();
        Ok((!is_needless).then_some(Self {
            sample,
            unowned,
            owned,
            redeclared,
            settings,
            has_edges: !edits.are_to_owned_contents(),
        }))
    }

    /// Adds what it finds to `affected`.
    pub async fn run(
        &self,
        cx: &Context,
        stage: &Stage,
        base: &Base<'_>,
        affected: &mut Affected,
    ) -> Result<()> {
        if let Some(sample) = self.sample.clone()
            && self
                .among(cx, stage, base, sample, affected)
                .await?
                .is_empty()
        {
            return Ok(());
        }
        let whole = cast::whole(cx, affected).await?;
        for Rehearsal { targets, files } in self.among(cx, stage, base, whole, affected).await? {
            affected.targets.extend(targets);
            affected.files.extend(files);
        }
        Ok(())
    }

    async fn among(
        &self,
        cx: &Context,
        Stage {
            engine,
            context: stage,
        }: &Stage,
        base: &Base<'_>,
        cast: Rehearsal,
        affected: &Affected,
    ) -> Result<Vec<Rehearsal>> {
        // `--changed-dependents` says whether these are wanted for what they depend on.
        let dependents =
            async || BTreeSet::from_iter(affected.dependents(cx, true).await.unwrap_or_default());
        let mut others = cast.clone();
        if self.has_edges {
            let dependents = dependents().await;
            others.targets.retain(|it| !dependents.contains(it));
        }
        let (batches, others) = (&cast.by_folder(), &others.by_folder());
        let mut seen = self.owned.readers(stage, others).await?;
        seen.extend(readers(stage, others, &[&self.redeclared]).await?);
        let mut found = self.owned.late_readers(stage).await?;
        if !seen.is_empty() || !found.is_empty() {
            let dependents = dependents().await;
            let is_other = |it: &Rehearsal| !it.targets.iter().any(|it| dependents.contains(it));
            seen.retain(is_other);
            found.retain(is_other);
        }
        if !self.unowned.is_empty {
            seen.extend(self.unowned.readers(stage, batches).await?);
        }
        found.extend(self.unowned.late_readers(stage).await?);

        if !seen.is_empty() {
            let past = &base.beside(stage, engine).await?;
            let differing = fan_out(seen, |rehearsal| async move {
                let differs = match stage.footprint_of(&rehearsal) {
                    Some(footprint) => past.has_changed(&footprint).await,
                    None => true,
                };
                Ok(differs.then_some(rehearsal))
            });
            found.extend(differing.await?.into_iter().flatten());
        }

        for setting in &self.settings {
            let mut option = beyond_the_graph();
            option.seek(&setting.query());
            stage.get_all(batches.clone()).await?;
            // If no rule got as far as the option, any that is unfinished may read it later.
            let is_read = option.follow(stage, batches).contains(&true);
            let traces = [&unfinished(), &option];
            let traces = if is_read { &traces[..] } else { &traces[..1] };
            found.extend(readers(stage, batches, traces).await?);
        }
        Ok(found)
    }
}

/// The single targets and files whose rehearsal has a read for each of the traces. Most batches
/// have none, and are not taken apart.
async fn readers(
    stage: &Context,
    batches: &[Rehearsal],
    traces: &[&Trace],
) -> Result<Vec<Rehearsal>> {
    let batches = matching(stage, batches.to_vec(), traces).await?;
    let singles = batches.into_iter().flat_map(Rehearsal::one_by_one);
    matching(stage, singles.collect(), traces).await
}

async fn matching(
    stage: &Context,
    mut rehearsals: Vec<Rehearsal>,
    traces: &[&Trace],
) -> Result<Vec<Rehearsal>> {
    stage.get_all(rehearsals.clone()).await?;
    for trace in traces {
        let mut verdicts = trace.follow(stage, &rehearsals).into_iter();
        rehearsals.retain(|_| verdicts.next() == Some(true));
    }
    Ok(rehearsals)
}

/// A trace for the rules that got a made-up result, and so may have stopped early.
fn unfinished() -> Trace {
    let mut trace = beyond_the_graph();
    trace.seek(&IsRehearsal::ToAct);
    trace
}

/// A trace that does not enter the graph, which has been compared already.
fn beyond_the_graph() -> Trace {
    let mut trace = Trace::default();
    trace.skip_kind::<BuildFiles>();
    trace.skip_kind::<Declared>();
    trace.skip_kind::<TargetDirectories>();
    trace.skip_kind::<Dependencies>();
    trace.skip_kind::<EdgesInto>();
    trace
}
