//! Decides which distribution ships a file: the nearest one above it that depends on it.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::hooks::{FILE, GenerateSources, RESOURCE};
use tenon_sdk::prelude::*;
use tenon_sdk::python::SOURCE;

use crate::requirements::{REQUIREMENT, requirements_of};
use crate::target_types::DISTRIBUTION;

pub struct Contents {
    /// The targets whose files it ships.
    pub owned: Vec<Target>,
    pub requirements: BTreeSet<String>,
    /// The other distributions that ship what it needs.
    pub siblings: Vec<Target>,
}

/// For a directory, each distribution that it declares with all that that depends on.
async fn declared_in(directory: &str) -> Result<Vec<(Address, BTreeSet<Address>)>> {
    let own = targets::declared_in(directory)
        .await?
        .into_iter()
        .filter(|target| target.is(DISTRIBUTION));
    all(own.map(async |it| {
        let closure = targets::closure(std::slice::from_ref(&it.address), Traversal::USUAL).await?;
        Ok((it.address, closure.into_iter().collect()))
    }))
    .await
}

fn owner<'a>(
    target: &'a Target,
    candidates: &'a BTreeMap<&str, Vec<(Address, BTreeSet<Address>)>>,
) -> Result<&'a Address> {
    if target.is(DISTRIBUTION) {
        return Ok(&target.address);
    }
    for directory in files::ancestors(&target.directory) {
        let claims = candidates[directory]
            .iter()
            .filter(|(_, closure)| closure.contains(&target.address));
        match claims.map(|(address, _)| address).collect::<Vec<_>>()[..] {
            [] => {}
            [only] => return Ok(only),
            [first, second, ..] => {
                let error = Error::new(format!(
                    "{first} and {second} would both ship {}",
                    target.address
                ));
                return Err(error
                    .at_target(first)
                    .hint("give it a `python_distribution` in a directory nearer to it"));
            }
        }
    }
    let error = Error::new(format!("no `python_distribution` ships {}", target.address))
        .at_target(&target.address);
    Err(error.hint("add one that depends on it, in its directory or above"))
}

/// `members` are the distribution and then all that it depends on.
pub async fn contents(members: &[Target]) -> Result<Contents> {
    let mut generators = implementations::<GenerateSources>().await?;
    generators.retain(|it| [SOURCE, RESOURCE].contains(&it.details.like.as_str()));
    let is_code = |target: &&Target| {
        let mut kinds = [SOURCE, RESOURCE, DISTRIBUTION].into_iter();
        kinds.any(|kind| target.is(kind)) || generators.iter().any(|it| it.applies(target))
    };
    let directories: BTreeSet<_> = members
        .iter()
        .filter(is_code)
        .flat_map(|target| files::ancestors(&target.directory))
        .collect();
    let candidates = directories
        .iter()
        .copied()
        .zip(all(directories.iter().map(|directory| declared_in(directory))).await?)
        .collect();
    let (mut owned, mut siblings) = (Vec::new(), BTreeSet::new());
    for target in members.iter().filter(is_code) {
        match owner(target, &candidates)? {
            own if *own == members[0].address => owned.push(target.clone()),
            other => drop(siblings.insert(other.clone())),
        }
    }
    // What a sibling needs comes with that sibling, so only the requirements of own code count.
    let (mut reached, mut level) = (
        BTreeSet::new(),
        owned
            .iter()
            .map(|target| target.address.clone())
            .collect::<Vec<_>>(),
    );
    while !level.is_empty() {
        let next: BTreeSet<_> = targets::dependencies(&level, Traversal::USUAL)
            .await?
            .into_iter()
            .flatten()
            .collect();
        let others = members
            .iter()
            .filter(|target| next.contains(&target.address) && !is_code(target));
        level = others
            .filter(|target| reached.insert(target.address.clone()))
            .map(|target| target.address.clone())
            .collect();
    }
    let mut requirements = BTreeSet::new();
    for target in members
        .iter()
        .filter(|target| target.is(REQUIREMENT) && reached.contains(&target.address))
    {
        requirements.extend(
            requirements_of(target)?
                .into_iter()
                .map(|requirement| requirement.text),
        );
    }
    owned.extend(members.iter().filter(|target| target.is(FILE)).cloned());
    Ok(Contents {
        owned,
        requirements,
        siblings: targets::get(&Vec::from_iter(siblings)).await?,
    })
}
