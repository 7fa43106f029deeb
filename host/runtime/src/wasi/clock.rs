//! Virtual time. The clocks start at fixed values and stand still, and a sleep returns at once and
//! moves them on.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use wasmtime::component::{HasData, Resource, ResourceTable};
use wasmtime_wasi::p2::bindings::clocks::monotonic_clock;
use wasmtime_wasi::p2::{DynPollable, Pollable, subscribe};
use wasmtime_wasi::{HostWallClock, async_trait};

/// Go's runtime refuses a clock that reads zero.
const MONOTONIC_START: u64 = 1_000_000_000;

/// The start of 2001, since some archive formats cannot hold a time before 1980.
const WALL_START: Duration = Duration::from_secs(978_307_200);

/// A call that looks at the clock this often is waiting for it, so each further look moves it on.
const PATIENT_LOOKS: u32 = 100_000;
const STEP_NANOSECONDS: u64 = 1_000_000;

#[derive(Clone, Default)]
pub(super) struct Clock(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    elapsed: u64,
    looks: u32,
    /// The first deadline of the timers that the plugin is waiting for.
    next_deadline: Option<u64>,
}

impl Clock {
    pub fn begin_call(&self) {
        self.0.lock().looks = 0;
    }

    pub fn has_moved(&self) -> bool {
        self.0.lock().elapsed > 0
    }

    fn look(&self) -> u64 {
        let mut state = self.0.lock();
        state.looks = state.looks.saturating_add(1);
        if state.looks > PATIENT_LOOKS {
            state.elapsed = state.elapsed.saturating_add(STEP_NANOSECONDS);
        }
        state.elapsed
    }
}

impl HostWallClock for Clock {
    fn resolution(&self) -> Duration {
        Duration::from_nanos(1)
    }

    fn now(&self) -> Duration {
        WALL_START + Duration::from_nanos(self.look())
    }
}

/// The interface `wasi:clocks/monotonic-clock`.
pub(super) struct Timers<'a> {
    pub clock: &'a Clock,
    pub resources: &'a mut ResourceTable,
}

impl HasData for Timers<'static> {
    type Data<'a> = Timers<'a>;
}

impl Timers<'_> {
    fn timer(&mut self, deadline: u64) -> wasmtime::Result<Resource<DynPollable>> {
        let clock = self.clock.clone();
        let timer = self.resources.push(Timer { clock, deadline })?;
        subscribe(self.resources, timer)
    }
}

impl monotonic_clock::Host for Timers<'_> {
    fn now(&mut self) -> wasmtime::Result<u64> {
        Ok(MONOTONIC_START.saturating_add(self.clock.look()))
    }

    fn resolution(&mut self) -> wasmtime::Result<u64> {
        Ok(1)
    }

    fn subscribe_instant(&mut self, when: u64) -> wasmtime::Result<Resource<DynPollable>> {
        self.timer(when.saturating_sub(MONOTONIC_START))
    }

    fn subscribe_duration(&mut self, duration: u64) -> wasmtime::Result<Resource<DynPollable>> {
        self.timer(self.clock.look().saturating_add(duration))
    }
}

struct Timer {
    clock: Clock,
    deadline: u64,
}

/// Withdraws the deadlines when a wait ends for another reason.
struct Waiting<'a>(&'a Clock);

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.0.lock().next_deadline = None;
    }
}

#[async_trait]
impl Pollable for Timer {
    /// All that the plugin waits for is polled once before the clock moves. So it moves only if
    /// nothing else is ready, and only as far as the first deadline.
    async fn ready(&mut self) {
        if self.clock.look() >= self.deadline {
            return;
        }
        let _waiting = Waiting(&self.clock);
        {
            let next = &mut self.clock.0.lock().next_deadline;
            *next = Some(next.map_or(self.deadline, |it| it.min(self.deadline)));
        }
        tokio::task::yield_now().await;

        let is_due = {
            let mut state = self.clock.0.lock();
            state.elapsed = state.elapsed.max(state.next_deadline.take().unwrap_or(0));
            state.elapsed >= self.deadline
        };
        if !is_due {
            std::future::pending().await
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use futures::future::{join_all, select_all};

    use super::*;

    #[tokio::test]
    async fn a_wait_moves_the_clock_to_the_first_deadline_and_a_glance_does_not() {
        let clock = Clock::default();
        let timer = |deadline| Timer {
            clock: clock.clone(),
            deadline,
        };
        assert!(timer(5).ready().now_or_never().is_none());
        assert!(!clock.has_moved());

        let mut timers = [timer(30), timer(10), timer(20)];
        let (_, first, _) = select_all(timers.iter_mut().map(|it| it.ready())).await;
        assert_eq!((first, clock.look()), (1, 10));
        join_all([timer(u64::MAX).ready()]).await;
        assert_eq!(clock.look(), u64::MAX);
    }

    #[test]
    fn a_plugin_that_spins_on_the_clock_sees_it_move() {
        let clock = Clock::default();
        let looks = (0..).take_while(|_| clock.look() == 0).count();
        assert_eq!(looks, PATIENT_LOOKS as usize);
    }
}
