//! Options and environment variables.

use std::collections::BTreeMap;
use std::ops::Deref;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::executor::{Task, to_json};
use crate::host::{manifest as wit, options};
use crate::manifest::extra::{OptionExtra, Support};
use crate::texts::owned;
use crate::{Error, Result};

/// Declares a scope of options, each once, with its type, default and help.
///
/// ```no_run
/// # use tenon_sdk::prelude::*;
/// options! {
///     /// The spelling checker.
///     pub struct Spell in "spell" {
///         /// The dictionary to use.
///         language: String = "en",
///         /// Words to accept. `allow` is an older name for this option.
///         known | "allow": Vec<String>,
///     }
/// }
///
/// async fn example() -> Result<()> {
///     let language: String = Spell::language().await?;
///     let all_of_them: Spell = Spell::read().await?;
///     Ok(())
/// }
/// ```
///
/// Pass `Spell::scope()` to [`Backend::options`](crate::Backend::options).
#[macro_export]
macro_rules! options {
    (
        $(#[doc = $help:literal])*
        $(#[derive($($derive:path),*)])?
        $visibility:vis struct $name:ident in $scope:literal {
            $($(#[doc = $option_help:literal])* $option:ident $(| $alias:literal)* : $type:ty $(= $default:expr)?),* $(,)?
        }
    ) => {
        $(#[doc = $help])*
        $(#[derive($($derive),*)])?
        #[allow(dead_code)]
        $visibility struct $name {
            $($(#[doc = $option_help])* pub $option: $type),*
        }

        #[allow(dead_code)]
        impl $name {
            /// The declaration of these options.
            pub fn scope() -> $crate::options::Scope {
                $crate::options::Scope::new($scope, concat!($($help, "\n"),*))
                    $(.option::<$type>(
                        stringify!($option),
                        None$(.or(Some($crate::serde_json::json!($default))))?,
                        concat!($($option_help, "\n"),*),
                        &[$($alias),*],
                    ))*
            }

            /// Reads them all.
            pub async fn read() -> $crate::Result<Self> {
                let mut values = $crate::options::Values::read($scope, &[$(stringify!($option)),*]).await?;
                Ok(Self { $($option: values.take(stringify!($option))?),* })
            }

            $($(#[doc = $option_help])* pub async fn $option() -> $crate::Result<$type> {
                $crate::options::get($scope, stringify!($option)).await
            })*
        }
    };
}

/// Declares an enum for an option that takes one of a few words.
///
/// ```
/// tenon_sdk::choices!(pub enum Output { All = "all", Failed = "failed" });
/// ```
#[macro_export]
macro_rules! choices {
    ($(#[$attribute:meta])* $visibility:vis enum $name:ident { $($variant:ident = $word:literal),+ $(,)? }) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $visibility enum $name {
            $(#[doc = $word] $variant),+
        }

        impl<'de> $crate::serde::Deserialize<'de> for $name {
            fn deserialize<D: $crate::serde::Deserializer<'de>>(from: D) -> ::std::result::Result<Self, D::Error> {
                match <String as $crate::serde::Deserialize>::deserialize(from)?.as_str() {
                    $($word => Ok(Self::$variant),)+
                    other => Err($crate::serde::de::Error::unknown_variant(other, &[$($word),+])),
                }
            }
        }

        impl $crate::serde::Serialize for $name {
            fn serialize<S: $crate::serde::Serializer>(&self, to: S) -> ::std::result::Result<S::Ok, S::Error> {
                to.serialize_str(match self { $(Self::$variant => $word),+ })
            }
        }

        impl $crate::options::OptionType for $name {
            const KIND: &'static str = "string";
            const CHOICES: &'static [&'static str] = &[$($word),+];
        }
    };
}

/// A type that an option can have.
pub trait OptionType: DeserializeOwned {
    /// The kind in the manifest.
    const KIND: &'static str;
    /// The allowed strings, or none for any.
    const CHOICES: &'static [&'static str] = &[];
}

macro_rules! option_types {
    ($($type:ty = $kind:literal),*) => {
        $(impl OptionType for $type {
            const KIND: &'static str = $kind;
        })*
    };
}

option_types!(bool = "bool", i64 = "int", u32 = "int", f64 = "float", String = "string", Vec<String> = "list", Words = "words");

impl<T: OptionType> OptionType for Option<T> {
    const KIND: &'static str = T::KIND;
    const CHOICES: &'static [&'static str] = T::CHOICES;
}

impl<T: DeserializeOwned> OptionType for BTreeMap<String, T> {
    const KIND: &'static str = "dict";
}

/// A list option whose items are split as a shell would, for the arguments of a tool.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Words(pub Vec<String>);

impl Deref for Words {
    type Target = [String];

    fn deref(&self) -> &[String] {
        &self.0
    }
}

/// The declaration of a scope of options. [`options!`](crate::options!) makes one.
pub struct Scope(pub(crate) wit::OptionScope);

impl Scope {
    /// A scope with no options yet.
    pub fn new(name: &str, help: &str) -> Self {
        Self(wit::OptionScope {
            name: name.into(),
            help: unwrap_comment(help),
            options: Vec::new(),
            extra: "{}".into(),
        })
    }

    /// Adds an option. `aliases` are older names for it.
    pub fn option<T: OptionType>(
        self,
        name: &str,
        default: Option<Value>,
        help: &str,
        aliases: &[&str],
    ) -> Self {
        self.with(
            name,
            T::KIND,
            default,
            help,
            OptionExtra {
                choices: owned(T::CHOICES),
                aliases: owned(aliases),
                ..OptionExtra::default()
            },
        )
    }

    /// As [`Scope::without_effect`], with no reason.
    pub fn ignoring(self, names: &[&str]) -> Self {
        self.without_effect("", names)
    }

    /// Accepts options on which no result depends, and says why. A name may end in `*`.
    pub fn without_effect(self, reason: &str, names: &[&str]) -> Self {
        names.iter().fold(self, |scope, name| {
            scope.with(name, "ignored", None, reason, OptionExtra::default())
        })
    }

    /// Adds an option that is not honoured. Any value but its default stops the goals.
    pub fn unsupported<T: OptionType>(
        self,
        name: &str,
        default: Option<Value>,
        help: &str,
        goals: &[&str],
    ) -> Self {
        let extra = OptionExtra {
            support: Support::Unsupported,
            stops: owned(goals),
            ..OptionExtra::default()
        };
        self.with(name, T::KIND, default, help, extra)
    }

    fn with(
        mut self,
        name: &str,
        kind: &str,
        default: Option<Value>,
        help: &str,
        extra: OptionExtra,
    ) -> Self {
        let (default, help) = (
            default.map(|default| default.to_string()),
            unwrap_comment(help),
        );
        self.0.options.push(wit::OptionDeclaration {
            name: name.into(),
            kind: kind.into(),
            default,
            help,
            extra: to_json(&extra),
        });
        self
    }
}

/// Joins the lines of each paragraph of a doc comment.
pub(crate) fn unwrap_comment(comment: &str) -> String {
    let paragraphs = comment.split("\n\n").map(|paragraph| {
        paragraph
            .lines()
            .map(str::trim)
            .collect::<Vec<_>>()
            .join(" ")
    });
    paragraphs.collect::<Vec<_>>().join("\n").trim().to_owned()
}

#[doc(hidden)]
pub struct Values<'a> {
    scope: &'a str,
    values: BTreeMap<String, Value>,
}

impl<'a> Values<'a> {
    pub async fn read(scope: &'a str, names: &[&str]) -> Result<Self> {
        let names: Vec<_> = names.iter().map(ToString::to_string).collect();
        Ok(Self {
            scope,
            values: Task::new(options::get(scope, &names)).value().await?,
        })
    }

    pub fn take<T: DeserializeOwned>(&mut self, name: &str) -> Result<T> {
        serde_json::from_value(self.values.remove(name).unwrap_or_default()).map_err(|error| {
            Error::new(format!(
                "invalid value for `[{}].{name}`: {error}",
                self.scope
            ))
            .at_option(&format!("{}.{name}", self.scope))
        })
    }
}

/// Reads an option of any scope, such as another plugin's or `GLOBAL`.
pub async fn get<T: DeserializeOwned>(scope: &str, name: &str) -> Result<T> {
    Values::read(scope, &[name]).await?.take(name)
}

/// Environment variables, as options such as `extra_env_vars` list them.
///
/// `NAME=value` is taken as it is. `NAME`, which may hold wildcards, is read from the user's
/// environment, needs the capability `env:NAME`, and is left out if it is not set. Later entries
/// win.
pub async fn environment(entries: &[impl AsRef<str>]) -> Result<BTreeMap<String, String>> {
    let mut variables = BTreeMap::new();
    for run in entries.chunk_by(|a, b| !a.as_ref().contains('=') && !b.as_ref().contains('=')) {
        if let Some((name, value)) = run[0].as_ref().split_once('=') {
            variables.insert(name.to_owned(), value.to_owned());
        } else {
            let names: Vec<_> = run.iter().map(|name| name.as_ref().to_owned()).collect();
            variables.append(&mut Task::new(options::environment(&names)).value().await?);
        }
    }
    Ok(variables)
}

/// A list that the running rule's environment may have in place of an option, in the field named
/// `scope_option`.
pub async fn of_this_environment(scope: &str, name: &str) -> Result<Vec<String>> {
    let field = format!("{}_{name}", scope.replace('-', "_"));
    match crate::rules::call_named("core.local_setting", &field).await? {
        Some(replaced) => Ok(replaced),
        None => get(scope, name).await,
    }
}
