//! Sandboxed, cached processes, and the other ways in which a build reaches beyond its files.

mod action;
mod attached;
mod download;
mod executor;
mod family;
mod launch;
mod sandbox;
mod spec;
mod supervisor;
mod system;

pub use attached::{AttachedChild, Interruption};
pub use download::{Download, download};
pub use executor::{Executor, KeepSandboxes, Observer, Settings, Source, execute};
pub use launch::Launch;
pub use sandbox::Sandbox;
pub use spec::{CachePolicy, Process, ProcessResult, Tool};
pub use supervisor::{helper_main, own_executable};
pub use system::{BuildRoot, FindOnSystem, ReadFromSystem};

pub fn kinds() -> Vec<tenon_engine::Kind> {
    use tenon_engine::Kind;
    vec![Kind::of::<BuildRoot>(), Kind::of::<FindOnSystem>(), Kind::of::<ReadFromSystem>()]
}
