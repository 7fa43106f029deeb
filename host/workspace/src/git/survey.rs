//! Spares git its walk over the working tree, by asking it only about paths that were touched.
//!
//! An answer is kept while all that git reads besides the working tree stays the same, and while
//! the watcher has reported every change. In any doubt git looks at everything.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;
use std::thread;

use tenon_diagnostic::Result;
use tenon_engine::Fingerprint;

use super::command::Git;
use super::difference::{Difference, Tip, Tracked, joined};
use super::excludes::{GITIGNORE, exclude_files};
use super::location::Location;
use crate::observed::Observer;
use crate::paths;
use crate::stamp::Stamp;

/// Git compares each file that it tracks with each path that it is asked about.
const MAX_ASKED_PATHS: usize = 32;

/// These have a bearing on what git says about other paths.
const GOVERNING_NAMES: [&str; 4] = [GITIGNORE, ".gitattributes", ".gitmodules", ".git"];

/// The comparison of the working tree with a commit.
pub(super) struct Question<'a> {
    pub git: Git<'a>,
    pub base: &'a str,
    pub with_untracked: bool,
    /// From [`settings`].
    pub settings: Option<Fingerprint>,
}

/// What git said last.
pub(crate) struct Survey {
    question: Fingerprint,
    difference: Difference,
    tracked: Arc<Tracked>,
    /// The paths whose changes no event announces. `None` if the tree is not watched for git.
    unwatched: Option<BTreeSet<String>>,
}

/// Identifies what git reads outside the working tree, if a change to that would show.
pub(super) fn settings(git: Git) -> Option<Fingerprint> {
    let options = git.options;
    let location = Location::find(options)?;
    let index = Stamp::settled(&fs::metadata(location.index(options)).ok()?)?;
    let replacements = fs::metadata(location.common_dir.join("refs/replace")).ok();

    let config = git.records(&["config", "--list", "-z"]).ok()?;
    // An event may spell a path in another way than the index does.
    if config.iter().any(|it| it == "core.ignorecase\ntrue") {
        return None;
    }
    let excludes = exclude_files(options, Some(&location)).into_iter();
    let variables = options.environment.iter();
    Some(Fingerprint::of(&(
        index,
        replacements.as_ref().map(Stamp::from),
        config,
        Vec::from_iter(excludes.map(|file| fs::read(file.path).ok())),
        Vec::from_iter(variables.filter(|(name, _)| name.starts_with("GIT_"))),
    )))
}

