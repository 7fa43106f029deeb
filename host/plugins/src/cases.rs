//! `tenon plugin test`: runs transcripts against a component.
//!
//! A case has comment lines, then files under `-- PATH --`, then `-- steps --`. A step is `$ ` and a
//! line for bash, followed by its standard output, and by `[fails]` if it must exit with an error.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tenon_diagnostic::{Diagnostic, IoContext, Location, Result, text};
use tenon_options::{Invocation, Options};
use tenon_runtime::GAVE_UNKNOWN_KEY;
use tenon_store::check_relative_path;

use crate::pin::Pin;
use crate::{Asker, Builtins, Catalog, Effort, Pins, packed, tell};

#[derive(Default)]
struct Case {
    files: Vec<(String, String)>,
    /// Each command with what it should print.
    steps: Vec<(String, String)>,
}

/// What a step printed, with `[fails]` if it did, and its standard error.
type Outcome = (String, String);

impl Case {
    fn read(path: &Path) -> Result<Self> {
        let label = path.display().to_string();
        let mut case = Self::default();
        let mut in_steps = false;
        for (line, number) in text::decode(&label, &fs::read(path).on("read", path)?)?
            .lines()
            .zip(1..)
        {
            let heading = line
                .strip_prefix("-- ")
                .and_then(|rest| rest.strip_suffix(" --"));
            match (in_steps, heading, line.strip_prefix("$ ")) {
                (false, Some("steps"), _) => in_steps = true,
                (false, Some(file), _) => {
                    check_relative_path(file)
                        .map_err(|error| error.at(Location::line(&label, number)))?;
                    case.files.push((file.into(), String::new()));
                }
                (true, _, Some(command)) => case.steps.push((command.into(), String::new())),
                _ => {
                    let open = if in_steps {
                        case.steps.last_mut()
                    } else {
                        case.files.last_mut()
                    };
                    open.into_iter()
                        .for_each(|(_, text)| text.extend([line, "\n"]));
                }
            }
        }
        if case.steps.is_empty() {
            return Err(Diagnostic::input(format!("`{label}` has no steps"))
                .hint("after `-- steps --`, write `$ COMMAND` and its output"));
        }
        Ok(case)
    }

    /// Runs the steps in a new repository that has the plugin.
    fn run(
        &self,
        pin: &Pin,
        fresh_instances: bool,
        invocation: &Invocation,
    ) -> Result<Vec<Outcome>> {
        let scratch = tempfile::tempdir().on("create a folder in", std::env::temp_dir())?;
        let top = scratch.path().canonicalize().on("open", scratch.path())?;
        let (root, programs) = (top.join("repo"), top.join("bin"));
        [&root, &programs]
            .into_iter()
            .try_for_each(|folder| fs::create_dir(folder).on("create", folder))?;
        let link = std::env::current_exe()
            .and_then(|own| std::os::unix::fs::symlink(own, programs.join("tenon")));
        link.on("link Tenon into", &programs)?;
        for (name, content) in &self.files {
            let path = root.join(name);
            fs::create_dir_all(path.parent().unwrap_or(&root))
                .and_then(|()| fs::write(&path, content))
                .on("write", name)?;
        }
        Pins::edit(&root, &pin.name, |_| Ok(Some(pin.clone())))?;
        let step = |line: &str| {
            let mut bash = Command::new("bash");
            bash.args(["-o", "pipefail", "-c", line])
                .current_dir(&root)
                .stdin(Stdio::null());
            bash.env(
                "PATH",
                format!(
                    "{}:{}",
                    programs.display(),
                    invocation.variable("PATH").unwrap_or("")
                ),
            );
            bash.env("TENON_LOCAL_STORE_DIR", top.join("store"));
            bash.env("TENON_PLUGIN_CHECK_RESULTS", "true");
            let output = bash
                .env("TENON_PLUGIN_FRESH_INSTANCES", fresh_instances.to_string())
                .output()
                .on("start", "bash")?;
            let mut printed =
                String::from_utf8_lossy(&output.stdout).replace(&*root.to_string_lossy(), "$ROOT");
            printed += if printed.is_empty() || printed.ends_with('\n') {
                ""
            } else {
                "\n"
            };
            printed += if output.status.success() {
                ""
            } else {
                "[fails]\n"
            };
            Ok((
                printed,
                String::from_utf8_lossy(&output.stderr).into_owned(),
            ))
        };
        let outcomes = self
            .steps
            .iter()
            .map(|(command, _)| step(command))
            .collect();
        step("tenon daemon stop")?;
        outcomes
    }
}

