//! Asks the system which paths have changed.
//!
//! The kernel queues an event before the write that caused it returns. So reading the queue to
//! its end sees every write that has finished, with no thread and no waiting.

pub(crate) use system::Watcher;

/// How much of a checkout the system reports changes in. Each refresh visits the rest.
#[derive(Clone, Copy, PartialEq)]
pub enum Watched {
    All,
    /// The system's limit on watches is reached.
    Part,
    Nothing,
}

#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub(crate) enum Events {
    /// These paths, or things inside them, may have changed.
    At(std::collections::BTreeSet<String>),
    /// Anything may have changed.
    Lost,
}

#[cfg(target_os = "linux")]
mod system {
    use std::collections::{BTreeMap, BTreeSet, HashMap};
    use std::mem::MaybeUninit;
    use std::os::fd::OwnedFd;
    use std::path::{Path, PathBuf};

    use parking_lot::Mutex;
    use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
    use rustix::io::Errno;

    use super::Events;
    use crate::paths;

    #[derive(Default)]
    struct Watches {
        by_folder: BTreeMap<String, i32>,
        by_id: HashMap<i32, String>,
        has_run_out: bool,
    }

    pub(crate) struct Watcher {
        root: PathBuf,
        queue: OwnedFd,
        watches: Mutex<Watches>,
    }

    impl Watcher {
        pub fn new(root: &Path) -> Option<Self> {
            let queue = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC).ok()?;
            Some(Self {
                root: root.to_owned(),
                queue,
                watches: Mutex::default(),
            })
        }

        /// Watches a folder and those above it. Returns false if changes in it may go unreported,
        /// because it is behind a link or the system's limit on watches is reached.
        pub fn watch(&self, folder: &str) -> bool {
            let mut watches = self.watches.lock();
            let missing: Vec<_> = paths::ancestors(folder)
                .take_while(|folder| !watches.by_folder.contains_key(*folder))
                .collect();
            let changes = WatchFlags::MODIFY
                | WatchFlags::CLOSE_WRITE
                | WatchFlags::ATTRIB
                | WatchFlags::CREATE
                | WatchFlags::DELETE;
            let flags = changes
                | WatchFlags::MOVE
                | WatchFlags::MOVE_SELF
                | WatchFlags::ONLYDIR
                | WatchFlags::DONT_FOLLOW;
            for folder in missing.into_iter().rev() {
                match inotify::add_watch(&self.queue, self.root.join(folder), flags) {
                    // It was moved here, and the event that says so has not been read yet.
                    Ok(id) if watches.by_id.contains_key(&id) => return false,
                    Ok(id) => {
                        watches.by_folder.insert(folder.to_owned(), id);
                        watches.by_id.insert(id, folder.to_owned());
                    }
                    Err(Errno::NOSPC) => {
                        watches.has_run_out = true;
                        return false;
                    }
                    // The folder above will report its creation.
                    Err(error) => return error == Errno::NOENT && !folder.is_empty(),
                }
            }
            true
        }

        /// Whether the system has refused a watch, since the user has too many.
        pub fn has_run_out(&self) -> bool {
            self.watches.lock().has_run_out
        }

        /// Whether no event waits to be read.
        pub fn is_quiet(&self) -> bool {
            rustix::io::ioctl_fionread(&self.queue) == Ok(0)
        }

        pub fn drain(&self) -> Events {
            let mut watches = self.watches.lock();
            let mut buffer = [MaybeUninit::uninit(); 16 * 1024];
            let mut reader = inotify::Reader::new(&self.queue, &mut buffer);
            let (mut changed, mut lost) = (BTreeSet::new(), false);
            loop {
                let event = match reader.next() {
                    Ok(event) => event,
                    Err(Errno::INTR) => continue,
                    Err(error) => {
                        lost |= error != Errno::AGAIN;
                        break;
                    }
                };
                lost |= event.events().contains(ReadFlags::QUEUE_OVERFLOW);
                let Some(folder) = watches.by_id.get(&event.wd()) else {
                    continue;
                };
                let path = paths::join(
                    folder,
                    &event
                        .file_name()
                        .map(|name| name.to_string_lossy())
                        .unwrap_or_default(),
                );
                if event.events().intersects(
                    ReadFlags::MOVED_FROM
                        | ReadFlags::MOVED_TO
                        | ReadFlags::MOVE_SELF
                        | ReadFlags::DELETE
                        | ReadFlags::IGNORED,
                ) {
                    self.forget(&mut watches, &path);
                }
                lost |= path.is_empty();
                changed.insert(path);
            }
            if lost {
                self.forget(&mut watches, "");
                return Events::Lost;
            }
            Events::At(changed)
        }

        /// A watch follows its folder, so one whose folder has gone would report the wrong paths.
        fn forget(&self, watches: &mut Watches, top: &str) {
            if !watches.by_folder.contains_key(top) {
                return;
            }
            let Watches {
                by_folder, by_id, ..
            } = watches;
            by_folder.retain(|folder, id| {
                let keep = paths::relative(folder, top).is_none();
                if !keep {
                    by_id.remove(id);
                    let _ = inotify::remove_watch(&self.queue, *id);
                }
                keep
            });
        }
    }
}

/// Without a watcher, every refresh checks the metadata of all that was read. macOS has FSEvents,
/// but nothing tells when that has reported all earlier writes: Watchman has seen them come after
/// both a flush and a later write of its own. A command would then answer for the old files.
#[cfg(not(target_os = "linux"))]
mod system {
    pub(crate) enum Watcher {}

    impl Watcher {
        pub fn new(_root: &std::path::Path) -> Option<Self> {
            None
        }

        pub fn watch(&self, _folder: &str) -> bool {
            match *self {}
        }

        pub fn has_run_out(&self) -> bool {
            match *self {}
        }

        pub fn is_quiet(&self) -> bool {
            match *self {}
        }

        pub fn drain(&self) -> super::Events {
            match *self {}
        }
    }
}
