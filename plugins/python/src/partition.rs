//! Groups targets that one run of a tool can take.

use std::collections::BTreeMap;

use tenon_sdk::hooks::{Rank, Skip, SkipQuestion};
use tenon_sdk::prelude::*;
use tenon_sdk::python::{Constraint, Partition, SOURCE};

use crate::runtime::constraints::Constraints;
use crate::settings::{Python, resolves};
use crate::validate::parsed;

const LINT_OPTION: &str = "`[python].lint_interpreter_constraints`";

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<partition>()
        .implement::<Skip, skip_other_pythons>(&[SOURCE], Rank { rank: -10 })
}

#[rule]
async fn partition(
    addresses: Vec<Address>,
    by_resolve: bool,
    for_linting: bool,
) -> Result<Vec<Partition>> {
    let (members, python, resolves) =
        try_join!(targets::get(&addresses), Python::read(), resolves())?;
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for target in &members {
        let resolve = if by_resolve { resolves.of(target)? } else { "" };
        groups
            .entry((resolve, python.constraints_of(target)))
            .or_default()
            .push(target);
    }
    let mut partitions = Vec::new();
    for ((resolve, any_of), members) in groups {
        parsed(members[0], &any_of)?;
        let mut partition = Partition::of(
            members
                .iter()
                .map(|target| target.address.clone())
                .collect(),
        );
        partition.label = format!("{resolve} Python {}", any_of.join(" or "))
            .trim()
            .into();
        partition.constraints.push(Constraint {
            any_of,
            origin: members[0].address.clone(),
        });
        if for_linting && !python.lint_interpreter_constraints.is_empty() {
            partition.constraints.push(Constraint {
                any_of: python.lint_interpreter_constraints.clone(),
                origin: LINT_OPTION.into(),
            });
        }
        partitions.push(partition);
    }
    Ok(partitions)
}

#[rule]
async fn skip_other_pythons(question: SkipQuestion) -> Result<Vec<Option<bool>>> {
    if question.goal != "lint" || Python::lint_interpreter_constraints().await?.is_empty() {
        return Ok(Vec::new());
    }
    let (members, python) = try_join!(targets::get(&question.targets), Python::read())?;
    let wanted = Constraints::parse(&python.lint_interpreter_constraints)
        .map_err(|error| error.at_option("python.lint_interpreter_constraints"))?;
    let (mut left_out, mut opinions) = (BTreeMap::new(), Vec::new());
    for target in &members {
        let any_of = python.constraints_of(target);
        if !left_out.contains_key(&any_of) {
            let overlaps =
                parsed(target, &any_of)?.overlap(&wanted, &python.interpreter_versions_universe);
            left_out.insert(any_of.clone(), (!overlaps).then(Vec::new));
        }
        opinions.push(
            left_out
                .get_mut(&any_of)
                .and_then(Option::as_mut)
                .map(|addresses| addresses.push(&target.address))
                .map(|()| true),
        );
    }
    for (any_of, addresses) in left_out
        .iter()
        .filter_map(|(any_of, addresses)| Some((any_of, addresses.as_ref()?)))
    {
        let listed: String = addresses
            .iter()
            .take(10)
            .map(|address| format!("\n  {address}"))
            .collect();
        let more = addresses
            .len()
            .checked_sub(10)
            .filter(|more| *more > 0)
            .map(|more| format!("\n  and {more} more"))
            .unwrap_or_default();
        Error::new(format!(
            "{LINT_OPTION} leaves out the targets for Python {}:{listed}{more}",
            any_of.join(" or ")
        ))
        .warn()
        .await?;
    }
    Ok(opinions)
}
