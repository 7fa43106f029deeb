use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{files, hook};

hook! {
    /// Proposes targets for files that have none, for `tailor`.
    pub Tailor = "core.tailor": TailorRequest => Vec<Proposal>, details ()
}

/// The files to look at.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct TailorRequest {
    /// All that were selected.
    pub files: Vec<String>,
    /// Those of them that no target owns.
    pub unowned: Vec<String>,
}

/// A target to add. If its type's default `sources` would take a file that has an owner, it gets
/// `files` as its `sources`. If its name is taken, that gets a number.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Proposal {
    /// Where it goes.
    pub directory: String,
    /// Such as `python_sources`.
    pub r#type: String,
    /// `None` for that of the directory.
    pub name: Option<String>,
    /// In the order in which to write them.
    pub fields: Vec<(String, Value)>,
    /// The names of the files in the directory that call for it.
    pub files: Vec<String>,
}

impl Proposal {
    /// One target for each directory that has some of the files.
    pub fn by_directory<'a>(
        target_type: &str,
        name: Option<&str>,
        paths: impl IntoIterator<Item = &'a String>,
    ) -> Vec<Self> {
        let mut directories = BTreeMap::<_, Vec<_>>::new();
        for path in paths {
            directories
                .entry(files::parent(path))
                .or_default()
                .push(files::name(path).to_owned());
        }
        let propose = |(directory, files): (&str, _)| Self {
            directory: directory.into(),
            r#type: target_type.into(),
            name: name.map(str::to_owned),
            fields: Vec::new(),
            files,
        };
        directories.into_iter().map(propose).collect()
    }

    /// A target for one file, which it names in `source` unless that is `usual_name`.
    pub fn for_file(target_type: &str, name: &str, path: &String, usual_name: &str) -> Self {
        let mut proposal = Self::by_directory(target_type, Some(name), [path]).remove(0);
        let source = Some(files::name(path)).filter(|own| *own != usual_name);
        proposal
            .fields
            .extend(source.map(|own| ("source".into(), own.into())));
        proposal
    }
}

hook! {
    /// Looks at all the files of a repository that has no configuration yet, for `init`. Only a
    /// backend that is always on can take part. `tailor` runs afterwards.
    pub Init = "core.init": Vec<String> => InitialSetup, details ()
}

/// A part of a repository's first configuration.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct InitialSetup {
    /// The backends to switch on.
    pub backends: Vec<String>,
    /// For each scope, the values of its options.
    pub options: BTreeMap<String, BTreeMap<String, Value>>,
    /// For each directory, the start of its BUILD file.
    pub build_files: BTreeMap<String, String>,
    /// Lines for the user about what was found.
    pub notes: Vec<String>,
    /// Whether it is for `init --minimal`, and not for plain `init`.
    pub is_minimal: bool,
}
