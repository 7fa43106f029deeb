//! Builds the wheel and the source distribution of a `python_distribution`.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};
use tenon_sdk::hooks::{FILE, Package, Packaged, RESOURCE, sources_of};
use tenon_sdk::options::Scope;
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{
    Interpreter, Packages, PythonTool, SOURCE, SOURCE_ROOTS_VARIABLE, Setup, SetupKwargs,
    SetupRequest,
};

use super::layout::strip_source_roots;
use super::ownership;
use crate::closure::{ancestor_inits, gather_code};
use crate::infer::{distribution_entry_points, entry_as_module};
use crate::requirements::parse_toml;
use crate::runtime::{PINS, compiler_environment, interpreter, subprocess_environment, virtualenv};
use crate::settings::Python;

const SETUPTOOLS: PythonTool = PythonTool::pinned("setuptools", "setuptools", PINS);
const LEGACY_BACKEND: &str = "setuptools.build_meta:__legacy__";

/// The start of 1980, the earliest time that a zip can hold.
const MODIFIED: &str = "315532800";

choices!(
    enum Scheme {
        Exact = "exact",
        Compatible = "compatible",
        Any = "any",
    }
);

options! {
    /// The metadata that is generated for a `python_distribution`.
    struct Generation in "setup-py-generation" {
        /// Whether it is generated for a target that has no `generate_setup`.
        generate_setup_default: bool = true,
        /// How a distribution requires its siblings: with `==`, with `~=`, or at any version.
        first_party_dependency_version_scheme: Scheme = "exact",
    }
}

pub fn declare(backend: Backend) -> Backend {
    SETUPTOOLS
        .declare(backend.options(Scope::new(
            "setuptools",
            "The backend that builds a distribution which names no other.",
        )))
        .options(Generation::scope())
        .hook::<SetupKwargs>("Gives the arguments of `setup()` for a distribution.")
        .implement::<Package, package_distribution>(&["python_distribution"], ())
}

#[rule]
pub async fn package_distribution(address: Address) -> Result<Packaged> {
    let target = targets::one(&address).await?;
    let kinds: Vec<_> = ["wheel", "sdist"]
        .into_iter()
        .filter(|kind| target.flag(kind))
        .collect();
    if kinds.is_empty() {
        return Err(Error::new(format!(
            "{address} builds neither a wheel nor a source distribution"
        ))
        .at_field(&address, "wheel"));
    }
    let built = build(&address, &kinds, None).await?;
    let tree = trees::build(&[Entry::tree(hooks::output_path(&target, "")?, built)]).await?;
    let paths = trees::leaves(&tree)
        .await?
        .into_iter()
        .map(|leaf| leaf.path);
    Ok(Packaged::new(tree, paths.collect()))
}

