//! Finds the files that an import stands for, as Node, bundlers and TypeScript would.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use nodejs_built_in_modules::is_nodejs_builtin_module;
use oxc_resolver::{
    FileMetadata, FileSystem, ResolveContext, ResolveError, ResolveOptions, ResolverGeneric,
    TsConfig, TsconfigDiscovery,
};
use serde_json::Value;
use tenon_sdk::files::Kind;
use tenon_sdk::prelude::*;
use tenon_sdk::wait_for;

use super::Found;
use crate::manifest::{Manifest, nearest_package, strings_in};
use crate::traits::{is_code, is_typescript};
use crate::workspace::{members, root_of};

const CONFIGS: [&str; 2] = ["tsconfig.json", "jsconfig.json"];

/// Those that end alike come longest first.
const ENDINGS: [&str; 11] = [
    ".d.ts", ".d.mts", ".d.cts", ".ts", ".tsx", ".js", ".jsx", ".mjs", ".cjs", ".mts", ".cts",
];

/// No file has a longer one, and the resolver recurses for each of its parts.
const MAX_PATH_BYTES: usize = 4096;

/// The repository at `/`, with a workspace's own packages linked in `/node_modules`, and no others.
#[derive(Default)]
struct Repository {
    links: BTreeMap<String, String>,
}

impl Repository {
    fn real_path(&self, path: &Path) -> io::Result<String> {
        let path = files::normalize(&path.to_string_lossy()).ok_or(io::ErrorKind::NotFound)?;
        let mut above = files::ancestors(&path);
        let real = match above.find_map(|link| Some((link, self.links.get(link)?))) {
            Some((link, target)) => {
                files::join(target, files::relative(&path, link).unwrap_or_default())
            }
            None => path.clone(),
        };
        match real.split('/').any(|it| it == "node_modules") {
            true => Err(io::ErrorKind::NotFound.into()),
            false => Ok(real),
        }
    }

    fn link_at(&self, path: &Path) -> Option<&String> {
        self.links.get(path.to_str()?.trim_start_matches('/'))
    }
}

impl FileSystem for Repository {
    fn new() -> Self {
        Self::default()
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.read_to_string(path).map(String::into_bytes)
    }

    fn read_to_string(&self, path: &Path) -> io::Result<String> {
        let text = wait_for(files::read_text(&self.real_path(path)?));
        let text = text.map_err(|error| io::Error::other(error.to_string()))?;
        text.ok_or(io::ErrorKind::NotFound.into())
    }

    fn metadata(&self, path: &Path) -> io::Result<FileMetadata> {
        let inside = path.to_string_lossy();
        let holds = |link: &String| files::relative(link, inside.trim_matches('/')).is_some();
        if self.links.keys().any(holds) {
            return Ok(FileMetadata::new(false, true, false));
        }
        let kinds = wait_for(files::kinds(&[self.real_path(path)?]));
        let kinds = kinds.map_err(|error| io::Error::other(error.to_string()))?;
        let kind = kinds[0].ok_or(io::ErrorKind::NotFound)?;
        Ok(FileMetadata::new(
            kind == Kind::File,
            kind == Kind::Directory,
            false,
        ))
    }

    fn symlink_metadata(&self, path: &Path) -> io::Result<FileMetadata> {
        match self.link_at(path) {
            Some(_) => Ok(FileMetadata::new(false, false, true)),
            None => self.metadata(path),
        }
    }

    fn read_link(&self, path: &Path) -> Result<PathBuf, ResolveError> {
        let target = self
            .link_at(path)
            .ok_or(io::Error::from(io::ErrorKind::InvalidInput))?;
        let depth = path.to_string_lossy().matches('/').count() - 1;
        Ok(("../".repeat(depth) + target).into())
    }

    fn canonicalize(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(format!("/{}", self.real_path(path)?).into())
    }
}

/// Resolves the imports of one file.
pub struct Resolver {
    resolver: ResolverGeneric<Repository>,
    path: String,
    /// The nearest, and then those beside it that it refers to, among which a project is divided.
    configs: Vec<Arc<TsConfig>>,
    manifest: Option<Manifest>,
    /// The directory of each package of the workspace, by its name.
    siblings: BTreeMap<String, String>,
}

impl Resolver {
    pub async fn for_file(path: &str) -> Result<Self> {
        let directory = files::parent(path);
        let (package, configs) = try_join!(nearest_package(directory), async {
            files::named_above(&[directory], &CONFIGS).await
        })?;
        let (mut siblings, mut manifest) = (BTreeMap::new(), None);
        if let Some(package) = package {
            let members = members(root_of(package.clone()).await?).await?;
            siblings.extend(
                members
                    .into_iter()
                    .filter_map(|(place, name)| Some((name?, place))),
            );
            manifest = Some(Manifest::in_folder(&package).await?);
        }
        let link =
            |(name, place): (&String, &String)| (format!("node_modules/{name}"), place.clone());
        let links = siblings.iter().map(link).collect();
        let resolver = ResolverGeneric::new_with_file_system(Repository { links }, options(&[]));

        let nearest = configs.iter().min_by_key(|it| usize::MAX - it.len());
        let configs = match nearest {
            Some(config) => with_references(&resolver, config)?,
            None => Vec::new(),
        };
        Ok(Self {
            resolver,
            path: path.into(),
            configs,
            manifest,
            siblings,
        })
    }

