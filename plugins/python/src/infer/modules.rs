//! Which targets provide which modules.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tenon_sdk::hooks::source_root;
use tenon_sdk::prelude::*;
use tenon_sdk::python::{ListModules, SOURCE};

use super::known;
use crate::entry_point::module_name;
use crate::requirements::{REQUIREMENT, file_of, origins_of, read_requirements, requirements_of};
use crate::settings::{self, resolves};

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
    backend
        .rule::<modules_in>()
        .rule::<module_table>()
        .hook::<ListModules>("Names the targets that provide modules without a Python file.")
}

/// The modules of one directory's targets.
#[derive(Default, Serialize, Deserialize)]
struct Provided {
    modules: Vec<(String, Provider)>,
    /// Those of requirements from an included file, which count if nothing else has the module.
    spare: Vec<(String, Provider)>,
}

#[rule]
async fn modules_in(directory: String) -> Result<Provided> {
    let (declared, resolves) = try_join!(targets::declared_in(&directory), resolves())?;
    let mut provided = Provided::default();
    let mut roots = BTreeMap::new();
    let by_generator = listed_by_generator(&declared).await?;
    let unlisted = Listed::default();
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
            let listed = target
                .generator
                .as_ref()
                .and_then(|it| by_generator.get(it));
            let listed = listed.unwrap_or(&unlisted);
            let modules = match is_only_included(target, listed)? {
                true => &mut provided.spare,
                false => &mut provided.modules,
            };
            for (module, is_stub) in third_party_modules(target, &listed.first_party)? {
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
                let provider = provider(path.ends_with(".pyi"))?;
                provided.modules.push((module_name(root, path), provider));
            }
        }
    }
    Ok(provided)
}

/// What the file behind a generator says of its projects.
#[derive(Default)]
struct Listed {
    first_party: BTreeSet<String>,
    /// Those that it lists itself, and not through another file. `None` if there is no file.
    own: Option<BTreeSet<String>>,
}

async fn listed_by_generator(declared: &[Target]) -> Result<BTreeMap<Address, Listed>> {
    let mut all = BTreeMap::new();
    for generator in declared.iter().filter(|it| it.is_generator) {
        if let Some(path) = file_of(generator) {
            let (origins, own) = try_join!(
                origins_of(path.clone()),
                read_requirements(&generator.type_name, path)
            )?;
            let listed = Listed {
                first_party: origins.first_party,
                own: Some(own.iter().map(|it| it.project().into()).collect()),
            };
            all.insert(generator.address.clone(), listed);
        }
    }
    Ok(all)
}

fn is_only_included(target: &Target, listed: &Listed) -> Result<bool> {
    let Some(own) = &listed.own else {
        return Ok(false);
    };
    let requirements = requirements_of(target)?;
    Ok(!requirements.iter().any(|it| own.contains(it.project())))
}

/// Each module of a requirement, and whether it has only its type stubs. Those of the `members` of
/// a workspace are first-party code.
fn third_party_modules(
    target: &Target,
    members: &BTreeSet<String>,
) -> Result<BTreeSet<(String, bool)>> {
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
        if members.contains(requirement.project()) {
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
    let mut spare = Vec::new();
    for provided in all(targets::directories().await?.into_iter().map(modules_in)).await? {
        for (module, provider) in provided.modules {
            table.entry(module).or_default().push(provider);
        }
        spare.extend(provided.spare);
    }
    for (module, provider) in from_plugins().await? {
        let known = table.entry(module).or_default();
        let is_same =
            |it: &Provider| it.address == provider.address && it.resolve == provider.resolve;
        if !known.iter().any(is_same) {
            known.push(provider);
        }
    }
    for (module, provider) in spare {
        let known: &mut Vec<Provider> = table.entry(module).or_default();
        let is_rival =
            |it: &Provider| it.resolve == provider.resolve && it.is_stub == provider.is_stub;
        if !known.iter().any(is_rival) {
            known.push(provider);
        }
    }
    let modules = Vec::from_iter(table.keys().cloned());
    for package in modules.iter().flat_map(|module| prefixes(module).skip(1)) {
        if !table.contains_key(package) {
            table.insert(package.to_owned(), Vec::new());
        }
    }
    Ok(table)
}

async fn from_plugins() -> Result<Vec<(String, Provider)>> {
    let hooks = implementations::<ListModules>().await?;
    let listed = all(hooks.iter().map(|it| it.call(&()))).await?;
    all(listed.into_iter().flatten().map(async |it| {
        let resolve = match it.resolve {
            Some(resolve) if settings::Python::enable_resolves().await? => resolve,
            _ => resolves()
                .await?
                .of(&targets::one(&it.address).await?)?
                .into(),
        };
        let provider = Provider {
            address: it.address,
            resolve,
            is_stub: it.is_stub,
            is_third_party: false,
        };
        Ok((it.module, provider))
    }))
    .await
}

/// A dotted name, and then each shorter one that it starts with.
fn prefixes(module: &str) -> impl Iterator<Item = &str> {
    // No path is longer, and all the starts of a huge name would take much memory.
    const MAX_BYTES: usize = 4096;
    std::iter::successors(Some(module), |module| {
        let start = &module[..module.floor_char_boundary(MAX_BYTES)];
        start.rsplit_once('.').map(|(parent, _)| parent)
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
