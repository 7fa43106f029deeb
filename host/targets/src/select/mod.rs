//! Which targets a command is about.

mod changed;
mod filters;
mod specs;

use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, Query, fan_out};

pub use changed::{CHANGED_QUERY, IsRehearsal, Mode, SetupFiles, changed_files};
pub(crate) use changed::{Changed, Rehearsal};
pub use specs::anchor_spec;

use crate::lookup::target_at;
use crate::{Address, Target, registry};
use filters::Filters;
use specs::Spec;

/// The service with the command's specs, relative to the build root.
pub struct CommandSpecs(pub Vec<String>);

/// The query for the command's specs, through which a result depends on them.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct GivenSpecs;

impl Query for GivenSpecs {
    type Value = Vec<String>;
    const NAME: &str = "specs";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Vec<String>> {
        Ok(cx.service::<CommandSpecs>().0.clone())
    }
}

/// The query for the targets that some specs select. `wit/targets.wit` documents the fields.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Selection {
    pub specs: Option<Vec<String>>,
    pub traits: Vec<String>,
    pub expand: bool,
}

impl Query for Selection {
    type Value = Vec<Address>;
    const NAME: &str = "selection";

    async fn compute(&self, cx: &Context) -> Result<Vec<Address>> {
        let registry = registry(cx).await?;
        let (texts, changed, filters) = match &self.specs {
            Some(specs) => (Arc::new(specs.clone()), Arc::new(None), Filters::default()),
            None => (
                cx.get(GivenSpecs).await?,
                cx.get(Changed).await?,
                Filters::read(cx, registry).await?,
            ),
        };
        let (ignores, includes): (Vec<_>, Vec<_>) =
            texts.iter().partition(|text| text.starts_with('-'));
        let includes = includes
            .into_iter()
            .map(|text| Spec::parse(text))
            .collect::<Result<Vec<_>>>()?;
        let ignores = ignores
            .into_iter()
            .map(|text| Spec::parse(&text[1..]))
            .collect::<Result<Vec<_>>>()?;

        let mut targets = match &*changed {
            Some(changed) => narrowed(cx, &changed.targets, &includes).await?,
            None => matched(cx, &includes).await?,
        };
        let ignored = matched(cx, &ignores).await?;
        let ignored: FxHashSet<_> = ignored
            .iter()
            .flat_map(|target| target.expansion().iter().chain([&target.address]))
            .collect();
        targets.retain(|target| !ignored.contains(&target.address));
        if self.expand {
            targets = expanded(cx, targets).await?;
        }
        targets.retain(|target| {
            !ignored.contains(&target.address)
                && filters.keep(target)
                && registry.type_of(&target.type_name).matches(&self.traits)
        });
        let mut addresses: Vec<_> = targets
            .iter()
            .map(|target| target.address.clone())
            .collect();
        addresses.sort();
        addresses.dedup();
        Ok(addresses)
    }

    fn describe(&self) -> String {
        "the selected targets".into()
    }
}

async fn matched(cx: &Context, specs: &[Spec<'_>]) -> Result<Vec<Arc<Target>>> {
    Ok(fan_out(specs.iter().collect(), |spec| spec.targets(cx))
        .await?
        .into_iter()
        .flatten()
        .collect())
}

async fn at_addresses(cx: &Context, addresses: Vec<&Address>) -> Result<Vec<Arc<Target>>> {
    fan_out(addresses, |address| target_at(cx, address)).await
}

/// The changed targets that are under the given paths, or all of them if none is given.
async fn narrowed(
    cx: &Context,
    changed: &[Address],
    specs: &[Spec<'_>],
) -> Result<Vec<Arc<Target>>> {
    if let Some(spec) = specs.iter().find(|spec| !spec.is_path()) {
        return Err(Diagnostic::input(format!(
            "`--changed-since` can be narrowed by paths, but `{}` names targets",
            spec.text
        ))
        .hint("give a file, a directory, a glob or `directory::`"));
    }
    if specs.is_empty() {
        return at_addresses(cx, changed.iter().collect()).await;
    }
    let mut targets = matched(cx, specs).await?;
    targets.retain(|target| changed.binary_search(&target.address).is_ok());
    Ok(targets)
}

async fn expanded(cx: &Context, targets: Vec<Arc<Target>>) -> Result<Vec<Arc<Target>>> {
    let present: FxHashSet<_> = targets.iter().map(|target| &target.address).collect();
    let missing = targets
        .iter()
        .flat_map(|target| target.expansion())
        .filter(|address| !present.contains(address));
    let mut expanded = at_addresses(cx, missing.collect()).await?;
    expanded.extend(
        targets
            .iter()
            .filter(|target| target.expansion()[0] == target.address)
            .cloned(),
    );
    Ok(expanded)
}
