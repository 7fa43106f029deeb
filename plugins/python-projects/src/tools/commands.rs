//! The process of a tool for some files of a project. Each takes those of the files that it would
//! take if it were run on the whole project.

use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::SHORT_LIVED_VARIABLE;

use super::known::Known;
use super::usage::{Usage, usage_in};
use crate::documents::{pyproject, strings};
use crate::environment::{Tool, environment_of};
use crate::layout::{Layout, layout};
use crate::target_types::files_address;

const MYPY: &str = ".tenon/mypy";

/// What black leaves out unless `exclude` is set, apart from hidden folders.
const BLACK_EXCLUDES: &str = "/(__pypackages__|_build|buck-out|build|dist|venv)/";

/// `None` if the tool would take none of the files.
pub async fn process(tool: &Known, directory: &str, leaves: &[Entry]) -> Result<Option<Process>> {
    let (usage, layout) = try_join!(usage_in(directory.into()), layout())?;
    let config = usage.configs.get(tool.name);
    let cwd = match (tool.program, config) {
        // ruff finds each file's settings by itself.
        ("ruff", _) => layout.0[directory].workspace.as_str(),
        (_, Some(path)) => files::parent(path),
        (_, None) => directory,
    };
    let cwd = if files::relative(directory, cwd).is_some() {
        cwd
    } else {
        directory
    };
    let paths = leaves
        .iter()
        .filter_map(|leaf| files::relative(&leaf.path, cwd));
    let paths = Vec::from_iter(paths.map(str::to_owned));
    let mut arguments = Vec::from_iter(paths.iter().map(|path| format!("./{path}")));
    let mut inputs = vec![trees::build(leaves).await?];
    let mut program = tool.program;

    match tool.program {
        "black" => arguments.extend(black_flags(cwd, config.is_some()).await?),
        // It applies `exclude` only to what it finds itself.
        "flake8" => arguments = vec![format!("--filename={}", arguments.join(",")), ".".into()],
        "pyright" if cwd == directory && is_whole(tool, directory, leaves).await? => {
            arguments.clear()
        }
        "mypy" => {
            let is_whole = is_whole(tool, directory, leaves).await?;
            let Some(wanted) =
                mypy_arguments(config, cwd, directory, is_whole, &paths, &layout).await?
            else {
                return Ok(None);
            };
            program = "python";
            arguments = wanted;
            let script = include_str!("../../../python-tools/src/scripts/run_mypy.py");
            inputs.push(trees::of_texts(&[(&format!("{MYPY}/run.py"), script)]).await?);
        }
        _ => {}
    }

    let environment = environment_of(
        directory.into(),
        Some(package_of(tool, &usage)),
        tool.extent,
    )
    .await?;
    let description = format!(
        "Run {} on {} files of ./{directory}",
        tool.name,
        paths.len()
    );
    let mut process = environment
        .process(description, program, cwd, inputs)
        .await?;
    if !tool.preloaded.is_empty() {
        process = environment.virtualenv.warmed(process, tool.preloaded, &[]);
    }
    if tool.program == "mypy" {
        let version = environment.virtualenv.interpreter.marker("python_version");
        process = process.args([&format!("{SANDBOX}/{MYPY}/run.py"), version]);
        // mypy leaves some flags, and the packages of its plugins, out of its cache's own key.
        let owner = trees::put(format!("{directory} {}", environment.virtualenv.lib)).await?;
        process
            .caches
            .insert(format!("{MYPY}/cache"), format!("mypy/project-{owner:.16}"));
    }
    Ok(Some(
        process
            .args(tool.args.iter().copied())
            .args(arguments)
            .env("HOME", format!("{SANDBOX}/.tenon/home"))
            .env("PYRIGHT_PYTHON_IGNORE_WARNINGS", "1")
            .env(SHORT_LIVED_VARIABLE, "1")
            .outputs(paths.into_iter().filter(|_| tool.rewrites())),
    ))
}

/// Where the project does not depend on a tool, it gets the version that pre-commit runs.
fn package_of(tool: &Known, usage: &Usage) -> Tool {
    let siblings = super::known::KNOWN
        .iter()
        .filter(|it| it.program == tool.program);
    let mut hooks = siblings.flat_map(|it| it.hooks);
    let version = hooks.find_map(|id| usage.hooks.get(*id)?.as_ref());
    let extras = if tool.program == "pyright" {
        "[nodejs]"
    } else {
        ""
    };
    let pin = version.map(|it| format!("=={it}")).unwrap_or_default();
    Tool {
        project: tool.program.into(),
        fallback: format!("{}{extras}{pin}", tool.program),
    }
}

/// Whether these are all the files of the project that the tool reads.
async fn is_whole(tool: &Known, directory: &str, leaves: &[Entry]) -> Result<bool> {
    let generators = targets::matching([files_address(directory)])
        .targets()
        .await?;
    let own = generators.iter().flat_map(|it| &it.sources);
    Ok(own.filter(|path| tool.reads(path)).count() == leaves.len())
}

