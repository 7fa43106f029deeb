//! The engine's edge: the values through which a query reaches the outside world.

use std::any::{Any, TypeId};
use std::sync::Arc;

use rustc_hash::FxHashMap;

/// The values that a session's queries may ask for by type.
///
/// Only a [`Context`](crate::Context) can read them, in the files that define queries. All other
/// code takes what it needs as parameters.
#[derive(Clone, Default)]
pub struct Services(FxHashMap<TypeId, Arc<dyn Any + Send + Sync>>);

impl Services {
    pub fn with<T: Send + Sync + 'static>(mut self, service: impl Into<Arc<T>>) -> Self {
        self.0.insert(TypeId::of::<T>(), service.into());
        self
    }

    pub(crate) fn get<T: Send + Sync + 'static>(&self) -> &Arc<dyn Any + Send + Sync> {
        self.0
            .get(&TypeId::of::<T>())
            .unwrap_or_else(|| panic!("no service {}", std::any::type_name::<T>()))
    }
}
