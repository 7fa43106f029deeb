//! Finds the projects of a repository, and which belong together.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_sdk::hooks::{Init, InitialSetup};
use tenon_sdk::prelude::*;

use crate::documents::{
    PURPOSES, all_names, entries, exists, items, names_in_groups, outline, poetry_tables,
    project_of, pyproject, requirements_files, strings,
};

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<layout>()
        .implement::<Init, describe_projects>(&[], ())
}

/// A folder with its own dependencies. The build root is always one, for the files of no other.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Project {
    pub directory: String,
    /// In its normal form. `None` if only a build can tell, or it has none.
    pub name: Option<String>,
    /// The root of its uv workspace, or else its own directory.
    pub workspace: String,
    /// Whether it has a build backend, and so is installed and packaged.
    pub is_package: bool,
    pub uses_poetry: bool,
    /// The directories of the other projects that it may import.
    pub needs: BTreeSet<String>,
    pub scripts: Vec<String>,
}

/// By their directories.
#[derive(Serialize, Deserialize)]
pub struct Layout(pub BTreeMap<String, Project>);

impl Layout {
    /// The projects at and above a directory, the nearest first.
    pub fn around<'a>(&'a self, directory: &'a str) -> impl Iterator<Item = &'a Project> {
        files::ancestors(directory).filter_map(|it| self.0.get(it))
    }

    pub fn owner_of<'a>(&'a self, path: &'a str) -> &'a Project {
        let mut around = self.around(files::parent(path));
        around.next().expect("the build root is a project")
    }

    /// The directories of the projects inside one.
    pub fn inside(&self, directory: &str) -> Vec<&String> {
        let is_inside =
            |it: &&String| files::relative(it, directory).is_some_and(|it| !it.is_empty());
        self.0.keys().filter(is_inside).collect()
    }
}

/// The project at or above a directory.
pub async fn project_at(directory: &str) -> Result<Project> {
    let layout = layout().await?;
    Ok(layout.around(directory).next().cloned().unwrap_or_default())
}

/// A project inside another counts only if that says so. Otherwise it is an example or a fixture.
#[rule]
pub async fn layout() -> Result<Layout> {
    let markers = ["**/pyproject.toml", "**/setup.py", "**/pyvenv.cfg"].map(String::from);
    let found = files::glob("", &markers).await?;
    let (virtualenvs, found): (Vec<_>, Vec<_>) = found.iter().partition(|it| it.ends_with(".cfg"));
    let is_installed = |path: &str| {
        let mut tops = virtualenvs.iter().map(|it| files::parent(it));
        tops.any(|top| files::relative(path, top).is_some())
    };
    let own = found.iter().filter(|it| !is_installed(it));
    let candidates = BTreeSet::from_iter(own.map(|it| files::parent(it)));

    let mut projects = BTreeMap::<String, Project>::new();
    let mut claimed = BTreeMap::<String, String>::new();
    let mut pending = Vec::from_iter(candidates.iter().rev().copied());
    while let Some(directory) = pending.pop() {
        let is_nested = files::ancestors(directory).any(|it| projects.contains_key(it));
        if projects.contains_key(directory) || is_nested && !claimed.contains_key(directory) {
            continue;
        }
        let document = pyproject(directory.into()).await?;
        let Some(mut project) = describe(directory, &document).await? else {
            continue;
        };
        if let Some(workspace) = claimed.get(directory) {
            project.workspace.clone_from(workspace);
        }
        for other in candidates.iter().filter(|it| **it != directory) {
            if is_member(&document, directory, other) {
                claimed.insert((*other).into(), directory.into());
            } else if project.needs.contains(*other) {
                claimed.entry((*other).into()).or_insert((*other).into());
                pending.insert(0, other);
            }
        }
        projects.insert(directory.into(), project);
    }
    if !projects.contains_key("") {
        let needs = places_in_files("").await?;
        projects.insert(
            String::new(),
            Project {
                needs,
                ..Project::default()
            },
        );
    }
    connect(&mut projects).await?;
    Ok(Layout(projects))
}

