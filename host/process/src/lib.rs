//! Sandboxed, cached processes, and the other ways in which a build reaches beyond its files.

mod action;
mod attached;
mod confine;
mod download;
mod executor;
mod family;
mod kernel;
mod launch;
mod local;
mod remote;
mod sandbox;
mod spec;
mod supervisor;
mod system;

pub use attached::{AttachedChild, Interruption};
pub use confine::SYSTEM_FOLDERS;
pub use download::{Download, download, http_client, without_secrets};
pub use executor::{Executor, KeepSandboxes, Observer, Settings, Source, execute, has_workers};
pub use launch::Launch;
pub use remote::Remote;
pub use sandbox::Sandbox;
pub use spec::{CachePolicy, Confinement, Process, ProcessResult, Tool};
pub use supervisor::{helper_main, own_executable};
pub use system::{BuildRoot, FindOnSystem, ReadFromSystem};

pub fn kinds() -> Vec<tenon_engine::Kind> {
    use tenon_engine::Kind;
    vec![
        Kind::of::<executor::CacheSettings>(),
        Kind::of::<BuildRoot>(),
        Kind::of::<FindOnSystem>(),
        Kind::of::<ReadFromSystem>(),
    ]
}
