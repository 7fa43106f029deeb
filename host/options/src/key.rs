//! Typed handles on the host's own options, so that the compiler finds a misspelt or unread one.

use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::{OptionKind, OptionSpec};

/// The name of an option whose value is a `T`. [`options!`](crate::options!) declares them.
pub struct Key<T> {
    pub scope: &'static str,
    pub name: &'static str,
    value: PhantomData<fn() -> T>,
}

impl<T> Key<T> {
    #[doc(hidden)]
    pub const fn new(scope: &'static str, name: &'static str) -> Self {
        Self {
            scope,
            name,
            value: PhantomData,
        }
    }
}

impl<T> Clone for Key<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Key<T> {}

/// As a message names it, with backticks.
impl<T> fmt::Display for Key<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`[{}].{}`", self.scope, self.name)
    }
}

/// A Rust type that an option can have.
pub trait OptionType: DeserializeOwned {
    const KIND: OptionKind;
    /// The allowed words, of which the first is the default. Empty for any.
    const CHOICES: &[&str] = &[];

    #[doc(hidden)]
    fn spec(name: &str, default: Option<Value>, comment: &[&str]) -> OptionSpec {
        let default = default.or_else(|| Some(Value::from(*Self::CHOICES.first()?)));
        OptionSpec {
            choices: Self::CHOICES.iter().map(ToString::to_string).collect(),
            ..OptionSpec::new(name, Self::KIND, default, comment.concat().trim())
        }
    }
}

macro_rules! option_types {
    ($($type:ty => $kind:ident),*) => {
        $(impl OptionType for $type {
            const KIND: OptionKind = OptionKind::$kind;
        })*
    };
}

option_types!(
    bool => Bool,
    i64 => Int,
    f64 => Float,
    String => String,
    Vec<String> => List,
    Map<String, Value> => Dict,
    BTreeMap<String, String> => Dict
);

impl<T: OptionType> OptionType for Option<T> {
    const KIND: OptionKind = T::KIND;
}

/// Declares options of one scope: a [`Key`] for each, and a function that lists them.
///
/// ```
/// tenon_options::options! {
///     pub fn declared() in "spell";
///
///     /// The dictionary to use.
///     LANGUAGE "language": String = "en";
///     /// Words to accept.
///     KNOWN "known": Vec<String>, alias("allow");
/// }
/// assert_eq!(declared().options[0].help, "The dictionary to use.");
/// assert_eq!(KNOWN.to_string(), "`[spell].known`");
/// ```
///
/// The function does not use the keys, so a private one that nothing reads is dead code.
#[macro_export]
macro_rules! options {
    (
        $(#[$about:meta])*
        $listed:vis fn $function:ident() in $scope:expr $(, $scope_help:literal)?;
        $(
            $(#[doc = $help:literal])+
            $visibility:vis $key:ident $name:literal: $type:ty $(= $default:expr)?
                $(, $modifier:ident($($argument:expr)?))*;
        )*
    ) => {
        $(
            $(#[doc = $help])+
            $visibility const $key: $crate::Key<$type> = $crate::Key::new($scope, $name);
        )*

        $(#[$about])*
        $listed fn $function() -> $crate::Scope {
            let options = vec![$(
                <$type as $crate::OptionType>::spec(
                    $name,
                    None$(.or(Some($crate::json!($default))))?,
                    &[$($help),+],
                )$(.$modifier($($argument)?))*
            ),*];
            $crate::Scope::new($scope, concat!($($scope_help)?), options)
        }
    };
}

/// Declares an enum for an option that takes one of a few words. The first is the default.
#[macro_export]
macro_rules! choices {
    (
        $(#[$attribute:meta])*
        $visibility:vis enum $name:ident { $($variant:ident = $word:literal),+ $(,)? }
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, ::serde::Deserialize)]
        $visibility enum $name {
            $(#[serde(rename = $word)] $variant),+
        }

        impl $crate::OptionType for $name {
            const KIND: $crate::OptionKind = $crate::OptionKind::String;
            const CHOICES: &[&str] = &[$($word),+];
        }
    };
}
