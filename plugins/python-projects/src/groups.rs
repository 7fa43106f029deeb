//! The optional parts of a project's dependencies, and which of them may have a tool.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_sdk::prelude::*;

use crate::documents::{
    PURPOSES, entries, items, outline, project_of, pyproject, requirements_files, strings,
};
use crate::layout::Project;

options! {
    /// Projects that are found by their own files.
    pub struct Projects in "projects" {
        /// Dependency groups to install besides the default ones, in each project that has them.
        groups: Vec<String>,
        /// Extras to install, in each project that has them.
        extras: Vec<String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend.options(Projects::scope())
}

/// Something that is installed only on request.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Addition {
    Group(String),
    Extra(String),
    /// A requirements file, by its path.
    File(String),
}

impl std::fmt::Display for Addition {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Group(name) => write!(out, "the group `{name}`"),
            Self::Extra(name) => write!(out, "the extra `{name}`"),
            Self::File(path) => write!(out, "`{path}`"),
        }
    }
}

fn groups_of(document: &Value) -> Vec<&String> {
    let tables = [
        &document["dependency-groups"],
        &document["tool"]["poetry"]["group"],
    ];
    tables
        .into_iter()
        .flat_map(entries)
        .map(|(name, _)| name)
        .collect()
}

fn extras_of(document: &Value) -> Vec<&String> {
    let tables = [
        &document["project"]["optional-dependencies"],
        &document["tool"]["poetry"]["extras"],
    ];
    tables
        .into_iter()
        .flat_map(entries)
        .map(|(name, _)| name)
        .collect()
}

/// Whether only its build backend knows its extras.
fn has_hidden_extras(project: &Project, document: &Value) -> bool {
    let is_dynamic =
        strings(&document["project"]["dynamic"]).contains(&"optional-dependencies".into());
    project.is_package && !project.uses_poetry && (document["project"].is_null() || is_dynamic)
}

/// Those that the user has asked for and the project has.
pub async fn requested(project: &Project) -> Result<Vec<Addition>> {
    let (options, document) = try_join!(Projects::read(), pyproject(project.directory.clone()))?;
    let groups = options
        .groups
        .into_iter()
        .filter(|it| groups_of(&document).contains(&it));
    let has_extra =
        |it: &String| extras_of(&document).contains(&it) || has_hidden_extras(project, &document);
    let extras = options.extras.into_iter().filter(has_extra);
    Ok(groups
        .map(Addition::Group)
        .chain(extras.map(Addition::Extra))
        .collect())
}

/// Fails on a name in the options that no project has.
pub async fn check_requested(projects: &[Project]) -> Result<()> {
    let options = Projects::read().await?;
    if options.groups.is_empty() && options.extras.is_empty() {
        return Ok(());
    }
    let known = all(projects.iter().map(requested)).await?.concat();
    let groups = options
        .groups
        .into_iter()
        .map(|it| (Addition::Group(it), "projects.groups"));
    let extras = options
        .extras
        .into_iter()
        .map(|it| (Addition::Extra(it), "projects.extras"));
    match groups.chain(extras).find(|(it, _)| !known.contains(it)) {
        Some((unknown, option)) => {
            Err(Error::new(format!("no project has {unknown}")).at_option(option))
        }
        None => Ok(()),
    }
}

/// Those that may bring a tool, the likeliest first. Resolving tells whether one does.
pub async fn candidates(project: &Project, tool: &str) -> Result<Vec<Addition>> {
    let document = pyproject(project.directory.clone()).await?;
    let own_name = project.name.clone().unwrap_or_default();
    // A plugin brings its tool, and a group may include others or the project's own extras.
    let may_bring =
        |name: &str| name == tool || name.starts_with(&format!("{tool}-")) || name == own_name;
    let may_have = |list: &Value| {
        let is_likely = |item: &Value| item.as_str().is_none_or(|it| may_bring(&project_of(it)));
        match list.get("dependencies") {
            Some(table) => entries(table).any(|(name, _)| may_bring(&project_of(name))),
            None => items(list).iter().any(is_likely),
        }
    };

    let poetry = &document["tool"]["poetry"];
    let mut found = Vec::new();
    for table in [&document["dependency-groups"], &poetry["group"]] {
        let groups = entries(table).filter(|(_, list)| may_have(list));
        found.extend(groups.map(|(name, _)| (name.clone(), Addition::Group(name.clone()))));
    }
    for table in [
        &document["project"]["optional-dependencies"],
        &poetry["extras"],
    ] {
        let extras = entries(table).filter(|(_, list)| may_have(list));
        found.extend(extras.map(|(name, _)| (name.clone(), Addition::Extra(name.clone()))));
    }
    for purpose in PURPOSES.into_iter().chain([tool]) {
        for path in requirements_files(&project.directory, &[purpose]).await? {
            let is_general = path == files::join(&project.directory, "requirements.txt");
            let file = (
                if is_general { "" } else { purpose }.to_owned(),
                Addition::File(path.clone()),
            );
            if !found.contains(&file) && outline(&path).await?.names.iter().any(|it| may_bring(it))
            {
                found.push(file);
            }
        }
    }
    if has_hidden_extras(project, &document) {
        let usual = PURPOSES[..4].iter().map(|it| it.to_string());
        found.extend(usual.map(|name| (format!("{name}?"), Addition::Extra(name))));
    }
    found.sort_by_key(|(name, _)| {
        PURPOSES
            .iter()
            .position(|it| it == name)
            .unwrap_or(PURPOSES.len())
    });
    Ok(found.into_iter().map(|(_, addition)| addition).collect())
}
