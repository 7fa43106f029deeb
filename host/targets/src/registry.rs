//! What the enabled backends have added to BUILD files and to the graph.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures::future::BoxFuture;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, Result, in_words_of_json};
use tenon_engine::{Context, Fingerprint, Query};
use tenon_options::Support;

/// The hint of each warning about something that Tenon lacks.
pub const SEE_COMPAT: &str = "`tenon compat` lists all that is not supported";

pub(crate) const GENERATE: &str = "generate-targets";
pub(crate) const SYNTHESIZE: &str = "synthesize-targets";
pub(crate) const INFER: &str = "infer-dependencies";
pub(crate) const COMPUTE: &str = "compute-call";
pub(crate) const REFINE: &str = "refine-targets";
pub(crate) const REHEARSE: &str = "rehearse";
pub(crate) const VALIDATE: &str = "validate-dependencies";
pub(crate) const WIDEN: &str = "widen-changes";

/// The kind of value that a field takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FieldKind {
    Bool,
    Int,
    Float,
    String,
    Strings,
    Dict,
    Any,
    Source,
    Sources,
    Dependencies,
    Addresses,
    Overrides,
}

impl FieldKind {
    pub fn label(self) -> &'static str {
        match self {
            Self::Bool => "True or False",
            Self::Int => "an integer",
            Self::Float => "a number",
            Self::String => "a string",
            Self::Source => "the path of a file",
            Self::Strings | Self::Sources | Self::Dependencies | Self::Addresses => {
                "a list of strings"
            }
            Self::Dict => "a dict",
            Self::Overrides => "a dict of dicts",
            Self::Any => "any value",
        }
    }
}

/// A field as a plugin declares it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FieldType {
    pub id: String,
    pub name: String,
    pub kind: FieldKind,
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
    /// A field whose presence takes the default away.
    #[serde(default)]
    pub default_unless: Option<String>,
    /// Whether, as an added field, the generators of a type get it with that type.
    #[serde(default)]
    pub on_generators: bool,
    #[serde(default)]
    pub fallback_option: Option<String>,
    #[serde(default)]
    pub aliases: Vec<String>,
    #[serde(default)]
    pub support: Support,
}

impl FieldType {
    /// Its value among a target's fields, or else its default.
    pub(crate) fn value_in<'a>(&'a self, fields: &'a crate::Fields) -> &'a Value {
        let has_default = self
            .default_unless
            .as_ref()
            .is_none_or(|other| !fields.contains_key(other));
        fields.get(&self.name).unwrap_or(if has_default {
            &self.default
        } else {
            &Value::Null
        })
    }
}

/// A kind of target, such as `file`, with the fields that it takes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TargetType {
    pub name: String,
    pub help: String,
    /// These include the type's own name.
    pub traits: Vec<String>,
    pub generates: Option<String>,
    pub fields: Vec<FieldType>,
    pub aliases: Vec<String>,
    /// Required fields of the generated type that it accepts although a rule lists its targets.
    #[serde(default)]
    pub hands_on: Vec<String>,
}

impl TargetType {
    pub fn field(&self, name: &str) -> Option<&FieldType> {
        self.fields
            .iter()
            .find(|field| field.name == name || field.aliases.iter().any(|alias| alias == name))
    }

    pub fn fields_of_kind(&self, kind: FieldKind) -> impl Iterator<Item = &FieldType> {
        self.fields.iter().filter(move |field| field.kind == kind)
    }

    /// Whether it has one of the traits. An empty list matches every type.
    pub fn matches(&self, traits: &[String]) -> bool {
        traits.is_empty() || traits.iter().any(|wanted| self.traits.contains(wanted))
    }

    /// What a target of a type that no plugin declares is loaded as.
    fn plain() -> Self {
        let kinds = [
            ("dependencies", "dependencies"),
            ("source", "source"),
            ("sources", "sources"),
            ("tags", "strings"),
        ];
        let field = |(name, kind)| {
            let field = serde_json::json!({
                "id": name,
                "name": name,
                "kind": kind,
                "transitive_excludes": true,
            });
            serde_json::from_value(field).expect("these are field kinds")
        };
        Self {
            name: String::new(),
            help: String::new(),
            traits: Vec::new(),
            generates: None,
            fields: kinds.map(field).into(),
            aliases: Vec::new(),
            hands_on: Vec::new(),
        }
    }
}

/// Whether a BUILD function returns its call as a value, or has it recorded for the directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FunctionKind {
    Value,
    Directive,
    /// It returns its one argument, a string.
    Label,
    /// It is a value, and cannot be called.
    Constant,
    /// A rule gives its result.
    Computed,
}

/// A function in BUILD files that a plugin declares and that is not a target type.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BuildFunction {
    pub name: String,
    pub help: String,
    pub kind: FunctionKind,
    /// That of a constant.
    #[serde(default)]
    pub value: Value,
}

/// A plugin's rule that implements a hook.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Implementation {
    /// As `plugin.name`.
    pub rule: String,
    pub backend: String,
    pub applies_to: Vec<String>,
    pub details: Value,
}

/// The target types, BUILD functions and implementations of hooks of all enabled backends.
#[derive(Serialize)]
pub struct Registry {
    pub target_types: BTreeMap<String, TargetType>,
    pub functions: BTreeMap<String, BuildFunction>,
    /// By hook.
    pub implementations: BTreeMap<String, Vec<Implementation>>,
    /// Whether the configuration names a backend that is missing. What no plugin declares may
    /// then belong to it, and is loaded as well as can be.
    pub is_incomplete: bool,
    /// For a name in BUILD files that does not exist now, the backend that would add it.
    pub available: BTreeMap<String, String>,
    /// Those of them that are directives. As in Pants, a BUILD file may call one all the same.
    pub idle_directives: BTreeSet<String>,
    #[serde(skip)]
    plain: TargetType,
    #[serde(skip)]
    version: std::sync::OnceLock<Fingerprint>,
}

