//! One instance of a plugin, which runs one rule at a time.

use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};
use wasmtime::{Store, UpdateDeadline};

use crate::Limits;
use crate::bindings::tenon::plugin::manifest::PluginManifest;
use crate::bindings::{Plugin, PluginPre};
use crate::caller::Caller;
use crate::guest::Guest;
use crate::sources::{Program, Reader, Sights};
use crate::trap;

/// An instance that has grown by this much is not kept, since its memory never shrinks.
const MAX_KEPT_GROWTH_BYTES: usize = 16 << 20;

pub(crate) struct Instance {
    store: Store<Guest>,
    instance: wasmtime::component::Instance,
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
        let instance = linked.instance_pre().instantiate_async(&mut store).await;
        let started = instance.and_then(|it| Ok((it, Plugin::new(&mut store, &it)?)));
        let (instance, exports) =
            started.map_err(|trap| explain(&store, &trap).prefixed("while it started"))?;
        Ok(Self {
            initial_bytes: store.data().memory_bytes,
            store,
            instance,
            exports,
        })
    }

    /// Has an interpreter read a plugin's sources.
    pub async fn load(&mut self, program: Arc<Program>) -> Result<()> {
        let load = (self.instance)
            .get_typed_func::<(&str,), (Result<(), String>,)>(&mut self.store, "load")
            .map_err(|_| Diagnostic::input("the component cannot take sources"))?;
        self.store.data_mut().reader = Some(Reader {
            program: program.clone(),
            seen: Sights::new(),
        });
        let loaded = load.call_async(&mut self.store, (&program.request,)).await;
        let (loaded,) = loaded.map_err(|trap| explain(&self.store, &trap))?;
        self.initial_bytes = self.store.data().memory_bytes;
        loaded.map_err(|json| serde_json::from_str(&json).unwrap_or(Diagnostic::input(json)))
    }

    pub fn reader(&mut self) -> Option<&mut Reader> {
        self.store.data_mut().reader.as_mut()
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
