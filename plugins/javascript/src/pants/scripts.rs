//! Builds, packs and runs a package.

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{
    GenerateSources, Package, Packaged, Produces, RESOURCE, Run, RunRequest, output_path,
};
use tenon_sdk::outputs::Outputs;
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;

use super::needs::{Needs, required_package};
use super::package_json::{BUILD_SCRIPT, DISTRIBUTION, RUN_SCRIPT};
use crate::packages::Kind;
use crate::shell::quoted;
use crate::workspace::root_of;

const PACKED: &str = ".tenon/packed";

pub fn declare(backend: Backend) -> Backend {
    let like = RESOURCE.into();
    backend
        .implement::<GenerateSources, build_outputs>(&[BUILD_SCRIPT], Produces { like })
        .implement::<Package, package_outputs>(&[BUILD_SCRIPT], ())
        .implement::<Package, pack>(&[DISTRIBUTION], ())
        .implement::<Run, run_script>(&[BUILD_SCRIPT, RUN_SCRIPT], ())
}

async fn script_of(target: &Target, args: &[String]) -> Result<(Needs, Process)> {
    let needs = Needs::of(std::slice::from_ref(target)).await?;
    let name = target.string("entry_point").unwrap_or_default();
    let mut process = needs
        .script(name, args, Vec::new(), &target.strings("extra_env_vars"))
        .await?;
    for folder in target.strings("extra_caches") {
        let path = files::normalize(&files::join(needs.sandbox.manifest.directory(), &folder));
        let outside = || Error::new(format!("`{folder}` leads out of the repository"));
        let path = path.ok_or_else(|| outside().at_field(&target.address, "extra_caches"))?;
        // Nothing can be put inside a mount, but the usual caches there lead to a folder beside it.
        let path = match process
            .mounts
            .keys()
            .find_map(|it| Some((it, files::relative(&path, it)?)))
        {
            Some((mount, inside)) => files::join(
                files::parent(mount),
                &format!(".tenon/node_modules/{inside}"),
            ),
            None => path,
        };
        let mut input = trees::leaves(process.input.as_ref().unwrap_or(&needs.files)).await?;
        input.retain(|it| files::relative(&it.path, &path).is_none());
        process.input = Some(trees::build(&input).await?);
        let owner = trees::put(format!("{} {path}", target.address)).await?;
        process
            .caches
            .insert(path, format!("nodejs-scripts/{owner:.16}"));
    }
    Ok((needs, process))
}

#[rule]
async fn build_outputs(address: Address) -> Result<Digest> {
    let target = targets::one(&address).await?;
    let package = required_package(&target).await?;
    let outputs = Outputs::of(&target, files::parent(package.source()?))?;
    if outputs.paths().is_empty() {
        let error = Error::new(format!("{address} names no output")).at_target(&address);
        return Err(
            error.hint("give its `node_build_script` `output_files` or `output_directories`")
        );
    }
    let (_, process) = script_of(&target, &[]).await?;
    let result = process.outputs(outputs.paths()).succeed().await;
    let output = result.map_err(|error| error.at_target(&address))?.output;
    let missing = outputs.missing_in(&output).await?;
    if !missing.is_empty() {
        let warning = Error::new(format!(
            "{address} did not write `{}`",
            missing.join("`, `")
        ));
        warning.at_target(&address).warn().await?;
    }
    outputs.select(&output).await
}

/// As in Pants, the paths start at the root of the workspace.
#[rule]
async fn package_outputs(address: Address) -> Result<Packaged> {
    let (target, built) = try_join!(targets::one(&address), build_outputs(address.clone()))?;
    let package = required_package(&target).await?;
    let directory = files::parent(package.source()?);
    let (root, place) = (root_of(directory.into()).await?, output_path(&target, "")?);
    let mut paths = Vec::new();
    for path in Outputs::of(&target, directory)?.paths() {
        let Some(inside) = files::relative(&path, &root) else {
            let error = Error::new(format!(
                "the output `{path}` of {address} is outside its workspace"
            ));
            return Err(error.at_target(&address));
        };
        paths.extend(
            trees::entry(&built, &path)
                .await?
                .map(|_| files::join(&place, inside)),
        );
    }
    let tree = trees::build(&[Entry::tree(place, trees::subtree(&built, &root).await?)]).await?;
    Ok(Packaged::new(tree, paths))
}

#[rule]
async fn pack(address: Address) -> Result<Packaged> {
    let target = targets::one(&address).await?;
    let needs = Needs::of(&[required_package(&target).await?]).await?;
    let (sandbox, manifest) = (&needs.sandbox, &needs.sandbox.manifest);
    let Some(version) = manifest.text("version") else {
        let error = Error::new(format!(
            "`{}` has no `version`, which {address} needs",
            manifest.path
        ));
        return Err(error.at(&manifest.path, 1));
    };
    let name = manifest
        .text("name")
        .unwrap_or_default()
        .trim_start_matches('@')
        .replace('/', "-");
    let folder = format!("{SANDBOX}/{PACKED}");
    let (flag, value) = match sandbox.manager.kind {
        Kind::Npm | Kind::Pnpm => ("--pack-destination", folder),
        Kind::ClassicYarn => ("--filename", format!("{folder}/{name}-v{version}.tgz")),
        Kind::Yarn => ("--out", format!("{folder}/{name}-v{version}.tgz")),
    };
    let line = format!("{} pack {flag} {}", sandbox.manager.name(), quoted(&value));
    let folder = trees::build(&[Entry::tree(PACKED, trees::build(&[]).await?)]).await?;
    let inputs = vec![needs.files.clone(), folder];
    let process = sandbox
        .command(
            format!("Pack {address}"),
            manifest.directory(),
            &line,
            inputs,
        )
        .await?;
    let process = needs.with_variables(process, &[]).await?.outputs([PACKED]);
    let packed = trees::subtree(&process.succeed().await?.output, PACKED).await?;

    let inside = files::relative(manifest.directory(), &sandbox.root).unwrap_or_default();
    let place = files::join(&output_path(&target, "")?, inside);
    let tree = trees::build(&[Entry::tree(place, packed)]).await?;
    let paths = trees::leaves(&tree)
        .await?
        .into_iter()
        .map(|it| it.path)
        .collect();
    Ok(Packaged::new(tree, paths))
}

#[rule(effect)]
async fn run_script(request: RunRequest) -> Result<i32> {
    let (_, mut process) = script_of(&targets::one(&request.target).await?, &request.args).await?;
    process.env.remove("HOME");
    process.writable_mounts = false;
    let mut attached = Attached::sandboxed(process);
    attached.whole_env = true;
    attached.restartable = true;
    attached.replaces = request.is_last;
    attached.run().await
}