impl Question<'_> {
    /// Leaves in `last` what the next question can start from.
    pub fn answer(
        &self,
        observer: &Observer,
        last: &mut Option<Survey>,
    ) -> Result<(Difference, Arc<Tracked>)> {
        let question = Fingerprint::of(&(self.settings, self.base, self.with_untracked));
        let touched = observer.take_touched();
        let earlier = (last.take()).filter(|it| self.settings.is_some() && it.question == question);

        let survey = match earlier {
            // Watching has a price, which a question that is asked once should not pay.
            None => {
                let (difference, tracked) = with_tracked(self.git, || self.ask(&[]))?;
                Survey {
                    question,
                    difference,
                    tracked,
                    unwatched: None,
                }
            }
            Some(mut survey) => {
                if touched
                    .and_then(|it| self.update(&mut survey, it))
                    .is_none()
                {
                    self.walk_and_watch(observer, &mut survey)?;
                }
                survey
            }
        };
        let answer = (survey.difference.clone(), survey.tracked.clone());
        *last = Some(survey);
        Ok(answer)
    }

    /// With no `scope`, about everything.
    fn ask(&self, scope: &[&str]) -> Result<Difference> {
        let mut difference = Difference::default();
        let with_untracked = self.with_untracked;
        let tip = Tip::WorkingTree { with_untracked };
        difference.add(self.git, self.base, tip, scope)?;
        Ok(difference)
    }

    /// `None` if git has to look at everything.
    fn update(&self, survey: &mut Survey, touched: BTreeSet<String>) -> Option<()> {
        let unwatched = survey.unwatched.as_ref()?;
        let is_beneath = |path: &str, top: &str| paths::relative(path, top).is_some();
        let mut scope = Vec::from_iter(unwatched.iter().map(String::as_str));
        for path in &touched {
            if !unwatched.iter().any(|top| is_beneath(path, top)) {
                scope.push(self.stands_alone(path).then_some(path)?);
            }
        }
        if scope.len() > MAX_ASKED_PATHS || survey.difference.is_incomplete {
            return None;
        }

        if !scope.is_empty() {
            let found = self.ask(&scope).ok()?;
            let difference = &mut survey.difference;
            (difference.paths).retain(|path, _| !scope.iter().any(|top| is_beneath(path, top)));
            difference.paths.extend(found.paths);
            difference.is_incomplete = found.is_incomplete;
        }
        Some(())
    }

    /// Whether a change to this path leaves all others as they were, and watched.
    fn stands_alone(&self, path: &str) -> bool {
        let found = self.git.options.root.join(path).symlink_metadata();
        !GOVERNING_NAMES.contains(&paths::split(path).1)
            && !path.contains(char::REPLACEMENT_CHARACTER)
            && !found.is_ok_and(|it| it.is_dir() || it.nlink() > 1)
    }

    /// The watches come first, so that no change falls between them and git's walk.
    fn walk_and_watch(&self, observer: &Observer, survey: &mut Survey) -> Result<()> {
        let mut tracked = Tracked::default();
        tracked.add(self.git)?;
        let folders = BTreeSet::from_iter(tracked.files.iter().map(|it| paths::parent(it)));
        let is_watched = |folder: &str| {
            !folder.contains(char::REPLACEMENT_CHARACTER) && observer.watch_folder(folder)
        };
        let is_whole = is_watched("") && folders.into_iter().all(is_watched);

        let (difference, unwatched) = thread::scope(|scope| {
            let unwatched = is_whole.then(|| scope.spawn(|| self.unwatched(&tracked)));
            (self.ask(&[]), unwatched.and_then(joined))
        });
        survey.difference = difference?;
        survey.unwatched = unwatched;
        survey.tracked = Arc::new(tracked);
        Ok(())
    }

    /// Submodules, folders that git does not track, and files that have a second name.
    fn unwatched(&self, tracked: &Tracked) -> Option<BTreeSet<String>> {
        let mut unwatched = BTreeSet::from_iter(tracked.submodules.iter().cloned());
        if self.with_untracked {
            let args = [
                "ls-files",
                "--others",
                "--directory",
                "--exclude-standard",
                "-z",
            ];
            let entries = self.git.records(&args).ok()?;
            let folders = entries.iter().filter_map(|it| it.strip_suffix('/'));
            unwatched.extend(folders.map(str::to_owned));
        }

        let root = &self.git.options.root;
        let has_aliases = |path: &&String| {
            let found = root.join(path).symlink_metadata();
            found.is_ok_and(|it| !it.is_dir() && it.nlink() > 1)
        };
        unwatched.extend(tracked.files.iter().filter(has_aliases).cloned());

        let can_be_named = |it: &String| it != "." && !it.contains(char::REPLACEMENT_CHARACTER);
        unwatched.iter().all(can_be_named).then_some(unwatched)
    }
}

/// Lists what git tracks while `find` runs.
pub(super) fn with_tracked(
    git: Git,
    find: impl FnOnce() -> Result<Difference>,
) -> Result<(Difference, Arc<Tracked>)> {
    thread::scope(|scope| {
        let tracked = scope.spawn(|| {
            let mut tracked = Tracked::default();
            tracked.add(git).map(|()| tracked)
        });
        let difference = find();
        let tracked = joined(tracked);
        Ok((difference?, Arc::new(tracked?)))
    })
}
