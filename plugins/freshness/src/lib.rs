//! Skips a command while the predicates in its `uptodate` field say that its last run stands.

mod predicates;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tenon_sdk::hooks::{
    COMMAND, Predicate, PredicateAnswer, PredicateQuestion, UpToDate, UpToDateStep, UpToDateVerdict,
};
use tenon_sdk::prelude::*;
use tenon_sdk::targets::Call;

const FIELD: &str = "uptodate";
const FORMAT_VERSION: u32 = 1;

export_plugin!(plugin);

fn plugin() -> Plugin {
    let help = "Predicates, such as `run_once()` and `timeout(\"1d\")`. The command is skipped while it and its inputs are unchanged, none says no, and one says yes.";
    let backend = Backend::new(
        "tenon.freshness",
        "Adds `uptodate` to commands, for work whose inputs are not files.",
    )
    .add_field(&[COMMAND], Field::any("freshness.uptodate", help))
    .hook::<Predicate>("Says whether a command is up to date.")
    .implement::<UpToDate, up_to_date>(&[COMMAND], ())
    .with(predicates::declare);
    Plugin::new(
        "freshness",
        env!("CARGO_PKG_VERSION"),
        env!("CARGO_PKG_DESCRIPTION"),
    )
    // A predicate gets no capability that this plugin, which calls it, lacks.
    .needs(&[
        "process",
        "network",
        "write",
        "env:*",
        "path:/",
        "unconfined",
    ])
    .backend(backend)
}

/// What is saved for each command when it succeeds.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct LastRun {
    version: u32,
    /// Empty once the success is void.
    definition: String,
    /// If absent, see [`other_inputs_are_unchanged`].
    other_inputs: Option<String>,
    salt: String,
    /// By the text of each predicate's call.
    values: BTreeMap<String, Value>,
}

/// What is to be saved if the command succeeds.
#[derive(Serialize, Deserialize)]
struct Record {
    run: LastRun,
    /// The predicates that are then asked again, each with what it had saved.
    again: Vec<(Call, Value)>,
}

/// A command is claimed from the verdict that it must run until it has ended, so that another
/// command of Tenon waits, and then finds it up to date.
#[rule(volatile)]
async fn up_to_date(step: UpToDateStep) -> Result<UpToDateVerdict> {
    let target = targets::one(&step.target).await?;
    let calls: Vec<Call> = target
        .field(FIELD)
        .map_err(|_| {
            invalid(
                &target,
                "must be a list of predicates, such as `[run_once()]`",
            )
        })?
        .unwrap_or_default();
    if calls.is_empty() {
        return Ok(UpToDateVerdict::default());
    }

    effects::claim(&target.address).await?;
    let done = |()| UpToDateVerdict::default();
    let verdict = match &step.succeeded {
        Some(record) => remember(&target, record).await.map(done),
        None if step.forget => forget(&target).await.map(done),
        None => judge(&target, &calls, &step).await,
    };
    if !verdict.as_ref().is_ok_and(|it| it.record.is_some()) {
        effects::release(&target.address).await?;
    }
    verdict
}

async fn judge(target: &Target, calls: &[Call], step: &UpToDateStep) -> Result<UpToDateVerdict> {
    let (last, now_ms) = try_join!(last_run(target), effects::now())?;
    let hash = |value: &Value| blake3::hash(value.to_string().as_bytes()).to_string();
    let mut next = LastRun {
        version: FORMAT_VERSION,
        definition: hash(&step.definition),
        other_inputs: step.other_inputs.as_ref().map(hash),
        ..LastRun::default()
    };

    let (mut opinions, mut again) = (Vec::new(), Vec::new());
    for call in calls {
        let saved = last.values.get(&key(call)).cloned().unwrap_or_default();
        let answer = ask(target, call, calls, &saved, now_ms).await?;
        if answer.ask_again {
            again.push((call.clone(), saved.clone()));
        }
        opinions.extend(answer.up_to_date);
        next.values.insert(key(call), to_save(answer, saved));
    }

    let mut verdict = UpToDateVerdict::default();
    verdict.is_fresh = last.definition == next.definition
        && !opinions.is_empty()
        && !opinions.contains(&false)
        && other_inputs_are_unchanged(target, &last, &next).await?;
    verdict.salt = match verdict.is_fresh || opinions.is_empty() {
        true => last.salt.clone(),
        false => now_ms.to_string(),
    };
    if !verdict.is_fresh {
        // Now, since a run that is killed reports nothing.
        forget(target).await?;
        next.salt = verdict.salt.clone();
        verdict.record = Some(json!(Record { run: next, again }));
    }
    Ok(verdict)
}

