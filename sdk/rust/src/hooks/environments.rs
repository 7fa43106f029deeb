use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::executor::{Task, to_json};
use crate::host::rules;
use crate::process::Process;
use crate::rules::Implementation;
use crate::targets::{Address, Target};
use crate::{Error, Hook, Result, hook};

hook! {
    /// Says what runs the processes of an environment that is another machine, such as a container.
    pub FindRunner = "core.runner": Address => Runner, details ()
}

/// Where processes run.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Environment {
    /// Its entry in `[environments-preview].names`.
    pub name: String,
    /// Without one, it is this machine.
    #[serde(default)]
    pub runner: Option<Runner>,
    /// What its remote workers must have, as names and values, if not what the options say.
    #[serde(default)]
    pub worker_properties: Vec<[String; 2]>,
}

/// A rule that stands for another machine.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Runner {
    /// As `plugin.rule`. It takes `{ settings, errand }`, as `rules.call-in` describes.
    pub rule: String,
    /// What tells that machine from any other, such as the id of an image. It is in the key of
    /// every rule there.
    pub settings: String,
    /// Such as `linux`.
    pub os: String,
    /// Such as `x86_64` or `aarch64`.
    pub arch: String,
}

/// The input of a [`Runner`]'s rule.
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Handover {
    /// The runner's own.
    pub settings: String,
    /// What to do.
    pub errand: Errand,
}

/// A request that a [`Runner`] answers in place of the host.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Errand {
    /// As [`Process::run`].
    Run(Box<Process>),
    /// As [`system::find`](crate::system::find).
    Find(Vec<String>),
    /// As [`system::read_text`](crate::system::read_text).
    ReadText(String),
    /// As [`options::environment`](crate::options::environment), with names and patterns alone.
    Variables(Vec<String>),
}

/// Calls a rule in an environment. `None` is the default one.
pub async fn call_in<T: DeserializeOwned>(
    environment: Option<&Environment>,
    rule: &str,
    input: &impl Serialize,
) -> Result<T> {
    let task = Task::new(rules::call_in(
        &to_json(&environment),
        rule,
        &to_json(input),
    ));
    task.value_of(|| format!("the result of the rule `{rule}`"))
        .await
}

impl Environment {
    /// The one that a target's field names, or `None` for the default one.
    pub async fn of(target: &Target) -> Result<Option<Self>> {
        let has_field = target.fields.contains_key("environment");
        let name = has_field.then(|| target.string("environment")).flatten();
        let Some(name) = name.filter(|it| *it != "__local__") else {
            return Ok(None);
        };
        let found = call_in(None, "core.environment", &name).await;
        found.map_err(|error: Error| {
            error
                .context(format!("for {}", target.address))
                .at_field(&target.address, "environment")
        })
    }
}

impl<H: Hook> Implementation<H> {
    /// Calls it in the environment of a target.
    pub async fn call_for(&self, target: &Target, input: &H::Input) -> Result<H::Output> {
        call_in(Environment::of(target).await?.as_ref(), &self.rule, input).await
    }
}
