//! Finds targets by address, by reference and by file.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result, quoted_list};
use tenon_engine::{Context, Fingerprint, Query, fan_out, table_parts};
use tenon_workspace::{EntryKind, kind_of, paths};

use crate::address::AddressParts;
use crate::options::SUBPROJECT_ROOTS;
use crate::reference::Reference;
use crate::{Address, Declared, Target, registry};

const MAX_LISTED: usize = 12;

pub(crate) async fn target_at(cx: &Context, address: &Address) -> Result<Arc<Target>> {
    match cx
        .lookup(Declared(address.directory().to_owned()), &[address])
        .await?
        .remove(0)
    {
        Some(target) => Ok(target),
        None => Err(not_found(cx, address).await),
    }
}

/// The target with this canonical address, as a plugin gives it.
pub async fn target_named(cx: &Context, text: &str) -> Result<Arc<Target>> {
    for directory in likely_directories(text) {
        if let Ok(mut found) = cx.lookup(Declared(directory.to_owned()), &[text]).await
            && let Some(target) = found.remove(0)
        {
            return Ok(target);
        }
    }
    target_at(cx, &address_of(cx, &Reference::parse(text)?, "").await?).await
}

/// As [`target_named`], with one read for each run of addresses in a directory.
pub async fn targets_named(cx: &Context, texts: &[String]) -> Result<Vec<Arc<Target>>> {
    let runs: Vec<_> = texts
        .chunk_by(|a, b| likely_directories(a)[0] == likely_directories(b)[0])
        .collect();
    let found = fan_out(runs, |run| async move {
        let guessed = cx
            .lookup(Declared(likely_directories(&run[0])[0].to_owned()), run)
            .await
            .unwrap_or_default();
        let mut targets = Vec::with_capacity(run.len());
        for (index, text) in run.iter().enumerate() {
            targets.push(match guessed.get(index).cloned().flatten() {
                Some(target) => target,
                None => target_named(cx, text).await?,
            });
        }
        Ok(targets)
    });
    Ok(found.await?.into_iter().flatten().collect())
}

/// Where a canonical address may be declared. Guessing spares a look at the disk for each edge.
fn likely_directories(text: &str) -> [&str; 2] {
    if text.starts_with("//") {
        return ["", ""];
    }
    let (path, name) = text.rsplit_once(':').unwrap_or((text, ""));
    let climb = name.matches("../").count();
    let as_file = paths::ancestors(paths::parent(path))
        .nth(climb)
        .unwrap_or("");
    let as_directory = if name.is_empty() {
        path.split(['#', '@']).next().unwrap_or(path)
    } else {
        path
    };
    let is_file = climb > 0 || paths::split(as_directory).1.contains('.') || as_directory == text;
    if is_file {
        [as_file, as_directory]
    } else {
        [as_directory, as_file]
    }
}

/// Where the addresses in a directory's BUILD files start: the build root, or a subproject's.
async fn project_root(cx: &Context, directory: &str) -> Result<String> {
    if directory.is_empty() {
        return Ok(String::new());
    }
    let roots = SUBPROJECT_ROOTS.read(cx).await?;
    let roots = roots.iter().filter_map(|root| paths::normalize(root));
    let around = roots.filter(|root| paths::relative(directory, root).is_some());
    Ok(around.max_by_key(String::len).unwrap_or_default())
}

