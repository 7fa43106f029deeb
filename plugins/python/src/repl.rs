//! `repl`, with Python's own shell or IPython.

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{Repl, ReplInfo, ReplRequest};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{Packages, PythonTool, SOURCE_ROOTS_VARIABLE};

use crate::packaging::Needs;
use crate::run::without_user_path;
use crate::runtime::PINS;

const IPYTHON: PythonTool = PythonTool::pinned("ipython", "ipython", PINS);

options! {
    /// The shell of `repl --shell=ipython`.
    struct Ipython in "ipython" {
        /// Keep the current folder off `sys.path`, so that only the targets are imported.
        ignore_cwd: bool = true,
    }
}

pub fn declare(backend: Backend) -> Backend {
    IPYTHON
        .declare(backend.options(crate::runtime::with_fixed_program(Ipython::scope(), "repl")))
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
async fn ipython_shell(mut request: ReplRequest) -> Result<i32> {
    if Ipython::ignore_cwd().await? {
        request.args.insert(0, "--ignore-cwd".into());
    }
    open("ipython", Some(IPYTHON.packages().await?.packages), request).await
}

async fn open(program: &str, shell: Option<Packages>, request: ReplRequest) -> Result<i32> {
    let needs = Needs::of(request.targets).await?;
    let closure = &needs.closure;
    let packages = [closure.packages.clone()]
        .into_iter()
        .chain(shell)
        .collect();
    let environment = needs.virtualenv(packages).await?;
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
