//! BUILD files, addresses, fields, specs and the dependency graph.
//!
//! This crate knows no target type. Plugins fill the [`Registry`] with them, and are called back
//! through [`RuleRunner`] to generate targets and to infer and validate dependencies.

mod address;
mod build;
mod dependencies;
mod dependents;
mod family;
mod fields;
mod generate;
mod lookup;
mod options;
mod parametrize;
mod reference;
mod registry;
mod select;
mod target;
mod traverse;

pub use address::Address;
pub use build::{Directive, Metered, directives, has_leaked_memory, locate};
pub use dependencies::{Origin, Traversal, direct_dependencies, edges_with_origins};
pub use dependents::dependents;
pub use generate::{Declared, TargetDirectories};
pub use lookup::{owners, resolve_reference, target_named, targets_named};
pub use options::{BUILD_PATTERNS, declared};
pub use registry::{
    BuildFunction, FieldKind, FieldType, FunctionKind, Implementation, Registry, RuleRunner, Rules,
    SEE_COMPAT, TargetType, registry,
};
pub use select::{
    CHANGED_QUERY, CommandSpecs, IsRehearsal, Mode, Selection, SetupFiles, anchor_spec,
    changed_files,
};
pub use target::{Fields, Target};
pub use traverse::closure;

pub fn kinds() -> Vec<tenon_engine::Kind> {
    use tenon_engine::Kind;
    vec![
        Kind::of::<registry::RegistryVersion>(),
        Kind::of::<build::Prelude>(),
        Kind::of::<build::BuildFiles>(),
        Kind::of::<build::OwnDefaults>(),
        Kind::of::<generate::Synthesized>(),
        Kind::of::<Declared>(),
        Kind::of::<TargetDirectories>(),
        Kind::of::<lookup::OwnersIn>(),
        Kind::of::<dependencies::Dependencies>(),
        Kind::of::<dependents::DependentsIndex>(),
        Kind::of::<dependents::EdgesFrom>(),
        Kind::of::<dependents::EdgesInto>(),
        Kind::of::<select::GivenSpecs>(),
        Kind::of::<select::Changed>(),
        Kind::of::<select::Rehearsal>(),
        Kind::of::<IsRehearsal>(),
        Kind::of::<Selection>(),
    ]
}
