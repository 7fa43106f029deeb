//! A plugin for tests, which makes any call of `wit/`, or misbehaves, as it is told.
//!
//! `tenon probe-a -- '["files.read", "x"]'` prints the reply. The tests make variants of the built
//! component by overwriting the text in [`SETTINGS`].

// A native build exports nothing.
#![cfg_attr(not(target_arch = "wasm32"), allow(dead_code))]

use std::hint::black_box;
use std::sync::atomic::{AtomicU32, Ordering};

use tenon_sdk::bindings::tenon::plugin::tasks::Reply;
use tenon_sdk::bindings::tenon::plugin::*;
use tenon_sdk::bindings::{Guest, PluginManifest};
use tenon_sdk::serde_json::{self, Value, json};

/// Its name, the name of its goal, and what it asks for.
static SETTINGS: &str =
    "SETTINGS probe-a probe-a                                                      ;";

/// Under this name it uses views. Those of `//:viewer` hold `docs/`.
const VIEWER: &str = "viewer";

static CALLS: AtomicU32 = AtomicU32::new(0);

struct Probe;

#[cfg(target_arch = "wasm32")]
tenon_sdk::bindings::export!(Probe with_types_in tenon_sdk::bindings);

impl Guest for Probe {
    fn describe() -> PluginManifest {
        let words = black_box(SETTINGS)
            .trim_end_matches(';')
            .split_whitespace()
            .skip(1);
        let (mut capabilities, extra) =
            (Vec::from_iter(words.map(String::from)), || "{}".to_owned());
        let (name, goal) = (capabilities.remove(0), capabilities.remove(0));
        let rule = |name: &str, kind: &str| manifest::Rule {
            name: name.into(),
            kind: kind.into(),
            extra: extra(),
        };
        let backend = manifest::Backend {
            name: name.clone(),
            aliases: Vec::new(),
            description: "Does as it is told.".into(),
            always_on: false,
            requires: Vec::new(),
            target_types: Vec::new(),
            added_fields: Vec::new(),
            build_functions: Vec::new(),
            option_scopes: Vec::new(),
            goals: vec![manifest::Goal {
                name: goal,
                help: String::new(),
                rule: "goal".into(),
                extra: extra(),
            }],
            hooks: Vec::new(),
            rules: vec![
                rule("goal", "effect"),
                rule("relay", "pure"),
                rule("table", "table"),
                rule("holders", "pure"),
            ],
            implementations: Vec::from_iter((name == VIEWER).then(|| manifest::Implementation {
                hook: "widen-changes".into(),
                rule: "holders".into(),
                applies_to: Vec::new(),
                signature: manifest::Signature {
                    input: "true".into(),
                    output: "true".into(),
                },
                details: json!({"views": true}).to_string(),
                extra: extra(),
            })),
            extra: extra(),
        };
        let (version, description) = ("1.0.0".into(), backend.description.clone());
        PluginManifest {
            name,
            version,
            description,
            capabilities,
            backends: vec![backend],
            extra: extra(),
        }
    }

    fn run(rule: String, input: String) -> Result<String, String> {
        std::panic::set_hook(Box::new(|panic| {
            diagnostics::log("panic", &panic.to_string())
        }));
        match rule.as_str() {
            "table" => Ok(input),
            "holders" => Ok(holders(&parsed(&input)).to_string()),
            "relay" => obey(&parsed(&input)),
            _ => {
                let command = parsed(&reply(effects::command())?);
                for order in command["passthrough"].as_array().into_iter().flatten() {
                    let answer = obey(&parsed(order.as_str().unwrap_or_default()))?;
                    effects::print(format!("{answer}\n").as_bytes());
                }
                Ok("0".into())
            }
        }
    }
}

fn holders(changed: &Value) -> Value {
    let texts = |key| {
        changed[key]
            .as_array()
            .into_iter()
            .flatten()
            .flat_map(Value::as_str)
    };
    let is_held = texts("goals").any(|goal| goal == VIEWER)
        && texts("paths").any(|path| path.starts_with("docs/"));
    json!({"targets": Vec::from_iter(is_held.then_some("//:viewer"))})
}

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).expect("it is JSON")
}

fn reply(task: u32) -> Result<String, String> {
    match tasks::wait()
        .into_iter()
        .find(|(id, _)| *id == task)
        .expect("it is the only task")
        .1
    {
        Reply::Value(value) => Ok(value),
        Reply::Bytes(bytes) => Ok(json!(String::from_utf8_lossy(&bytes)).to_string()),
        Reply::Failure(failure) => Err(failure),
    }
}

fn overflow(depth: u64) -> u64 {
    if black_box(true) {
        black_box(overflow(depth + 1)) + 1
    } else {
        depth
    }
}

