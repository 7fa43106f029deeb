//! Targets that belong to no language, and the files that stand for them.

use tenon_sdk::hooks::{BOOKKEEPING, FILE, GenerateSources, Produces, RESOURCE, sources_of};
use tenon_sdk::prelude::*;
use tenon_sdk::targets::Call;

pub fn declare(backend: Backend) -> Backend {
    let one_file = |name, kind, help| {
        TargetType::new(name, help)
            .traits(&[kind])
            .fields([Field::dependencies(), Field::source()])
    };
    let like = |kind: &str| Produces { like: kind.into() };
    let relocated = TargetType::new(
        "relocated_files",
        "The files of other targets, at another path in sandboxes and packages.",
    )
    .fields([
        Field::addresses(
            "core.files_targets",
            "The `file` and `files` targets to move.",
        )
        .required(),
        Field::string(
            "core.src",
            "The start of their paths to remove, or \"\" for none.",
        )
        .required(),
        Field::string(
            "core.dest",
            "What to put in its place, or \"\" for nothing.",
        )
        .required(),
    ]);
    backend
        .target_type(TargetType::new("target", "A name for a group of dependencies.").fields([Field::dependencies()]))
        .target_type(one_file("file", FILE, "A file that code opens by its path from the build root."))
        .target_type(one_file("resource", RESOURCE, "A file that is part of a package of code, under its source root."))
        .target_type(TargetType::for_each_file("files", "file", Field::sources().required()))
        .target_type(TargetType::for_each_file("resources", "resource", Field::sources().required()))
        .target_type(relocated).wrapper_type("resources", RESOURCE, &[])
        .target_type(one_file("_lockfile", BOOKKEEPING, "A lockfile."))
        .target_type(TargetType::for_each_file("_lockfiles", "_lockfile", Field::sources()))
        .target_type(TargetType::new("_generator_sources_helper", "The file that a generator reads.").traits(&[BOOKKEEPING]).fields([Field::source()]))
        .value_function("http_source", "A download as the `source` of a `file` or `resource`: `http_source(url, len=, sha256=, filename=)`.")
        .value_function("per_platform", "A `source` for each platform: `per_platform(linux_x86_64=, linux_arm64=, macos_x86_64=, macos_arm64=)`.")
        .hook::<GenerateSources>("Makes the files that stand for a target.")
        .implement::<GenerateSources, relocate>(&["relocated_files"], like(FILE))
        .implement::<GenerateSources, computed_source>(&[FILE], like(FILE))
        .implement::<GenerateSources, computed_source>(&[RESOURCE], like(RESOURCE))
}

#[rule]
async fn relocate(address: Address) -> Result<Digest> {
    let target = targets::one(&address).await?;
    let tree = sources_of(&target.referenced("files_targets").await?, &[FILE]).await?;
    let path = |field| {
        let outside = || {
            Error::new(format!(
                "the `{field}` of {address} leads out of the repository"
            ))
            .at_field(&address, field)
        };
        files::normalize(target.string(field).unwrap_or_default()).ok_or_else(outside)
    };
    let (from, to) = (path("src")?, path("dest")?);
    let moved =
        |entry: Entry| match files::relative(&entry.path, &from).filter(|rest| !rest.is_empty()) {
            Some(rest) => Ok(entry.clone().moved_to(files::join(&to, rest))),
            None => Err(Error::new(format!(
                "`{}` is not inside `{from}`, the `src` of {address}",
                entry.path
            ))
            .at_field(&address, "src")),
        };
    trees::build(
        &trees::leaves(&tree)
            .await?
            .into_iter()
            .map(moved)
            .collect::<Result<Vec<_>>>()?,
    )
    .await
}

/// The file of a target whose `source` is a call, or names a file that is missing.
#[rule]
async fn computed_source(address: Address) -> Result<Digest> {
    let target = targets::one(&address).await?;
    let invalid = |problem: &str| {
        Error::new(format!("the `source` of {address} {problem}")).at_field(&address, "source")
    };
    let as_call = |value: &serde_json::Value| serde_json::from_value::<Call>(value.clone()).ok();
    let mut source = target.fields["source"].clone();
    if let Some(call) = as_call(&source).filter(|call| call.function == "per_platform") {
        let platform = crate::environments::platform().await?;
        source = call
            .kwargs
            .get(&platform)
            .cloned()
            .ok_or_else(|| invalid(&format!("has nothing for {platform}")))?;
    }
    if let Some(file) = source.as_str() {
        return files::snapshot(
            &files::existing(vec![files::join(&target.directory, file)]).await?,
        )
        .await;
    }
    let call = as_call(&source)
        .filter(|call| call.function == "http_source")
        .ok_or_else(|| invalid("is neither a path nor an `http_source`"))?;
    let text = |name| call.kwargs.get(name).and_then(|value| value.as_str());
    let (url, size) = (
        call.args
            .first()
            .and_then(|url| url.as_str())
            .or(text("url")),
        call.kwargs.get("len").and_then(|len| len.as_u64()),
    );
    let (Some(url), Some(size), Some(sha256)) = (url, size, text("sha256")) else {
        return Err(invalid("needs a URL, `len` and `sha256`"));
    };
    let name = text("filename").unwrap_or(files::name(url.split(['?', '#']).next().unwrap_or(url)));
    if name.is_empty() || name.contains('/') {
        return Err(invalid("needs a `filename` without a slash"));
    }
    let blob = trees::download(url, sha256, Some(size))
        .await
        .map_err(|error| error.at_field(&address, "source"))?;
    trees::build(&[Entry::file(files::join(&target.directory, name), blob)]).await
}
