//! Lays a function's code beside the packages for its runtime.

use std::collections::BTreeSet;

use serde_json::json;
use tenon_sdk::hooks::{FILE, Packaged, RESOURCE, output_path, sources_of};
use tenon_sdk::prelude::*;
use tenon_sdk::python::{Closure, Interpreter, SOURCE};

use super::runtimes::{Provider, Runtime};
use crate::closure::{ancestor_inits, closure};
use crate::entry_point::EntryPoint;
use crate::packaging::foreign::{declared, pinning};
use crate::packaging::layout::strip_source_roots;
use crate::packaging::pex::{pex_process, requirements};
use crate::runtime::constraints::Constraints;
use crate::runtime::indexes::Search;
use crate::runtime::uv::reach;
use crate::runtime::{best_interpreter, interpreter};
use crate::settings::Python;
use crate::target_types::LAYER;

const PLATFORMS: &str = "platforms";

pub async fn package(address: Address, provider: Provider) -> Result<Packaged> {
    let members = targets::with_closure(std::slice::from_ref(&address), Traversal::USUAL).await?;
    let target = &members[0];
    target.refuse_unsupported().await?;
    let closure = closure(vec![address.clone()]).await?;
    let architecture = target.string("architecture").unwrap_or("x86_64");
    let (runtime, platforms) = platforms(target, provider, architecture, &closure).await?;
    let (packages, code) = try_join!(
        packages(target, &closure, runtime, platforms),
        code(&members)
    )?;
    let mut metadata = json!({"architecture": architecture});

    let mut parts = vec![code, packages];
    if let Some(handler) = EntryPoint::in_field(target, "handler")? {
        let (module, shown) = match provider {
            Provider::Aws => ("lambda_function", "lambda_function.handler"),
            Provider::Google => ("main", "handler"),
        };
        parts.push(entrance(target, &handler, module, &parts[0]).await?);
        metadata["handler"] = shown.into();
    }
    if let Some(runtime) = runtime {
        metadata["runtime"] = provider.runtime_name(runtime.minor).into();
    }
    let extra = target.strings("pex3_venv_create_extra_args");
    let mut whole = match extra.iter().any(|it| it == "--collisions-ok") {
        true => trees::overlay(parts).await?,
        false => trees::merge(parts).await?,
    };
    if target.is(LAYER) {
        whole = trees::build(&[Entry::tree("python", whole)]).await?;
    }

    let artifact = match target.string("layout") {
        Some("flat") => Entry::tree(output_path(target, "")?, whole),
        _ => Entry::file(zip_path(target)?, trees::zip(&whole).await?),
    };
    let text = serde_json::to_string_pretty(&metadata).map_err(Error::bug)?;
    let note = Entry::new_file(format!("{}.metadata.json", artifact.path), text).await?;
    let paths = vec![artifact.path.clone(), note.path.clone()];
    let mut packaged = Packaged::new(trees::build(&[artifact, note]).await?, paths);
    let facts = ["runtime", "architecture", "handler"].into_iter();
    let facts = facts.filter_map(|key| Some(format!("{key} {}", metadata[key].as_str()?)));
    packaged.notes.push(format!(
        "{address} has the {}",
        Vec::from_iter(facts).join(", the ")
    ));
    Ok(packaged)
}

fn zip_path(target: &Target) -> Result<String> {
    let path = output_path(target, "zip")?;
    if path.ends_with(".zip") {
        return Ok(path);
    }
    let error = Error::new(format!(
        "{} is a zip, so its `output_path` must end in `.zip`",
        target.address
    ));
    Err(error
        .at_field(&target.address, "output_path")
        .hint("for a folder, set `layout=\"flat\"`"))
}

/// A tree with the files that describe where it runs, and its runtime unless those are the user's.
async fn platforms(
    target: &Target,
    provider: Provider,
    architecture: &str,
    closure: &Closure,
) -> Result<(Option<Runtime>, Digest)> {
    let address = &target.address;
    let fault =
        |problem: String| Error::new(format!("{address} {problem}")).at_field(address, "runtime");
    let (named, described) = (
        target.string("runtime"),
        target.referenced("complete_platforms").await?,
    );
    if !described.is_empty() {
        // Older releases of Pants take the files then, and newer ones refuse the pair.
        if named.is_some() {
            fault("has `complete_platforms`, so its `runtime` does not count".into())
                .warn()
                .await?;
        }
        return Ok((None, sources_of(&described, &[FILE, RESOURCE]).await?));
    }
    let name = match named {
        Some(name) => name.to_owned(),
        None => provider.runtime_name(only_minor(closure).await?.ok_or_else(|| {
            fault("needs a `runtime`, since its interpreter constraints do not allow exactly one version".into())
        })?),
    };
    let name_of = |it: &Runtime| provider.runtime_name(it.minor);
    let runtime = provider.runtimes().iter().find(|it| name_of(it) == name);
    let runtime = runtime.ok_or_else(|| {
        let known = Vec::from_iter(provider.runtimes().iter().map(name_of)).join(", ");
        fault(format!(
            "has the runtime `{name}`, which is none of {known}"
        ))
        .hint("describe any other with `complete_platforms`")
    })?;
    let text = runtime.complete_platform(&architecture.replace("arm64", "aarch64"));
    let tree = trees::of_texts(&[("runtime.json", &text.to_string())]).await?;
    Ok((Some(*runtime), tree))
}

