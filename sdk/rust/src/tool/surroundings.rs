//! What a tool sees of the repository beyond the files that it is given.

use std::collections::{BTreeMap, BTreeSet};

use crate::hooks::{BUILD_FILES, ChangedPaths, Interest, Readers, select_files};
use crate::process::Process;
use crate::texts::owned;
use crate::trees::{self, Entry};
use crate::{Result, files, system, targets, try_join};

/// The usual names of files that hold settings, for [`Surroundings::may_read`].
pub const SETTINGS_FILES: &[&str] = &["*.cfg", "*.ini", "*.toml"];

/// Lets a tool look round the repository through a view, as it does when it is run by hand.
///
/// While processes are observed, it sees all that is not ignored, and the names and patterns here
/// serve only to form batches and for `--changed-since`. Elsewhere they say what it sees.
#[derive(Clone, Copy, Default)]
#[must_use]
pub struct Surroundings {
    pub(super) config_names: &'static [&'static str],
    is_per_file: bool,
    others: &'static [&'static str],
    sources: &'static [&'static str],
    reads_sources: bool,
    reads_anything: bool,
    is_closed_under_pants: bool,
}

impl Surroundings {
    /// For a tool that looks for these files in the folder where it is started.
    pub fn configured_at_root(config_names: &'static [&'static str]) -> Self {
        Self {
            config_names,
            ..Self::default()
        }
    }

    /// For a tool that looks for these files beside and above its sources. Sources that have
    /// different ones above them never share a process.
    pub fn configured_per_file(config_names: &'static [&'static str]) -> Self {
        Self {
            is_per_file: true,
            ..Self::configured_at_root(config_names)
        }
    }

    /// Gives patterns for the names of other files that its configuration may lead it to.
    pub fn may_read(self, others: &'static [&'static str]) -> Self {
        Self { others, ..self }
    }

    /// For a tool of which nothing says what it reads. It sees all even if it is not observed, and
    /// then runs again after any edit.
    pub fn may_read_anything(self) -> Self {
        Self {
            reads_anything: true,
            ..self
        }
    }

    /// Gives patterns for the names of sources, of which it asks only whether they exist.
    pub fn looks_for(self, sources: &'static [&'static str]) -> Self {
        Self { sources, ..self }
    }

    /// Gives patterns for the names of sources, into which it follows imports.
    pub fn follows(self, sources: &'static [&'static str]) -> Self {
        Self {
            reads_sources: true,
            ..self.looks_for(sources)
        }
    }

    /// Offers no view where there is a `pants.toml`, since Pants means the tool to find only what
    /// its targets depend on.
    pub fn closed_under_pants(self) -> Self {
        Self {
            is_closed_under_pants: true,
            ..self
        }
    }

    pub(super) async fn is_closed(&self) -> Result<bool> {
        Ok(self.is_closed_under_pants && files::is_pants_repository().await?)
    }

    /// Groups sources that have the same configuration files above them.
    pub(super) async fn batches(&self, paths: Vec<String>) -> Result<Vec<Vec<String>>> {
        if !self.is_per_file {
            return Ok(vec![paths]);
        }
        let folders = Vec::from_iter(paths.iter().map(|path| files::parent(path)));
        let homes = files::nearest_with(&folders, self.config_names).await?;
        let mut batches = BTreeMap::<_, Vec<_>>::new();
        for (path, home) in paths.iter().zip(homes) {
            batches.entry(home).or_default().push(path.clone());
        }
        Ok(batches.into_values().collect())
    }

    /// Adds what the process may see. Without `shows_settings`, that is only which sources exist.
    pub(super) async fn offer(
        &self,
        mut process: Process,
        shows_settings: bool,
    ) -> Result<Process> {
        if shows_settings && (self.reads_anything || system::platform().await?.observes) {
            return Ok(process.view([""]));
        }
        // All of a view is in the key now, so it has no more than the tool can want.
        let mut shown = Vec::new();
        if shows_settings {
            shown = [self.config_names, self.others].concat();
            shown.extend(self.sources.iter().filter(|_| self.reads_sources));
        }
        let hinted = if self.reads_sources {
            &[]
        } else {
            self.sources
        };
        let (shown, hinted, empty) = try_join!(named(&shown), named(hinted), trees::put(""))?;
        let stand_ins = hinted.into_iter().map(|it| Entry::file(it, empty.clone()));
        let stand_ins = trees::build(&Vec::from_iter(stand_ins)).await?;
        process.input = Some(trees::overlay(process.input.into_iter().chain([stand_ins])).await?);
        Ok(process.view(shown))
    }

    pub(super) fn interest(&self) -> Interest {
        Interest {
            names: owned(self.others),
            ..Interest::in_views()
        }
    }

    /// Whether it may have read one of the changed paths, of which no dependency would tell. A
    /// rehearsal finds the configuration files above a source.
    async fn is_concerned(&self, paths: &[String]) -> Result<bool> {
        if !select_files(&owned(self.others), paths).await?.is_empty() {
            return Ok(true);
        }
        let sources = files::existing(select_files(&owned(self.sources), paths).await?).await?;
        let macros = select_files(&[BUILD_FILES.into()], &sources).await?;
        let owners = targets::owners(&sources).await?;
        let mut pairs = sources.iter().zip(owners);
        Ok(pairs.any(|(path, owners)| owners.is_empty() && !macros.contains(path)))
    }

    /// All that the tool works on, if the change concerns it at all.
    pub(super) async fn readers(
        &self,
        change: &ChangedPaths,
        traits: &[&str],
        patterns: &[&str],
    ) -> Result<Readers> {
        let mut readers = Readers::default();
        if self.is_closed().await? || !self.is_concerned(&change.paths).await? {
            return Ok(readers);
        }
        if patterns.is_empty() {
            let everything = targets::matching(["::"]).expanded();
            readers.targets = everything.with_traits(owned(traits)).addresses().await?;
        } else {
            readers.files = select_files(&owned(patterns), &named(&["*"]).await?).await?;
        }
        Ok(readers)
    }
}

/// The files of the repository whose names match.
async fn named(patterns: &[&str]) -> Result<Vec<String>> {
    if patterns.is_empty() {
        return Ok(Vec::new());
    }
    let patterns = BTreeSet::from_iter(patterns.iter().map(|it| format!("**/{it}")));
    files::glob("", &Vec::from_iter(patterns)).await
}
