//! Gets the bytes of a plugin from where its pin says, or from a mirror of that.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use reqwest::Url;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_options::{GLOBAL, Options, options};

use crate::http::download;
use crate::oci::{Reference, Registry};

options! {
    pub(crate) fn declared() in GLOBAL;

    /// Where to get plugins from instead: the start of a source, and what replaces it. That may be
    /// a URL, a registry or a folder. The pins and their hashes stay as they are.
    MIRRORS "plugin_mirrors": BTreeMap<String, String>, secret();
}

/// Parts of the name of a query parameter that holds a secret.
const SECRET_WORDS: [&str; 7] = [
    "auth",
    "credential",
    "key",
    "pass",
    "secret",
    "sig",
    "token",
];

pub(crate) enum Source {
    File(PathBuf),
    Url(Url),
    Registry(Reference),
}

impl Source {
    /// A relative path starts from `base`.
    pub fn parse(text: &str, base: &Path) -> Result<Self> {
        match Self::parse_with_password(text, base)? {
            Self::Url(url) if url.password().is_some() => Err(Diagnostic::input(
                "a plugin's URL is written to `tenon.toml`, so it cannot hold a password",
            )
            .hint("put the login in `~/.netrc`")),
            source => Ok(source),
        }
    }

    fn parse_with_password(text: &str, base: &Path) -> Result<Self> {
        // A `file:` URL may also have one slash.
        let one_slash = || {
            Some((
                "file",
                text.strip_prefix("file:")
                    .filter(|it| it.starts_with('/'))?,
            ))
        };
        match text.split_once("://").or_else(one_slash) {
            None => Ok(Self::File(base.join(text))),
            Some(("file", path)) => {
                let literal = base.join(path);
                let decoded = Url::parse(text).ok().and_then(|it| it.to_file_path().ok());
                Ok(Self::File(
                    decoded.filter(|_| !literal.exists()).unwrap_or(literal),
                ))
            }
            Some(("oci", reference)) => Reference::parse(reference).map(Self::Registry),
            Some(("http" | "https", _)) => Url::parse(text).map(Self::Url).map_err(|error| {
                Diagnostic::input(format!("the plugin's URL is malformed: {error}"))
            }),
            Some((scheme, _)) => Err(Diagnostic::input(format!(
                "a plugin cannot come from `{scheme}://`"
            ))
            .hint("give a path, an http(s):// URL or oci://REGISTRY/NAME:TAG")),
        }
    }

    /// Where to really get a source from. The longest matching start wins.
    pub fn mirrored(text: &str, base: &Path, options: &Options) -> Result<Self> {
        let source = Self::parse(text, base)?;
        let mirrors = options.get(MIRRORS)?;
        let mut matching = mirrors.iter().filter(|(start, _)| text.starts_with(*start));
        match matching.next_back().filter(|_| source.is_remote()) {
            Some((start, mirror)) => {
                Self::parse_with_password(&text.replacen(start, mirror, 1), &options.root)
                    .map_err(|error| options.blame(MIRRORS, error))
            }
            None => Ok(source),
        }
    }

    /// Its path, if it is a folder of sources.
    pub fn folder(&self) -> Option<&Path> {
        match self {
            Self::File(path) if path.is_dir() => Some(path),
            _ => None,
        }
    }

    pub fn is_remote(&self) -> bool {
        !matches!(self, Self::File(_))
    }

    /// Whether it seems to hold something that should not be committed.
    pub fn has_secret(&self) -> bool {
        let Self::Url(url) = self else { return false };
        let is_secret = |name: &str| SECRET_WORDS.iter().any(|word| name.contains(word));
        !url.username().is_empty()
            || url
                .query_pairs()
                .any(|(name, _)| is_secret(&name.to_lowercase()))
    }

    /// Its path from the build root, if it is a file of the repository.
    pub fn inside(&self, root: &Path) -> Option<String> {
        let Self::File(path) = self else { return None };
        // Only the folder is resolved, since a build may leave a link to its output.
        let real = path.parent()?.canonicalize().ok()?.join(path.file_name()?);
        Some(real.strip_prefix(root).ok()?.to_str()?.to_owned())
    }

    /// With a hash, a registry is asked for that very file, wherever its tag has moved.
    pub async fn fetch(&self, options: &Options, sha256: Option<&str>) -> Result<Vec<u8>> {
        match self {
            Self::File(path) => std::fs::read(path).on("read the plugin", path),
            Self::Url(url) => download(options, url, sha256).await,
            Self::Registry(reference) => Registry::new(reference, options)?.pull(sha256).await,
        }
    }
}

/// The path of a plugin's folder from the build root.
pub(crate) fn folder_inside(folder: &Path, root: &Path) -> Result<String> {
    let real = folder.canonicalize().on("open", folder)?;
    let inside = real.strip_prefix(root).ok().and_then(Path::to_str);
    let inside = inside.filter(|it| !it.is_empty()).ok_or_else(|| {
        let folder = folder.display();
        Diagnostic::input(format!("`{folder}` is not a folder inside the repository"))
            .hint("move it there, or install the file that `tenon plugin pack FOLDER FILE` makes")
    })?;
    Ok(inside.to_owned())
}

pub(crate) fn no_hash_for_folder() -> Diagnostic {
    Diagnostic::input("a plugin that is a folder cannot be pinned to a hash")
        .hint("`tenon plugin pack FOLDER FILE` makes a file of it, which can")
}
