//! Rules as queries of the engine.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::future::BoxFuture;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tenon_diagnostic::{Blame, Diagnostic, Result, in_words_of_json};
use tenon_engine::{Context, Fingerprint, Query, table_parts};
use tenon_options::Options;
use tenon_targets::{Mode, RuleRunner};

use crate::caller::{Caller, Reach};
use crate::environment::Environment;
use crate::manifest::RuleKind;
use crate::mistakes::{GAVE_UNKNOWN_KEY, unknown_key};
use crate::setup::Enabled;
use crate::{Effects, Facilities, Goal, Grants, Setup};

const MAX_DESCRIBED_INPUT_CHARS: usize = 120;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct PluginVersion(String);

impl Query for PluginVersion {
    type Value = Option<Fingerprint>;
    const NAME: &str = "plugin";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let limits = cx.service::<Facilities>().limits;
        let checks = (limits.fresh_instances, limits.checks_results);
        Ok(cx
            .service::<Setup>()
            .plugins
            .get(&self.0)
            .map(|enabled| Fingerprint::of(&(enabled.version, checks))))
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct RuleCall {
    /// As `plugin.name`.
    pub rule: String,
    pub input: String,
    /// Set if the caller lacks a capability that the rule's plugin has.
    pub limit: Option<Grants>,
    pub environment: Option<Arc<Environment>>,
}

/// The plugin of a rule, and the rule's kind, as a dependency of the running query.
pub(crate) async fn find_rule(cx: &Context, rule: &str) -> Result<(Arc<Enabled>, RuleKind)> {
    let plugin = rule.split('.').next().unwrap_or(rule);
    let setup = cx.service::<Setup>();
    cx.get(PluginVersion(plugin.to_owned())).await?;
    match (setup.plugins.get(plugin), setup.rules.get(rule)) {
        (Some(enabled), Some(kind)) => Ok((enabled.clone(), *kind)),
        _ => Err(
            Diagnostic::input(format!("no enabled backend declares the rule `{rule}`"))
                .suggest(rule, setup.rules.keys()),
        ),
    }
}

/// The full name of the rule that a plugin means.
pub(crate) async fn qualify(cx: &Context, caller: &str, rule: String) -> Result<String> {
    let Some((plugin, _)) = rule.split_once('.') else {
        return Ok(format!("{caller}.{rule}"));
    };
    let Some(bundled) = cx.service::<Setup>().rule_set_aside(caller, &rule) else {
        return Ok(rule);
    };
    cx.get(PluginVersion(plugin.to_owned())).await?;
    Ok(bundled)
}

impl RuleCall {
    /// Runs the rule now, without remembering its result.
    pub fn run(&self, reach: Reach) -> BoxFuture<'_, Result<String>> {
        Box::pin(async move {
            let cx = reach.context();
            let (enabled, kind) = find_rule(&cx, &self.rule).await?;
            if kind == RuleKind::Effect && matches!(reach, Reach::Query(_)) {
                return Err(Diagnostic::bug(format!(
                    "the rule `{}` has effects, so only a goal can call it",
                    self.rule
                )));
            }
            if let Some(environment) = &self.environment
                && environment.runner.is_some()
                && kind == RuleKind::Effect
            {
                return Err(Diagnostic::input(format!(
                    "`{}` needs this machine, so it cannot run in the environment `{}`",
                    self.rule, environment.name
                )));
            }
            let grants = self.limit.as_ref().map_or_else(
                || enabled.grants.clone(),
                |limit| enabled.grants.limited_to(limit),
            );
            if kind == RuleKind::Volatile {
                cx.mark_unrepeatable();
            }
            let (plugin, name) = self.rule.split_once('.').unwrap_or_default();
            let is_own = enabled.grants.holders().any(|it| it.is_own);
            let caller = Arc::new(Caller {
                plugin: plugin.to_owned(),
                lost_options: enabled.lost_options.clone(),
                facilities: cx.shared_service(),
                is_rehearsal: *cx.service::<Mode>() == Mode::Rehearsal,
                grants,
                reach,
                kind,
                environment: self.environment.clone(),
            });

            let mut error = match enabled
                .plugin
                .run(caller.clone(), name, &self.input)
                .await?
            {
                Ok(output) => {
                    serde_json::from_str::<IgnoredAny>(&output)
                        .map_err(|error| self.garbage(&error))?;
                    if is_own || caller.facilities.limits.checks_results {
                        self.check_keys(cx.service(), &output)?;
                    }
                    return Ok(output);
                }
                Err(failure) => caller
                    .diagnostic(&failure)
                    .await
                    .unwrap_or_else(|error| self.garbage(&error.message)),
            };
            // A bug in the repository's own code is the user's to mend.
            if is_own && error.blame == Blame::Bug {
                error.blame = Blame::Input;
            }
            Err(error)
        })
    }

