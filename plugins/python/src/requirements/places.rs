//! The URLs of the files, folders and repositories that a requirement can name.

use serde_json::Value;
use tenon_sdk::prelude::*;

use super::documents::parse_toml;
use super::requirement::is_archive;

/// The path in the repository of a place that is written in `directory`, if it is inside.
pub fn inside(directory: &str, place: &str) -> Option<String> {
    let path = files::normalize(&files::join(directory, place));
    path.filter(|_| !place.starts_with('/'))
}

/// Whether a place is a folder of the repository, as opposed to an archive or something outside.
pub fn is_own_folder(directory: &str, place: &str) -> bool {
    !is_archive(place) && inside(directory, place).is_some()
}

/// The absolute path of a place that is written in `directory`. A URL stays as it is.
pub async fn absolute(directory: &str, place: &str) -> Result<String> {
    if place.contains("://") || place.starts_with(['/', '$']) {
        return Ok(place.into());
    }
    let joined = [&system::build_root().await?, directory, place].join("/");
    Ok(format!(
        "/{}",
        files::normalize(&joined).unwrap_or_default()
    ))
}

pub async fn file_url(directory: &str, place: &str) -> Result<String> {
    let path = absolute(directory, place).await?;
    if path.contains("://") {
        return Ok(path);
    }
    let path = path.replace('%', "%25").replace(' ', "%20");
    Ok(format!("file://{}", path.replace('#', "%23")))
}

/// The URL in a table of uv's, Poetry's or Pipenv's that names a repository or a remote file.
pub fn remote_url(table: &Value) -> Option<String> {
    let text = |key: &str| table[key].as_str();
    let folder = text("subdirectory").map(|it| format!("#subdirectory={it}"));
    let folder = folder.unwrap_or_default();
    let Some(repository) = text("git") else {
        let url = text("url").or(text("file")).filter(|it| it.contains("://"));
        return url.map(|url| format!("{url}{folder}"));
    };
    let repository = match repository.trim_start_matches("git+") {
        url if url.contains("://") => url.to_owned(),
        short => format!("ssh://{}", short.replacen(':', "/", 1)),
    };
    let revision = ["rev", "tag", "branch", "ref"].into_iter().find_map(text);
    let revision = revision.map(|it| format!("@{it}")).unwrap_or_default();
    Some(format!("git+{repository}{revision}{folder}"))
}

/// The name that the project in a folder or an archive gives itself, if no build is needed to tell.
pub async fn project_at(directory: &str, place: &str) -> Result<Option<String>> {
    if is_archive(place) {
        let name = files::name(place);
        let mut dashes = name.match_indices('-').map(|(at, _)| at);
        let end = dashes.find(|at| name[at + 1..].starts_with(|c: char| c.is_ascii_digit()));
        return Ok(end.map(|end| name[..end].to_owned()));
    }
    let read = async |name: &str| match inside(directory, place) {
        Some(folder) => files::read_text(&files::join(&folder, name)).await,
        None => system::read_text(&files::join(&absolute(directory, place).await?, name)).await,
    };
    if let Some(text) = read("pyproject.toml").await? {
        let document = parse_toml(&files::join(place, "pyproject.toml"), &text)?;
        let names = [&document["project"], &document["tool"]["poetry"]];
        if let Some(name) = names.into_iter().find_map(|it| it["name"].as_str()) {
            return Ok(Some(name.into()));
        }
    }
    let settings = read("setup.cfg").await?.unwrap_or_default();
    let section = settings.lines().skip_while(|it| it.trim() != "[metadata]");
    let mut pairs = section
        .skip(1)
        .take_while(|it| !it.starts_with('['))
        .filter_map(|line| line.split_once(['=', ':']));
    let name = pairs.find(|(key, _)| key.trim_end() == "name");
    Ok(name.map(|(_, name)| name.trim().to_owned()))
}
