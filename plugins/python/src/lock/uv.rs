//! Resolves for every platform, with uv.

use serde_json::{Value, json};
use tenon_sdk::prelude::*;

use super::order::Order;
use super::sources::Sources;
use crate::requirements::Requirement;
use crate::runtime::constraints::Constraints;
use crate::runtime::local_files::{hashed, identities};
use crate::runtime::lockfile::Format;
use crate::runtime::uv::{keyed_by_build_variables, keyed_by_offer, uv_process};
use crate::settings::Python;

/// Pants' name for the project that stands for a resolve.
pub const PROJECT_PREFIX: &str = "pants-lockfile-for-";

/// A command of uv's that writes `output`.
async fn process(
    order: &Order,
    command: &[&str],
    more: Vec<String>,
    input: Digest,
    output: &str,
) -> Result<Process> {
    let sources = Sources::of(order).await?;
    let reserved = sources.names();
    let description = format!("Lock the resolve {}", order.name);
    let search = order.search(&reserved).await;
    let (mut process, uv) = uv_process(description, &order.interpreter, command, search).await?;
    process.unkeyed_env.extend(sources.variables);
    let date = order.choices.uploaded_prior_to.iter();
    Ok(process
        .args(uv)
        .args(date.map(|date| format!("--exclude-newer={date}")))
        .args(
            order
                .origins
                .allows_prereleases
                .then_some("--prerelease=allow"),
        )
        .args(more)
        .input(input)
        .outputs([output])
        .cache(CachePolicy::Never))
}

async fn written_by(process: Process) -> Result<String> {
    let output = process.succeed().await?.output;
    let text = trees::text_at(&output, &process.outputs[0]).await?;
    Ok(text.unwrap_or_default())
}

/// The flags for the options that `uv lock` and `uv pip compile` spell differently.
fn binary_flags(order: &Order, [no_wheel, no_source]: [&str; 2]) -> Vec<String> {
    let flags = |projects: &[String], flag: &str| {
        let spell = |project: &String| {
            if project == ":all:" && flag.ends_with("-package") {
                flag.replace("-package", "")
            } else {
                format!("{flag}={project}")
            }
        };
        projects
            .iter()
            .filter(|project| *project != ":none:")
            .map(spell)
            .collect::<Vec<_>>()
    };
    [
        flags(&order.choices.no_binary, no_wheel),
        flags(&order.choices.only_binary, no_source),
    ]
    .concat()
}

/// uv takes one range, so alternatives become the range that spans them.
async fn python_range(order: &Order) -> Result<(String, String)> {
    let allowed = Constraints::parse(&order.pythons)?
        .minor_versions(&Python::interpreter_versions_universe().await?);
    let oldest = allowed
        .first()
        .map_or(order.interpreter.marker("python_version"), String::as_str);
    let range = match &order.pythons[..] {
        [only] => only.trim_start_matches(char::is_alphabetic).to_owned(),
        _ => format!(">={oldest}"),
    };
    Ok((range, oldest.into()))
}

/// A `pyproject.toml` that stands for the resolve. `settings` go in `tool.uv`.
async fn project_file(order: &Order, mut settings: Value) -> Result<String> {
    let sources = Sources::of(order).await?;
    // uv applies a source only to a project that the file requires, so a group requires them all.
    let tied = sources.requirements();
    if !tied.is_empty() {
        settings["index"] = sources.indexes.into_values().collect();
        settings["sources"] = json!(sources.projects);
    }
    let project = json!({
        "name": format!("{PROJECT_PREFIX}{}", order.name).trim_end_matches('-'),
        "version": "0.0.0",
        "requires-python": python_range(order).await?.0,
        "dependencies": order.requirements,
    });
    let mut document = json!({"project": project, "tool": {"uv": settings}});
    if !tied.is_empty() {
        document["dependency-groups"] = json!({"sources": tied});
    }
    toml::to_string(&document).map_err(Error::bug)
}

fn settings(order: &Order) -> Value {
    json!({
        "package": false,
        "override-dependencies": order.choices.overrides,
        "exclude-dependencies": order.choices.excludes,
        "constraint-dependencies": order.choices.constraints,
    })
}

/// `uv lock`, for a project that stands for the resolve.
async fn locking(order: &Order, settings: Value, old: Option<&str>) -> Result<Process> {
    let project = project_file(order, settings).await?;
    let mut files = vec![("pyproject.toml", project.as_str())];
    files.extend(old.map(|text| ("uv.lock", text)));
    let flags = binary_flags(order, ["--no-binary-package", "--no-build-package"]);
    process(
        order,
        &["lock"],
        flags,
        trees::of_texts(&files).await?,
        "uv.lock",
    )
    .await
}

