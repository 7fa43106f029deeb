//! Looks at the machine, to find the tools that processes will use.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::executor::Task;
use crate::host::system;
use crate::process::{CachePolicy, Process, Tool};
use crate::trees;

/// The kind of machine.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Platform {
    /// Such as `linux` or `macos`.
    pub os: String,
    /// Such as `x86_64` or `aarch64`.
    pub arch: String,
    /// Whether processes that are not `local` run on remote workers.
    #[serde(default)]
    pub remote: bool,
    /// Whether this is a [rehearsal](crate::hooks::Rehearse), in which no process runs.
    #[serde(default)]
    pub rehearsal: bool,
    /// Whether a process of this plugin may have a `view` and be keyed by only what it uses of that.
    #[serde(default)]
    pub observes: bool,
    /// The name of the environment that the rule is in, unless that is the default one.
    #[serde(default)]
    pub environment: Option<String>,
}

/// A file or folder of the machine.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Found {
    /// As it matched.
    pub path: String,
    /// With links followed.
    pub real_path: String,
    /// Whether it is a folder.
    pub is_directory: bool,
    /// Whether it is a file that can be run.
    pub is_executable: bool,
    /// Changes when the file does.
    pub identity: String,
}

impl Found {
    /// For a runner. `identity` must change when the file does.
    pub fn new(path: String, real_path: String, identity: String) -> Self {
        Self {
            path,
            real_path,
            is_directory: false,
            is_executable: false,
            identity,
        }
    }

    /// It as a tool, identified by this very file, for want of a version.
    pub fn tool(&self) -> Tool {
        Tool {
            path: self.path.clone(),
            identity: self.identity.clone(),
            remote_path: None,
        }
    }
}

/// The kind of machine on which processes run.
pub async fn platform() -> Result<Platform> {
    Task::new(system::platform()).value().await
}

/// The absolute path of the build root. A process that mentions it is cached for one checkout.
pub async fn build_root() -> Result<String> {
    Task::new(system::build_root()).value().await
}

/// What matches each absolute path, which may hold wildcards.
///
/// It needs the capability `process` for the system's own folders, and `path:` for any other.
pub async fn find(patterns: &[String]) -> Result<Vec<Vec<Found>>> {
    Task::new(system::find(patterns)).value().await
}

/// Makes a path into a pattern that matches only itself.
pub fn escape(path: &str) -> String {
    path.chars()
        .map(|c| {
            if "*?[]".contains(c) {
                format!("[{c}]")
            } else {
                c.into()
            }
        })
        .collect()
}

/// The text of a small file at an absolute path, if there is one.
pub async fn read_text(path: &str) -> Result<Option<String>> {
    Task::new(system::read_text(path)).value().await
}

/// Those of the capabilities that the running rule holds, which its caller may have narrowed.
pub async fn granted(capabilities: &[String]) -> Result<Vec<bool>> {
    Task::new(system::granted(capabilities)).value().await
}

/// Those of the entries for [`environment`](crate::options::environment) that may be read.
pub async fn readable_variables(entries: &[impl AsRef<str>]) -> Result<Vec<String>> {
    let entries: Vec<_> = entries
        .iter()
        .map(|entry| entry.as_ref().to_owned())
        .collect();
    let allowed = granted(
        &entries
            .iter()
            .map(|entry| format!("env:{entry}"))
            .collect::<Vec<_>>(),
    )
    .await?;
    Ok(entries
        .into_iter()
        .zip(allowed)
        .filter(|(entry, allowed)| *allowed || entry.contains('='))
        .map(|(entry, _)| entry)
        .collect())
}

/// The programs on remote workers that match each shell pattern. Without workers there are none.
pub async fn find_on_workers(patterns: &[String]) -> Result<Vec<Vec<String>>> {
    const SCRIPT: &str = r#"IFS=; for pattern; do for path in $pattern; do [ -f "$path" ] && [ -x "$path" ] && printf '%s\t' "$path"; done; echo; done"#;
    if !platform().await?.remote {
        return Ok(vec![Vec::new(); patterns.len()]);
    }
    let search = Process::new(
        "Look for programs on the workers",
        ["/bin/sh", "-c", SCRIPT, "sh"],
    );
    let listing = trees::read_text(
        &search
            .args(patterns)
            .cache(CachePolicy::Never)
            .succeed()
            .await?
            .stdout,
    )
    .await?;
    Ok(listing
        .lines()
        .map(|line| line.split_terminator('\t').map(str::to_owned).collect())
        .collect())
}

/// The absolute folders of a search path, in which `<PATH>` stands for those of the user's `PATH`.
async fn folders(search_path: &[String]) -> Result<Vec<String>> {
    let mut folders = Vec::new();
    for entry in search_path {
        if entry == "<PATH>" {
            let path = crate::options::environment(&["PATH"])
                .await?
                .into_values()
                .next();
            folders.extend(path.unwrap_or_default().split(':').map(str::to_owned));
        } else {
            folders.push(entry.clone());
        }
    }
    folders.retain(|folder| folder.starts_with('/'));
    Ok(folders)
}

/// Each different program of this machine with a name, in the order of a search path. That is as for
/// [`programs`], and its folders may hold `*`.
pub async fn every_program(name: &str, search_path: &[String]) -> Result<Vec<Tool>> {
    let pattern = |folder: &String| escape(&format!("{folder}/{name}")).replace("[*]", "*");
    let patterns = Vec::from_iter(folders(search_path).await?.iter().map(pattern));
    let mut seen = std::collections::BTreeSet::new();
    let mut found = find(&patterns).await?.concat();
    found.retain(|it| it.is_executable && seen.insert(it.real_path.clone()));
    Ok(found.iter().map(Found::tool).collect())
}

/// For each name, the first program with it in the folders, where `<PATH>` stands for those of
/// the user's `PATH`. It is looked for on remote workers too.
pub async fn programs(names: &[String], search_path: &[String]) -> Result<Vec<Option<Tool>>> {
    let folders = folders(search_path).await?;
    if folders.is_empty() {
        return Ok(vec![None; names.len()]);
    }
    let patterns: Vec<_> = names
        .iter()
        .flat_map(|name| {
            folders
                .iter()
                .map(move |folder| escape(&format!("{folder}/{name}")))
        })
        .collect();
    let (here, there) = crate::try_join!(find(&patterns), find_on_workers(&patterns))?;
    let first = |(here, there): (&[Vec<Found>], &[Vec<String>])| {
        let found = here.iter().flatten().find(|found| found.is_executable)?;
        Some(Tool {
            remote_path: there.iter().flatten().next().cloned(),
            ..found.tool()
        })
    };
    Ok(here
        .chunks(folders.len())
        .zip(there.chunks(folders.len()))
        .map(first)
        .collect())
}