/// The address that a reference spells, whether or not a target has it.
pub(crate) async fn address_of(
    cx: &Context,
    reference: &Reference<'_>,
    written_in: &str,
) -> Result<Address> {
    let path = match reference.is_relative() {
        true => reference.path_from(written_in)?,
        false => reference.path_from(&project_root(cx, written_in).await?)?,
    };
    let name = reference.name.map(|name| name.trim_start_matches("../"));
    let climb = reference.name.map_or(0, |name| name.matches("../").count());
    let mut parts = AddressParts {
        directory: &path,
        name,
        file: None,
        generated: reference.generated,
        parameters: reference.parameters.clone(),
    };
    match if path == written_in {
        Some(EntryKind::Directory)
    } else {
        kind_of(cx, &path).await?
    } {
        Some(EntryKind::File) => {
            let directory = paths::ancestors(paths::parent(&path)).nth(climb);
            parts.directory = directory.ok_or_else(|| {
                Diagnostic::input(format!(
                    "the `../` after `{path}` leads out of the repository"
                ))
            })?;
            parts.file = paths::relative(&path, parts.directory);
            // A file says which generated target is meant, so Pants passes over a name for that.
            parts.generated = None;
        }
        Some(EntryKind::Directory) if climb > 0 => {
            return Err(Diagnostic::input(format!(
                "`../` can follow only a file, and `{path}` is a directory"
            )));
        }
        None if cx.get(Declared(path.clone())).await?.is_empty() => {
            let (folder, missing) = paths::split(&path);
            let beside = cx.get(tenon_workspace::Listing(folder.to_owned())).await?;
            return Err(
                Diagnostic::input(format!("there is no file or directory `{path}`"))
                    .suggest(missing, beside.keys()),
            );
        }
        _ => {}
    }
    if path.is_empty() && reference.is_only_a_path() {
        let error = Diagnostic::input(format!(
            "`{}` is the build root, and names no target there",
            reference.path
        ));
        return Err(error.hint("add `:name`"));
    }
    Ok(parts.build())
}

/// The targets that an address names: one, or all whose parameters include those it has.
pub(crate) async fn matching(cx: &Context, address: &Address) -> Result<Vec<Arc<Target>>> {
    let declared = || Declared(address.directory().to_owned());
    if let Some(exact) = cx.lookup(declared(), &[address]).await?.remove(0) {
        return Ok(vec![exact]);
    }
    let all = cx.get(declared()).await?;
    let mut found: Vec<_> = all
        .values()
        .filter(|target| address.covers(&target.address))
        .cloned()
        .collect();
    if found.is_empty()
        && let Some(wanted) = address.generated()
    {
        // Releases of Pants differ in whether a generated name keeps its underscores.
        let is_same = |name: &str| name.replace('_', "-") == wanted.replace('_', "-");
        let respelt = |target: &&Arc<Target>| {
            target.address.generated().is_some_and(is_same)
                && AddressParts {
                    generated: target.address.generated(),
                    ..address.parts()
                }
                .build()
                .covers(&target.address)
        };
        found.extend(all.values().filter(respelt).cloned());
    }
    if found.is_empty() && (address.file().is_some() || address.generated().is_some()) {
        // `file:name` and `name#anything` also name a target that generates nothing, as after a
        // generator was replaced by one target. If that has no parameters, theirs do not count.
        let whole = AddressParts {
            file: None,
            generated: None,
            ..address.parts()
        }
        .build();
        let is_meant = |target: &&Arc<Target>| {
            let is_plain = target.address.parameters().next().is_none();
            target.generated.is_none()
                && (whole.covers(&target.address) || is_plain && target.address.covers(&whole))
        };
        found.extend(all.values().filter(is_meant).cloned());
    }
    if found.is_empty() {
        Err(not_found(cx, address).await)
    } else {
        Ok(found)
    }
}

