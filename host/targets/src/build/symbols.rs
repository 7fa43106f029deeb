//! The names that BUILD files can use, and what calling them does.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexSet;
use monty_types::{MontyClassInstance, MontyClassType, MontyObject, MontyType, MontyUuid};
use serde_json::{Map, Value, json};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Context;
use tenon_options::{EnvVar, GLOBAL, OptionValue};
use tenon_workspace::paths;

use super::computed;
use super::defaults::{Defaults, DefaultsCall};
use super::evaluated::{Declaration, Directive, Evaluated};
use super::script::Statement;
use super::values::{from_computed, from_json, keys_of, to_json};
use crate::reference::is_valid_name;
use crate::{Fields, FunctionKind, Registry, parametrize};

const BUILT_IN: [&str; 4] = ["__defaults__", "build_file_dir", "env", "parametrize"];

/// `PANTS_VERSION` where the configuration names none: the release that Tenon follows.
const FOLLOWED_PANTS: &str = "2.34.0";

const MAX_TARGETS: usize = 200_000;

/// Marks the value of a call to an unknown function with the number of that call.
const UNKNOWN_CALL: &str = "unknown_call";

/// A call from a BUILD file to a function that the host provides.
pub(super) struct Call<'a> {
    pub function: &'a str,
    pub receiver: Option<MontyUuid>,
    pub args: Vec<MontyObject>,
    pub kwargs: Vec<(MontyObject, MontyObject)>,
    pub statement: &'a Statement,
}

/// What the BUILD files of one directory have declared so far, while they run.
pub(super) struct DirectoryState<'a> {
    pub cx: &'a Context,
    pub registry: &'a Registry,
    directory: &'a str,
    defaults: Arc<Defaults>,
    evaluated: Evaluated,
    /// The target types, plugins and field types handed out as objects. Their index is their id.
    objects: IndexSet<String>,
    /// Calls of functions that a missing backend may define. One whose value is passed to another
    /// call was no target, and is taken out again.
    unknown_calls: Vec<Option<Declaration>>,
}

impl<'a> DirectoryState<'a> {
    pub fn new(
        cx: &'a Context,
        registry: &'a Registry,
        directory: &'a str,
        defaults: Arc<Defaults>,
    ) -> Self {
        Self {
            cx,
            registry,
            directory,
            defaults,
            evaluated: Evaluated::default(),
            objects: IndexSet::new(),
            unknown_calls: Vec::new(),
        }
    }

    /// Asks the engine from the thread on which the interpreter runs.
    pub fn wait<T>(&self, answer: impl Future<Output = T>) -> T {
        tokio::runtime::Handle::current().block_on(answer)
    }

    pub fn finish(mut self) -> Result<Evaluated> {
        for declaration in self.unknown_calls.into_iter().flatten() {
            let name = &declaration.type_name;
            let warning = Diagnostic::input(format!(
                "no enabled backend declares `{name}`, so it is loaded as a plain target"
            ))
            .hint(crate::registry::SEE_COMPAT);
            self.cx.warn(
                warning
                    .at(declaration.location.clone())
                    .suggest(name, self.registry.target_types.keys()),
            );
            // A plugin's macro or directive may take no name, and must not claim the default one.
            if !declaration.name.is_empty()
                && !self
                    .evaluated
                    .declarations
                    .iter()
                    .any(|other| other.name == declaration.name)
            {
                self.evaluated.declarations.push(declaration);
            }
        }
        let mut first_with_name = BTreeMap::new();
        for declaration in &self.evaluated.declarations {
            if let Some(first) = first_with_name
                .insert(&declaration.name, declaration)
                .and_then(|first| first.location.as_ref())
            {
                let error = Diagnostic::input(format!(
                    "two targets in one directory are named `{}`",
                    declaration.name
                ));
                return Err(error.at(declaration.locate(Some("name"))).hint(format!(
                    "give this one or the one at {first} another `name`"
                )));
            }
        }
        Ok(self.evaluated)
    }

