//! Skips a command while the predicates in its `uptodate` field say that its last run stands.

mod predicates;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tenon_sdk::hooks::{
    COMMAND, Predicate, PredicateQuestion, UpToDate, UpToDateStep, UpToDateVerdict,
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
    definition: String,
    salt: String,
    /// By the text of each predicate's call.
    values: BTreeMap<String, Value>,
}

#[rule(volatile)]
async fn up_to_date(step: UpToDateStep) -> Result<UpToDateVerdict> {
    let (target, mut verdict) = (
        targets::one(&step.target).await?,
        UpToDateVerdict::default(),
    );
    if let Some(record) = step.succeeded {
        return effects::save(&target.address, &record)
            .await
            .map(|()| verdict);
    }
    let invalid = |problem: String| {
        Error::new(format!("the `{FIELD}` of {} {problem}", target.address))
            .at_field(&target.address, FIELD)
    };
    let calls: Vec<Call> = target
        .field(FIELD)
        .map_err(|_| invalid("must be a list of predicates, such as `[run_once()]`".into()))?
        .unwrap_or_default();
    if calls.is_empty() {
        return Ok(verdict);
    }
    let (last, now_ms, predicates) = try_join!(
        effects::load::<LastRun>(&target.address),
        effects::now(),
        implementations::<Predicate>()
    )?;
    let last = last.unwrap_or_default();
    if last.version > FORMAT_VERSION {
        return Err(Error::environment(format!(
            "the last run of {} was saved by a newer Tenon",
            target.address
        )));
    }
    let definition = blake3::hash(step.definition.to_string().as_bytes()).to_string();
    let (mut next, mut answers) = (
        LastRun {
            version: FORMAT_VERSION,
            definition,
            ..LastRun::default()
        },
        Vec::new(),
    );
    for call in &calls {
        let predicate = predicates
            .iter()
            .find(|it| it.details.function == call.function);
        let predicate = predicate
            .ok_or_else(|| invalid(format!("has `{}`, which is not a predicate", call.function)))?;
        if let Some(other) = calls
            .iter()
            .find(|other| predicate.details.excludes.contains(&other.function))
        {
            return Err(invalid(format!(
                "cannot combine `{}` with `{}`",
                call.function, other.function
            )));
        }
        let key = json!([call.function, call.args, call.kwargs]).to_string();
        let saved = last.values.get(&key).cloned().unwrap_or_default();
        let question = PredicateQuestion {
            target: target.clone(),
            call: call.clone(),
            saved: saved.clone(),
            now_ms,
        };
        let answer = predicate
            .call(&question)
            .await
            .map_err(|error| error.at_field(&target.address, FIELD))?;
        next.values.insert(
            key,
            if answer.save.is_null() {
                saved
            } else {
                answer.save
            },
        );
        answers.extend(answer.up_to_date);
    }
    verdict.is_fresh =
        last.definition == next.definition && !answers.is_empty() && !answers.contains(&false);
    verdict.salt = if verdict.is_fresh || answers.is_empty() {
        last.salt
    } else {
        now_ms.to_string()
    };
    next.salt = verdict.salt.clone();
    verdict.record = (!verdict.is_fresh).then(|| json!(next));
    Ok(verdict)
}
