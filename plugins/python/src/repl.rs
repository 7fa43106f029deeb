//! `repl`, with Python's own shell or IPython.

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{Repl, ReplInfo, ReplRequest};
use tenon_sdk::options::Scope;
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{Packages, PythonTool, SOURCE_ROOTS_VARIABLE};

use crate::closure::closure;
use crate::run::without_user_path;
use crate::runtime::{PINS, interpreter, virtualenv};

const IPYTHON: PythonTool = PythonTool::pinned("ipython", "ipython", PINS);

pub fn declare(backend: Backend) -> Backend {
    IPYTHON
        .declare(backend.options(
            Scope::new("ipython", "The shell of `repl --shell=ipython`.").ignoring(&["ignore_cwd"]),
        ))
        .implement::<Repl, python_shell>(
            &[],
            ReplInfo {
                name: "python".into(),
            },
        )
        .implement::<Repl, ipython_shell>(
            &[],
            ReplInfo {
                name: "ipython".into(),
            },
        )
}

#[rule(effect)]
async fn python_shell(request: ReplRequest) -> Result<i32> {
    open("python", None, request).await
}

#[rule(effect)]
async fn ipython_shell(request: ReplRequest) -> Result<i32> {
    open("ipython", Some(IPYTHON.packages().await?.packages), request).await
}

async fn open(program: &str, shell: Option<Packages>, request: ReplRequest) -> Result<i32> {
    let closure = closure(request.targets).await?;
    let packages = [closure.packages.clone()]
        .into_iter()
        .chain(shell)
        .collect();
    let environment = virtualenv(interpreter(closure.constraints.clone()).await?, packages).await?;
    let process = environment
        .process(
            format!("Open {program}"),
            program,
            [closure.sources.clone()],
        )
        .await?;
    let process = without_user_path(process).args(request.args);
    let mut attached =
        Attached::in_workspace(process.env(SOURCE_ROOTS_VARIABLE, closure.search_path(SANDBOX)));
    attached.restartable = request.restartable;
    attached.replaces = request.is_last;
    attached.run().await
}
