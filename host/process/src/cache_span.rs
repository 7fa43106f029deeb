//! Keys under which a result lasts only for one command, or for one daemon.

use std::sync::LazyLock;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::Result;
use tenon_engine::{Context, Fingerprint, Query};

use crate::spec::CacheSpan;
use crate::{Process, Settings};

/// What tells this process of Tenon's from every other, so that a saved graph does not outlive it.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct HostProcess;

impl Query for HostProcess {
    type Value = Fingerprint;
    const NAME: &str = "host-process";
    const AMBIENT: bool = true;

    async fn compute(&self, _cx: &Context) -> Result<Fingerprint> {
        static IDENTITY: LazyLock<Fingerprint> =
            LazyLock::new(|| Fingerprint::of(&(std::process::id(), SystemTime::now())));
        Ok(*IDENTITY)
    }
}

/// Puts the span of a process into its key, and makes the query end with it.
pub(crate) async fn limit(cx: &Context, process: &mut Process, settings: &Settings) -> Result<()> {
    match process.cache_span {
        Some(CacheSpan::Command) => {
            cx.mark_unrepeatable();
            process.request.salt += &settings.command_id;
        }
        Some(CacheSpan::Daemon) => process.request.salt += &cx.get(HostProcess).await?.to_string(),
        None => {}
    }
    Ok(())
}
