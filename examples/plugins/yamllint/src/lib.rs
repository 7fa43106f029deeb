//! A linter is a declaration. It gets options, batching, caching, `--only` and skipping by tag.

use tenon_sdk::prelude::*;
use tenon_sdk::python::{self, PythonTool};
use tenon_sdk::tool::ToolSpec;

export_plugin!(plugin);

fn plugin() -> Plugin {
    let yamllint = PythonTool::new("yamllint", "yamllint", "1.37.1");
    let backend = ToolSpec::linter(yamllint, "Checks YAML files.")
        .on_files(&["*.yaml", "*.yml"])
        .args(&["--format=parsable"])
        .config_flag("-c")
        .config_files(&[
            (".yamllint", ""),
            (".yamllint.yaml", ""),
            (".yamllint.yml", ""),
        ])
        .backend("acme.yamllint")
        .aliases(&["pants.backend.experimental.tools.yamllint"]);
    Plugin::new("yamllint", "1.0.0", "Checks YAML files with yamllint.")
        .needs(&[python::PYPI])
        .backend(backend)
}
