//! Looks for a result on disk and in the remote cache, and keeps it there.

use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::task::blocking;
use tenon_store::Digest;

use crate::{Action, CachePolicy, Job, ProcessResult, Remote, Source};

/// The caches that one job may use.
pub(crate) struct Caches<'a> {
    pub job: &'a Arc<Job>,
    pub remote: Option<&'a Arc<dyn Remote>>,
}

impl Caches<'_> {
    fn is_reusable(&self) -> bool {
        self.job.process.cache != CachePolicy::Never
    }

    pub fn reads_disk(&self) -> bool {
        self.is_reusable() && self.job.settings.use_local_cache
    }

    pub async fn on_disk(&self, action: Digest) -> Result<Option<ProcessResult>> {
        if !self.reads_disk() {
            return Ok(None);
        }
        let job = self.job.clone();
        blocking(move || Ok(job.on_disk(action))).await
    }

    pub async fn in_remote(&self, action: &Action, on_worker: bool) -> Option<ProcessResult> {
        let remote = self.remote.filter(|_| self.is_reusable())?;
        remote.look_up(self.job, action, on_worker).await
    }

    /// Keeps a result that did not come from the disk, if it may be reused.
    pub fn keep(&self, action: Arc<Action>, result: &ProcessResult, source: Source) -> Result<()> {
        let Job {
            process,
            store,
            settings,
            ..
        } = &**self.job;
        if !process.is_cacheable(result) {
            return Ok(());
        }
        if settings.use_local_cache {
            store.put_action_result(
                action.digest,
                &serde_json::to_vec(result).map_err(Diagnostic::bug)?,
            )?;
        }
        if let Some(remote) = self
            .remote
            .filter(|_| source == Source::Ran && result.exit_code == 0)
        {
            remote
                .clone()
                .share(self.job.clone(), action, result.clone());
        }
        Ok(())
    }
}

impl Job {
    fn on_disk(&self, action: Digest) -> Option<ProcessResult> {
        let result: ProcessResult =
            serde_json::from_slice(&self.store.action_result(action)?).ok()?;
        let is_whole = self.store.has(result.stdout)
            && self.store.has(result.stderr)
            && self.store.has_tree(result.output);
        (is_whole && self.process.is_cacheable(&result)).then_some(result)
    }
}
