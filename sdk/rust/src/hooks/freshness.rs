use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::effects::Attached;
use crate::process::{CacheSpan, Process, ProcessResult};
use crate::rules::implementations;
use crate::targets::{Address, Call, Target};
use crate::{Result, hook};

/// The trait of targets that run a command, to which the freshness backend adds `uptodate`.
pub const COMMAND: &str = "core.command";

hook! {
    /// A volatile rule that says whether a command's last run still stands.
    pub UpToDate = "core.up-to-date": UpToDateStep => UpToDateVerdict, details ()
}

/// A command that is about to run, or has just ended.
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct UpToDateStep {
    /// Its target.
    pub target: Address,
    /// Differs whenever the command or its inputs do.
    pub definition: Value,
    /// After a successful run, the `record` of the verdict before it.
    #[serde(default)]
    pub succeeded: Option<Value>,
    /// Differs whenever those inputs do that `definition` leaves out, such as the command's tools.
    #[serde(default)]
    pub other_inputs: Option<Value>,
    /// Whether its last success is void: it failed, was cut short, or is forced to run.
    #[serde(default)]
    pub forget: bool,
}

/// What to do about a command.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct UpToDateVerdict {
    /// Whether it need not run.
    pub is_fresh: bool,
    /// Goes into its cache key, so a new one bypasses the cached result.
    pub salt: String,
    /// To be handed back if it runs and succeeds.
    pub record: Option<Value>,
}

hook! {
    /// An entry of an `uptodate` field, written as a call of the BUILD function in the details.
    pub Predicate = "freshness.predicate": PredicateQuestion => PredicateAnswer, details PredicateInfo
}

/// What a predicate says about itself.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PredicateInfo {
    /// The BUILD function that stands for it.
    pub function: String,
    /// The functions of predicates that it cannot be combined with.
    pub excludes: Vec<String>,
}

/// What a predicate goes by.
#[derive(Serialize, Deserialize, JsonSchema)]
#[allow(missing_docs)]
pub struct PredicateQuestion {
    pub target: Target,
    /// As written in the field.
    pub call: Call,
    /// What it saved with the last successful run, or null.
    pub saved: Value,
    /// Since the start of 1970, UTC.
    pub now_ms: u64,
}

/// What a predicate thinks.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PredicateAnswer {
    /// Yes, no, or no opinion.
    pub up_to_date: Option<bool>,
    /// What to save if the command now runs and succeeds. Null keeps what was saved.
    pub save: Value,
    /// Whether to be asked again once the command has succeeded, and have that answer's `save` kept.
    pub ask_again: bool,
}

impl UpToDateStep {
    fn new(target: &Target, process: &Process) -> Self {
        let Process {
            argv,
            env,
            input,
            mounts,
            cwd,
            outputs,
            salt,
            tools,
            ..
        } = process;
        Self {
            target: target.address.clone(),
            definition: json!([target.fields, argv, env, input, mounts, cwd, outputs]),
            other_inputs: Some(json!([salt, tools])),
            succeeded: None,
            forget: false,
        }
    }

    async fn ask(&self, target: &Target) -> Result<UpToDateVerdict> {
        if target.is(COMMAND)
            && let Some(judge) = implementations::<UpToDate>()
                .await?
                .iter()
                .find(|it| it.applies(target))
        {
            return judge.call(self).await;
        }
        Ok(UpToDateVerdict::default())
    }

    /// Tells the judge how the run went.
    async fn end(
        mut self,
        target: &Target,
        verdict: UpToDateVerdict,
        has_succeeded: bool,
    ) -> Result<()> {
        match (has_succeeded, verdict.record) {
            (true, None) => return Ok(()),
            (true, record) => self.succeeded = record,
            (false, None) if !verdict.is_fresh => return Ok(()),
            (false, _) => self.forget = true,
        }
        self.ask(target).await.map(drop)
    }
}

/// Makes a command run the next time that it is asked for, whatever its predicates say.
pub async fn forget_last_run(target: &Target) -> Result<()> {
    let step = UpToDateStep {
        target: target.address.clone(),
        definition: Value::Null,
        other_inputs: None,
        succeeded: None,
        forget: true,
    };
    step.ask(target).await.map(drop)
}

/// Runs a command's process. While the command is up to date, that gives its cached result.
pub async fn run_unless_fresh(target: &Target, mut process: Process) -> Result<ProcessResult> {
    let step = UpToDateStep::new(target, &process);
    let verdict = step.ask(target).await?;
    process.salt += &verdict.salt;
    // A result that lasts for one command cannot go stale, so only that may go unobserved.
    if process.cache_span != Some(CacheSpan::Command) {
        process.observe = Some(true);
    }
    process.observe.get_or_insert(true);
    let result = process.run().await;
    let has_succeeded = result.as_ref().is_ok_and(|it| it.exit_code == 0);
    step.end(target, verdict, has_succeeded).await?;
    result
}

/// Runs a command's process with the user's terminal, unless the command is up to date.
pub async fn attach_unless_fresh(target: &Target, mut attached: Attached) -> Result<i32> {
    let step = UpToDateStep::new(target, &attached.process);
    let verdict = step.ask(target).await?;
    if verdict.is_fresh {
        crate::effects::report(format!("{} is up to date.", target.address));
        return Ok(0);
    }
    if verdict.record.is_none() {
        return attached.run().await;
    }
    attached.replaces = false;
    let exit_code = attached.run().await;
    let has_succeeded = matches!(exit_code, Ok(0)) && !crate::effects::command().await?.interrupted;
    step.end(target, verdict, has_succeeded).await?;
    exit_code
}
