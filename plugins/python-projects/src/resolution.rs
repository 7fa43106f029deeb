//! Finds the packages and the local projects that make up a project's environment.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;
use tenon_sdk::python::{Interpreter, Packages};
use tenon_sdk::rules::call_named;

use crate::documents::{exists, items, outline, project_of, pyproject, read_toml};
use crate::groups::Addition;
use crate::layout::{Project, project_at};
use crate::uv::{self, Build};

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<resolve>().rule::<locked_hashes>()
}

/// What to install.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Resolution {
    /// Where several have a package, the first one's version counts.
    pub packages: Vec<Packages>,
    /// The directories of the projects to install as editable.
    pub editables: BTreeSet<String>,
}

impl Resolution {
    pub fn add(&mut self, other: Self) {
        self.packages.extend(other.packages);
        self.editables.extend(other.editables);
    }
}

/// What is wanted of a project.
#[derive(Clone, Serialize, Deserialize)]
pub struct Wanted {
    pub directory: String,
    pub additions: Vec<Addition>,
    /// Whether it is only a workspace's root that lends its groups to a member.
    pub only_groups: bool,
}

impl Wanted {
    fn names(&self, pick: fn(&Addition) -> Option<&String>) -> Vec<String> {
        self.additions.iter().filter_map(pick).cloned().collect()
    }

    fn groups(&self) -> Vec<String> {
        self.names(|it| {
            if let Addition::Group(name) = it {
                Some(name)
            } else {
                None
            }
        })
    }

    fn extras(&self) -> Vec<String> {
        self.names(|it| {
            if let Addition::Extra(name) = it {
                Some(name)
            } else {
                None
            }
        })
    }

    fn files(&self) -> Vec<String> {
        self.names(|it| {
            if let Addition::File(path) = it {
                Some(path)
            } else {
                None
            }
        })
    }
}

#[rule]
pub async fn resolve(wanted: Wanted, interpreter: Interpreter) -> Result<Resolution> {
    let project = project_at(&wanted.directory).await?;
    let (document, is_locked_by_uv, has_pylock) = try_join!(
        pyproject(project.directory.clone()),
        exists(&project.workspace, "uv.lock"),
        exists(&project.directory, "pylock.toml")
    )?;
    let standard = &document["project"];
    // Otherwise the dependencies are in a requirements file, or only a build can tell them.
    let is_described = is_locked_by_uv
        || document["tool"]["uv"]["workspace"].is_object()
        || project.workspace != project.directory
        || standard["dependencies"].is_array()
        || !exists(&project.directory, "requirements.txt").await?
            && (standard.is_object()
                || document["dependency-groups"].is_object() && !project.is_package);
    if project.uses_poetry && wanted.files().is_empty() {
        with_poetry(&project, &wanted).await
    } else if has_pylock && !is_locked_by_uv && wanted.additions.is_empty() {
        let lockfile = files::join(&project.directory, "pylock.toml");
        Ok(Resolution {
            packages: vec![locked(lockfile, None)],
            editables: BTreeSet::from_iter(project.is_package.then_some(project.directory)),
        })
    } else if is_described && wanted.files().is_empty() {
        with_uv(&project, &wanted, &interpreter).await
    } else {
        as_pip_would(&project, &wanted, !is_described, &interpreter).await
    }
}

fn locked(lockfile: String, requirements: Option<Vec<String>>) -> Packages {
    Packages::Locked {
        lockfile,
        resolve: String::new(),
        requirements,
    }
}

fn description(project: &Project) -> String {
    let name = project.name.clone();
    format!(
        "Resolve the dependencies of {}",
        name.unwrap_or(format!("./{}", project.directory))
    )
}

fn flags(flag: &str, values: &[String]) -> Vec<String> {
    values
        .iter()
        .map(|value| format!("{flag}={value}"))
        .collect()
}

/// As under `uv run`, a lockfile that is missing or out of date is made anew, though only in the sandbox.
async fn with_uv(
    project: &Project,
    wanted: &Wanted,
    interpreter: &Interpreter,
) -> Result<Resolution> {
    let command = ["export", "--no-header", "--no-annotate"];
    let (process, mut uv) = uv::process(description(project), interpreter, &command).await?;
    let mut groups = wanted.groups();
    if wanted.only_groups {
        groups.extend(default_groups(&project.directory).await?);
        if groups.is_empty() {
            return Ok(Resolution::default());
        }
    }
    uv.extend(flags(
        if wanted.only_groups {
            "--only-group"
        } else {
            "--group"
        },
        &groups,
    ));
    uv.extend(flags("--extra", &wanted.extras()));
    let process = uv::building(process, Build::Metadata, &project.directory, uv).await?;
    let hashes = locked_hashes(files::join(&project.workspace, "uv.lock")).await?;
    let declared_in = [files::join(&project.directory, "pyproject.toml")];
    from_pins(process, &project.workspace, &hashes, &declared_in).await
}