    /// The value of a global name, or of an attribute of one of the objects handed out.
    pub fn look_up(&mut self, name: &str, owner: Option<MontyUuid>) -> Option<MontyObject> {
        let registry = self.registry;
        let defaults = self.defaults.clone();
        let fields = || {
            registry
                .target_types
                .values()
                .flat_map(|target_type| &target_type.fields)
        };
        let Some(owner) = owner else {
            if let Some(found) = self.constant_or_holder(name) {
                return Some(found);
            }
            if BUILT_IN.contains(&name) || registry.functions.contains_key(name) {
                return Some(MontyObject::Function {
                    name: name.to_owned(),
                    docstring: None,
                });
            }
            let is_plugin = || fields().any(|field| field.id.split('.').next() == Some(name));
            let canonical = registry.find_type(name).map(|found| found.name.as_str());
            let known = canonical.or((is_plugin() || registry.is_incomplete).then_some(name));
            return known.map(|name| self.object(name));
        };
        let owner = self.object_named(owner)?;
        let id = format!("{owner}.{name}");
        if let Some(found) = self.constant_or_holder(&id) {
            return Some(found);
        }
        if registry.functions.contains_key(&id) || fields().any(|field| field.id == id) {
            return Some(self.object(&id));
        }
        let Some(target_type) = registry.find_type(&owner) else {
            return registry.is_incomplete.then(|| self.object(&id));
        };
        let field = registry.accepted_field(target_type, name)?;
        let set = defaults
            .for_type(&owner)
            .find(|(found, ..)| **found == field.name)
            .map(|(_, value, _)| value);
        let attrs = vec![(
            MontyObject::String("default".into()),
            from_json(set.unwrap_or(&field.default)),
        )];
        let class_type = self.class(&format!("{owner} field"));
        let instance_id = self
            .class(&format!("{id} {}", set.unwrap_or(&Value::Null)))
            .id;
        Some(MontyObject::ClassInstance(Box::new(MontyClassInstance {
            class_type,
            instance_id,
            attrs: attrs.into(),
        })))
    }

    /// A plugin's constant, or what has its functions with dotted names as attributes.
    fn constant_or_holder(&mut self, name: &str) -> Option<MontyObject> {
        let functions = &self.registry.functions;
        if let Some(constant) = functions
            .get(name)
            .filter(|it| it.kind == FunctionKind::Constant)
        {
            return Some(from_computed(&constant.value));
        }
        let is_inside = |it: &String| it.strip_prefix(name).is_some_and(|it| it.starts_with('.'));
        functions.keys().any(is_inside).then(|| self.object(name))
    }

    /// Types are the only objects from outside that can be called and also be keys of a dict.
    fn object(&mut self, name: &str) -> MontyObject {
        MontyObject::Type(MontyType::Instance(Box::new(self.class(name))))
    }

    fn class(&mut self, name: &str) -> MontyClassType {
        let id = object_id(self.objects.insert_full(name.to_owned()).0);
        MontyClassType {
            name: name.to_owned(),
            id,
            host_defined: true,
            is_dataclass: false,
            attrs: Vec::new().into(),
        }
    }

    fn object_named(&self, id: MontyUuid) -> Option<String> {
        self.objects
            .iter()
            .enumerate()
            .find(|(index, _)| object_id(*index) == id)
            .map(|(_, name)| name.clone())
    }

