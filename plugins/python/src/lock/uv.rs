//! Resolves for every platform, with uv.

use serde_json::json;
use tenon_sdk::prelude::*;

use super::order::Order;
use crate::runtime::constraints::Constraints;
use crate::runtime::lockfile::Format;
use crate::runtime::uv::uv_process;
use crate::settings::Python;

/// Pants' name for the project that stands for a resolve.
pub const PROJECT_PREFIX: &str = "pants-lockfile-for-";

async fn run(
    order: &Order,
    command: &[&str],
    more: Vec<String>,
    input: Digest,
    cwd: &str,
    output: &str,
) -> Result<String> {
    let (process, uv) = uv_process(
        format!("Lock the resolve {}", order.name),
        &order.interpreter,
        command,
    )
    .await?;
    let mut process = process
        .args(uv)
        .args(more)
        .input(input)
        .outputs([output])
        .cache(CachePolicy::Never);
    process.cwd = cwd.into();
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
        flags(&order.no_binary, no_wheel),
        flags(&order.only_binary, no_source),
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

/// `for_pex` asks for what pex's format can hold: one version of each project, for Linux and macOS.
pub async fn lock(order: &Order, for_pex: bool) -> Result<String> {
    let mut settings = json!({
        "package": false,
        "override-dependencies": order.overrides,
        "exclude-dependencies": order.excludes,
    });
    let (mut files, mut flags) = (
        Vec::new(),
        binary_flags(order, ["--no-binary-package", "--no-build-package"]),
    );
    settings["constraint-dependencies"] = json!(order.constraints);
    if for_pex {
        settings["constraint-dependencies"] = json!([&order.constraints[..], &order.kept].concat());
        settings["environments"] = json!(["sys_platform == 'linux' or sys_platform == 'darwin'"]);
        flags.push("--fork-strategy=fewest".into());
    } else if let Some(old) = order.old.as_deref().filter(|_| !order.kept.is_empty()) {
        files.push(("uv.lock", old));
    }
    let name = format!("{PROJECT_PREFIX}{}", order.name);
    let project = json!({
        "name": name,
        "version": "0.0.0",
        "requires-python": python_range(order).await?.0,
        "dependencies": order.requirements,
    });
    let text = toml::to_string(&json!({"project": project, "tool": {"uv": settings}}))
        .map_err(Error::bug)?;
    files.push(("pyproject.toml", &text));
    run(
        order,
        &["lock"],
        flags,
        trees::of_texts(&files).await?,
        "",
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
        directory,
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
    let lists = [
        &order.requirements,
        &[&order.constraints[..], &order.kept].concat(),
        &order.overrides,
        &order.excludes,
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
        "",
        output,
    )
    .await
}
