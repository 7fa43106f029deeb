//! The forms in which the command line names targets.

use std::path::Path;
use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, fan_out};
use tenon_workspace::{EntryKind, Glob, Listing, kind_of, paths};

use crate::lookup::{address_of, matching};
use crate::options::unmatched_spec;
use crate::reference::Reference;
use crate::{Declared, Target, TargetDirectories, owners};

/// Makes a spec that was typed in `directory`, or as an absolute path, relative to the root.
pub fn anchor_spec(spec: &str, directory: &str, root: &Path) -> Result<String> {
    let (sign, spec) = spec
        .strip_prefix('-')
        .map_or(("", spec), |rest| ("-", rest));
    let outside = || {
        Diagnostic::input(format!(
            "`{spec}` is outside the build root, `{}`",
            root.display()
        ))
    };
    // The path of the root may hold a `:` or a `#` itself.
    let (start, relative) = match spec.strip_prefix("//") {
        Some(relative) => (String::new(), relative),
        None if spec.starts_with('/') => enter_root(spec, root).ok_or_else(outside)?,
        None => (directory.to_owned(), spec),
    };
    let (path, rest) = relative.split_at(relative.find([':', '#']).unwrap_or(relative.len()));
    let from_root = paths::join(&start, path);
    let path = paths::normalize(&from_root).ok_or_else(outside)?;
    let anchor = if path.starts_with('-') || path.is_empty() && !matches!(rest, ":" | "::") {
        "//"
    } else {
        ""
    };
    Ok([sign, anchor, &path, rest].concat())
}

/// Splits an absolute spec where it first leads into the root, perhaps through a link. Gives the
/// place that it has reached there, and what follows.
fn enter_root<'a>(spec: &'a str, root: &Path) -> Option<(String, &'a str)> {
    let ends = spec.match_indices(['/', ':', '#']).map(|(index, _)| index);
    ends.chain([spec.len()]).find_map(|end| {
        let (before, after) = spec.split_at(end);
        let real = match Path::new(before) {
            written if written == root => root.to_owned(),
            written => written.canonicalize().ok()?,
        };
        let reached = real.strip_prefix(root).ok()?.to_str()?;
        // In `/home/repo:2/src`, the folder is not `/home/repo`.
        let name_goes_on = |rest: &str| {
            let name = rest.split('/').next().unwrap_or_default();
            !name.is_empty() && Path::new(&[before, name].concat()).exists()
        };
        (!name_goes_on(after)).then(|| (reached.to_owned(), after.trim_start_matches('/')))
    })
}

