//! Checks that a target's dependencies work with every Python that it claims to.

use tenon_sdk::hooks::{ValidateDependencies, Validation, Validator};
use tenon_sdk::prelude::*;

use crate::runtime::constraints::Constraints;
use crate::settings::Python;
use crate::target_types::CONSTRAINED;

pub fn declare(backend: Backend) -> Backend {
    let validator = Validator::comparing(&["interpreter_constraints", "resolve"]);
    backend
        .rule::<version_left_out>()
        .implement::<ValidateDependencies, validate_constraints>(&[CONSTRAINED], validator)
}

pub fn parsed(target: &Target, any_of: &[String]) -> Result<Constraints> {
    Constraints::parse(any_of).map_err(|error| {
        match target.fields.contains_key("interpreter_constraints") {
            true => error.at_field(&target.address, "interpreter_constraints"),
            false => error.at_option("python.interpreter_constraints"),
        }
    })
}

/// A version that `wanted` allows and `offered` does not.
#[rule]
async fn version_left_out(wanted: Vec<String>, offered: Vec<String>) -> Result<Option<String>> {
    let universe = Python::interpreter_versions_universe().await?;
    Ok(Constraints::parse(&wanted)?.version_outside(&Constraints::parse(&offered)?, &universe))
}

#[rule]
async fn validate_constraints(
    Validation {
        target,
        dependencies,
        ..
    }: Validation,
) -> Result<()> {
    let python = Python::read().await?;
    let wanted = python.constraints_of(&target);
    parsed(&target, &wanted)?;
    let mut conflicts = Vec::new();
    for other in dependencies
        .iter()
        .map(|dependency| &dependency.target)
        .filter(|other| other.is(CONSTRAINED))
    {
        let offered = python.constraints_of(other);
        parsed(other, &offered)?;
        if offered != wanted
            && let Some(version) = version_left_out(wanted.clone(), offered.clone()).await?
        {
            conflicts.push(format!(
                "  {} has {}, which leaves out {version}",
                other.address,
                offered.join(" or ")
            ));
        }
    }
    if conflicts.is_empty() {
        return Ok(());
    }
    let error = Error::new(format!(
        "{} allows Python {}, but not all its dependencies do:\n{}",
        target.address,
        wanted.join(" or "),
        conflicts.join("\n")
    ));
    Err(error
        .at_field(&target.address, "interpreter_constraints")
        .hint("narrow its `interpreter_constraints`, or widen theirs"))
}
