//! Works out the first configuration of a plain Python repository.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};
use tenon_sdk::hooks::{Init, InitialSetup};
use tenon_sdk::prelude::*;

use super::is_named;
use super::tailor::generators_for;
use crate::requirements::{Requirement, parse_toml, read_requirements};
use crate::runtime::all_interpreters;
use crate::target_types::TEST_FILES;

const PROJECT_FILES: [&str; 3] = ["pyproject.toml", "setup.py", "setup.cfg"];

/// Their requirements are for building documents and examples, and often clash with the code's.
const ASIDES: [&str; 5] = ["doc", "docs", "example", "examples", "benchmarks"];

pub fn backend() -> Backend {
    Backend::new("tenon.python_init", "Finds Python code for `init`.")
        .always_on()
        .requires(tenon_sdk::python::BACKEND)
        .implement::<Init, init_python>(&[], ())
}

fn is_aside(path: &str) -> bool {
    path.split_once('/')
        .is_some_and(|(top, _)| ASIDES.contains(&top))
}

#[rule]
async fn init_python(paths: Vec<String>) -> Result<InitialSetup> {
    let mut setup = InitialSetup::default();
    if !paths.iter().any(|path| path.ends_with(".py")) {
        return Ok(setup);
    }
    let project = files::read_text("pyproject.toml")
        .await?
        .map(|text| parse_toml("pyproject.toml", &text))
        .transpose()?
        .unwrap_or_default();
    let (roots, pythons) = (source_roots(&paths, &project), pythons(&project).await?);
    setup.notes.push(format!(
        "Found Python {pythons}, with the source roots {}.",
        roots
            .iter()
            .map(|root| format!("/{root}"))
            .collect::<Vec<_>>()
            .join(", ")
    ));
    setup.backends.push("pants.backend.python".into());
    let mut set = |scope: &str, name: &str, value: Value| {
        drop(
            setup
                .options
                .entry(scope.into())
                .or_default()
                .insert(name.into(), value),
        )
    };
    set(
        "source",
        "root_patterns",
        roots.iter().map(|root| format!("/{root}")).collect(),
    );
    set("python", "interpreter_constraints", json!([pythons]));
    // In a project that ran with everything importable, code loads modules by their names.
    set("python-infer", "string_imports", json!(true));
    set("python-infer", "string_imports_min_dots", json!(1));
    set("pytest", "allow_empty_test_collection", json!(true));
    let ignored: BTreeSet<_> = paths
        .iter()
        .filter(|path| is_aside(path) && is_named(path, &["*.py", "*.txt"]))
        .filter_map(|path| path.split('/').next())
        .collect();
    if !ignored.is_empty() {
        set(
            "tailor",
            "ignore_paths",
            ignored.iter().map(|top| format!("{top}/**")).collect(),
        );
    }
    let lockfile = ["uv.lock", "pylock.toml"]
        .into_iter()
        .find(|name| paths.iter().any(|path| path == name));
    if let Some(lockfile) = lockfile {
        set("python", "enable_resolves", json!(true));
        set("python", "resolves", json!({"python-default": lockfile}));
        setup.notes.push(format!("Packages come from {lockfile}."));
    } else if paths.iter().any(|path| path == "constraints.txt") {
        set(
            "python",
            "requirement_constraints",
            json!("constraints.txt"),
        );
    }

    let mut root = String::new();
    let mut for_tests = declare_requirements(&paths, lockfile.is_some(), &mut root).await?;
    if !root.is_empty() {
        setup
            .options
            .entry("python".into())
            .or_default()
            .insert("tailor_requirements_targets".into(), json!(false));
    }
    root.extend(version_target(&project));
    // A test may load its project by name, or in another process.
    let has_modules = |package: &&str| {
        let is_module = |path: &&String| {
            path.ends_with(".py") && !is_named(path, &["__init__.py", "conftest.py"])
        };
        let modules: Vec<_> = paths
            .iter()
            .filter(|path| files::parent(path) == *package)
            .filter(is_module)
            .collect();
        !modules.is_empty() && !modules.iter().any(|path| is_named(path, &TEST_FILES))
    };
    let own = top_packages(&paths, &roots).into_iter().filter(has_modules);
    for_tests.extend(
        own.filter(|package| !files::name(package).starts_with("test"))
            .map(str::to_owned),
    );
    let mut defaults = String::new();
    let (package_data, test_data) = data_patterns(&paths, &roots);
    if !package_data.is_empty() {
        root += &format!(
            "resources(\n    name=\"package_data\",\n    sources={},\n)\n\n",
            list(&package_data, 1)
        );
        defaults += "        python_sources: dict(dependencies=[\"//:package_data\"]),\n";
    }
    if !test_data.is_empty() {
        root += &format!(
            "files(\n    name=\"test_data\",\n    sources={},\n)\n\n",
            list(&test_data, 1)
        );
        for_tests.push("//:test_data".into());
    }
    if !for_tests.is_empty() {
        defaults += &format!(
            "        python_tests: dict(\n            dependencies={},\n        ),\n",
            list(&for_tests, 3)
        );
    }
    if !defaults.is_empty() {
        root = format!(
            "# What code needs without importing it. Narrower dependencies mean fewer tests to run again.\n__defaults__(\n    {{\n{defaults}    }}\n)\n\n{root}"
        );
    }
    setup
        .build_files
        .extend((!root.is_empty()).then(|| (String::new(), root.trim_end().to_owned() + "\n")));
    Ok(setup)
}

