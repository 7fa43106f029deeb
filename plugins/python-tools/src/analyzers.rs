//! The tools that load plugins from the repository, or look at what code imports.

use tenon_sdk::Boxed;
use tenon_sdk::options::{Scope, get};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{self, Closure, Packages, SOURCE_ROOTS_VARIABLE, Virtualenv};
use tenon_sdk::rules::call_named;
use tenon_sdk::tool::{Job, Role, SETTINGS_FILES, Surroundings, ToolSpec};

use crate::tools::{MODULES, tool};

/// Where a type checker finds the packages of the code, apart from its own.
const CODE_VIRTUALENV: &str = ".code";

choices!(
    pub enum CacheMode {
        Sqlite = "sqlite",
        None = "none",
    }
);

options! {
    pub struct Mypy in "mypy" {
        /// Whether it keeps an incremental cache, one for each resolve, interpreter and configuration.
        cache_mode: CacheMode = "sqlite",
        /// Packages of type stubs to install beside those of the code.
        extra_type_stubs: Vec<String>,
    }
}

pub fn plugin_options(scope: &str) -> Scope {
    Scope::new(scope, "")
        .option::<Vec<String>>(
            "source_plugins",
            None,
            "The addresses of its plugins in the repository.",
            &[],
        )
        .option::<Vec<String>>(
            "extra_files",
            None,
            "More files for its sandbox, such as a plugin's configuration.",
            &[],
        )
}

fn following_imports(config_names: &'static [&'static str]) -> Surroundings {
    Surroundings::configured_at_root(config_names)
        .may_read(SETTINGS_FILES)
        .follows(&["*.py", "*.pyi", "py.typed"])
        .closed_under_pants()
}

pub fn flake8() -> ToolSpec {
    tool(
        Role::Linter,
        "flake8",
        "Finds mistakes and lapses of style.",
    )
    .preloaded(&["flake8.main.cli", "pycodestyle", "pyflakes.checker"])
    .args(&["--jobs=1"])
    .config_flag("--config")
    .surroundings(
        Surroundings::configured_at_root(&[".flake8", "setup.cfg", "tox.ini", "pyproject.toml"])
            .may_read(SETTINGS_FILES)
            .looks_for(MODULES),
    )
    .prepare_with(|spec, job| {
        Box::pin(async move { Ok(with_plugins(spec, &job, None).await?.args(job.paths())) })
    })
}

pub fn pylint() -> ToolSpec {
    tool(
        Role::Linter,
        "pylint",
        "Finds mistakes, with an eye on what the code imports.",
    )
    .by_resolve()
    .preloaded(&["pylint.lint"])
    .args(&["--jobs=1", "--persistent=n"])
    .config_flag("--rcfile")
    .surroundings(following_imports(&[
        "pylintrc",
        "pylintrc.toml",
        ".pylintrc",
        ".pylintrc.toml",
        "pyproject.toml",
        "setup.cfg",
        "tox.ini",
    ]))
    .prepare_with(|spec, job| {
        Box::pin(async move {
            let code = python::closure(&job.partition.targets).await?;
            Ok(with_plugins(spec, &job, Some(code))
                .await?
                .args(job.paths()))
        })
    })
}

pub fn mypy() -> ToolSpec {
    tool(Role::Checker, "mypy", "Checks types.")
        .program("python")
        .config_flag("--config-file")
        .surroundings(following_imports(&[
            "mypy.ini",
            ".mypy.ini",
            "pyproject.toml",
            "setup.cfg",
        ]))
        .prepare_with(prepare_mypy)
}

pub fn pyright() -> ToolSpec {
    tool(Role::Checker, "pyright", "Checks types.")
        // Its launcher would otherwise ask the network for a newer version.
        .env(&[("PYRIGHT_PYTHON_IGNORE_WARNINGS", "1")])
        .config_flag("--project")
        .surroundings(
            following_imports(&["pyrightconfig.json", "pyproject.toml"])
                .may_read(&["*pyright*.json", "*.toml"]),
        )
        .prepare_with(|spec, job| {
            Box::pin(async move {
                let code = python::closure(&job.partition.targets).await?;
                let process = spec.process(&job, &code.constraints, &[]).await?;
                let process = code_virtualenv(&code, &[])
                    .await?
                    .add_to(process, CODE_VIRTUALENV, [code.sources.clone()])
                    .await?;
                let python = format!("{SANDBOX}/{CODE_VIRTUALENV}/bin/python");
                Ok(process
                    .env(SOURCE_ROOTS_VARIABLE, code.search_path(SANDBOX))
                    .args(["--pythonpath", &python])
                    .args(job.paths()))
            })
        })
}

pub fn pyrefly() -> ToolSpec {
    tool(Role::Checker, "pyrefly", "Checks types.")
        .native()
        .args(&["check"])
        .config_flag("--config")
        .surroundings(following_imports(&[
            "pyrefly.toml",
            "pyproject.toml",
            "mypy.ini",
            "pyrightconfig.json",
        ]))
        .prepare_with(|spec, job| {
            Box::pin(natively(
                spec,
                job,
                "--python-interpreter-path",
                "--search-path",
            ))
        })
}

pub fn ty() -> ToolSpec {
    tool(Role::Checker, "ty", "Checks types.")
        .native()
        .args(&["check"])
        .config_flag("--config-file")
        .surroundings(following_imports(&["ty.toml", "pyproject.toml"]))
        .prepare_with(|spec, job| Box::pin(natively(spec, job, "--python", "--extra-search-path")))
}

