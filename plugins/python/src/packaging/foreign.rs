//! For another platform pex fetches the wheels itself. This holds it to the lockfile.

use std::collections::BTreeSet;

use serde_json::Value;
use tenon_sdk::prelude::*;
use tenon_sdk::python::{Interpreter, Packages};

use crate::requirements::origins::{Origins, apart_from_notes};
use crate::requirements::{Requirement, origins_in};
use crate::runtime::indexes::Repos;
use crate::runtime::lockfile::pex::{document, project_entry, without_header};
use crate::runtime::lockfile::{Contents, Format, Locked, Terms, subset};
use crate::runtime::package::{Package, Source};
use crate::runtime::{pinned_packages, terms_of_resolve};
use crate::settings::Python;

/// The requirements that were asked for, and what their files say of them.
pub async fn declared(packages: &Packages) -> Result<(Vec<String>, Origins)> {
    let (Packages::Resolved { requirements, .. }
    | Packages::Locked {
        requirements: Some(requirements),
        ..
    }) = packages
    else {
        return Ok(Default::default());
    };
    let (texts, paths) = apart_from_notes(requirements);
    Ok((texts, origins_in(&paths).await?))
}

/// pex would ask any index for a version, and check no hash.
async fn require_lockfile_for_origins(packages: &Packages) -> Result<()> {
    let (_, origins) = declared(packages).await?;
    let has_url = |text: &String| Requirement::parse(text).is_ok_and(|it| it.url().is_some());
    let is_particular = origins.first_index_wins
        || !origins.ties.is_empty()
        || !origins.hashes.is_empty()
        || origins.constraints.iter().any(has_url);
    if !is_particular {
        return Ok(());
    }
    let error = Error::new(
        "a binary for another platform needs a lockfile, since its requirements have hashes or sources",
    );
    Err(error.hint("set `[python].enable_resolves`, and run `generate-lockfiles`"))
}

/// The files and the flags from which pex takes the packages.
pub async fn pinning(
    packages: &Packages,
    requirements: &[String],
    python: &Interpreter,
) -> Result<(Vec<Entry>, Vec<String>)> {
    // This also refuses a lockfile that is out of date.
    let (local, repos) = try_join!(
        pinned_packages(python.clone(), packages.clone()),
        Repos::read()
    )?;
    let mut flags = vec![
        "--use-pip-config".to_owned(),
        "--requirement=requirements.txt".into(),
    ];
    flags.extend(repos.indexes.is_empty().then(|| "--no-index".into()));
    let pins = match packages {
        Packages::Locked {
            lockfile, resolve, ..
        } => from_lockfile(lockfile, resolve, requirements).await?,
        _ => {
            require_lockfile_for_origins(packages).await?;
            Pins::Versions {
                requirements: requirements.into(),
                constraints: local.iter().filter_map(|it| pin(it, None)).collect(),
            }
        }
    };
    let (requirements, file) = match pins {
        Pins::Lock { requirements, text } => {
            flags.extend(
                repos
                    .path_mappings
                    .iter()
                    .map(|pair| format!("--path-mapping={pair}")),
            );
            flags.push("--lock=lock.json".into());
            (requirements, Entry::new_file("lock.json", text).await?)
        }
        Pins::Versions {
            requirements,
            constraints,
        } => {
            flags.push("--constraints=constraints.txt".into());
            flags.extend(adjustments(packages).await?);
            (
                requirements,
                Entry::new_file("constraints.txt", constraints.join("\n")).await?,
            )
        }
    };
    Ok((
        vec![
            Entry::new_file("requirements.txt", requirements.join("\n")).await?,
            file,
        ],
        flags,
    ))
}

/// pex goes by the packages' own metadata, both when it builds and when the binary starts. These
/// flags tell it where the lockfile departs from that.
pub async fn adjustments(packages: &Packages) -> Result<Vec<String>> {
    let (_, origins) = declared(packages).await?;
    let (mut excludes, mut overrides) = (origins.excludes, origins.overrides);
    if let Packages::Locked {
        lockfile, resolve, ..
    } = packages
    {
        let terms = terms_of_resolve(lockfile, resolve).await?;
        // A format that records them has the last word.
        if terms.asked.is_some() {
            excludes.clear();
            overrides.clear();
        }
        excludes.extend(terms.excluded);
        overrides.extend(terms.overrides);
    }
    let excludes = excludes.iter().map(|it| format!("--exclude={it}"));
    Ok(excludes
        .chain(overrides.iter().map(|it| format!("--override={it}")))
        .collect())
}

enum Pins {
    Lock {
        requirements: Vec<String>,
        text: String,
    },
    Versions {
        requirements: Vec<String>,
        constraints: Vec<String>,
    },
}

fn pin(package: &Package, marker: Option<&String>) -> Option<String> {
    let marker = marker.map(|it| format!(" ; {it}")).unwrap_or_default();
    (!package.version.is_empty()).then(|| format!("{}=={}{marker}", package.name, package.version))
}

