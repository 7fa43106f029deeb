//! The hooks of `generate-lockfiles` and `export`.

use tenon_sdk::effects::Write;
use tenon_sdk::hooks::{Export, ExportRequest, ListResolves, Lock, Locked, Resolve};
use tenon_sdk::prelude::*;
use tenon_sdk::python::{Constraint, ListTool, Packages, ToolPackages, ToolScope};
use tenon_sdk::rules::{Effect, Pure};

use crate::logged::Logged;

const TOOL: &str = "handmade";

pub fn declare(backend: Backend) -> Backend {
    backend
        .logged::<ListResolves, Pure>(&[], (), list_resolves)
        .logged::<Lock, Pure>(&[], (), lock)
        .logged::<Export, Effect>(&[], (), export)
        .logged::<ListTool, Pure>(&[], ToolScope { scope: TOOL.into() }, list_tool)
}

async fn list_resolves((): ()) -> Result<Vec<Resolve>> {
    let mut words = Resolve::default();
    words.name = "words".into();
    words.has_lockfile = true;
    let mut speller = Resolve::default();
    speller.name = "speller".into();
    speller.is_tool = true;
    Ok(vec![words, speller])
}

async fn lock(name: String) -> Result<Locked> {
    let mut locked = Locked::default();
    locked.path = format!("{name}.lock");
    locked.files = Some(trees::of_texts(&[(&locked.path, "noun 2\n")]).await?);
    locked.before.insert("noun".into(), "1".into());
    locked.after.insert("noun".into(), "2".into());
    Ok(locked)
}

async fn export(request: ExportRequest) -> Result<Vec<String>> {
    let tree = trees::of_texts(&[("exported", &(request.resolves.join(" ") + "\n"))]).await?;
    Write::new(tree)
        .into_directory(request.directory)
        .apply()
        .await?;
    Ok(vec!["Exported the words.".into()])
}

async fn list_tool((): ()) -> Result<ToolPackages> {
    Ok(ToolPackages {
        packages: Packages::Locked {
            lockfile: format!("{TOOL}.pins.txt"),
            resolve: TOOL.into(),
            requirements: None,
        },
        requirements: vec!["tn_leaf==1.0".into()],
        pythons: vec![Constraint {
            any_of: vec!["==3.11.*".into()],
            origin: TOOL.into(),
        }],
    })
}