/// `for_pex` asks for what pex's format can hold: one version of each project, for Linux and macOS.
pub async fn lock(order: &Order, for_pex: bool) -> Result<String> {
    let mut settings = settings(order);
    if !for_pex {
        let old = order.old.as_deref().filter(|_| !order.kept.is_empty());
        return written_by(locking(order, settings, old).await?).await;
    }
    settings["constraint-dependencies"] =
        json!([&order.choices.constraints[..], &order.kept].concat());
    settings["environments"] = json!(["sys_platform == 'linux' or sys_platform == 'darwin'"]);
    let process = locking(order, settings, None).await?;
    written_by(process.args(["--fork-strategy=fewest"])).await
}

/// A lockfile for the order's interpreter alone, which is made once and then cached.
pub async fn lock_for_interpreter(order: &Order) -> Result<String> {
    let names = [
        "sys_platform",
        "platform_machine",
        "platform_python_implementation",
    ];
    let here = names.map(|name| format!("{name} == '{}'", order.interpreter.marker(name)));
    let mut settings = settings(order);
    settings["environments"] = json!([here.join(" and ")]);
    settings["required-environments"] = settings["environments"].clone();

    let process = locking(order, settings, None).await?;
    let mut process = keyed_by_offer(keyed_by_build_variables(process).await?).await?;
    process.description = format!("Resolve {}", order.requirements.join(", "));
    // A project in a folder says there what it requires, and an index may be a folder too.
    let texts = order.requirements.iter().chain(&order.choices.constraints);
    let urls = texts.filter_map(|it| Some(Requirement::parse(it).ok()?.url()?.to_owned()));
    let tied = order
        .origins
        .ties
        .iter()
        .filter_map(|it| it.index.url.clone());
    process.salt += &hashed(identities(&Vec::from_iter(urls.chain(tied))).await?);
    written_by(process.cache(CachePolicy::Success)).await
}

/// Locks a project of uv's from its own files, as `uv lock` would.
pub async fn lock_project(order: &Order) -> Result<String> {
    let directory = files::parent(&order.path);
    let patterns = [
        "**/pyproject.toml",
        "uv.toml",
        "uv.lock",
        "README*",
        "LICEN[CS]E*",
    ]
    .map(String::from);
    let input = files::snapshot(&files::glob(directory, &patterns).await?).await?;
    let flags = Vec::from_iter(order.kept.is_empty().then(|| "--upgrade".into()));
    let mut process = process(order, &["lock"], flags, input, "uv.lock").await?;
    process.cwd = directory.into();
    // The project says itself how its indexes are searched, and uv finds their logins by name.
    process
        .argv
        .retain(|flag| !flag.starts_with("--index-strategy"));
    let logins = ["UV_INDEX_*_USERNAME", "UV_INDEX_*_PASSWORD"];
    let logins = environment(&system::readable_variables(&logins).await?).await?;
    process.unkeyed_env.extend(logins);
    written_by(process).await
}

/// Writes a `pylock.toml`, or a requirements file with hashes.
pub async fn compile(order: &Order, format: Format) -> Result<String> {
    let output = if format == Format::Pylock {
        "pylock.toml"
    } else {
        "pins.txt"
    };
    if !Sources::of(order).await?.projects.is_empty() {
        let error = Error::new(format!(
            "Tenon cannot tie a project to an index in the format of `{}`",
            order.path
        ));
        let error = match order.origins.ties.first() {
            Some(tie) => error.at(&tie.path, 0),
            None => error.at_option("python.resolves_to_sources"),
        };
        return Err(error.hint("use pex's format or uv's"));
    }
    let lists = [
        &order.requirements,
        &[&order.choices.constraints[..], &order.kept].concat(),
        &order.choices.overrides,
        &order.choices.excludes,
    ]
    .map(|list| list.join("\n"));
    let inputs: Vec<_> = ["in.txt", "constraints.txt", "overrides.txt", "excludes.txt"]
        .into_iter()
        .zip(lists.iter().map(String::as_str))
        .collect();
    let mut flags = binary_flags(order, ["--no-binary", "--only-binary"]);
    flags.extend([
        format!("--output-file={output}"),
        format!("--python-version={}", python_range(order).await?.1),
    ]);
    let fixed = [
        "in.txt",
        "--constraints=constraints.txt",
        "--overrides=overrides.txt",
        "--excludes=excludes.txt",
        "--universal",
        "--generate-hashes",
        "--no-header",
        "--no-annotate",
    ];
    flags.extend(fixed.map(String::from));
    let input = trees::of_texts(&inputs).await?;
    written_by(process(order, &["pip", "compile"], flags, input, output).await?).await
}
