//! The JSON Schemas of `wit/hooks/`, made from this crate's types. `./dev schemas` writes them.

mod document;
mod hooks;
mod host;

pub use document::Document;

/// Every file of `wit/hooks/`.
pub fn all() -> Vec<Document> {
    [
        hooks::hooks(),
        hooks::rules(),
        host::functions(),
        host::manifest(),
    ]
    .concat()
}