fn obey(order: &Value) -> Result<String, String> {
    let text = |index: usize| order[index].as_str().unwrap_or_default();
    let list = |index: usize| {
        serde_json::from_value::<Vec<String>>(order[index].clone()).unwrap_or_default()
    };
    let json = |index: usize| order[index].to_string();
    reply(match text(0) {
        "loop" => loop {
            black_box(());
        },
        "hog" => loop {
            std::mem::forget(black_box(Vec::<u8>::with_capacity(16 << 20)));
        },
        "overflow" => return Ok(overflow(0).to_string()),
        "garbage" => return Ok("<garbage>".into()),
        "failure" => return Ok(obey(&order[1]).expect_err("the order fails")),
        "panic" => panic!("{}", text(1)),
        "count" => return Ok(CALLS.fetch_add(1, Ordering::Relaxed).to_string()),
        "recur" => rules::call(
            "relay",
            &json!(["recur", order[1].as_u64().unwrap_or(0) + 1]).to_string(),
        ),
        "run" => {
            let result = parsed(&reply(processes::run(&json(1)))?);
            let read = |stream: &str| {
                reply(trees::read_blob(
                    result[stream].as_str().unwrap_or_default(),
                ))
                .map(|it| parsed(&it))
            };
            return Ok(json!([result["exit_code"], read("stdout")?, read("stderr")?]).to_string());
        }
        "diagnostics.log" => {
            diagnostics::log(text(1), text(2));
            return Ok("null".into());
        }
        "diagnostics.warn" => diagnostics::warn(&json(1)),
        "effects.command" => effects::command(),
        "effects.load" => effects::load(text(1)),
        "effects.now" => effects::now(),
        "effects.progress" => {
            effects::progress(0, 1);
            return Ok("null".into());
        }
        "effects.report" => {
            effects::report(text(1).as_bytes());
            return Ok("null".into());
        }
        "effects.claim" => effects::claim(text(1)),
        "effects.release" => effects::release(text(1)),
        "effects.run-attached" => effects::run_attached(&json(1)),
        "effects.save" => effects::save(text(1), &json(2)),
        "effects.write" => effects::write(&json(1)),
        "files.entries" => files::entries(text(1)),
        "files.fingerprints" => files::fingerprints(&list(1)),
        "files.glob" => files::glob(text(1), &list(2)),
        "files.kinds" => files::kinds(&list(1)),
        "files.read" => files::read(text(1)),
        "files.read-text" => files::read_text(text(1)),
        "files.snapshot" => files::snapshot(&list(1)),
        "options.environment" => options::environment(&list(1)),
        "options.get" => options::get(text(1), &list(2)),
        "processes.run" => processes::run(&json(1)),
        "rules.call" => rules::call(text(1), &json(2)),
        "rules.call-in" => rules::call_in(&json(1), text(2), &json(3)),
        "rules.implementations" => rules::implementations(text(1)),
        "rules.lookup" => rules::lookup(text(1), &json(2), &list(3)),
        "system.build-root" => system::build_root(),
        "system.find" => system::find(&list(1)),
        "system.granted" => system::granted(&list(1)),
        "system.platform" => system::platform(),
        "system.read-text" => system::read_text(text(1)),
        "targets.closure" => targets::closure(&list(1), &json(2)),
        "targets.declared-in" => targets::declared_in(text(1)),
        "targets.dependencies" => targets::dependencies(&list(1), &json(2)),
        "targets.dependents" => targets::dependents(&list(1), &json(2)),
        "targets.directives" => targets::directives(text(1)),
        "targets.directories" => targets::directories(),
        "targets.edges" => targets::edges(&list(1), &json(2)),
        "targets.get" => targets::get(&list(1)),
        "targets.locate" => targets::locate(text(1), order[2].as_str()),
        "targets.owners" => targets::owners(&list(1)),
        "targets.resolve" => targets::resolve(&list(1), text(2)),
        "targets.select" => targets::select(&json(1)),
        "targets.sort" => targets::sort(&list(1)),
        "targets.target-types" => targets::target_types(),
        "tasks.cancel" => {
            tasks::cancel(system::platform());
            return Ok("null".into());
        }
        "trees.build" => trees::build(&json(1)),
        "trees.download" => trees::download(&json(1)),
        "trees.entry" => trees::entry(text(1), text(2)),
        "trees.leaves" => trees::leaves(text(1)),
        "trees.put-blob" => trees::put_blob(text(1).as_bytes()),
        "trees.read-blob" => trees::read_blob(text(1)),
        "trees.unpack" => trees::unpack(text(1), text(2)),
        "trees.zip" => trees::zip(text(1)),
        other => panic!("there is no order `{other}`"),
    })
}
