//! The target types of scripts, their `tailor`, and tests with shunit2.

use regex_lite::Regex;
use tenon_sdk::hooks::{
    FILE, Proposal, RESOURCE, Tailor, TailorRequest, TestPlan, TestRequest, TestRunner, sources_of,
};
use tenon_sdk::prelude::*;

use crate::programs::{SearchPaths, ShellSetup, USERS_PATH, folders};

/// The trait of targets that own a script.
pub const SCRIPT: &str = "shell.source";

const TEST_FILES: [&str; 3] = ["*_test.sh", "test_*.sh", "tests.sh"];
const SHELLS: [&str; 6] = ["sh", "bash", "dash", "ksh", "pdksh", "zsh"];

/// A line that sources shunit2, from wherever.
const SOURCES_RUNNER: &str =
    r#"(?m)^([ \t]*)(source|\.)[ \t]+([^#;&|\n]*[/"'])?shunit2["']?[ \t]*(#.*)?$"#;

options! {
    /// The test runner for shell scripts. It must be installed, on the shell's search path.
    struct Shunit2 in "shunit2" {
        /// Do not run it.
        skip: bool = false,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let script = |name, help| {
        TargetType::new(name, help).traits(&[SCRIPT]).fields([
            Field::source(),
            Field::dependencies().with_transitive_excludes(),
        ])
    };
    let others: Vec<_> = ["*.sh".into()]
        .into_iter()
        .chain(TEST_FILES.map(|pattern| format!("!{pattern}")))
        .collect();
    let shell = Field::string(
        "shell.shell",
        "The shell to run it with. By default it is that of its first line.",
    )
    .choices(&SHELLS);
    backend
        .target_type(script("shell_source", "A shell script."))
        .target_type(
            script("shunit2_test", "A file of tests for shunit2.")
                .fields(Field::for_tests())
                .fields([shell]),
        )
        .target_type(TargetType::for_each_file(
            "shell_sources",
            "shell_source",
            Field::sources().default(others),
        ))
        .target_type(TargetType::for_each_file(
            "shunit2_tests",
            "shunit2_test",
            Field::sources().default(TEST_FILES),
        ))
        .options(Shunit2::scope().without_effect(
            "They say what to download, and Tenon uses the shunit2 that is installed.",
            &[
                "version",
                "known_versions",
                "url_*",
                "use_unsupported_version",
            ],
        ))
        .implement::<Tailor, tailor_scripts>(&[], ())
        .test_runner(&["shunit2_test"], TestRunner::new("shunit2"), plan)
}

#[rule]
async fn tailor_scripts(request: TailorRequest) -> Result<Vec<Proposal>> {
    let options = ShellSetup::read().await?;
    let is_test = |path: &&String| {
        path.ends_with("_test.sh")
            || files::name(path).starts_with("test_")
            || files::name(path) == "tests.sh"
    };
    let (tests, others): (Vec<_>, Vec<_>) = request
        .unowned
        .iter()
        .filter(|path| path.ends_with(".sh"))
        .partition(is_test);
    let mut proposals = Proposal::by_directory(
        "shell_sources",
        None,
        others.into_iter().filter(|_| options.tailor_sources),
    );
    proposals.extend(Proposal::by_directory(
        "shunit2_tests",
        Some("tests"),
        tests.into_iter().filter(|_| options.tailor_shunit2_tests),
    ));
    Ok(proposals)
}

async fn plan(request: &TestRequest) -> Result<TestPlan> {
    let members = targets::with_closure(&request.targets, Traversal::USUAL).await?;
    let (test, path) = (&members[0], members[0].source()?);
    let text = files::text(path).await?;
    let first_line = text
        .lines()
        .next()
        .filter(|line| line.starts_with("#!"))
        .unwrap_or_default();
    let shell = test.string("shell").or(first_line
        .split(['/', ' '])
        .find(|word| SHELLS.contains(word)));
    let shell = shell.ok_or_else(|| {
        Error::new(format!("`{path}` does not say which shell it is for"))
            .at(path, 1)
            .hint("start it with `#!/usr/bin/env bash`, or set `shell`")
    })?;
    let search = SearchPaths::of(test.environment().await?.as_ref()).await?;
    let (interpreter, runner) = try_join!(search.tool(shell), search.tool("shunit2"))
        .map_err(|error| error.at_target(&test.address))?;

    let sources_runner = Regex::new(SOURCES_RUNNER).map_err(Error::bug)?;
    let script = match sources_runner.is_match(&text) {
        true => sources_runner
            .replace_all(&text, "${1}. ./shunit2")
            .into_owned(),
        false => format!("{text}\n. ./shunit2\n"),
    };
    let input = trees::overlay([
        trees::of_texts(&[(path, &script)]).await?,
        sources_of(&members, &[SCRIPT, FILE, RESOURCE]).await?,
    ])
    .await?;
    // shunit2 relies on the splitting of words, which zsh does only if asked.
    let flags: &[&str] = if shell == "zsh" {
        &["-o", "shwordsplit", "--"]
    } else {
        &[]
    };
    let mut process = Process::new(
        format!("Run shunit2 for {}", test.address),
        [format!(".tools/{shell}")],
    )
    .args(flags.iter().copied())
    .args([format!("./{path}")])
    .args(&request.args)
    .input(input)
    .tool(format!(".tools/{shell}"), interpreter)
    .tool("shunit2", runner)
    .env("SHUNIT_PARENT", format!("./{path}"));
    if search.tools == [USERS_PATH] {
        process.inherit_env.push("PATH".into());
    } else {
        process = process.env("PATH", folders(&search.tools).await?.join(":"));
    }
    Ok(TestPlan::new(process))
}
