//! One version of one project, pinned tightly enough to be installed by itself.

use pep508_rs::MarkerEnvironment;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tenon_sdk::prelude::*;

use crate::requirements::origins::{Origins, apart_from_notes};
use crate::requirements::{Requirement, pip, pip_syntax};

/// The hashes that the installer checks, the preferred one first.
pub const ALGORITHMS: [&str; 5] = ["sha256", "sha512", "sha384", "blake2b", "md5"];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Package {
    /// In its normal form.
    pub name: String,
    pub version: String,
    pub source: Source,
    /// The files whose indexes and logins it may take to fetch it.
    pub declared_in: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Source {
    /// Any file in the indexes that has one of these hashes.
    Index(Vec<String>),
    Files(Vec<Artifact>),
    /// The file at a URL, which must have one of these hashes.
    Archive {
        url: String,
        hashes: Vec<String>,
    },
    /// A repository or a folder, which has no hash to check.
    Direct(String),
    /// A project of the repository itself, which is never installed.
    FirstParty,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Artifact {
    pub url: String,
    /// As `sha256:HEX`.
    pub hash: String,
}

impl Artifact {
    pub fn is_wheel(&self) -> bool {
        let path = self.url.split(['?', '#']).next();
        path.is_some_and(|it| it.ends_with(".whl"))
    }
}

impl Package {
    pub fn new(name: String, version: String, source: Source) -> Self {
        Self {
            name,
            version,
            source,
            declared_in: Vec::new(),
        }
    }

    /// Reads a requirements file in which every version is pinned. `path` is empty for one that is
    /// not in the repository.
    pub async fn parse_pins(path: &str, text: &str) -> Result<Vec<(Self, Requirement)>> {
        let mut pins = Vec::new();
        let mut declared_in = Vec::new();
        for line in pip_syntax::lines(text) {
            let at_line = |error: Error| match path {
                "" => error,
                _ => error.at(path, line.number),
            };
            let has_flag = |name| line.flags.iter().any(|it| it.name == name);
            if has_flag("--requirement") {
                return Err(at_line(Error::new(
                    "a lockfile cannot include another file",
                )));
            }
            let (_, noted) = apart_from_notes(std::slice::from_ref(&line.requirement));
            if !noted.is_empty() {
                declared_in.extend(noted);
                continue;
            }
            let requirement = pip::requirement_on(files::parent(path), &line).await;
            let Some(requirement) = requirement.map_err(at_line)? else {
                if !path.is_empty() && declared_in.is_empty() {
                    declared_in.push(path.to_owned());
                }
                continue;
            };

            let hashes = line.flags.iter().filter(|it| it.name == "--hash");
            let hashes = Vec::from_iter(hashes.map(|it| it.value.clone()));
            let version = requirement.pinned_version();
            let source = match requirement.url().map(str::to_owned) {
                Some(url) if hashes.is_empty() => Source::Direct(url),
                Some(url) => Source::Archive { url, hashes },
                None if version.is_some() => Source::Index(hashes),
                None => {
                    let problem = format!("`{}` pins no version with `==`", requirement.text);
                    return Err(at_line(Error::new(problem)));
                }
            };
            let name = requirement.project().into();
            pins.push((
                Self::new(name, version.unwrap_or_default(), source),
                requirement,
            ));
        }
        for (package, _) in &mut pins {
            package.declared_in.clone_from(&declared_in);
        }
        Ok(pins)
    }

    /// Those of the pins that apply to an interpreter.
    pub async fn pinned_for(text: &str, markers: &MarkerEnvironment) -> Result<Vec<Self>> {
        let pins = Self::parse_pins("", text).await?.into_iter();
        Ok(pins
            .filter(|(_, pin)| pin.applies(Some(markers), &[]))
            .map(|(package, _)| package)
            .collect())
    }

    /// Fails if a file has a hash that the installer would pass over.
    pub fn require_known_hashes(&self) -> Result<()> {
        let hashes = self.hashes();
        let mut algorithms = hashes.iter().filter_map(|it| Some(it.split_once(':')?.0));
        match algorithms.find(|it| !ALGORITHMS.contains(it)) {
            None => Ok(()),
            Some(other) => Err(Error::new(format!(
                "Tenon cannot check the locked hash of {} {}, whose kind is `{other}`",
                self.name, self.version
            ))
            .hint(format!("it knows {}", ALGORITHMS.join(", ")))),
        }
    }

    fn hashes(&self) -> Vec<String> {
        match &self.source {
            Source::Index(hashes) | Source::Archive { hashes, .. } => hashes.clone(),
            Source::Files(artifacts) => artifacts.iter().map(|it| it.hash.clone()).collect(),
            Source::Direct(_) | Source::FirstParty => Vec::new(),
        }
    }

    pub fn has_hash(&self) -> bool {
        self.hashes().iter().any(|it| !it.is_empty())
    }

    /// Equal wherever the same code would be installed.
    pub fn identity(&self) -> String {
        let content = match &self.source {
            Source::Direct(url) => url.clone(),
            _ => self.hashes().join(" "),
        };
        format!("{} {} {content}", self.name, self.version)
    }

    /// Leaves it only the files that the declarations allow.
    pub fn narrow(&mut self, origins: &Origins) -> Result<()> {
        let is_named = |it: &String| *it == self.name || it == ":all:";
        if let Source::Files(artifacts) = &mut self.source
            && origins.no_binary.iter().any(is_named)
            && !artifacts.iter().all(Artifact::is_wheel)
        {
            artifacts.retain(|it| !it.is_wheel());
        }
        let Some(declared) = origins.hashes.get(&self.name) else {
            return Ok(());
        };

        let own = self.hashes();
        let is_allowed = |hash: &String| declared.allowed.contains(hash);
        let algorithm = |hash: &String| hash.split(':').next().map(str::to_owned);
        let can_compare = |hash: &String| own.iter().any(|it| algorithm(it) == algorithm(hash));
        let hashes = Vec::from_iter(declared.allowed.iter().cloned());
        match &mut self.source {
            Source::FirstParty => {}
            Source::Files(artifacts) if own.iter().any(is_allowed) => {
                artifacts.retain(|it| is_allowed(&it.hash));
            }
            Source::Index(hashes) | Source::Archive { hashes, .. }
                if own.iter().any(is_allowed) =>
            {
                hashes.retain(is_allowed);
            }
            _ if hashes.iter().all(can_compare) => {
                let error = Error::new(format!(
                    "no file of {} {} has a hash that `{}` allows",
                    self.name, self.version, declared.path
                ));
                return Err(error.at(&declared.path, declared.line));
            }
            // The installer then compares them.
            Source::Direct(url) | Source::Archive { url, .. } => {
                let url = url.clone();
                self.source = Source::Archive { url, hashes };
            }
            Source::Files(_) | Source::Index(_) => self.source = Source::Index(hashes),
        }
        Ok(())
    }

    /// The name and text of a file from which uv installs it, checking its hash.
    pub fn install_file(&self) -> (&'static str, String) {
        let Self {
            name,
            version,
            source,
            ..
        } = self;
        let with_hashes = |line: String, hashes: &[String]| {
            let flags = hashes.iter().map(|hash| format!(" --hash={hash}"));
            ("requirements.txt", line + &String::from_iter(flags))
        };
        let artifacts = match source {
            Source::Index(hashes) => return with_hashes(format!("{name}=={version}"), hashes),
            Source::Archive { url, hashes } => {
                return with_hashes(format!("{name} @ {url}"), hashes);
            }
            Source::Direct(url) => return ("requirements.txt", format!("{name} @ {url}")),
            Source::FirstParty => return ("requirements.txt", String::new()),
            Source::Files(artifacts) => artifacts,
        };
        // A JSON string is also a TOML string.
        let table = |artifact: &&Artifact| {
            let hash = artifact
                .hash
                .split_once(':')
                .map(|(algorithm, hash)| format!("{} = {}", json!(algorithm), json!(hash)));
            format!(
                "{{ url = {}, hashes = {{ {} }} }}",
                json!(artifact.url),
                hash.unwrap_or_default()
            )
        };
        let (wheels, sources): (Vec<_>, Vec<_>) = artifacts.iter().partition(|it| it.is_wheel());
        let mut text = format!(
            "lock-version = \"1.0\"\ncreated-by = \"tenon\"\n[[packages]]\nname = {}\nversion = {}\n",
            json!(name),
            json!(version)
        );
        text.extend(
            sources
                .iter()
                .take(1)
                .map(|source| format!("sdist = {}\n", table(source))),
        );
        text.extend((!wheels.is_empty()).then(|| {
            format!(
                "wheels = [{}]\n",
                wheels.iter().map(table).collect::<Vec<_>>().join(", ")
            )
        }));
        ("pylock.toml", text)
    }
}
