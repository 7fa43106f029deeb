//! The host's state for one instance: its limits, its empty WASI, and the call that it is running.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::future::{AbortHandle, Abortable, BoxFuture};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use tenon_diagnostic::{Blame, Diagnostic, Result};
use tenon_process::AddressSpace;
use wasmtime_wasi::{WasiCtxView, WasiView};

use crate::bindings::tenon::plugin::tasks::Reply;
use crate::caller::Caller;
use crate::limits::{Limits, TICK};
use crate::sources::Reader;
use crate::wasi::System;

const MAX_TABLE_ELEMENTS: usize = 1 << 20;
const MAX_OUTSTANDING_TASKS: usize = 500_000;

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
    pub system: System,
    pub limits: Limits,
    pub memory_bytes: usize,
    computed: Duration,
    running_since: Instant,
    pub last_panic: Option<String>,
    /// Set if it is an instance of an interpreter.
    pub reader: Option<Reader>,
    call: Option<Call>,
}

impl Guest {
    pub fn new(limits: Limits) -> Self {
        Self {
            system: System::default(),
            limits,
            memory_bytes: 0,
            computed: Duration::ZERO,
            running_since: Instant::now(),
            last_panic: None,
            reader: None,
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
        self.system.begin_call();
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

impl WasiView for Guest {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        self.system.view()
    }
}

impl AsMut<System> for Guest {
    fn as_mut(&mut self) -> &mut System {
        &mut self.system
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

    fn memory_grow_failed(&mut self, error: wasmtime::Error) -> wasmtime::Result<()> {
        // The plugin would otherwise crash in its own way, as if it were at fault.
        match AddressSpace::limit() {
            Some(_) if error.root_cause().is::<rustix::io::Errno>() => Err(error),
            _ => Ok(()),
        }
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
