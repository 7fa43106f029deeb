//! The options that say where targets are declared, and which of them a command selects.

use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Context;
use tenon_options::{GLOBAL, Scope, choices, options};

choices! {
    pub(crate) enum UnmatchedInBuildFile { Warn = "warn", Error = "error", Ignore = "ignore" }
}

choices! {
    pub(crate) enum UnmatchedSpec { Error = "error", Warn = "warn", Ignore = "ignore" }
}

choices! {
    pub(crate) enum Granularity { All = "all", File = "file", Build = "BUILD" }
}

choices! {
    pub(crate) enum Dependents { None = "none", Direct = "direct", Transitive = "transitive" }
}

options! {
    fn global() in GLOBAL;

    /// The names of BUILD files.
    pub BUILD_PATTERNS "build_patterns": Vec<String> = ["BUILD", "BUILD.*"];
    /// Paths whose BUILD files are not read, in the syntax of `.gitignore`.
    pub(crate) BUILD_IGNORE "build_ignore": Vec<String>;
    /// Files of macros that BUILD files can call.
    pub(crate) MACRO_FILES "build_file_prelude_globs": Vec<String>;
    /// Folders that are build roots of their own. The addresses in their BUILD files start there.
    pub(crate) SUBPROJECT_ROOTS "subproject_roots": Vec<String>;
    /// What to do when a pattern in a BUILD file matches nothing.
    UNMATCHED_IN_BUILD_FILE "unmatched_build_file_globs": UnmatchedInBuildFile;
    /// What to do when a path on the command line matches nothing.
    UNMATCHED_SPEC "unmatched_cli_globs": UnmatchedSpec;
    /// Select only targets with one of these comma-separated tags, or with none of them after `-`.
    pub(crate) TAGS "tag": Vec<String>;
    /// `k/N` selects the targets whose address has a CRC-32 of k modulo N.
    pub(crate) SHARD "shard": Option<String>;
}

options! {
    fn filter() in "filter",
        "Narrows the selected targets. Commas mean \"or\", a repeated option means \"and\", and `-` negates.";

    /// Keep targets of these types.
    pub(crate) TARGET_TYPES "target_type": Vec<String>;
    /// Keep targets whose address matches one of these.
    pub(crate) ADDRESS_PATTERNS "address_regex": Vec<String>;
    /// Keep targets with a tag that matches one of these.
    pub(crate) TAG_PATTERNS "tag_regex": Vec<String>;
    /// Keep only the targets that are generated from a file, or only the others.
    pub(crate) GRANULARITY "granularity": Granularity;
}

options! {
    fn changed() in "changed",
        "Selects the targets that differ from a git revision. Paths on the command line narrow them.";

    /// Compare the working tree with the commit at which it branched from this revision.
    pub(crate) SINCE "since": Option<String>;
    /// Take the changes of this commit, or of a range such as `A..B`.
    pub(crate) DIFFSPEC "diffspec": Option<String>;
    /// Count the files that git does not track as changed. A commit hook may leave them out.
    pub(crate) WITH_UNTRACKED "untracked": bool = true;
    /// Also select what depends on the changed targets.
    pub(crate) DEPENDENTS "dependents": Dependents, alias("dependees");
}

/// The options of this crate.
pub fn declared() -> Vec<Scope> {
    vec![global(), filter(), changed()]
}

/// Reports a pattern of a BUILD file that matches nothing, as the user wants.
pub(crate) async fn unmatched_in_build_file(cx: &Context, problem: Diagnostic) -> Result<()> {
    match UNMATCHED_IN_BUILD_FILE.read(cx).await? {
        UnmatchedInBuildFile::Error => return Err(problem),
        UnmatchedInBuildFile::Warn => cx.warn(problem),
        UnmatchedInBuildFile::Ignore => {}
    }
    Ok(())
}

/// Reports a spec that matches nothing, as the user wants.
pub(crate) async fn unmatched_spec(cx: &Context, problem: Diagnostic) -> Result<()> {
    match UNMATCHED_SPEC.read(cx).await? {
        UnmatchedSpec::Error => return Err(problem),
        UnmatchedSpec::Warn => cx.warn(problem),
        UnmatchedSpec::Ignore => {}
    }
    Ok(())
}
