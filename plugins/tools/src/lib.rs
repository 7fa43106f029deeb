//! Makes a linter, formatter, fixer, checker or code generator of each `[tools.NAME]` table.
//!
//! It is an interpreter, in the sense of `wit/sources.wit`, whose source is `tenon.toml`.

mod generator;
mod table;

use std::sync::OnceLock;

use tenon_sdk::options::Scope;
use tenon_sdk::prelude::*;
use tenon_sdk::tool::{Surroundings, ToolSpec};

use table::Tool;

/// Only the part of the world `interpreter` that the SDK lacks.
mod bindings {
    #![allow(clippy::undocumented_unsafe_blocks)]

    wit_bindgen::generate!({
        path: "../../wit",
        inline: "package tenon:tools;
            world loader {
                import tenon:plugin/sources@1.0.0;
                export load: func(request: string) -> result<_, string>;
            }",
        world: "tenon:tools/loader",
        generate_all,
    });
}

static TOOLS: OnceLock<Vec<Tool>> = OnceLock::new();

struct Loader;

// A native build exports nothing, and would otherwise find all that this calls unused.
const _: fn(String) -> Result<(), String> = <Loader as bindings::Guest>::load;

impl bindings::Guest for Loader {
    fn load(_request: String) -> Result<(), String> {
        let content = bindings::tenon::plugin::sources::look("content", table::FILE)?;
        let tools = table::parse(&content.unwrap_or_default());
        let tools = tools.map_err(|error| serde_json::to_string(&error).unwrap_or_default())?;
        TOOLS.get_or_init(|| tools);
        Ok(())
    }
}

#[cfg(target_arch = "wasm32")]
bindings::export!(Loader with_types_in bindings);

export_plugin!(plugin);

fn plugin() -> Plugin {
    let description = env!("CARGO_PKG_DESCRIPTION");
    let section = Scope::new("tools", "").without_effect("Each table is a tool.", &["*"]);
    let backend = Backend::new("tenon.tools", description)
        .always_on()
        .options(section);
    let tools = TOOLS.get().into_iter().flatten();
    Plugin::new("tenon-tools", env!("CARGO_PKG_VERSION"), description)
        .backend(tools.fold(backend, declare))
}

fn declare(backend: Backend, tool: &'static Tool) -> Backend {
    let Some(role) = tool.role else {
        return generator::declare(backend, tool);
    };
    let surroundings = Surroundings::configured_per_file(tool.config);
    let surroundings = match tool.reads {
        [] => surroundings.may_read_anything(),
        others => surroundings.may_read(others),
    };
    let mut spec = ToolSpec::from_source(role, tool.name, tool.source.clone(), tool.help)
        .program(tool.program)
        .on_files(tool.files)
        .on_targets(tool.targets)
        .args(tool.args)
        .env(tool.env)
        .passing_codes(tool.passing_codes)
        .surroundings(surroundings);
    if let Some(flag) = tool.config_flag {
        spec = spec.config_flag(flag);
    }
    spec.declare(backend)
}
