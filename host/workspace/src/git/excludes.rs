//! Finds the files of patterns that git applies to the build root from outside it.

use std::fs;
use std::path::{Path, PathBuf};

use tenon_options::Options;

use super::Location;
use super::command::Git;

pub(crate) const GITIGNORE: &str = ".gitignore";

/// A file in the syntax of `.gitignore`. It need not exist.
pub(crate) struct ExcludeFile {
    pub path: PathBuf,
    /// The folder that its patterns are relative to.
    pub base: PathBuf,
}

/// Weakest first: the user's own, the repository's, and those in the folders above the build root.
pub(crate) fn exclude_files(options: &Options, location: Option<&Location>) -> Vec<ExcludeFile> {
    let top = location.map_or(&options.root, |it| &it.top);
    let personal = personal_file(options, location);
    let shared = location.map(|it| it.common_dir.join("info/exclude"));
    let mut files = Vec::from_iter(personal.into_iter().chain(shared).map(|path| ExcludeFile {
        path: top.join(path),
        base: top.clone(),
    }));

    let above = options.root.ancestors().skip(1);
    let above = Vec::from_iter(above.take_while(|folder| folder.starts_with(top)));
    files.extend(above.into_iter().rev().map(|folder| ExcludeFile {
        path: folder.join(GITIGNORE),
        base: folder.to_owned(),
    }));
    files
}

/// The value of `core.excludesFile`, or its default.
fn personal_file(options: &Options, location: Option<&Location>) -> Option<PathBuf> {
    if may_be_configured(options, location) {
        let git = Git {
            options,
            folder: "",
        };
        if let Ok(path) = git.line(&["config", "--path", "--get", "core.excludesFile"]) {
            return (!path.is_empty()).then(|| path.into());
        }
    }
    Some(config_folder(options)?.join("ignore"))
}

/// Every command needs the answer, and git takes milliseconds to start. So it is asked only if some
/// configuration has a word without which the setting cannot be made.
fn may_be_configured(options: &Options, location: Option<&Location>) -> bool {
    let mut files = vec![
        variable(options, "GIT_CONFIG_SYSTEM").or(Some("/etc/gitconfig".into())),
        variable(options, "GIT_CONFIG_GLOBAL"),
        variable(options, "HOME").map(|home| home.join(".gitconfig")),
        config_folder(options).map(|folder| folder.join("config")),
    ];
    if let Some(location) = location {
        files.push(Some(location.common_dir.join("config")));
        files.push(Some(location.git_dir.join("config.worktree")));
    }

    let has_word = |text: &str| {
        let text = text.to_lowercase();
        text.contains("excludesfile") || text.contains("include")
    };
    let in_a_variable = (options.environment.iter())
        .any(|(name, value)| name.starts_with("GIT_CONFIG_") && has_word(value));
    let mut contents = files.into_iter().flatten().flat_map(fs::read);
    in_a_variable || contents.any(|bytes| has_word(&String::from_utf8_lossy(&bytes)))
}

fn config_folder(options: &Options) -> Option<PathBuf> {
    let in_home = || Some(variable(options, "HOME")?.join(".config"));
    let folder = variable(options, "XDG_CONFIG_HOME").or_else(in_home)?;
    Some(folder.join("git"))
}

fn variable(options: &Options, name: &str) -> Option<PathBuf> {
    let value = options.environment.get(name).filter(|it| !it.is_empty())?;
    Some(options.root.join(Path::new(value)))
}