/// A native type checker, with its flags for the code's Python and for a source root.
async fn natively(
    spec: &ToolSpec,
    job: Job,
    python_flag: &str,
    root_flag: &str,
) -> Result<Process> {
    let code = python::closure(&job.partition.targets).await?;
    let mut packages = code_virtualenv(&code, &[]).await?;
    // It may read this file rather than start that Python.
    let (home, version) = (
        files::parent(&packages.interpreter.tool.path),
        packages.interpreter.marker("python_version"),
    );
    let settings =
        format!("home = {home}\nversion_info = {version}\ninclude-system-site-packages = false\n");
    let settings = trees::of_texts(&[("pyvenv.cfg", &settings)]).await?;
    packages.skeleton = trees::overlay([settings, packages.skeleton]).await?;

    let process = spec.process(&job, &[], &[]).await?;
    let process = packages
        .add_to(process, CODE_VIRTUALENV, [code.sources.clone()])
        .await?;
    let roots = code
        .source_roots
        .iter()
        .map(|root| format!("{root_flag}={SANDBOX}/{root}"));
    Ok(process
        .args([format!(
            "{python_flag}={SANDBOX}/{CODE_VIRTUALENV}/bin/python"
        )])
        .args(roots)
        .args(job.paths()))
}

/// The tool's plugins in the repository, if it has any.
async fn source_plugins(spec: &ToolSpec) -> Result<Option<Closure>> {
    let scope = spec.package.scope();
    let specs = get::<Vec<String>>(scope, "source_plugins").await?;
    if specs.is_empty() {
        return Ok(None);
    }
    let addresses = targets::matching(specs).expanded().addresses().await;
    let addresses =
        addresses.map_err(|error| error.at_option(&format!("{scope}.source_plugins")))?;
    Ok(Some(python::closure(&addresses).await?))
}

/// The tool, able to import its plugins from the repository, and also `code`.
async fn with_plugins(spec: &ToolSpec, job: &Job, code: Option<Closure>) -> Result<Process> {
    let scope = spec.package.scope();
    let (plugins, extra) = try_join!(
        source_plugins(spec),
        get::<Vec<String>>(scope, "extra_files")
    )?;
    let constraints = code
        .as_ref()
        .map(|code| code.constraints.clone())
        .unwrap_or_default();
    let importable: Vec<_> = code.into_iter().chain(plugins).collect();
    let packages: Vec<_> = importable.iter().map(|it| it.packages.clone()).collect();
    let mut process = spec.process(job, &constraints, &packages).await?;
    if importable.is_empty() && extra.is_empty() {
        return Ok(process);
    }
    let option = format!("{scope}.extra_files");
    let extra = files::snapshot(
        &all(extra
            .iter()
            .map(|path| files::named_by_option(path, &option)))
        .await?,
    )
    .await?;
    process.input = Some(
        trees::merge(
            importable
                .iter()
                .map(|it| it.sources.clone())
                .chain(process.input.clone())
                .chain([extra]),
        )
        .await?,
    );
    Ok(process.env(
        SOURCE_ROOTS_VARIABLE,
        importable
            .iter()
            .map(|it| it.search_path(SANDBOX))
            .collect::<Vec<_>>()
            .join(":"),
    ))
}

async fn code_virtualenv(code: &Closure, stubs: &[String]) -> Result<Virtualenv> {
    let stubs = Packages::Resolved {
        requirements: stubs.into(),
        constraints_file: None,
    };
    python::virtualenv(
        &python::interpreter(&code.constraints).await?,
        &[code.packages.clone(), stubs],
    )
    .await
}

fn prepare_mypy(spec: &ToolSpec, mut job: Job) -> Boxed<'_, Process> {
    Box::pin(async move {
        let (code, options, own) = try_join!(
            python::closure(&job.partition.targets),
            Mypy::read(),
            spec.package.packages()
        )?;
        let packages = code_virtualenv(&code, &options.extra_type_stubs).await?;
        let version = packages.interpreter.marker("python_version");
        let oldest: Option<String> = call_named("python.oldest_version", &code.constraints).await?;
        let first = [
            ".tenon/mypy/run.py".into(),
            oldest.unwrap_or(version.into()),
            format!("--python-executable={SANDBOX}/{CODE_VIRTUALENV}/bin/python"),
        ];
        job.args.splice(..0, first);

        // Given both a file and its stub, mypy complains of a duplicate.
        let listed: Vec<_> = job
            .paths()
            .filter(|path| job.files.binary_search(&format!("{path}i")).is_err())
            .collect();
        let helpers = trees::of_texts(&[
            (".tenon/mypy/run.py", include_str!("scripts/run_mypy.py")),
            (".tenon/mypy/files", &listed.join("\n")),
        ])
        .await?;
        let process = with_plugins(spec, &job, None).await?;
        // mypy leaves some flags, and all that its plugins import, out of its cache's own key.
        let plugins = source_plugins(spec).await?.map(|it| it.sources);
        let settings = format!("{:?}", (&job.args, &process.mounts, plugins));
        let settings = trees::put(settings).await?;
        let mut process = packages
            .add_to(process, CODE_VIRTUALENV, [code.sources.clone(), helpers])
            .await?
            .args(["@.tenon/mypy/files"]);
        let roots: Vec<_> = code
            .source_roots
            .iter()
            .map(|root| if root.is_empty() { "." } else { root })
            .collect();
        if options.cache_mode == CacheMode::Sqlite {
            let resolve = if let Packages::Locked { resolve, .. } = &code.packages {
                resolve
            } else {
                "default"
            };
            let name = format!(
                "{resolve}-{version}-{}-{:.16}",
                own.requirements[0], settings
            )
            .replace(|c: char| !c.is_alphanumeric() && !".-".contains(c), "_");
            process
                .caches
                .insert(".tenon/mypy/cache".into(), format!("mypy/{name}"));
        }
        Ok(process.env("MYPYPATH", roots.join(":")))
    })
}
