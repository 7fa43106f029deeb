//! Gathers what Python targets need in order to be imported: files, packages and a Python.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::hooks::{FILE, RESOURCE, source_root, sources_of};
use tenon_sdk::prelude::*;
use tenon_sdk::python::{Closure, Constraint, Packages, SOURCE};

use crate::entry_point::required_source_root;
use crate::lock::validity::check_lockfile;
use crate::requirements::{REQUIREMENT, wanted_by};
use crate::settings::{FOREIGN_CONSTRAINTS, Python, Resolves, resolves};
use crate::target_types::{CONSTRAINED, DISTRIBUTION, FUNCTION};
use crate::validate::parsed;

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<closure>()
        .rule::<closure_and_distributions>()
        .rule::<missing_init_files>()
}

#[rule]
pub async fn closure(roots: Vec<Address>) -> Result<Closure> {
    checked(&targets::with_closure(&roots, Traversal::USUAL).await?).await
}

/// Also the distributions that the targets depend on.
#[rule]
pub async fn closure_and_distributions(roots: Vec<Address>) -> Result<(Closure, Vec<Address>)> {
    let members = targets::with_closure(&roots, Traversal::USUAL).await?;
    let distributions = members.iter().filter(|it| it.is(DISTRIBUTION));
    Ok((
        checked(&members).await?,
        distributions.map(|it| it.address.clone()).collect(),
    ))
}

/// Fails if the lockfile is needed and was made for something else.
async fn checked(members: &[Target]) -> Result<Closure> {
    let closure = gather(members).await?;
    if let Packages::Locked {
        lockfile,
        resolve,
        requirements,
    } = &closure.packages
        && requirements.as_ref().is_none_or(|it| !it.is_empty())
    {
        let unwalked = match requirements {
            Some(_) => Vec::new(),
            None => wanted_by(members).await?,
        };
        let all_of = closure
            .constraints
            .iter()
            .map(|it| it.any_of.clone())
            .collect();
        check_lockfile(lockfile.clone(), resolve.clone(), all_of, unwalked).await?;
    }
    Ok(closure)
}

/// `members` are some targets and then all that they depend on.
pub async fn gather(members: &[Target]) -> Result<Closure> {
    let (python, resolves) = try_join!(Python::read(), resolves())?;
    let packages = packages(members, &python, &resolves).await?;
    gather_with(members, packages, &python).await
}

/// As [`gather`] with no packages, so the members need not share a resolve.
pub async fn gather_code(members: &[Target]) -> Result<Closure> {
    let packages = Packages::Resolved {
        requirements: Vec::new(),
        constraints_file: None,
    };
    gather_with(members, packages, &Python::read().await?).await
}

async fn gather_with(members: &[Target], packages: Packages, python: &Python) -> Result<Closure> {
    let (importable, plain, inits) = try_join!(
        sources_of(members, &[SOURCE, RESOURCE]),
        sources_of(members, &[FILE]),
        ancestor_inits(members)
    )?;
    let source_roots = source_roots(members, &importable).await?;
    let mut sources = trees::merge([importable, plain, inits]).await?;
    if python.inject_init_files {
        let paths = trees::leaves(&sources)
            .await?
            .into_iter()
            .map(|leaf| leaf.path)
            .collect();
        sources = trees::merge([
            sources,
            missing_init_files(paths, source_roots.clone()).await?,
        ])
        .await?;
    }
    Ok(Closure {
        sources,
        source_roots,
        packages,
        constraints: constraints(members, python)?,
    })
}

#[rule]
async fn missing_init_files(paths: Vec<String>, source_roots: Vec<String>) -> Result<Digest> {
    let mut wanted = BTreeSet::new();
    for path in paths.iter().filter(|path| path.ends_with(".py")) {
        let packages = files::ancestors(files::parent(path)).take_while(|folder| {
            !folder.is_empty() && !source_roots.iter().any(|root| root == folder)
        });
        if source_roots
            .iter()
            .any(|root| files::relative(path, root).is_some())
        {
            wanted.extend(packages.map(|folder| files::join(folder, "__init__.py")));
        }
    }
    for path in &paths {
        wanted.remove(path);
    }
    let empty = trees::put("").await?;
    trees::build(
        &wanted
            .into_iter()
            .map(|path| Entry::file(path, empty.clone()))
            .collect::<Vec<_>>(),
    )
    .await
}

