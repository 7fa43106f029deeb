//! Generates Python with the machine's Apache Thrift, and says which modules that gives.

use std::collections::BTreeSet;

use tenon_sdk::hooks::{GenerateSources, InferDependencies, Inference, Inferred, Produces};
use tenon_sdk::imports::required_root;
use tenon_sdk::options::of_this_environment;
use tenon_sdk::prelude::*;
use tenon_sdk::process::{SANDBOX, Tool};
use tenon_sdk::python::{ListModules, Module, SOURCE, runtime_library};

use crate::graph::{BACKEND, THRIFT, all_thrifts};
use crate::outline::Outline;

const PROGRAM: &str = ".tenon/thrift";
const OUTPUT: &str = ".tenon/generated";

options! {
    /// The compiler of Apache Thrift, which comes from the machine.
    struct Compiler in "apache-thrift" {
        /// Its major and minor version. No other is used.
        expected_version: String = "0.15",
        /// The folders in which to find it. `<PATH>` is yours.
        thrift_search_paths: Vec<String> = ["<PATH>"],
    }
}

options! {
    /// How Python is generated from `.thrift` files.
    struct Options in "python-thrift" {
        /// The options of the compiler's generator `py`, such as `slots`.
        options: Vec<String>,
        /// Whether a file depends on the requirement that provides `thrift`.
        infer_runtime_dependency: bool = true,
    }
}

pub fn backend() -> Backend {
    let resolve = Field::string(
        "thrift.python_resolve",
        "The entry of `[python].resolves` that its Python belongs to.",
    );
    let like = SOURCE.into();
    Backend::new(
        "pants.backend.codegen.thrift.apache.python",
        "Generates Python from `.thrift` files.",
    )
    .requires(BACKEND)
    .requires("pants.backend.python")
    .options(Compiler::scope())
    .options(Options::scope())
    .add_field(&[THRIFT], resolve.falls_back_to("python.default_resolve"))
    .rule::<compiler>()
    .implement::<ListModules, modules>(&[], ())
    .implement::<InferDependencies, infer_runtime>(&[THRIFT], ())
    .implement::<GenerateSources, generate_python>(&[THRIFT], Produces { like })
}

#[rule]
async fn modules() -> Result<Vec<Module>> {
    let mut found = Vec::new();
    for thrift in all_thrifts().await? {
        let outline = Outline::read(thrift.target.source()?).await?;
        let stem = files::name(&thrift.name).trim_end_matches(".thrift");
        let package = outline.namespace.as_deref().unwrap_or(stem);
        let services = outline.services.iter().map(String::as_str);
        let names = ["ttypes", "constants"].into_iter().chain(services);
        found.extend(names.map(|name| Module {
            module: format!("{package}.{name}"),
            address: thrift.target.address.clone(),
            resolve: thrift.resolve.clone(),
            is_stub: false,
        }));
    }
    Ok(found)
}

#[rule]
async fn infer_runtime(request: Inference) -> Result<Inferred> {
    let mut inferred = Inferred::default();
    if Options::infer_runtime_dependency().await?
        && let Some(library) =
            runtime_library(&request, "thrift", "thrift", "python-thrift").await?
    {
        inferred.add(library);
    }
    Ok(inferred)
}

fn process(description: String, tool: Tool) -> Process {
    Process::new(description, [format!("{SANDBOX}/{PROGRAM}")])
        .expands_sandbox()
        .tool(PROGRAM, tool)
}

/// The first on the search path that has the expected version.
#[rule]
async fn compiler() -> Result<Tool> {
    let (expected, search_path) = try_join!(
        Compiler::expected_version(),
        of_this_environment("apache-thrift", "thrift_search_paths")
    )?;
    let mut others = String::new();
    for mut tool in system::every_program("thrift", &search_path).await? {
        let mut probe = process(format!("Ask {} for its version", tool.path), tool.clone());
        probe.local = true;
        let said = probe.args(["-version"]).succeed().await?.console().await?;
        let version = said.split_whitespace().nth(2).unwrap_or_default();
        if version.split('.').take(2).eq(expected.split('.')) {
            tool.identity += &said;
            return Ok(tool);
        }
        others += &format!("\n  {} is {version}", tool.path);
    }
    let error = Error::environment(format!(
        "there is no `thrift` of the version {expected} in {search_path:?}{others}"
    ));
    Err(error.hint(
        "install it, or set `expected_version` or `thrift_search_paths` in `[apache-thrift]`",
    ))
}

#[rule]
async fn generate_python(address: Address) -> Result<Digest> {
    let roots = [address.clone()];
    let (members, options) = try_join!(
        targets::with_closure(&roots, Traversal::USUAL),
        Options::options()
    )?;
    let path = members[0].source()?;
    let included = members.iter().filter(|it| it.is(THRIFT));
    let included = Vec::from_iter(included.flat_map(|it| it.sources.clone()));
    let (sources, root, include_roots) = try_join!(
        files::snapshot(&included),
        required_root(path),
        all(included.iter().map(|it| required_root(it)))
    )?;

    let input = [
        Entry::tree("", sources),
        Entry::tree(OUTPUT, trees::build(&[]).await?),
    ];
    let includes = BTreeSet::from_iter(include_roots).into_iter();
    let generator = match options.is_empty() {
        true => "py".into(),
        false => format!("py:{}", options.join(",")),
    };
    let mut process = process(format!("Generate Python from {address}"), compiler().await?)
        .input(trees::build(&input).await?)
        .args(includes.flat_map(|it| ["-I".into(), format!("./{it}")]))
        .args(["-out", OUTPUT, "--gen", &generator, &format!("./{path}")])
        .outputs([OUTPUT]);
    process.relative_paths = true;
    let generated = trees::subtree(&process.succeed().await?.output, OUTPUT).await?;
    trees::build(&[Entry::tree(root, generated)]).await
}