/// A tree with a file for each of the `kinds`. By default its own constraints choose the Python.
pub async fn build(
    address: &Address,
    kinds: &[&str],
    python: Option<Interpreter>,
) -> Result<Digest> {
    let members = targets::with_closure(std::slice::from_ref(address), Traversal::USUAL).await?;
    let target = &members[0];
    let (closure, options, ()) = try_join!(
        gather_code(&members),
        Generation::read(),
        target.refuse_unsupported()
    )?;
    let builds: BTreeMap<_, _> = kinds
        .iter()
        .map(|kind| (kind, target.value(&format!("{kind}_config_settings"))))
        .collect();
    let (project, directory, search_path) = match target
        .field("generate_setup")?
        .unwrap_or(options.generate_setup_default)
    {
        true => (
            generated_project(&members, &options).await?,
            "",
            String::new(),
        ),
        false => (
            closure.sources.clone(),
            target.directory.as_str(),
            closure.search_path(&format!("{SANDBOX}/project")),
        ),
    };
    let path = files::join(directory, "pyproject.toml");
    let document = trees::text_at(&project, &path)
        .await?
        .map(|text| parse_toml(&path, text.trim_start_matches('\u{feff}')))
        .transpose()?
        .unwrap_or_default();
    let system = &document["build-system"];
    let packages = match serde_json::from_value(system["requires"].clone()) {
        Ok(requirements) => Packages::Resolved {
            requirements,
            constraints_file: None,
        },
        Err(_) => SETUPTOOLS.packages().await?.packages,
    };
    let order = json!({
        "backend": system["build-backend"].as_str().unwrap_or(LEGACY_BACKEND),
        "path": system["backend-path"],
        "builds": builds,
    });
    let input = trees::build(&[
        Entry::tree("project", project),
        Entry::new_file("build.py", include_str!("../scripts/build_distribution.py")).await?,
    ])
    .await?;
    let python = match python {
        Some(given) => given,
        None => interpreter(closure.constraints).await?,
    };
    let mut process = virtualenv(python, vec![packages])
        .await?
        .process(format!("Build {address}"), "python", [input])
        .await?
        .args([
            "build.py".into(),
            files::join("project", directory),
            order.to_string(),
        ])
        .env("SOURCE_DATE_EPOCH", MODIFIED)
        .env("PYTHONDONTWRITEBYTECODE", "1")
        .env("PYTHONHASHSEED", "0")
        .env(SOURCE_ROOTS_VARIABLE, search_path)
        .outputs(["out"]);
    process.env.extend(compiler_environment().await?);
    process.env.extend(
        subprocess_environment()
            .await?
            .into_iter()
            .chain(environment(&target.strings("env_vars")).await?),
    );
    // A build backend may run a compiler, or ask git for the version.
    process.observe = Some(true);
    let built = trees::subtree(&process.succeed().await?.output, "out").await?;
    // A backend that finds no version makes this one up.
    let is_unversioned =
        |leaf: &Entry| leaf.path.contains("-0.0.0-") || leaf.path.ends_with("-0.0.0.tar.gz");
    if trees::leaves(&built).await?.iter().any(is_unversioned)
        && document["project"]["version"] != "0.0.0"
        && provided(target).await?.kwargs.get("version") != Some(&"0.0.0".into())
    {
        return Err(no_version(target).hint(
            "give one in the project's own files; if it is 0.0.0, give it in `provides` too",
        ));
    }
    Ok(built)
}

fn no_version(target: &Target) -> Error {
    Error::new(format!("{} has no version", target.address)).at_field(&target.address, "provides")
}

/// The arguments of its `python_artifact`, or those that a plugin makes of them.
async fn provided(target: &Target) -> Result<Setup> {
    let address = &target.address;
    let mut written = Setup::default();
    let arguments = target.value("provides").map(|call| call["kwargs"].clone());
    written.kwargs = serde_json::from_value(arguments.unwrap_or_default()).unwrap_or_default();

    let hooks = implementations::<SetupKwargs>().await?;
    let hooks = Vec::from_iter(hooks.iter().filter(|it| it.applies(target)));
    let request = SetupRequest::new(address.clone(), written.kwargs.clone());
    let answers = all(hooks.iter().map(|it| it.call(&request))).await?;
    let mut given = hooks
        .iter()
        .zip(answers)
        .filter_map(|(hook, it)| Some((hook, it?)));
    let setup = match (given.next(), given.next()) {
        (Some((first, _)), Some((second, _))) => {
            return Err(Error::new(format!(
                "both `{}` and `{}` give the arguments of `setup()` for {address}",
                first.rule, second.rule
            ))
            .at_field(address, "provides"));
        }
        (only, _) => only.map_or(written, |it| it.1),
    };

    if !setup.kwargs.get("name").is_some_and(Value::is_string) {
        let problem = format!("the `provides` of {address} must be a `python_artifact(name=...)`");
        return Err(Error::new(problem).at_field(address, "provides"));
    }
    Ok(setup)
}

