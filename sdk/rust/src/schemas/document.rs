//! One file of `wit/hooks/`.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema};
use serde_json::{Map, Value, json};

use crate::options::unwrap_comment;

/// The schemas of one hook, rule, function or record. Each of its parts has up to two in `$defs`:
/// `PART.write` is what a plugin may write, and `PART.read` is what a plugin can count on reading.
#[derive(Clone)]
pub struct Document {
    name: String,
    description: String,
    parts: Map<String, Value>,
}

impl Document {
    pub(super) fn new(name: impl Into<String>, comment: &str) -> Self {
        Self {
            name: name.into(),
            description: unwrap_comment(comment),
            parts: Map::new(),
        }
    }

    /// Adds a part that plugins write, and so may leave out whatever has a default.
    pub(super) fn written<T: JsonSchema>(self, part: &str) -> Self {
        let settings = SchemaSettings::draft2020_12().for_deserialize();
        self.with::<T>(format!("{part}.write"), settings)
    }

    /// Adds a part that plugins read.
    pub(super) fn read<T: JsonSchema>(self, part: &str) -> Self {
        let without_default = |schema: &mut Schema| drop(schema.remove("default"));
        let settings = SchemaSettings::draft2020_12()
            .for_serialize()
            .with_transform(RecursiveTransform(without_default));
        self.with::<T>(format!("{part}.read"), settings)
    }

    /// Adds a part that some plugins write and others read.
    pub(super) fn exchanged<T: JsonSchema>(self, part: &str) -> Self {
        self.written::<T>(part).read::<T>(part)
    }

    fn with<T: JsonSchema>(mut self, key: String, mut settings: SchemaSettings) -> Self {
        settings.inline_subschemas = true;
        settings.meta_schema = None;
        let mut schema = settings
            .with_transform(RecursiveTransform(unwrap_description))
            .into_generator()
            .into_root_schema_for::<T>();
        // It would be the name of a Rust type, such as `Array_of_string`.
        schema.remove("title");
        self.parts.insert(key, json!(schema));
        self
    }

    /// Its path in `wit/hooks/`.
    pub fn path(&self) -> String {
        format!("{}.json", self.name)
    }

    /// Its content.
    pub fn text(&self) -> String {
        let document = json!({
            "$schema": SchemaSettings::draft2020_12().meta_schema,
            "title": crate::files::name(&self.name),
            "description": self.description,
            "$defs": self.parts,
        });
        format!("{document:#}\n")
    }
}

fn unwrap_description(schema: &mut Schema) {
    if let Some(Value::String(description)) = schema.get_mut("description") {
        *description = unwrap_comment(description);
    }
}
