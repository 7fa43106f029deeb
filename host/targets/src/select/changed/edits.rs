//! The changed files that are not ignored, and what each is to the repository.

use tenon_diagnostic::Result;
use tenon_engine::{Context, Trace, fan_out};
use tenon_workspace::git::Changes;
use tenon_workspace::{EntryKind, FileState, Ignores, Listing, kind_of, paths};

use crate::build::{BuildPatterns, Prelude};
use crate::lookup::target_at;
use crate::registry::INFER;
use crate::{Address, owners, registry};

/// What a changed file is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// A BUILD file or a file of macros.
    Declarations,
    /// A source from which dependencies are inferred.
    Code,
    /// Any other source.
    Data,
    Unowned,
}

/// One changed file.
pub(super) struct Edit {
    pub path: String,
    pub role: Role,
    pub owners: Vec<Address>,
    pub exists: bool,
    /// Its path if it was added or deleted, and then the folders that went with it.
    entries: Vec<String>,
}

pub(super) struct Edits {
    pub all: Vec<Edit>,
}

impl Edits {
    pub async fn sort(cx: &Context, changes: &Changes) -> Result<Self> {
        let ignores = cx.get(Ignores).await?;
        let visible = changes.paths().filter(|path| !ignores.hides(path, false));
        let patterns = BuildPatterns::read(cx).await?;
        let all = fan_out(visible.collect(), |path| {
            Edit::new(cx, &patterns, path, changes.is_new(path))
        });
        Ok(Self { all: all.await? })
    }

    /// Whether nothing has changed but the contents of files that targets own.
    pub fn are_to_owned_contents(&self) -> bool {
        self.all.iter().all(Edit::is_to_owned_content)
    }

    /// A trace for the reads that any of the edits may have changed.
    pub fn trace(&self) -> Trace {
        let mut trace = Trace::default();
        self.all.iter().for_each(|edit| edit.add_to(&mut trace));
        trace
    }
}

impl Edit {
    async fn new(cx: &Context, patterns: &BuildPatterns, path: &str, is_new: bool) -> Result<Self> {
        let (directory, name) = paths::split(path);
        let macros = cx.get(Prelude).await?;
        let owners = owners(cx, path).await?;
        let role = if patterns.matches(directory, name)
            || macros.files.iter().any(|(file, _)| file == path)
        {
            Role::Declarations
        } else if owners.is_empty() {
            Role::Unowned
        } else if infers_for_any(cx, &owners).await? {
            Role::Code
        } else {
            Role::Data
        };

        let exists = kind_of(cx, path).await? == Some(EntryKind::File);
        let mut entries = Vec::from_iter((is_new || !exists).then(|| path.to_owned()));
        for folder in Vec::from_iter(paths::ancestors(directory).filter(|_| !exists)) {
            if kind_of(cx, folder).await? != Some(EntryKind::Directory) {
                entries.push(folder.to_owned());
            }
        }
        Ok(Self {
            path: path.to_owned(),
            role,
            owners,
            exists,
            entries,
        })
    }

    /// Whether the file was there before, and still is.
    pub fn is_to_content(&self) -> bool {
        self.entries.is_empty()
    }

    /// Whether it is, and a target owns it.
    pub fn is_to_owned_content(&self) -> bool {
        matches!(self.role, Role::Code | Role::Data) && self.is_to_content()
    }

    /// Has a trace seek the reads that this may have changed.
    pub fn add_to(&self, trace: &mut Trace) {
        trace.seek(&FileState(self.path.clone()));
        for entry in &self.entries {
            let (folder, name) = paths::split(entry);
            trace.seek_entry(&Listing(folder.to_owned()), name);
        }
    }
}

async fn infers_for_any(cx: &Context, owners: &[Address]) -> Result<bool> {
    let registry = registry(cx).await?;
    for owner in owners {
        let target_type = registry.type_of(&target_at(cx, owner).await?.type_name);
        // One that is for all targets says nothing about this file.
        if registry
            .implementations_for(INFER, target_type)
            .any(|rule| !rule.applies_to.is_empty())
        {
            return Ok(true);
        }
    }
    Ok(false)
}
