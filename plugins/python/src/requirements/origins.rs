//! What a file of requirements says besides them: where packages come from, and which files they are.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;

use super::requirement::Requirement;

/// When an index is asked for a project.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Rank {
    /// Before those of `[python-repos]`.
    First,
    /// After those.
    Last,
    /// Only for a project that is tied to it.
    Tied,
}

/// An index, or a page or folder of links.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct DeclaredIndex {
    pub name: Option<String>,
    /// `None` for the default index, or for the one that `[python-repos]` has under this name.
    pub url: Option<String>,
    pub is_flat: bool,
    pub rank: Rank,
}

impl DeclaredIndex {
    pub fn unnamed(url: String, is_flat: bool) -> Self {
        Self {
            name: None,
            url: Some(url),
            is_flat,
            rank: Rank::First,
        }
    }

    /// Poetry and Pipenv know the default index by its name.
    pub fn is_default(&self) -> bool {
        let is_pypi = |name: &String| name.eq_ignore_ascii_case("pypi");
        self.url.is_none() && self.name.as_ref().is_some_and(is_pypi)
    }
}

/// A project that comes from one index alone.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Tie {
    pub project: String,
    pub index: DeclaredIndex,
    pub marker: Option<String>,
    /// The file that says so.
    pub path: String,
}

/// A declaration that Tenon cannot follow. It stops only what would have followed it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Unsupported {
    pub what: String,
    /// `None` if it bears on every project.
    pub project: Option<String>,
    pub path: String,
    pub line: u32,
}

/// The hashes that a file allows for a project, each as `sha256:HEX`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Hashes {
    pub allowed: BTreeSet<String>,
    pub path: String,
    pub line: u32,
}

/// The declarations of one file, or of several together. Projects have their normal names.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Origins {
    pub indexes: Vec<DeclaredIndex>,
    pub hides_default_index: bool,
    pub first_index_wins: bool,
    pub ties: Vec<Tie>,
    pub hashes: BTreeMap<String, Hashes>,
    /// The projects that are code of the repository, and so are on no index.
    pub first_party: BTreeSet<String>,
    /// One with a URL says where its project comes from.
    pub constraints: Vec<String>,
    pub overrides: Vec<String>,
    pub excludes: Vec<String>,
    pub no_binary: Vec<String>,
    pub only_binary: Vec<String>,
    pub allows_prereleases: bool,
    pub uploaded_prior_to: Option<String>,
    pub unsupported: Vec<Unsupported>,
}

fn add_new<T: PartialEq>(list: &mut Vec<T>, more: Vec<T>) {
    for item in more {
        if !list.contains(&item) {
            list.push(item);
        }
    }
}

impl Origins {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn merge(&mut self, other: Self) {
        add_new(&mut self.indexes, other.indexes);
        add_new(&mut self.ties, other.ties);
        add_new(&mut self.constraints, other.constraints);
        add_new(&mut self.overrides, other.overrides);
        add_new(&mut self.excludes, other.excludes);
        add_new(&mut self.no_binary, other.no_binary);
        add_new(&mut self.only_binary, other.only_binary);
        add_new(&mut self.unsupported, other.unsupported);
        self.hides_default_index |= other.hides_default_index;
        self.first_index_wins |= other.first_index_wins;
        self.allows_prereleases |= other.allows_prereleases;
        self.first_party.extend(other.first_party);
        self.uploaded_prior_to = self.uploaded_prior_to.take().or(other.uploaded_prior_to);
        for (project, hashes) in other.hashes {
            self.allow_hashes(project, hashes);
        }
    }

    fn allow_hashes(&mut self, project: String, hashes: Hashes) {
        match self.hashes.get_mut(&project) {
            Some(known) => known.allowed.extend(hashes.allowed),
            None => drop(self.hashes.insert(project, hashes)),
        }
    }

    /// Hashes are those of one version, which must then hold where another package needs it.
    pub fn add_hashes(&mut self, requirement: &Requirement, hashes: Hashes) {
        if !hashes.allowed.is_empty() {
            self.constraints.push(requirement.without_extras());
            self.allow_hashes(requirement.project().into(), hashes);
        }
    }

    /// Fails if something that cannot be followed bears on one of these projects.
    pub fn require_support<'a>(&self, projects: impl IntoIterator<Item = &'a str>) -> Result<()> {
        let projects = BTreeSet::from_iter(projects);
        let bears = |it: &&Unsupported| {
            let project = it.project.as_deref();
            project.is_none_or(|project| projects.contains(project))
        };
        match self.unsupported.iter().find(bears) {
            None => Ok(()),
            Some(found) => Err(Error::new(format!(
                "Tenon cannot resolve with {}, in `{}`",
                found.what, found.path
            ))
            .at(&found.path, found.line)
            .hint("remove it, or use a lockfile that the file's own tool has made")),
        }
    }
}

const NOTE_START: &str = "declared-in @ repository:";
const NOTE_END: &str = " ; python_version < \"0\"";

/// Names a file with origins among some requirements. The contract's `Packages` cannot gain a key,
/// and passes through other plugins, so this is a requirement whose marker never holds.
pub fn note_of(path: &str) -> String {
    let path = path.replace('%', "%25").replace(' ', "%20");
    format!("{NOTE_START}{path}{NOTE_END}")
}

/// The real requirements, and the files that the notes among them name.
pub fn apart_from_notes(texts: &[String]) -> (Vec<String>, Vec<String>) {
    let (mut requirements, mut paths) = (Vec::new(), Vec::new());
    for text in texts {
        let noted = text.strip_prefix(NOTE_START);
        match noted.and_then(|rest| rest.strip_suffix(NOTE_END)) {
            Some(path) => paths.push(path.replace("%20", " ").replace("%25", "%")),
            None => requirements.push(text.clone()),
        }
    }
    (requirements, paths)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_note_is_a_requirement_that_gives_its_path_back() {
        let note = note_of("my deps/100%20.txt");
        assert!(Requirement::parse(&note).unwrap().marker().is_some());
        assert_eq!(
            apart_from_notes(&["a".into(), note]),
            (vec!["a".into()], vec!["my deps/100%20.txt".into()])
        );
    }
}