    /// `None` if there is no such function.
    pub fn call(&mut self, call: Call) -> Result<Option<MontyObject>> {
        let name = match call.receiver.and_then(|id| self.object_named(id)) {
            Some(object) if call.function == "__call__" => object,
            Some(object) => format!("{object}.{}", call.function),
            None => call.function.to_owned(),
        };
        let mut kwargs = Map::new();
        for (key, value) in &call.kwargs {
            let key = keys_of(key)?.concat();
            let value = to_json(value)
                .map_err(|error| error.at(call.statement.keywords.get(&key).cloned()))?;
            kwargs.insert(key, value);
        }
        if name == "__defaults__" {
            self.set_defaults(&call, kwargs)?;
            return Ok(Some(MontyObject::None));
        }
        let args = call.args.iter().map(to_json).collect::<Result<Vec<_>>>()?;
        args.iter()
            .chain(kwargs.values())
            .for_each(|value| self.mark_used(value));

        let value = match (
            name.as_str(),
            self.registry
                .functions
                .get(&name)
                .map(|function| function.kind),
        ) {
            ("build_file_dir", _) => {
                return Ok(Some(MontyObject::Path(
                    if self.directory.is_empty() {
                        "."
                    } else {
                        self.directory
                    }
                    .into(),
                )));
            }
            ("env", _) => return self.env(&call, &kwargs).map(Some),
            ("__pants_version__", _) => self.pants_version()?,
            (_, None) if self.registry.idle_directives.contains(&name) => {
                let warning =
                    Diagnostic::input(format!("`{name}` has no effect, since its backend is off"));
                let warning = warning.at(call.statement.location.clone());
                self.cx.warn(self.registry.with_remedy(warning, &name));
                Value::Null
            }
            ("parametrize", _) => parametrize::marked(args, kwargs)?,
            (_, Some(FunctionKind::Value)) => {
                json!({"function": name, "args": args, "kwargs": kwargs})
            }
            (_, Some(FunctionKind::Computed)) => {
                let request = computed::Request {
                    function: &name,
                    args,
                    kwargs,
                    directory: self.directory,
                };
                let result = self.wait(request.send(self.cx, self.registry))?;
                for inner in &result.calls {
                    let found = self.call(Call {
                        function: &inner.function,
                        receiver: None,
                        args: inner.args.iter().map(from_json).collect(),
                        kwargs: inner.keywords(),
                        statement: call.statement,
                    })?;
                    found.ok_or_else(|| self.registry.unknown_type(&inner.function))?;
                }
                return Ok(Some(from_computed(&result.value)));
            }
            (_, Some(FunctionKind::Label)) => match &args[..] {
                [text @ Value::String(_)] if kwargs.is_empty() => text.clone(),
                _ => return Err(Diagnostic::input(format!("`{name}` takes one string"))),
            },
            (_, Some(FunctionKind::Directive)) => {
                let path = call.statement.location.path.clone();
                let line = call.statement.location.line;
                self.evaluated.directives.push(Directive {
                    function: name,
                    args,
                    kwargs,
                    directory: self.directory.to_owned(),
                    path,
                    line,
                });
                Value::Null
            }
            _ if self.evaluated.declarations.len() + self.unknown_calls.len() >= MAX_TARGETS => {
                return Err(Diagnostic::input(format!(
                    "one directory cannot declare more than {MAX_TARGETS} targets"
                )));
            }
            _ => match self.registry.find_type(&name) {
                Some(target_type) => {
                    let is_named = kwargs.get("name").is_some_and(Value::is_string);
                    let declaration =
                        self.declare_known(&target_type.name, &args, kwargs, call.statement)?;
                    let receipt = self.receipt(&declaration, is_named);
                    self.evaluated.declarations.push(declaration);
                    return Ok(Some(receipt));
                }
                // Such a function usually marks a string, which may then be the key of a dict.
                None if self.registry.is_incomplete
                    && kwargs.is_empty()
                    && matches!(args[..], [Value::String(_)]) =>
                {
                    args[0].clone()
                }
                None if self.registry.is_incomplete => {
                    let value = json!({
                        "function": name,
                        "args": args,
                        "kwargs": kwargs,
                        UNKNOWN_CALL: self.unknown_calls.len(),
                    });
                    let declaration = self
                        .declare(&name, kwargs, call.statement)
                        .ok()
                        .filter(|_| args.is_empty());
                    self.unknown_calls.push(declaration);
                    value
                }
                None => return Ok(None),
            },
        };
        Ok(Some(from_json(&value)))
    }

    fn mark_used(&mut self, value: &Value) {
        if let Some(call) = value[UNKNOWN_CALL]
            .as_u64()
            .and_then(|number| self.unknown_calls.get_mut(number as usize))
        {
            *call = None;
        }
        let inner = value
            .as_array()
            .into_iter()
            .flatten()
            .chain(value.as_object().into_iter().flat_map(Map::values));
        inner.for_each(|inner| self.mark_used(inner));
    }

    fn pants_version(&self) -> Result<Value> {
        let version = self.wait(self.cx.get(OptionValue {
            scope: GLOBAL.into(),
            name: "pants_version".into(),
        }))?;
        Ok(version.as_str().unwrap_or(FOLLOWED_PANTS).into())
    }

    /// What the call of a target type gives back, from which a macro may take the name.
    fn receipt(&mut self, declaration: &Declaration, is_named: bool) -> MontyObject {
        let name = is_named.then_some(declaration.name.as_str());
        let attrs = [
            ("name", json!(name)),
            ("type_alias", json!(declaration.type_name)),
        ];
        let attrs = attrs.map(|(key, value)| (MontyObject::String(key.into()), from_json(&value)));
        MontyObject::ClassInstance(Box::new(MontyClassInstance {
            class_type: self.class("declared target"),
            // From the other end, so that it is the id of none of the `objects`.
            instance_id: object_id(usize::MAX - self.evaluated.declarations.len()),
            attrs: Vec::from(attrs).into(),
        }))
    }

