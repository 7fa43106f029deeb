//! Installs a project as editable, by its own build backend.

use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;
use tenon_sdk::python::Interpreter;

use crate::uv::{self, Build};

/// What stands for the build root in an installation, as `scripts/build.py` writes it.
const ROOT: &str = "@TENON_ROOT@";

/// From `site-packages` of a virtualenv at the top of a sandbox.
const UP_TO_SANDBOX: &str = "../../../..";
const SANDBOX_IN_PYTHON: &str = "__import__('os').path.dirname(__import__('sys').prefix)";

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<editable>()
}

#[derive(Serialize, Deserialize)]
pub struct Editable {
    /// With `lib` and `bin`.
    tree: Digest,
    /// What the build wrote among the sources, at those paths.
    pub generated: Digest,
}

#[rule]
pub async fn editable(directory: String, interpreter: Interpreter) -> Result<Editable> {
    let description = format!("Install the project in ./{directory}");
    let (process, mut uv) = uv::process(description, &interpreter, &["pip", "install"]).await?;
    uv.extend(
        [
            "--no-deps",
            "--editable=.",
            &format!("--prefix={}", uv::out()),
        ]
        .map(String::from),
    );
    let process = uv::building(process, Build::Editable, &directory, uv).await?;
    let out = trees::subtree(&process.succeed().await?.output, "out").await?;
    let mut installed = trees::leaves(&out).await?;
    installed.retain(|leaf| !leaf.path.starts_with("generated/"));
    Ok(Editable {
        tree: trees::build(&installed).await?,
        generated: trees::subtree(&out, "generated").await?,
    })
}

impl Editable {
    /// Its files, leading to the sources at an absolute path, or else to those in the sandbox.
    pub async fn leading_to(&self, root: Option<&str>) -> Result<Digest> {
        let mut leaves = trees::leaves(&self.tree).await?;
        for leaf in &mut leaves {
            let is_top = files::name(files::parent(&leaf.path)) == "site-packages";
            let may_name_root = is_top
                && (leaf.path.ends_with(".pth") || leaf.path.ends_with(".py"))
                || leaf.path.ends_with("/direct_url.json");
            if may_name_root {
                let text = trees::text_at(&self.tree, &leaf.path)
                    .await?
                    .unwrap_or_default();
                let text = match root {
                    Some(root) => text.replace(ROOT, root),
                    None => leading_to_sandbox(&leaf.path, &text),
                };
                *leaf = Entry::new_file(&leaf.path, text).await?;
            }
        }
        trees::build(&leaves).await
    }
}

/// The sandbox has no fixed path, so a path becomes relative, and a string in code an expression.
fn leading_to_sandbox(path: &str, text: &str) -> String {
    if path.ends_with(".json") {
        return text.replace(ROOT, "/.");
    }
    let text = ["r'", "r\"", "'", "\""]
        .iter()
        .fold(text.to_owned(), |text, quote| {
            text.replace(
                &format!("{quote}{ROOT}"),
                &format!("{SANDBOX_IN_PYTHON} + {quote}"),
            )
        });
    text.replace(ROOT, UP_TO_SANDBOX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_and_a_string_both_lead_to_the_sandbox() {
        assert_eq!(
            leading_to_sandbox("a.pth", "@TENON_ROOT@/src"),
            "../../../../src"
        );
        assert_eq!(
            leading_to_sandbox("finder.py", "{'a': '@TENON_ROOT@/a'}"),
            format!("{{'a': {SANDBOX_IN_PYTHON} + '/a'}}")
        );
    }
}
