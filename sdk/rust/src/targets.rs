//! Targets, and the graph of their dependencies.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::executor::{Task, to_json};
use crate::host::targets;
use crate::{Error, Result};

/// Names a target as the host prints it, such as `src/app:lib`.
pub type Address = String;

/// The values of fields, by name.
pub type Fields = BTreeMap<String, Value>;

/// A target, whose fields the host has checked against their kinds.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Target {
    /// Its address.
    pub address: Address,
    /// Such as `python_source`.
    #[serde(rename = "type")]
    pub type_name: String,
    /// Those of its type.
    pub traits: Vec<String>,
    /// That of its BUILD file.
    pub directory: String,
    /// As declared. A generated target has its generator's.
    pub name: String,
    /// The generator that made it.
    #[serde(default)]
    #[schemars(skip_serializing_if = "Option::is_none")]
    pub generator: Option<Address>,
    /// Whether it generates others.
    pub is_generator: bool,
    /// With defaults filled in, and unset fields left out.
    pub fields: Fields,
    /// The paths of the files that it owns.
    pub sources: Vec<String>,
}

impl Target {
    /// Whether it has this trait or type.
    pub fn is(&self, name: &str) -> bool {
        self.type_name == name || self.traits.iter().any(|own| own == name)
    }

    /// A field as JSON.
    pub fn value(&self, name: &str) -> Option<&Value> {
        crate::reads::note(&self.type_name, name);
        self.fields.get(name)
    }

    /// Fails if it sets a field that is declared as [unsupported](crate::Field::unsupported).
    pub async fn refuse_unsupported(&self) -> Result<()> {
        let types = types().await?;
        let own = types.iter().filter(|it| it.name == self.type_name);
        let is_refused = |field: &&FieldInfo| {
            field.support == "unsupported"
                && self
                    .value(&field.name)
                    .is_some_and(|it| *it != field.default)
        };
        let Some(field) = own.flat_map(|it| &it.fields).find(is_refused) else {
            return Ok(());
        };
        let (name, address) = (&field.name, &self.address);
        let error = Error::new(format!(
            "Tenon does not support the field `{name}` of {address}"
        ));
        Err(error.at_field(address, name).hint(&field.help))
    }

    /// A field of any shape. The error points at it in the BUILD file.
    pub fn field<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        let invalid = |error| {
            Error::new(format!(
                "the field `{name}` of {} is invalid: {error}",
                self.address
            ))
            .at_field(&self.address, name)
        };
        self.value(name)
            .map(T::deserialize)
            .transpose()
            .map_err(invalid)
    }

    /// A field of the kind `string`.
    pub fn string(&self, name: &str) -> Option<&str> {
        self.value(name)?.as_str()
    }

    /// A field that is a list of strings. It is empty if unset.
    pub fn strings(&self, name: &str) -> Vec<String> {
        let items = self
            .value(name)
            .and_then(Value::as_array)
            .into_iter()
            .flatten();
        items.filter_map(Value::as_str).map(str::to_owned).collect()
    }

    /// A field of the kind `bool`. It is false if unset.
    pub fn flag(&self, name: &str) -> bool {
        self.value(name) == Some(&Value::Bool(true))
    }

    /// The file that it owns, for a target with a `source`.
    pub fn source(&self) -> Result<&str> {
        let missing = || {
            Error::new(format!(
                "the source file of {} does not exist",
                self.address
            ))
            .at_field(&self.address, "source")
        };
        self.sources.first().map(String::as_str).ok_or_else(missing)
    }

    /// The targets that a field of addresses names, with each generator replaced by its targets.
    pub async fn referenced(&self, field: &str) -> Result<Vec<Target>> {
        let references = self.strings(field);
        if references.is_empty() {
            return Ok(Vec::new());
        }
        let named = resolve(&references, &self.address)
            .await
            .map_err(|error| error.at_field(&self.address, field))?;
        // A spec that starts with `-` would exclude.
        matching(
            named
                .iter()
                .map(|address| format!("//{}", address.trim_start_matches('/'))),
        )
        .expanded()
        .targets()
        .await
    }

    /// The target of the environment that it runs in, if that has one. It is an error if that is
    /// a container, and the running rule was not [called there](crate::hooks::call_in).
    pub async fn environment(&self) -> Result<Option<Target>> {
        let name = self.string("environment").unwrap_or("__local__");
        let found = crate::rules::call_named("core.find_environment", &name).await;
        found.map_err(|error: Error| {
            error
                .context(format!("for {}", self.address))
                .at_field(&self.address, "environment")
        })
    }

    /// The address without its parameters, and those with their `@`.
    pub fn split_parameters(&self) -> (&str, &str) {
        let start = self
            .address
            .rfind('@')
            .filter(|at| self.address[*at..].contains('='));
        self.address.split_at(start.unwrap_or(self.address.len()))
    }

    /// The address as one file name, as Pants writes it: `src.app.main_test.py.tests`.
    pub fn file_name(&self) -> String {
        let (address, parameters) = self.split_parameters();
        let file = self
            .sources
            .first()
            .filter(|path| address.trim_start_matches('/').starts_with(*path));
        let file = file.and_then(|path| crate::paths::relative(path, &self.directory));
        let depth = file.map_or(0, |file| file.matches('/').count());
        let name = match depth {
            0 if self.name == crate::paths::name(&self.directory) => String::new(),
            0 => format!(".{}", self.name),
            _ => format!("{}{}", "@".repeat(depth), self.name),
        };
        let generated = address
            .rsplit_once('#')
            .filter(|_| file.is_none())
            .map(|(_, name)| format!("@{name}"))
            .unwrap_or_default();
        let file = file.map(|file| format!(".{file}")).unwrap_or_default();
        [
            self.directory.as_str(),
            &file,
            &name,
            &generated,
            parameters,
        ]
        .concat()
        .replace('/', ".")
    }
}

