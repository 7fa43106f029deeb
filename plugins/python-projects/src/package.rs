//! Builds a project's wheel and source distribution, as `uv build` does.

use tenon_sdk::hooks::{Package, Packaged};
use tenon_sdk::prelude::*;

use crate::interpreter::interpreter_of;
use crate::target_types::PROJECT;
use crate::uv::{self, Build};

pub fn declare(backend: Backend) -> Backend {
    backend.implement::<Package, package_project>(&[PROJECT], ())
}

#[rule]
async fn package_project(address: Address) -> Result<Packaged> {
    let directory = targets::one(&address).await?.directory;
    let interpreter = interpreter_of(directory.clone()).await?;
    let description = format!("Build the project in ./{directory}");
    let (process, mut uv) = uv::process(description, &interpreter, &["build"]).await?;
    uv.extend([".".into(), format!("--out-dir={}", uv::out())]);
    let process = uv::building(process, Build::Release, &directory, uv).await?;
    // uv adds a `.gitignore`, which keeps the folder out of `git status`.
    let built = trees::subtree(&process.succeed().await?.output, "out").await?;
    let names = trees::leaves(&built)
        .await?
        .into_iter()
        .map(|leaf| leaf.path);
    let artifacts = Vec::from_iter(names.filter(|name| !name.starts_with('.')));
    Ok(Packaged::new(built, artifacts))
}
