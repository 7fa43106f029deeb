//! What `[tool.uv]` and `uv.toml` say about where a project's requirements come from.

use serde_json::Value;
use tenon_sdk::prelude::*;

use super::documents::{entries, line_with, one_or_more, parse_toml, strings};
use super::origins::{DeclaredIndex, Origins, Rank, Tie, Unsupported};
use super::places;
use super::requirement::{normalize_name, project_or_word};

/// One `pyproject.toml`.
struct Project {
    path: String,
    text: String,
    /// Its `tool.uv`.
    table: Value,
}

/// Those of a `pyproject.toml`, and then those that it inherits from the root of its workspace.
pub async fn origins(path: &str) -> Result<Origins> {
    let projects = with_workspace(path).await?;
    let mut origins = Origins::default();
    let mut settled = Vec::new();
    for project in &projects {
        let directory = files::parent(&project.path);
        let own_file = files::join(directory, "uv.toml");
        let settings = match files::read_text(&own_file).await? {
            Some(text) => parse_toml(&own_file, &text)?,
            None => project.table.clone(),
        };
        origins.merge(from_settings(directory, &settings).await?);

        let list = |key| strings(&project.table[key]);
        origins.constraints.extend(list("constraint-dependencies"));
        origins.overrides.extend(list("override-dependencies"));
        origins.excludes.extend(list("exclude-dependencies"));

        for (name, sources) in entries(&project.table["sources"]) {
            let name = normalize_name(name);
            if !settled.contains(&name) {
                add_sources(&name, sources, project, &projects, &mut origins).await?;
                settled.push(name);
            }
        }
    }
    Ok(origins)
}

async fn with_workspace(path: &str) -> Result<Vec<Project>> {
    let above = files::ancestors(files::parent(path)).skip(1);
    let above = above.map(|directory| files::join(directory, "pyproject.toml"));
    let mut projects = Vec::new();
    for candidate in [path.to_owned()].into_iter().chain(above) {
        // A file above that is no root of a workspace need not even be valid.
        let text = files::read_text(&candidate).await?;
        let Some(text) = text.filter(|it| candidate == path || it.contains("workspace")) else {
            continue;
        };
        let table = parse_toml(&candidate, &text)?["tool"]["uv"].clone();
        let is_root = table["workspace"].is_object();
        let member = files::relative(files::parent(path), files::parent(&candidate));
        if candidate == path || has_member(&table["workspace"], member.unwrap_or_default()) {
            projects.push(Project {
                path: candidate,
                text,
                table,
            });
        }
        if is_root {
            break;
        }
    }
    Ok(projects)
}

fn has_member(workspace: &Value, folder: &str) -> bool {
    let fits = |pattern: &String| {
        let pattern = files::normalize(pattern).unwrap_or_default();
        glob::Pattern::new(&pattern).is_ok_and(|it| it.matches(folder))
    };
    let is_in = |key| strings(&workspace[key]).iter().any(fits);
    is_in("members") && !is_in("exclude")
}

async fn index_of(directory: &str, table: &Value, rank: Rank) -> Result<DeclaredIndex> {
    let url = table["url"].as_str().unwrap_or_default();
    Ok(DeclaredIndex {
        name: table["name"].as_str().map(str::to_owned),
        url: Some(places::absolute(directory, url).await?),
        is_flat: table["format"] == "flat",
        rank,
    })
}

async fn from_settings(directory: &str, settings: &Value) -> Result<Origins> {
    let mut origins = Origins::default();
    for table in one_or_more(&settings["index"]) {
        origins.hides_default_index |= table["default"] == true;
        let rank = match () {
            () if table["explicit"] == true => Rank::Tied,
            () if table["default"] == true => Rank::Last,
            () => Rank::First,
        };
        origins
            .indexes
            .push(index_of(directory, table, rank).await?);
    }
    for key in ["extra-index-url", "index-url", "find-links"] {
        for place in strings(&settings[key]) {
            let url = places::absolute(directory, &place).await?;
            let mut index = DeclaredIndex::unnamed(url, key == "find-links");
            if key == "index-url" {
                index.rank = Rank::Last;
                origins.hides_default_index = true;
            }
            origins.indexes.push(index);
        }
    }
    origins.hides_default_index |= settings["no-index"] == true;
    origins.first_index_wins = settings["index-strategy"] != "unsafe-best-match"
        && origins.indexes.iter().any(|it| it.rank != Rank::Tied);

    let projects = |every: &str| {
        let named = strings(&settings[format!("{every}-package")]);
        let all = (settings[every] == true).then(|| ":all:".into());
        Vec::from_iter(named.iter().map(|it| project_or_word(it)).chain(all))
    };
    origins.no_binary = projects("no-binary");
    origins.only_binary = projects("no-build");
    origins.allows_prereleases = settings["prerelease"] == "allow";
    origins.uploaded_prior_to = settings["exclude-newer"].as_str().map(str::to_owned);
    Ok(origins)
}

async fn add_sources(
    name: &str,
    sources: &Value,
    project: &Project,
    workspace: &[Project],
    origins: &mut Origins,
) -> Result<()> {
    let directory = files::parent(&project.path);
    let sources = one_or_more(sources);
    let refusal = |what: String| Unsupported {
        what,
        project: Some(name.into()),
        path: project.path.clone(),
        line: line_with(&project.text, "tool.uv.sources"),
    };
    let is_conditional = |it: &Value| !it["extra"].is_null() || !it["group"].is_null();
    if sources.len() > 1 && sources.iter().any(is_conditional) {
        let what = format!("sources of `{name}` that differ between extras or groups");
        origins.unsupported.push(refusal(what));
        return Ok(());
    }

    for source in sources {
        let marker = source["marker"].as_str();
        let place = source["path"].as_str();
        let is_edited_here = source["editable"] == true
            && place.is_some_and(|place| places::is_own_folder(directory, place));
        let url = match place {
            Some(place) if !is_edited_here => Some(places::file_url(directory, place).await?),
            _ => places::remote_url(source),
        };
        if source["workspace"] == true || is_edited_here {
            origins.first_party.insert(name.into());
        } else if let Some(url) = url {
            let marker = marker.map(|it| format!(" ; {it}")).unwrap_or_default();
            origins.constraints.push(format!("{name} @ {url}{marker}"));
        } else if let Some(index) = source["index"].as_str() {
            origins.ties.push(Tie {
                project: name.into(),
                index: index_named(index, workspace).await?,
                marker: marker.map(str::to_owned),
                path: project.path.clone(),
            });
        } else {
            let what = format!("the source `{source}` of `{name}`");
            origins.unsupported.push(refusal(what));
        }
    }
    Ok(())
}

async fn index_named(name: &str, workspace: &[Project]) -> Result<DeclaredIndex> {
    for project in workspace {
        let mut tables = one_or_more(&project.table["index"]).iter();
        if let Some(table) = tables.find(|it| it["name"] == name) {
            return index_of(files::parent(&project.path), table, Rank::Tied).await;
        }
    }
    Ok(DeclaredIndex {
        name: Some(name.into()),
        url: None,
        is_flat: false,
        rank: Rank::Tied,
    })
}
