//! The requirements that uv takes from the repository itself.

use tenon_sdk::prelude::*;

use super::formats::parse_toml;
use super::requirement::normalize_name;

/// The projects that a `pyproject.toml` takes from its workspace, whose root may say so for it.
#[rule]
pub async fn workspace_members(path: String) -> Result<Vec<String>> {
    let mut members = Vec::new();
    for directory in files::ancestors(files::parent(&path)) {
        let file = files::join(directory, "pyproject.toml");
        let Some(text) = files::read_text(&file)
            .await?
            .filter(|it| it.contains("workspace"))
        else {
            continue;
        };
        let document = parse_toml(&file, &text)?;
        let sources = document["tool"]["uv"]["sources"]
            .as_object()
            .into_iter()
            .flatten();
        let own = sources.filter(|(_, source)| source["workspace"] == true);
        members.extend(own.map(|(name, _)| normalize_name(name)));
    }
    Ok(members)
}
