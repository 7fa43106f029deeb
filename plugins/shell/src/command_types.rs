//! The target types that run a command.

use tenon_sdk::hooks::COMMAND;
use tenon_sdk::outputs::MATCH_MODES;
use tenon_sdk::prelude::*;

const DEFAULT_TIMEOUT_SECONDS: u32 = 30;

fn needed_targets() -> [Field; 2] {
    [
        Field::addresses(
            "shell.execution_dependencies",
            "Targets whose files and packages, and those of their dependencies, are in its sandbox.",
        ),
        Field::addresses(
            "shell.runnable_dependencies",
            "Runnable targets to put on its `PATH`, each under its name.",
        ),
    ]
}

fn command_type(name: &str, help: &str) -> TargetType {
    let workdir = "Where it runs. `.` is the BUILD file's directory, and `/` the build root.";
    TargetType::new(name, help)
        .traits(&[COMMAND])
        .fields(needed_targets())
        .fields([Field::string("shell.workdir", workdir).default(".")])
}

fn sandboxed(name: &str, help: &str) -> TargetType {
    command_type(name, help).fields([
        Field::strings(
            "shell.output_files",
            "The files to keep, as paths or patterns relative to `workdir`.",
        ),
        Field::strings(
            "shell.output_directories",
            "The folders to keep, as paths or patterns relative to `workdir`.",
        ),
        Field::string(
            "shell.root_output_directory",
            "The folder that the paths of its outputs start from.",
        )
        .default("/"),
        Field::string(
            "shell.outputs_match_mode",
            "Which of its outputs must exist, and whether a missing one is an error.",
        )
        .choices(&MATCH_MODES)
        .default(MATCH_MODES[0]),
        Field::int(
            "core.timeout",
            "The seconds after which it is stopped and fails. 0 means no limit.",
        )
        .default(DEFAULT_TIMEOUT_SECONDS),
        Field::extra_env_vars(),
        Field::environment(),
        Field::bool("shell.log_output", "Whether to show what it prints.").default(false),
        Field::dict(
            "shell.experimental_named_caches",
            "For each name, a folder of its sandbox that outlives it.",
        ),
        Field::strings(
            "shell.workspace_invalidation_sources",
            "Patterns of more files whose changes make it run again.",
        ),
        Field::string(
            "shell.path_env_modify",
            "Where its tools go on a `PATH` from `extra_env_vars`. With `off` they are on none.",
        )
        .choices(&["prepend", "append", "off"])
        .default("prepend"),
        Field::string(
            "shell.cache_scope",
            "How long a success is reused: for good, until the daemon ends, or for one command.",
        )
        .choices(&[
            "from_environment",
            "success",
            "success_per_pantsd_restart",
            "session",
        ])
        .default("from_environment"),
    ])
}

fn output_dependencies() -> Field {
    Field::dependencies()
        .named("output_dependencies")
        .alias("dependencies")
        .with_transitive_excludes()
}

pub fn declare_shell(backend: Backend) -> Backend {
    let command = || {
        Field::string(
            "shell.command",
            "What bash runs. `{chroot}` stands for the sandbox.",
        )
        .required()
    };
    let with_tools = |name: &str, help| {
        let tools = Field::strings(
            "shell.tools",
            "The programs of the machine that it uses. No other is on its `PATH`.",
        );
        sandboxed(name, help)
            .alias(&format!("experimental_{name}"))
            .fields([command(), tools])
    };
    let older = Field::strings(
        "shell.outputs",
        "The older way to name outputs, with which its dependencies are in its sandbox too.",
    );
    let [_, skip_tests, _, packages] = Field::for_tests();
    let skip_package =
        Field::bool("core.skip_package", "Whether `package` leaves it out.").default(false);
    backend
        .target_type(
            with_tools(
                "shell_command",
                "A command whose outputs are cached, and are files for what depends on it.",
            )
            .fields([output_dependencies(), older]),
        )
        .target_type(
            with_tools(
                "test_shell_command",
                "A command that `test` runs, and that passes if it succeeds.",
            )
            .fields([skip_tests, packages]),
        )
        .target_type(
            with_tools(
                "package_shell_command",
                "A command whose outputs `package` writes.",
            )
            .fields([
                Field::output_path().default(""),
                skip_package,
                output_dependencies(),
            ]),
        )
        .target_type(
            command_type(
                "run_shell_command",
                "A command that `run` starts in the repository itself.",
            )
            .alias("experimental_run_shell_command")
            .fields([command(), Field::dependencies(), Field::restartable()]),
        )
}

pub fn declare_adhoc(backend: Backend) -> Backend {
    let runnable = || Field::string("shell.runnable", "The target to run.").required();
    let args = || {
        Field::strings(
            "shell.args",
            "Its arguments. `{chroot}` stands for the sandbox.",
        )
    };
    let step = sandboxed(
        "adhoc_tool",
        "Runs another target, whose outputs are cached and are files for what depends on it.",
    )
    .fields([
        runnable(),
        args(),
        Field::string(
            "shell.stdout",
            "A file to keep its standard output in, relative to `workdir`.",
        ),
        Field::string("shell.stderr", "The same for its standard error."),
        output_dependencies(),
    ]);

    let unread = "Only a plugin of Pants' reads it, and that counts as a missing backend.";
    let linter = TargetType::new(
        "code_quality_tool",
        "Describes a linter or a formatter to a plugin of Pants'. Tenon does not run it.",
    )
    .fields([
        runnable(),
        args(),
        Field::strings("shell.file_glob_include", unread)
            .required()
            .without_effect(),
        Field::strings("shell.file_glob_exclude", unread).without_effect(),
    ])
    .fields(needed_targets());
    backend.target_type(step).target_type(linter)
}
