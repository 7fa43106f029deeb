//! The folder in which a process finds its inputs.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use tenon_diagnostic::{Diagnostic, IoContext, Result, log, shell_word};
use tenon_engine::Fingerprint;
use tenon_options::Environment;
use tenon_options::bytes;
use tenon_store::{Digest, Placement, Store, remove_entry, remove_tree};
use tenon_workspace::paths;

use crate::Handover;
use crate::observe::Scope;
use crate::site::Site;
use crate::view::{Pool, Shown};
use crate::visible::{Access, Visible};
use crate::{Launch, Process, Settings, account, variables};

/// How many sandboxes were removed from a full disk, which hides from the others that it was full.
static REMOVED_WHEN_FULL: AtomicU64 = AtomicU64::new(0);

/// The folder of one process. It is removed when this is dropped, unless it was kept.
pub struct Sandbox {
    site: Arc<Site>,
    root: PathBuf,
    read_only: Vec<(PathBuf, PathBuf)>,
    /// Keeps those folders from being collected.
    held: Vec<fs::File>,
    visible: Option<Visible>,
    caches: Vec<PathBuf>,
    /// Whether an earlier process used the root.
    is_reused: bool,
    removed_when_full_at_start: u64,
}

/// Where the files of a sandbox come from.
#[derive(Clone, Copy)]
pub(crate) enum Filling {
    Input,
    /// The input and a view, in a new folder.
    View(Shown),
    /// The same, in a folder that an earlier process left, if there is one.
    PatchedView(Shown),
}

/// How the trees of a process's `mounts` get into its sandbox.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mounting {
    ReadOnly,
    /// As shared files, for a process that cannot have mounts.
    Linked,
    Copied,
}

impl Sandbox {
    pub(crate) fn prepare(
        site: Arc<Site>,
        process: &Process,
        store: &Store,
        settings: &Settings,
        filling: Filling,
        mounting: Mounting,
    ) -> Result<Self> {
        let mut sandbox = Self {
            root: site.folder.join("root"),
            site,
            read_only: Vec::new(),
            held: Vec::new(),
            visible: None,
            caches: Vec::new(),
            is_reused: false,
            removed_when_full_at_start: REMOVED_WHEN_FULL.load(SeqCst),
        };
        sandbox.fill(process, store, settings, filling)?;
        for (path, tree) in &process.mounts {
            let place = sandbox.vacant(path)?;
            fs::create_dir(&place).on("create", &place)?;
            if mounting == Mounting::ReadOnly {
                let (unpacked, held) = store.unpacked(*tree)?;
                sandbox.read_only.push((unpacked, place));
                sandbox.held.push(held);
            } else {
                // File permissions do not stop root from writing through a link.
                let is_root = rustix::process::geteuid().is_root();
                let placement = if is_root || mounting == Mounting::Copied {
                    Placement::Copy
                } else {
                    Placement::Link
                };
                store.materialize(*tree, &place, placement)?;
            }
        }
        for (path, tool) in &process.tools {
            symlink(&tool.path, sandbox.vacant(path)?).on("create", path)?;
        }

        for (path, name) in &process.caches {
            let cache = match &process.confinement {
                // One level deep, since a process could put a link where a deeper folder would be.
                Some(confined) => settings.named_caches.join(format!(
                    "confined-{}",
                    Fingerprint::of(&(&confined.owners, name))
                )),
                None => settings.named_caches.join(name),
            };
            sandbox.caches.push(cache.clone());
            fs::create_dir_all(&cache).on("create", &cache)?;
            symlink(cache, sandbox.vacant(path)?).on("create", path)?;
        }
        sandbox.plain_folder(&process.cwd, true)?;
        if let Some(confinement) = &process.confinement {
            let writable: Vec<_> = [sandbox.root.clone()]
                .into_iter()
                .chain(sandbox.caches.clone())
                .collect();
            let stage = sandbox.site.folder.join("machine");
            fs::create_dir(&stage).on("create", &stage)?;
            let visible =
                sandbox
                    .visible
                    .insert(Visible::new(confinement, process.network, stage, settings));
            visible.add(writable, Access::Write);
        }
        Ok(sandbox)
    }

