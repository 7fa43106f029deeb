//! What options exist.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, Result};

use crate::support::Support;

pub const GLOBAL: &str = "GLOBAL";

/// The shape of the value that an option takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum OptionKind {
    Bool,
    Int,
    Float,
    String,
    List,
    /// A list whose items are split into words, as a shell would.
    Words,
    Dict,
    /// Accepted with any value and never read. Its help says why no result depends on it.
    Ignored,
}

impl OptionKind {
    pub fn label(self) -> &'static str {
        match self {
            Self::Bool => "true or false",
            Self::Int => "an integer",
            Self::Float => "a number",
            Self::String => "a string",
            Self::List | Self::Words => "a list of strings",
            Self::Dict => "a dict",
            Self::Ignored => "anything",
        }
    }
}

/// The declaration of one option.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OptionSpec {
    /// With underscores, as in a configuration file. An ignored option may end in `*`.
    pub name: String,
    pub kind: OptionKind,
    pub default: Value,
    pub help: String,
    /// The allowed strings, or empty for any.
    pub choices: Vec<String>,
    /// Older spellings of the name.
    pub aliases: Vec<String>,
    #[serde(default)]
    pub support: Support,
    /// If it is unsupported, the goals that it would have changed.
    #[serde(default)]
    pub stops: Vec<String>,
    /// Whether its value is hidden from help and from plugins.
    #[serde(skip)]
    pub is_secret: bool,
}

impl OptionSpec {
    pub fn new(name: &str, kind: OptionKind, default: impl Into<Value>, help: &str) -> Self {
        Self {
            name: name.into(),
            kind,
            default: default.into(),
            help: help.into(),
            choices: Vec::new(),
            aliases: Vec::new(),
            support: Support::Honoured,
            stops: Vec::new(),
            is_secret: false,
        }
    }

    pub fn choice(name: &str, choices: &[&str], help: &str) -> Self {
        let listed = choices.iter().map(|choice| choice.to_string()).collect();
        Self {
            choices: listed,
            ..Self::new(name, OptionKind::String, choices[0], help)
        }
    }

    /// Its value when nothing sets it.
    pub fn unset_value(&self) -> Value {
        match (self.kind, &self.default) {
            (OptionKind::List | OptionKind::Words, Value::Null) => Value::Array(Vec::new()),
            (OptionKind::Dict, Value::Null) => Value::Object(serde_json::Map::new()),
            (_, default) => default.clone(),
        }
    }

    pub fn secret(self) -> Self {
        Self {
            is_secret: true,
            ..self
        }
    }

    pub fn alias(mut self, alias: &str) -> Self {
        self.aliases.push(alias.into());
        self
    }

    pub(crate) fn names(&self) -> impl DoubleEndedIterator<Item = &str> {
        [&self.name]
            .into_iter()
            .chain(&self.aliases)
            .map(String::as_str)
    }
}

/// A section of the configuration, with the options that it has.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Scope {
    pub name: String,
    pub help: String,
    /// Older spellings of the name.
    pub aliases: Vec<String>,
    pub options: Vec<OptionSpec>,
}

impl Scope {
    pub fn new(name: &str, help: &str, options: Vec<OptionSpec>) -> Self {
        Self {
            name: name.into(),
            help: help.into(),
            aliases: Vec::new(),
            options,
        }
    }

    /// Also accepts these names with any value, for a reason. A name may end in `*`.
    pub fn without_effect(mut self, reason: &str, names: &[&str]) -> Self {
        let ignored = |name: &&str| OptionSpec::new(name, OptionKind::Ignored, Value::Null, reason);
        self.options.extend(names.iter().map(ignored));
        self
    }

    pub fn option(&self, name: &str) -> Option<&OptionSpec> {
        let ignores = |option: &&OptionSpec| {
            option
                .name
                .strip_suffix('*')
                .is_some_and(|prefix| name.starts_with(prefix))
        };
        let named = self
            .options
            .iter()
            .find(|option| option.names().any(|known| known == name));
        named.or_else(|| self.options.iter().find(ignores))
    }

    /// The options that have an effect.
    pub fn used_options(&self) -> impl Iterator<Item = &OptionSpec> {
        self.options
            .iter()
            .filter(|option| option.kind != OptionKind::Ignored)
    }

    /// The options that are only accepted.
    pub fn ignored_options(&self) -> impl Iterator<Item = &OptionSpec> {
        self.options
            .iter()
            .filter(|option| option.kind == OptionKind::Ignored)
    }

    pub(crate) fn names(&self) -> impl DoubleEndedIterator<Item = &str> {
        [&self.name]
            .into_iter()
            .chain(&self.aliases)
            .map(String::as_str)
    }

    /// The flag that sets one of this scope's options from anywhere on the command line.
    pub fn flag(&self, option: &str) -> String {
        let scope = if self.name == GLOBAL {
            String::new()
        } else {
            format!("{}-", self.name)
        };
        format!("--{scope}{option}").replace('_', "-")
    }
}

/// All the scopes that the host and the enabled backends declare.
#[derive(Clone, Debug, Default)]
pub struct Schema {
    scopes: BTreeMap<String, Scope>,
}

impl Schema {
    /// Declares a scope, or adds options to one that exists.
    pub fn add(&mut self, scope: Scope) -> Result<()> {
        let Some(existing) = self.scopes.get_mut(&scope.name) else {
            self.scopes.insert(scope.name.clone(), scope);
            return Ok(());
        };
        if existing.help.is_empty() {
            existing.help = scope.help;
        }
        existing.aliases.extend(scope.aliases);
        for option in scope.options {
            // Backends that share a tool declare the same options.
            if existing.options.contains(&option) {
                continue;
            }
            if option.kind != OptionKind::Ignored
                && existing
                    .used_options()
                    .any(|other| other.name == option.name)
            {
                return Err(Diagnostic::input(format!(
                    "the option `[{}].{}` is declared twice",
                    scope.name, option.name
                )));
            }
            // What one plugin ignores, another may give a meaning.
            let position = if option.kind == OptionKind::Ignored {
                existing.options.len()
            } else {
                existing.used_options().count()
            };
            existing
                .options
                .retain(|other| other.kind != OptionKind::Ignored || other.name != option.name);
            existing
                .options
                .insert(position.min(existing.options.len()), option);
        }
        Ok(())
    }

    pub fn scope(&self, name: &str) -> Option<&Scope> {
        self.scopes.get(name).or_else(|| {
            self.scopes()
                .find(|scope| scope.aliases.iter().any(|alias| alias == name))
        })
    }

    pub fn scopes(&self) -> impl Iterator<Item = &Scope> {
        self.scopes.values()
    }

    pub fn find(&self, scope: &str, name: &str) -> Result<(&Scope, &OptionSpec)> {
        let found = self
            .scope(scope)
            .and_then(|scope| Some((scope, scope.option(name)?)));
        found.ok_or_else(|| Diagnostic::input(format!("there is no option `[{scope}].{name}`")))
    }
}
