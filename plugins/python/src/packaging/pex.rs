//! Builds a `pex_binary`.

use std::collections::BTreeMap;

use tenon_sdk::hooks::{FILE, Package, Packaged, RESOURCE, output_path, sources_of};
use tenon_sdk::options::Scope;
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{Closure, Interpreter, Packages, PythonTool, SOURCE};

use super::foreign::{adjustments, declared, pinning};
use super::layout::strip_source_roots;
use super::local::{Installed, Needs};
use crate::closure::ancestor_inits;
use crate::entry_point::EntryPoint;
use crate::requirements::Requirement;
use crate::runtime::indexes::Search;
use crate::runtime::lockfile::{self, subset};
use crate::runtime::uv::{keyed_by_build_variables, keyed_by_offer, reach, reach_indexes};
use crate::runtime::{PINS, interpreter, virtualenv, with_installed};
use crate::settings::Python;

const PEX: PythonTool = PythonTool::pinned("pex-cli", "pex", PINS);
const INSTALLED: &str = ".installed";
const PACKAGES: &str = "packages.pex";

/// A field, the value of it that calls for a flag, and that flag.
const SWITCHES: [(&str, bool, &str); 8] = [
    ("compress", false, "--no-compress"),
    ("ignore_errors", true, "--ignore-errors"),
    ("include_tools", true, "--include-tools"),
    ("sh_boot", true, "--sh-boot"),
    ("strip_pex_env", false, "--no-strip-pex-env"),
    ("validate_entry_point", true, "--validate-entry-point"),
    (
        "venv_hermetic_scripts",
        false,
        "--non-hermetic-venv-scripts",
    ),
    (
        "venv_site_packages_copies",
        true,
        "--venv-site-packages-copies",
    ),
];

const VALUES: [(&str, &str); 5] = [
    ("check", "--check"),
    ("inherit_path", "--inherit-path"),
    ("layout", "--layout"),
    ("script", "--console-script"),
    ("shebang", "--python-shebang"),
];