/// The files that the distribution ships, without their source roots, and a `setup.py`.
async fn generated_project(members: &[Target], options: &Generation) -> Result<Digest> {
    let (target, contents, python) = (
        &members[0],
        ownership::contents(members).await?,
        Python::read().await?,
    );
    let (code, inits, loose) = try_join!(
        sources_of(&contents.owned, &[SOURCE, RESOURCE]),
        ancestor_inits(&contents.owned),
        sources_of(&contents.owned, &[FILE])
    )?;
    let mut entries = strip_source_roots(&trees::merge([code, inits]).await?).await?;
    entries.extend(trees::leaves(&loose).await?);

    let Setup {
        kwargs, replaces, ..
    } = provided(target).await?;
    let mut setup = json!(kwargs);
    if setup["version"].is_null() || setup["version"] == "" {
        return Err(no_version(target).hint("add `version=` to its `python_artifact`"));
    }
    let mut requirements = contents.requirements;
    for sibling in &contents.siblings {
        let other = json!(provided(sibling).await?.kwargs);
        let version = match (
            options.first_party_dependency_version_scheme,
            other["version"].as_str(),
        ) {
            (Scheme::Exact, Some(version)) => format!("=={version}"),
            (Scheme::Compatible, Some(version)) => format!("~={version}"),
            _ => String::new(),
        };
        // One that a plugin read from a file may end in a line break.
        requirements.insert(format!(
            "{}{}",
            other["name"].as_str().unwrap_or_default(),
            version.trim_end()
        ));
    }
    let mut found = layout(&entries);
    found["install_requires"] = json!(requirements);
    for (key, value) in found.as_object().into_iter().flatten() {
        match (&mut setup[key], value.clone()) {
            (own, _) if replaces.contains(key) && !own.is_null() => {}
            (Value::Array(own), Value::Array(more)) => own.extend(more),
            (Value::Object(own), Value::Object(more)) => {
                *own = more.into_iter().chain(own.clone()).collect()
            }
            (own, value) => *own = value,
        }
    }
    if let ([only], None) = (
        &python.constraints_of(target)[..],
        setup.get("python_requires"),
    ) {
        setup["python_requires"] = only.trim_start_matches(char::is_alphabetic).into();
    }
    if let Some(path) = target.string("long_description_path") {
        if setup.get("long_description").is_some() {
            let error = Error::new(format!(
                "{} has a `long_description` in `provides` too",
                target.address
            ));
            return Err(error.at_field(&target.address, "long_description_path"));
        }
        setup["long_description"] = files::text(path)
            .await
            .map_err(|error| error.at_field(&target.address, "long_description_path"))?
            .into();
    }
    let declared = entry_points(target).await?;
    if declared != json!({}) || setup["entry_points"].is_null() {
        setup["entry_points"] = declared;
    }
    // A JSON string is also a Python string, as long as it needs no surrogate pair.
    let text = format!(
        "import json\n\nfrom setuptools import setup\n\nsetup(**json.loads({}))\n",
        json!(setup.to_string())
    );
    entries.retain(|entry| entry.path != "setup.py");
    entries.push(Entry::new_file("setup.py", text).await?);
    trees::build(&entries).await
}

/// The arguments of `setup()` that say where the code and its data are.
fn layout(entries: &[Entry]) -> Value {
    let (code, data): (Vec<_>, Vec<_>) = entries
        .iter()
        .map(|entry| entry.path.as_str())
        .partition(|path| path.ends_with(".py"));
    let mut packages: BTreeSet<_> = code
        .iter()
        .map(|path| files::parent(path))
        .filter(|folder| !folder.is_empty())
        .collect();
    packages.extend(
        data.iter()
            .filter(|path| path.ends_with(".pyi"))
            .map(|path| files::parent(path))
            .filter(|folder| !folder.is_empty()),
    );
    let mut package_data = BTreeMap::<_, Vec<_>>::new();
    for path in data {
        if let Some(package) =
            files::ancestors(files::parent(path)).find(|folder| packages.contains(folder))
        {
            package_data
                .entry(package.replace('/', "."))
                .or_default()
                .extend(files::relative(path, package).map(system::escape));
        }
    }
    let modules: Vec<_> = code
        .iter()
        .filter(|path| !path.contains('/') && !["setup.py", "__init__.py"].contains(path))
        .map(|path| path.trim_end_matches(".py"))
        .collect();
    json!({
        "packages": packages.iter().map(|folder| folder.replace('/', ".")).collect::<Vec<_>>(),
        "py_modules": modules,
        "package_data": package_data,
    })
}

async fn entry_points(target: &Target) -> Result<Value> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (group, entries) in distribution_entry_points(target)? {
        for (name, entry) in entries {
            let entry = entry_as_module(target, &name, entry).await?;
            groups
                .entry(group.clone())
                .or_default()
                .push(format!("{name} = {entry}"));
        }
    }
    Ok(json!(groups))
}
