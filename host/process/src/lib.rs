//! Sandboxed, cached processes, and the other ways in which a build reaches beyond its files.

// Only Linux has the tracer, which is all that uses much of `observe`.
#![cfg_attr(not(target_os = "linux"), allow(dead_code, unused_imports))]

mod account;
mod action;
mod address_space;
mod allowance;
mod attached;
mod cache_span;
mod caches;
mod catcher;
mod confine;
mod contents;
mod download;
mod executable;
mod executor;
mod family;
mod follow;
mod handover;
mod helper;
mod history;
pub mod http;
mod job;
mod kernel;
mod launch;
mod links;
mod local;
mod machine;
mod observe;
mod order;
mod private_folder;
mod remote;
mod sandbox;
mod settings;
mod signals;
mod site;
mod spec;
mod supervisor;
mod system;
mod tally;
mod two_levels;
mod used;
mod user_cache;
mod variables;
mod view;
mod vigil;
mod visible;
mod warm;
mod written;

pub use action::Action;
pub use address_space::AddressSpace;
pub use allowance::Allowance;
pub use attached::AttachedChild;
pub use catcher::Catcher;
pub use download::{Download, download};
pub use executable::{VERSION, build_id, helper_command};
pub use executor::Executor;
pub use family::{close_inherited_files, detach_afresh, is_stopped};
pub use handover::Handover;
pub use helper::helper_main;
pub use history::{EXPLANATION, Reason};
pub use job::{Job, PROCESS_SPAN};
pub use kernel::{PORTABLE, is_portable, poll};
pub use launch::Launch;
pub use machine::Machine;
pub use private_folder::private_folder;
pub use remote::Remote;
pub use sandbox::Sandbox;
pub use settings::{KeepSandboxes, Settings, named_caches_folder};
pub use signals::{Dispositions, die_of};
pub use spec::{CachePolicy, Confinement, Process, ProcessResult, Tool, without_folder};
pub use system::{BuildRoot, FindOnSystem, ReadFromSystem};
pub use tally::{Source, Tally};
pub use user_cache::{home_cache, user_cache};
pub use visible::SYSTEM_FOLDERS;

/// The options of this crate.
pub fn declared() -> Vec<tenon_options::Scope> {
    vec![history::declared(), http::declared(), settings::declared()]
}

/// The queries of this crate.
pub fn kinds() -> Vec<tenon_engine::Kind> {
    use tenon_engine::Kind;
    vec![
        Kind::of::<cache_span::HostProcess>(),
        Kind::of::<executor::CacheSettings>(),
        Kind::of::<executor::InputsNow>(),
        Kind::of::<executor::Observes>(),
        Kind::of::<view::FolderTree>(),
        Kind::of::<view::ViewedNow>(),
        Kind::of::<BuildRoot>(),
        Kind::of::<FindOnSystem>(),
        Kind::of::<ReadFromSystem>(),
    ]
}
