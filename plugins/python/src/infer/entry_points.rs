//! The dependencies of binaries and distributions on the code that they start.

use std::collections::BTreeMap;

use serde_json::Value;
use tenon_sdk::hooks::{InferDependencies, Inference, Inferred};
use tenon_sdk::prelude::*;
use tenon_sdk::python;

use super::choose::{Chooser, Owners};
use super::modules::Modules;
use super::settings::infer_settings;
use crate::entry_point::EntryPoint;

pub fn declare(backend: Backend) -> Backend {
    backend
        .implement::<InferDependencies, infer_for_binary>(&["pex_binary"], ())
        .rule::<owners>()
        .implement::<InferDependencies, infer_for_distribution>(&["python_distribution"], ())
}

#[rule]
async fn owners(request: Inference, module: String) -> Result<python::Owners> {
    let (settings, resolves) = infer_settings().await?;
    let chooser = Chooser {
        request: &request,
        settings: &settings,
        resolve: Some(resolves.of(&request.target)?),
    };
    let modules = Modules::concerning([module.as_str()].into_iter()).await?;
    Ok(match chooser.owners(&modules, &module).await? {
        Owners::Known(known) => python::Owners::Known(known),
        Owners::Settled => python::Owners::Known(Vec::new()),
        Owners::Ambiguous(rivals) => python::Owners::Ambiguous(rivals),
        Owners::None => python::Owners::None,
    })
}

#[rule]
async fn infer_for_binary(request: Inference) -> Result<Inferred> {
    infer_entry_point(&request, "entry_point").await
}

/// The dependency on the module that a field names.
pub async fn infer_entry_point(request: &Inference, field: &'static str) -> Result<Inferred> {
    let ((settings, resolves), target, mut inferred) = (
        infer_settings().await?,
        &request.target,
        Inferred::default(),
    );
    let Some(entry) = EntryPoint::in_field(target, field)?.filter(|_| settings.entry_points) else {
        return Ok(inferred);
    };
    let chooser = Chooser {
        request,
        settings: &settings,
        resolve: Some(resolves.of(target)?),
    };
    let module = entry.module_for(target).await?;
    let modules = Modules::concerning([module.as_str()].into_iter()).await?;
    let mut found = chooser.owners(&modules, &module).await?;
    if let (Owners::Ambiguous(candidates), true) = (&found, entry.is_file()) {
        // The file was named, so a module of the same name elsewhere is not meant.
        let mut near = targets::get(candidates).await?;
        near.retain(|owner| files::relative(&target.directory, &owner.directory).is_some());
        if let [only] = &near[..] {
            found = Owners::Known(vec![only.address.clone()]);
        }
    }
    let here = |error: Error| error.at_field(&target.address, field);
    match found {
        Owners::Known(known) => known.into_iter().for_each(|owner| inferred.add(owner)),
        Owners::Ambiguous(rivals) => here(chooser.ambiguity(&module, &rivals)).warn().await?,
        Owners::None if chooser.needs_owner(&module) => {
            chooser
                .complain(&modules, &[(&module, 0)], |error, _| here(error))
                .await?
        }
        _ => {}
    }
    Ok(inferred)
}

/// For each group, the entry point of each name. `provides` may list them as `name = entry`.
pub fn distribution_entry_points(
    target: &Target,
) -> Result<BTreeMap<String, BTreeMap<String, String>>> {
    let mut groups: BTreeMap<String, BTreeMap<String, String>> =
        target.field("entry_points")?.unwrap_or_default();
    let provided = target
        .value("provides")
        .and_then(|call| call["kwargs"]["entry_points"].as_object());
    for (group, entries) in provided.into_iter().flatten() {
        let named = entries
            .as_object()
            .into_iter()
            .flatten()
            .filter_map(|(name, entry)| Some((name.as_str(), entry.as_str()?)));
        let listed = entries
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str)
            .filter_map(|line| line.split_once('='));
        groups.entry(group.clone()).or_default().extend(
            named
                .chain(listed)
                .map(|(name, entry)| (name.trim().to_owned(), entry.trim().to_owned())),
        );
    }
    Ok(groups)
}

pub fn is_address(entry: &str) -> bool {
    entry.starts_with(':') || entry.contains('/')
}

/// An entry point of a distribution as `module:function`, also if it names a `pex_binary`.
pub async fn entry_as_module(distribution: &Target, name: &str, entry: String) -> Result<String> {
    if !is_address(&entry) {
        return Ok(entry);
    }
    let binary = targets::one(&targets::resolve(&[entry], &distribution.address).await?[0]).await?;
    let own = EntryPoint::of(&binary)?.ok_or_else(|| {
        Error::new(format!(
            "{} has no `entry_point` for `{name}`",
            binary.address
        ))
        .at_field(&distribution.address, "entry_points")
    })?;
    let function = own.function.map(|function| format!(":{function}"));
    Ok(own.module_for(&binary).await? + &function.unwrap_or_default())
}

#[rule]
async fn infer_for_distribution(request: Inference) -> Result<Inferred> {
    let ((settings, _), target, mut inferred) = (
        infer_settings().await?,
        &request.target,
        Inferred::default(),
    );
    let chooser = Chooser {
        request: &request,
        settings: &settings,
        resolve: None,
    };
    let here = |error: Error| error.at_field(&target.address, "entry_points");
    for entry in distribution_entry_points(target)?
        .into_values()
        .flat_map(BTreeMap::into_values)
        .filter(|_| settings.entry_points)
    {
        if is_address(&entry) {
            inferred.add(
                targets::resolve(&[entry], &target.address)
                    .await
                    .map_err(here)?
                    .remove(0),
            );
            continue;
        }
        let module = EntryPoint::parse(&entry).map_err(here)?.module;
        match chooser
            .owners(&Modules::concerning([module].into_iter()).await?, module)
            .await?
        {
            Owners::Known(known) => known.into_iter().for_each(|owner| inferred.add(owner)),
            Owners::Ambiguous(rivals) => here(chooser.ambiguity(module, &rivals)).warn().await?,
            _ => {}
        }
    }
    Ok(inferred)
}