async fn only_minor(closure: &Closure) -> Result<Option<u32>> {
    let all_of = closure
        .constraints
        .iter()
        .map(|it| Constraints::parse(&it.any_of));
    let all_of = all_of.collect::<Result<Vec<_>>>()?;
    let universe = Python::interpreter_versions_universe().await?;
    let versions = Constraints::common_versions(&all_of, &universe);
    let mut minors = BTreeSet::from_iter(versions.iter().map(|it| it.release()[1] as u32));
    Ok(minors.pop_first().filter(|_| minors.is_empty()))
}

/// The first-party files, as they are imported.
async fn code(members: &[Target]) -> Result<Digest> {
    let target = &members[0];
    if target.is(LAYER) && !target.flag("include_sources") {
        return trees::build(&[]).await;
    }
    if let Some(loose) = members.iter().find(|it| it.is(FILE)) {
        let (own, theirs) = (&target.address, &loose.address);
        let warning = Error::new(format!(
            "{own} depends on {theirs}, but holds no `file` targets"
        ));
        warning
            .at_target(own)
            .hint("make it a `resource`")
            .warn()
            .await?;
    }
    let (code, inits) = try_join!(
        sources_of(members, &[SOURCE, RESOURCE]),
        ancestor_inits(members)
    )?;
    trees::build(&strip_source_roots(&trees::merge([code, inits]).await?).await?).await
}

/// A tree with the module in which the provider looks for `handler`.
async fn entrance(
    target: &Target,
    handler: &EntryPoint<'_>,
    name: &str,
    code: &Digest,
) -> Result<Digest> {
    let fault = |problem| {
        Error::new(format!("{} {problem}", target.address)).at_field(&target.address, "handler")
    };
    let function = handler.function;
    let function =
        function.ok_or_else(|| fault("needs a `handler` that ends in `:function`".into()))?;
    let (module, file) = (handler.module_for(target).await?, format!("{name}.py"));
    if module == name && function == "handler" {
        return trees::build(&[]).await;
    }
    if trees::entry(code, &file).await?.is_some() {
        let error = fault(format!(
            "has a `{file}` of its own, where the one that leads to its handler must go"
        ));
        return Err(error.hint("rename that file, or move it into a package"));
    }
    trees::of_texts(&[(
        &file,
        &format!("from {module} import {function} as handler"),
    )])
    .await
}

/// The runtime's own version is best for choosing packages, but pex can do with any.
async fn builder(closure: &Closure, runtime: Option<Runtime>) -> Result<Interpreter> {
    let own = runtime.map(|it| BTreeSet::from([vec![format!("==3.{}.*", it.minor)]]));
    let of_code = closure
        .constraints
        .iter()
        .map(|it| it.any_of.clone())
        .collect();
    for all_of in own
        .into_iter()
        .chain([of_code, [vec![">=3.9".into()]].into()])
    {
        if let Some(found) = best_interpreter(all_of).await? {
            return Ok(found);
        }
    }
    interpreter(closure.constraints.clone()).await
}

/// The third-party files, as they are imported. An edit to the code runs neither process again.
async fn packages(
    target: &Target,
    closure: &Closure,
    runtime: Option<Runtime>,
    platforms: Digest,
) -> Result<Digest> {
    let wanted = requirements(&closure.packages).await?;
    let is_left_out = target.field("include_requirements")? == Some(false);
    if wanted.is_empty() || is_left_out {
        return trees::build(&[]).await;
    }
    let python = builder(closure, runtime).await?;
    let described = trees::leaves(&platforms).await?.into_iter();
    let described =
        Vec::from_iter(described.map(|it| format!("--complete-platform={PLATFORMS}/{}", it.path)));
    let platforms = trees::build(&[Entry::tree(PLATFORMS, platforms)]).await?;
    let (pins, flags) = pinning(&closure.packages, &wanted, &python).await?;

    let description = format!("Gather the packages of {}", target.address);
    let inputs = vec![platforms.clone(), trees::build(&pins).await?];
    let gather = pex_process(description, "pex", &python, true, inputs).await?;
    let gather = reach(
        gather,
        Search::for_pinned(&declared(&closure.packages).await?.1),
    )
    .await?;
    let gather = gather
        .args(flags)
        .args(&described)
        .args([
            "--resolve-local-platforms",
            "--layout=packed",
            "--output-file=packages.pex",
        ])
        .args(target.strings("pex_build_extra_args"))
        .outputs(["packages.pex"]);
    let gathered = gather.succeed().await?.output;

    let description = format!("Lay out the packages of {}", target.address);
    let lay_out = pex_process(
        description,
        "pex3",
        &python,
        false,
        vec![platforms, gathered],
    )
    .await?;
    let lay_out = lay_out
        .args([
            "venv",
            "create",
            "--pex-repository=packages.pex",
            "--layout=flat",
            "--dest-dir=out",
        ])
        .args(described)
        .args(target.strings("pex3_venv_create_extra_args"))
        .outputs(["out"]);
    trees::subtree(&lay_out.succeed().await?.output, "out").await
}
