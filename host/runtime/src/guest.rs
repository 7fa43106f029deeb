//! The host's state for one instance: its limits, its empty WASI, and the call that it is running.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::future::{AbortHandle, Abortable, BoxFuture};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use tenon_diagnostic::{Blame, Diagnostic, Result};
use wasmtime::component::ResourceTable;
use wasmtime_wasi::p2::pipe::MemoryOutputPipe;
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};

use crate::bindings::tenon::plugin::tasks::Reply;
use crate::caller::Caller;
use crate::limits::{Limits, TICK};

const MAX_TABLE_ELEMENTS: usize = 1 << 20;
const MAX_OUTSTANDING_TASKS: usize = 500_000;
const MAX_WASI_OUTPUT_BYTES: usize = 1 << 20;

pub(crate) struct Call {
    pub caller: Arc<Caller>,
    pub tasks: FuturesUnordered<Abortable<BoxFuture<'static, (u32, Reply)>>>,
    pub cancellers: HashMap<u32, AbortHandle>,
    /// In a rehearsal, the failures that the plugin has not been told of yet.
    pub withheld: BTreeMap<u32, Reply>,
    next_task: u32,
}

impl Call {
    /// Waits for all tasks, and gives a failure only when there is nothing else to give. A plugin
    /// stops at a failure, so it would otherwise read less, and what it read would depend on timing.
    pub async fn finish_in_rehearsal(&mut self) -> Vec<(u32, Reply)> {
        let mut finished = Vec::new();
        while let Some(next) = self.tasks.next().await {
            match next {
                Ok((task, failure @ Reply::Failure(_))) => {
                    drop(self.withheld.insert(task, failure))
                }
                next => finished.extend(next.ok()),
            }
        }
        finished.sort_unstable_by_key(|(task, _)| *task);
        if finished.is_empty() {
            finished.extend(self.withheld.pop_first());
        }
        finished
    }
}

pub(crate) struct Guest {
    wasi: Option<WasiCtx>,
    pub output: MemoryOutputPipe,
    resources: ResourceTable,
    pub limits: Limits,
    pub memory_bytes: usize,
    computed: Duration,
    running_since: Instant,
    pub last_panic: Option<String>,
    call: Option<Call>,
}

impl Guest {
    pub fn new(limits: Limits) -> Self {
        Self {
            wasi: None,
            output: MemoryOutputPipe::new(MAX_WASI_OUTPUT_BYTES),
            resources: ResourceTable::new(),
            limits,
            memory_bytes: 0,
            computed: Duration::ZERO,
            running_since: Instant::now(),
            last_panic: None,
            call: None,
        }
    }

    pub fn begin(&mut self, caller: Arc<Caller>, limits: Limits) {
        self.call = Some(Call {
            caller,
            tasks: FuturesUnordered::new(),
            cancellers: HashMap::new(),
            withheld: BTreeMap::new(),
            next_task: 0,
        });
        self.limits = limits;
        self.computed = Duration::ZERO;
        self.resume();
    }

    /// Cancels the tasks that are unfinished.
    pub fn end(&mut self) {
        self.call = None;
    }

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
        let caller = call.caller.clone();
        let failure = move |error: Diagnostic| {
            // The rule may go on without the value, and the machine may be mended by then.
            if error.blame != Blame::Input {
                caller.cx().mark_unrepeatable();
            }
            Reply::Failure(serde_json::to_string(&error).unwrap_or_default())
        };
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
