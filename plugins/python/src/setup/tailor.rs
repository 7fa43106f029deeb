//! Proposes targets for Python files and lists of requirements.

use tenon_sdk::hooks::{Proposal, Tailor, TailorRequest};
use tenon_sdk::prelude::*;

use super::is_named;
use crate::entry_point::{EntryPoint, module_name, required_source_root};
use crate::requirements::read_requirements;
use crate::target_types::{TEST_FILES, TEST_HELPERS};

options! {
    struct Tailoring in "python" {
        /// Whether `tailor` adds targets for Python files.
        tailor_source_targets: bool = true,
        /// Whether it passes over a directory that has only an empty `__init__.py`.
        tailor_ignore_empty_init_files | "tailor_ignore_solitary_init_files": bool = true,
        /// Whether it adds targets for lists of requirements.
        tailor_requirements_targets: bool = true,
        /// Whether it adds a `pex_binary` for each file that can be run.
        tailor_pex_binary_targets: bool = false,
        /// Whether it adds a `resource` for each `py.typed`.
        tailor_py_typed_targets: bool = true,
        /// The names of the files that it takes for tests.
        tailor_test_file_globs: Vec<String> = TEST_FILES,
        /// The names of the files that it takes for helpers of tests.
        tailor_testutils_file_globs: Vec<String> = TEST_HELPERS,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(Tailoring::scope())
        .implement::<Tailor, tailor_python>(&[], ())
}

#[rule]
async fn tailor_python(request: TailorRequest) -> Result<Vec<Proposal>> {
    let (options, mut proposals) = (Tailoring::read().await?, Vec::new());
    let named = |patterns: &'static [&str]| {
        request
            .unowned
            .iter()
            .filter(move |path| is_named(path, patterns))
    };
    let is_test = |path: &&String| is_named(path, &options.tailor_test_file_globs);
    let is_helper = |path: &&String| is_named(path, &options.tailor_testutils_file_globs);
    if options.tailor_source_targets {
        let code = named(&["*.py", "*.pyi"]).filter(|path| !is_test(path) && !is_helper(path));
        for proposal in Proposal::by_directory("python_sources", None, code) {
            let is_hollow = match &proposal.files[..] {
                [only]
                    if options.tailor_ignore_empty_init_files && only.starts_with("__init__.") =>
                {
                    files::read(&files::join(&proposal.directory, only))
                        .await?
                        .is_some_and(|bytes| bytes.trim_ascii().is_empty())
                }
                _ => false,
            };
            proposals.extend((!is_hollow).then_some(proposal));
        }
        proposals.extend(Proposal::by_directory(
            "python_tests",
            Some("tests"),
            request.unowned.iter().filter(is_test),
        ));
        proposals.extend(Proposal::by_directory(
            "python_test_utils",
            Some("test_utils"),
            request.unowned.iter().filter(is_helper),
        ));
    }
    if options.tailor_py_typed_targets {
        proposals.extend(
            named(&["py.typed"]).map(|path| Proposal::for_file("resource", "py_typed", path, "")),
        );
    }
    if options.tailor_requirements_targets {
        proposals.extend(for_requirements(&request.unowned).await?);
    }
    if options.tailor_pex_binary_targets {
        proposals.extend(for_binaries(&request.files).await?);
    }
    Ok(proposals)
}

pub fn is_requirements_file(path: &str) -> bool {
    is_named(path, &["*requirements*.txt"])
        || files::name(files::parent(path)) == "requirements" && path.ends_with(".txt")
}

/// The generators that would read a file: for each, its type, its name and its default `source`.
pub async fn generators_for(path: &str) -> Result<Vec<[&'static str; 3]>> {
    let plain = ["python_requirements", "reqs", "requirements.txt"];
    Ok(match files::name(path) {
        "Pipfile.lock" => vec![["pipenv_requirements", "pipenv", "Pipfile.lock"]],
        "pyproject.toml" => {
            let text = files::text(path).await?;
            let poetry = text.contains("[tool.poetry").then_some([
                "poetry_requirements",
                "poetry",
                "pyproject.toml",
            ]);
            let uv = (text.contains("[tool.uv") && text.contains("\ndev-dependencies"))
                .then_some(["uv_requirements", "uv", "pyproject.toml"]);
            [
                (text.contains("[project]") || text.contains("[dependency-groups]"))
                    .then_some(plain),
                poetry,
                uv,
            ]
            .into_iter()
            .flatten()
            .collect()
        }
        _ => Vec::from_iter(is_requirements_file(path).then_some(plain)),
    })
}

async fn for_requirements(unowned: &[String]) -> Result<Vec<Proposal>> {
    let mut proposals = Vec::new();
    for path in unowned {
        for [generator, name, usual] in generators_for(path).await? {
            match read_requirements(generator, path).await {
                Ok(found) if found.is_empty() && path.ends_with(".toml") => {}
                Ok(_) => proposals.push(Proposal::for_file(generator, name, path, usual)),
                Err(error) => {
                    error
                        .context(format!("so `{path}` gets no target"))
                        .warn()
                        .await?
                }
            }
        }
    }
    Ok(proposals)
}

async fn for_binaries(paths: &[String]) -> Result<Vec<Proposal>> {
    let mut started = Vec::new();
    for binary in targets::matching(["::"])
        .with_traits(["pex_binary"])
        .targets()
        .await?
    {
        if let Some(entry) = EntryPoint::of(&binary)? {
            started.push(entry.module_for(&binary).await?);
        }
    }
    let mut proposals = Vec::new();
    for path in paths
        .iter()
        .filter(|path| path.ends_with(".py") && !is_named(path, &TEST_FILES))
    {
        let text = String::from_utf8_lossy(&files::read(path).await?.unwrap_or_default())
            .replace('\'', "\"")
            .replace(' ', "");
        let is_main = files::name(path) == "__main__.py"
            || text
                .lines()
                .any(|line| line.starts_with("if__name__==\"__main__\":"));
        if is_main && !started.contains(&module_name(&required_source_root(path).await?, path)) {
            let mut proposal = Proposal::by_directory(
                "pex_binary",
                Some(files::name(path).trim_end_matches(".py")),
                [path],
            )
            .remove(0);
            proposal
                .fields
                .push(("entry_point".into(), files::name(path).into()));
            proposals.push(proposal);
        }
    }
    Ok(proposals)
}
