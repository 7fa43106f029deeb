//! `__defaults__`: values for fields, in a directory and those below it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tenon_diagnostic::{Diagnostic, Location, Result, quoted_list};

use crate::fields::{check_value, unknown_field};
use crate::{Registry, TargetType, parametrize};

type ForType = BTreeMap<String, (Value, Location)>;

/// The defaults in force in a directory: for each target type, its fields' values and where they
/// were set.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Defaults(BTreeMap<String, ForType>);

/// One call of `__defaults__`.
pub(super) struct DefaultsCall<'a> {
    pub registry: &'a Registry,
    pub location: &'a Location,
    pub all: Option<Map<String, Value>>,
    /// Keyed by a target type, or by the id of a field type.
    pub entries: Vec<(String, Value)>,
    pub extend: bool,
    pub ignore_unknown_fields: bool,
    pub ignore_unknown_targets: bool,
}

impl Defaults {
    pub fn for_type(&self, type_name: &str) -> impl Iterator<Item = (&String, &Value, &Location)> {
        self.0
            .get(type_name)
            .into_iter()
            .flatten()
            .map(|(field, (value, location))| (field, value, location))
    }

    /// Applies a call, and returns its warnings. Without `extend`, a type that it mentions loses
    /// what it had inherited.
    pub(super) fn apply(&mut self, call: &DefaultsCall) -> Result<Vec<Diagnostic>> {
        let registry = call.registry;
        let mut changed = if call.extend {
            self.0.clone()
        } else {
            BTreeMap::new()
        };
        let mut warnings = Vec::new();
        if let Some(all) = &call.all {
            for target_type in registry.target_types.values() {
                call.set(
                    changed.entry(target_type.name.clone()).or_default(),
                    target_type,
                    all,
                    true,
                )?;
            }
            warnings.extend(all.keys().filter_map(|name| call.hazard(name)));
        }
        for (key, value) in &call.entries {
            let with_field = |target_type| {
                Some((
                    target_type,
                    registry
                        .accepted_fields(target_type)
                        .find(|field| field.id == *key)?,
                ))
            };
            let by_field_type: Vec<_> = registry
                .target_types
                .values()
                .filter_map(with_field)
                .collect();
            for (target_type, field) in &by_field_type {
                // A default for one field says nothing of the type's others, so they are kept.
                let fields = changed
                    .entry(target_type.name.clone())
                    .or_insert_with(|| self.0.get(&target_type.name).cloned().unwrap_or_default());
                call.set(
                    fields,
                    target_type,
                    &Map::from_iter([(field.name.clone(), value.clone())]),
                    false,
                )?;
            }
            match (registry.find_type(key), value) {
                _ if !by_field_type.is_empty() => {}
                (Some(target_type), Value::Object(fields)) => {
                    let lenient = call.ignore_unknown_fields || registry.is_incomplete;
                    call.set(
                        changed.entry(target_type.name.clone()).or_default(),
                        target_type,
                        fields,
                        lenient,
                    )?;
                }
                (Some(_), _) => {
                    return Err(Diagnostic::input(format!(
                        "the defaults for `{key}` must be a dict of fields"
                    )));
                }
                (None, _) if call.ignore_unknown_targets => {}
                (None, Value::Object(fields)) if registry.is_incomplete => {
                    let plain = fields.iter().map(|(name, value)| {
                        (name.clone(), (value.clone(), call.location.clone()))
                    });
                    changed.entry(key.clone()).or_default().extend(plain);
                    let warning = Diagnostic::input(format!(
                        "`__defaults__` names `{key}`, which no enabled backend declares"
                    ));
                    warnings.push(
                        warning
                            .at(call.location.clone())
                            .suggest(key, registry.target_types.keys()),
                    );
                }
                (None, _) => return Err(registry.unknown_type(key)),
            }
        }
        self.0.extend(changed);
        self.0.retain(|_, fields| !fields.is_empty());
        Ok(warnings)
    }
}

impl DefaultsCall<'_> {
    fn set(
        &self,
        defaults: &mut ForType,
        target_type: &TargetType,
        fields: &Map<String, Value>,
        skip_unknown: bool,
    ) -> Result<()> {
        for (name, value) in fields {
            let mut kept = value.clone();
            let name = if parametrize::is_group(name) {
                let unknown = parametrize::group_fields(value)
                    .find(|(name, _)| self.registry.accepted_field(target_type, name).is_none());
                match unknown {
                    Some(_) if skip_unknown => {
                        kept["kwargs"].as_object_mut().into_iter().for_each(|own| {
                            own.retain(|name, _| {
                                self.registry.accepted_field(target_type, name).is_some()
                            })
                        });
                    }
                    Some((name, _)) => return Err(unknown_field(self.registry, target_type, name)),
                    None => {}
                }
                if parametrize::group_fields(&kept).next().is_none() {
                    continue;
                }
                name
            } else {
                match self.registry.accepted_field(target_type, name) {
                    Some(field) => {
                        let values =
                            parametrize::alternatives(value).unwrap_or_else(|| vec![("", value)]);
                        let checked = values
                            .into_iter()
                            .filter(|(_, value)| !value.is_null())
                            .try_for_each(|(_, value)| check_value(field, value));
                        checked.map_err(|error| {
                            error.context(format!("as a default for `{}`", target_type.name))
                        })?;
                        &field.name
                    }
                    None if skip_unknown => continue,
                    None => return Err(unknown_field(self.registry, target_type, name)),
                }
            };
            defaults.insert(name.clone(), (kept, self.location.clone()));
        }
        Ok(())
    }

    /// Warns if `all=` sets fields that share a name but not a meaning.
    fn hazard(&self, name: &str) -> Option<Diagnostic> {
        let fields = self
            .registry
            .target_types
            .values()
            .filter_map(|target_type| target_type.field(name));
        let ids: BTreeSet<_> = fields.map(|field| &field.id).collect();
        let remedy = ids
            .iter()
            .map(|id| format!("`__defaults__({{{id}: ...}})`"))
            .collect::<Vec<_>>()
            .join(" or ");
        (ids.len() > 1).then(|| {
            Diagnostic::input(format!(
                "`all=` in {} sets `{name}` for fields that mean different things: {}",
                self.location.path,
                quoted_list(&ids)
            ))
            .at(self.location.clone())
            .caused_by(format!("`all=` sets `{name}`"))
            .hint(format!("set only the one that you mean, with {remedy}"))
        })
    }
}
