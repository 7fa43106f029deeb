//! The hooks that build, publish and run targets, and those that say when a command need not run.

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::*;
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::rules::{Effect, Pure, Volatile};
use tenon_sdk::serde_json::json;

use crate::declarations::NOTE;
use crate::logged::Logged;
use crate::shell;

pub fn declare(backend: Backend) -> Backend {
    let produces = Produces { like: FILE.into() };
    let reader = ReplInfo {
        name: "reader".into(),
    };
    let mut times = PredicateInfo::default();
    times.function = "times".into();
    times.excludes.push("run_once".into());
    backend
        .target_type(TargetType::new("stamp", "Stands for a generated file."))
        .value_function("times", "Up to date once it has run this often.")
        .logged::<GenerateSources, Pure>(&["stamp"], produces, generate_sources)
        .logged::<Package, Pure>(&[NOTE], (), package)
        .logged::<Publish, Effect>(&[NOTE], (), publish)
        .logged::<Run, Effect>(&[NOTE], (), run)
        .logged::<Runnable, Pure>(&[NOTE], (), runnable)
        .logged::<Repl, Effect>(&[], reader, repl)
        .logged::<UpToDate, Volatile>(&["run_shell_command"], (), up_to_date)
        .logged::<Predicate, Pure>(&[], times, has_run_enough)
}

async fn generate_sources(address: Address) -> Result<Digest> {
    trees::of_texts(&[("stamp.out", &format!("stamped by {address}\n"))]).await
}

async fn package(address: Address) -> Result<Packaged> {
    let target = targets::one(&address).await?;
    let path = output_path(&target, "loud")?;
    let text = files::text(target.source()?).await?.to_uppercase();
    let mut packaged = Packaged::new(trees::of_texts(&[(&path, &text)]).await?, vec![path]);
    packaged.notes.push("Read it aloud.".into());
    Ok(packaged)
}

async fn publish(request: PublishRequest) -> Result<Vec<Published>> {
    Ok(vec![
        Published::tried(vec![request.target], "the board", 0),
        Published::tried(vec!["copy".into()], "the wall", 6),
        Published::skipped(vec!["draft".into()], "as unfinished"),
    ])
}

async fn run(request: RunRequest) -> Result<i32> {
    let process = runnable(request.target).await?.args(request.args);
    Attached::sandboxed(process).run().await
}

/// Prints the note, a variable and its arguments.
async fn runnable(address: Address) -> Result<Process> {
    let target = targets::one(&address).await?;
    Ok(shell(r#"/bin/cat "$1"; shift; echo "$VOICE" "$@""#)
        .args([format!("{SANDBOX}/{}", target.source()?)])
        .env("VOICE", "softly")
        .input(files::snapshot(&target.sources).await?)
        .expands_sandbox())
}

async fn repl(request: ReplRequest) -> Result<i32> {
    let process = shell(r#"read line; echo "$line" "$@"; exit 5"#).args(request.args);
    Attached::sandboxed(process).run().await
}

/// A command is up to date once it has succeeded.
async fn up_to_date(step: UpToDateStep) -> Result<UpToDateVerdict> {
    let mut verdict = UpToDateVerdict::default();
    if let Some(record) = step.succeeded {
        effects::save(&step.target, &record).await?;
        return Ok(verdict);
    }
    verdict.is_fresh = effects::load::<String>(&step.target).await?.is_some();
    verdict.salt = "pepper".into();
    verdict.record = (!verdict.is_fresh).then(|| json!("done"));
    Ok(verdict)
}

async fn has_run_enough(question: PredicateQuestion) -> Result<PredicateAnswer> {
    let runs = question.saved.as_u64().unwrap_or(0);
    let mut answer = PredicateAnswer::default();
    answer.up_to_date = question.call.args[0].as_u64().map(|wanted| runs >= wanted);
    answer.save = json!(runs + 1);
    Ok(answer)
}
