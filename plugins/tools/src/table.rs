//! Reads the `[tools.NAME]` tables.

use std::collections::BTreeMap;

use serde::Deserialize;
use tenon_sdk::prelude::*;
use tenon_sdk::python::PythonTool;
use tenon_sdk::tool::{Download, Role, Source};
use toml::Spanned;

pub const FILE: &str = "tenon.toml";

const PLATFORMS: [&str; 4] = ["linux_x86_64", "linux_arm64", "macos_x86_64", "macos_arm64"];

/// A table that has been checked. Its texts live as long as the instance does.
pub struct Tool {
    pub name: &'static str,
    pub help: &'static str,
    /// `None` for a generator.
    pub role: Option<Role>,
    pub source: Source,
    pub program: &'static str,
    pub files: &'static [&'static str],
    pub targets: &'static [&'static str],
    pub args: &'static [&'static str],
    pub env: &'static [(&'static str, &'static str)],
    pub config: &'static [&'static str],
    pub config_flag: Option<&'static str>,
    pub reads: &'static [&'static str],
    pub passing_codes: &'static [i32],
    pub outputs: &'static [&'static str],
    pub like: &'static str,
}

#[derive(Deserialize)]
struct Document {
    #[serde(default)]
    tools: BTreeMap<Spanned<String>, Table>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    #[default]
    Linter,
    Formatter,
    Fixer,
    Checker,
    Generator,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
struct Table {
    kind: Kind,
    help: Option<String>,
    pypi: Option<Texts>,
    npm: Option<Texts>,
    url: Option<String>,
    sha256: Option<String>,
    platforms: BTreeMap<String, File>,
    program: Option<String>,
    files: Vec<String>,
    targets: Vec<String>,
    args: Vec<String>,
    env: BTreeMap<String, String>,
    config: Vec<String>,
    config_flag: Option<String>,
    reads: Vec<String>,
    passing_codes: Vec<i32>,
    outputs: Vec<String>,
    like: Option<String>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "it must be a string or a list of strings")]
enum Texts {
    One(String),
    Several(Vec<String>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `url` and `sha256`")]
struct File {
    url: String,
    sha256: String,
}

fn lasting(text: String) -> &'static str {
    text.leak()
}

fn all_lasting(texts: Vec<String>) -> &'static [&'static str] {
    Vec::from_iter(texts.into_iter().map(lasting)).leak()
}

impl Texts {
    fn lasting(self) -> &'static [&'static str] {
        all_lasting(match self {
            Self::One(text) => vec![text],
            Self::Several(texts) => texts,
        })
    }
}

/// The host has read the file before, so it is TOML in UTF-8 or UTF-16.
fn decode(bytes: &[u8]) -> String {
    let from_utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&Vec::from_iter(
            rest.as_chunks().0.iter().map(|it| unit(*it)),
        ))
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => from_utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => from_utf16(rest, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.replace("\r\n", "\n").replace('\r', "\n")
}

pub fn parse(bytes: &[u8]) -> Result<Vec<Tool>> {
    let text = decode(bytes);
    let line_at =
        |offset: usize| text.bytes().take(offset).filter(|it| *it == b'\n').count() as u32 + 1;
    let document: Document = toml::from_str(&text).map_err(|error| {
        let problem = (error.message().replace("unknown field", "unknown key"))
            .replace("unknown variant", "unknown kind")
            .replace("a sequence", "a list")
            .replace("a map", "a table")
            .replace("i32", "a whole number");
        let line = error.span().map_or(0, |it| line_at(it.start));
        Error::new(format!("in `[tools]`: {problem}")).at(FILE, line)
    })?;

    let check = |(name, table): (Spanned<String>, Table)| {
        let line = line_at(name.span().start);
        let name = lasting(name.into_inner());
        let invalid = |problem| Error::new(format!("`[tools.{name}]` {problem}")).at(FILE, line);
        table.checked(name).map_err(invalid)
    };
    document.tools.into_iter().map(check).collect()
}

impl Table {
    /// The error completes a sentence about the table.
    fn checked(mut self, name: &'static str) -> Result<Tool, String> {
        let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "-_".contains(c);
        if !name.starts_with(|c: char| c.is_ascii_lowercase()) || !name.chars().all(is_plain) {
            return Err("needs a name of lower-case letters, digits, `-` and `_`".into());
        }
        self.check_keys()?;
        let role = match self.kind {
            Kind::Linter => Some(Role::Linter),
            Kind::Formatter => Some(Role::Formatter),
            Kind::Fixer => Some(Role::Fixer),
            Kind::Checker => Some(Role::Checker),
            Kind::Generator => None,
        };
        let source = self.source(name)?;
        let pair = |(name, value)| (lasting(name), lasting(value));
        Ok(Tool {
            name,
            help: lasting(
                self.help
                    .unwrap_or(format!("The tool of `[tools.{name}]`.")),
            ),
            role,
            source,
            program: self.program.map_or(name, lasting),
            files: all_lasting(self.files),
            targets: all_lasting(self.targets),
            args: all_lasting(self.args),
            env: Vec::from_iter(self.env.into_iter().map(pair)).leak(),
            config: all_lasting(self.config),
            config_flag: self.config_flag.map(lasting),
            reads: all_lasting(self.reads),
            passing_codes: self.passing_codes.leak(),
            outputs: all_lasting(self.outputs),
            like: self.like.map_or(hooks::FILE, lasting),
        })
    }

