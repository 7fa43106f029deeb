//! The functions and types of `wit/`, as wit-bindgen writes them.

#![allow(missing_docs, clippy::undocumented_unsafe_blocks)]

wit_bindgen::generate!({
    path: "../../wit",
    world: "plugin",
    pub_export_macro: true,
    default_bindings_module: "tenon_sdk::bindings",
});
