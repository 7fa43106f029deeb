//! A target, the values of its fields, and the form in which plugins see it.

use std::sync::Arc;

use serde::ser::{SerializeMap, Serializer};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_diagnostic::Result;
use tenon_engine::Context;
use tenon_options::OptionValue;

use crate::{Address, FieldKind, FieldType, Registry, TargetType};

/// The values of a target's fields. They are sorted by name, so that the order in which they were
/// written does not matter.
pub type Fields = std::collections::BTreeMap<String, Value>;

/// A node of the dependency graph. It holds no line numbers, so that moving a declaration
/// invalidates nothing.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Target {
    pub address: Address,
    pub type_name: String,
    /// Only those that were given a value. A generator's targets share one map.
    pub fields: Arc<Fields>,
    pub sources: Vec<String>,
    pub generator: Option<Address>,
    /// `Some` for a generator.
    pub generated: Option<Vec<Address>>,
}

impl Target {
    pub fn value<'a>(&'a self, field: &'a FieldType) -> &'a Value {
        field.value_in(&self.fields)
    }

    /// The field's value, or that of the option that stands in for it.
    pub(crate) async fn effective_value(&self, cx: &Context, field: &FieldType) -> Result<Value> {
        match (
            self.value(field),
            field
                .fallback_option
                .as_ref()
                .and_then(|option| option.rsplit_once('.')),
        ) {
            (Value::Null, Some((scope, name))) => Ok(Value::clone(
                &*cx.get(OptionValue {
                    scope: scope.into(),
                    name: name.into(),
                })
                .await?,
            )),
            (value, _) => Ok(value.clone()),
        }
    }

    pub(crate) fn tags(&self) -> impl Iterator<Item = &str> {
        strings(self.fields.get("tags").unwrap_or(&Value::Null))
    }

    /// What stands for this target when generators are replaced by what they generate.
    pub(crate) fn expansion(&self) -> &[Address] {
        self.generated
            .as_deref()
            .filter(|generated| !generated.is_empty())
            .unwrap_or(std::slice::from_ref(&self.address))
    }

    /// The target as plugins see it.
    pub fn view<'a>(&'a self, registry: &'a Registry) -> View<'a> {
        let target_type = registry.type_of(&self.type_name);
        View {
            address: self.address.as_str(),
            type_name: &self.type_name,
            traits: &target_type.traits,
            directory: self.address.directory(),
            name: self.address.name(),
            generator: self.generator.as_ref().map(Address::as_str),
            is_generator: self.generated.is_some(),
            fields: FieldsView {
                target: self,
                target_type,
                only: None,
            },
            sources: &self.sources,
        }
    }
}

/// The text in a value that is a string or a list of strings.
pub(crate) fn strings(value: &Value) -> impl Iterator<Item = &str> {
    value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice)
        .iter()
        .filter_map(Value::as_str)
}

/// A target in the form in which plugins get it as JSON.
#[derive(Serialize)]
pub struct View<'a> {
    address: &'a str,
    #[serde(rename = "type")]
    type_name: &'a str,
    traits: &'a [String],
    directory: &'a str,
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    generator: Option<&'a str>,
    is_generator: bool,
    fields: FieldsView<'a>,
    sources: &'a [String],
}

struct FieldsView<'a> {
    target: &'a Target,
    target_type: &'a TargetType,
    only: Option<&'a [&'a str]>,
}

impl<'a> View<'a> {
    /// With names, it has only those fields.
    pub(crate) fn showing(mut self, names: Option<&'a [&'a str]>) -> Self {
        self.fields.only = names;
        self
    }
}

impl Serialize for FieldsView<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        let is_shown = |name: &str| self.only.is_none_or(|only| only.contains(&name));
        for (name, value) in self.target.fields.iter().filter(|(name, _)| is_shown(name)) {
            map.serialize_entry(name, value)?;
        }
        for field in
            self.target_type.fields.iter().filter(|field| {
                is_shown(&field.name) && !self.target.fields.contains_key(&field.name)
            })
        {
            match self.target.address.file() {
                Some(file) if field.kind == FieldKind::Source => {
                    map.serialize_entry(&field.name, file)?
                }
                _ if self.target.value(field).is_null() => {}
                _ => map.serialize_entry(&field.name, &field.default)?,
            }
        }
        map.end()
    }
}