/// A run that was saved without them stands for those that are first seen after it. They are
/// saved beside it, so that it stays as it was written.
async fn other_inputs_are_unchanged(
    target: &Target,
    last: &LastRun,
    next: &LastRun,
) -> Result<bool> {
    if last.other_inputs.is_some() || next.other_inputs.is_none() {
        return Ok(last.other_inputs == next.other_inputs);
    }
    let key = format!("{} other inputs", target.address);
    match effects::load::<(String, Option<String>)>(&key).await? {
        Some((salt, first_seen)) if salt == last.salt => Ok(first_seen == next.other_inputs),
        _ => {
            effects::save(&key, &(&last.salt, &next.other_inputs)).await?;
            Ok(true)
        }
    }
}

async fn remember(target: &Target, record: &Value) -> Result<()> {
    let Record { mut run, again } = Record::deserialize(record)
        .map_err(|error| Error::bug(format!("the record of a run was changed: {error}")))?;
    for (call, saved) in again {
        let answer = ask(target, &call, &[], &saved, effects::now().await?).await?;
        run.values.insert(key(&call), to_save(answer, saved));
    }
    effects::save(&target.address, &run).await
}

/// As in doit, what the predicates saved goes with the success.
async fn forget(target: &Target) -> Result<()> {
    let last = last_run(target).await?;
    if last.definition.is_empty() {
        return Ok(());
    }
    let void = LastRun {
        version: FORMAT_VERSION,
        salt: last.salt,
        ..LastRun::default()
    };
    effects::save(&target.address, &void).await
}

async fn last_run(target: &Target) -> Result<LastRun> {
    let last: LastRun = effects::load(&target.address).await?.unwrap_or_default();
    if last.version > FORMAT_VERSION {
        return Err(Error::environment(format!(
            "the last run of {} was saved by a newer Tenon",
            target.address
        )));
    }
    Ok(last)
}

/// Asks the predicate that `call` stands for, which is written beside `others`.
async fn ask(
    target: &Target,
    call: &Call,
    others: &[Call],
    saved: &Value,
    now_ms: u64,
) -> Result<PredicateAnswer> {
    let name = &call.function;
    let predicates = implementations::<Predicate>().await?;
    let predicate = predicates
        .iter()
        .find(|it| it.details.function == *name)
        .ok_or_else(|| invalid(target, &format!("has `{name}`, which is not a predicate")))?;
    let is_excluded = |other: &&Call| predicate.details.excludes.contains(&other.function);
    if let Some(other) = others.iter().find(is_excluded) {
        let problem = format!("cannot combine `{name}` with `{}`", other.function);
        return Err(invalid(target, &problem));
    }

    let question = PredicateQuestion {
        target: target.clone(),
        call: call.clone(),
        saved: saved.clone(),
        now_ms,
    };
    predicate
        .call(&question)
        .await
        .map_err(|error| error.at_field(&target.address, FIELD))
}

fn to_save(answer: PredicateAnswer, saved: Value) -> Value {
    if answer.save.is_null() {
        saved
    } else {
        answer.save
    }
}

fn key(call: &Call) -> String {
    json!([call.function, call.args, call.kwargs]).to_string()
}

fn invalid(target: &Target, problem: &str) -> Error {
    Error::new(format!("the `{FIELD}` of {} {problem}", target.address))
        .at_field(&target.address, FIELD)
}
