//! Turns imports and entry points into dependencies.

use std::collections::BTreeMap;

use tenon_sdk::hooks::{InferDependencies, Inference, Inferred};
use tenon_sdk::prelude::*;

use super::needs::owning_package;
use super::package_json::{NODE_PACKAGE, THIRD_PARTY};
use crate::imports::{Import, imports_of};
use crate::manifest::Manifest;
use crate::traits::SOURCE;

choices! {
    enum Unowned { Error = "error", Warning = "warning", Ignore = "ignore" }
}

options! {
    /// Which dependencies of JavaScript and TypeScript are inferred.
    struct Options in "nodejs-infer" {
        /// Whether imports give dependencies.
        imports: bool = true,
        /// Whether a package depends on the files that its `exports`, `main` and `bin` name.
        package_json_entry_points: bool = true,
        /// What comes of an import that no target provides.
        unowned_dependency_behavior: Unowned = "warning",
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(Options::scope())
        .rule::<owning_package>()
        .rule::<packages_in>()
        .rule::<own_packages>()
        .rule::<outside_packages>()
        .implement::<InferDependencies, infer_imports>(&[SOURCE], ())
        .implement::<InferDependencies, infer_entry_points>(&[NODE_PACKAGE], ())
}

#[rule]
async fn packages_in(directory: String) -> Result<Vec<Target>> {
    let mut declared = targets::declared_in(&directory).await?;
    declared.retain(|it| it.is(NODE_PACKAGE) && !it.is_generator);
    Ok(declared)
}

/// The packages of the repository, by their names.
#[rule(table)]
async fn own_packages() -> Result<BTreeMap<String, Vec<Target>>> {
    let mut table = BTreeMap::<_, Vec<_>>::new();
    let each = all(targets::directories().await?.into_iter().map(packages_in)).await?;
    for package in each.into_iter().flatten() {
        let name = package.string("package").unwrap_or_default().to_owned();
        table.entry(name).or_default().push(package);
    }
    Ok(table)
}

/// Those that the packages of a directory depend on.
#[rule(table)]
async fn outside_packages(directory: String) -> Result<BTreeMap<String, Address>> {
    let declared = targets::declared_in(&directory).await?.into_iter();
    let named = |it: Target| Some((it.string("package")?.to_owned(), it.address));
    Ok(declared
        .filter(|it| it.is(THIRD_PARTY))
        .filter_map(named)
        .collect())
}

#[rule]
async fn infer_imports(request: Inference) -> Result<Inferred> {
    let (target, mut inferred) = (&request.target, Inferred::default());
    let Some(path) = target.sources.first() else {
        return Ok(inferred);
    };
    if !Options::imports().await? {
        return Ok(inferred);
    }
    let (imports, package) = try_join!(imports_of(path), owning_package(target.directory.clone()))?;
    for (import, mut found) in imports {
        let mut providers = Vec::new();
        for name in &found.packages {
            if let Some(outside) = provided_from_outside(name, package.as_ref()).await? {
                providers.push(outside);
            } else if let Some(own) = own_package(name, path).await? {
                // The package depends on its entry points, and only without `exports` are there others.
                let manifest = Manifest::read(own.source()?.into()).await?;
                if import.specifier == *name || !manifest.content["exports"].is_null() {
                    found.files.clear();
                }
                providers.push(own.address);
            }
        }
        providers.extend(targets::owners(&found.files).await?.concat());
        if providers.is_empty() && import.is_required {
            report_unowned(target, path, &import).await?;
        }
        for address in providers.into_iter().filter(|it| *it != target.address) {
            inferred.add_from(address, path, import.line);
        }
    }
    Ok(inferred)
}

async fn provided_from_outside(name: &str, package: Option<&Target>) -> Result<Option<Address>> {
    let Some(package) = package else {
        return Ok(None);
    };
    Ok(
        lookup::<outside_packages, _>(&package.directory, &[name.into()])
            .await?
            .remove(0),
    )
}

/// Of several with one name, it is the nearest to the importing file.
async fn own_package(name: &str, importer: &str) -> Result<Option<Target>> {
    let candidates = lookup::<own_packages, _>(&(), &[name.into()])
        .await?
        .remove(0);
    let shared = |it: &Target| {
        it.directory
            .split('/')
            .zip(importer.split('/'))
            .take_while(|(a, b)| a == b)
            .count()
    };
    Ok(candidates.into_iter().flatten().max_by_key(shared))
}

async fn report_unowned(target: &Target, path: &str, import: &Import) -> Result<()> {
    let (address, specifier) = (&target.address, &import.specifier);
    let problem = Error::new(format!("{address} imports `{specifier}`, which no target provides"))
        .at(path, import.line)
        .caused_by(format!("the unowned import {specifier}"))
        .hint("give its file a target, add its package to `package.json`, or end the line with `// pants: no-infer-dep`");
    match Options::unowned_dependency_behavior().await? {
        Unowned::Error => Err(problem),
        Unowned::Warning => problem.warn().await,
        Unowned::Ignore => Ok(()),
    }
}

/// Pants takes the first of these keys that is set. One that names only built files is passed over.
#[rule]
async fn infer_entry_points(request: Inference) -> Result<Inferred> {
    let (target, mut inferred) = (&request.target, Inferred::default());
    if target.sources.is_empty() || !Options::package_json_entry_points().await? {
        return Ok(inferred);
    }
    let manifest = Manifest::read(target.source()?.into()).await?;
    let mut found = Vec::new();
    for key in ["exports", "browser", "main", "source"] {
        if found.is_empty() {
            found = sources_at(manifest.paths_in(key)).await?;
        }
    }
    if found.is_empty()
        && ["exports", "main"]
            .iter()
            .all(|it| manifest.content[it].is_null())
    {
        found = sources_at(vec![files::join(manifest.directory(), "index.js")]).await?;
    }
    found.extend(sources_at(manifest.paths_in("bin")).await?);
    found.into_iter().for_each(|it| inferred.add(it));
    Ok(inferred)
}

/// In `exports`, a `*` stands for any text. Elsewhere Node tries some endings.
async fn sources_at(paths: Vec<String>) -> Result<Vec<Address>> {
    let mut found = Vec::new();
    for path in paths {
        let Some((start, end)) = path.split_once('*') else {
            let tried = ["", ".js", "/index.js"].map(|it| files::normalize(&format!("{path}{it}")));
            found.extend(
                files::existing(tried.into_iter().flatten().collect())
                    .await?
                    .into_iter()
                    .take(1),
            );
            continue;
        };
        let beneath = files::glob(files::parent(start), &["**".into()]).await?;
        let end = end.rsplit('*').next().unwrap_or(end);
        found.extend(
            beneath
                .into_iter()
                .filter(|it| it.starts_with(start) && it.ends_with(end)),
        );
    }
    let owners = targets::get(&targets::owners(&found).await?.concat()).await?;
    Ok(owners
        .into_iter()
        .filter(|it| it.is(SOURCE))
        .map(|it| it.address)
        .collect())
}
