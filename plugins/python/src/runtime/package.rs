//! One version of one project, pinned tightly enough to be installed by itself.

use pep508_rs::MarkerEnvironment;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tenon_sdk::prelude::*;

use crate::requirements::Requirement;

/// The hashes that the installer checks, the preferred one first.
pub const ALGORITHMS: [&str; 5] = ["sha256", "sha512", "sha384", "blake2b", "md5"];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Package {
    /// In its normal form.
    pub name: String,
    pub version: String,
    pub source: Source,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Source {
    /// Any file in the indexes that has one of these hashes.
    Index(Vec<String>),
    Files(Vec<Artifact>),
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

impl Package {
    /// Reads a requirements file in which every version is pinned.
    pub fn parse_pins(text: &str) -> Result<Vec<(Self, Requirement)>> {
        let parse = |line: &str| {
            let mut parts = line
                .split(" #")
                .next()
                .unwrap_or(line)
                .split(" --hash=")
                .map(str::trim);
            let requirement = Requirement::parse(parts.next().unwrap_or_default())?;
            let source = requirement.url().map_or_else(
                || Source::Index(parts.map(str::to_owned).collect()),
                |url| Source::Direct(url.into()),
            );
            let (name, version) = (
                requirement.project().into(),
                requirement.pinned_version().unwrap_or_default(),
            );
            Ok((
                Self {
                    name,
                    version,
                    source,
                },
                requirement,
            ))
        };
        text.replace("\\\n", " ")
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with(['#', '-']))
            .map(parse)
            .collect()
    }

    /// Those of the pins that apply to an interpreter.
    pub fn pinned_for(text: &str, markers: &MarkerEnvironment) -> Result<Vec<Self>> {
        let pins = Self::parse_pins(text)?.into_iter();
        Ok(pins
            .filter(|(_, pin)| pin.applies(Some(markers), &[]))
            .map(|(package, _)| package)
            .collect())
    }

    /// Fails if a file has a hash that the installer would pass over.
    pub fn require_known_hashes(&self) -> Result<()> {
        let Source::Files(artifacts) = &self.source else {
            return Ok(());
        };
        let mut algorithms = artifacts
            .iter()
            .filter_map(|it| Some(it.hash.split_once(':')?.0));
        match algorithms.find(|it| !ALGORITHMS.contains(it)) {
            None => Ok(()),
            Some(other) => Err(Error::new(format!(
                "Tenon cannot check the locked hash of {} {}, whose kind is `{other}`",
                self.name, self.version
            ))
            .hint(format!("it knows {}", ALGORITHMS.join(", ")))),
        }
    }

    /// Equal wherever the same code would be installed.
    pub fn identity(&self) -> String {
        let hashes = match &self.source {
            Source::Index(hashes) => hashes.clone(),
            Source::Files(artifacts) => artifacts
                .iter()
                .map(|artifact| artifact.hash.clone())
                .collect(),
            Source::Direct(url) => vec![url.clone()],
            Source::FirstParty => Vec::new(),
        };
        format!("{} {} {}", self.name, self.version, hashes.join(" "))
    }

    /// The name and text of a file from which uv installs it, checking its hash.
    pub fn install_file(&self) -> (&'static str, String) {
        let Self {
            name,
            version,
            source,
        } = self;
        let artifacts = match source {
            Source::Index(hashes) => {
                return (
                    "requirements.txt",
                    hashes
                        .iter()
                        .fold(format!("{name}=={version}"), |line, hash| {
                            format!("{line} --hash={hash}")
                        }),
                );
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
        let (wheels, sources): (Vec<_>, Vec<_>) = artifacts.iter().partition(|artifact| {
            artifact
                .url
                .split(['?', '#'])
                .next()
                .is_some_and(|url| url.ends_with(".whl"))
        });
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
