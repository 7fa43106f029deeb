//! Options and environment variables as inputs of the engine, tracked one by one.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, Kind, Query};

use crate::resolve::decode;
use crate::{Environment, Key, OptionType, Options};

/// The queries of this crate.
pub fn kinds() -> Vec<Kind> {
    vec![
        Kind::of::<OptionValue>(),
        Kind::of::<EnvVar>(),
        Kind::of::<EnvVarsMatching>(),
    ]
}

/// The value of an option, with a secret one hidden.
#[derive(Debug, Serialize, Deserialize)]
pub struct OptionValue {
    pub scope: String,
    pub name: String,
}

impl Query for OptionValue {
    type Value = Value;
    const NAME: &str = "option";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Value> {
        Ok(cx
            .service::<Options>()
            .resolve_for_display(&self.scope, &self.name)?
            .value)
    }
}

impl<T: OptionType> Key<T> {
    /// Reads the option as a dependency of the running query.
    pub async fn read(self, cx: &Context) -> Result<T> {
        let query = OptionValue {
            scope: self.scope.into(),
            name: self.name.into(),
        };
        decode(self.scope, self.name, &*cx.get(query).await?)
    }

    /// Makes a query's error about the option's value say where it was set.
    pub fn blame(self, cx: &Context, error: Diagnostic) -> Diagnostic {
        cx.service::<Options>().blame(self, error)
    }
}

/// The value of one environment variable of the command.
#[derive(Debug, Serialize, Deserialize)]
pub struct EnvVar(pub String);

impl Query for EnvVar {
    type Value = Option<String>;
    const NAME: &str = "env";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        Ok(cx.service::<Options>().environment.get(&self.0).cloned())
    }
}

/// The variables whose names match a pattern with shell wildcards.
#[derive(Debug, Serialize, Deserialize)]
pub struct EnvVarsMatching(pub String);

impl Query for EnvVarsMatching {
    type Value = Environment;
    const NAME: &str = "env-matching";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Environment> {
        let pattern = glob::Pattern::new(&self.0).map_err(|error| {
            Diagnostic::input(format!(
                "`{}` is not a pattern of variable names: {}",
                self.0, error.msg
            ))
        })?;
        let matching = cx
            .service::<Options>()
            .environment
            .iter()
            .filter(|(name, _)| pattern.matches(name));
        Ok(matching
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect())
    }
}