    fn fill(
        &mut self,
        process: &Process,
        store: &Store,
        settings: &Settings,
        filling: Filling,
    ) -> Result<()> {
        let root = &self.root;
        if let Filling::PatchedView(shown) = filling
            && let Some(old) = Pool::open(process, store, settings)?.take(root)
        {
            self.is_reused = store.patch(root, old, shown.whole).is_ok();
        }
        let (tree, has_view) = match filling {
            Filling::Input => (process.input, false),
            Filling::View(shown) | Filling::PatchedView(shown) => (Some(shown.whole), true),
        };
        if !self.is_reused {
            remove_tree(root).on("remove", root)?;
            fs::create_dir(root).on("create", root)?;
            tree.map_or(Ok(()), |it| store.materialize(it, root, Placement::Copy))?;
        }
        // Like the input, these lie over the view.
        for path in process.attachments().filter(|_| has_view) {
            let (folder, name) = paths::split(path);
            remove_entry(&self.plain_folder(folder, true)?.join(name)).on("remove", path)?;
        }
        Ok(())
    }

    pub(crate) fn is_reused(&self) -> bool {
        self.is_reused
    }

    /// Where the user's variables are, for a process that asks for them.
    pub(crate) fn variables_folder(&self) -> PathBuf {
        self.site.folder.join("variables")
    }

    pub(crate) fn offer_variables(&mut self, environment: &Environment) -> Result<String> {
        let folder = self.variables_folder();
        variables::write(&folder, environment)?;
        if let Some(visible) = &mut self.visible {
            visible.add(vec![folder.clone()], Access::Read);
        }
        Ok(folder.to_string_lossy().into())
    }

    /// Leaves the sandbox to a program that takes the client's place.
    pub fn hand_over(self, launch: Launch) -> Handover {
        let is_kept = self.site.is_kept();
        self.site.keep();
        Handover {
            launch,
            folders: if is_kept {
                Vec::new()
            } else {
                self.site.folders()
            },
        }
    }

    /// What the key of the process stands for without observation.
    pub(crate) fn scope(&self, process: &Process) -> Scope {
        let mut scope = Scope::new(&self.root);
        scope.is_followed_inside = process.is_followed_inside();
        scope.visible = self.visible.clone();
        scope.cover(&self.site.folder);
        if process.variables_folder.is_some() {
            scope.uncover(self.variables_folder());
        }
        let caches = self.caches.iter().map(PathBuf::as_path);
        caches
            .chain(self.site.temporary())
            .for_each(|it| scope.add_scratch(it));
        process
            .tools
            .values()
            .for_each(|tool| scope.cover(&tool.path));
        for path in &process.installations {
            match path.strip_prefix('!') {
                Some(path) => scope.uncover(path),
                None => scope.cover(path),
            }
        }
        scope
    }

    /// A free place in the sandbox, with the folders above it made.
    fn vacant(&self, path: &str) -> Result<PathBuf> {
        let (folder, name) = path.rsplit_once('/').unwrap_or(("", path));
        let place = self.plain_folder(folder, true)?.join(name);
        if place.symlink_metadata().is_ok() {
            return Err(Diagnostic::input(format!(
                "two different things would be placed at `{path}`"
            )));
        }
        Ok(place)
    }