/// Runs the cases, and returns the exit code. The plugin gets all that it asks for, as the cases can
/// run anything anyway.
pub async fn run_cases(
    builtins: &'static Builtins,
    invocation: &Invocation,
    options: &Options,
    component: Option<&str>,
    given: &[String],
) -> Result<i32> {
    // A project that another tool builds may need more than its sources.
    let is_built = fs::read("plugin.wasm").is_ok_and(|it| matches!(packed::unpack(&it), Ok(None)));
    let has_sources = !is_built && builtins.interpreter_of(&invocation.cwd).is_ok();
    let component = component.unwrap_or(if has_sources { "." } else { "plugin.wasm" });
    let packed = tempfile::NamedTempFile::new().on("create a file in", std::env::temp_dir())?;
    let mut file = invocation.cwd.join(component);
    if file.is_dir() {
        fs::write(&packed, packed::pack(builtins, &file)?).on("write", packed.path())?;
        file = packed.path().to_owned();
    }

    let bytes = fs::read(&file).on("read the plugin", component)?;
    let asker = Asker {
        invocation,
        options,
        effort: Effort::OnlyLocal,
        announce: &|message| tell(message),
    };
    let plugin = Catalog::new(builtins)
        .open(asker, component, bytes)
        .await
        .map_err(|error| match component.ends_with(".txt") {
            true => error.hint(format!(
                "the plugin comes first: `tenon plugin test plugin.wasm {}`",
                tenon_diagnostic::shell_word(component)
            )),
            false => error,
        })?;
    plugin
        .prepare(|message| tell(format!("{}: {message}", plugin.manifest.name)))
        .await?;
    let pin = Pin {
        name: plugin.manifest.name.clone(),
        source: file.display().to_string(),
        sha256: Some(plugin.digest().into()),
        grants: plugin.manifest.capabilities.clone(),
        ..Pin::default()
    };
    let (mut passed, mut failed) = (0, 0);
    for path in case_files(given)? {
        let case = Case::read(&path)?;
        let reused = case.run(&pin, false, invocation)?;
        let fresh = case.run(&pin, true, invocation)?;
        for ((command, expected), ((printed, said), (again, _))) in
            case.steps.iter().zip(reused.iter().zip(&fresh))
        {
            let problem = if printed != again {
                format!(
                    "A rule keeps state between calls.\nWith instances reused:\n{printed}With fresh instances:\n{again}"
                )
            } else if printed != expected
                // A step that should fail must not fail for this reason.
                || [printed, said].iter().any(|it| it.contains(GAVE_UNKNOWN_KEY))
            {
                format!("Expected:\n{expected}Got:\n{printed}Standard error:\n{said}")
            } else {
                passed += 1;
                continue;
            };
            failed += 1;
            tell(format!("FAIL {}: $ {command}\n{problem}", path.display()));
        }
    }
    let _ = writeln!(std::io::stdout(), "{passed} passed, {failed} failed");
    Ok(i32::from(failed > 0))
}

fn case_files(given: &[String]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let usual = ["tests".to_owned()];
    let given = if given.is_empty() { &usual } else { given };
    for path in given.iter().map(Path::new) {
        match fs::read_dir(path) {
            Ok(entries) => files.extend(
                entries
                    .flatten()
                    .map(|it| it.path())
                    .filter(|it| it.extension().is_some_and(|it| it == "txt")),
            ),
            Err(_) => files.push(path.to_owned()),
        }
    }
    files.sort();
    if files.is_empty() {
        Err(Diagnostic::input(
            "there are no cases, which are `.txt` files",
        ))
    } else {
        Ok(files)
    }
}