async fn default_groups(directory: &str) -> Result<Vec<String>> {
    let document = pyproject(directory.into()).await?;
    let (settings, groups) = (&document["tool"]["uv"], &document["dependency-groups"]);
    let has_dev = groups["dev"].is_array() || settings["dev-dependencies"].is_array();
    Ok(match &settings["default-groups"] {
        serde_json::Value::Null => Vec::from_iter(has_dev.then(|| "dev".into())),
        all if all == "all" => crate::documents::entries(groups)
            .map(|(name, _)| name.clone())
            .collect(),
        listed => crate::documents::strings(listed),
    })
}

/// The project with its requirements files, as `pip install -e . -r FILE` takes them.
async fn as_pip_would(
    project: &Project,
    wanted: &Wanted,
    takes_general_file: bool,
    interpreter: &Interpreter,
) -> Result<Resolution> {
    let mut lists = wanted.files();
    let general = files::join(&project.directory, "requirements.txt");
    if takes_general_file && !lists.contains(&general) {
        lists.extend(files::existing(vec![general]).await?);
    }
    let has_table = pyproject(project.directory.clone()).await?["project"].is_object();
    let is_wanted_itself = (project.is_package || has_table) && !wanted.only_groups;
    if lists.is_empty() && !is_wanted_itself && wanted.groups().is_empty() {
        return Ok(Resolution::default());
    }

    let base = start_of_paths(&project.directory, &lists).await?;
    let from_base = |path: &str| format!("./{}", files::relative(path, &base).unwrap_or(path));
    let command = [
        "pip",
        "compile",
        "--no-header",
        "--no-annotate",
        "--generate-hashes",
    ];
    let (process, mut uv) = uv::process(description(project), interpreter, &command).await?;
    uv.extend(lists.iter().map(|path| from_base(path)));
    let table = from_base(&files::join(&project.directory, "pyproject.toml"));
    uv.extend(
        wanted
            .groups()
            .iter()
            .map(|group| format!("--group={table}:{group}")),
    );
    let mut own_line = String::new();
    if is_wanted_itself && project.is_package {
        let extras = Some(wanted.extras().join(",")).filter(|it| !it.is_empty());
        let extras = extras.map(|it| format!("[{it}]")).unwrap_or_default();
        own_line = format!(
            "-e {}{extras}",
            from_base(&project.directory).trim_end_matches('/')
        );
        uv.push(format!(
            "{}/{}/own.txt",
            tenon_sdk::process::SANDBOX,
            uv::OWN
        ));
    } else if is_wanted_itself {
        uv.push(table);
        uv.extend(flags("--extra", &wanted.extras()));
    }

    let mut process = uv::building(process, Build::Metadata, &base, uv).await?;
    let own = trees::of_texts(&[(&format!("{}/own.txt", uv::OWN), &own_line)]).await?;
    process.input = Some(trees::merge(process.input.into_iter().chain([own])).await?);
    lists.extend(has_table.then(|| files::join(&project.directory, "pyproject.toml")));
    from_pins(process, &base, &BTreeMap::new(), &lists).await
}

/// The nearest folder from which the local projects in some requirements files are found.
async fn start_of_paths(directory: &str, lists: &[String]) -> Result<String> {
    let outlines = all(lists.iter().map(|path| outline(path))).await?;
    let places = Vec::from_iter(outlines.into_iter().flat_map(|it| it.places));
    for base in files::ancestors(directory) {
        let paths = places.iter().filter(|it| !it.contains("://"));
        let paths = Vec::from_iter(paths.filter_map(|it| files::normalize(&files::join(base, it))));
        if files::kinds(&paths).await?.iter().all(Option::is_some) {
            return Ok(base.into());
        }
    }
    Ok(directory.into())
}

