//! One version of one project, pinned tightly enough to be installed by itself.

use pep508_rs::MarkerEnvironment;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tenon_sdk::prelude::*;

use crate::requirements::Requirement;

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
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Artifact {
    pub url: String,
    /// As `sha256:HEX`.
    pub hash: String,
}

impl Package {
    /// Reads the lines of a requirements file with hashes that apply to an interpreter.
    pub fn parse_pins(text: &str, markers: &MarkerEnvironment) -> Result<Vec<Self>> {
        let mut packages = Vec::new();
        for line in text
            .replace("\\\n", " ")
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with(['#', '-']))
        {
            let mut parts = line.split(" --hash=").map(str::trim);
            let requirement = Requirement::parse(parts.next().unwrap_or_default())?;
            if requirement.applies(Some(markers), &[]) {
                let source = requirement.url().map_or_else(
                    || Source::Index(parts.map(str::to_owned).collect()),
                    |url| Source::Direct(url.into()),
                );
                packages.push(Self {
                    name: requirement.project().into(),
                    version: requirement.pinned_version().unwrap_or_default(),
                    source,
                });
            }
        }
        Ok(packages)
    }

    /// Equal wherever the same code would be installed.
    pub fn identity(&self) -> String {
        let hashes = match &self.source {
            Source::Index(hashes) => hashes.clone(),
            Source::Files(artifacts) => {
                artifacts.iter().map(|artifact| artifact.hash.clone()).collect()
            }
            Source::Direct(url) => vec![url.clone()],
        };
        format!("{} {} {}", self.name, self.version, hashes.join(" "))
    }

    /// The name and text of a file from which uv installs it, checking its hash.
    pub fn install_file(&self) -> (&'static str, String) {
        let Self { name, version, source } = self;
        let artifacts = match source {
            Source::Index(hashes) => {
                return (
                    "requirements.txt",
                    hashes.iter().fold(format!("{name}=={version}"), |line, hash| {
                        format!("{line} --hash={hash}")
                    }),
                );
            }
            Source::Direct(url) => return ("requirements.txt", format!("{name} @ {url}")),
            Source::Files(artifacts) => artifacts,
        };
        // A JSON string is also a TOML string.
        let table = |artifact: &&Artifact| {
            let (algorithm, hash) = artifact.hash.split_once(':').unwrap_or_default();
            format!(
                "{{ url = {}, hashes = {{ {} = {} }} }}",
                json!(artifact.url),
                json!(algorithm),
                json!(hash)
            )
        };
        let (wheels, sources): (Vec<_>, Vec<_>) = artifacts.iter().partition(|artifact| {
            artifact.url.split(['?', '#']).next().is_some_and(|url| url.ends_with(".whl"))
        });
        let mut text = format!(
            "lock-version = \"1.0\"\ncreated-by = \"tenon\"\n[[packages]]\nname = {}\nversion = {}\n",
            json!(name),
            json!(version)
        );
        text.extend(sources.iter().take(1).map(|source| format!("sdist = {}\n", table(source))));
        text.extend((!wheels.is_empty()).then(|| {
            format!("wheels = [{}]\n", wheels.iter().map(table).collect::<Vec<_>>().join(", "))
        }));
        ("pylock.toml", text)
    }
}
