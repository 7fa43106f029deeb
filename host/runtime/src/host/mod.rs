//! The host's side of `wit/`, with a file for each of its files.

mod effects;
mod files;
mod plugin;
mod processes;
mod targets;

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result, shell_word};
use tenon_engine::Context;
use tenon_options::Options;
use tenon_targets::{locate, target_named};

use crate::bindings::tenon::plugin::tasks::Reply;
use crate::bindings::tenon::plugin::{manifest, types};
use crate::instance::Guest;
use crate::setup::Enabled;
use crate::{Effects, Grants, Log, Setup};

/// The number of a task, or a trap.
type Started = wasmtime::Result<u32>;

#[derive(Clone)]
pub(crate) enum Reach {
    /// A pure rule, whose calls are the dependencies of this query.
    Query(Context),
    Goal(Arc<dyn Effects>),
}

impl Reach {
    pub fn context(&self) -> Context {
        match self {
            Self::Query(cx) => cx.clone(),
            Self::Goal(effects) => effects.context(),
        }
    }
}

/// The rule on whose behalf the host acts.
pub(crate) struct Caller {
    pub enabled: Arc<Enabled>,
    pub grants: Grants,
    pub reach: Reach,
    pub kind: crate::manifest::RuleKind,
}

impl Caller {
    fn cx(&self) -> Context {
        self.reach.context()
    }

    fn name(&self) -> &str {
        &self.enabled.plugin.manifest.name
    }

    pub fn log(&self, level: &str, message: &str) {
        (self.cx().service::<Log>().0)(self.name(), level, message);
    }

    /// `action` completes "the plugin may not ...".
    fn require(&self, capability: &str, action: &str) -> Result<()> {
        if self.grants.allows(capability) {
            return Ok(());
        }
        Err(self.denial(capability, action))
    }

    /// It names the plugin that lacks the capability, which may be a caller of the running one.
    fn denial(&self, capability: &str, action: &str) -> Diagnostic {
        let cx = self.cx();
        let lacks = |name: &&str| {
            cx.service::<Setup>()
                .plugins
                .get(*name)
                .is_some_and(|it| !it.grants.allows(capability))
        };
        let mut names = self.grants.holders().map(|holder| holder.name.as_str());
        let name = names.find(lacks).unwrap_or(self.name());
        let mut denial = Diagnostic::input(format!("the plugin `{name}` may not {action}"));
        if name != self.name() {
            denial = denial.context(format!("it asked through a rule of `{}`", self.name()));
        }
        denial.hint(format!(
            "to allow that, run `tenon plugin grant {name} {}`",
            shell_word(capability)
        ))
    }

    fn parse<T: DeserializeOwned>(&self, json: &str) -> Result<T> {
        serde_json::from_str(json).map_err(|error| self.misuse(&Diagnostic::bug(error)))
    }

    fn misuse(&self, problem: &Diagnostic) -> Diagnostic {
        Diagnostic::bug(format!(
            "the plugin `{}` made a malformed request: {}",
            self.name(),
            problem.message
        ))
    }

    /// Reads a plugin's diagnostic, and finds the place of the target or the option that it blames.
    pub async fn diagnostic(&self, json: &str) -> Result<Diagnostic> {
        #[derive(Deserialize)]
        struct Blamed {
            target: Option<String>,
            field: Option<String>,
            option: Option<String>,
        }
        let (mut diagnostic, blamed, cx) = (
            self.parse::<Diagnostic>(json)?,
            self.parse::<Blamed>(json)?,
            self.cx(),
        );
        if let Some(address) = &blamed.target
            && let Ok(target) = target_named(&cx, address).await
        {
            diagnostic = diagnostic.at(locate(&cx, &target.address, blamed.field.as_deref())
                .await
                .unwrap_or_default());
        }
        Ok(
            match blamed
                .option
                .as_ref()
                .and_then(|option| option.rsplit_once('.'))
            {
                Some((scope, name)) => cx.service::<Options>().blame(scope, name, diagnostic),
                None => diagnostic,
            },
        )
    }
}

fn value(value: &impl Serialize) -> Result<Reply> {
    serde_json::to_string(value)
        .map(Reply::Value)
        .map_err(Diagnostic::bug)
}

impl types::Host for Guest {}
impl manifest::Host for Guest {}
