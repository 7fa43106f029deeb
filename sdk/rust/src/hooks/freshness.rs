use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::effects::Attached;
use crate::process::{Process, ProcessResult};
use crate::rules::implementations;
use crate::targets::{Address, Call, Target};
use crate::{Result, hook};

/// The trait of targets that run a command, to which the freshness backend adds `uptodate`.
pub const COMMAND: &str = "core.command";

hook! {
    /// A volatile rule that says whether a command's last run still stands.
    pub UpToDate = "core.up-to-date": UpToDateStep => UpToDateVerdict, details ()
}

/// A command that is about to run, or has just succeeded.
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
}

async fn ask(
    target: &Target,
    process: &Process,
    succeeded: Option<Value>,
) -> Result<UpToDateVerdict> {
    if target.is(COMMAND)
        && let Some(judge) = implementations::<UpToDate>()
            .await?
            .iter()
            .find(|it| it.applies(target))
    {
        let Process {
            argv,
            env,
            input,
            mounts,
            cwd,
            outputs,
            ..
        } = process;
        let definition = json!([target.fields, argv, env, input, mounts, cwd, outputs]);
        return judge
            .call(&UpToDateStep {
                target: target.address.clone(),
                definition,
                succeeded,
            })
            .await;
    }
    Ok(UpToDateVerdict::default())
}

/// Runs a command's process. While the command is up to date, that gives its cached result.
pub async fn run_unless_fresh(target: &Target, mut process: Process) -> Result<ProcessResult> {
    let verdict = ask(target, &process, None).await?;
    process.salt += &verdict.salt;
    process.observe = Some(true);
    let result = process.run().await?;
    if result.exit_code == 0 && verdict.record.is_some() {
        ask(target, &process, verdict.record).await?;
    }
    Ok(result)
}

/// Runs a command's process with the user's terminal, unless the command is up to date.
pub async fn attach_unless_fresh(target: &Target, attached: Attached) -> Result<i32> {
    let verdict = ask(target, &attached.process, None).await?;
    if verdict.is_fresh {
        crate::effects::report(format!("{} is up to date.", target.address));
        return Ok(0);
    }
    let exit_code = attached.run().await?;
    if exit_code == 0 && verdict.record.is_some() {
        ask(target, &attached.process, verdict.record).await?;
    }
    Ok(exit_code)
}
