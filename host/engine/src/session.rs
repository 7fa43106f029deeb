//! One command's view of the engine.

use std::sync::Arc;

use crate::flights::Shared;
use crate::{Context, Engine, Kind, Listener, Services};

/// One command's use of an engine, with its own ambient values and its own work in progress.
#[derive(Clone)]
pub struct Session {
    shared: Arc<Shared>,
    kinds: &'static [Kind],
}

impl Session {
    pub fn new(engine: &Engine, services: Services, listener: Arc<dyn Listener>) -> Self {
        let shared = Shared::new(engine.graph.clone(), engine.fan_out, services, listener);
        Self {
            shared: Arc::new(shared),
            kinds: engine.kinds,
        }
    }

    /// A silent session of another engine, with the services of `cx` but for one that is replaced.
    pub fn beside<T: Send + Sync + 'static>(cx: &Context, engine: &Engine, replacement: T) -> Self {
        Self::new(
            engine,
            cx.services().clone().with::<T>(replacement),
            Arc::new(()),
        )
    }

    /// A context for the session's owner, whose own work is not remembered.
    pub fn context(&self) -> Context {
        Context::root(self.shared.clone(), self.kinds)
    }

    /// Describes the queries that are started and unfinished.
    pub fn running(&self) -> Vec<String> {
        self.shared.running()
    }
}
