//! What Pants' backends work on, as far as their names tell.

use tenon_sdk::files;

/// A part of a backend's name, and what that stands for.
struct Family {
    name: &'static str,
    /// How the names of its files end.
    files: &'static [&'static str],
    /// How the names of its target types start.
    types: &'static [&'static str],
    /// The goals that the plain backend has a tool for.
    goals: &'static [&'static str],
}

const fn family(
    name: &'static str,
    files: &'static [&'static str],
    types: &'static [&'static str],
    goals: &'static [&'static str],
) -> Family {
    Family {
        name,
        files,
        types,
        goals,
    }
}

const REWRITES: &[&str] = &["lint", "fmt", "fix"];
const ALL_TOOLS: &[&str] = &["lint", "fmt", "fix", "check"];
const SCRIPTS: &[&str] = &[".js", ".jsx", ".mjs", ".cjs", ".ts", ".tsx"];

/// The first that fits counts, so those that may be followed by a language come before it.
const FAMILIES: &[Family] = &[
    family("awslambda", &[], &["python_aws"], &[]),
    family("google_cloud_function", &[], &["python_google"], &[]),
    family("pyoxidizer", &[], &["pyoxidizer"], &[]),
    family("protobuf", &[".proto"], &["protobuf"], &[]),
    family("thrift", &[".thrift"], &["thrift"], &[]),
    family("avro", &[], &["avro"], &[]),
    family("openapi", &[".yaml", ".yml", ".json"], &["openapi"], &[]),
    family("build_files", &["BUILD"], &[], &[]),
    family("yamllint", &[".yaml", ".yml"], &[], &["lint"]),
    family("taplo", &[".toml"], &[], REWRITES),
    family("preamble", &[""], &[], REWRITES),
    family("semgrep", &[""], &[], &["lint"]),
    family("trufflehog", &[""], &[], &["lint"]),
    family("codespell", &[""], &[], &["lint"]),
    family("makeself", &[], &["makeself"], &[]),
    family("nfpm", &[], &["nfpm"], &[]),
    family("debian", &[], &["debian"], &[]),
    family("helm", &["Chart.yaml"], &["helm"], &["lint"]),
    family("k8s", &[], &["k8s"], &[]),
    family("terraform", &[".tf"], &["terraform"], ALL_TOOLS),
    family("go", &[".go"], &["go_"], ALL_TOOLS),
    family(
        "java",
        &[".java"],
        &["java_", "jvm_", "junit", "deploy_jar"],
        &["check"],
    ),
    family(
        "scala",
        &[".scala"],
        &["scala", "jvm_", "deploy_jar"],
        &["check"],
    ),
    family(
        "kotlin",
        &[".kt"],
        &["kotlin", "jvm_", "deploy_jar"],
        &["check"],
    ),
    family(
        "javascript",
        SCRIPTS,
        &["javascript", "jsx", "node_", "npm_", "package_json"],
        &[],
    ),
    family(
        "typescript",
        &[".ts", ".tsx"],
        &["typescript", "tsx"],
        &["check"],
    ),
    family("rust", &[".rs"], &["rust_"], &[]),
    family("cc", &[".c", ".cc", ".cpp", ".h", ".hpp"], &["cc_"], &[]),
    family("swift", &[".swift"], &["swift"], &[]),
    family("cue", &[".cue"], &["cue_"], REWRITES),
    family("sql", &[".sql"], &["sql_"], &[]),
    family("docker", &["Dockerfile"], &[], &[]),
    family("shell", &[".sh"], &[], &[]),
    family("python", &[".py", ".pyi"], &[], &[]),
];

/// The tools under `lint` that also rewrite files, apart from those with `fmt` or `format` in their names.
const FORMATTERS: [&str; 7] = [
    "add_trailing_comma",
    "buf",
    "clangformat",
    "ktlint",
    "prettier",
    "scalafix",
    "sqlfluff",
];

/// How the names of types end that no goal builds by themselves.
const PASSIVE: [&str; 12] = [
    "source",
    "sources",
    "test",
    "tests",
    "requirement",
    "requirements",
    "artifact",
    "artifacts",
    "go_mod",
    "go_package",
    "plugin",
    "document",
];