    fn check_keys(&self) -> Result<(), String> {
        let others = match self.kind {
            Kind::Generator => vec![
                ("targets", !self.targets.is_empty()),
                ("config_flag", self.config_flag.is_some()),
                ("reads", !self.reads.is_empty()),
            ],
            _ => vec![
                ("outputs", !self.outputs.is_empty()),
                ("like", self.like.is_some()),
            ],
        };
        if let Some((key, _)) = others.iter().find(|it| it.1) {
            return Err(format!("has `{key}`, which its `kind` does not take"));
        }
        if self.files.is_empty() == self.targets.is_empty() {
            return Err("needs `files` or `targets`, and not both".into());
        }
        if self.kind == Kind::Generator && self.outputs.is_empty() {
            return Err("needs `outputs`".into());
        }
        self.check_patterns()
    }

    /// A pattern that can match nothing would make the tool seem to have passed.
    fn check_patterns(&self) -> Result<(), String> {
        let is_glob = |it: &str| !it.contains('{') && glob::Pattern::new(it).is_ok();
        let is_name = |it: &str| is_glob(it) && !it.contains('/') && !it.starts_with('!');
        if let Some(it) = self
            .config
            .iter()
            .chain(&self.reads)
            .find(|it| !is_name(it))
        {
            return Err(format!(
                "has `{it}`, which is no pattern for a file's name, as `*.yaml` is"
            ));
        }
        let is_path = |it: &str| {
            let path = it.strip_prefix('!').unwrap_or(it);
            let mut parts = path.strip_prefix("./").unwrap_or(path).split('/');
            is_glob(path) && parts.all(|part| !["", ".", ".."].contains(&part))
        };
        if let Some(it) = self.files.iter().find(|it| !is_path(it)) {
            return Err(format!(
                "has `{it}`, which is no pattern for files, as `*.yaml`, `docs/**/*.md` and `!vendor/**/*` are"
            ));
        }
        if !self.files.is_empty() && self.files.iter().all(|it| it.starts_with('!')) {
            return Err("has `files` that only leave files out".into());
        }
        Ok(())
    }

    fn source(&mut self, name: &'static str) -> Result<Source, String> {
        let downloads = self.downloads()?;
        match (self.pypi.take(), self.npm.take(), downloads.is_empty()) {
            (Some(requirements), None, true) => {
                let parts = requirements.lasting().split_first();
                let tool = parts.and_then(|(first, others)| {
                    let (project, version) = first.split_once("==")?;
                    Some(PythonTool::new(name, project.trim(), version.trim()).with(others))
                });
                tool.map(Source::PyPi)
                    .ok_or("needs an exact version in `pypi`, as in `name==1.2.3`".into())
            }
            (None, Some(packages), true) => {
                let packages = packages.lasting();
                let has_version = |it: &&str| it.rfind('@').is_some_and(|at| at > 0);
                let is_pinned = !packages.is_empty() && packages.iter().all(has_version);
                (is_pinned.then_some(Source::Npm(packages)))
                    .ok_or("needs a version in `npm`, as in `name@1.2.3`".into())
            }
            (None, None, false) => Ok(Source::Download(downloads.leak())),
            (None, None, true) => Ok(Source::Machine),
            _ => Err("can have only one of `pypi`, `npm` and a download".into()),
        }
    }

    fn downloads(&mut self) -> Result<Vec<Download>, String> {
        let mut files = Vec::new();
        for (platform, file) in std::mem::take(&mut self.platforms) {
            let known = PLATFORMS.into_iter().find(|it| *it == platform);
            let unknown = || {
                format!(
                    "has the platform `{platform}`, which is none of {}",
                    PLATFORMS.join(", ")
                )
            };
            files.push((Some(known.ok_or_else(unknown)?), file));
        }
        match (self.url.take(), self.sha256.take()) {
            (Some(url), Some(sha256)) => files.push((None, File { url, sha256 })),
            (None, None) => {}
            _ => return Err("needs both `url` and `sha256`".into()),
        }
        let download = |(platform, file): (_, File)| Download {
            platform,
            url: lasting(file.url),
            sha256: lasting(file.sha256),
        };
        Ok(files.into_iter().map(download).collect())
    }
}
