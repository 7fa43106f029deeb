//! `run`, for a source file, a `pex_binary` or a requirement's script.

use std::collections::BTreeMap;

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{Run, RunRequest, Runnable};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{SOURCE, SOURCE_ROOTS_VARIABLE, Virtualenv};

use crate::entry_point::{EntryPoint, module_name, required_source_root};
use crate::packaging::Needs;
use crate::requirements::{REQUIREMENT, requirements_of};
use crate::settings::Python;

const LAUNCHER: &str = ".launcher/launch.py";

pub fn declare(backend: Backend) -> Backend {
    let runnable = [SOURCE, "pex_binary", REQUIREMENT];
    backend
        .implement::<Run, run_python>(&runnable, ())
        .implement::<Runnable, python_runnable>(&runnable, ())
}

enum Start {
    /// An argument for the launcher.
    Launch(String),
    /// A program in the virtualenv.
    Script(String),
}

/// `base` is where the target's files will be.
async fn start(target: &Target, environment: &Virtualenv, base: &str) -> Result<Start> {
    if let Some(entry) = EntryPoint::of(target)? {
        let module = entry.module_for(target).await?;
        return Ok(Start::Launch(
            entry
                .function
                .map_or(module.clone(), |function| format!("{module}:{function}")),
        ));
    }
    if let Some(file) = target.string("executable") {
        return Ok(Start::Launch(format!(
            "{base}/{}",
            files::join(&target.directory, file)
        )));
    }
    if target.is(SOURCE) {
        let path = target.source()?;
        let is_module = path.strip_suffix(".py").is_some_and(|stem| {
            !files::name(stem).contains('.') && files::name(stem) != "__init__"
        });
        return Ok(Start::Launch(if is_module {
            module_name(&required_source_root(path).await?, path)
        } else {
            format!("{base}/{path}")
        }));
    }
    let has = async |script: &str| {
        Ok::<_, Error>(
            trees::entry(&environment.skeleton, &format!("bin/{script}"))
                .await?
                .is_some(),
        )
    };
    match (target.string("script"), requirements_of(target)?.first()) {
        (Some(script), _) if has(script).await? => Ok(Start::Script(script.into())),
        (Some(script), _) => {
            let error = Error::new(format!(
                "no package that {} depends on has the script `{script}`",
                target.address
            ));
            Err(error
                .at_field(&target.address, "script")
                .hint("add its requirement to `dependencies`"))
        }
        (None, Some(requirement)) if has(requirement.project()).await? => {
            Ok(Start::Script(requirement.project().into()))
        }
        (None, Some(requirement)) => Ok(Start::Launch(
            target
                .strings("modules")
                .pop()
                .unwrap_or(requirement.project().replace('-', "_")),
        )),
        (None, None) => Ok(Start::Script("python".into())),
    }
}

#[rule]
async fn python_runnable(address: Address) -> Result<Process> {
    let target = targets::one(&address).await?;
    let mut process = program(&target, true).await?;
    process
        .env
        .extend(target.field::<BTreeMap<_, _>>("env")?.unwrap_or_default());
    Ok(process)
}

#[rule(effect)]
async fn run_python(request: RunRequest) -> Result<i32> {
    let (target, by_default) = try_join!(
        targets::one(&request.target),
        Python::default_run_goal_use_sandbox()
    )?;
    let in_sandbox =
        !target.is(SOURCE) || target.field("run_goal_use_sandbox")?.unwrap_or(by_default);
    let mut process = without_user_path(program(&target, in_sandbox).await?).args(request.args);
    let preset: BTreeMap<String, String> = target.field("env")?.unwrap_or_default();
    let own = environment(&Vec::from_iter(preset.keys())).await?;
    process.env.extend(
        preset
            .into_iter()
            .filter(|(name, _)| !own.contains_key(name)),
    );
    let mut attached = Attached::in_workspace(process);
    attached.restartable = target.flag("restartable");
    attached.replaces = request.is_last;
    attached.run().await
}

/// The user's `PYTHONPATH` would come before the locked packages and the generated code.
pub fn without_user_path(process: Process) -> Process {
    process.env("PYTHONPATH", "")
}

async fn program(target: &Target, in_sandbox: bool) -> Result<Process> {
    let needs = Needs::of(vec![target.address.clone()]).await?;
    let closure = &needs.closure;
    let environment = needs.virtualenv(vec![closure.packages.clone()]).await?;
    let base = if in_sandbox {
        SANDBOX.to_owned()
    } else {
        system::build_root().await?
    };
    let (program, first_args) = match start(target, &environment, &base).await? {
        Start::Launch(what) => (
            "python".to_owned(),
            vec![format!("{SANDBOX}/{LAUNCHER}"), what],
        ),
        Start::Script(name) => (name, Vec::new()),
    };
    let launcher =
        trees::build(&[Entry::new_file(LAUNCHER, include_str!("scripts/launch.py")).await?])
            .await?;
    // Generated files exist only in the sandbox.
    let search_path = if in_sandbox {
        closure.search_path(SANDBOX)
    } else {
        format!(
            "{}:{}",
            closure.search_path(&base),
            closure.search_path(SANDBOX)
        )
    };
    let process = environment
        .process(
            format!("Run {}", target.address),
            &program,
            [closure.sources.clone(), launcher],
        )
        .await?;
    Ok(process
        .args(first_args)
        .args(target.strings("args"))
        .env(SOURCE_ROOTS_VARIABLE, search_path))
}