fn list(items: &[String], depth: usize) -> String {
    let indent = "    ".repeat(depth);
    format!(
        "[\n{}{indent}]",
        items
            .iter()
            .map(|item| format!("{indent}    {},\n", json!(item)))
            .collect::<String>()
    )
}

/// Where projects, their `src` and pytest's `pythonpath` start, and the folders of tests that are
/// no package, which pytest puts on the path.
fn source_roots(paths: &[String], project: &Value) -> BTreeSet<String> {
    let has = |path: &str| paths.binary_search_by(|it| it.as_str().cmp(path)).is_ok();
    let is_package = |folder: &str| !folder.is_empty() && has(&files::join(folder, "__init__.py"));
    let has_code = |folder: &String| {
        paths
            .iter()
            .any(|path| path.ends_with(".py") && files::relative(path, folder).is_some())
    };
    let projects = paths
        .iter()
        .filter(|path| !is_aside(path) && is_named(path, &PROJECT_FILES))
        .map(|path| files::parent(path))
        .chain([""]);
    let mut roots: BTreeSet<_> = projects
        .flat_map(|folder| [folder.to_owned(), files::join(folder, "src")])
        .collect();
    let configured = project["tool"]["pytest"]["ini_options"]["pythonpath"]
        .as_array()
        .into_iter()
        .flatten();
    roots.extend(configured.filter_map(|folder| files::normalize(folder.as_str()?)));
    let has_relatives = |folder: &str| {
        paths.iter().any(|path| {
            files::parent(path) == folder
                && path.ends_with(".py")
                && !is_named(path, &TEST_FILES)
                && !path.ends_with("conftest.py")
        })
    };
    let tests = paths
        .iter()
        .filter(|path| !is_aside(path) && is_named(path, &TEST_FILES))
        .map(|path| files::parent(path));
    for folder in tests
        .collect::<BTreeSet<_>>()
        .into_iter()
        .filter(|folder| is_package(folder) || has_relatives(folder))
    {
        roots.extend(
            files::ancestors(folder)
                .find(|above| !is_package(above))
                .map(str::to_owned),
        );
    }
    roots.retain(|root| !is_package(root) && has_code(root));
    roots
}

/// One version: the project's own choice, or else the newest that is installed and allowed.
async fn pythons(project: &Value) -> Result<String> {
    let local = system::read_text(&files::join(
        &system::build_root().await?,
        ".python-version",
    ))
    .await?
    .unwrap_or_default();
    let chosen: Vec<_> = local.trim().split('.').take(2).collect();
    if chosen.len() == 2 && chosen.iter().all(|number| number.parse::<u32>().is_ok()) {
        return Ok(format!("=={}.*", chosen.join(".")));
    }
    let required = project["project"]["requires-python"].as_str();
    let fits = |version: &pep440_rs::Version| {
        required
            .and_then(|range| range.parse::<pep440_rs::VersionSpecifiers>().ok())
            .is_none_or(|range| range.contains(version))
    };
    let installed = all_interpreters()
        .await?
        .into_iter()
        .filter_map(|it| it.marker("python_full_version").parse().ok());
    let newest = installed
        .filter(fits)
        .max()
        .map(|version| format!("=={}.{}.*", version.release()[0], version.release()[1]));
    Ok(newest
        .or(required.map(str::to_owned))
        .unwrap_or(">=3.9".into()))
}