    /// A folder of the sandbox that is not reached through a link, which could lead anywhere.
    fn plain_folder(&self, path: &str, create: bool) -> Result<PathBuf> {
        let mut folder = self.root.clone();
        for name in path.split('/').filter(|name| !name.is_empty()) {
            folder.push(name);
            match folder.symlink_metadata() {
                Ok(found) if found.is_symlink() => {
                    return Err(Diagnostic::input(format!(
                        "`{path}` in the sandbox is behind a link"
                    )));
                }
                Err(_) if create => fs::create_dir(&folder).on("create", &folder)?,
                _ => {}
            }
        }
        Ok(folder)
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    fn is_disk_full(&self) -> bool {
        rustix::fs::statvfs(&self.site.folder)
            .is_ok_and(|disk| disk.f_blocks > 0 && disk.f_bavail == 0)
    }

    pub(crate) fn has_seen_full_disk(&self) -> bool {
        self.is_disk_full() || REMOVED_WHEN_FULL.load(SeqCst) != self.removed_when_full_at_start
    }

    /// Replaces the process's marker by the sandbox's path.
    pub(crate) fn expand(&self, process: &Process, text: &str) -> String {
        match process.sandbox_marker.as_deref() {
            None | Some("") => text.into(),
            Some(marker) => text.replace(marker, &self.root.to_string_lossy()),
        }
    }

    /// `environment` is that of the command, which `inherit_env` draws on.
    pub fn launch(&self, process: &Process, environment: &Environment) -> Launch {
        let fill = |text: &String| self.expand(process, text);
        let mut env: Environment = process
            .env
            .iter()
            .map(|(name, value)| (name.clone(), fill(value)))
            .collect();
        for (name, inherited) in process
            .inherit_env
            .iter()
            .filter_map(|name| environment.get_key_value(name))
        {
            env.entry(name.clone())
                .and_modify(|own| *own = format!("{own}:{inherited}"))
                .or_insert_with(|| inherited.clone());
        }
        env.extend(process.unkeyed_env.clone());
        if self.visible.is_none() {
            account::complete(&mut env, environment);
        }
        let argv = process.argv.iter().map(fill).collect();
        Launch {
            signals: Default::default(),
            argv,
            env,
            cwd: self.root.join(&process.cwd),
            read_only: self.read_only.clone(),
            visible: self.visible.clone(),
        }
    }

    pub(crate) fn capture_outputs(&self, process: &Process, store: &Store) -> Result<Digest> {
        let mut entries = Vec::new();
        for output in &process.outputs {
            let path = paths::join(&process.cwd, output);
            let (folder, name) = paths::split(&path);
            let inside = |attached: &&String| paths::relative(attached, &path).is_some();
            for attached in process.attachments().filter(inside) {
                self.plain_folder(paths::parent(attached), false)?;
                let _ = remove_entry(&self.root.join(attached));
            }
            entries.extend(
                store
                    .capture(&self.plain_folder(folder, false)?.join(name))?
                    .map(|entry| (output, entry)),
            );
        }
        store.tree(&entries)
    }

    /// Leaves the sandbox on disk with a script that repeats the process, and tells the user.
    pub fn keep(&mut self, process: &Process, launch: &Launch) -> Result<()> {
        self.site.keep();
        for (folder, place) in &self.read_only {
            // The mounts ended with the process.
            if fs::remove_dir(place).is_ok() {
                copy_folder(folder, place).on("copy", folder)?;
            }
        }

        // Inherited values may be secret, so the script takes them from whoever runs it.
        let variable = |(name, value): (&String, &String)| match (
            process.inherit_env.contains(name) || process.unkeyed_env.contains_key(name),
            process.env.get(name),
        ) {
            (false, _) => shell_word(&format!("{name}={value}")),
            (true, None) => format!("{}\"${name}\"", shell_word(&format!("{name}="))),
            (true, Some(own)) => {
                let own = process
                    .sandbox_marker
                    .as_ref()
                    .map_or(own.clone(), |marker| {
                        own.replace(marker, &self.root.to_string_lossy())
                    });
                format!("{}\"${name}\"", shell_word(&format!("{name}={own}:")))
            }
        };
        let words: Vec<_> = launch
            .env
            .iter()
            .map(variable)
            .chain(launch.argv.iter().map(|arg| shell_word(arg)))
            .collect();
        let script = self.site.folder.join("run.sh");
        let text = format!(
            "#!/bin/sh\ncd {} || exit\nexec env -i \\\n  {} \"$@\"\n",
            shell_word(&launch.cwd.to_string_lossy()),
            words.join(" \\\n  ")
        );
        fs::write(&script, bytes::restore(&text).as_encoded_bytes())
            .and_then(|()| fs::set_permissions(&script, fs::Permissions::from_mode(0o755)))
            .on("write", &script)?;
        log::notice(format_args!(
            "Kept the sandbox of \"{}\". To repeat it, run {}",
            process.description,
            script.display()
        ));
        Ok(())
    }
}

fn copy_folder(from: &Path, to: &Path) -> std::io::Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        match entry.file_type()? {
            kind if kind.is_dir() => copy_folder(&from, &to)?,
            kind if kind.is_symlink() => symlink(fs::read_link(from)?, to)?,
            _ => drop(fs::copy(from, to)?),
        }
    }
    Ok(())
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        if !self.site.is_kept() {
            REMOVED_WHEN_FULL.fetch_add(self.is_disk_full().into(), SeqCst);
            self.site.vacate();
        }
    }
}
