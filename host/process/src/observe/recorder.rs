//! Turns the paths that a process names into a list of what it took from the machine.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{ErrorKind, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use tenon_workspace::FINE_TICK;

use super::access::Access;
use super::inputs::{Glimpse, Use};
use super::recording::Recording;
use super::scope::Scope;
use crate::view::Depth;

/// As many as Linux follows, of links and of `#!` lines.
const MAX_LINKS: usize = 40;
const MAX_INTERPRETERS: usize = 5;

/// A list is read again by every command, so a longer one costs more than it saves.
const MAX_INPUTS: usize = 100_000;

const SETS_USER_OR_GROUP: u32 = 0o6000;

#[derive(Clone)]
pub(crate) struct Recorder {
    scope: Scope,
    recording: Recording,
    uses: BTreeMap<(String, Use), Option<Glimpse>>,
    /// What the process made outside its sandbox, and what it only added to.
    own: HashSet<PathBuf>,
    amended: HashSet<PathBuf>,
    /// The folders that hold its sandbox or its tools, and that it listed.
    listed_tops: HashSet<PathBuf>,
    /// These two spare repeated work, until a link may have moved.
    seen: HashSet<(PathBuf, Access)>,
    links: HashMap<PathBuf, Option<PathBuf>>,
    /// Whether only the helper that confines the process has run so far, and has been executed.
    is_being_confined: bool,
    has_executed: bool,
    /// The way into the root folder of a confined process, whose mounts are its own.
    root: Option<PathBuf>,
    /// Every path that it has reached, with its links followed, while someone wants to know.
    pub trail: Option<HashSet<(PathBuf, Access)>>,
    /// Whether it did something that a tracer would disturb or misread.
    pub must_run_unobserved: bool,
}

impl Recorder {
    pub fn new(scope: Scope) -> Self {
        Self {
            is_being_confined: scope.visible.is_some(),
            has_executed: false,
            root: None,
            trail: None,
            scope,
            recording: Recording::default(),
            uses: BTreeMap::new(),
            own: HashSet::new(),
            amended: HashSet::new(),
            listed_tops: HashSet::new(),
            seen: HashSet::new(),
            links: HashMap::new(),
            must_run_unobserved: false,
        }
    }

    pub fn finish(mut self) -> Recording {
        self.forget_the_ways_up();
        let uses = self.uses.into_iter();
        self.recording.uses = uses
            .map(|((path, how), first)| (path, how, first))
            .collect();
        self.recording
    }

    /// A program may list every folder above its files, in search of its settings. Where those are
    /// is Tenon's choice, and they never stay the same. What it opens there still counts.
    fn forget_the_ways_up(&mut self) {
        let listing = |folder: &Path| (folder.to_string_lossy().into_owned(), Use::List);
        let mut ways = Vec::new();
        for above in self.listed_tops.iter().filter_map(|it| it.parent()) {
            if self.uses.contains_key(&listing(above)) {
                ways.extend(above.ancestors().map(listing));
            }
        }
        for folder in ways {
            self.uses.remove(&folder);
        }
    }

    pub fn is_followed_inside(&self) -> bool {
        self.scope.is_followed_inside
    }

    /// A thread is about to make a call. Returns whether that is one of the process itself.
    pub fn attends_to(&mut self, thread: i32, is_execution: bool) -> bool {
        if is_execution && std::mem::replace(&mut self.has_executed, true) {
            self.is_being_confined = false;
        }
        if self.scope.visible.is_some() {
            self.root = Some(format!("/proc/{thread}/root").into());
        }
        !self.is_being_confined
    }

    /// An absolute path of the process, as this one can reach it.
    fn reachable(&self, path: &Path) -> PathBuf {
        match &self.root {
            Some(root) => root.join(path.strip_prefix("/").unwrap_or(path)),
            None => path.to_owned(),
        }
    }

    /// The process is about to make or move a link, or a folder that may hold one.
    pub fn forget_links(&mut self) {
        self.seen.clear();
        self.links.clear();
    }