async fn from_lockfile(path: &str, resolve: &str, requirements: &[String]) -> Result<Pins> {
    let text = files::text(path).await?;
    if Format::of(&text) == Format::Pex {
        return Ok(Pins::Lock {
            requirements: requirements.into(),
            text: without_header(&text),
        });
    }
    let wanted = requirements
        .iter()
        .map(|it| Requirement::parse(it))
        .collect::<Result<Vec<_>>>()?;
    let reached = subset::for_any_platform(path, &wanted).await?;
    if !reached.contested.is_empty() {
        return Err(subset::conflict(path, &reached.contested));
    }
    let mut locked = Contents::parse(path, &text).await?.packages;
    locked.retain(|it| reached.packages.contains(&it.package));
    let roots = roots(&wanted, &locked);

    let terms = terms_of_resolve(path, resolve).await?;
    if let Some(lock) = as_pex_lock(&locked, &reached.first_party, &roots, &terms) {
        return Ok(Pins::Lock {
            requirements: roots,
            text: lock.to_string(),
        });
    }
    let flags_of =
        |hashes: &[String]| String::from_iter(hashes.iter().map(|it| format!(" --hash={it}")));
    let with_hashes = |it: &Locked| match &it.package.source {
        Source::Index(hashes) if !hashes.is_empty() => {
            pin(&it.package, it.marker.as_ref()).map(|line| line + &flags_of(hashes))
        }
        Source::Archive { url, hashes } => {
            let marker = it.marker.as_ref().map(|it| format!(" ; {it}"));
            let (name, marker) = (&it.package.name, marker.unwrap_or_default());
            Some(format!("{name} @ {url}{marker}{}", flags_of(hashes)))
        }
        _ => None,
    };
    if let Some(requirements) = locked.iter().map(with_hashes).collect() {
        return Ok(Pins::Versions {
            requirements,
            constraints: Vec::new(),
        });
    }
    // pip takes hashes for all or for none, so a package without one leaves the others unchecked.
    if let Some(bare) = locked.iter().find(|it| !it.package.has_hash())
        && locked.iter().any(|it| it.package.has_hash())
    {
        let error = Error::new(format!(
            "Tenon cannot check the hashes of `{path}` for another platform, since `{}` has none",
            bare.package.name
        ));
        let error = error.hint("lock the resolve in pex's format, or set `[python].invalid_lockfile_behavior` to `warn`");
        Python::invalid_lockfile_behavior()
            .await?
            .apply(error)
            .await?;
    }
    let direct = |it: &Locked| match &it.package.source {
        Source::Direct(url) => Some(
            Requirement::parse(&format!("{} @ {url}", it.package.name))
                .ok()?
                .only_if(it.marker.as_deref()),
        ),
        _ => None,
    };
    let direct: Vec<_> = locked.iter().filter_map(direct).collect();
    let is_direct = |root: &String| {
        direct
            .iter()
            .any(|it| it.split('@').next() == root.split(['@', '[']).next())
    };
    Ok(Pins::Versions {
        requirements: roots
            .iter()
            .filter(|it| !is_direct(it))
            .chain(&direct)
            .cloned()
            .collect(),
        constraints: locked
            .iter()
            .filter_map(|it| pin(&it.package, it.marker.as_ref()))
            .collect(),
    })
}

/// Each locked version of the requirements, under its marker. A format that does not say what its
/// packages need gives all of them.
fn roots(wanted: &[Requirement], locked: &[Locked]) -> Vec<String> {
    let mut roots = Vec::new();
    for Locked {
        package,
        requires,
        marker,
        marker_on_request,
    } in locked
    {
        let own: Vec<_> = wanted
            .iter()
            .filter(|it| it.project() == package.name)
            .collect();
        if own.is_empty() && requires.is_none() {
            roots.extend(pin(package, marker.as_ref()));
        }
        for requirement in own.iter().filter(|it| it.allows(&package.version)) {
            let extras =
                Vec::from_iter(requirement.extras().iter().map(ToString::to_string)).join(",");
            let version = Some(&package.version)
                .filter(|it| !it.is_empty())
                .map(|it| format!("=={it}"));
            let marker = marker_on_request
                .as_ref()
                .or(marker.as_ref())
                .map(|it| format!("; {it}"));
            let text = format!(
                "{}[{extras}]{}{}",
                package.name,
                version.unwrap_or_default(),
                marker.unwrap_or_default()
            );
            roots.extend(Requirement::parse(&text).map(|it| it.only_if(requirement.marker())));
        }
    }
    roots
}

/// `None` unless every package is a set of files with hashes.
fn as_pex_lock(
    locked: &[Locked],
    first_party: &BTreeSet<String>,
    roots: &[String],
    terms: &Terms,
) -> Option<Value> {
    let entry = |it: &Locked| {
        let Source::Files(files) = &it.package.source else {
            return None;
        };
        let mut requires = it.requires.clone().unwrap_or_default();
        requires.retain(|text| {
            !Requirement::parse(text).is_ok_and(|it| first_party.contains(it.project()))
        });
        project_entry(&it.package, &Vec::from_iter(files), &requires)
    };
    let projects = locked.iter().map(entry).collect::<Option<Vec<_>>>()?;
    Some(document(
        &projects,
        roots,
        &terms.excluded,
        &terms.overrides,
    ))
}
