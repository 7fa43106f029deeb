//! Formats TOML.

use tenon_sdk::prelude::*;
use tenon_sdk::tool::{Role, ToolSpec};

use crate::shared::{matching, pinned};

options! {
    struct Taplo in "taplo" {
        /// The files to format, as globs from the build root. One after a `!` excludes.
        glob_pattern: Vec<String> = ["**/*.toml", "!.taplo.toml", "!taplo.toml"],
    }
}

pub fn backend() -> Backend {
    ToolSpec::new(Role::Formatter, pinned("taplo"), "Formats TOML files.")
        .native()
        .on_files(&["*"])
        .chosen_by("file-tools.files_for_taplo")
        .args(&["fmt"])
        .env(&[("RUST_LOG", "warn")])
        .config_flag("--config")
        .config_files(&[(".taplo.toml", ""), ("taplo.toml", "")])
        .backend("pants.backend.tools.taplo")
        .options(Taplo::scope())
        .rule::<files_for_taplo>()
}

#[rule]
async fn files_for_taplo(paths: Vec<String>) -> Result<Vec<String>> {
    matching(paths, &Taplo::glob_pattern().await?).await
}