    /// The process, which is stopped, is about to use an absolute path.
    pub fn record(&mut self, path: &Path, access: Access) {
        if !self.seen.insert((path.to_owned(), access)) {
            return;
        }
        let Some(path) = self.outside(path, access) else {
            return;
        };
        if access == Access::List && self.scope.is_top_of_covered(&path) {
            self.listed_tops.insert(path.clone());
        }
        if self.scope.leaves_out(&path) || path.ancestors().any(|it| self.own.contains(it)) {
            return;
        }
        let how = match access {
            Access::Create if path.symlink_metadata().is_ok() => Use::LookAtLink,
            Access::Create | Access::Replace | Access::MoveTo => {
                self.own.insert(path);
                return;
            }
            Access::Amend => {
                self.amended.insert(path);
                return;
            }
            Access::Look => Use::Look,
            Access::LookAtLink => Use::LookAtLink,
            Access::Alter | Access::Remove => return,
            Access::Read | Access::Update | Access::Execute | Access::MoveFrom => Use::Read,
            Access::List => Use::List,
        };
        if how == Use::List || !self.scope.is_above_covered(&path) {
            self.add(&path, how);
        }
    }

    /// The same for a program, and for the interpreters that the kernel will open for it.
    pub fn record_execution(&mut self, program: &Path, cwd: &Path) {
        let mut program = program.to_owned();
        for _ in 0..MAX_INTERPRETERS {
            self.record(&program, Access::Execute);
            let place = self.reachable(&program);
            let Some(found) = place.metadata().ok().filter(fs::Metadata::is_file) else {
                return;
            };
            // Under a tracer it would not get its privileges.
            let has_capabilities =
                rustix::fs::getxattr(&place, "security.capability", &mut [0_u8; 64]).is_ok();
            self.must_run_unobserved |= found.mode() & SETS_USER_OR_GROUP != 0 || has_capabilities;
            match interpreter(&place) {
                Some(next) => program = cwd.join(next),
                None => return,
            }
        }
    }

    fn add(&mut self, path: &Path, how: Use) {
        let shown = path.display();
        let flaw = match path.to_str() {
            None => format!("it used `{shown}`, whose name is not UTF-8"),
            Some(_) if self.uses.len() >= MAX_INPUTS => {
                format!("it used more than {MAX_INPUTS} paths")
            }
            Some(_) if how == Use::Read && self.amended.contains(path) => {
                format!("it read `{shown}` after adding to it")
            }
            Some(name) => {
                let entry = self.uses.entry((name.to_owned(), how));
                // Nobody else writes there, so there is no change to wait for.
                let is_private = self.scope.is_beside_sandbox(path);
                entry.or_insert_with(|| (!is_private).then(|| settled_glimpse(path, how))?);
                return;
            }
        };
        self.recording.spoiled.get_or_insert(flaw);
    }

