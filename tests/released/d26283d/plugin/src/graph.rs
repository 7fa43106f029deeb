//! The host's hooks, and those that describe targets or propose them.

use std::collections::BTreeMap;

use tenon_sdk::hooks::*;
use tenon_sdk::prelude::*;
use tenon_sdk::rules::{Effect, Pure};
use tenon_sdk::serde_json::json;
use tenon_sdk::targets::Fields;

use crate::declarations::NOTE;
use crate::logged::Logged;

pub fn declare(backend: Backend) -> Backend {
    let shelf = TargetType::new("shelf", "Generates the notes that it names.")
        .generates("note")
        .fields([Field::strings("released.holds", "The names of files.")]);
    let validator = Validator::comparing(&["audience"]).showing(&["audience"]);
    let when = When {
        option: "released.after".into(),
    };
    backend
        .target_type(shelf)
        .logged::<GenerateTargets, Pure>(&["shelf"], (), generate)
        .logged::<SynthesizeTargets, Pure>(&[], (), synthesize)
        .logged::<InferDependencies, Pure>(&[NOTE], (), infer)
        .logged::<ValidateDependencies, Pure>(&[NOTE], validator, validate)
        .logged::<AfterGoals, Effect>(&[], when, after_goals)
        .logged::<Peek, Pure>(&[NOTE], (), peek)
        .logged::<Fingerprint, Pure>(&[NOTE], (), fingerprint)
        .logged::<Tailor, Pure>(&[], (), tailor)
        .logged::<Init, Pure>(&[], (), init)
}

fn tagged(tag: &str) -> Fields {
    Fields::from([("tags".into(), json!([tag]))])
}

async fn generate(request: Generation) -> Result<Vec<Generated>> {
    let held = request.generator.strings("holds");
    let notes = held
        .iter()
        .map(|file| Generated::for_file(file, tagged("held")));
    let index = Generated::named("index", tagged("index")).of_type("target");
    Ok(notes.chain([index]).collect())
}

async fn synthesize((): ()) -> Result<Vec<Synthesized>> {
    Ok(vec![Synthesized {
        directory: "made".into(),
        name: "up".into(),
        r#type: "target".into(),
        fields: tagged("synthesized"),
    }])
}

/// A line of a note is `see PATH`, `also ADDRESS`, `not ADDRESS`, or plain text.
async fn infer(request: Inference) -> Result<Inferred> {
    let path = request.target.source()?;
    let mut inferred = Inferred::default();
    for (line, number) in files::text(path).await?.lines().zip(1..) {
        match line.split_once(' ') {
            Some(("see", other)) => {
                for owner in targets::owners(&[other.into()]).await?.concat() {
                    inferred.add_from(owner, path, number);
                }
            }
            Some(("also", address)) => inferred.add(address),
            Some(("not", address)) => inferred.exclude(address),
            _ => {}
        }
    }
    Ok(inferred)
}

async fn validate(request: Validation) -> Result<()> {
    let is_secret = |it: &&Dependency| it.target.string("audience") == Some("staff");
    match request.dependencies.iter().find(is_secret) {
        Some(secret) => Err(
            Error::new(format!("{} is for staff", secret.target.address))
                .at_field(&request.target.address, "dependencies")
                .hint("widen its audience"),
        ),
        None => Ok(()),
    }
}

async fn after_goals((): ()) -> Result<()> {
    effects::print("after the goals\n");
    Ok(())
}

async fn peek(request: PeekRequest) -> Result<Vec<Fields>> {
    let describe =
        |address: &Address| Fields::from([("shout".into(), json!(address.to_uppercase()))]);
    Ok(request.targets.iter().map(describe).collect())
}

async fn fingerprint(_: Address) -> Result<String> {
    files::text("edition").await
}

async fn tailor(request: TailorRequest) -> Result<Vec<Proposal>> {
    let loose = request.unowned.iter().filter(|path| path.ends_with(".txt"));
    let propose = |path| {
        let mut proposal = Proposal::for_file("note", "found", path, "");
        proposal.fields.push(("draft".into(), json!(true)));
        proposal
    };
    Ok(loose.map(propose).collect())
}

async fn init(paths: Vec<String>) -> Result<InitialSetup> {
    let mut setup = InitialSetup::default();
    setup.backends.push("released.hooks".into());
    setup.options.insert(
        "released".into(),
        BTreeMap::from([("count".into(), json!(paths.len()))]),
    );
    setup
        .build_files
        .insert("first".into(), "target(name=\"step\")\n".into());
    setup.notes.push("Found some notes.".into());
    Ok(setup)
}
