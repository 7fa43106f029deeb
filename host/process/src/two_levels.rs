//! Finds the result of a process whose key is not known until it has run.
//!
//! The key of what it declares finds lists of inputs that earlier runs were seen to use. A list
//! with its present state is the key of a result. Both levels are ordinary results of actions, so
//! any remote cache can hold them.

use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Context;
use tenon_engine::task::blocking;
use tenon_store::Digest;

use crate::caches::Caches;
use crate::local::Run;
use crate::observe::Recording;
use crate::used::{Footing, Used};
use crate::view::{Offer, Shown, ViewedNow};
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
    pub footing: Option<Footing>,
    /// What it did just now, and in which view.
    pub recording: Option<(Recording, Option<Shown>)>,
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
            footing: None,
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
    /// For looks at the checkout, on which the result may not turn out to depend.
    pub untracked: Context,
}

/// A list in its present state, and the key that they make.
struct Candidate {
    footing: Footing,
    action: Arc<Action>,
}

impl Candidate {
    fn outcome(self, result: ProcessResult, source: Source) -> Outcome {
        Outcome {
            footing: Some(self.footing),
            ..Outcome::new(self.action.digest, result, source)
        }
    }
}

impl Search<'_> {
    pub async fn find_or_run(&self) -> Result<Outcome> {
        let job = self.caches.job;
        if job.settings.observes {
            let index = Arc::new(self.declared.with(&job.store, &"lists of inputs 2"));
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
        let used = Used::unobserved(&job.process);
        let candidate = self.candidate(used, None, false).await?;
        if let Some(result) = self.caches.on_disk(candidate.action.digest).await? {
            return Ok(candidate.outcome(result, Source::Disk));
        }
        match self.caches.in_remote(&candidate.action, false).await {
            Some(result) => self.keep(candidate, result, Source::RemoteCache, None),
            None => self.run_unobserved(self.shown().await?, false).await,
        }
    }

    /// Adds the remote cache's lists to `lists` if it gets that far.
    async fn find(&self, index: &Arc<Action>, lists: &mut Vec<Used>) -> Result<Option<Outcome>> {
        // A list that names a file which cannot be read fits no result.
        let mut candidates = Vec::new();
        for used in lists.iter() {
            let Ok(candidate) = self.candidate(used.clone(), None, true).await else {
                continue;
            };
            if let Some(result) = self.caches.on_disk(candidate.action.digest).await? {
                return Ok(Some(candidate.outcome(result, Source::Disk)));
            }
            candidates.push(candidate);
        }
        let remote_index = self.caches.in_remote(index, false).await;
        for used in self.lists(remote_index).await? {
            if !lists.contains(&used) {
                lists.push(used.clone());
                candidates.extend(self.candidate(used, None, true).await);
            }
        }
        for candidate in candidates {
            if let Some(result) = self.caches.in_remote(&candidate.action, false).await {
                self.keep_list(index, &candidate.footing.used, lists, Source::RemoteCache)?;
                return self
                    .keep(candidate, result, Source::RemoteCache, None)
                    .map(Some);
            }
        }
        Ok(None)
    }

    /// Takes a snapshot of the view, if the process has one.
    async fn shown(&self) -> Result<Option<Shown>> {
        let job = self.caches.job.clone();
        if job.process.view.is_empty() {
            return Ok(None);
        }
        let view = Offer::of(&job.process)
            .snapshot(&self.untracked, "")
            .await?;
        blocking(move || Shown::new(&job.process, &job.store, view.tree).map(Some)).await
    }

    async fn run_observed(&self, index: &Arc<Action>, lists: Vec<Used>) -> Result<Outcome> {
        let job = self.caches.job;
        let shown = self.shown().await?;
        let outcome = match job.observe_on(self.machine, shown).await? {
            Run::Ended(result, Some(recording)) => {
                let viewed = shown.map(|it| it.viewed(&job.store, &recording.touches));
                let used = Used {
                    machine: recording.inputs(&job.process, job.settings.search_path()),
                    view: viewed
                        .transpose()?
                        .unwrap_or_default()
                        .for_process(&job.process),
                };
                // The states come first, so that a change while they are read shows as a flaw.
                let candidate = self.candidate(used, shown, true).await?;
                let outcome = self.keep(candidate, *result, Source::Ran, recording.flaw())?;
                Outcome {
                    recording: Some((recording, shown)),
                    ..outcome
                }
            }
            Run::Ended(result, None) => {
                let used = Used::unobserved(&job.process);
                let candidate = self.candidate(used, shown, true).await?;
                let flaw = "a process that it started could not be ended".into();
                self.keep(candidate, *result, Source::Ran, Some(flaw))?
            }
            Run::Unobservable => {
                tracing::debug!("Running again, unobserved: {}", job.process.description);
                self.run_unobserved(shown, true).await?
            }
        };
        if let Some(footing) = &outcome.footing
            && outcome.is_sound
            && job.process.is_cacheable(&outcome.result)
        {
            self.keep_list(index, &footing.used, &lists, Source::Ran)?;
        }
        Ok(outcome)
    }

    async fn run_unobserved(&self, shown: Option<Shown>, could_observe: bool) -> Result<Outcome> {
        let job = self.caches.job.clone();
        let used = Used::unobserved(&job.process);
        let before = self.candidate(used, shown, could_observe).await?;
        let result = job.run_on(self.machine, shown).await?;

        let footing = before.footing.clone();
        let compare = move || footing.differences(&job.store, &job.settings, None);
        let changed = blocking(compare).await?.pop_first();
        let flaw = changed.map(|it| format!("{it} changed while it ran"));
        self.keep(before, result, Source::Ran, flaw)
    }

    /// The state of the view is that in `shown`, or else that of the checkout.
    async fn candidate(
        &self,
        used: Used,
        shown: Option<Shown>,
        could_observe: bool,
    ) -> Result<Candidate> {
        let job = self.caches.job.clone();
        let view = match shown {
            _ if used.view.is_empty() => Vec::new(),
            Some(shown) => used.view.states_in(&job.store, shown.view)?,
            None => {
                let query = ViewedNow(Offer::of(&job.process), used.view.clone());
                self.untracked.get(query).await?.to_vec()
            }
        };
        let footing = blocking(move || {
            let machine = used.machine.states(&job.store, &job.settings);
            Ok(Footing {
                used,
                machine,
                view,
            })
        })
        .await?;
        let store = &self.caches.job.store;
        Ok(Candidate {
            action: Arc::new(self.declared.with(store, &(could_observe, &footing))),
            footing,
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
        job.history
            .record_inputs(&job.process, &candidate.footing, flaw.clone());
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
    async fn lists(&self, index: Option<ProcessResult>) -> Result<Vec<Used>> {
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
        newest: &Used,
        lists: &[Used],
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
