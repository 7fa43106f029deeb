//! Uploads distributions with twine.

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{Publish, PublishRequest, Published};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::python::PythonTool;

use super::distribution::package_distribution;
use crate::runtime::PINS;

const TWINE: PythonTool = PythonTool::pinned("twine", "twine", PINS);
const CREDENTIALS: [&str; 3] = ["TWINE_USERNAME", "TWINE_PASSWORD", "TWINE_REPOSITORY_URL"];

options! {
    /// The uploader of distributions. It takes `TWINE_USERNAME` and `TWINE_PASSWORD` from your
    /// environment, and for `@name` also those with `_NAME` at the end.
    struct Twine in "twine" {
        /// Do not run it.
        skip: bool = false,
        /// More arguments for it.
        args: Words,
        /// The path of its configuration, instead of the `.pypirc` in the build root or your home.
        config: Option<String>,
        /// Use the `.pypirc` in the build root.
        config_discovery: bool = true,
        /// A file of PEM certificates to trust. `<inherit>` is `[GLOBAL].ca_certs_path`.
        ca_certs_path: String = "<inherit>",
    }
}

pub fn declare(backend: Backend) -> Backend {
    TWINE
        .declare(backend.options(crate::runtime::with_fixed_program(
            Twine::scope(),
            "publish",
        )))
        .implement::<Publish, publish_distribution>(&["python_distribution"], ())
}

/// The files are named where they are, so that no password gets into the store.
async fn file_flags(options: &Twine) -> Result<Vec<String>> {
    let (root, inherited) = try_join!(
        system::build_root(),
        get::<Option<String>>("GLOBAL", "ca_certs_path")
    )?;
    let absolute = |path: &str| {
        if path.starts_with('/') {
            path.to_owned()
        } else {
            files::join(&root, path)
        }
    };
    let is_discovered = options.config_discovery
        && !system::find(&[system::escape(&absolute(".pypirc"))]).await?[0].is_empty();
    let config = options
        .config
        .as_deref()
        .or(is_discovered.then_some(".pypirc"));
    let certificates = if options.ca_certs_path == "<inherit>" {
        inherited.as_deref()
    } else {
        Some(options.ca_certs_path.as_str())
    };
    let flags = [
        ("--config-file", config),
        ("--cert", certificates.filter(|path| !path.is_empty())),
    ];
    Ok(flags
        .into_iter()
        .filter_map(|(flag, path)| Some(format!("{flag}={}", absolute(path?))))
        .collect())
}

#[rule(effect)]
async fn publish_distribution(request: PublishRequest) -> Result<Vec<Published>> {
    let (target, options) = try_join!(targets::one(&request.target), Twine::read())?;
    let repositories = target.strings("repositories");
    let reasons = [
        (options.skip, "by `[twine].skip`"),
        (target.flag("skip_twine"), "by its `skip_twine`"),
        (repositories.is_empty(), "since it has no `repositories`"),
    ];
    if let Some((_, reason)) = reasons.iter().find(|(applies, _)| *applies) {
        return Ok(vec![Published::skipped(vec![target.address], reason)]);
    }
    let (built, twine, flags) = try_join!(
        package_distribution(request.target),
        TWINE.virtualenv(&[], &[]),
        file_flags(&options)
    )?;
    let mut uploads = Vec::new();
    for repository in repositories {
        let mut process = twine
            .process(
                format!("Upload {}", target.address),
                "twine",
                built.files.clone(),
            )
            .await?;
        let mut destination = repository.clone();
        let flag = match (
            repository.strip_prefix('@'),
            repository
                .split_once("://")
                .zip(repository.rsplit_once('@')),
        ) {
            (Some(alias), _) => {
                let suffix = format!("_{}", alias.replace('-', "_").to_uppercase());
                let own = environment(&CREDENTIALS.map(|name| format!("{name}{suffix}"))).await?;
                process.unkeyed_env.extend(
                    own.into_iter()
                        .map(|(name, value)| (name.trim_end_matches(&suffix).to_owned(), value)),
                );
                format!("--repository={alias}")
            }
            (None, login) => {
                destination = login.map_or(destination, |((scheme, _), (_, rest))| {
                    format!("{scheme}://{rest}")
                });
                format!("--repository-url={repository}")
            }
        };
        process.network = true;
        let process = process
            .args(["upload", "--non-interactive"])
            .args(&flags)
            .args(options.args.iter())
            .args([flag]);
        let mut attached =
            Attached::sandboxed(process.args(built.paths.iter().map(|path| format!("./{path}"))));
        attached.whole_env = true;
        uploads.push(Published::tried(
            built.paths.clone(),
            &destination,
            attached.run().await?,
        ));
    }
    Ok(uploads)
}
