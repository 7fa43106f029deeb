//! The WASI that a plugin gets: enough for a language's runtime to start, with no authority and
//! nothing that could make a result vary.

mod clock;
mod printed;

use wasmtime::component::{Linker, ResourceTable};
use wasmtime_wasi::p2::bindings::clocks::monotonic_clock;
use wasmtime_wasi::{Deterministic, WasiCtx, WasiCtxView, WasiView};

use clock::{Clock, Timers};
use printed::Printed;

/// One instance's system.
#[derive(Default)]
pub(crate) struct System {
    /// Made on first use, since most plugins import no WASI.
    context: Option<WasiCtx>,
    resources: ResourceTable,
    clock: Clock,
    printed: Printed,
}

impl System {
    /// Makes the next call see the same random bytes as any other.
    pub fn begin_call(&mut self) {
        self.context = None;
        self.clock.begin_call();
    }

    /// Whether a later call could tell from the clock that this instance has been used.
    pub fn has_aged(&self) -> bool {
        self.clock.has_moved()
    }

    /// What the plugin has written to its output streams since this was last asked.
    pub fn take_printed(&self) -> String {
        self.printed.take()
    }

    pub fn view(&mut self) -> WasiCtxView<'_> {
        let empty_system = || {
            let not_random = || Deterministic::new((1..=251).collect());
            WasiCtx::builder()
                .wall_clock(self.clock.clone())
                .stdout(self.printed.clone())
                .stderr(self.printed.clone())
                .secure_random(not_random())
                .insecure_random(not_random())
                .insecure_random_seed(0)
                .allow_tcp(false)
                .allow_udp(false)
                .allow_ip_name_lookup(false)
                .build()
        };
        WasiCtxView {
            ctx: self.context.get_or_insert_with(empty_system),
            table: &mut self.resources,
        }
    }
}

pub(crate) fn add_to_linker<T: WasiView + AsMut<System>>(
    linker: &mut Linker<T>,
) -> wasmtime::Result<()> {
    wasmtime_wasi::p2::add_to_linker_async(linker)?;
    // wasmtime's own timers wait for the real clock.
    linker.allow_shadowing(true);
    monotonic_clock::add_to_linker::<T, Timers<'static>>(linker, |guest| {
        let System {
            clock, resources, ..
        } = guest.as_mut();
        Timers { clock, resources }
    })
}
