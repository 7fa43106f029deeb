//! Reads a requirements file, and those that it names.

use std::collections::BTreeSet;

use tenon_sdk::prelude::*;

use super::origins::{DeclaredIndex, Hashes, Origins, Unsupported};
use super::pip_syntax::{Flag, Line, lines};
use super::places;
use super::requirement::{Requirement, is_archive, project_or_word};

/// They choose how pip connects or checks, and not what it installs.
const WITHOUT_EFFECT: [&str; 3] = ["--require-hashes", "--trusted-host", "--use-feature"];

/// What a file lists.
#[derive(Default)]
pub struct Listing {
    pub requirements: Vec<Requirement>,
    /// The files that it includes, however indirectly, each with its own requirements.
    pub included: Vec<(String, Vec<Requirement>)>,
    pub origins: Origins,
}

/// How one file names another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Requirements,
    Constraints,
}

/// A file that another one names.
struct Named {
    role: Role,
    place: String,
    by: String,
    line: u32,
}

pub async fn read(path: &str, text: &str) -> Result<Listing> {
    let mut listing = Listing::default();
    let mut pending = Vec::new();
    listing.requirements = read_one(path, text, &mut listing.origins, &mut pending).await?;

    let mut seen = BTreeSet::from([(Role::Requirements, path.to_owned())]);
    while let Some(named) = pending.pop() {
        let found = places::inside(files::parent(&named.by), &named.place);
        if found
            .as_ref()
            .is_some_and(|it| !seen.insert((named.role, it.clone())))
        {
            continue;
        }
        // Pants never opens such a file, so a fault in it must not keep the repository from loading.
        if let Err(error) = include(found, named.role, &mut listing, &mut pending).await {
            listing.origins.unsupported.push(Unsupported {
                what: format!("`{}` ({})", named.place, error.message()),
                project: None,
                path: named.by,
                line: named.line,
            });
        }
    }
    Ok(listing)
}

async fn include(
    path: Option<String>,
    role: Role,
    listing: &mut Listing,
    named: &mut Vec<Named>,
) -> Result<()> {
    let path = path.ok_or_else(|| Error::new("it is outside the repository"))?;
    let own = read_one(
        &path,
        &files::text(&path).await?,
        &mut listing.origins,
        named,
    )
    .await?;
    // What is required elsewhere must fit these too, whichever target stands for them.
    let constraints = own.iter().map(Requirement::without_extras);
    listing.origins.constraints.extend(constraints);
    if role == Role::Requirements {
        listing.included.push((path, own));
    }
    Ok(())
}

async fn read_one(
    path: &str,
    text: &str,
    origins: &mut Origins,
    named: &mut Vec<Named>,
) -> Result<Vec<Requirement>> {
    let directory = files::parent(path);
    let mut requirements = Vec::new();
    for line in lines(text) {
        let requirement = requirement_on(directory, &line).await;
        let requirement = requirement.map_err(|error| error.at(path, line.number))?;
        let mut hashes = BTreeSet::new();
        for Flag { name, value } in line.flags {
            let mut add_file = |role, place| {
                named.push(Named {
                    role,
                    place,
                    by: path.into(),
                    line: line.number,
                });
            };
            match name.as_str() {
                "--requirement" => add_file(Role::Requirements, value),
                "--constraint" => add_file(Role::Constraints, value),
                "--hash" if requirement.is_some() => drop(hashes.insert(value.to_lowercase())),
                "--editable" => {}
                _ if apply(directory, &name, &value, origins).await? => {}
                _ => origins.unsupported.push(Unsupported {
                    what: format!("`{name}`"),
                    project: requirement.as_ref().map(|it| it.project().into()),
                    path: path.into(),
                    line: line.number,
                }),
            }
        }
        if let Some(requirement) = requirement {
            let hashes = Hashes {
                allowed: hashes,
                path: path.into(),
                line: line.number,
            };
            origins.add_hashes(&requirement, hashes);
            requirements.push(requirement);
        }
    }
    Ok(requirements)
}

/// Whether the flag is one of those for a whole file.
async fn apply(directory: &str, flag: &str, value: &str, origins: &mut Origins) -> Result<bool> {
    let projects = || value.split(',').map(|it| project_or_word(it.trim()));
    match flag {
        "--index-url" | "--extra-index-url" | "--find-links" => {
            let url = places::absolute(directory, value).await?;
            let index = DeclaredIndex::unnamed(url, flag == "--find-links");
            origins.indexes.push(index);
            origins.hides_default_index |= flag == "--index-url";
        }
        "--no-index" => origins.hides_default_index = true,
        "--pre" => origins.allows_prereleases = true,
        "--no-binary" => origins.no_binary.extend(projects()),
        "--only-binary" => origins.only_binary.extend(projects()),
        _ => return Ok(WITHOUT_EFFECT.contains(&flag)),
    }
    Ok(true)
}

/// `None` if it has only flags, or names a folder of the repository as editable: that is first-party code.
pub async fn requirement_on(directory: &str, line: &Line) -> Result<Option<Requirement>> {
    let editable = line.flags.iter().find(|it| it.name == "--editable");
    let written = editable.map_or(&line.requirement, |it| &it.value);
    if written.is_empty() {
        return Ok(None);
    }
    let Some(local) = Local::parse(written, editable.is_some()) else {
        return Requirement::parse(written).map(Some);
    };
    if editable.is_some() && places::is_own_folder(directory, local.place) {
        return Ok(None);
    }

    let name = match local.name {
        Some(name) => Some(name.to_owned()),
        None => places::project_at(directory, local.place).await?,
    };
    let name = name.ok_or_else(|| {
        Error::new(format!("nothing says which project `{}` is", local.place))
            .hint("give the project's name first, as in `name @ PATH`")
    })?;
    let url = places::file_url(directory, local.place).await?;
    Requirement::parse(&format!("{name}{} @ {url} {}", local.extras, local.marker)).map(Some)
}

/// A requirement on a path, such as `./lib[extra] ; MARKER` or `name @ ./lib`.
struct Local<'a> {
    name: Option<&'a str>,
    place: &'a str,
    /// With their brackets.
    extras: &'a str,
    /// With its semicolon.
    marker: &'a str,
}

impl<'a> Local<'a> {
    fn parse(written: &'a str, is_editable: bool) -> Option<Self> {
        let (head, marker) = written.split_at(written.find(';').unwrap_or(written.len()));
        if head.contains("://") {
            return None;
        }
        let (name, place) = match (head.split_once('@'), head.split_once("#egg=")) {
            (Some((name, place)), _) | (_, Some((place, name))) => (Some(name.trim()), place),
            _ => (None, head),
        };
        let place = place.trim();
        let place = place.strip_prefix("file:").unwrap_or(place);
        let (place, extras) = place.split_at(place.find('[').unwrap_or(place.len()));
        let is_path = place.starts_with('.') || place.contains('/') || is_archive(place);
        (is_path || is_editable).then_some(Self {
            name,
            place,
            extras,
            marker,
        })
    }
}
