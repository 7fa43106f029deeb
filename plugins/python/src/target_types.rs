//! The target types of Python code. Those of requirements are in `requirements`.

use tenon_sdk::hooks::{GenerateTargets, Generated, Generation};
use tenon_sdk::prelude::*;
use tenon_sdk::python::SOURCE;
use tenon_sdk::targets::Fields;

pub const TEST_FILES: [&str; 3] = ["test_*.py", "*_test.py", "tests.py"];
pub const TEST_HELPERS: [&str; 4] = ["conftest.py", "test_*.pyi", "*_test.pyi", "tests.pyi"];
const EXTENSIONS: [&str; 3] = ["", ".py", ".pyi"];

pub const DISTRIBUTION: &str = "python_distribution";

/// The trait of serverless functions and their layers.
pub const FUNCTION: &str = "python.function";
pub const LAYER: &str = "python_aws_lambda_layer";

/// The trait of every target that has `interpreter_constraints`.
pub const CONSTRAINED: &str = "python.constrained";

pub fn declare(backend: Backend) -> Backend {
    let excludes = TEST_FILES
        .iter()
        .chain(&TEST_HELPERS)
        .map(|pattern| format!("!{pattern}"));
    let code: Vec<_> = ["*.py".into(), "*.pyi".into()]
        .into_iter()
        .chain(excludes)
        .collect();
    let sources = || Field::sources().extensions(&EXTENSIONS);
    let binaries = TargetType::new(
        "pex_binaries",
        "Generates a `pex_binary` for each entry point.",
    )
    .generates("pex_binary");
    let artifact = "The `provides` of a `python_distribution`: its name, its version and any other argument of `setup()`.";
    backend
        .target_type(python_source())
        .target_type(python_test())
        .target_type(TargetType::for_each_file(
            "python_sources",
            "python_source",
            sources().default(code),
        ))
        .target_type(TargetType::for_each_file(
            "python_tests",
            "python_test",
            sources().default(TEST_FILES),
        ))
        .target_type(TargetType::for_each_file(
            "python_test_utils",
            "python_source",
            sources().default(TEST_HELPERS),
        ))
        .target_type(pex_binary())
        .target_type(binaries.fields([
            Field::strings("python.entry_points", "One for each binary."),
            Field::overrides(),
        ]))
        .target_type(python_distribution())
        .target_type(vcs_version())
        .wrapper_type("python_sources", SOURCE, &[".py", ".pyi"])
        .value_function("python_artifact", artifact)
        .value_function("setup_py", "An older name for `python_artifact`.")
        .implement::<GenerateTargets, generate_binaries>(&["pex_binaries"], ())
}

pub fn resolve() -> Field {
    Field::string(
        "python.resolve",
        "The entry of `[python].resolves` that it belongs to.",
    )
    .falls_back_to("python.default_resolve")
}

fn interpreter_constraints() -> Field {
    let help = "The versions of Python that it works with, as alternatives such as `>=3.11,<3.13` or `PyPy>=3.9`.";
    Field::strings("python.interpreter_constraints", help)
        .falls_back_to("python.interpreter_constraints")
}

fn use_sandbox() -> Field {
    Field::bool(
        "python.run_goal_use_sandbox",
        "Whether `run` takes the code from a sandbox rather than from the repository.",
    )
}

fn python_source() -> TargetType {
    let fields = [
        Field::source().extensions(&EXTENSIONS),
        Field::dependencies(),
        resolve(),
        interpreter_constraints(),
        use_sandbox(),
        Field::restartable(),
    ];
    TargetType::new("python_source", "A Python file.")
        .traits(&[SOURCE, CONSTRAINED])
        .fields(fields)
}

