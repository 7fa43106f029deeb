//! Installs each package once, by itself.

use tenon_sdk::prelude::*;
use tenon_sdk::python::Interpreter;

use super::package::Package;
use super::uv::{PYTHON, uv_process};

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<install_package>()
}

/// A tree with `lib` and `bin`, which works wherever it is put.
#[rule]
pub async fn install_package(interpreter: Interpreter, package: Package) -> Result<Digest> {
    let (name, text) = package.install_file();
    let inputs = [
        Entry::new_file(name, text).await?,
        Entry::new_file("install.py", include_str!("../scripts/install.py")).await?,
        Entry::new_file("precompile.py", include_str!("../scripts/precompile.py")).await?,
    ];
    let description = format!(
        "Install {} {} for Python {}",
        package.name,
        package.version,
        interpreter.marker("python_version")
    );
    let (process, uv) = uv_process(description, &interpreter, &["pip", "install"]).await?;
    let process = process.args([PYTHON, "-sE", "install.py"]).args(uv).args([
        "--no-deps",
        "--prefix=out",
        "--requirements",
        name,
    ]);
    trees::subtree(
        &process
            .input(trees::build(&inputs).await?)
            .outputs(["out"])
            .succeed()
            .await?
            .output,
        "out",
    )
    .await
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
