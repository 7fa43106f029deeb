//! Finds the git repository that holds the build root.

use std::fs;
use std::path::{Path, PathBuf};

use tenon_options::Options;

/// The variables that choose a repository. Git sets some for its hooks, and they are right only in
/// the folder where the hook starts.
const CHOOSE_A_REPOSITORY: [&str; 7] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_IMPLICIT_WORK_TREE",
    "GIT_COMMON_DIR",
    "GIT_PREFIX",
    "GIT_GRAFT_FILE",
    "GIT_SHALLOW_FILE",
];

/// During a commit this names the index that is being committed.
const INDEX: &str = "GIT_INDEX_FILE";
/// During a push this names the folder of the objects that have not been accepted yet.
const OBJECTS: &str = "GIT_OBJECT_DIRECTORY";

/// Where the parts of a repository are.
pub(crate) struct Location {
    /// The top of the working tree, which is the build root or a folder above it.
    pub top: PathBuf,
    /// What belongs to this working tree alone, such as its index.
    pub git_dir: PathBuf,
    /// What all worktrees of the repository share.
    pub common_dir: PathBuf,
    /// Whether the variables chose it. Git would not find it otherwise.
    is_named: bool,
}

impl Location {
    /// The innermost repository around the build root.
    pub fn find(options: &Options) -> Option<Self> {
        let found = options.root.ancestors().find_map(Self::at);
        match (found, Self::named(options)) {
            (Some(found), Some(named)) if found.top.starts_with(&named.top) => Some(found),
            (found, named) => named.or(found),
        }
    }

    fn at(top: &Path) -> Option<Self> {
        let dot_git = top.join(".git");
        let git_dir = match fs::read_to_string(&dot_git) {
            Ok(text) => top.join(text.strip_prefix("gitdir: ")?.trim_end()),
            Err(_) => dot_git,
        };
        Self::new(top.to_owned(), &git_dir, false)
    }

    /// A working tree may have no `.git`, as when a bare repository is checked out for deployment.
    fn named(options: &Options) -> Option<Self> {
        let path = |name| Some(options.root.join(options.environment.get(name)?));
        let top = path("GIT_WORK_TREE")?.canonicalize().ok()?;
        if !options.root.starts_with(&top) {
            return None;
        }
        Self::new(top, &path("GIT_DIR")?, true)
    }

    fn new(top: PathBuf, git_dir: &Path, is_named: bool) -> Option<Self> {
        git_dir.join("HEAD").symlink_metadata().ok()?;
        let git_dir = git_dir.canonicalize().ok()?;
        let common_dir = match fs::read_to_string(git_dir.join("commondir")) {
            Ok(text) => git_dir.join(text.trim_end()).canonicalize().ok()?,
            Err(_) => git_dir.clone(),
        };
        Some(Self {
            top,
            git_dir,
            common_dir,
            is_named,
        })
    }

    /// Whether a variable of the command is about this repository, or about none.
    pub fn keeps(&self, name: &str, value: &str) -> bool {
        let folder = || self.top.join(value).parent()?.canonicalize().ok();
        match name {
            _ if self.is_named => true,
            INDEX => folder().is_some_and(|it| it == self.git_dir),
            OBJECTS => folder().is_some_and(|it| it.starts_with(&self.common_dir)),
            _ => !CHOOSE_A_REPOSITORY.contains(&name),
        }
    }

    /// The index that git reads, given the command's variables.
    pub fn index(&self, options: &Options) -> PathBuf {
        match options.environment.get(INDEX) {
            Some(path) if self.keeps(INDEX, path) => self.top.join(path),
            _ => self.git_dir.join("index"),
        }
    }
}

/// Whether a variable describes one repository, so that a submodule must not get it.
pub(super) fn describes_a_repository(name: &str) -> bool {
    CHOOSE_A_REPOSITORY.contains(&name) || [INDEX, OBJECTS].contains(&name)
}
