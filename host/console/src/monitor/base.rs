//! What lies under the layers: it chooses the spans and events to hear, and numbers the spans.
//!
//! `tracing_subscriber`'s own registry closes spans through the thread's current subscriber. When a
//! command is cancelled its spans are dropped where that is another's, so it cannot serve here.

use std::collections::HashMap;
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;
use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::Interest;
use tracing::{Event, Metadata, Subscriber};

pub(super) struct Base {
    level: LevelFilter,

    /// How many clones each span has, besides its first handle.
    clones: Mutex<HashMap<Id, usize>>,
}

impl Base {
    /// With `hears_all`, it hears each query and each call of a plugin too, which costs time.
    pub fn new(hears_all: bool) -> Self {
        // With only one subscriber, `tracing` asks the current thread whether a place is of
        // interest, and keeps that answer. A thread that serves no command must not say never.
        static DEAF_DEFAULT: Once = Once::new();
        DEAF_DEFAULT.call_once(|| {
            let _ = tracing::subscriber::set_global_default(Self::up_to(LevelFilter::OFF));
        });
        Self::up_to(if hears_all {
            LevelFilter::TRACE
        } else {
            LevelFilter::DEBUG
        })
    }

    fn up_to(level: LevelFilter) -> Self {
        Self {
            level,
            clones: Mutex::default(),
        }
    }
}

fn is_ours(metadata: &Metadata<'_>) -> bool {
    metadata.target().starts_with("tenon")
}

impl Subscriber for Base {
    fn register_callsite(&self, metadata: &'static Metadata<'static>) -> Interest {
        if is_ours(metadata) {
            Interest::sometimes()
        } else {
            Interest::never()
        }
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        *metadata.level() <= self.level && is_ours(metadata)
    }

    fn new_span(&self, _span: &Attributes<'_>) -> Id {
        // Unique in the process, since a board serves all the runs of a command.
        static LAST: AtomicU64 = AtomicU64::new(0);
        Id::from_u64(LAST.fetch_add(1, Ordering::Relaxed) + 1)
    }

    fn clone_span(&self, id: &Id) -> Id {
        *self.clones.lock().entry(id.clone()).or_default() += 1;
        id.clone()
    }

    fn try_close(&self, id: Id) -> bool {
        let mut clones = self.clones.lock();
        let Some(count) = clones.remove(&id) else {
            return true;
        };
        clones.extend((count > 1).then_some((id, count - 1)));
        false
    }

    fn record(&self, _span: &Id, _values: &Record<'_>) {}
    fn record_follows_from(&self, _span: &Id, _follows: &Id) {}
    fn event(&self, _event: &Event<'_>) {}
    fn enter(&self, _span: &Id) {}
    fn exit(&self, _span: &Id) {}
}
