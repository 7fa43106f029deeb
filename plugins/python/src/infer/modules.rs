//! Which targets provide which modules.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tenon_sdk::hooks::source_root;
use tenon_sdk::prelude::*;
use tenon_sdk::python::SOURCE;

use super::known;
use crate::entry_point::module_name;
use crate::requirements::{REQUIREMENT, requirements_of, workspace_members};
use crate::settings::resolves;

/// There is one for every file, so it is written as a list rather than with the names of its parts.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Compact", into = "Compact")]
pub struct Provider {
    pub address: Address,
    pub resolve: String,
    pub is_stub: bool,
    pub is_third_party: bool,
}

type Compact = (Address, String, bool, bool);

impl From<Compact> for Provider {
    fn from((address, resolve, is_stub, is_third_party): Compact) -> Self {
        Self {
            address,
            resolve,
            is_stub,
            is_third_party,
        }
    }
}

impl From<Provider> for Compact {
    fn from(it: Provider) -> Self {
        (it.address, it.resolve, it.is_stub, it.is_third_party)
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<modules_in>().rule::<module_table>()
}

#[rule]
async fn modules_in(directory: String) -> Result<Vec<(String, Provider)>> {
    let (declared, resolves) = try_join!(targets::declared_in(&directory), resolves())?;
    let (mut modules, mut roots) = (Vec::new(), BTreeMap::new());
    let members = members_by_generator(&declared).await?;
    for target in &declared {
        let provider = |is_stub| {
            Ok::<_, Error>(Provider {
                address: target.address.clone(),
                resolve: resolves.of(target)?.into(),
                is_stub,
                is_third_party: target.is(REQUIREMENT),
            })
        };
        if target.is(REQUIREMENT) {
            let own = target.generator.as_ref().and_then(|it| members.get(it));
            for (module, is_stub) in third_party_modules(target, own.map_or(&[], Vec::as_slice))? {
                modules.push((module, provider(is_stub)?));
            }
        }
        let generated = target
            .string("generate_to")
            .filter(|_| target.is("vcs_version"));
        for path in target
            .sources
            .iter()
            .map(String::as_str)
            .filter(|_| target.is(SOURCE))
            .chain(generated)
        {
            let folder = files::parent(path);
            if !roots.contains_key(folder) {
                roots.insert(folder, source_root(folder).await?);
            }
            // A file under no source root cannot be imported. Running it is where that is an error.
            if let Some(root) = &roots[folder] {
                modules.push((module_name(root, path), provider(path.ends_with(".pyi"))?));
            }
        }
    }
    Ok(modules)
}

async fn members_by_generator(declared: &[Target]) -> Result<BTreeMap<Address, Vec<String>>> {
    let mut members = BTreeMap::new();
    for generator in declared
        .iter()
        .filter(|it| it.is_generator && !it.is(SOURCE))
    {
        if let [path] = &generator.sources[..]
            && files::name(path) == "pyproject.toml"
            && generator.type_name.ends_with("_requirements")
        {
            members.insert(
                generator.address.clone(),
                workspace_members(path.clone()).await?,
            );
        }
    }
    Ok(members)
}

/// Each module of a requirement, and whether it has only its type stubs. Those of the `members` of
/// a workspace are first-party code.
fn third_party_modules(target: &Target, members: &[String]) -> Result<BTreeSet<(String, bool)>> {
    for (field, is_stub) in [("modules", false), ("type_stub_modules", true)] {
        if !target.strings(field).is_empty() {
            return Ok(target
                .strings(field)
                .into_iter()
                .map(|module| (module, is_stub))
                .collect());
        }
    }
    let mut modules = BTreeSet::new();
    for requirement in requirements_of(target)? {
        if members.iter().any(|it| it == requirement.project()) {
            continue;
        }
        let stubbed = known::stubbed_project(requirement.project());
        let found = stubbed.map_or_else(
            || known::modules_of(requirement.project(), &requirement.name),
            |project| known::modules_of(project, project),
        );
        modules.extend(found.into_iter().map(|module| (module, stubbed.is_some())));
    }
    Ok(modules)
}

/// The providers of each module. A package with a module beneath it is a key too, if only with none.
#[rule(table)]
async fn module_table() -> Result<BTreeMap<String, Vec<Provider>>> {
    let mut table = BTreeMap::<_, Vec<_>>::new();
    for (module, provider) in all(targets::directories().await?.into_iter().map(modules_in))
        .await?
        .into_iter()
        .flatten()
    {
        for package in prefixes(&module).skip(1) {
            if !table.contains_key(package) {
                table.insert(package.to_owned(), Vec::new());
            }
        }
        table.entry(module).or_default().push(provider);
    }
    Ok(table)
}

/// A dotted name, and then each shorter one that it starts with.
fn prefixes(module: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(module), |module| {
        module.rsplit_once('.').map(|(parent, _)| parent)
    })
}

/// The outermost package of an import in which nothing at all is provided, or else the import.
pub async fn missing_package(import: &str) -> Result<&str> {
    let Modules(known) = Modules::concerning([import].into_iter()).await?;
    let missing = prefixes(import).take_while(|it| !known.contains_key(*it));
    Ok(missing.last().unwrap_or(import))
}

/// The part of the table that some imports can concern.
pub struct Modules(BTreeMap<String, Vec<Provider>>);

impl Modules {
    pub async fn concerning(imports: impl Iterator<Item = &str>) -> Result<Self> {
        let keys: Vec<_> = imports
            .flat_map(prefixes)
            .collect::<BTreeSet<_>>()
            .into_iter()
            .map(str::to_owned)
            .collect();
        let entries = lookup::<module_table, _>(&(), &keys).await?;
        Ok(Self(
            keys.into_iter()
                .zip(entries)
                .filter_map(|(key, entry)| Some((key, entry?)))
                .collect(),
        ))
    }

    /// The nearest providers of an import: its implementations, and its type stubs.
    ///
    /// The last part of an import may be a name inside a first-party module. A third-party package
    /// provides everything beneath its modules.
    pub fn providers(&self, import: &str, resolve: Option<&str>) -> [Vec<&Provider>; 2] {
        let nearest = |is_third_party, reach| {
            let at = |(distance, module)| {
                let listed = self.0.get(module).into_iter().flatten();
                let found = listed.filter(|it| {
                    it.is_third_party == is_third_party
                        && resolve.is_none_or(|resolve| it.resolve == resolve)
                });
                Some(found.map(|it| (distance, it)).collect::<Vec<(usize, _)>>())
                    .filter(|found| !found.is_empty())
            };
            prefixes(import)
                .enumerate()
                .take(reach)
                .find_map(at)
                .unwrap_or_default()
        };
        let found = [nearest(true, usize::MAX), nearest(false, 2)].concat();
        [false, true].map(|is_stub| {
            let of_kind = || found.iter().filter(|(_, it)| it.is_stub == is_stub);
            let least = of_kind().map(|(distance, _)| *distance).min();
            of_kind()
                .filter(|(distance, _)| Some(*distance) == least)
                .map(|(_, it)| *it)
                .collect()
        })
    }
}