options! {
    /// Defaults for `pex_binary`.
    struct Defaults in "pex-binary-defaults" {
        /// Whether a binary prints pex's warnings.
        emit_warnings: bool = true,
        /// Whether a local interpreter may stand for one of a binary's `platforms`.
        resolve_local_platforms: bool = false,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(
            Scope::new("pex", "")
                .without_effect("It tunes the pex that Pants runs its tools with.", &["*"]),
        )
        .options(
            Scope::new("pex-cli", "The builder of `pex_binary`.")
                .without_effect(
                    "Tenon brings its own pex, which reads every older lockfile.",
                    &[
                        "version",
                        "known_versions",
                        "url_*",
                        "use_unsupported_version",
                    ],
                )
                .unsupported::<Words>(
                    "global_args",
                    None,
                    "Use `extra_build_args` on the target.",
                    &["package"],
                ),
        )
        .options(Defaults::scope())
        .rule::<packages_pex>()
        .implement::<Package, package_pex>(&["pex_binary"], ())
}

/// One of pex's programs, under the interpreter that its result is for.
pub async fn pex_process(
    description: String,
    program: &str,
    python: &Interpreter,
    uses_indexes: bool,
    inputs: Vec<Digest>,
) -> Result<Process> {
    let environment =
        virtualenv(python.clone(), vec![PEX.default_packages().await?.packages]).await?;
    let mut process = environment
        .process(description, program, inputs)
        .await?
        .env("PEX_ROOT", format!("{SANDBOX}/.pex"));
    process.local = true;
    if uses_indexes {
        process.caches.insert(".pex".into(), "pex".into());
        process = keyed_by_offer(reach_indexes(process).await?).await?;
        process = keyed_by_build_variables(process).await?;
    }
    Ok(process)
}

#[rule]
async fn package_pex(address: Address) -> Result<Packaged> {
    let members = targets::with_closure(std::slice::from_ref(&address), Traversal::USUAL).await?;
    let target = &members[0];
    target.refuse_unsupported().await?;
    let Needs {
        closure,
        python,
        mut distributions,
        provided,
    } = Needs::of(vec![address.clone()]).await?;
    if let Some(loose) = members.iter().find(|member| member.is(FILE)) {
        let warning = Error::new(format!(
            "{address} depends on {}, but a pex holds no `file` targets",
            loose.address
        ));
        warning
            .at_target(&address)
            .hint("make it a `resource`, or put both in an `archive`")
            .warn()
            .await?;
    }
    let path = output_path(target, "pex")?;
    let (mut args, mut inputs) = (
        flags(target, &closure).await?,
        vec![Entry::tree("sources", trees::build(&[]).await?)],
    );
    if target.flag("include_sources") {
        let (code, inits) = try_join!(
            sources_of(&members, &[SOURCE, RESOURCE]),
            ancestor_inits(&members)
        )?;
        let mut sources = strip_source_roots(&trees::merge([code, inits]).await?).await?;
        sources.retain(|it| !provided.contains(&it.path));
        inputs.push(Entry::tree("sources", trees::build(&sources).await?));
    } else if !target.flag("include_requirements") {
        distributions.clear();
    }
    if let Some(file) = target.string("executable") {
        let file = files::join(&target.directory, file);
        inputs.push(Entry::tree(
            "executable",
            files::snapshot(std::slice::from_ref(&file))
                .await
                .map_err(|error| error.at_field(&address, "executable"))?,
        ));
        args.push(format!("--exe=executable/{file}"));
    }
    let platforms = sources_of(
        &target.referenced("complete_platforms").await?,
        &[FILE, RESOURCE],
    )
    .await?;
    let mut foreign: Vec<_> = trees::leaves(&platforms)
        .await?
        .iter()
        .map(|file| format!("--complete-platform=platforms/{}", file.path))
        .collect();
    foreign.extend(
        target
            .strings("platforms")
            .iter()
            .map(|platform| format!("--platform={platform}")),
    );
    inputs.push(Entry::tree("platforms", platforms));

    let requirements = if target.flag("include_requirements") {
        requirements(&closure.packages).await?
    } else {
        Vec::new()
    };
    let resolves_anew = !foreign.is_empty() && !requirements.is_empty();
    if let Some(native) = distributions
        .iter()
        .find(|it| !it.wheel.ends_with("-any.whl"))
        && !foreign.is_empty()
    {
        let error = Error::new(format!(
            "{address} is for other platforms, but `{}` can be built only for this one",
            native.wheel
        ));
        return Err(error.at_target(&address));
    }
    if resolves_anew {
        let (files, flags) = pinning(&closure.packages, &requirements, &python).await?;
        inputs.extend(files);
        args.extend(flags);
    }
    let local = (!resolves_anew && !requirements.is_empty()).then(|| closure.packages.clone());
    if local.is_some() || !distributions.is_empty() {
        inputs.push(Entry::tree(
            "",
            packages_pex(python.clone(), local, distributions).await?,
        ));
        args.push(format!("--requirements-pex={PACKAGES}"));
    }
    if foreign.is_empty() {
        args.extend(
            Python::read()
                .await?
                .constraints_of(target)
                .iter()
                .map(|constraint| format!("--interpreter-constraint={constraint}")),
        );
        args.push(format!("--python-path={SANDBOX}/.venv/bin/python"));
    }
    let process = pex_process(
        format!("Build {path}"),
        "pex",
        &python,
        resolves_anew,
        vec![trees::build(&inputs).await?],
    )
    .await?;
    let process = match resolves_anew {
        true => {
            reach(
                process,
                Search::for_pinned(&declared(&closure.packages).await?.1),
            )
            .await?
        }
        false => process,
    };
    let process = process
        .args(args)
        .args(foreign)
        .args(["--sources-directory=sources", "--output-file=out.pex"]);
    let output = process
        .args(target.strings("extra_build_args"))
        .outputs(["out.pex"])
        .succeed()
        .await?
        .output;
    let built = trees::entry(&output, "out.pex")
        .await?
        .ok_or_else(|| Error::environment(format!("pex wrote nothing for {address}")))?;
    Ok(Packaged::new(
        trees::build(&[built.moved_to(&path)]).await?,
        vec![path],
    ))
}

/// The packages alone, which binaries share and which an edit to the code leaves as they are.
#[rule]
async fn packages_pex(
    python: Interpreter,
    packages: Option<Packages>,
    distributions: Vec<Installed>,
) -> Result<Digest> {
    let environment = virtualenv(python.clone(), Vec::from_iter(packages.clone())).await?;
    let (mut wanted, mut flags) = (Vec::new(), Vec::new());
    match &packages {
        Some(packages) => wanted = requirements(packages).await?,
        None => flags.push("--no-transitive".to_owned()),
    }
    if let Some(packages) = &packages {
        flags.extend(adjustments(packages).await?);
    }
    if let Some(Packages::Locked { lockfile, .. }) = &packages {
        let parsed = wanted
            .iter()
            .map(|it| Requirement::parse(it))
            .collect::<Result<Vec<_>>>()?;
        let own = subset::for_any_platform(lockfile, &parsed)
            .await?
            .first_party;
        wanted = parsed
            .into_iter()
            .filter(|it| !own.contains(it.project()))
            .map(|it| it.text)
            .collect();
    }
    wanted.extend(distributions.iter().map(|it| it.project().to_owned()));
    let mut installed = with_installed(
        environment,
        distributions.into_iter().map(|it| it.tree).collect(),
    )
    .await?;
    // pex takes a folder for a virtualenv only if it says where its Python is.
    let home = format!("home = {}\n", files::parent(&python.tool.path));
    installed.skeleton = trees::overlay([
        trees::of_texts(&[("pyvenv.cfg", &home)]).await?,
        installed.skeleton,
    ])
    .await?;
    let input = trees::of_texts(&[("requirements.txt", &wanted.join("\n"))]).await?;
    let process = pex_process(
        format!("Gather {}", wanted.join(", ")),
        "pex",
        &python,
        false,
        vec![input],
    )
    .await?;
    let process = process
        .args([
            format!("--venv-repository={INSTALLED}"),
            format!("--output-file={PACKAGES}"),
        ])
        .args(["--requirement=requirements.txt", "--no-compress"])
        .args(flags);
    Ok(installed
        .add_to(process, INSTALLED, [])
        .await?
        .outputs([PACKAGES])
        .succeed()
        .await?
        .output)
}

async fn flags(target: &Target, closure: &Closure) -> Result<Vec<String>> {
    let mut args: Vec<_> = VALUES
        .iter()
        .filter_map(|(field, flag)| Some(format!("{flag}={}", target.string(field)?)))
        .collect();
    args.extend(
        SWITCHES
            .iter()
            .filter(|(field, value, _)| target.value(field).is_some_and(|own| own == value))
            .map(|(.., flag)| flag.to_string()),
    );
    if let Some(entry) = EntryPoint::of(target)? {
        let module = entry.module_for(target).await?;
        args.push(format!(
            "--entry-point={}",
            entry
                .function
                .map_or(module.clone(), |function| format!("{module}:{function}"))
        ));
    }
    if target.string("execution_mode") == Some("venv") {
        args.push("--venv=prepend".into());
    }
    if !target
        .field("emit_warnings")?
        .unwrap_or(Defaults::emit_warnings().await?)
    {
        args.push("--no-emit-warnings".into());
    }
    if target
        .field("resolve_local_platforms")?
        .unwrap_or(Defaults::resolve_local_platforms().await?)
    {
        args.push("--resolve-local-platforms".into());
    }
    if target.string("shebang").is_none() && !target.flag("sh_boot") {
        // A pex that starts under another Python looks for one that fits.
        let version = interpreter(closure.constraints.clone())
            .await?
            .marker("python_version")
            .to_owned();
        let is_only = closure.constraints.iter().any(|it| {
            it.any_of
                .iter()
                .all(|one| one.ends_with(&format!("=={version}.*")))
        });
        args.push(format!(
            "--python-shebang=/usr/bin/env python{}",
            if is_only { &version } else { "3" }
        ));
    }
    args.extend(
        target
            .strings("args")
            .iter()
            .map(|arg| format!("--inject-args='{}'", arg.replace('\'', r"'\''"))),
    );
    let variables: BTreeMap<String, String> = target.field("env")?.unwrap_or_default();
    args.extend(
        variables
            .iter()
            .map(|(name, value)| format!("--inject-env={name}={value}")),
    );
    Ok(args)
}

/// What to ask pex for. Code of the repository is on no index, though a lockfile may list it.
pub(super) async fn requirements(packages: &Packages) -> Result<Vec<String>> {
    let (mut texts, origins) = declared(packages).await?;
    let mut absent = Vec::from_iter(origins.first_party);
    if let Packages::Locked {
        lockfile,
        requirements,
        ..
    } = packages
    {
        if requirements.is_none() {
            let roots = lockfile::roots(lockfile).await?;
            return Ok(roots.into_iter().map(|root| root.text).collect());
        }
        let mut locked = lockfile::versions_of(lockfile, &absent).await?.into_iter();
        absent.retain(|_| locked.next().is_none_or(|it| it.is_empty()));
    }
    let is_absent = |it: Requirement| absent.iter().any(|name| name == it.project());
    texts.retain(|text| !Requirement::parse(text).is_ok_and(is_absent));
    Ok(texts)
}
