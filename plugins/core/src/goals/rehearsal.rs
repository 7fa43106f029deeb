//! Shows `--changed-since` what the goals would read.
//!
//! Most rules fail once they look at what a process made, since none runs. Each call's failure is
//! dropped, so that it stops no other.

use tenon_sdk::hooks::{Fingerprint, GenerateSources, Package, Rehearsal, Rehearse};
use tenon_sdk::prelude::*;

use super::{test, tools};
use crate::environments::require_usable;

pub fn declare(backend: Backend) -> Backend {
    backend.implement::<Rehearse, rehearse>(&[], ())
}

#[rule]
async fn rehearse(rehearsal: Rehearsal) -> Result<()> {
    let targets = targets::get(&rehearsal.targets).await?;
    try_join!(
        async { Ok(require_usable(&targets).await.is_ok()) },
        test::rehearse(&targets),
        tools::rehearse(&targets, &rehearsal.files),
        call_for_each::<Package>(&targets),
        call_for_each::<GenerateSources>(&targets),
        call_for_each::<Fingerprint>(&targets)
    )?;
    Ok(())
}

async fn call_for_each<H: Hook<Input = Address>>(targets: &[Target]) -> Result<()> {
    let hooks = implementations::<H>().await?;
    let calls = hooks.iter().flat_map(|hook| {
        let own = targets.iter().filter(|target| hook.applies(target));
        own.map(async |target| Ok(hook.call_for(target, &target.address).await.is_ok()))
    });
    all(calls).await.map(drop)
}