    /// `None` for a module of Node's, and for a URL.
    pub async fn find(&self, specifier: &str) -> Result<Option<Found>> {
        let mut found = Found::default();
        let aliased = self
            .configs
            .iter()
            .flat_map(|it| it.resolve_path_alias_or_base_url(specifier));
        let mut aliased = aliased.filter_map(|it| self.resolve(&self.resolver, it.to_str()?));
        if specifier.starts_with('.') {
            found.files.extend(self.resolve(&self.resolver, specifier));
        } else if let Some(path) = aliased.next() {
            found.files.push(path);
        } else if specifier.contains(':') || is_nodejs_builtin_module(specifier) {
            return Ok(None);
        } else if specifier.starts_with('#') {
            let map = self
                .manifest
                .as_ref()
                .map_or(&Value::Null, |it| &it.content["imports"]);
            found.files = self.under_all_conditions(specifier, map)?;
            let others = strings_in(&map[specifier])
                .into_iter()
                .filter(|it| !it.starts_with(['.', '#']));
            found.packages.extend(others.map(package_name));
        } else if !specifier.starts_with('/') {
            let name = package_name(specifier);
            if let Some(directory) = self.siblings.get(&name) {
                let manifest = Manifest::in_folder(directory).await?;
                found.files = self.under_all_conditions(specifier, &manifest.content["exports"])?;
            }
            found.packages.push(name);
        }

        // A declaration stands beside what it declares, and each tool takes its own.
        if !is_code(specifier) || is_typescript(&self.path) {
            let stems = found
                .files
                .iter()
                .filter_map(|it| ENDINGS.iter().find_map(|ending| it.strip_suffix(ending)));
            let twins = stems.flat_map(|stem| ENDINGS.map(|ending| format!("{stem}{ending}")));
            let twins = files::existing(twins.collect()).await?;
            found.files = Vec::from_iter(BTreeSet::from_iter(found.files.into_iter().chain(twins)));
        }
        Ok(Some(found))
    }

    fn resolve(&self, resolver: &ResolverGeneric<Repository>, specifier: &str) -> Option<String> {
        if specifier.len() > MAX_PATH_BYTES {
            return None;
        }
        let directory = format!("/{}", files::parent(&self.path));
        let config = self.configs.first().map(|it| &**it);
        let found = resolver.resolve_with_context(
            directory,
            specifier,
            config,
            &mut ResolveContext::default(),
        );
        files::normalize(found.ok()?.path().to_str()?)
    }

    /// Which conditions of an `exports` or `imports` map hold depends on the tool.
    fn under_all_conditions(&self, specifier: &str, map: &Value) -> Result<Vec<String>> {
        if strings_in(map).iter().any(|it| it.len() > MAX_PATH_BYTES) {
            return Err(Error::new(format!(
                "the `package.json` that maps `{specifier}` has a path of over {MAX_PATH_BYTES} bytes"
            )));
        }
        let mut conditions = BTreeSet::from(["default"]);
        add_conditions(map, &mut conditions);
        let sets = conditions
            .iter()
            .flat_map(|it| ["default", "import", "require"].map(|kind| [*it, kind]));
        let found = sets.filter_map(|set| {
            self.resolve(&self.resolver.clone_with_options(options(&set)), specifier)
        });
        Ok(Vec::from_iter(BTreeSet::from_iter(found)))
    }
}

fn add_conditions<'a>(map: &'a Value, conditions: &mut BTreeSet<&'a str>) {
    for (key, value) in map.as_object().into_iter().flatten() {
        conditions.extend((!key.starts_with(['.', '#'])).then_some(key.as_str()));
        add_conditions(value, conditions);
    }
    let items = map.as_array().into_iter().flatten();
    items.for_each(|it| add_conditions(it, conditions));
}

fn options(conditions: &[&str]) -> ResolveOptions {
    let owned = |texts: &[&str]| Vec::from_iter(texts.iter().map(|it| (*it).to_owned()));
    ResolveOptions {
        tsconfig: Some(TsconfigDiscovery::Auto),
        condition_names: owned(conditions),
        extensions: owned(&[&ENDINGS[..], &[".json"]].concat()),
        extension_alias: vec![
            (
                ".js".into(),
                owned(&[".js", ".ts", ".tsx", ".d.ts", ".jsx"]),
            ),
            (".jsx".into(), owned(&[".jsx", ".tsx"])),
            (".mjs".into(), owned(&[".mjs", ".mts", ".d.mts"])),
            (".cjs".into(), owned(&[".cjs", ".cts", ".d.cts"])),
        ],
        main_fields: owned(&["main", "module", "types"]),
        node_path: false,
        ..ResolveOptions::default()
    }
}

fn with_references(
    resolver: &ResolverGeneric<Repository>,
    path: &str,
) -> Result<Vec<Arc<TsConfig>>> {
    let config = resolver
        .resolve_tsconfig(format!("/{path}"))
        .map_err(|error| {
            let reason = match error {
                ResolveError::TsconfigLoadFailed { source, .. } => *source,
                other => other,
            };
            let (line, reason) = match reason {
                ResolveError::Json(error) => (error.line as u32, error.message),
                other => (0, other.to_string()),
            };
            Error::new(format!("`{path}` is not valid: {reason}")).at(path, line)
        })?;
    let referred = config
        .references
        .iter()
        .map(|it| config.directory().join(&it.path));
    let referred = referred.filter_map(|it| files::normalize(it.to_str()?));
    let beside =
        referred.filter(|it| it.ends_with(".json") && files::parent(it) == files::parent(path));
    let beside =
        Vec::from_iter(beside.filter_map(|it| resolver.resolve_tsconfig(format!("/{it}")).ok()));
    Ok([vec![config], beside].concat())
}

fn package_name(specifier: &str) -> String {
    let parts = if specifier.starts_with('@') { 2 } else { 1 };
    Vec::from_iter(specifier.split('/').take(parts)).join("/")
}
