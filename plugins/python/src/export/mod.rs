//! Writes a virtualenv for each resolve, and settings that point editors at it.

mod own_code;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::json;
use tenon_sdk::effects::{Attached, Write};
use tenon_sdk::hooks::{Export, ExportRequest, source_root};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{Packages, SOURCE, VIRTUALENV, Virtualenv};

use crate::lock::validity::check_lockfile;
use crate::lock::{requirements_in, tools};
use crate::runtime::{interpreter, virtualenv, with_installed};
use crate::settings::{Python, resolves};

/// Says what a virtualenv was made from, so that an unchanged one is left alone.
const STAMP: &str = "tenon-export.json";

/// The exit code by which the script says that it found nothing to do.
const UNTOUCHED: i32 = 3;

/// The first line of the settings that are ours to replace.
const MARK: &str = "// Written by `tenon export`. Remove this line to keep your own changes.";

options! {
    struct ExportOptions in "export" {
        /// Make the source roots importable, in place, from every Python virtualenv.
        py_editable: bool = false,
        /// The same for these resolves, which also get the metadata and scripts of their distributions.
        py_editable_in_resolve: Vec<String>,
        /// The resolves whose generated sources go into their virtualenv.
        py_generated_sources_in_resolve: Vec<String>,
        /// Whether scripts ignore `PYTHONPATH` and the user's own packages.
        py_hermetic_scripts: bool = true,
        /// The resolves whose scripts do not ignore them.
        py_non_hermetic_scripts_in_resolve: Vec<String>,
        /// With editable source roots, write `pyrightconfig.json` and `.vscode/settings.json`,
        /// unless you have your own.
        py_editor_settings: bool = true,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let reason = "An export is always a copy, with the packages that a link would have.";
    backend
        .options(
            ExportOptions::scope()
                .without_effect(reason, &["py_resolve_format", "symlink_python_virtualenv"]),
        )
        .rule::<exported>()
        .implement::<Export, export_virtualenvs>(&[], ())
}

#[derive(Serialize, Deserialize)]
struct Exported {
    environment: Virtualenv,
    /// Those to make importable.
    source_roots: Vec<String>,
}

#[rule]
async fn exported(name: String) -> Result<Exported> {
    let (python, resolves, options) = try_join!(Python::read(), resolves(), ExportOptions::read())?;
    let packages = match resolves.lockfile(Some(&name)) {
        Some((_, lockfile)) => Packages::Locked {
            lockfile,
            resolve: name.clone(),
            requirements: None,
        },
        None if name == python.default_resolve => Packages::Resolved {
            requirements: requirements_in(&name).await?,
            constraints_file: python.requirement_constraints.clone(),
        },
        None => {
            let tool = tools()
                .await?
                .remove(&name)
                .ok_or_else(|| Error::bug(format!("there is no resolve `{name}`")))?;
            let chosen = tool
                .interpreter(&[python.constraints_of_resolve(&name)])
                .await?;
            return Ok(Exported {
                environment: virtualenv(chosen, vec![tool.packages]).await?,
                source_roots: Vec::new(),
            });
        }
    };
    let mut source_roots = BTreeSet::new();
    if options.py_editable || options.py_editable_in_resolve.contains(&name) {
        let mut code = targets::matching(["::"])
            .with_traits([SOURCE])
            .targets()
            .await?;
        code.retain(|target| {
            resolves
                .of(target)
                .is_ok_and(|own| ["", &name].contains(&own))
        });
        let directories: BTreeSet<_> = code
            .iter()
            .flat_map(|target| &target.sources)
            .map(|path| files::parent(path))
            .collect();
        source_roots.extend(
            all(directories.into_iter().map(source_root))
                .await?
                .into_iter()
                .flatten(),
        );
    }
    let constraint = python.constraints_of_resolve(&name);
    if let Packages::Locked { lockfile, .. } = &packages {
        check_lockfile(
            lockfile.clone(),
            name.clone(),
            [constraint.any_of.clone()].into(),
            Vec::new(),
        )
        .await?;
    }
    let chosen = interpreter(vec![constraint]).await?;
    let is_member = |target: &Target| {
        resolves
            .of(target)
            .is_ok_and(|own| ["", &name].contains(&own))
    };
    let mut own = Vec::new();
    if options.py_editable_in_resolve.contains(&name) {
        own.extend(own_code::editable_distributions(&chosen, &is_member).await?);
    }
    if options.py_generated_sources_in_resolve.contains(&name) {
        own.push(own_code::generated_sources(&chosen, &is_member).await?);
    }
    let environment = with_installed(virtualenv(chosen, vec![packages]).await?, own).await?;
    Ok(Exported {
        environment,
        source_roots: source_roots.into_iter().collect(),
    })
}

#[rule(effect)]
async fn export_virtualenvs(request: ExportRequest) -> Result<Vec<String>> {
    let (root, default, mut lines) = (
        system::build_root().await?,
        Python::default_resolve().await?,
        Vec::new(),
    );
    let options = ExportOptions::read().await?;
    for name in &request.resolves {
        let parent = files::join(&request.directory, &format!("python/virtualenvs/{name}"));
        if request.only_stale
            && system::find(&[system::escape(&files::join(&root, &parent))]).await?[0].is_empty()
        {
            continue;
        }
        let Exported {
            environment,
            source_roots,
        } = exported(name.clone())
            .await
            .map_err(|error| error.context(format!("while exporting `{name}`")))?;
        let version = environment.interpreter.marker("python_full_version");
        let (folder, roots): (_, Vec<_>) = (
            format!("{parent}/{version}"),
            source_roots
                .iter()
                .map(|it| files::join(&root, it))
                .collect(),
        );
        let place = files::join(&root, &folder);
        let order = json!({
            "place": place,
            "root": root,
            "is_hermetic": options.py_hermetic_scripts && !options.py_non_hermetic_scripts_in_resolve.contains(name),
            "prompt": format!("{name}/{version}"),
            "source_roots": roots,
            "stamp": STAMP,
            "made_from": environment,
        })
        .to_string();
        let mut is_current = system::read_text(&files::join(&place, STAMP))
            .await?
            .is_some_and(|stamp| stamp == order);
        // Asked by name, it also looks whether the files are still as it wrote them.
        if !is_current || !request.only_stale {
            let script = trees::of_texts(&[
                ("export.py", include_str!("../scripts/export.py")),
                ("order.json", &order),
            ])
            .await?;
            let process = Process::new(
                format!("Export {name}"),
                [
                    &environment.interpreter.tool.path,
                    "-I",
                    "export.py",
                    VIRTUALENV,
                ],
            );
            let mut attached = Attached::sandboxed(
                environment
                    .add_to(process, VIRTUALENV, [script])
                    .await?
                    .expands_sandbox(),
            );
            // It writes into the repository, and reads its sandbox.
            attached.process.argv[2..]
                .iter_mut()
                .for_each(|path| *path = files::join(SANDBOX, path));
            attached
                .process
                .argv
                .extend(request.only_stale.then(|| "--keep-additions".into()));
            attached.in_workspace = true;
            is_current = match attached.run().await? {
                0 => false,
                UNTOUCHED => true,
                _ => {
                    return Err(Error::environment(format!(
                        "cannot write the virtualenv at `{folder}`"
                    )));
                }
            };
        }
        if !is_current || !request.only_stale {
            lines.push(format!(
                "{} the virtualenv of `{name}` at {folder}",
                if is_current { "Kept" } else { "Wrote" }
            ));
        }
        if request.programs.contains(name) && !(is_current && request.only_stale) {
            lines.push(link_program(name, &root, &folder, &request.directory).await?);
        }
        let is_main = *name == default || request.resolves.len() == 1;
        if is_main && !source_roots.is_empty() && options.py_editor_settings {
            lines.extend(editor_settings(&root, &folder, &source_roots, request.only_stale).await?);
        }
    }
    Ok(lines)
}

/// Links a tool's program, which has its name, in the folder `bin` of the export.
async fn link_program(name: &str, root: &str, virtualenv: &str, export: &str) -> Result<String> {
    let program = format!("{virtualenv}/bin/{name}");
    let place = system::escape(&files::join(root, &program));
    if system::find(&[place]).await?[0].is_empty() {
        let error = Error::new(format!("`{virtualenv}` has no program `{name}`"));
        return Err(error.at_option("export.bin"));
    }
    let inside = files::relative(&program, export).unwrap_or(&program);
    let link = files::join(export, &format!("bin/{name}"));
    let tree = trees::build(&[Entry::symlink(&link, format!("../{inside}"))]).await?;
    Write::new(tree).as_output().apply().await?;
    Ok(format!("Linked {link}"))
}

async fn editor_settings(
    root: &str,
    virtualenv: &str,
    source_roots: &[String],
    is_quiet: bool,
) -> Result<Vec<String>> {
    let roots: Vec<_> = source_roots
        .iter()
        .map(|root| if root.is_empty() { "." } else { root })
        .collect();
    let pyright = json!({
        "venvPath": files::parent(virtualenv),
        "venv": files::name(virtualenv),
        "extraPaths": roots,
    });
    let code = json!({
        "python.defaultInterpreterPath": format!("${{workspaceFolder}}/{virtualenv}/bin/python"),
        "python.analysis.extraPaths": roots,
    });
    // pyright would take a new file instead of the user's table.
    let has_table = files::read_text("pyproject.toml")
        .await?
        .is_some_and(|text| text.contains("[tool.pyright"));
    let mut lines = Vec::new();
    for (path, settings, is_taken) in [
        ("pyrightconfig.json", pyright, has_table),
        (".vscode/settings.json", code, false),
    ] {
        let (old, new) = (
            system::read_text(&files::join(root, path)).await?,
            format!("{MARK}\n{settings:#}\n"),
        );
        if old.as_ref().map_or(is_taken, |old| !old.starts_with(MARK)) {
            lines.extend((!is_quiet).then(|| {
                format!("Left your own settings as they are. For {path}, you may want {settings}")
            }));
        } else if old.as_ref() != Some(&new) {
            Write::new(trees::of_texts(&[(path, &new)]).await?)
                .apply()
                .await?;
            lines.push(format!("Wrote {path}"));
        }
    }
    Ok(lines)
}