async fn not_found(cx: &Context, address: &Address) -> Diagnostic {
    let error = Diagnostic::input(format!("there is no target {address}"));
    let directory = address.directory();
    let Ok(all) = cx.get(Declared(directory.to_owned())).await else {
        return error;
    };
    let file = address.file().map(|file| paths::join(directory, file));
    let mut near: Vec<_> = match &file {
        Some(file) => owners(cx, file).await.unwrap_or_default(),
        None => all
            .values()
            .map(|target| target.address.clone())
            .filter(|other| other.file().is_none())
            .collect(),
    };
    near.retain(|other| {
        file.is_some() || other.generated().is_some() == address.generated().is_some()
    });
    near.sort_unstable();
    let listed = quoted_list(near.iter().take(MAX_LISTED))
        + if near.len() > MAX_LISTED {
            " and more"
        } else {
            ""
        };
    match (file, near.is_empty()) {
        (Some(file), true) => error.hint(format!("no target owns `{file}`")),
        (Some(file), false) => error.hint(format!("`{file}` is owned by {listed}")),
        (None, true) => error.hint(format!(
            "no BUILD file in `{directory}/` declares such a target"
        )),
        (None, false) if near.len() > 1 => error
            .suggest(address.as_str(), &near)
            .hint(format!("that directory has {listed}")),
        (None, false) => error.hint(format!("that directory has {listed}")),
    }
}

/// The target that `consumer` means by a reference. Where it leaves out a parameter, that is the
/// target whose field agrees with the consumer's.
pub async fn resolve_reference(cx: &Context, text: &str, consumer: &Target) -> Result<Arc<Target>> {
    let address = address_of(cx, &Reference::parse(text)?, consumer.address.directory()).await?;
    let mut candidates = matching(cx, &address).await?;
    let group = |target: &Target| {
        target
            .address
            .parameters()
            .find(|(name, _)| *name == "parametrize")
            .map(|(_, label)| label.to_owned())
    };
    candidates.sort_by_key(|candidate| group(candidate) != group(consumer));
    for candidate in &candidates {
        if agrees(cx, &address, candidate, consumer).await? {
            return Ok(candidate.clone());
        }
    }
    let listed = quoted_list(candidates.iter().map(|candidate| &candidate.address));
    Err(Diagnostic::input(format!(
        "`{text}` is parametrized, and none of its targets has the same fields as {}",
        consumer.address
    ))
    .hint(format!("name one of {listed}")))
}

async fn agrees(
    cx: &Context,
    wanted: &Address,
    candidate: &Arc<Target>,
    consumer: &Target,
) -> Result<bool> {
    let is_open = |name: &&str| !wanted.parameters().any(|(given, _)| given == *name);
    let open: Vec<_> = candidate
        .address
        .parameters()
        .map(|(name, _)| name)
        .filter(is_open)
        .collect();
    if open.is_empty() {
        return Ok(true);
    }
    // A generator has handed its parametrized fields on to its targets.
    let holder = target_at(cx, &candidate.expansion()[0]).await?;
    let registry = registry(cx).await?;
    for name in open {
        let Some(field) = registry.type_of(&holder.type_name).field(name) else {
            continue;
        };
        let Some(own) = registry.type_of(&consumer.type_name).field(name) else {
            return Ok(false);
        };
        if holder.effective_value(cx, field).await? != consumer.effective_value(cx, own).await? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The query for which targets of one directory own each file.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct OwnersIn(String);

impl Query for OwnersIn {
    type Value = BTreeMap<String, Vec<Address>>;
    const NAME: &str = "owners";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let mut owners = Self::Value::new();
        for target in cx
            .get(Declared(self.0.clone()))
            .await?
            .values()
            .filter(|target| target.generated.is_none())
        {
            for source in &target.sources {
                owners
                    .entry(source.clone())
                    .or_default()
                    .push(target.address.clone());
            }
        }
        Ok(owners)
    }

    fn parts(value: &Self::Value) -> Option<Vec<(&str, Fingerprint)>> {
        table_parts(value)
    }
}

/// The targets that own a file, apart from generators.
pub async fn owners(cx: &Context, path: &str) -> Result<Vec<Address>> {
    let mut found = Vec::new();
    for directory in paths::ancestors(paths::parent(path)).collect::<Vec<_>>() {
        found.extend(
            cx.lookup(OwnersIn(directory.to_owned()), &[path])
                .await?
                .into_iter()
                .flatten()
                .flatten(),
        );
    }
    found.sort_unstable();
    Ok(found)
}