/// For each `name==version` of a `uv.lock`, the hashes of its files.
#[rule]
async fn locked_hashes(path: String) -> Result<BTreeMap<String, Vec<String>>> {
    let lock = read_toml(&path).await?;
    let mut hashes = BTreeMap::<_, Vec<_>>::new();
    for package in items(&lock["package"]) {
        if let (Some(name), Some(version)) = (package["name"].as_str(), package["version"].as_str())
        {
            let files = items(&package["wheels"]).iter().chain([&package["sdist"]]);
            let own = files
                .filter_map(|it| it["hash"].as_str())
                .map(str::to_owned);
            hashes
                .entry(format!("{name}=={version}"))
                .or_default()
                .extend(own);
        }
    }
    Ok(hashes)
}

/// Runs a process that prints pins, whose paths start at `base`. uv takes the hashes from a mirror
/// if it has to ask one, so those in `locked` replace them.
async fn from_pins(
    process: Process,
    base: &str,
    locked: &BTreeMap<String, Vec<String>>,
    declared_in: &[String],
) -> Result<Resolution> {
    let printed = trees::read_text(&process.succeed().await?.stdout).await?;
    let root = system::build_root().await?;
    let mut resolution = Resolution::default();
    let mut pins = String::new();
    for line in printed.replace("\\\n", " ").lines().map(str::trim) {
        let head = line.split(" --hash=").next().unwrap_or(line).trim_end();
        let (first, marker) = head.split_at(head.find(" ;").unwrap_or(head.len()));
        match (
            local_path(first, base),
            locked.get(first).filter(|it| !it.is_empty()),
        ) {
            (Some(path), _) if !files::existing(vec![path.clone()]).await?.is_empty() => {
                let name = project_of(files::name(&path).split('-').next().unwrap_or_default());
                pins += &format!("{name} @ file://{root}/{path}{}\n", marker);
            }
            (Some(directory), _) => drop(resolution.editables.insert(directory)),
            (None, Some(hashes)) => {
                pins += &format!("{head} {}\n", flags("--hash", hashes).join(" "))
            }
            (None, None) => pins += &format!("{line}\n"),
        }
    }
    let notes: Vec<String> = call_named("python.notes_of_origins", &declared_in).await?;
    let pins = trees::put(pins + &notes.join("\n")).await?;
    resolution.packages.push(Packages::Pinned(pins));
    Ok(resolution)
}

/// The path in the repository that a line of uv's names. The sandbox has been cut out of a URL.
fn local_path(line: &str, base: &str) -> Option<String> {
    let place = line.strip_prefix("-e ").unwrap_or(line);
    let place = place.split_once(" @ ").map_or(place, |(_, url)| url);
    match place.strip_prefix("file://") {
        Some(path) if !path.starts_with('/') => files::normalize(&path.replace("%20", " ")),
        None if place.starts_with('.') || line.starts_with("-e ") && !place.contains("://") => {
            files::normalize(&files::join(base, place))
        }
        _ => None,
    }
}

/// What `poetry install` installs, from `poetry.lock` if there is one.
async fn with_poetry(project: &Project, wanted: &Wanted) -> Result<Resolution> {
    #[derive(Deserialize)]
    struct Selected {
        requirements: Vec<String>,
        folders: BTreeSet<String>,
    }
    let lockfile = files::join(&project.directory, "poetry.lock");
    let has_lock = exists(&project.directory, "poetry.lock").await?;
    let question = (&project.directory, wanted.groups(), wanted.extras());
    let Selected {
        requirements,
        mut folders,
    } = call_named("python.poetry_selection", &question).await?;
    folders.extend(project.is_package.then(|| project.directory.clone()));
    let packages = match has_lock {
        true => locked(lockfile, Some(requirements)),
        false => Packages::Resolved {
            requirements,
            constraints_file: None,
        },
    };
    Ok(Resolution {
        packages: vec![packages],
        editables: folders,
    })
}

#[cfg(test)]
mod tests {
    use super::local_path;

    #[test]
    fn a_line_names_a_path_from_its_base_or_from_the_sandbox() {
        let lines = [
            "-e .",
            "-e ./libs/a",
            "../b",
            "c @ file://top/c",
            "-e file://.",
            "d==1",
            "e @ file:///e",
        ];
        let paths = lines.map(|line| local_path(line, "top"));
        let expected = ["top", "top/libs/a", "b", "top/c", ""].map(|it| Some(it.to_owned()));
        assert_eq!(paths[..5], expected);
        assert_eq!(paths[5..], [None, None]);
    }
}
