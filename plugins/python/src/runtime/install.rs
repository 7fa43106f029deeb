//! Installs each package once, by itself.

use tenon_sdk::prelude::*;
use tenon_sdk::python::Interpreter;

use super::indexes::Search;
use super::local_files::{hashed, identities};
use super::package::{Package, Source};
use super::uv::{PYTHON, keyed_by_build_variables, keyed_by_offer, uv_process};
use crate::requirements::origins::{DeclaredIndex, Origins, Rank};
use crate::requirements::origins_in;

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<install_package>()
}

/// A tree with `lib` and `bin`, which works wherever it is put.
#[rule]
pub async fn install_package(interpreter: Interpreter, package: Package) -> Result<Digest> {
    package.require_known_hashes()?;
    let (name, text) = package.install_file();
    let description = format!(
        "Install {} {} for Python {}",
        package.name,
        package.version,
        interpreter.marker("python_version")
    );
    let mut origins = origins_in(&package.declared_in).await?;
    // Another index may have a file of the same name and version.
    if let Some(tie) = origins.ties.iter().find(|it| it.project == package.name) {
        let rank = Rank::First;
        origins.indexes.insert(
            0,
            DeclaredIndex {
                rank,
                ..tie.index.clone()
            },
        );
    }
    let search = Search::for_pinned(&origins);
    let (process, uv) = uv_process(description, &interpreter, &["pip", "install"], search).await?;
    let (process, refresh) = keyed_by_origin(process, &package).await?;
    let args = uv
        .into_iter()
        .chain(refresh)
        .chain(["--requirements".into(), name.into()]);
    install(process, args, Entry::new_file(name, text).await?).await
}

/// As [`install_package`], for a wheel that was built here.
pub async fn install_wheel(interpreter: &Interpreter, wheel: Entry) -> Result<Digest> {
    let description = format!("Install {}", wheel.path);
    let origins = Origins::default();
    let search = Search::for_pinned(&origins);
    let (process, uv) = uv_process(description, interpreter, &["pip", "install"], search).await?;
    // uv would know an earlier build by its name.
    let args = uv
        .into_iter()
        .chain(["--no-cache".into(), format!("./{}", wheel.path)]);
    install(process, args, wheel).await
}

async fn install(
    process: Process,
    args: impl Iterator<Item = String>,
    input: Entry,
) -> Result<Digest> {
    let inputs = [
        input,
        Entry::new_file("install.py", include_str!("../scripts/install.py")).await?,
        Entry::new_file("precompile.py", include_str!("../scripts/precompile.py")).await?,
    ];
    let process = process
        .args([PYTHON, "-sE", "install.py"])
        .args(args)
        .args(["--no-deps", "--prefix=out"])
        .input(trees::build(&inputs).await?)
        .outputs(["out"]);
    trees::subtree(&process.succeed().await?.output, "out").await
}

/// Adds to the key whatever no hash pins, and returns the flag that keeps uv from reusing it.
async fn keyed_by_origin(process: Process, package: &Package) -> Result<(Process, Option<String>)> {
    let mut process = keyed_by_build_variables(process).await?;
    let refresh = format!("--refresh-package={}", package.name);
    let unpinned: Vec<_> = match &package.source {
        Source::Index(hashes) if hashes.is_empty() => {
            return Ok((keyed_by_offer(process).await?, Some(refresh)));
        }
        Source::Direct(url) => vec![url.clone()],
        Source::Files(artifacts) => {
            let unhashed = artifacts.iter().filter(|it| it.hash.is_empty());
            unhashed.map(|it| it.url.clone()).collect()
        }
        Source::Index(_) | Source::Archive { .. } | Source::FirstParty => Vec::new(),
    };
    let files = identities(&unpinned).await?;
    if files.is_empty() {
        return Ok((process, None));
    }
    process.salt += &hashed(files);
    Ok((process, Some(refresh)))
}

/// What a package's own metadata says that it needs.
pub async fn declared_requirements(
    interpreter: &Interpreter,
    package: &Package,
) -> Result<Vec<String>> {
    let installed = install_package(interpreter.clone(), package.clone()).await?;
    let is_metadata = |path: &String| {
        path.ends_with(".dist-info/METADATA")
            && files::parent(files::parent(path)) == interpreter.site_packages
    };
    let path = trees::leaves(&installed)
        .await?
        .into_iter()
        .map(|leaf| leaf.path)
        .find(is_metadata)
        .unwrap_or_default();
    let text = trees::text_at(&installed, &path).await?.unwrap_or_default();
    let headers = text.lines().take_while(|line| !line.is_empty());
    Ok(headers
        .filter_map(|line| line.strip_prefix("Requires-Dist:"))
        .map(str::to_owned)
        .collect())
}
