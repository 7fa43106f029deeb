//! Pants' backends for JavaScript and TypeScript.

mod changes;
mod declared_scripts;
mod infer;
mod linters;
mod needs;
mod package_json;
mod scripts;
mod sources;
mod test;
mod typescript;

use tenon_sdk::prelude::*;

use crate::traits::BASE;

const JAVASCRIPT: &str = "pants.backend.experimental.javascript";

pub fn backends() -> impl Iterator<Item = Backend> {
    let javascript = Backend::new(
        JAVASCRIPT,
        "JavaScript, and the packages and scripts of a `package.json`.",
    )
    .requires(BASE)
    .with(sources::declare_javascript)
    .with(package_json::declare)
    .with(infer::declare)
    .with(scripts::declare)
    .with(test::declare)
    .with(changes::declare);
    let typescript = Backend::new(
        "pants.backend.experimental.typescript",
        "TypeScript, which `check` compiles.",
    )
    .requires(JAVASCRIPT)
    .with(sources::declare_typescript)
    .with(typescript::declare);
    let linters = linters::backends()
        .into_iter()
        .map(|it| it.requires(JAVASCRIPT));
    [javascript, typescript].into_iter().chain(linters)
}
