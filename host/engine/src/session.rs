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

    /// A silent session with the services of `cx`, as `adapt` leaves them. `label` completes
    /// "queries computed ...", or is empty if they count as the command's own.
    pub fn beside(
        cx: &Context,
        engine: &Engine,
        label: &'static str,
        adapt: impl FnOnce(Services) -> Services,
    ) -> Self {
        let services = adapt(cx.session().services.clone());
        let mut shared = Shared::new(engine.graph.clone(), engine.fan_out, services, Arc::new(()));
        shared.label = label;
        Self {
            shared: Arc::new(shared),
            kinds: engine.kinds,
        }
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
