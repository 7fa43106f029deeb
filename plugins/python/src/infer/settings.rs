//! The options of `[python-infer]`.

use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;

use crate::settings::{Resolves, resolves};

choices!(
    pub enum InitFiles {
        ContentOnly = "content_only",
        Always = "always",
        Never = "never",
    }
);
choices!(
    pub enum Unowned {
        Warning = "warning",
        Error = "error",
        Ignore = "ignore",
    }
);
choices!(
    pub enum Ambiguity {
        None = "none",
        BySourceRoot = "by_source_root",
    }
);

options! {
    /// How the dependencies of Python targets are inferred.
    #[derive(Serialize, Deserialize)]
    pub struct Settings in "python-infer" {
        /// Infer from import statements.
        imports: bool = true,
        /// Infer from strings that look like the names of modules.
        string_imports: bool = false,
        /// How many dots such a string must have.
        string_imports_min_dots: u32 = 2,
        /// Patterns of strings that are not to be taken for modules.
        string_import_ignore: Vec<String>,
        /// Infer from strings that are the path of a `file`, or of a `resource` from the source's directory.
        assets: bool = false,
        /// How many slashes such a string must have.
        assets_min_slashes: u32 = 1,
        /// Which `__init__.py` files above a source it depends on: those with content, all, or none.
        init_files: InitFiles = "content_only",
        /// Make a test depend on the `conftest.py` files above it.
        conftests: bool = true,
        /// Make a binary or a distribution depend on its entry points.
        entry_points: bool = true,
        /// What to do about an import that no target provides.
        unowned_dependency_behavior: Unowned = "warning",
        /// Modules, and all beneath them, that need no provider.
        ignored_unowned_imports: Vec<String>,
        /// `by_source_root` settles doubt between providers in favour of the nearest to the importer.
        ambiguity_resolution: Ambiguity = "none",
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(Settings::scope().without_effect("Tenon has one parser.", &["use_rust_parser"]))
        .rule::<infer_settings>()
}

/// One call for all the options that every file needs.
#[rule]
pub async fn infer_settings() -> Result<(Settings, Resolves)> {
    try_join!(Settings::read(), resolves())
}