    fn check_keys(&self, setup: &Setup, output: &str) -> Result<()> {
        let Some((hook, schema)) = setup.results.get(&self.rule) else {
            return Ok(());
        };
        let output = serde_json::from_str(output).map_err(|error| self.garbage(&error))?;
        let Some(mut error) = unknown_key(&output, schema, "result") else {
            return Ok(());
        };
        let rule = &self.rule;
        error.message = format!(
            "the rule `{rule}` {GAVE_UNKNOWN_KEY} {}, which `{hook}` does not have",
            error.message
        );
        Err(error)
    }

    fn garbage(&self, reason: &dyn std::fmt::Display) -> Diagnostic {
        let reason = in_words_of_json(&reason.to_string());
        let (plugin, rule) = self.rule.split_once('.').unwrap_or_default();
        Diagnostic::bug(format!(
            "the plugin `{plugin}` returned something malformed from its rule `{rule}`: {reason}"
        ))
    }
}

impl Query for RuleCall {
    type Value = String;
    const NAME: &str = "rule";

    async fn compute(&self, cx: &Context) -> Result<String> {
        self.run(Reach::Query(cx.clone())).await
    }

    fn describe(&self) -> String {
        format!(
            "{}({})",
            self.rule,
            self.input
                .chars()
                .take(MAX_DESCRIBED_INPUT_CHARS)
                .collect::<String>()
        )
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct TableCall(pub RuleCall);

impl Query for TableCall {
    /// The JSON of each entry.
    type Value = BTreeMap<String, String>;
    const NAME: &str = "table";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let output = self.0.compute(cx).await?;
        let entries: BTreeMap<String, &RawValue> =
            serde_json::from_str(&output).map_err(|error| self.0.garbage(&error))?;
        Ok(entries
            .into_iter()
            .map(|(key, entry)| (key, entry.get().to_owned()))
            .collect())
    }

    fn describe(&self) -> String {
        self.0.describe()
    }

    fn parts(value: &Self::Value) -> Option<Vec<(&str, Fingerprint)>> {
        table_parts(value)
    }
}

/// Runs the implementations of the host's hooks.
pub struct HookRunner;

impl RuleRunner for HookRunner {
    fn run<'a>(
        &'a self,
        cx: &'a Context,
        rule: &'a str,
        input: String,
    ) -> BoxFuture<'a, Result<String>> {
        Box::pin(async move {
            RuleCall {
                rule: rule.to_owned(),
                input,
                limit: None,
                environment: None,
            }
            .compute(cx)
            .await
        })
    }
}

/// Runs a goal, and returns its exit code.
pub async fn run_goal(goal: &Goal, effects: Arc<dyn Effects>) -> Result<i32> {
    let call = RuleCall {
        rule: goal.rule.clone(),
        input: "null".into(),
        limit: None,
        environment: None,
    };
    let code: i32 = serde_json::from_str(&call.run(Reach::Goal(effects)).await?)
        .map_err(|error| call.garbage(&error))?;
    // The system keeps only the low byte, so a goal that counts 256 problems would pass.
    Ok(if code != 0 && code % 256 == 0 {
        1
    } else {
        code
    })
}

/// The implementations of the hook `after-goals` that are switched on.
pub fn after_goals<'a>(
    setup: &'a Setup,
    options: &Options,
) -> Result<Vec<&'a tenon_targets::Implementation>> {
    let hooks = setup.registry.implementations.get("after-goals");
    let mut enabled = Vec::new();
    for hook in hooks.into_iter().flatten() {
        let option = hook.details["option"]
            .as_str()
            .and_then(|option| option.rsplit_once('.'));
        if option.map_or(Ok(true), |(scope, name)| options.get_named(scope, name))? {
            enabled.push(hook);
        }
    }
    Ok(enabled)
}

/// Calls those implementations.
pub async fn run_after_goals(
    setup: &Setup,
    options: &Options,
    effects: Arc<dyn Effects>,
) -> Result<()> {
    for hook in after_goals(setup, options)? {
        RuleCall {
            rule: hook.rule.clone(),
            input: "null".into(),
            limit: None,
            environment: None,
        }
        .run(Reach::Goal(effects.clone()))
        .await?;
    }
    Ok(())
}
