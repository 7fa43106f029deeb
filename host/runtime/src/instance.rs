//! One instance of a plugin, which runs one rule at a time.

use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};
use wasmtime::{Store, Trap, UpdateDeadline};

use crate::Limits;
use crate::bindings::tenon::plugin::manifest::PluginManifest;
use crate::bindings::{Plugin, PluginPre};
use crate::caller::Caller;
use crate::guest::Guest;

/// An instance that has grown by this much is not kept, since its memory never shrinks.
const MAX_KEPT_GROWTH_BYTES: usize = 16 << 20;

pub(crate) struct Instance {
    store: Store<Guest>,
    exports: Plugin,
    initial_bytes: usize,
}

impl Instance {
    pub async fn new(linked: &PluginPre<Guest>, limits: Limits) -> wasmtime::Result<Self> {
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
        let exports = linked.instantiate_async(&mut store).await?;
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
            .map_err(|trap| self.explain(trap))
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
        output.map_err(|trap| self.explain(trap))
    }

    /// What the plugin has written to WASI's output streams.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&self.store.data().output.contents())
            .trim_end()
            .to_owned()
    }

    pub fn is_worth_keeping(&self) -> bool {
        let guest = self.store.data();
        !guest.limits.fresh_instances
            && guest.memory_bytes <= self.initial_bytes + MAX_KEPT_GROWTH_BYTES
            && guest.output.contents().is_empty()
    }

    fn explain(&self, trap: wasmtime::Error) -> Diagnostic {
        if let Some(error) = trap.downcast_ref::<Diagnostic>() {
            return error.clone();
        }
        Diagnostic::bug(
            match (&self.store.data().last_panic, trap.downcast_ref::<Trap>()) {
                (Some(panic), _) => format!("it {panic}"),
                (None, Some(Trap::StackOverflow)) => "it overflowed its stack".to_owned(),
                (None, Some(Trap::MemoryOutOfBounds)) => {
                    "it reached outside its memory, as it does when its own stack overflows"
                        .to_owned()
                }
                (None, _) => format!("{}\n{}", trap.root_cause(), self.output())
                    .trim_end()
                    .to_owned(),
            },
        )
    }
}