/// Adds targets in which each project stands once, and returns the addresses of pytest's plugins.
async fn declare_requirements(
    paths: &[String],
    is_locked: bool,
    build: &mut String,
) -> Result<Vec<String>> {
    let mut lists: Vec<_> = paths
        .iter()
        .filter(|path| !is_aside(path) && (!is_locked || path.ends_with(".toml")))
        .collect();
    lists.sort_by_key(|path| {
        (
            path.matches('/').count(),
            !path.ends_with(".toml"),
            path.len(),
        )
    });
    let (mut owners, mut names, mut loose) = (BTreeMap::new(), BTreeSet::new(), Vec::new());
    for path in lists {
        for [generator, name, usual] in generators_for(path).await? {
            let Ok(found) = read_requirements(generator, path).await else {
                continue;
            };
            if found.iter().any(|it| owners.contains_key(it.project())) || path.contains('/') {
                loose.push(found);
            } else if !found.is_empty() {
                let name = (1..)
                    .map(|number| {
                        if number == 1 {
                            name.into()
                        } else {
                            format!("{name}{number}")
                        }
                    })
                    .find(|name| names.insert(name.clone()));
                let source = if path == usual {
                    String::new()
                } else {
                    format!(", source={}", json!(path))
                };
                *build += &format!("{generator}(name={}{source})\n\n", json!(name));
                owners.extend(found.iter().map(|it| {
                    (
                        it.project().to_owned(),
                        format!("//:{}#{}", name.as_deref().unwrap_or_default(), it.name),
                    )
                }));
            }
        }
    }
    loose.push(setup_requirements().await?);
    for requirement in loose.into_iter().flatten() {
        owners
            .entry(requirement.project().to_owned())
            .or_insert_with(|| {
                *build += &format!(
                    "python_requirement(name={}, requirements=[{}])\n\n",
                    json!(requirement.project()),
                    json!(requirement.text)
                );
                format!("//:{}", requirement.project())
            });
    }
    let is_plugin =
        |project: &str| project.starts_with("pytest") || ["anyio", "hypothesis"].contains(&project);
    let mut plugins: Vec<_> = owners
        .iter()
        .filter(|(project, _)| is_plugin(project))
        .map(|(_, address)| address.clone())
        .collect();
    if !owners.contains_key("pytest")
        && !is_locked
        && paths.iter().any(|path| is_named(path, &TEST_FILES))
    {
        *build += "python_requirement(name=\"pytest\", requirements=[\"pytest\"])\n\n";
        plugins.push("//:pytest".into());
    }
    Ok(plugins)
}

/// What `setup.cfg` lists, and the plain lists in `setup.py`.
async fn setup_requirements() -> Result<Vec<Requirement>> {
    let (config, script) = try_join!(files::read_text("setup.cfg"), files::read_text("setup.py"))?;
    let (config, script, mut texts) = (
        config.unwrap_or_default(),
        script.unwrap_or_default(),
        Vec::new(),
    );
    for key in ["install_requires", "tests_require"] {
        let block = config
            .split_once(&format!("\n{key} ="))
            .map_or("", |(_, rest)| rest);
        texts.extend(
            block
                .lines()
                .enumerate()
                .take_while(|(index, line)| *index == 0 || line.starts_with([' ', '\t']))
                .map(|(_, line)| line),
        );
        let list = script
            .split_once(&format!("{key}=["))
            .and_then(|(_, rest)| rest.split_once("],"))
            .map_or("", |(list, _)| list);
        texts.extend(
            list.split(if list.trim_start().starts_with('"') {
                '"'
            } else {
                '\''
            })
            .skip(1)
            .step_by(2),
        );
    }
    Ok(texts
        .into_iter()
        .filter_map(|text| Requirement::parse(text).ok())
        .collect())
}

fn top_packages<'a>(paths: &'a [String], roots: &BTreeSet<String>) -> BTreeSet<&'a str> {
    let inits = paths
        .iter()
        .filter(|path| !is_aside(path) && files::name(path) == "__init__.py");
    inits
        .map(|path| files::parent(path))
        .filter(|folder| !folder.is_empty() && roots.contains(files::parent(folder)))
        .collect()
}

/// Declares the module that hatch-vcs or setuptools-scm would write when the project is installed.
fn version_target(project: &Value) -> Option<String> {
    let (hatch, scm) = (
        &project["tool"]["hatch"]["build"]["hooks"]["vcs"],
        &project["tool"]["setuptools_scm"],
    );
    let path = [
        &hatch["version-file"],
        &scm["version_file"],
        &scm["write_to"],
    ]
    .into_iter()
    .find(|it| it.is_string())?;
    let template = json!("__version__ = version = '{version}'\n");
    Some(format!(
        "vcs_version(\n    name=\"version\",\n    generate_to={path},\n    template={template},\n)\n\n"
    ))
}

/// Patterns of the files that are not code, inside packages and beside tests.
fn data_patterns(paths: &[String], roots: &BTreeSet<String>) -> (Vec<String>, Vec<String>) {
    let test_folders: BTreeSet<_> = paths
        .iter()
        .filter(|path| !is_aside(path) && is_named(path, &TEST_FILES))
        .filter_map(|path| {
            files::ancestors(files::parent(path))
                .filter(|folder| files::name(folder).starts_with("test"))
                .last()
        })
        .collect();
    let packages = top_packages(paths, roots);
    let (mut package_data, mut test_data) = (BTreeSet::new(), BTreeSet::new());
    for path in paths
        .iter()
        .filter(|path| !is_named(path, &["*.py", "*.pyi", "py.typed", "BUILD"]))
    {
        let name = files::name(path)
            .rsplit_once('.')
            .map_or(system::escape(files::name(path)), |(_, ending)| {
                format!("*.{}", system::escape(ending))
            });
        let within = |folders: &BTreeSet<&str>| {
            files::ancestors(path)
                .find(|folder| folders.contains(folder))
                .map(|folder| format!("{}/**/{name}", system::escape(folder)))
        };
        match within(&test_folders) {
            Some(pattern) => drop(test_data.insert(pattern)),
            None => package_data.extend(within(&packages)),
        }
    }
    (
        package_data.into_iter().collect(),
        test_data.into_iter().collect(),
    )
}
