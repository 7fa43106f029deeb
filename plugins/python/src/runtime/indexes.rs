//! Where packages come from, and in which order those places are asked.

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;

use super::local_files::percent_decoded;
use super::variables::readable_environment;

/// In a list of indexes, the one that the installer would use by itself.
const DEFAULT_INDEX: &str = "<default>";

options! {
    /// Where packages come from.
    pub struct Repos in "python-repos" {
        /// The URLs of package indexes, each perhaps as `NAME=URL`. `<default>` is the one that uv
        /// and pip would use by themselves.
        indexes: Vec<String> = [DEFAULT_INDEX],
        /// Pages and folders that list wheels and source distributions.
        find_links | "repos": Vec<String>,
        /// `NAME|PATH` pairs, for the `${NAME}` in a lockfile's `file://` URLs.
        path_mappings: Vec<String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend.options(Repos::scope())
}

/// An entry of `indexes` or of `find_links`.
pub struct Index {
    pub name: Option<String>,
    pub url: String,
    /// Whether it is a plain list of files.
    pub is_flat: bool,
}

impl Index {
    async fn parse(entry: &str, is_flat: bool) -> Result<Self> {
        let named = entry
            .split_once('=')
            .filter(|(name, _)| !name.contains([':', '/']));
        let url = named.map_or(entry, |(_, url)| url);
        Ok(Self {
            name: named.map(|(name, _)| name.into()),
            url: if is_flat {
                absolute(url).await?
            } else {
                url.into()
            },
            is_flat,
        })
    }

    fn for_uv(&self) -> String {
        self.name
            .iter()
            .fold(self.url.clone(), |url, name| format!("{name}={url}"))
    }

    /// Its URL without a login, and the variables through which uv gets that instead.
    pub fn apart_from_login(&self) -> (String, BTreeMap<String, String>) {
        let parts = self.url.split_once("://").and_then(|(scheme, rest)| {
            let (login, _) = rest.split('/').next()?.rsplit_once('@')?;
            Some((login, format!("{scheme}://{}", &rest[login.len() + 1..])))
        });
        let Some((login, url)) = parts else {
            return (self.url.clone(), BTreeMap::new());
        };
        let name = self.name.as_deref().unwrap_or_default().to_uppercase();
        let name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let variable = |(part, text): (&str, &str)| {
            (
                format!("UV_INDEX_{name}_{part}"),
                percent_decoded(text).unwrap_or(text.into()),
            )
        };
        let parts = ["USERNAME", "PASSWORD"]
            .into_iter()
            .zip(login.splitn(2, ':'));
        (url, parts.map(variable).collect())
    }
}

/// How the indexes are searched for the versions of a project.
#[derive(Clone, Copy, PartialEq)]
pub enum Strategy {
    /// As pip and pex do: the best version wins, whichever index has it.
    BestVersion,
    /// As uv does: the first index that has the project supplies it.
    FirstIndex,
}

impl Strategy {
    /// That of `[python].resolver`, which exists only with the Python backend.
    pub async fn configured() -> Self {
        match tenon_sdk::options::get::<String>("python", "resolver")
            .await
            .as_deref()
        {
            Ok("uv") => Self::FirstIndex,
            _ => Self::BestVersion,
        }
    }

    pub fn flag(self) -> &'static str {
        match self {
            Self::BestVersion => "--index-strategy=unsafe-best-match",
            Self::FirstIndex => "--index-strategy=first-index",
        }
    }
}

pub async fn absolute(place: &str) -> Result<String> {
    Ok(if place.contains("://") || place.starts_with('/') {
        place.into()
    } else {
        files::join(&system::build_root().await?, place)
    })
}

/// The indexes and then the links, without `<default>`.
pub async fn configured() -> Result<Vec<Index>> {
    let repos = Repos::read().await?;
    let indexes = repos
        .indexes
        .iter()
        .filter(|it| *it != DEFAULT_INDEX)
        .map(|it| (it, false));
    let entries = indexes.chain(repos.find_links.iter().map(|it| (it, true)));
    all(entries.map(|(entry, is_flat)| Index::parse(entry, is_flat))).await
}

/// The variables that tell uv and pip where to look. Those named in `reserved` are left out, since
/// they supply only the projects that are tied to them.
pub async fn variables(
    strategy: Strategy,
    reserved: &[String],
) -> Result<BTreeMap<String, String>> {
    let has_default = Repos::indexes().await?.iter().any(|it| it == DEFAULT_INDEX);
    let (mut links, mut indexes): (Vec<_>, Vec<_>) =
        configured().await?.into_iter().partition(|it| it.is_flat);
    let is_reserved = |index: &Index| {
        // Under uv, Pants reserves every index that has a name.
        let is_implied = strategy == Strategy::FirstIndex && !index.is_flat;
        index
            .name
            .as_ref()
            .is_some_and(|name| is_implied || reserved.contains(name))
    };
    links.retain(|it| !is_reserved(it));
    // With none left, uv would turn to the public index.
    if has_default || !indexes.iter().all(is_reserved) {
        indexes.retain(|it| !is_reserved(it));
    }

    // uv asks its default index last.
    let main = match strategy {
        _ if has_default || indexes.is_empty() => {
            let mirror = readable_environment(&["PIP_INDEX_URL", "UV_DEFAULT_INDEX"]).await?;
            mirror.into_values().last().map(|url| Index {
                name: None,
                url,
                is_flat: false,
            })
        }
        Strategy::BestVersion => Some(indexes.remove(0)),
        Strategy::FirstIndex => indexes.pop(),
    };
    let urls = |list: &[Index], separator| {
        Vec::from_iter(list.iter().map(|it| it.url.as_str())).join(separator)
    };
    let named = |list: &[Index]| Vec::from_iter(list.iter().map(Index::for_uv)).join(" ");
    let all = [
        ("UV_DEFAULT_INDEX", named(main.as_slice())),
        ("PIP_INDEX_URL", urls(main.as_slice(), " ")),
        ("UV_INDEX", named(&indexes)),
        ("PIP_EXTRA_INDEX_URL", urls(&indexes, " ")),
        ("UV_FIND_LINKS", urls(&links, ",")),
        ("PIP_FIND_LINKS", urls(&links, " ")),
    ];
    let set = all.into_iter().filter(|(_, value)| !value.is_empty());
    Ok(set.map(|(name, value)| (name.into(), value)).collect())
}
