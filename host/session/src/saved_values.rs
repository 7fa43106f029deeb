//! What plugins save between commands: one JSON file for each key, under `.tenon/saved/`.

use std::io::ErrorKind;
use std::sync::Arc;

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::Fingerprint;
use tenon_runtime::SavedValues;
use tenon_workspace::StateFolder;

use crate::claims::Claims;

const FORMAT_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Saved {
    version: u32,
    key: String,
    value: Value,
}

fn name(plugin: &str, key: &str) -> String {
    format!(
        "saved/{plugin}/{}.json",
        Fingerprint::of_bytes(key.as_bytes())
    )
}

pub(crate) struct SavedFiles(pub StateFolder, pub Arc<Claims>);

impl SavedValues for SavedFiles {
    fn load(&self, plugin: &str, key: &str) -> Result<Value> {
        let path = self.0.path(&name(plugin, key));
        let bytes = match std::fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Value::Null),
            bytes => bytes.on("read", &path)?,
        };
        let unusable = |reason: String| {
            Diagnostic::environment(format!("`{}` {reason}", path.display())).hint(format!(
                "delete it to forget what `{plugin}` saved for `{key}`"
            ))
        };
        match serde_json::from_slice::<Saved>(&bytes)
            .map_err(|error| unusable(format!("is damaged: {error}")))?
        {
            saved if saved.version > FORMAT_VERSION => {
                Err(unusable("was written by a newer Tenon".into()))
            }
            saved => Ok(saved.value),
        }
    }

    fn save(&self, plugin: &str, key: &str, value: Value) -> Result<()> {
        let name = name(plugin, key);
        if value.is_null() {
            return self.0.remove(&name);
        }
        let saved = Saved {
            version: FORMAT_VERSION,
            key: key.to_owned(),
            value,
        };
        self.0.replace(
            &name,
            &serde_json::to_vec_pretty(&saved).map_err(Diagnostic::bug)?,
        )
    }

    fn claim<'a>(&'a self, plugin: &'a str, key: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.1.take(&self.0, plugin, key))
    }

    fn release(&self, plugin: &str, key: &str) {
        self.1.release(plugin, key);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_belongs_to_one_plugin_and_null_removes_it() {
        let root = tempfile::tempdir().unwrap();
        let values = SavedFiles(StateFolder::of(root.path()), Default::default());
        values.save("a", "../key", 7.into()).unwrap();
        assert_eq!(values.load("a", "../key").unwrap(), 7);
        assert_eq!(values.load("b", "../key").unwrap(), Value::Null);
        values.save("a", "../key", Value::Null).unwrap();
        assert_eq!(values.load("a", "../key").unwrap(), Value::Null);
    }
}
