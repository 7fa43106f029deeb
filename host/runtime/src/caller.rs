//! The rule on whose behalf the host acts, and all that its calls may touch.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use tenon_diagnostic::{Diagnostic, Result, in_words_of_json, shell_word};
use tenon_engine::Context;
use tenon_options::Options;
use tenon_process::Executor;
use tenon_store::check_relative_path;
use tenon_targets::{locate, target_named};

use crate::environment::Environment;
use crate::manifest::RuleKind;
use crate::{Effects, Grants, Limits, SavedValues};

/// What the host's side of `wit/` uses in one command, besides the engine's queries.
pub struct Facilities {
    pub options: Arc<Options>,
    pub limits: Limits,
    pub reads: crate::reads::ReadLog,
    pub executor: Arc<Executor>,
    pub saved_values: Box<dyn SavedValues>,
    /// What each plugin was granted, by its name.
    pub grants: Arc<HashMap<String, Grants>>,
}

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
    pub plugin: String,
    pub facilities: Arc<Facilities>,
    pub grants: Grants,
    /// What it gets for the options that are now another plugin's, by scope and name.
    pub lost_options: Arc<BTreeMap<(String, String), serde_json::Value>>,
    pub reach: Reach,
    pub kind: RuleKind,
    pub environment: Option<Arc<Environment>>,
    /// Whether the rule runs only to show what it reads.
    pub is_rehearsal: bool,
}

impl Caller {
    pub fn cx(&self) -> Context {
        self.reach.context()
    }

    pub fn name(&self) -> &str {
        &self.plugin
    }

    pub fn note_read(&self, line: impl FnOnce() -> String) {
        self.facilities.reads.add(line);
    }

    pub fn log(&self, level: &str, message: &str) {
        match level {
            _ if self.is_rehearsal => {}
            "debug" => tracing::debug!("{}: {message}", self.plugin),
            _ => tracing::info!("{}: {message}", self.plugin),
        }
    }

    pub fn check_path(&self, path: &str) -> Result<()> {
        if path.is_empty() {
            Ok(())
        } else {
            self.blame(check_relative_path(path))
        }
    }

    /// It also names the confined plugins that called this one, since the request may be theirs.
    pub fn blame<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| {
            let callers: String = self
                .grants
                .holders()
                .filter(|holder| holder.name != self.name())
                .map(|holder| format!(", for `{}`", holder.name))
                .collect();
            let name = self.name();
            error.context(format!("in a request of the plugin `{name}`{callers}"))
        })
    }

    /// `action` completes "the plugin may not ...".
    pub fn require(&self, capability: &str, action: &str) -> Result<()> {
        if self.grants.allows(capability) {
            return Ok(());
        }
        Err(self.denial(capability, action))
    }

    /// It names the plugin that lacks the capability, which may be a caller of the running one.
    pub fn denial(&self, capability: &str, action: &str) -> Diagnostic {
        let lacks = |name: &&str| {
            self.facilities
                .grants
                .get(*name)
                .is_some_and(|grants| !grants.allows(capability))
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

    pub fn parse<T: DeserializeOwned>(&self, json: &str) -> Result<T> {
        serde_json::from_str(json).map_err(|error| self.misuse(&Diagnostic::bug(error)))
    }

    pub fn misuse(&self, problem: &Diagnostic) -> Diagnostic {
        Diagnostic::bug(format!(
            "the plugin `{}` made a malformed request: {}",
            self.name(),
            in_words_of_json(&problem.message)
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
        let mut diagnostic = self.parse::<Diagnostic>(json)?;
        diagnostic.message = in_words_of_json(&diagnostic.message);
        let blamed = self.parse::<Blamed>(json)?;
        // Warnings that differ only in the target that they point at have one cause.
        if let Some(address) = &blamed.target
            && diagnostic.cause.is_empty()
        {
            let cause = diagnostic.message.replace(address, "");
            diagnostic = diagnostic.caused_by(cause);
        }
        let cx = self.cx();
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
                Some((scope, name)) => self.facilities.options.blame_named(scope, name, diagnostic),
                None => diagnostic,
            },
        )
    }
}
