//! One instance of a plugin, which runs one rule at a time.

use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};
use wasmtime::{Store, UpdateDeadline};

use crate::Limits;
use crate::bindings::tenon::plugin::manifest::PluginManifest;
use crate::bindings::{Plugin, PluginPre};
use crate::caller::Caller;
use crate::guest::Guest;
use crate::trap;

/// An instance that has grown by this much is not kept, since its memory never shrinks.
const MAX_KEPT_GROWTH_BYTES: usize = 16 << 20;

pub(crate) struct Instance {
    store: Store<Guest>,
    exports: Plugin,
    initial_bytes: usize,
}

impl Instance {
    pub async fn new(linked: &PluginPre<Guest>, limits: Limits) -> Result<Self> {
        let mut store = Store::new(linked.engine(), Guest::new(limits));
        store.limiter(|guest| guest);
        store.set_epoch_deadline(1);
        store.epoch_deadline_callback(|mut store| {
            store.data_mut().charge_time()?;
            Ok(UpdateDeadline::YieldCustom(
                1,
                Box::pin(tokio::task::yield_now()),
            ))
        });
        let exports = linked.instantiate_async(&mut store).await;
        let exports =
            exports.map_err(|trap| explain(&store, &trap).prefixed("while it started"))?;
        Ok(Self {
            initial_bytes: store.data().memory_bytes,
            store,
            exports,
        })
    }

    pub async fn describe(&mut self) -> Result<PluginManifest> {
        self.exports
            .call_describe(&mut self.store)
            .await
            .map_err(|trap| explain(&self.store, &trap))
    }

    /// The outer error means that the instance has trapped and cannot be used again.
    pub async fn run(
        &mut self,
        caller: Arc<Caller>,
        limits: Limits,
        rule: &str,
        input: &str,
    ) -> Result<Result<String, String>> {
        self.store.data_mut().begin(caller, limits);
        self.store.set_epoch_deadline(1);
        let output = self
            .exports
            .call_run(&mut self.store, rule, &input.to_owned())
            .await;
        self.store.data_mut().end();
        output.map_err(|trap| explain(&self.store, &trap))
    }

    /// What the plugin has written to WASI's output streams since this was last asked.
    pub fn take_printed(&self) -> String {
        self.store.data().system.take_printed()
    }

    pub fn is_worth_keeping(&self) -> bool {
        let guest = self.store.data();
        !guest.limits.fresh_instances
            && guest.memory_bytes <= self.initial_bytes + MAX_KEPT_GROWTH_BYTES
            && !guest.system.has_aged()
    }
}

fn explain(store: &Store<Guest>, trap: &wasmtime::Error) -> Diagnostic {
    let guest = store.data();
    trap::explain(
        trap,
        guest.last_panic.as_deref(),
        &guest.system.take_printed(),
    )
}
