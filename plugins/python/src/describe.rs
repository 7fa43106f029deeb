//! What Python adds to `peek` and to fingerprints.

use serde_json::json;
use tenon_sdk::hooks::{Fingerprint, Peek, PeekRequest};
use tenon_sdk::prelude::*;
use tenon_sdk::targets::Fields;

use crate::entry_point::EntryPoint;
use crate::requirements::{REQUIREMENT, requirements_of};
use crate::runtime::lockfile::subset;
use crate::settings::{Python, resolves};
use crate::target_types::CONSTRAINED;

pub fn declare(backend: Backend) -> Backend {
    backend
        .implement::<Peek, parsed_fields>(&["pex_binary", "python_distribution", REQUIREMENT], ())
        .implement::<Fingerprint, locked_versions>(&[REQUIREMENT], ())
        .implement::<Fingerprint, effective_constraints>(&[CONSTRAINED], ())
}

/// Pants prints these fields as it parsed them.
#[rule]
async fn parsed_fields(request: PeekRequest) -> Result<Vec<Fields>> {
    let describe = |target: Target| {
        let mut keys = Fields::new();
        if let Some(entry) = EntryPoint::of(&target)? {
            keys.insert(
                "entry_point".into(),
                json!({"module": entry.module, "function": entry.function}),
            );
        }
        keys.extend(
            target
                .string("script")
                .map(|name| ("script".into(), json!({"name": name}))),
        );
        keys.extend(
            target
                .fields
                .get("provides")
                .map(|call| ("provides".into(), call["kwargs"].clone())),
        );
        if target.is(REQUIREMENT) {
            keys.insert(
                "requirements".into(),
                requirements_of(&target)?
                    .iter()
                    .map(|requirement| requirement.text.as_str())
                    .collect(),
            );
        }
        Ok(keys)
    };
    targets::get(&request.targets)
        .await?
        .into_iter()
        .map(describe)
        .collect()
}

/// The versions of what a requirement brings in, on any platform.
#[rule]
async fn locked_versions(address: Address) -> Result<String> {
    let (target, resolves) = try_join!(targets::one(&address), resolves())?;
    let Some((_, path)) = resolves.lockfile(Some(resolves.of(&target)?)) else {
        let constraints = Python::requirement_constraints().await?;
        return Ok(json!(files::fingerprints(&Vec::from_iter(constraints)).await?).to_string());
    };
    if files::existing(vec![path.clone()]).await?.is_empty() {
        return Ok(String::new());
    }
    let found = subset::for_any_platform(&path, &requirements_of(&target)?).await?;
    Ok(found
        .packages
        .iter()
        .map(|package| package.identity())
        .collect::<Vec<_>>()
        .join("\n"))
}

/// They may come from the target's resolve, which no fallback option covers.
#[rule]
async fn effective_constraints(address: Address) -> Result<String> {
    let (target, python) = try_join!(targets::one(&address), Python::read())?;
    Ok(python.constraints_of(&target).join(" or "))
}
