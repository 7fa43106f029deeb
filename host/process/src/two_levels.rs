//! Finds the result of a process whose key is not known until it has run.
//!
//! The key of what it declares finds lists of inputs that earlier runs were seen to use. A list
//! with its present state is the key of a result. Both levels are ordinary results of actions, so
//! any remote cache can hold them.

use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::task::blocking;
use tenon_store::Digest;

use crate::caches::Caches;
use crate::local::Run;
use crate::observe::{Inputs, Recording, States};
use crate::{Action, Machine, ProcessResult, Source};

/// Each list costs a look at its inputs whenever the later ones do not fit.
const MAX_LISTS: usize = 8;

/// A result, and what it rests on.
pub(crate) struct Outcome {
    pub key: Digest,
    pub result: ProcessResult,
    pub source: Source,
    /// The key under which the lists are, if any are.
    pub index: Option<Digest>,
    /// What it took from the machine.
    pub inputs: Option<(Inputs, States)>,
    pub recording: Option<Recording>,
    /// Whether the result follows from its key.
    pub is_sound: bool,
}

impl Outcome {
    pub fn new(key: Digest, result: ProcessResult, source: Source) -> Self {
        Self {
            key,
            result,
            source,
            index: None,
            inputs: None,
            recording: None,
            is_sound: true,
        }
    }
}

/// The search for one result.
pub(crate) struct Search<'a> {
    pub caches: Caches<'a>,
    pub machine: &'a Arc<Machine>,
    pub declared: &'a Action,
}

/// A list in its present state, and the key that they make.
struct Candidate {
    inputs: Inputs,
    states: States,
    action: Arc<Action>,
}

impl Candidate {
    fn outcome(self, result: ProcessResult, source: Source) -> Outcome {
        Outcome {
            inputs: Some((self.inputs, self.states)),
            ..Outcome::new(self.action.digest, result, source)
        }
    }
}

