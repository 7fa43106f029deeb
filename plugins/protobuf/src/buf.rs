//! `buf lint` and `buf format`.

use tenon_sdk::hooks::{
    Fmt, Lint, Rank, Skip, SkipQuestion, ToolInfo, ToolOutput, ToolRequest, ToolRun,
};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::PythonTool;
use tenon_sdk::tool::Source;

use crate::protos::{BACKEND, PINS, PROTO, import_path, importable};

const BUF: PythonTool = PythonTool::pinned("buf", "buf-bin", PINS);
const PROGRAMS: &str = ".programs";

/// The first minor version that PyPI has. npm has those from 1.14 on.
const FIRST_ON_PYPI: u32 = 66;

options! {
    /// The linter and formatter of `.proto` files.
    struct Buf in "buf" {
        /// Do not run `buf lint`.
        lint_skip: bool = false,
        /// Do not run `buf format`.
        format_skip: bool = false,
        /// More arguments for `buf lint`.
        lint_args: Words,
        /// More arguments for `buf format`.
        format_args: Words,
        /// The path of its configuration, if that is not the build root's `buf.yaml`.
        config: Option<String>,
        /// Give it the build root's `buf.yaml`.
        config_discovery: bool = true,
    }
}

pub fn backend() -> Backend {
    let info = |command: &str| {
        let mut info = ToolInfo::new(&format!("buf-{command}"), "buf");
        info.skip_fields = vec![format!("skip_buf_{command}")];
        info
    };
    let field = |command: &str| {
        let help = format!("Whether `buf {command}` leaves it out.");
        Field::bool(&format!("tools.skip_buf_{command}"), &help)
            .default(false)
            .on_generators()
    };
    let backend = Backend::new(
        "pants.backend.codegen.protobuf.lint.buf",
        "Checks and formats `.proto` files.",
    )
    .requires(BACKEND)
    .options(Buf::scope())
    .add_field(&[PROTO], field("lint"))
    .add_field(&[PROTO], field("format"))
    .implement::<Lint, lint_with_buf>(&[PROTO], info("lint"))
    .implement::<Fmt, format_with_buf>(&[PROTO], info("format"))
    .implement::<Skip, skip_buf>(&[PROTO], Rank { rank: -10 });
    BUF.declare(backend)
}

#[rule]
async fn skip_buf(question: SkipQuestion) -> Result<Vec<Option<bool>>> {
    let is_off = match question.names.first().map(String::as_str) {
        Some("buf-lint") => Buf::lint_skip().await?,
        Some("buf-format") => Buf::format_skip().await?,
        _ => false,
    };
    Ok(vec![is_off.then_some(true); question.targets.len()])
}

#[rule]
async fn lint_with_buf(request: ToolRequest) -> Result<ToolOutput> {
    let options = Buf::read().await?;
    let (config, flag) = match &options.config {
        Some(path) => {
            let path = files::named_by_option(path, "buf.config").await?;
            (vec![path.clone()], Some(format!("--config={path}")))
        }
        None if options.config_discovery => (files::existing(vec!["buf.yaml".into()]).await?, None),
        None => (Vec::new(), None),
    };
    let (protos, config, names) = try_join!(
        importable(&request.targets, Some(&request.tree)),
        files::snapshot(&config),
        all(request.files.iter().map(|path| import_path(path)))
    )?;
    let process = buf("lint", &request, trees::merge([protos, config]).await?).await?;
    let process = process.args(flag).args(options.lint_args.0);
    run(process, &names).await
}

#[rule]
async fn format_with_buf(request: ToolRequest) -> Result<ToolOutput> {
    let process = buf("format", &request, request.tree.clone()).await?;
    let process = process.args(["--write"]).args(Buf::format_args().await?.0);
    let mut output = run(process.outputs(request.files.clone()), &request.files).await?;
    output.files = Some(output.runs[0].process.output.clone());
    Ok(output)
}

async fn run(process: Process, paths: &[String]) -> Result<ToolOutput> {
    let result = process
        .args(paths.iter().map(|it| format!("--path={it}")))
        .run()
        .await?;
    if result.exit_code != 0 {
        BUF.warn_if_pants_has_another().await?;
    }
    let mut output = ToolOutput::default();
    output.runs.push(ToolRun::new(String::new(), result));
    Ok(output)
}

async fn buf(command: &str, request: &ToolRequest, input: Digest) -> Result<Process> {
    let description = format!("Run buf {command} on {}", request.files.join(", "));
    let version: Option<String> = get("buf", "version").await?;
    let version = version.as_deref().map(|it| it.trim_start_matches('v'));
    let is_old = |it: &&str| {
        it.split('.')
            .nth(1)
            .and_then(|it| it.parse::<u32>().ok())
            .is_some_and(|it| it < FIRST_ON_PYPI)
    };
    let mut process = match version.filter(is_old) {
        Some(version) => {
            let package: &str = format!("@bufbuild/buf@{version}").leak();
            Source::Npm(vec![package].leak())
                .process(&description, "buf", input)
                .await?
        }
        None => Process::new(description, [format!("{SANDBOX}/{PROGRAMS}/buf")])
            .expands_sandbox()
            .mount(PROGRAMS, BUF.programs().await?)
            .input(input),
    };
    // It starts `diff`.
    process.inherit_env = vec!["PATH".into()];
    process.relative_paths = true;
    if request.force {
        process.cache = CachePolicy::Never;
    }
    Ok(process
        .env("HOME", format!("{SANDBOX}/.home"))
        .args([command]))
}
