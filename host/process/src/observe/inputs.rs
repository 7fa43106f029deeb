//! What a process was seen to take from the machine, and the state of that now.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use tenon_engine::Fingerprint;
use tenon_store::Store;
use tenon_workspace::Stamp;

use crate::contents;
use crate::links::Links;
use crate::variables::offered;
use crate::{Process, Settings};

/// How much of a path a process learned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Use {
    Look,
    LookAtLink,
    Read,
    List,
}

/// One thing outside the sandbox that a result depends on.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Input {
    Path(String, Use),
    /// The first program of this name on the command's `PATH`.
    Program(String),
    /// All of that name there, for a confined process, which may not see the first.
    EveryProgram(String),
    /// All the programs on the command's `PATH`, for when nothing was observed.
    AllPrograms,
    /// All those in a folder on the process's own `PATH`, likewise.
    ProgramsIn(String),
    /// One of the command's variables.
    Variable(String),
    AllVariables,
}

/// All that one run took from the machine.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Inputs(pub(super) BTreeSet<Input>);

/// The metadata of a path at one moment.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Glimpse {
    pub stamp: Stamp,
    pub outline: (u32, u64),
    is_file: bool,
    /// Whether any later change would disturb the stamp.
    pub is_settled: bool,
}

impl Glimpse {
    pub fn take(path: &Path, how: Use, moment: SystemTime) -> Option<Self> {
        let found = metadata(path, how)?;
        let stamp = Stamp::from(&found);
        Some(Self {
            outline: outline(&found),
            is_file: found.is_file(),
            is_settled: stamp.is_settled_at(moment),
            stamp,
        })
    }

    /// Whether the process learned more than its outline.
    pub fn has_content_for(&self, how: Use) -> bool {
        how == Use::List || how == Use::Read && self.is_file
    }
}

fn metadata(path: &Path, how: Use) -> Option<Metadata> {
    match how {
        Use::LookAtLink => path.symlink_metadata().ok(),
        _ => path.metadata().ok(),
    }
}

/// The kind and the mode, and the size of a file.
fn outline(found: &Metadata) -> (u32, u64) {
    (found.mode(), if found.is_dir() { 0 } else { found.len() })
}

pub(super) fn inherits_path(process: &Process) -> bool {
    process.inherit_env.iter().any(|name| name == "PATH")
}

pub(super) fn folders(search_path: &str) -> impl Iterator<Item = &Path> {
    search_path
        .split(':')
        .map(Path::new)
        .filter(|it| it.is_absolute())
}

impl Inputs {
    /// What stands in for observation: every program that the process could find by its name.
    pub fn unobserved(process: &Process) -> Self {
        let own = process.env.get("PATH").map_or("", String::as_str);
        let own = folders(own).map(|it| Input::ProgramsIn(it.to_string_lossy().into()));
        let all_programs = inherits_path(process).then_some(Input::AllPrograms);
        let all_variables = process
            .variables_folder
            .as_ref()
            .map(|_| Input::AllVariables);
        Self(own.chain(all_programs).chain(all_variables).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn states(&self, store: &Store, settings: &Settings) -> States {
        let (environment, checkout) = (&settings.environment, &settings.checkout);
        let search_path = environment.get("PATH").map_or("", String::as_str);
        let mut links = Links::default();
        let mut state_of = |path: &Path, how| path_state(store, &mut links, path, how);
        let state = |input: &Input| match input {
            // Run for another checkout, it may be led to that one's file instead.
            Input::Path(path, how) if Path::new(path).starts_with(checkout) => {
                let state = state_of(path.as_ref(), *how);
                Fingerprint::of(&(state, checkout.to_string_lossy()))
            }
            Input::Path(path, how) => state_of(path.as_ref(), *how),
            Input::Program(name) => {
                let first = programs(search_path, name).next();
                Fingerprint::of(&first.map(|path| state_of(&path, Use::Read)))
            }
            Input::EveryProgram(name) => {
                let states = programs(search_path, name).map(|path| state_of(&path, Use::Read));
                Fingerprint::of(&Vec::from_iter(states))
            }
            Input::AllPrograms => programs_state(folders(search_path)),
            Input::ProgramsIn(folder) => programs_state([Path::new(folder)].into_iter()),
            Input::Variable(name) => Fingerprint::of(&offered(environment).find(|it| it.0 == name)),
            Input::AllVariables => Fingerprint::of(&Vec::from_iter(offered(environment))),
        };
        States(self.0.iter().map(state).collect())
    }

    /// Names each input whose state differs between the two.
    pub fn differences(&self, earlier: &States, now: &States) -> BTreeSet<String> {
        let describe = |input: &Input| match input {
            Input::Path(path, Use::List) => format!("the folder `{path}`"),
            Input::Path(path, _) => format!("the file `{path}`"),
            Input::Program(name) | Input::EveryProgram(name) => {
                format!("the program `{name}` on PATH")
            }
            Input::AllPrograms => "a program on PATH".into(),
            Input::ProgramsIn(folder) => format!("a program in `{folder}`"),
            Input::Variable(name) => format!("the variable `{name}`"),
            Input::AllVariables => "a variable, of which it took all".into(),
        };
        let pairs = self.0.iter().zip(earlier.0.iter().zip(&now.0));
        pairs
            .filter(|(_, (old, new))| old != new)
            .map(|(input, _)| describe(input))
            .collect()
    }
}

/// The state of each of some [`Inputs`], in their order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct States(Vec<Fingerprint>);

fn is_program(found: &Metadata) -> bool {
    found.is_file() && found.mode() & 0o111 != 0
}

fn programs(search_path: &str, name: &str) -> impl Iterator<Item = PathBuf> {
    let places = folders(search_path).map(move |folder| folder.join(name));
    places.filter(|path| path.metadata().is_ok_and(|it| is_program(&it)))
}

fn path_state(store: &Store, links: &mut Links, path: &Path, how: Use) -> Fingerprint {
    // Where the links lead counts too, since a program finds its own files from there.
    let looked = match how {
        Use::LookAtLink => metadata(path, how).map(|it| (it, fs::read_link(path).ok())),
        _ => links.follow(path).map(|it| (it.metadata, it.real_path)),
    };
    let Some((found, place)) = looked else {
        return Fingerprint::ZERO;
    };
    let place = place.map(PathBuf::into_os_string);
    let content = match how {
        Use::Look | Use::LookAtLink => Fingerprint::ZERO,
        Use::Read => contents::fingerprint(store, path, &found),
        Use::List => listing_state(path),
    };
    Fingerprint::of(&(outline(&found), place, content))
}

/// The names and kinds in a folder.
pub(crate) fn listing_state(folder: &Path) -> Fingerprint {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let kind = |it: fs::FileType| (it.is_dir(), it.is_symlink());
    let mut entries: Vec<_> = entries
        .map(|it| (it.file_name(), it.file_type().ok().map(kind)))
        .collect();
    entries.sort_unstable();
    Fingerprint::of(&entries)
}

/// By their stamps, since reading thousands of programs would take too long.
fn programs_state<'a>(folders: impl Iterator<Item = &'a Path>) -> Fingerprint {
    let (mut programs, mut visited) = (BTreeMap::new(), BTreeSet::new());
    let folders = folders.filter_map(|it| it.canonicalize().ok());
    for folder in folders.filter(|it| visited.insert(it.clone())) {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            if let Some(found) = entry.path().metadata().ok().filter(is_program) {
                programs
                    .entry(entry.file_name())
                    .or_insert(Stamp::from(&found));
            }
        }
    }
    Fingerprint::of(&Vec::from_iter(programs))
}
