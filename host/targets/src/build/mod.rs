//! Evaluates BUILD files into declarations of targets.

mod bridges;
mod computed;
mod defaults;
mod evaluated;
mod interpreter;
mod memory;
mod nesting;
mod script;
mod symbols;
mod values;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Location, Result};
use tenon_engine::{Context, Query, fan_out};
use tenon_workspace::{EntryKind, Excludes, Glob, Listing, expand_globs, paths, read_text};
use tokio::sync::Notify;

pub(crate) use defaults::Defaults;
pub use evaluated::Directive;
pub(crate) use evaluated::{Declaration, Evaluated};
pub use memory::{Metered, has_leaked_memory};
pub(crate) use script::Macros;

use crate::options::MACRO_FILES;
use crate::options::{BUILD_IGNORE, BUILD_PATTERNS};
use crate::{Address, registry};

/// The patterns that decide which files are BUILD files.
pub(crate) struct BuildPatterns {
    names: Vec<Glob>,
    ignored: Excludes,
}

impl BuildPatterns {
    pub async fn read(cx: &Context) -> Result<Self> {
        let names = BUILD_PATTERNS.read(cx).await?;
        let ignored = BUILD_IGNORE.read(cx).await?;
        Ok(Self {
            names: names
                .iter()
                .map(|pattern| Glob::new("", pattern))
                .collect::<Result<_>>()?,
            ignored: Excludes::new(
                "",
                &ignored
                    .iter()
                    .map(|pattern| format!("!{pattern}"))
                    .collect::<Vec<_>>(),
            )?,
        })
    }

    pub fn matches(&self, directory: &str, name: &str) -> bool {
        self.names.iter().any(|glob| glob.matches(name))
            && !self.ignored.hides(&paths::join(directory, name))
    }

    pub async fn files_in(&self, cx: &Context, directory: &str) -> Result<Vec<String>> {
        let listing = cx.get(Listing(directory.to_owned())).await?;
        let found = listing
            .iter()
            .filter(|(name, kind)| **kind == EntryKind::File && self.matches(directory, name));
        Ok(found
            .map(|(name, _)| paths::join(directory, name))
            .collect())
    }
}

/// The query for the files of macros that BUILD files can call.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Prelude;

impl Query for Prelude {
    type Value = Macros;
    const NAME: &str = "prelude";

    async fn compute(&self, cx: &Context) -> Result<Macros> {
        let globs = MACRO_FILES.read(cx).await?;
        let mut macros = Macros::default();
        for path in expand_globs(cx, "", &globs).await?.files {
            let source = read_text(cx, &path).await?;
            macros.names.extend(script::bound_names(&path, &source)?);
            macros.files.push((path, source));
        }
        Ok(macros)
    }
}

/// The query for what the BUILD files of one directory say.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct BuildFiles(pub String);

impl Query for BuildFiles {
    type Value = Evaluated;
    const NAME: &str = "build-files";

    async fn compute(&self, cx: &Context) -> Result<Evaluated> {
        let directory = self.0.clone();
        let mut files = Vec::new();
        for path in BuildPatterns::read(cx)
            .await?
            .files_in(cx, &directory)
            .await?
        {
            files.push((read_text(cx, &path).await?, path));
        }
        if files.is_empty() {
            return Ok(Evaluated::default());
        }
        registry(cx).await?;
        let macros = cx.get(Prelude).await?;
        let inherited = if directory.is_empty() {
            Arc::default()
        } else {
            effective_defaults(cx, paths::parent(&directory)).await?
        };
        let cx = cx.clone();
        let overrun = Arc::new(Notify::new());
        let first_path = files[0].1.clone();
        let alarm = overrun.clone();
        let evaluate = move || {
            let _meter = memory::Meter::start(alarm);
            let mut state = symbols::DirectoryState::new(&cx, cx.service(), &directory, inherited);
            for (source, path) in &files {
                interpreter::run(&script::Script::new(path, source, &macros)?, &mut state)?;
            }
            state.finish()
        };
        tokio::select! {
            evaluated = tenon_engine::task::spawn_blocking(evaluate) => evaluated.map_err(Diagnostic::bug)?,
            () = overrun.notified() => Err(Diagnostic::input("the BUILD file exceeded its memory limit").at(Location::line(first_path, 0))),
        }
    }

    fn describe(&self) -> String {
        format!("the BUILD files in `{}/`", self.0)
    }
}

/// The query for a directory's defaults alone, so that other edits to it do not reach those below.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct OwnDefaults(String);

impl Query for OwnDefaults {
    type Value = Option<Arc<Defaults>>;
    const NAME: &str = "defaults";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        Ok(cx.get(BuildFiles(self.0.clone())).await?.defaults.clone())
    }
}

pub(crate) async fn effective_defaults(cx: &Context, directory: &str) -> Result<Arc<Defaults>> {
    for directory in paths::ancestors(directory).collect::<Vec<_>>() {
        if let Some(defaults) = &*cx.get(OwnDefaults(directory.to_owned())).await? {
            return Ok(defaults.clone());
        }
    }
    Ok(Arc::default())
}

/// The directives of a directory and of those above it, outermost first.
pub async fn directives(cx: &Context, directory: &str) -> Result<Vec<Directive>> {
    let chain = paths::ancestors(directory)
        .map(|directory| BuildFiles(directory.to_owned()))
        .collect();
    let evaluated = fan_out(chain, |query| cx.get(query)).await?;
    Ok(evaluated
        .iter()
        .rev()
        .flat_map(|evaluated| evaluated.directives.clone())
        .collect())
}

/// Where a target, or one of its fields, is written.
pub async fn locate(
    cx: &Context,
    address: &Address,
    field: Option<&str>,
) -> Result<Option<Location>> {
    let evaluated = cx.get(BuildFiles(address.directory().to_owned())).await?;
    Ok(evaluated
        .declarations
        .iter()
        .find(|found| found.name == address.name())
        .and_then(|found| found.locate(field)))
}
