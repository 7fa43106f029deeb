//! Rules and hooks.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::executor::{Task, to_json};
use crate::host::rules;
use crate::targets::Target;
use crate::{Error, Result};

/// What [`#[rule]`](macro@crate::rule) implements, for a type with the function's name.
pub trait Rule: 'static {
    /// The name in the manifest.
    const NAME: &'static str;
    /// [`Pure`], [`Table`], [`Volatile`] or [`Effect`].
    type Kind: Kind;
    /// `()`, the only argument, or a tuple of them.
    type Input: Serialize + DeserializeOwned;
    /// What it returns when it succeeds.
    type Output: Serialize + DeserializeOwned;

    /// The body of the function. Calling this skips the host, and so is not remembered.
    fn run(input: Self::Input) -> impl Future<Output = Result<Self::Output>>;
}

/// How the host treats a rule's result.
pub trait Kind {
    /// The name in the manifest.
    const NAME: &'static str;
}

/// A rule whose result is remembered.
pub enum Pure {}
/// A rule whose result is a map that callers [`lookup`] keys in.
pub enum Table {}
/// A rule that is never remembered and may use [`effects`](crate::effects). Only a goal, or
/// another such rule, can call one.
pub enum Effect {}

/// A rule that runs once in each command, and may use the clock and saved values. A pure rule
/// that calls one is run again only if its result differs.
pub enum Volatile {}

impl Kind for Volatile {
    const NAME: &'static str = "volatile";
}

impl Kind for Pure {
    const NAME: &'static str = "pure";
}

impl Kind for Table {
    const NAME: &'static str = "table";
}

impl Kind for Effect {
    const NAME: &'static str = "effect";
}

#[doc(hidden)]
pub trait Fallible {
    type Value;
}

impl<T> Fallible for Result<T> {
    type Value = T;
}

/// Calls a rule of this plugin. A rule's own function does this for you.
pub async fn call<R: Rule>(input: &R::Input) -> Result<R::Output> {
    call_named(R::NAME, input).await
}

/// Calls another plugin's rule, named `plugin.rule`. Nothing checks the types beforehand.
pub async fn call_named<T: DeserializeOwned>(rule: &str, input: &impl Serialize) -> Result<T> {
    let task = Task::new(rules::call(rule, &to_json(input)));
    task.value_of(|| format!("the result of the rule `{rule}`"))
        .await
}

/// Looks keys up in a table rule. The caller runs again only if one of these entries changes.
pub async fn lookup<R, V>(input: &R::Input, keys: &[String]) -> Result<Vec<Option<V>>>
where
    R: Rule<Kind = Table, Output = BTreeMap<String, V>>,
    V: DeserializeOwned,
{
    if keys.is_empty() {
        return Ok(Vec::new());
    }
    Task::new(rules::lookup(R::NAME, &to_json(input), keys))
        .value()
        .await
}

/// An open set of rules with one signature.
///
/// To let a hook grow, give its types' later fields a `#[serde(default)]`.
pub trait Hook: 'static {
    /// `plugin.name`, after the plugin that declares it.
    const NAME: &'static str;
    /// Its doc comment, for its schema.
    #[doc(hidden)]
    const COMMENT: &'static str = "";
    /// What each implementation is called with.
    type Input: Serialize + DeserializeOwned + JsonSchema;
    /// What each returns.
    type Output: Serialize + DeserializeOwned + JsonSchema;
    /// What each says about itself in the manifest, or `()`.
    type Details: Serialize + DeserializeOwned;
}

/// A rule, of any plugin, that implements the hook `H`.
#[derive(Deserialize, JsonSchema)]
#[serde(bound = "")]
#[schemars(bound = "H::Details: JsonSchema", rename = "Implementation")]
pub struct Implementation<H: Hook> {
    /// As `plugin.name`.
    pub rule: String,
    /// The backend that added it.
    pub backend: String,
    /// The traits of the targets that it is for, or empty for all.
    pub applies_to: Vec<String>,
    /// What it says about itself.
    pub details: H::Details,
    #[serde(skip)]
    hook: PhantomData<H>,
}

impl<H: Hook> Implementation<H> {
    /// Whether it is meant for this target.
    pub fn applies(&self, target: &Target) -> bool {
        self.applies_to.is_empty() || self.applies_to.iter().any(|wanted| target.is(wanted))
    }

    /// Calls it.
    pub async fn call(&self, input: &H::Input) -> Result<H::Output> {
        call_named(&self.rule, input).await
    }
}

/// The implementations of a hook, in the order in which their backends were enabled.
pub async fn implementations<H: Hook>() -> Result<Vec<Implementation<H>>> {
    let listed: Vec<Value> = Task::new(rules::implementations(H::NAME)).value().await?;
    let read = |it: &Value| {
        Implementation::deserialize(it).map_err(|error| {
            let (rule, hook) = (it["rule"].as_str().unwrap_or_default(), H::NAME);
            Error::new(format!(
                "the rule `{rule}` has `details` that `{hook}` cannot use: {error}"
            ))
        })
    };
    listed.iter().map(read).collect()
}