/// An empty `__init__.py` is no dependency, but without it a package would turn into a namespace.
pub async fn ancestor_inits(members: &[Target]) -> Result<Digest> {
    let code = members
        .iter()
        .filter(|target| target.is(SOURCE) || target.is(RESOURCE))
        .flat_map(|target| &target.sources);
    let directories: BTreeSet<_> = code
        .flat_map(|path| files::ancestors(files::parent(path)))
        .collect();
    let candidates = directories.into_iter().flat_map(|directory| {
        ["__init__.py", "__init__.pyi"].map(|name| files::join(directory, name))
    });
    files::snapshot(&files::existing(candidates.collect()).await?).await
}

/// The roots of the targets that were asked for come first.
async fn source_roots(members: &[Target], importable: &Digest) -> Result<Vec<String>> {
    let mut directories = BTreeSet::new();
    let code = members
        .iter()
        .filter(|target| target.is(SOURCE))
        .flat_map(|target| &target.sources);
    let mut roots = all(code
        .filter(|path| directories.insert(files::parent(path)))
        .map(|path| required_source_root(path)))
    .await?;
    if members.iter().any(|target| {
        !target.is(SOURCE) && !target.is(REQUIREMENT) && !target.is(tenon_sdk::hooks::BOOKKEEPING)
    }) {
        let leaves = trees::leaves(importable).await?;
        let others: BTreeSet<_> = leaves
            .iter()
            .map(|leaf| files::parent(&leaf.path))
            .filter(|directory| !directories.contains(directory))
            .collect();
        roots.extend(
            all(others.into_iter().map(source_root))
                .await?
                .into_iter()
                .flatten(),
        );
    }
    let mut seen = BTreeSet::new();
    roots.retain(|root| seen.insert(root.clone()));
    Ok(roots)
}

/// Each distinct constraint, with the first target that has it.
fn constraints(members: &[Target], python: &Python) -> Result<Vec<Constraint>> {
    let mut constraints = Vec::<Constraint>::new();
    let is_constrained =
        |it: &&Target| it.is(CONSTRAINED) || it.fields.contains_key(FOREIGN_CONSTRAINTS);
    for target in members.iter().filter(is_constrained) {
        let any_of = python.constraints_of(target);
        if !constraints.iter().any(|known| known.any_of == any_of) {
            parsed(target, &any_of)?;
            constraints.push(Constraint {
                any_of,
                origin: target.address.clone(),
            });
        }
    }
    if constraints.is_empty() {
        constraints.push(Constraint {
            any_of: python.interpreter_constraints.clone(),
            origin: "`[python].interpreter_constraints`".into(),
        });
    }
    Ok(constraints)
}

async fn packages(members: &[Target], python: &Python, resolves: &Resolves) -> Result<Packages> {
    let mut by_resolve = BTreeMap::new();
    for target in members.iter().filter(|target| {
        [SOURCE, REQUIREMENT, "pex_binary", FUNCTION]
            .iter()
            .any(|it| target.is(it))
    }) {
        by_resolve
            .entry(resolves.of(target)?)
            .or_insert(&target.address);
    }
    if by_resolve.len() > 1 {
        let listed: Vec<_> = by_resolve
            .iter()
            .map(|(resolve, address)| format!("  {address} is in `{resolve}`"))
            .collect();
        let error = Error::new(format!(
            "{} and its dependencies are not all in one resolve:\n{}",
            members[0].address,
            listed.join("\n")
        ));
        return Err(error.at_field(&members[0].address, "resolve").hint(
            "give them the same `resolve`, or use `parametrize` for code that several share",
        ));
    }
    let requirements = wanted_by(members).await?;
    Ok(match resolves.lockfile(by_resolve.keys().next().copied()) {
        Some((resolve, lockfile)) => Packages::Locked {
            lockfile,
            resolve: resolve.into(),
            requirements: (!python.run_against_entire_lockfile).then_some(requirements),
        },
        None => Packages::Resolved {
            requirements,
            constraints_file: python.requirement_constraints.clone(),
        },
    })
}