enum Form<'a> {
    /// `directory::`
    Beneath(&'a str),
    /// `directory:`
    Within(&'a str),
    Address(Reference<'a>),
    Glob(Glob),
    /// `file::name`, of which only a test runner knows the name.
    PartOf(&'a str),
    /// A file or a directory.
    Path(&'a str),
}

/// One argument of the command line that names targets, such as `src::`.
pub(super) struct Spec<'a> {
    pub text: &'a str,
    form: Form<'a>,
}

impl<'a> Spec<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let plain = text.trim_start_matches("//");
        let form = if let Some(directory) = plain.strip_suffix("::") {
            Form::Beneath(directory)
        } else if let Some((file, _)) = plain.split_once("::") {
            Form::PartOf(file)
        } else if let Some(directory) = plain.strip_suffix(':') {
            Form::Within(directory)
        } else {
            match Reference::parse(text)? {
                reference if !reference.is_only_a_path() => Form::Address(reference),
                _ if plain.contains('*') => Form::Glob(Glob::new("", plain)?),
                _ => Form::Path(plain),
            }
        };
        Ok(Self { text, form })
    }

    pub fn is_path(&self) -> bool {
        !matches!(self.form, Form::Within(_) | Form::Address(_))
    }

    pub async fn targets(&self, cx: &Context) -> Result<Vec<Arc<Target>>> {
        let plain = self.text.trim_start_matches("//");
        let path = match &self.form {
            // A file's name may look like an address.
            Form::Address(_) if kind_of(cx, plain).await? == Some(EntryKind::File) => plain,
            Form::Address(reference) => {
                return matching(cx, &address_of(cx, reference, "").await?).await;
            }
            Form::Glob(glob) => {
                let files = glob.expand(cx).await?;
                if files.is_empty() {
                    unmatched_spec(cx, Diagnostic::input(format!("no file matches `{plain}`")))
                        .await?;
                }
                return owners_of(cx, files).await;
            }
            Form::Beneath(path) | Form::Within(path) | Form::Path(path) | Form::PartOf(path) => {
                path
            }
        };
        match (kind_of(cx, path).await?, &self.form) {
            (Some(EntryKind::File), Form::Path(_) | Form::Address(_) | Form::PartOf(_)) => {
                owners_of(cx, vec![path.to_owned()]).await
            }
            (Some(EntryKind::Directory), Form::PartOf(_)) => Err(Diagnostic::input(format!(
                "in `{plain}`, a name follows `::`, but `{path}` is not a file"
            ))),
            (Some(EntryKind::Directory), _) => self.residents(cx, path).await,
            (found, _) => {
                let (folder, name) = paths::split(path);
                let problem = match found {
                    Some(_) => Diagnostic::input(format!("`{path}` is not a directory")),
                    None if tenon_workspace::is_on_disk(cx, path) => Diagnostic::input(format!(
                        "`{path}` is hidden by `[GLOBAL].pants_ignore` or `.gitignore`"
                    )),
                    None => Diagnostic::input(format!("there is no file or directory `{path}`"))
                        .suggest(name, cx.get(Listing(folder.to_owned())).await?.keys()),
                };
                unmatched_spec(cx, problem).await.map(|()| Vec::new())
            }
        }
    }

    /// A target lives with its file, which a BUILD file further up may declare.
    async fn residents(&self, cx: &Context, directory: &str) -> Result<Vec<Arc<Target>>> {
        let mut declaring: Vec<_> = paths::ancestors(directory).map(str::to_owned).collect();
        if matches!(self.form, Form::Beneath(_)) {
            declaring.extend(
                cx.get(TargetDirectories(directory.to_owned()))
                    .await?
                    .iter()
                    .filter(|found| *found != directory)
                    .cloned(),
            );
        }
        let declared = cx
            .get_all(declaring.into_iter().map(Declared).collect())
            .await?;
        let lives_here = |target: &&Arc<Target>| match self.form {
            Form::Beneath(_) => paths::relative(target.address.residence(), directory).is_some(),
            Form::Within(_) => target.address.residence() == directory,
            _ => target.address.residence() == directory && target.generated.is_none(),
        };
        Ok(declared
            .iter()
            .flat_map(|targets| targets.values())
            .filter(lives_here)
            .cloned()
            .collect())
    }
}

async fn owners_of(cx: &Context, files: Vec<String>) -> Result<Vec<Arc<Target>>> {
    let addresses = fan_out(files, |file| async move { owners(cx, &file).await }).await?;
    super::at_addresses(cx, addresses.iter().flatten().collect()).await
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn specs_are_relative_to_where_they_were_typed() {
        let anchor = |spec| anchor_spec(spec, "a/b", Path::new("/repo")).unwrap();
        let typed = [
            "::", "./c.txt", "-..:x", "//:top", "/repo/d/", "../..", "//-odd",
        ];
        assert_eq!(
            typed.map(anchor),
            ["a/b::", "a/b/c.txt", "-a:x", "//:top", "d", "//", "//-odd"]
        );
        assert!(anchor_spec("../../..", "a/b", Path::new("/repo")).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn anchoring_twice_changes_nothing(spec in "-?[a/.*é]{0,6}(:|::|:b|#c|@d=e)?") {
            if let Ok(once) = anchor_spec(&spec, "x/y", Path::new("/repo")) {
                prop_assert_eq!(&anchor_spec(&once, "", Path::new("/repo")).unwrap(), &once);
                let _ = Spec::parse(once.trim_start_matches('-'));
            } else {
                prop_assert!(spec.contains("..") || spec.trim_start_matches('-').starts_with('/'), "only a path that leaves the repository is refused");
            }
        }
    }
}
