//! Resolves for every platform, with uv.

use serde_json::{Value, json};
use tenon_sdk::prelude::*;

use super::order::Order;
use super::sources::Sources;
use crate::runtime::constraints::Constraints;
use crate::runtime::lockfile::Format;
use crate::runtime::uv::uv_resolver;
use crate::settings::Python;

/// Pants' name for the project that stands for a resolve.
pub const PROJECT_PREFIX: &str = "pants-lockfile-for-";

/// `project` is the folder of the user's own uv project, if it is that which is locked.
async fn run(
    order: &Order,
    command: &[&str],
    more: Vec<String>,
    input: Digest,
    project: Option<&str>,
    output: &str,
) -> Result<String> {
    let sources = Sources::parse(&order.choices.sources).await?;
    let description = format!("Lock the resolve {}", order.name);
    let (mut process, mut uv) =
        uv_resolver(description, &order.interpreter, command, &sources.names()).await?;
    process.unkeyed_env.extend(sources.variables);
    if project.is_some() {
        // A project of uv's own says itself how its indexes are searched.
        uv.retain(|flag| !flag.starts_with("--index-strategy"));
    }
    uv.extend(
        order
            .choices
            .uploaded_prior_to
            .iter()
            .map(|date| format!("--exclude-newer={date}")),
    );
    let mut process = process
        .args(uv)
        .args(more)
        .input(input)
        .outputs([output])
        .cache(CachePolicy::Never);
    process.cwd = project.unwrap_or_default().into();
    Ok(trees::text_at(&process.succeed().await?.output, output)
        .await?
        .unwrap_or_default())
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
    let sources = Sources::parse(&order.choices.sources).await?;
    // uv applies a source only to a project that the file requires, so a group requires them all.
    let tied = Vec::from_iter(sources.projects.keys().cloned());
    if !tied.is_empty() {
        settings["index"] = sources.indexes.into_values().collect();
        settings["sources"] = json!(sources.projects);
    }
    let project = json!({
        "name": format!("{PROJECT_PREFIX}{}", order.name),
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

/// `for_pex` asks for what pex's format can hold: one version of each project, for Linux and macOS.
pub async fn lock(order: &Order, for_pex: bool) -> Result<String> {
    let mut settings = json!({
        "package": false,
        "override-dependencies": order.choices.overrides,
        "exclude-dependencies": order.choices.excludes,
    });
    let (mut files, mut flags) = (
        Vec::new(),
        binary_flags(order, ["--no-binary-package", "--no-build-package"]),
    );
    settings["constraint-dependencies"] = json!(order.choices.constraints);
    if for_pex {
        settings["constraint-dependencies"] =
            json!([&order.choices.constraints[..], &order.kept].concat());
        settings["environments"] = json!(["sys_platform == 'linux' or sys_platform == 'darwin'"]);
        flags.push("--fork-strategy=fewest".into());
    } else if let Some(old) = order.old.as_deref().filter(|_| !order.kept.is_empty()) {
        files.push(("uv.lock", old));
    }
    let text = project_file(order, settings).await?;
    files.push(("pyproject.toml", &text));
    run(
        order,
        &["lock"],
        flags,
        trees::of_texts(&files).await?,
        None,
        "uv.lock",
    )
    .await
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
    run(
        order,
        &["lock"],
        Vec::from_iter(order.kept.is_empty().then(|| "--upgrade".into())),
        input,
        Some(directory),
        "uv.lock",
    )
    .await
}

/// Writes a `pylock.toml`, or a requirements file with hashes.
pub async fn compile(order: &Order, format: Format) -> Result<String> {
    let output = if format == Format::Pylock {
        "pylock.toml"
    } else {
        "pins.txt"
    };
    if !order.choices.sources.is_empty() {
        let error = Error::new(format!(
            "Tenon cannot tie a project to an index in the format of `{}`",
            order.path
        ));
        return Err(error
            .at_option("python.resolves_to_sources")
            .hint("use pex's format or uv's"));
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
    run(
        order,
        &["pip", "compile"],
        flags,
        trees::of_texts(&inputs).await?,
        None,
        output,
    )
    .await
}
