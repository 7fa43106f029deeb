//! Where packages come from, and in which order those places are asked.

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;

use super::local_files::percent_decoded;
use super::logins;
use super::variables::readable_environment;
use crate::requirements::origins::{DeclaredIndex, Origins, Rank};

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
#[derive(Clone)]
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

    fn is_at_the_place_of(&self, other: &Self) -> bool {
        let place = |it: &Self| it.apart_from_login().0.trim_end_matches('/').to_owned();
        place(self) == place(other)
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
        let name = logins::in_variables(self.name.as_deref().unwrap_or_default());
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

/// The mirror that the user's variables put in the place of the default index.
async fn mirror() -> Result<Option<Index>> {
    let urls = readable_environment(&["PIP_INDEX_URL", "UV_DEFAULT_INDEX"]).await?;
    Ok(urls.into_values().last().map(|url| Index {
        name: None,
        url,
        is_flat: false,
    }))
}

/// An index that a file declares. An entry of `[python-repos]` with its name or its URL stands in
/// for it, and may so add a login. `None` if nothing gives a URL.
pub async fn declared(index: &DeclaredIndex) -> Result<Option<Index>> {
    let name = index.name.as_deref();
    let own = match &index.url {
        Some(url) => Some(Index {
            name: None,
            url: logins::completed(name, url).await?,
            is_flat: index.is_flat,
        }),
        None if index.is_default() => mirror().await?,
        None => None,
    };
    let stands_in = |it: &Index| {
        let is_there = own.as_ref().is_some_and(|own| own.is_at_the_place_of(it));
        match is_there {
            true => it.url.contains('@'),
            false => name.is_some() && it.name.as_deref() == name,
        }
    };
    let found = configured().await?.into_iter().find(stands_in);
    Ok(found.or(own).map(|it| Index {
        name: index.name.clone(),
        ..it
    }))
}

/// Where one process looks for packages.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub strategy: Strategy,
    /// The names of the configured indexes that supply only the projects which are tied to them.
    pub reserved: &'a [String],
    pub origins: &'a Origins,
    /// Whether every version is pinned, so that a tied index may be asked for anything.
    pub is_pinned: bool,
}

impl<'a> Search<'a> {
    pub fn for_pinned(origins: &'a Origins) -> Self {
        Self {
            strategy: Strategy::BestVersion,
            reserved: &[],
            origins,
            is_pinned: true,
        }
    }

    /// A file of uv's or Poetry's may ask for a stricter one than is configured.
    pub fn effective_strategy(self) -> Strategy {
        match self.origins.first_index_wins {
            true => Strategy::FirstIndex,
            false => self.strategy,
        }
    }

    async fn has_default(self) -> Result<bool> {
        let is_listed = Repos::indexes().await?.iter().any(|it| it == DEFAULT_INDEX);
        Ok(is_listed && !self.origins.hides_default_index)
    }

    /// Whether there are only links, for which the installers need a flag.
    pub async fn has_no_index(self) -> Result<bool> {
        let listed = self.listed().await?;
        Ok(!self.has_default().await? && listed.iter().all(|(_, it)| it.is_flat))
    }

    /// The indexes and links in their order, without `<default>`. Configured ones have no rank.
    async fn listed(self) -> Result<Vec<(Option<Rank>, Index)>> {
        let mut listed = Vec::new();
        for index in &self.origins.indexes {
            if index.rank != Rank::Tied || self.is_pinned {
                let found = declared(index).await?;
                // Its login is in its URL, and files may give one name to different indexes.
                listed.extend(found.map(|it| (Some(index.rank), Index { name: None, ..it })));
            }
        }

        let is_reserved = |index: &Index| {
            // Under uv, Pants reserves every index that has a name.
            let is_implied = self.strategy == Strategy::FirstIndex && !index.is_flat;
            let name = index.name.as_ref();
            name.is_some_and(|name| is_implied || self.reserved.contains(name))
        };
        let mut own = configured().await?;
        // With none left, uv would turn to the public index.
        let has_other = self.has_default().await?
            || listed.iter().any(|(_, it)| !it.is_flat)
            || own.iter().any(|it| !it.is_flat && !is_reserved(it));
        own.retain(|it| !is_reserved(it) || !it.is_flat && !has_other);
        listed.extend(own.into_iter().map(|it| (None, it)));

        listed.sort_by_key(|(rank, _)| rank.map_or(1, |it| if it == Rank::First { 0 } else { 2 }));
        Ok(listed)
    }
}

/// The variables that tell uv and pip where to look.
pub async fn variables(search: Search<'_>) -> Result<BTreeMap<String, String>> {
    let (links, mut listed): (Vec<_>, Vec<_>) = search
        .listed()
        .await?
        .into_iter()
        .partition(|(_, it)| it.is_flat);
    let links = Vec::from_iter(links.into_iter().map(|(_, it)| it));

    // uv asks its default index last, so one can come after that only if its URL is known.
    let mut has_default = search.has_default().await?;
    let first_late = listed
        .iter()
        .position(|(rank, _)| rank.is_some_and(|it| it != Rank::First));
    if let (true, Some(at), Some(mirror)) = (has_default, first_late, mirror().await?) {
        listed.insert(at, (None, mirror));
        has_default = false;
    }
    let mut indexes = Vec::from_iter(listed.into_iter().map(|(_, it)| it));
    let main = match search.effective_strategy() {
        _ if has_default || indexes.is_empty() => mirror().await?,
        Strategy::BestVersion if search.origins.indexes.is_empty() => Some(indexes.remove(0)),
        _ => indexes.pop(),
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
