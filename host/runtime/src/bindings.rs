//! The Rust types that wasmtime generates from `wit/`.

wasmtime::component::bindgen!({
    path: "../../wit",
    world: "plugin",
    imports: {
        "tenon:plugin/tasks.wait": async | trappable,
        "tenon:plugin/effects.print": async | trappable,
        default: trappable,
    },
    exports: { default: async },
});