/// black applies only `force-exclude` to the files that it is given.
async fn black_flags(cwd: &str, is_configured: bool) -> Result<Vec<String>> {
    let document = pyproject(cwd.into()).await?;
    let settings = &document["tool"]["black"];
    let pattern = |key: &str| {
        settings[key]
            .as_str()
            .or(settings[key.replace('-', "_")].as_str())
    };
    let patterns = [
        pattern("exclude").or(Some(BLACK_EXCLUDES)),
        pattern("extend-exclude"),
        pattern("force-exclude"),
    ];
    // With a line end, black takes the whole as a verbose pattern, in which that has no meaning.
    let patterns = patterns
        .into_iter()
        .flatten()
        .filter(|it| !it.trim().is_empty());
    let patterns = Vec::from_iter(patterns.map(|it| format!("(?:{it}\n)")));
    let excludes =
        (!patterns.is_empty()).then(|| format!("--force-exclude={}", patterns.join("|")));
    Ok(excludes
        .into_iter()
        .chain(is_configured.then(|| "--config=pyproject.toml".into()))
        .collect())
}

/// The value of a setting in mypy's own section, as a list.
async fn mypy_setting(config: &str, key: &str) -> Result<Vec<String>> {
    let text = match config.ends_with(".toml") {
        true => {
            strings(&pyproject(files::parent(config).into()).await?["tool"]["mypy"][key]).join(",")
        }
        false => ini_value(&files::text(config).await?, "mypy", key),
    };
    let items = text
        .split([',', '\n'])
        .map(str::trim)
        .filter(|it| !it.is_empty());
    Ok(items.map(str::to_owned).collect())
}

fn ini_value(text: &str, section: &str, key: &str) -> String {
    let lines = text
        .lines()
        .skip_while(|line| line.trim() != format!("[{section}]"))
        .skip(1);
    let lines = lines.take_while(|line| !line.starts_with('['));
    let has_key = |line: &&str| line.split(['=', ':']).next().map(str::trim_end) == Some(key);
    let mut lines = lines.skip_while(|line| !has_key(line));
    let first = lines.next().and_then(|line| line.split_once(['=', ':']));
    let rest = lines.take_while(|line| line.starts_with([' ', '\t']));
    Vec::from_iter(first.map(|(_, value)| value).into_iter().chain(rest)).join("\n")
}

/// `paths` are relative to `cwd`. Settings that name what to check leave out all else.
async fn mypy_arguments(
    config: Option<&String>,
    cwd: &str,
    directory: &str,
    is_whole: bool,
    paths: &[String],
    layout: &Layout,
) -> Result<Option<Vec<String>>> {
    let (mut listed, mut modules) = (Vec::new(), Vec::new());
    if let Some(config) = config {
        listed = mypy_setting(config, "files").await?;
        modules = [
            mypy_setting(config, "packages").await?,
            mypy_setting(config, "modules").await?,
        ]
        .concat();
    }
    let is_own = cwd == directory;
    if is_own && (!modules.is_empty() || is_whole && !listed.is_empty()) {
        return Ok(Some(Vec::new()));
    }
    let inner = layout.inside(directory);
    let folder = files::relative(directory, cwd).unwrap_or_default();
    if is_whole && listed.is_empty() {
        let inner = inner.iter().filter_map(|it| files::relative(it, cwd));
        let excludes = inner.map(|it| format!("--exclude=^{}/", it.replace('.', r"\.")));
        return Ok(Some(excludes.chain([format!("./{folder}")]).collect()));
    }

    let patterns = listed
        .iter()
        .map(|it| it.trim_start_matches("$MYPY_CONFIG_FILE_DIR"));
    let patterns = patterns.filter_map(|it| glob::Pattern::new(&files::normalize(it)?).ok());
    let patterns = Vec::from_iter(patterns);
    let is_listed = |path: &str| {
        let mut above = files::ancestors(path);
        listed.is_empty() || above.any(|it| patterns.iter().any(|pattern| pattern.matches(it)))
    };
    // Given both a file and its stub, mypy complains of a duplicate.
    let kept = paths
        .iter()
        .filter(|it| is_listed(it) && !paths.contains(&format!("{it}i")));
    let kept = Vec::from_iter(kept.map(|it| format!("./{it}")));
    Ok(Some(kept).filter(|it| !it.is_empty()))
}

#[cfg(test)]
mod tests {
    use super::ini_value;

    #[test]
    fn a_value_may_go_on_over_indented_lines() {
        let text = "[other]\nfiles = no\n[mypy]\nstrict = 1\nfiles = a,\n  b\nmore = c\n";
        assert_eq!(ini_value(text, "mypy", "files"), " a,\n  b");
        assert_eq!(ini_value(text, "mypy", "packages"), "");
    }
}
