//! One instance of a plugin: its limits, its empty WASI, and the call that it is running.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::FutureExt;
use futures::future::{AbortHandle, Abortable, BoxFuture};
use futures::stream::FuturesUnordered;
use serde::Serialize;
use tenon_diagnostic::{Diagnostic, Result};
use wasmtime::component::ResourceTable;
use wasmtime::{Store, Trap, UpdateDeadline};
use wasmtime_wasi::p2::pipe::MemoryOutputPipe;
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};

use crate::bindings::tenon::plugin::manifest::PluginManifest;
use crate::bindings::tenon::plugin::tasks::Reply;
use crate::bindings::{Plugin, PluginPre};
use crate::compile::TICK;
use crate::host::Caller;

const MAX_TABLE_ELEMENTS: usize = 1 << 20;
const MAX_OUTSTANDING_TASKS: usize = 500_000;
const MAX_WASI_OUTPUT_BYTES: usize = 1 << 20;

/// An instance that has grown by this much is not kept, since its memory never shrinks.
const MAX_KEPT_GROWTH_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Serialize)]
pub struct Limits {
    pub memory_bytes: usize,
    /// For one call of a rule, not counting its waits for the host.
    pub compute: Duration,
    /// Whether every call gets a new instance, which shows up a rule that is not pure.
    pub fresh_instances: bool,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            memory_bytes: 1 << 30,
            compute: Duration::from_secs(60),
            fresh_instances: false,
        }
    }
}

pub(crate) struct Call {
    pub caller: Arc<Caller>,
    pub tasks: FuturesUnordered<Abortable<BoxFuture<'static, (u32, Reply)>>>,
    pub cancellers: HashMap<u32, AbortHandle>,
    next_task: u32,
}

pub(crate) struct Guest {
    wasi: Option<WasiCtx>,
    output: MemoryOutputPipe,
    resources: ResourceTable,
    limits: Limits,
    memory_bytes: usize,
    computed: Duration,
    running_since: Instant,
    pub last_panic: Option<String>,
    call: Option<Call>,
}

impl Guest {
    pub fn call(&mut self) -> wasmtime::Result<&mut Call> {
        self.call
            .as_mut()
            .ok_or_else(|| wasmtime::format_err!("it called the host while describing itself"))
    }

    /// Queues some work for the plugin, and returns the number of its task.
    pub fn start<F>(&mut self, work: impl FnOnce(Arc<Caller>) -> F) -> wasmtime::Result<u32>
    where
        F: Future<Output = Result<Reply>> + Send + 'static,
    {
        let call = self.call()?;
        if call.cancellers.len() >= MAX_OUTSTANDING_TASKS {
            wasmtime::bail!(
                "it started more than {MAX_OUTSTANDING_TASKS} tasks without waiting for them"
            );
        }
        let task = call.next_task;
        call.next_task = task.wrapping_add(1);
        let failure = |error| Reply::Failure(serde_json::to_string(&error).unwrap_or_default());
        let reply =
            work(call.caller.clone()).map(move |reply| (task, reply.unwrap_or_else(failure)));
        let (canceller, registration) = AbortHandle::new_pair();
        call.cancellers.insert(task, canceller);
        call.tasks.push(Abortable::new(reply.boxed(), registration));
        Ok(task)
    }

    /// Adds the time since the plugin last resumed. More than a tick of that was spent waiting
    /// for a processor, and does not count.
    pub fn charge_time(&mut self) -> wasmtime::Result<()> {
        self.computed += self.running_since.elapsed().min(TICK);
        self.resume();
        if self.computed > self.limits.compute {
            wasmtime::bail!(
                "it computed for more than {} seconds, the limit in `[GLOBAL].plugin_time_limit`",
                self.limits.compute.as_secs_f64()
            );
        }
        Ok(())
    }

    pub fn resume(&mut self) {
        self.running_since = Instant::now();
    }
}

struct Frozen;

impl wasmtime_wasi::HostWallClock for Frozen {
    fn resolution(&self) -> Duration {
        Duration::from_secs(1)
    }

    fn now(&self) -> Duration {
        Duration::ZERO
    }
}

impl wasmtime_wasi::HostMonotonicClock for Frozen {
    fn resolution(&self) -> u64 {
        1
    }

    fn now(&self) -> u64 {
        0
    }
}

impl WasiView for Guest {
    /// Made on first use, since most plugins import no WASI.
    fn ctx(&mut self) -> WasiCtxView<'_> {
        let empty_system = || {
            let not_random = || wasmtime_wasi::Deterministic::new((1..=251).collect());
            let mut builder = WasiCtx::builder();
            builder
                .wall_clock(Frozen)
                .monotonic_clock(Frozen)
                .stdout(self.output.clone())
                .stderr(self.output.clone());
            builder
                .secure_random(not_random())
                .insecure_random(not_random())
                .insecure_random_seed(0);
            builder
                .allow_tcp(false)
                .allow_udp(false)
                .allow_ip_name_lookup(false)
                .build()
        };
        WasiCtxView {
            ctx: self.wasi.get_or_insert_with(empty_system),
            table: &mut self.resources,
        }
    }
}

impl wasmtime::ResourceLimiter for Guest {
    fn memory_growing(
        &mut self,
        current: usize,
        desired: usize,
        _maximum: Option<usize>,
    ) -> wasmtime::Result<bool> {
        self.memory_bytes += desired - current;
        if self.memory_bytes > self.limits.memory_bytes {
            wasmtime::bail!(
                "it used more than {} MiB of memory, the limit in `[GLOBAL].plugin_memory_limit`",
                self.limits.memory_bytes >> 20
            );
        }
        Ok(true)
    }

    fn table_growing(
        &mut self,
        _current: usize,
        desired: usize,
        _maximum: Option<usize>,
    ) -> wasmtime::Result<bool> {
        Ok(desired <= MAX_TABLE_ELEMENTS)
    }
}

pub(crate) struct Instance {
    store: Store<Guest>,
    exports: Plugin,
    initial_bytes: usize,
}

impl Instance {
    pub async fn new(linked: &PluginPre<Guest>, limits: Limits) -> wasmtime::Result<Self> {
        let guest = Guest {
            wasi: None,
            output: MemoryOutputPipe::new(MAX_WASI_OUTPUT_BYTES),
            resources: ResourceTable::new(),
            limits,
            memory_bytes: 0,
            computed: Duration::ZERO,
            running_since: Instant::now(),
            last_panic: None,
            call: None,
        };
        let mut store = Store::new(linked.engine(), guest);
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
        let guest = self.store.data_mut();
        guest.call = Some(Call {
            caller,
            tasks: FuturesUnordered::new(),
            cancellers: HashMap::new(),
            next_task: 0,
        });
        (guest.limits, guest.computed) = (limits, Duration::ZERO);
        guest.resume();
        self.store.set_epoch_deadline(1);
        let output = self
            .exports
            .call_run(&mut self.store, rule, &input.to_owned())
            .await;
        self.store.data_mut().call = None;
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
