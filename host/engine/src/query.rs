//! Queries, the computations that the engine remembers.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::Arc;

use futures::future::BoxFuture;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tenon_diagnostic::Result;

use crate::fingerprint::encode;
use crate::shape::{AnyValue, Shape};
use crate::value::Value;
use crate::{Context, Fingerprint};

/// A computation. Its fields are its arguments, and their serialised form is its identity.
pub trait Query: Debug + Serialize + DeserializeOwned + Send + Sync + 'static {
    type Value: Serialize + DeserializeOwned + Send + Sync + 'static;

    /// Unique among the engine's kinds.
    const NAME: &'static str;

    /// Whether the value belongs to the session, and is computed again in each.
    const AMBIENT: bool = false;

    /// Whether an ambient query waits for anything. Those that do not are tried without a task.
    const WAITS: bool = false;

    fn compute(&self, cx: &Context) -> impl Future<Output = Result<Self::Value>> + Send;

    /// Names the query in the report of a cycle and in the list of running work.
    fn describe(&self) -> String {
        format!("{self:?}")
    }

    /// The fingerprint of each entry. A query that is used with [`Context::lookup`] returns
    /// [`table_parts`].
    fn parts(_value: &Self::Value) -> Option<Vec<(&str, Fingerprint)>> {
        None
    }
}

/// A value whose callers depend only on the keys that they look up.
pub trait Table {
    type Entry: Clone + Serialize;

    fn entry(&self, key: &str) -> Option<&Self::Entry>;
    fn entries(&self) -> impl Iterator<Item = (&str, &Self::Entry)>;
}

impl<V: Clone + Serialize> Table for BTreeMap<String, V> {
    type Entry = V;

    fn entry(&self, key: &str) -> Option<&V> {
        self.get(key)
    }

    fn entries(&self) -> impl Iterator<Item = (&str, &V)> {
        self.iter().map(|(key, entry)| (key.as_str(), entry))
    }
}

pub fn table_parts<T: Table>(table: &T) -> Option<Vec<(&str, Fingerprint)>> {
    Some(
        table
            .entries()
            .map(|(key, entry)| (key, Fingerprint::of(&(key, entry))))
            .collect(),
    )
}

/// A query type with the type erased, so that a saved key can be computed again.
#[derive(Clone, Copy)]
pub struct Kind {
    pub(crate) shape: Shape,
    pub(crate) compute: fn(&[u8], Context) -> BoxFuture<'static, Result<Value>>,
}

impl Kind {
    pub fn of<Q: Query>() -> Self {
        Self {
            shape: Shape {
                index: 0,
                name: Q::NAME,
                ambient: Q::AMBIENT,
                waits: Q::WAITS,
                describe: |key| decode_key::<Q>(key).describe(),
                encode: |value| encode(typed::<Q>(value)),
                decode: |bytes| {
                    Arc::new(
                        rmp_serde::from_slice::<Q::Value>(bytes).expect("a saved value decodes"),
                    )
                },
                parts: |value| Q::parts(typed::<Q>(value)),
            },
            compute: |key, cx| {
                let query = decode_key::<Q>(key);
                Box::pin(async move { Ok(Value::computed(query.compute(&cx).await?)) })
            },
        }
    }
}

fn typed<Q: Query>(value: &AnyValue) -> &Q::Value {
    value.downcast_ref().expect("a value has its query's type")
}

/// A key is the kind's name, a zero byte, and the query's fields.
pub(crate) fn encode_key<Q: Query>(query: &Q) -> Vec<u8> {
    let mut key = Vec::with_capacity(128);
    key.extend_from_slice(Q::NAME.as_bytes());
    key.push(0);
    rmp_serde::encode::write(&mut key, query).expect("a query can be serialised");
    key
}

fn decode_key<Q: Query>(key: &[u8]) -> Q {
    rmp_serde::from_slice(&key[Q::NAME.len() + 1..]).expect("a key decodes to its query")
}