impl Search<'_> {
    pub async fn find_or_run(&self) -> Result<Outcome> {
        let job = self.caches.job;
        if job.settings.observes && job.process.confinement.is_none() {
            let index = Arc::new(self.declared.with(&job.store, &"lists of inputs 1"));
            let mut lists = self.lists(self.caches.on_disk(index.digest).await?).await?;
            let mut outcome = self.find(&index, &mut lists).await?;
            if outcome.is_none() && self.machine.can_observe().await {
                outcome = Some(self.run_observed(&index, lists).await?);
            }
            if let Some(outcome) = outcome {
                return Ok(Outcome {
                    index: Some(index.digest),
                    ..outcome
                });
            }
        }

        // Its key is apart from the others, so that a machine which observes never trusts it.
        let candidate = self
            .candidate(Inputs::unobserved(&job.process), false)
            .await?;
        if let Some(result) = self.caches.on_disk(candidate.action.digest).await? {
            return Ok(candidate.outcome(result, Source::Disk));
        }
        match self.caches.in_remote(&candidate.action, false).await {
            Some(result) => self.keep(candidate, result, Source::RemoteCache, None),
            None => self.run_unobserved(candidate).await,
        }
    }

    /// Adds the remote cache's lists to `lists` if it gets that far.
    async fn find(&self, index: &Arc<Action>, lists: &mut Vec<Inputs>) -> Result<Option<Outcome>> {
        let mut candidates = Vec::new();
        for inputs in lists.iter() {
            let candidate = self.candidate(inputs.clone(), true).await?;
            if let Some(result) = self.caches.on_disk(candidate.action.digest).await? {
                return Ok(Some(candidate.outcome(result, Source::Disk)));
            }
            candidates.push(candidate);
        }
        for inputs in self
            .lists(self.caches.in_remote(index, false).await)
            .await?
        {
            if !lists.contains(&inputs) {
                lists.push(inputs.clone());
                candidates.push(self.candidate(inputs, true).await?);
            }
        }
        for candidate in candidates {
            if let Some(result) = self.caches.in_remote(&candidate.action, false).await {
                self.keep_list(index, &candidate.inputs, lists, Source::RemoteCache)?;
                return self
                    .keep(candidate, result, Source::RemoteCache, None)
                    .map(Some);
            }
        }
        Ok(None)
    }

    async fn run_observed(&self, index: &Arc<Action>, lists: Vec<Inputs>) -> Result<Outcome> {
        let job = self.caches.job;
        let outcome = match job.attempt(self.machine, true).await? {
            Run::Ended(result, Some(recording)) => {
                let inputs = recording.inputs(&job.process, job.settings.search_path());
                // The states come first, so that a change while they are read shows as a flaw.
                let candidate = self.candidate(inputs, true).await?;
                let outcome = self.keep(candidate, *result, Source::Ran, recording.flaw())?;
                Outcome {
                    recording: Some(recording),
                    ..outcome
                }
            }
            Run::Ended(result, None) => {
                let candidate = self.candidate(Inputs::default(), true).await?;
                let flaw = "a process that it started could not be ended".into();
                self.keep(candidate, *result, Source::Ran, Some(flaw))?
            }
            Run::Unobservable => {
                tracing::debug!("Running again, unobserved: {}", job.process.description);
                let candidate = self
                    .candidate(Inputs::unobserved(&job.process), true)
                    .await?;
                self.run_unobserved(candidate).await?
            }
        };
        if let Some((inputs, _)) = &outcome.inputs
            && outcome.is_sound
            && job.process.is_cacheable(&outcome.result)
        {
            self.keep_list(index, inputs, &lists, Source::Ran)?;
        }
        Ok(outcome)
    }

    async fn run_unobserved(&self, before: Candidate) -> Result<Outcome> {
        let result = self.caches.job.run_on(self.machine).await?;
        let after = self.candidate(before.inputs.clone(), false).await?;
        let changed = before
            .inputs
            .differences(&before.states, &after.states)
            .pop_first();
        self.keep(
            before,
            result,
            Source::Ran,
            changed.map(|it| format!("{it} changed while it ran")),
        )
    }

    async fn candidate(&self, inputs: Inputs, could_observe: bool) -> Result<Candidate> {
        let job = self.caches.job.clone();
        let (inputs, states) = blocking(move || {
            let states = inputs.states(&job.store, job.settings.search_path());
            Ok((inputs, states))
        })
        .await?;
        let action = self
            .declared
            .with(&self.caches.job.store, &(could_observe, &inputs, &states));
        Ok(Candidate {
            inputs,
            states,
            action: Arc::new(action),
        })
    }

    fn keep(
        &self,
        candidate: Candidate,
        result: ProcessResult,
        source: Source,
        flaw: Option<String>,
    ) -> Result<Outcome> {
        let job = self.caches.job;
        job.history.record_inputs(
            &job.process,
            &candidate.inputs,
            &candidate.states,
            flaw.clone(),
        );
        if flaw.is_none() {
            self.caches
                .keep(candidate.action.clone(), &result, source)?;
        }
        Ok(Outcome {
            is_sound: flaw.is_none(),
            ..candidate.outcome(result, source)
        })
    }

    /// Whatever cannot be read holds no lists.
    async fn lists(&self, index: Option<ProcessResult>) -> Result<Vec<Inputs>> {
        let Some(index) = index else {
            return Ok(Vec::new());
        };
        let store = self.caches.job.store.clone();
        let bytes = blocking(move || Ok(store.read(index.stdout).unwrap_or_default())).await?;
        let mut lists: Vec<_> = serde_json::from_slice(&bytes).unwrap_or_default();
        lists.truncate(MAX_LISTS);
        Ok(lists)
    }

    fn keep_list(
        &self,
        index: &Arc<Action>,
        newest: &Inputs,
        lists: &[Inputs],
        source: Source,
    ) -> Result<()> {
        let store = &self.caches.job.store;
        let others = lists.iter().filter(|it| *it != newest);
        let lists: Vec<_> = [newest].into_iter().chain(others).take(MAX_LISTS).collect();
        let blob = store.put(&serde_json::to_vec(&lists).map_err(Diagnostic::bug)?)?;
        let result = ProcessResult::new(0, blob, store.put(&[])?, store.empty_tree());
        self.caches.keep(index.clone(), &result, source)
    }
}
