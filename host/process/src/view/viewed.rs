//! The paths of a view that a result depends on, and their state.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::Result;
use tenon_engine::{Context, Fingerprint, Query};
use tenon_store::{Digest, Entry, Store};
use tenon_workspace::{EntryKind, FileState, store_files};

use super::{Depth, Offer};
use crate::Process;

/// The paths of a view that one run used.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Viewed(pub(super) BTreeMap<String, Depth>);

/// All that can be learned of a path, down to some depth.
#[derive(Serialize)]
enum State {
    Absent,
    File { size: Option<u64>, executable: bool },
    Folder,
    Listing(BTreeMap<String, EntryKind>),
    Exactly(Entry),
}

impl Viewed {
    /// What stands in for observation.
    pub fn everything() -> Self {
        Self([(String::new(), Depth::Everything)].into())
    }

    /// Without the sizes, if the process has said that they have no bearing.
    pub fn for_process(mut self, process: &Process) -> Self {
        for depth in self.0.values_mut().filter(|_| process.ignores_sizes) {
            if *depth == Depth::Outline {
                *depth = Depth::Presence;
            }
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The state of each path in a snapshot.
    pub fn states_in(&self, store: &Store, snapshot: Digest) -> Result<Vec<Fingerprint>> {
        let state = |(path, depth): (&String, &Depth)| {
            let state = match (store.entry_at(snapshot, path)?, depth) {
                (None, _) => State::Absent,
                (Some(Entry::File { digest, executable }), Depth::Presence | Depth::Outline) => {
                    State::File {
                        size: (*depth == Depth::Outline).then_some(digest.size),
                        executable,
                    }
                }
                (Some(Entry::Directory(_)), Depth::Presence | Depth::Outline | Depth::Content) => {
                    State::Folder
                }
                (Some(Entry::Directory(tree)), Depth::Listing) => {
                    let directory = store.directory(tree)?;
                    let entries = directory.iter().map(|(name, it)| (name.clone(), kind(it)));
                    State::Listing(entries.collect())
                }
                (Some(entry), _) => State::Exactly(entry),
            };
            Ok(Fingerprint::of(&state))
        };
        self.0.iter().map(state).collect()
    }

    /// Names each path whose state differs between the two.
    pub fn differences(&self, earlier: &[Fingerprint], now: &[Fingerprint]) -> Vec<String> {
        let describe = |(path, depth): (&String, &Depth)| match depth {
            Depth::Everything if path.is_empty() => "a file of its view".into(),
            Depth::Listing | Depth::Everything => format!("the folder `./{path}`"),
            Depth::Presence | Depth::Outline | Depth::Content => format!("the file `{path}`"),
        };
        let pairs = self.0.iter().zip(earlier.iter().zip(now));
        pairs
            .filter(|(_, (old, new))| old != new)
            .map(|(path, _)| describe(path))
            .collect()
    }
}

fn kind(entry: &Entry) -> EntryKind {
    match entry {
        Entry::Directory(_) => EntryKind::Directory,
        _ => EntryKind::File,
    }
}

/// The query for the states that the paths would have in a snapshot that was taken now. It fails if
/// they include the content of a file that cannot be read.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct ViewedNow(pub Offer, pub Viewed);

impl Query for ViewedNow {
    type Value = Vec<Fingerprint>;
    const NAME: &str = "viewed-paths";

    async fn compute(&self, cx: &Context) -> Result<Vec<Fingerprint>> {
        let Self(offer, Viewed(paths)) = self;
        let mut states = BTreeMap::new();
        let mut read = Vec::new();
        for (path, depth) in paths {
            let state = match (offer.kind_of(cx, path).await?, depth) {
                (None, _) => State::Absent,
                (Some(EntryKind::File), Depth::Presence | Depth::Outline) => {
                    outline(cx, path, *depth).await
                }
                (Some(EntryKind::File), _) => {
                    read.push(path.clone());
                    continue;
                }
                (Some(_), Depth::Presence | Depth::Outline | Depth::Content) => State::Folder,
                (Some(_), Depth::Listing) => State::Listing(offer.listing(cx, path).await?),
                (Some(_), Depth::Everything) => {
                    let snapshot = offer.snapshot(cx, path).await?;
                    snapshot.unreadable.map_or(Ok(()), Err)?;
                    State::Exactly(Entry::Directory(snapshot.tree))
                }
            };
            states.insert(path.clone(), state);
        }
        let files = store_files(cx, read).await?.into_iter();
        states.extend(files.map(|(path, entry)| (path, State::Exactly(entry))));
        Ok(states.values().map(Fingerprint::of).collect())
    }

    fn describe(&self) -> String {
        "what a process used of its view".into()
    }
}

async fn outline(cx: &Context, path: &str, depth: Depth) -> State {
    let seen = |size| (depth == Depth::Outline).then_some(size);
    match cx.get(FileState(path.to_owned())).await.as_deref() {
        Ok(Some(content)) => State::File {
            size: seen(content.digest.size),
            executable: content.executable,
        },
        Ok(None) => State::Absent,
        Err(_) => State::File {
            size: seen(0),
            executable: false,
        },
    }
}
