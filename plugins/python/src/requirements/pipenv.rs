//! Reads `Pipfile.lock`.

use serde_json::Value;
use tenon_sdk::prelude::*;

use super::documents::{entries, line_with, one_or_more, strings};
use super::origins::{DeclaredIndex, Hashes, Rank, Tie};
use super::pip::Listing;
use super::places;
use super::requirement::Requirement;

pub async fn read(path: &str, text: &str) -> Result<Listing> {
    let lock: Value = serde_json::from_str(text).map_err(|error| {
        Error::new(format!("`{path}` is not valid JSON: {error}")).at(path, error.line() as u32)
    })?;
    let directory = files::parent(path);
    let mut listing = Listing::default();

    // Pipenv searches only its first source, unless a package names another.
    let sources = Vec::from_iter(one_or_more(&lock["_meta"]["sources"]).iter().map(index_of));
    let main = sources.first().filter(|it| !it.is_default());
    listing.origins.hides_default_index = main.is_some();
    listing.origins.indexes.extend(main.map(|it| DeclaredIndex {
        rank: Rank::First,
        ..it.clone()
    }));

    let sections = entries(&lock).filter(|(name, _)| *name != "_meta");
    for (name, entry) in sections.flat_map(|(_, section)| entries(section)) {
        let line = line_with(text, &format!("\"{name}\""));
        let place = entry["path"].as_str().or(entry["file"].as_str());
        let url = match place.filter(|it| !it.contains("://")) {
            Some(place) if places::is_own_folder(directory, place) => continue,
            Some(place) => Some(places::file_url(directory, place).await?),
            None => places::remote_url(entry),
        };
        let wanted = match url {
            Some(url) => format!(" @ {url} "),
            None => entry["version"].as_str().unwrap_or_default().into(),
        };
        let marker = entry["markers"].as_str().map(|it| format!("; {it}"));
        let extras = strings(&entry["extras"]).join(",");
        let written = format!("{name}[{extras}]{wanted}{}", marker.unwrap_or_default());
        let requirement = Requirement::parse(&written).map_err(|error| error.at(path, line))?;

        let is_named = |it: &&DeclaredIndex| it.name.as_deref() == entry["index"].as_str();
        let tie = sources.iter().skip(1).find(is_named).map(|index| Tie {
            project: requirement.project().into(),
            index: index.clone(),
            marker: None,
            path: path.into(),
        });
        listing.origins.ties.extend(tie);
        let hashes = Hashes {
            allowed: strings(&entry["hashes"]).into_iter().collect(),
            path: path.into(),
            line,
        };
        listing.origins.add_hashes(&requirement, hashes);
        listing.requirements.push(requirement);
    }
    Ok(listing)
}

/// Every Pipfile spells out the default index, for which the user may have a mirror.
fn index_of(source: &Value) -> DeclaredIndex {
    let url = source["url"].as_str().unwrap_or_default();
    let is_default = source["name"] == "pypi" && url.starts_with("https://pypi.");
    DeclaredIndex {
        name: source["name"].as_str().map(str::to_owned),
        url: (!is_default).then(|| url.into()),
        is_flat: false,
        rank: Rank::Tied,
    }
}