    /// The path as it is named from where it leaves the sandbox, or `None` if it stays inside.
    /// Links outside are kept in it, since they may lead elsewhere later.
    fn outside(&mut self, path: &Path, access: Access) -> Option<PathBuf> {
        let (mut walked, mut rest, mut links) = (PathBuf::new(), path.to_owned(), 0);
        'links: loop {
            let mut parts = rest.components();
            while let Some(part) = parts.next() {
                match part {
                    Component::CurDir => continue,
                    Component::ParentDir => {
                        self.step_up(&mut walked);
                        continue;
                    }
                    _ => walked.push(part),
                }
                let is_last = parts.as_path().as_os_str().is_empty();
                let is_ours = walked.starts_with(&self.scope.sandbox) || self.is_scratch(&walked);
                if !is_ours || is_last && !access.follows_link() || links == MAX_LINKS {
                    continue;
                }
                match self.link_at(&walked) {
                    Ok(None) => {}
                    Ok(Some(target)) => {
                        self.note_reached(&walked, Access::LookAtLink);
                        walked.pop();
                        (rest, links) = (target.join(parts.as_path()), links + 1);
                        continue 'links;
                    }
                    Err(Absent) => {
                        self.note_reached(&walked, if is_last { access } else { Access::Look });
                        let whole = walked.components().chain(parts).collect::<PathBuf>();
                        self.note_in_sandbox(&whole, access, true);
                        return None;
                    }
                }
            }
            self.note_reached(&walked, access);
            self.note_in_sandbox(&walked, access, false);
            return (!walked.starts_with(&self.scope.sandbox)).then_some(walked);
        }
    }

    /// Whether the process could have put a link there.
    fn is_scratch(&self, path: &Path) -> bool {
        self.scope.is_scratch(path) || path.ancestors().any(|it| self.own.contains(it))
    }

    /// `..` leaves the folder that a link leads to, so that link is an input.
    fn step_up(&mut self, walked: &mut PathBuf) {
        self.note_reached(walked, Access::Look);
        let is_inside = walked.starts_with(&self.scope.sandbox);
        if !is_inside && walked.is_symlink() {
            if !self.scope.leaves_out(walked) {
                self.add(walked, Use::Look);
            }
            *walked = walked.canonicalize().unwrap_or_else(|_| walked.clone());
        }
        walked.pop();
    }

    fn link_at(&mut self, path: &Path) -> Result<Option<PathBuf>, Absent> {
        if let Some(known) = self.links.get(path) {
            return Ok(known.clone());
        }
        let target = match fs::read_link(self.reachable(path)) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Err(Absent),
            target => target.ok(),
        };
        self.links.insert(path.to_owned(), target.clone());
        Ok(target)
    }

    fn note_reached(&mut self, path: &Path, access: Access) {
        let is_futile = access == Access::Create && self.reachable(path).symlink_metadata().is_ok();
        if let Some(trail) = &mut self.trail {
            trail.insert((path.into(), if is_futile { Access::Look } else { access }));
        }
        let inner = path.strip_prefix(&self.scope.sandbox).ok();
        let Some(inner) = inner.filter(|_| self.scope.is_followed_inside) else {
            return;
        };
        let writes = access.writes() && !is_futile;

        let touches = &mut self.recording.touches;
        match inner.to_str() {
            // No tree has such a name.
            None => touches.is_incomplete |= writes,
            Some(inner) => {
                touches.used.insert((inner.to_owned(), access.depth()));
                touches.written.extend(writes.then(|| inner.to_owned()));
            }
        }
        if touches.used.len() > MAX_INPUTS {
            touches.used = [(String::new(), Depth::Everything)].into();
        }
    }

    fn note_in_sandbox(&mut self, path: &Path, access: Access, is_absent: bool) {
        let notes = match access {
            _ if access.writes() && access != Access::Update => return,
            _ if is_absent => &mut self.recording.absent,
            Access::List => &mut self.recording.listed,
            _ => return,
        };
        let inner = path
            .strip_prefix(&self.scope.sandbox)
            .ok()
            .and_then(Path::to_str);
        if notes.len() < MAX_INPUTS {
            notes.extend(inner.map(str::to_owned));
        }
    }
}

struct Absent;

/// A change within a tick of the last one would not show, so the process waits that long.
fn settled_glimpse(path: &Path, how: Use) -> Option<Glimpse> {
    let glimpse = Glimpse::take(path, how, SystemTime::now())?;
    if glimpse.is_settled || !glimpse.has_content_for(how) {
        return Some(glimpse);
    }
    std::thread::sleep(FINE_TICK);
    Glimpse::take(path, how, SystemTime::now())
}

/// The program on a script's `#!` line.
fn interpreter(script: &Path) -> Option<PathBuf> {
    let mut head = [0; 256];
    let length = File::open(script).ok()?.read(&mut head).ok()?;
    let line = head[..length]
        .strip_prefix(b"#!")?
        .split(|byte| *byte == b'\n')
        .next()?;
    let word = line
        .split(|byte| b" \t".contains(byte))
        .find(|word| !word.is_empty())?;
    Some(OsStr::from_bytes(word).into())
}
