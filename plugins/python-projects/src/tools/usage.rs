//! Which tools a project uses, and where it configures them.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;
use tenon_sdk::rules::call_named;
use tenon_sdk::tool::Role;

use super::known::{KNOWN, Known, RUFF_FORMAT};
use crate::documents::{PURPOSES, all_names, exists, outline, pyproject, requirements_files};
use crate::layout::layout;

options! {
    struct Chosen in "projects" {
        /// The linters, formatters and checkers to run, instead of those that each project is seen to use.
        tools: Vec<String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend.options(Chosen::scope()).rule::<usage_in>()
}

/// What a project and those around it say of their tools.
#[derive(Default, Serialize, Deserialize)]
pub struct Usage {
    /// For each tool, the nearest file that configures it.
    pub configs: BTreeMap<String, String>,
    /// The hooks of pre-commit, each with its version if that is known.
    pub hooks: BTreeMap<String, Option<String>>,
    /// The tools that are configured for another member of the workspace.
    of_members: BTreeSet<String>,
    /// The packages that are depended on.
    declared: BTreeSet<String>,
    chosen: Vec<String>,
}

async fn configs_in(directory: &str) -> Result<BTreeMap<String, String>> {
    let mut configs = BTreeMap::new();
    for tool in &KNOWN {
        for sign in tool.signs {
            let path = files::join(directory, sign.file);
            let is_there = match sign.section {
                Some(section) => call_named("python.has_section", &(&path, section)).await?,
                None => exists(directory, sign.file).await?,
            };
            if is_there {
                configs.entry(tool.name.to_owned()).or_insert(path);
            }
        }
    }
    Ok(configs)
}

#[rule]
pub async fn usage_in(directory: String) -> Result<Usage> {
    let (layout, chosen) = try_join!(layout(), Chosen::tools())?;
    if let Some(unknown) = chosen
        .iter()
        .find(|name| KNOWN.iter().all(|it| it.name != **name))
    {
        let names = Vec::from_iter(BTreeSet::from_iter(KNOWN.iter().map(|it| it.name)));
        let error = Error::new(format!("no project can use a tool named `{unknown}`"));
        return Err(error
            .at_option("projects.tools")
            .hint(format!("there are: {}", names.join(", "))));
    }
    let mut usage = Usage {
        chosen,
        ..Usage::default()
    };
    for project in layout.around(&directory) {
        let folder = &project.directory;
        for (tool, path) in configs_in(folder).await? {
            usage.configs.entry(tool).or_insert(path);
        }
        usage
            .declared
            .extend(all_names(&pyproject(folder.clone()).await?));
        for path in requirements_files(folder, &PURPOSES).await? {
            usage.declared.extend(outline(&path).await?.names);
        }
        let hooks = files::read_text(&files::join(folder, ".pre-commit-config.yaml")).await?;
        for (id, version) in hooks_in(&hooks.unwrap_or_default()) {
            usage.hooks.entry(id).or_insert(version);
        }
    }
    let workspace = layout.around(&directory).next().map(|it| &it.workspace);
    for member in layout
        .0
        .values()
        .filter(|it| Some(&it.workspace) == workspace)
    {
        let format = (
            files::join(&member.directory, "pyproject.toml"),
            "tool.ruff.format",
        );
        if call_named("python.has_section", &format).await? {
            usage.of_members.insert(RUFF_FORMAT.into());
        }
    }
    Ok(usage)
}

/// A hook has the `rev` that stands above it. A frozen one has its version in a comment.
fn hooks_in(text: &str) -> Vec<(String, Option<String>)> {
    let mut hooks = Vec::new();
    let mut version = None;
    for line in text.lines().map(|it| it.trim_start_matches([' ', '-'])) {
        let words = || {
            line.split([' ', '"', '\'', '#'])
                .skip(1)
                .filter(|it| !it.is_empty())
        };
        if line.starts_with("repo:") {
            version = None;
        } else if line.starts_with("rev:") {
            let is_version =
                |it: &&str| it.contains('.') && it.starts_with(|c: char| c.is_ascii_digit());
            version = words()
                .map(|it| it.trim_start_matches('v'))
                .find(is_version)
                .map(str::to_owned);
        } else if line.starts_with("id:") {
            hooks.extend(words().next().map(|id| (id.to_owned(), version.clone())));
        }
    }
    hooks
}

impl Usage {
    fn has_hook(&self, name: &str) -> bool {
        let hooks = KNOWN
            .iter()
            .filter(|it| it.name == name)
            .flat_map(|it| it.hooks);
        hooks.into_iter().any(|id| self.hooks.contains_key(*id))
    }

    fn shows(&self, name: &str) -> bool {
        self.configs.contains_key(name) || self.has_hook(name) || self.of_members.contains(name)
    }

    fn uses(&self, name: &str, program: &str) -> bool {
        self.shows(name) || self.declared.contains(program)
    }

    pub fn runs(&self, tool: &Known, goal: &str) -> bool {
        if !self.chosen.is_empty() {
            return self.chosen.iter().any(|it| it == tool.name);
        }
        // Settings for black often outlive the move to ruff.
        let uses_black =
            self.uses("black", "black") && (self.has_hook("black") || !self.shows(RUFF_FORMAT));
        match tool.name {
            "black" => uses_black,
            // Many projects use only ruff's linter, so `lint` wants a sign of the formatter itself.
            RUFF_FORMAT if goal == "lint" => self.shows(RUFF_FORMAT) && !uses_black,
            RUFF_FORMAT => {
                (self.shows(RUFF_FORMAT) || self.uses("ruff-check", "ruff")) && !uses_black
            }
            name => self.uses(name, tool.program),
        }
    }

    /// Says so if a goal has no tool here, since it would then pass with nothing done.
    pub async fn warn_if_idle(&self, goal: &str) -> Result<()> {
        let serves = |tool: &&Known| match goal {
            "check" => tool.role == Role::Checker,
            "fmt" => tool.role == Role::Formatter,
            "fix" => tool.rewrites(),
            _ => tool.role != Role::Checker,
        };
        if KNOWN
            .iter()
            .filter(serves)
            .any(|tool| self.runs(tool, goal))
        {
            return Ok(());
        }
        let warning = Error::new(format!(
            "some selected files are in a project with no tool for `{goal}`"
        ));
        warning
            .hint("configure one in its pyproject.toml, or name it in `[projects].tools`")
            .warn()
            .await
    }
}

#[cfg(test)]
mod tests {
    use super::hooks_in;

    #[test]
    fn a_hook_has_the_version_of_its_repository() {
        let text = "repos:\n- repo: a\n  rev: 1f2e  # frozen: v0.7.2\n  hooks:\n    - id: ruff\n- repo: local\n  hooks:\n    - id: 'mypy'\n";
        assert_eq!(
            hooks_in(text),
            [("ruff".into(), Some("0.7.2".into())), ("mypy".into(), None)]
        );
    }
}
