//! What the graph knows of a kind of query: how to name, store and compare its values.

use std::any::Any;
use std::sync::Arc;

use crate::Fingerprint;

pub(crate) type AnyValue = Arc<dyn Any + Send + Sync>;
type Parts<'a> = Option<Vec<(&'a str, Fingerprint)>>;

#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// Its place among the engine's kinds.
    pub index: usize,
    pub name: &'static str,
    pub ambient: bool,
    pub waits: bool,
    pub describe: fn(&[u8]) -> String,
    pub encode: fn(&AnyValue) -> Vec<u8>,
    pub decode: fn(&[u8]) -> AnyValue,
    pub parts: for<'a> fn(&'a AnyValue) -> Parts<'a>,
}

impl Shape {
    pub fn owns(&self, key: &[u8]) -> bool {
        key.strip_prefix(self.name.as_bytes())
            .is_some_and(|rest| rest.first() == Some(&0))
    }
}