/// How the names of types start from which code is generated.
const GENERATING: [&str; 6] = [
    "avro",
    "node_build",
    "openapi",
    "protobuf",
    "thrift",
    "wsdl",
];

fn has_part(backend: &str, wanted: &str) -> bool {
    backend.split('.').any(|part| part == wanted)
}

fn family_of(backend: &str) -> Option<&'static Family> {
    FAMILIES.iter().find(|it| has_part(backend, it.name))
}

/// Whether the backend adds a tool to `lint`, `fmt`, `fix` or `check`.
pub fn has_tool(backend: &str, goal: &str) -> bool {
    let rewrites = backend.contains("fmt")
        || backend.contains("format")
        || has_part(backend, "fix")
        || FORMATTERS.iter().any(|it| has_part(backend, it));
    let goals = match () {
        () if has_part(backend, "typecheck") => &["check"],
        () if rewrites => REWRITES,
        () if has_part(backend, "lint") => &["lint"],
        () => family_of(backend).map_or(&[][..], |it| it.goals),
    };
    goals.contains(&goal)
}

/// A tool for no known language may take any file.
pub fn takes_file(backend: &str, path: &str) -> bool {
    let name = files::name(path);
    let fits = |ending: &&str| name.ends_with(ending) || name.starts_with(&format!("{ending}."));
    family_of(backend).is_none_or(|it| it.files.iter().any(fits))
}

/// Whether a goal would do something with a selected target of a type that Tenon lacks.
pub fn takes_type(goal: &str, type_name: &str) -> bool {
    match goal {
        "test" => type_name.contains("test") || ["go_package", "go_mod"].contains(&type_name),
        "package" | "publish" => !PASSIVE.iter().any(|it| type_name.ends_with(it)),
        "export-codegen" => GENERATING.iter().any(|it| type_name.starts_with(it)),
        _ => false,
    }
}

/// Those of the backends that may declare a type.
pub fn declaring(type_name: &str, backends: &[String]) -> Vec<String> {
    let is_tool = |it: &&String| {
        ["lint", "fmt", "typecheck", "tools"]
            .iter()
            .any(|part| has_part(it, part))
    };
    let claims = |it: &&String| {
        family_of(it).is_some_and(|own| own.types.iter().any(|start| type_name.starts_with(start)))
    };
    let is_unknown = |it: &&String| !it.starts_with("pants.") || family_of(it).is_none();
    let others = || backends.iter().filter(|it| !is_tool(it));
    let choices: [Vec<_>; 3] = [
        others().filter(claims).cloned().collect(),
        others().filter(is_unknown).cloned().collect(),
        backends.to_vec(),
    ];
    choices
        .into_iter()
        .find(|it| !it.is_empty())
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_tells_the_goals_and_the_files() {
        let goals =
            |backend| Vec::from_iter(ALL_TOOLS.iter().copied().filter(|it| has_tool(backend, it)));
        assert_eq!(goals("pants.backend.experimental.tools.yamllint"), ["lint"]);
        assert_eq!(goals("pants.backend.tools.taplo"), REWRITES);
        assert_eq!(
            goals("pants.backend.experimental.python.typecheck.pytype"),
            ["check"]
        );
        assert_eq!(
            goals("pants.backend.experimental.scala.lint.scalafmt"),
            REWRITES
        );
        assert!(goals("pants.backend.awslambda.python").is_empty());
        assert!(takes_file(
            "pants.backend.codegen.protobuf.lint.buf",
            "a/b.proto"
        ));
        assert!(!takes_file(
            "pants.backend.codegen.protobuf.lint.buf",
            "a/b.py"
        ));
    }

    #[test]
    fn a_type_is_put_down_to_the_backend_that_its_name_suggests() {
        let backends = [
            "pants.backend.awslambda.python",
            "pants.backend.tools.taplo",
            "ours",
        ]
        .map(String::from);
        assert_eq!(
            declaring("python_aws_lambda_function", &backends),
            backends[..1]
        );
        assert_eq!(declaring("release_bundle", &backends), ["ours"]);
    }
}