    fn env(&self, call: &Call, kwargs: &Map<String, Value>) -> Result<MontyObject> {
        let named = kwargs.get("name").map(from_json);
        let Some(MontyObject::String(name)) = call.args.first().or(named.as_ref()) else {
            return Err(Diagnostic::input(
                "`env` takes the name of a variable, and optionally a default",
            ));
        };
        let default = || {
            call.args
                .get(1)
                .cloned()
                .or(kwargs.get("default").map(from_json))
                .unwrap_or(MontyObject::None)
        };
        Ok(
            Option::clone(&*self.wait(self.cx.get(EnvVar(name.clone())))?)
                .map_or_else(default, MontyObject::String),
        )
    }

    fn declare_known(
        &self,
        type_name: &str,
        args: &[Value],
        kwargs: Map<String, Value>,
        statement: &Statement,
    ) -> Result<Declaration> {
        if let Some(first) = args.first() {
            let error = Diagnostic::input(format!("`{type_name}` takes only keyword arguments"));
            return Err(error.hint(format!("name each one, as in `{type_name}(name={first})`")));
        }
        self.declare(type_name, kwargs, statement)
    }

    fn declare(
        &self,
        type_name: &str,
        mut kwargs: Map<String, Value>,
        statement: &Statement,
    ) -> Result<Declaration> {
        let name = match kwargs.remove("name").filter(|name| name != "") {
            None | Some(Value::Null) => paths::split(self.directory).1.to_owned(),
            Some(Value::String(name)) if is_valid_name(&name, self.directory) => name,
            Some(other) => {
                let error = Diagnostic::input(format!("{other} cannot be the name of a target"));
                return Err(error
                    .at(statement.keywords.get("name").cloned())
                    .hint("a name is a string with none of `@#!?/\\:=`"));
            }
        };
        let mut fields = Fields::new();
        let mut field_locations = statement.keywords.clone();
        for (field, value, location) in self
            .defaults
            .for_type(type_name)
            .filter(|(field, ..)| !kwargs.contains_key(*field))
        {
            fields.insert(field.clone(), value.clone());
            field_locations.insert(field.clone(), location.clone());
        }
        let target_type = self.registry.type_of(type_name);
        for (given, value) in kwargs {
            fields.insert(
                self.registry
                    .accepted_field(target_type, &given)
                    .map_or(given, |field| field.name.clone()),
                value,
            );
        }
        Ok(Declaration {
            type_name: type_name.to_owned(),
            name,
            fields,
            location: Some(statement.location.clone()),
            field_locations,
        })
    }

    fn set_defaults(&mut self, call: &Call, mut kwargs: Map<String, Value>) -> Result<()> {
        let usage = |problem: &str| {
            Diagnostic::input(format!("`__defaults__` {problem}")).hint(
                "write `__defaults__({target_type: {\"field\": value}}, all={...}, extend=True)`",
            )
        };
        let mut entries = Vec::new();
        for argument in &call.args {
            let MontyObject::Dict(pairs) = argument else {
                return Err(usage("takes dicts"));
            };
            for (keys, value) in pairs {
                let value = to_json(value)?;
                self.mark_used(&value);
                entries.extend(keys_of(keys)?.into_iter().map(|key| (key, value.clone())));
            }
        }
        let all = match kwargs.remove("all") {
            None | Some(Value::Null) => None,
            Some(Value::Object(all)) => Some(all),
            Some(_) => return Err(usage("takes a dict of fields for `all`")),
        };
        let [extend, ignore_unknown_fields, ignore_unknown_targets] =
            ["extend", "ignore_unknown_fields", "ignore_unknown_targets"]
                .map(|name| kwargs.remove(name) == Some(Value::Bool(true)));
        if let Some(name) = kwargs.keys().next() {
            return Err(usage(&format!("has no argument `{name}`")));
        }
        let location = &call.statement.location;
        let call = DefaultsCall {
            registry: self.registry,
            location,
            all,
            entries,
            extend,
            ignore_unknown_fields,
            ignore_unknown_targets,
        };
        Arc::make_mut(&mut self.defaults)
            .apply(&call)?
            .into_iter()
            .for_each(|warning| self.cx.warn(warning));
        self.evaluated.defaults = Some(self.defaults.clone());
        Ok(())
    }
}

fn object_id(index: usize) -> MontyUuid {
    MontyUuid::try_from_slice(&(index as u128 + 1).to_be_bytes()).expect("sixteen bytes make an id")
}