/// A choice of targets. Start with [`selected`] or [`matching`].
#[derive(Serialize, JsonSchema)]
#[must_use]
pub struct Selection {
    /// As on the command line, such as `::`. Without them, it is what the user selected.
    specs: Option<Vec<String>>,
    /// Keep only the targets with one of these.
    #[serde(default)]
    traits: Vec<String>,
    /// Replace a generator by its targets.
    #[serde(default)]
    expand: bool,
}

/// What the user selected on the command line, with their filters applied.
pub fn selected() -> Selection {
    Selection {
        specs: None,
        traits: Vec::new(),
        expand: false,
    }
}

/// What these specs match, such as `::` for everything.
pub fn matching(specs: impl IntoIterator<Item = impl Into<String>>) -> Selection {
    Selection {
        specs: Some(specs.into_iter().map(Into::into).collect()),
        ..selected()
    }
}

impl Selection {
    /// Replaces each generator by its targets.
    pub fn expanded(self) -> Self {
        Self {
            expand: true,
            ..self
        }
    }

    /// Keeps only the targets with one of these traits.
    pub fn with_traits(self, traits: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            traits: traits.into_iter().map(Into::into).collect(),
            ..self
        }
    }

    /// Their addresses, sorted.
    pub async fn addresses(self) -> Result<Vec<Address>> {
        Task::new(targets::select(&to_json(&self))).value().await
    }

    /// The targets, sorted.
    pub async fn targets(self) -> Result<Vec<Target>> {
        get(&self.addresses().await?).await
    }
}

/// Which edges count.
#[derive(Clone, Copy, Serialize, JsonSchema)]
#[serde(default)]
pub struct Traversal {
    /// Replace a generator by its targets.
    pub expand: bool,
    /// Also follow fields such as an archive's `packages`.
    pub special: bool,
    /// Fail on an edge that a plugin forbids.
    pub validate: bool,
}

impl Traversal {
    /// What a target needs in order to run.
    pub const USUAL: Self = Self {
        expand: true,
        special: false,
        validate: true,
    };
    /// Everything that a target refers to.
    pub const ALL: Self = Self {
        special: true,
        ..Self::USUAL
    };
}

impl Default for Traversal {
    fn default() -> Self {
        Self::USUAL
    }
}

/// Which dependents are wanted.
#[derive(Default, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct DependentsRequest {
    /// Also those that depend on a target indirectly.
    transitive: bool,
    /// Reply with one list for all the targets.
    merged: bool,
}

/// Why one target depends on another.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Origin {
    /// `explicit`, `inferred`, `generated` or `special`.
    pub kind: String,
    /// The field of an explicit or a special dependency.
    #[serde(default)]
    #[schemars(skip_serializing_if = "Option::is_none")]
    pub field: Option<String>,
    /// The file from which it was inferred.
    #[serde(default)]
    #[schemars(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// The line in that file.
    #[serde(default)]
    #[schemars(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
}

/// A dependency, with the reasons for it.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Edge {
    /// The target that is depended on.
    pub address: Address,
    /// Never empty.
    pub origins: Vec<Origin>,
}

/// A line of a BUILD file.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Place {
    pub path: String,
    pub line: u32,
}

/// A call of a plugin's BUILD function.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Call {
    pub function: String,
    pub args: Vec<Value>,
    pub kwargs: Fields,
}

/// A call of a directive, and where it is.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Directive {
    #[serde(flatten)]
    pub call: Call,
    pub directory: String,
    #[serde(flatten)]
    pub place: Place,
}