fn python_test() -> TargetType {
    let fields = [
        Field::source().extensions(&EXTENSIONS[..2]),
        Field::dependencies().with_transitive_excludes(),
        resolve(),
        interpreter_constraints(),
        use_sandbox(),
        Field::environment(),
        Field::string(
            "core.batch_compatibility_tag",
            "Files with the same value, and otherwise the same settings, may run in one process.",
        ),
        Field::int(
            "python.xdist_concurrency",
            "How many workers pytest-xdist may use for it. 0 switches that off.",
        ),
        Field::dict(
            "python.entry_point_dependencies",
            "For each `python_distribution`, the entry points that the test uses: `*`, `GROUP` or `GROUP/NAME`.",
        ),
    ];
    TargetType::new("python_test", "A file of tests for pytest.")
        .traits(&[SOURCE, CONSTRAINED])
        .fields(fields)
        .fields(Field::for_tests())
}

fn pex_binary() -> TargetType {
    let switch = |name: &str, default: bool, help| {
        Field::bool(&format!("python.{name}"), help).default(default)
    };
    let standalone = [
        "scie",
        "scie_args",
        "scie_bind_resource_path",
        "scie_busybox",
        "scie_env",
        "scie_exe",
        "scie_hash_alg",
        "scie_load_dotenv",
        "scie_name_style",
        "scie_pbs_debug",
        "scie_pbs_free_threaded",
        "scie_pbs_release",
        "scie_pbs_stripped",
        "scie_pex_entrypoint_env_passthrough",
        "scie_platform",
        "scie_python_version",
    ];
    let standalone = standalone.map(|name| {
        Field::any(
            &format!("python.{name}"),
            "Tenon cannot build a binary that carries its interpreter.",
        )
        .unsupported()
    });
    let fields = [
        Field::string(
            "python.entry_point",
            "What it runs: `module`, `module:function`, `file.py` or `file.py:function`.",
        ),
        Field::string(
            "python.script",
            "A script of one of its packages to run, instead of an entry point.",
        ),
        Field::string(
            "python.executable",
            "A file to run as a script, instead of an entry point.",
        ),
        Field::strings("python.args", "Arguments that come before the user's."),
        Field::dict("python.env", "Variables that it sets when it starts."),
        Field::dependencies().with_transitive_excludes(),
        resolve(),
        interpreter_constraints(),
        Field::environment(),
        Field::restartable(),
        Field::output_path(),
        Field::string("python.layout", "How it is laid out on disk.")
            .choices(&["zipapp", "packed", "loose"])
            .default("zipapp"),
        Field::string(
            "python.execution_mode",
            "Whether it makes a virtualenv on its first run.",
        )
        .choices(&["zipapp", "venv"])
        .default("zipapp"),
        Field::string(
            "python.inherit_path",
            "Whether it sees the interpreter's own packages.",
        )
        .choices(&["false", "fallback", "prefer"]),
        Field::string(
            "python.check",
            "What to do if it is too large to be run as a zip.",
        )
        .choices(&["none", "warn", "error"])
        .default("warn"),
        Field::string("python.shebang", "Its first line."),
        Field::addresses(
            "python.complete_platforms",
            "`file` or `resource` targets with the JSON of each platform to build for.",
        ),
        Field::strings("python.platforms", "Abbreviated platforms to build for."),
        Field::strings("python.uv_platforms", "Use `complete_platforms` instead.").unsupported(),
        Field::strings("python.extra_build_args", "More arguments for pex."),
        Field::bool("python.emit_warnings", "Whether it prints pex's warnings."),
        Field::bool(
            "python.resolve_local_platforms",
            "Whether a local interpreter may stand for one of `platforms`.",
        ),
        switch("compress", true, "Whether its zip is compressed."),
        switch(
            "ignore_errors",
            false,
            "Whether it starts even if a requirement is missing.",
        ),
        switch(
            "include_requirements",
            true,
            "Whether it holds its third-party packages.",
        ),
        switch(
            "include_sources",
            true,
            "Whether it holds its first-party code.",
        ),
        switch("include_tools", false, "Whether it holds pex's tools."),
        switch(
            "sh_boot",
            false,
            "Whether it starts through a shell script, which is faster.",
        ),
        switch(
            "strip_pex_env",
            true,
            "Whether it hides the `PEX_*` variables from its code.",
        ),
        switch(
            "validate_entry_point",
            false,
            "Whether the build checks that its entry point can be imported.",
        ),
        switch(
            "venv_hermetic_scripts",
            true,
            "Whether the scripts of its virtualenv ignore `PYTHONPATH`.",
        ),
        switch(
            "venv_site_packages_copies",
            false,
            "Whether its virtualenv has copies of the packages rather than links.",
        ),
    ];
    TargetType::new("pex_binary", "A Python program in one executable file.")
        .traits(&[CONSTRAINED])
        .fields(fields)
        .fields(standalone)
}