/// `None` if its `pyproject.toml` only configures tools.
async fn describe(directory: &str, document: &Value) -> Result<Option<Project>> {
    let (standard, tool) = (&document["project"], &document["tool"]);
    let poetry = &tool["poetry"];
    let has_setup = exists(directory, "setup.py").await?
        && !exists(directory, "__init__.py").await?
        || document["build-system"].is_object() && exists(directory, "setup.cfg").await?;
    let has_metadata =
        standard.is_object() || poetry.is_object() || tool["flit"]["metadata"].is_object();
    let has_dependencies =
        tool["uv"]["workspace"].is_object() || document["dependency-groups"].is_object();
    if !has_setup && !has_metadata && !has_dependencies {
        return Ok(None);
    }

    let has_backend = has_setup || has_metadata && document["build-system"].is_object();
    let is_package = tool["uv"]["package"]
        .as_bool()
        .or(poetry["package-mode"].as_bool());
    let uses_poetry = !exists(directory, "uv.lock").await?
        && (exists(directory, "poetry.lock").await?
            || poetry_tables(document).any(Value::is_object));

    let sources = entries(&tool["uv"]["sources"]).chain(poetry_tables(document).flat_map(entries));
    let paths = sources
        .flat_map(|(_, it)| items(it))
        .filter_map(|it| it["path"].as_str());
    let mut needs = places_in_files(directory).await?;
    needs.extend(paths.filter_map(|it| files::normalize(&files::join(directory, it))));

    let scripts = [
        &standard["scripts"],
        &standard["gui-scripts"],
        &poetry["scripts"],
    ];
    Ok(Some(Project {
        directory: directory.into(),
        name: standard["name"]
            .as_str()
            .or(poetry["name"].as_str())
            .map(project_of),
        workspace: directory.into(),
        is_package: is_package.unwrap_or(has_backend),
        uses_poetry,
        needs,
        scripts: scripts
            .into_iter()
            .flat_map(entries)
            .map(|(name, _)| name.clone())
            .collect(),
    }))
}

/// Where the local projects in its requirements files may be. pip takes such a path from where it is
/// started, which is the project's folder or one above.
async fn places_in_files(directory: &str) -> Result<BTreeSet<String>> {
    let mut places = BTreeSet::new();
    for path in requirements_files(directory, &PURPOSES).await? {
        for place in outline(&path).await?.places {
            let bases = files::ancestors(directory);
            places.extend(bases.filter_map(|base| files::normalize(&files::join(base, &place))));
        }
    }
    Ok(places)
}

fn is_member(root_document: &Value, root: &str, directory: &str) -> bool {
    let workspace = &root_document["tool"]["uv"]["workspace"];
    let options = glob::MatchOptions {
        require_literal_separator: true,
        ..glob::MatchOptions::new()
    };
    let fits = |pattern: &String| {
        let pattern = files::normalize(&files::join(root, pattern)).unwrap_or_default();
        glob::Pattern::new(&pattern).is_ok_and(|it| it.matches_with(directory, options))
    };
    let is_in = |key| strings(&workspace[key]).iter().any(fits);
    is_in("members") && !is_in("exclude")
}

/// Adds the members that each project names, and drops the places that are no projects.
async fn connect(projects: &mut BTreeMap<String, Project>) -> Result<()> {
    let known = projects.clone();
    for project in projects.values_mut() {
        let document = pyproject(project.directory.clone()).await?;
        let mut names = all_names(&document);
        names.extend(names_in_groups(
            &pyproject(project.workspace.clone()).await?,
        ));
        // uv installs every member for a root that is no project itself.
        let takes_all = project.directory == project.workspace && project.name.is_none();
        let members = known
            .values()
            .filter(|it| it.workspace == project.workspace);
        let is_named = |it: &Project| it.name.as_ref().is_some_and(|name| names.contains(name));
        let needed = members.filter(|it| takes_all || is_named(it));
        project.needs.extend(needed.map(|it| it.directory.clone()));
        let own = &project.directory;
        project
            .needs
            .retain(|it| it != own && known.contains_key(it));
    }
    Ok(())
}

#[rule]
async fn describe_projects(_paths: Vec<String>) -> Result<InitialSetup> {
    let mut setup = InitialSetup::default();
    setup.is_minimal = true;
    // Plain `init` asks too, and must not fail for a file that it never reads.
    let layout = match layout().await {
        Ok(layout) => layout,
        Err(error) => {
            setup.notes.push(error.message().into());
            return Ok(setup);
        }
    };
    for project in layout.0.values() {
        let mut locks = Vec::new();
        for name in ["uv.lock", "poetry.lock", "pylock.toml"] {
            locks.extend(
                exists(&project.directory, name)
                    .await?
                    .then(|| format!(", locked in {name}")),
            );
        }
        if project.name.is_none() && !project.is_package && locks.is_empty() {
            continue;
        }
        let name = project
            .name
            .as_ref()
            .map_or("a project".into(), |it| format!("`{it}`"));
        let scripts = project
            .scripts
            .iter()
            .map(|it| format!(", with the script `{it}`"));
        setup.notes.push(format!(
            "Found {name} in `./{}`{}{}.",
            project.directory,
            locks.concat(),
            String::from_iter(scripts)
        ));
    }
    if setup.notes.is_empty() {
        setup
            .notes
            .push("Found no pyproject.toml or setup.py that describes a project.".into());
    }
    Ok(setup)
}