impl Default for Registry {
    fn default() -> Self {
        Self {
            target_types: BTreeMap::new(),
            functions: BTreeMap::new(),
            implementations: BTreeMap::new(),
            is_incomplete: false,
            available: BTreeMap::new(),
            idle_directives: BTreeSet::new(),
            plain: TargetType::plain(),
            version: std::sync::OnceLock::new(),
        }
    }
}

impl Registry {
    pub fn find_type(&self, name: &str) -> Option<&TargetType> {
        let by_alias = || {
            self.target_types
                .values()
                .find(|found| found.aliases.iter().any(|alias| alias == name))
        };
        self.target_types.get(name).or_else(by_alias)
    }

    /// The type of a target that has been loaded.
    pub fn type_of(&self, name: &str) -> &TargetType {
        self.target_types.get(name).unwrap_or(&self.plain)
    }

    /// The fields that a BUILD file may give a type: its own, and those that it hands on.
    pub fn accepted_fields<'a>(
        &'a self,
        target_type: &'a TargetType,
    ) -> impl Iterator<Item = &'a FieldType> {
        let generated = target_type
            .generates
            .iter()
            .flat_map(|name| &self.type_of(name).fields);
        let handed_on = |field: &&FieldType| {
            let comes_from_rule = field.required
                && !target_type.hands_on.contains(&field.name)
                && (self.implementations_for(GENERATE, target_type).next()).is_some();
            field.kind != FieldKind::Source
                && !comes_from_rule
                && target_type.field(&field.name).is_none()
        };
        target_type.fields.iter().chain(generated.filter(handed_on))
    }

    pub fn accepted_field<'a>(
        &'a self,
        target_type: &'a TargetType,
        name: &str,
    ) -> Option<&'a FieldType> {
        self.accepted_fields(target_type)
            .find(|field| field.name == name || field.aliases.iter().any(|alias| alias == name))
    }

    pub(crate) fn implementations_for<'a>(
        &'a self,
        hook: &str,
        target_type: &'a TargetType,
    ) -> impl Iterator<Item = &'a Implementation> + use<'a> {
        self.implementations
            .get(hook)
            .into_iter()
            .flatten()
            .filter(|found| target_type.matches(&found.applies_to))
    }

    /// Whether a plugin has said that its processes have views.
    pub fn has_views(&self, plugin: &str) -> bool {
        let is_own = |rule: &str| rule.split_once('.').is_some_and(|it| it.0 == plugin);
        let mut implementations = self.implementations.get(WIDEN).into_iter().flatten();
        implementations.any(|it| is_own(&it.rule) && it.details["views"] == true)
    }

    /// Whether a plugin that has views implements one of this plugin's hooks, and so may hand it a
    /// process to run.
    pub fn serves_views(&self, plugin: &str) -> bool {
        fn owner(name: &str) -> &str {
            name.split('.').next().unwrap_or(name)
        }
        let hooks = self.implementations.iter();
        let mut rules = hooks
            .filter(|(hook, _)| owner(hook) == plugin)
            .flat_map(|it| it.1);
        rules.any(|it| self.has_views(owner(&it.rule)))
    }

    /// An error for a name that is no target type, with the likeliest remedy.
    pub fn unknown_type(&self, name: &str) -> Diagnostic {
        self.with_remedy(
            Diagnostic::input(format!("there is no target type `{name}`")),
            name,
        )
    }

    pub(crate) fn with_remedy(&self, error: Diagnostic, name: &str) -> Diagnostic {
        match self.available.get(name) {
            Some(backend) => error.hint(format!("add `{backend}` to `[GLOBAL].backend_packages`")),
            None if tenon_diagnostic::nearest(name, self.names()).is_some() => {
                error.suggest(name, self.names())
            }
            None => error
                .hint("`tenon help targets` lists the target types that the enabled backends add"),
        }
    }

    fn names(&self) -> impl Iterator<Item = &String> {
        self.target_types.keys().chain(self.functions.keys())
    }
}

/// The query for the registry's fingerprint, through which a result depends on the registry.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct RegistryVersion;

impl Query for RegistryVersion {
    type Value = Fingerprint;
    const NAME: &str = "registry";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Fingerprint> {
        let registry = cx.service::<Registry>();
        Ok(*registry.version.get_or_init(|| Fingerprint::of(registry)))
    }
}

/// The registry, as a dependency of the running query.
pub async fn registry(cx: &Context) -> Result<&Registry> {
    cx.get(RegistryVersion).await?;
    Ok(cx.service())
}

/// The way to call a plugin's rule, which a crate that can run plugins provides.
pub trait RuleRunner: Send + Sync {
    /// Runs a rule as part of the query that asks, which takes on its dependencies.
    fn run<'a>(
        &'a self,
        cx: &'a Context,
        rule: &'a str,
        input: String,
    ) -> BoxFuture<'a, Result<String>>;
}

/// The service through which hooks are called.
pub struct Rules(pub Arc<dyn RuleRunner>);

impl Implementation {
    pub(crate) async fn call<T: DeserializeOwned>(&self, cx: &Context, input: String) -> Result<T> {
        let output = cx.service::<Rules>().0.run(cx, &self.rule, input).await?;
        serde_json::from_str(&output).map_err(|error| {
            Diagnostic::bug(format!(
                "the rule `{}` returned something that its hook does not allow: {}",
                self.rule,
                in_words_of_json(&error.to_string())
            ))
        })
    }
}