fn python_distribution() -> TargetType {
    TargetType::new("python_distribution", "A wheel and a source distribution.")
        .traits(&[CONSTRAINED])
        .fields([
            Field::any(
                "python.provides",
                "A `python_artifact(name=..., version=...)`.",
            )
            .required(),
            Field::dependencies().with_transitive_excludes(),
            interpreter_constraints(),
            Field::dict(
                "python.distribution_entry_points",
                "For each group, its names and their `module:function` or `pex_binary`.",
            )
            .named("entry_points"),
            Field::bool(
                "python.generate_setup",
                "Whether its metadata is generated, or comes from the project's own files.",
            ),
            Field::bool("python.wheel", "Whether to build a wheel.").default(true),
            Field::bool("python.sdist", "Whether to build a source distribution.").default(true),
            Field::dict(
                "python.wheel_config_settings",
                "Settings for the build backend, for the wheel.",
            ),
            Field::dict(
                "python.sdist_config_settings",
                "Settings for the build backend, for the source distribution.",
            ),
            Field::strings(
                "python.env_vars",
                "Variables for the build backend: `NAME=value`, or `NAME` to take yours.",
            ),
            Field::string(
                "python.long_description_path",
                "The path of a file with its long description.",
            ),
            Field::string(
                "core.output_path",
                "The folder under `dist/` to which `package` writes it.",
            )
            .default(""),
            Field::strings(
                "python.repositories",
                "The indexes to which `publish` uploads it: URLs, or `@name` from `.pypirc`.",
            ),
            Field::bool(
                "python.uses_mypyc",
                "Add mypy to `[build-system].requires`, and set `generate_setup=False`.",
            )
            .unsupported()
            .default(false),
            Field::bool("python.skip_twine", "Whether `publish` leaves it out.").default(false),
        ])
}

fn vcs_version() -> TargetType {
    TargetType::new(
        "vcs_version",
        "A generated module with the version that setuptools-scm derives from git.",
    )
    .fields([
        Field::string("python.generate_to", "The path of the module.").required(),
        Field::string("python.template", "Its text, with `{version}`.").required(),
        Field::string("python.tag_regex", "The pattern of version tags."),
        Field::string(
            "python.version_scheme",
            "A version scheme of setuptools-scm.",
        ),
        Field::string("python.local_scheme", "A local scheme of setuptools-scm."),
        resolve().alias("python_resolve"),
        interpreter_constraints(),
    ])
}

#[rule]
async fn generate_binaries(Generation { generator, .. }: Generation) -> Result<Vec<Generated>> {
    let mut overrides: std::collections::BTreeMap<String, Fields> =
        generator.field("overrides")?.unwrap_or_default();
    let mut binaries = Vec::new();
    for entry_point in generator.strings("entry_points") {
        let mut fields = overrides.remove(&entry_point).unwrap_or_default();
        fields
            .entry("entry_point".into())
            .or_insert(entry_point.as_str().into());
        binaries.push(Generated::named(entry_point.replace(':', "-"), fields));
    }
    match overrides.keys().next() {
        Some(key) => Err(Error::new(format!(
            "`overrides` names `{key}`, which is not in `entry_points`"
        ))
        .at_field(&generator.address, "overrides")),
        None => Ok(binaries),
    }
}
