//! A query's result, with the fingerprints by which readers compare it.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::Serialize;

use crate::Fingerprint;
use crate::shape::{AnyValue, Shape};

/// The hash of a table's key. Keys that collide share a fingerprint, which costs only cutoff.
pub(crate) type PartId = u64;

pub(crate) fn part_id(key: &str) -> PartId {
    FxBuildHasher.hash_one(key)
}

/// A query's result. One that was loaded stays encoded until somebody asks for it.
pub(crate) struct Value {
    pub fingerprint: Fingerprint,
    decoded: OnceLock<AnyValue>,
    saved: Box<[u8]>,
    parts: OnceLock<Option<Box<FxHashMap<PartId, Fingerprint>>>>,
}

impl Value {
    pub fn computed<T: Serialize + Send + Sync + 'static>(value: T) -> Self {
        Self {
            fingerprint: Fingerprint::of(&value),
            decoded: OnceLock::from(Arc::new(value) as AnyValue),
            saved: Box::default(),
            parts: OnceLock::new(),
        }
    }

    pub fn loaded(fingerprint: Fingerprint, bytes: &[u8]) -> Self {
        Self {
            fingerprint,
            decoded: OnceLock::new(),
            saved: bytes.into(),
            parts: OnceLock::new(),
        }
    }

    pub fn decoded(&self, kind: &Shape) -> &AnyValue {
        self.decoded.get_or_init(|| (kind.decode)(&self.saved))
    }

    pub fn encoded(&self, kind: &Shape) -> Cow<'_, [u8]> {
        if self.saved.is_empty() {
            (kind.encode)(self.decoded(kind)).into()
        } else {
            Cow::Borrowed(&self.saved)
        }
    }

    /// The fingerprint of what a reader of these parts saw, or of the whole value.
    pub fn fingerprint_of(&self, kind: &Shape, parts: Option<&[PartId]>) -> Fingerprint {
        let Some(parts) = parts else {
            return self.fingerprint;
        };
        let Some(index) = self.parts.get_or_init(|| self.index(kind)) else {
            return self.fingerprint;
        };
        let of = |part| index.get(part).copied().unwrap_or_default();
        match parts {
            [only] => of(only),
            _ => Fingerprint::of(&parts.iter().map(of).collect::<Vec<_>>()),
        }
    }

    fn index(&self, kind: &Shape) -> Option<Box<FxHashMap<PartId, Fingerprint>>> {
        let mut index = Box::<FxHashMap<_, _>>::default();
        for (key, fingerprint) in (kind.parts)(self.decoded(kind))? {
            index
                .entry(part_id(key))
                .and_modify(|other| *other = Fingerprint::of(&(*other, fingerprint)))
                .or_insert(fingerprint);
        }
        Some(index)
    }
}