/// A target type, with the fields that other plugins added.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct TypeInfo {
    pub name: String,
    #[serde(default)]
    pub help: String,
    pub traits: Vec<String>,
    pub generates: Option<String>,
    #[serde(default)]
    pub aliases: Vec<String>,
    /// Required fields of the generated type that it accepts although a rule lists its targets.
    #[serde(default)]
    pub hands_on: Vec<String>,
    pub fields: Vec<FieldInfo>,
}

/// A field of a target type. [`Field`](crate::Field) explains its parts.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct FieldInfo {
    pub id: String,
    pub name: String,
    pub kind: String,
    #[serde(default)]
    pub default: Value,
    #[serde(default)]
    pub required: bool,
    #[serde(default)]
    pub help: String,
    #[serde(default)]
    pub choices: Vec<String>,
    #[serde(default)]
    pub extensions: Vec<String>,
    #[serde(default)]
    pub transitive_excludes: bool,
    #[serde(default)]
    pub default_unless: Option<String>,
    #[serde(default)]
    pub on_generators: bool,
    #[serde(default)]
    pub fallback_option: Option<String>,
    #[serde(default)]
    pub support: String,
    #[serde(default)]
    pub aliases: Vec<String>,
}

/// The targets at these addresses.
pub async fn get(addresses: &[Address]) -> Result<Vec<Target>> {
    Task::new(targets::get(addresses)).value().await
}

/// The target at an address.
pub async fn one(address: &str) -> Result<Target> {
    Ok(get(&[address.to_owned()]).await?.remove(0))
}

/// Every directory in which targets are declared.
pub async fn directories() -> Result<Vec<String>> {
    Task::new(targets::directories()).value().await
}

/// The targets that a directory declares, and those that they generate.
pub async fn declared_in(directory: &str) -> Result<Vec<Target>> {
    Task::new(targets::declared_in(directory)).value().await
}

/// The addresses that references such as `:lib` mean in the BUILD file of a target.
pub async fn resolve(references: &[String], relative_to: &str) -> Result<Vec<Address>> {
    Task::new(targets::resolve(references, relative_to))
        .value()
        .await
}

/// For each file, the targets that own it, apart from generators.
pub async fn owners(paths: &[String]) -> Result<Vec<Vec<Address>>> {
    Task::new(targets::owners(paths)).value().await
}

/// For each target, what it depends on directly.
pub async fn dependencies(
    addresses: &[Address],
    traversal: Traversal,
) -> Result<Vec<Vec<Address>>> {
    Task::new(targets::dependencies(addresses, &to_json(&traversal)))
        .value()
        .await
}

/// As [`dependencies`], with the reasons for each.
pub async fn edges(addresses: &[Address], traversal: Traversal) -> Result<Vec<Vec<Edge>>> {
    Task::new(targets::edges(addresses, &to_json(&traversal)))
        .value()
        .await
}

/// All that the targets depend on. One of them is included only if it is depended on.
pub async fn closure(addresses: &[Address], traversal: Traversal) -> Result<Vec<Address>> {
    Task::new(targets::closure(addresses, &to_json(&traversal)))
        .value()
        .await
}

/// The targets themselves, and then all else that they depend on.
pub async fn with_closure(roots: &[Address], traversal: Traversal) -> Result<Vec<Target>> {
    let own: std::collections::BTreeSet<_> = roots.iter().collect();
    let rest = closure(roots, traversal)
        .await?
        .into_iter()
        .filter(|address| !own.contains(address));
    get(&roots.iter().cloned().chain(rest).collect::<Vec<_>>()).await
}

/// The targets that depend on any of these.
pub async fn dependents(addresses: &[Address], transitive: bool) -> Result<Vec<Address>> {
    let request = to_json(&DependentsRequest {
        transitive,
        merged: true,
    });
    Ok(Task::new(targets::dependents(addresses, &request))
        .value::<Vec<Vec<Address>>>()
        .await?
        .concat())
}

/// For each target, those that depend on it.
pub async fn dependents_of_each(
    addresses: &[Address],
    transitive: bool,
) -> Result<Vec<Vec<Address>>> {
    let request = to_json(&DependentsRequest {
        transitive,
        merged: false,
    });
    Task::new(targets::dependents(addresses, &request))
        .value()
        .await
}

/// Where a target, or one of its fields, is written. A synthesized target is written nowhere.
pub async fn locate(address: &str, field: Option<&str>) -> Result<Option<Place>> {
    Task::new(targets::locate(address, field)).value().await
}

/// The directives of a directory and of those above it, outermost first.
pub async fn directives(directory: &str) -> Result<Vec<Directive>> {
    Task::new(targets::directives(directory)).value().await
}

/// Every target type of the enabled backends.
pub async fn types() -> Result<Vec<TypeInfo>> {
    Task::new(targets::target_types()).value().await
}

/// The addresses in the order in which `tenon list` prints them.
pub async fn sorted(addresses: &[Address]) -> Result<Vec<Address>> {
    Task::new(targets::sort(addresses)).value().await
}
