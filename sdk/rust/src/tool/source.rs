//! Where a tool comes from, and a process that runs it from there.

use crate::process::{Process, SANDBOX};
use crate::python::PythonTool;
use crate::trees::{self, Digest};
use crate::{Error, Result, files, options, system};

/// The capability to install and run tools from npm.
pub const NPM: &str = "npm";

const INSTALLED: &str = ".programs";

/// What npm needs to reach its registry from this machine.
const NPM_VARIABLES: [&str; 6] = [
    "PATH",
    "NODE_EXTRA_CA_CERTS",
    "NPM_CONFIG_*",
    "npm_config_*",
    "*_PROXY",
    "*_proxy",
];

/// Where a tool comes from.
#[derive(Clone)]
#[non_exhaustive]
pub enum Source {
    /// A package of Python. The plugin needs the capability [`PYPI`](crate::python::PYPI).
    PyPi(PythonTool),
    /// Packages such as `prettier@3.3.3`, for the machine's Node. The plugin needs [`NPM`].
    Npm(&'static [&'static str]),
    /// A program, or an archive with one. The first that fits the machine is taken. The plugin
    /// needs `process` and `network`.
    Download(&'static [Download]),
    /// A program on the user's `PATH`, or one of the repository if its name has a `/`. The plugin
    /// needs `process`, `env:PATH`, and `path:` for any folder that is not the system's.
    Machine,
}

/// A file with a tool.
#[derive(Clone)]
pub struct Download {
    /// `linux_x86_64`, `linux_arm64`, `macos_x86_64` or `macos_arm64`, or `None` for any.
    pub platform: Option<&'static str>,
    /// Where it is.
    pub url: &'static str,
    /// Its hash, in hexadecimal.
    pub sha256: &'static str,
}

impl Source {
    /// A process that runs one of the tool's programs. For a download, that is its path in the
    /// archive, or its name if only one file has that.
    pub async fn process(
        &self,
        description: &str,
        program: &str,
        input: Digest,
    ) -> Result<Process> {
        let installed = |tree, path: &str| {
            let argv = [format!("{SANDBOX}/{INSTALLED}/{path}")];
            Process::new(description, argv)
                .expands_sandbox()
                .mount(INSTALLED, tree)
        };
        let mut inputs = vec![input];
        let mut process = match self {
            Self::PyPi(tool) => {
                let virtualenv = tool.virtualenv(&[], &[]).await?;
                return virtualenv.process(description, program, inputs).await;
            }
            Self::Npm(packages) => {
                let tree = from_npm(packages).await?;
                let path = format!("node_modules/.bin/{program}");
                if trees::entry(&tree, &path).await?.is_none() && !is_rehearsal().await? {
                    return Err(no_such_program(program, &packages.join(" ")));
                }
                // So that a configuration in the repository finds the tool's plugins.
                let modules = format!("{SANDBOX}/{INSTALLED}/node_modules");
                installed(tree, &path).env("NODE_PATH", modules)
            }
            Self::Download(downloads) => {
                let (tree, path) = downloaded(downloads, program).await?;
                installed(tree, &path)
            }
            Self::Machine if program.contains('/') && !program.starts_with('/') => {
                let path = files::normalize(program).unwrap_or_default();
                inputs.push(files::snapshot(std::slice::from_ref(&path)).await?);
                Process::new(description, [format!("{SANDBOX}/{path}")]).expands_sandbox()
            }
            Self::Machine => {
                let tool = on_machine(program).await?;
                let mut process = Process::new(description, [tool.path]).expands_sandbox();
                process.salt = tool.identity;
                process
            }
        };
        (process.inherit_env).extend(system::readable_variables(&["PATH"]).await?);
        // It needs this machine's programs, or was chosen for its platform.
        process.local = true;
        Ok(process.input(trees::overlay(inputs).await?))
    }
}

async fn is_rehearsal() -> Result<bool> {
    Ok(system::platform().await?.rehearsal)
}

fn no_such_program(program: &str, origin: &str) -> Error {
    Error::new(format!("`{origin}` has no program `{program}`"))
}

async fn on_machine(program: &str) -> Result<crate::process::Tool> {
    let (folder, name) = program.rsplit_once('/').unwrap_or(("<PATH>", program));
    let found = system::programs(&[name.into()], &[folder.into()]).await?;
    found.into_iter().flatten().next().ok_or_else(|| {
        Error::environment(format!("this machine has no program `{program}`"))
            .hint("install it, and put its folder on `PATH`")
    })
}

async fn from_npm(packages: &[&str]) -> Result<Digest> {
    let (npm, node) = crate::try_join!(on_machine("npm"), on_machine("node"))?;
    let description = format!("Install {}", packages.join(" "));
    let mut process = Process::new(description, [npm.path.as_str(), "install"])
        .args([
            "--prefix=.",
            "--no-audit",
            "--no-fund",
            "--no-update-notifier",
        ])
        .args([format!("--cache={SANDBOX}/.cache"), "--".into()])
        .args(packages.iter().copied())
        .expands_sandbox()
        .env("HOME", format!("{SANDBOX}/.home"))
        .outputs(["node_modules"]);
    process.inherit_env = system::readable_variables(&NPM_VARIABLES).await?;
    let home = options::environment(&system::readable_variables(&["HOME"]).await?).await?;
    if let Some(home) = home.get("HOME").filter(|_| !has_own_config(&process)) {
        let config = format!("{home}/.npmrc");
        (process.unkeyed_env).insert("npm_config_userconfig".into(), config);
    }
    process.salt = node.identity;
    process.network = true;
    Ok(process.succeed().await?.output)
}

fn has_own_config(process: &Process) -> bool {
    let mut names = process.inherit_env.iter();
    names.any(|it| it.eq_ignore_ascii_case("npm_config_userconfig"))
}

/// The tree, and the program's path in it.
async fn downloaded(downloads: &[Download], program: &str) -> Result<(Digest, String)> {
    let machine = system::platform().await?;
    let platform = format!(
        "{}_{}",
        machine.os,
        machine.arch.replace("aarch64", "arm64")
    );
    let fits = |it: &&Download| it.platform.is_none_or(|it| it == platform);
    let Download { url, sha256, .. } = (downloads.iter().find(fits)).ok_or_else(|| {
        Error::new(format!(
            "there is no download of `{program}` for {platform}"
        ))
    })?;

    let blob = trees::download(url, sha256, None).await?;
    let tree = trees::unpack(&blob, program).await?;
    let leaves = trees::leaves(&tree).await?;
    let is_exact = leaves.iter().any(|it| it.path == program);
    let is_meant = |path: &str| path == program || !is_exact && files::name(path) == program;
    match Vec::from_iter(leaves.iter().filter(|it| is_meant(&it.path)))[..] {
        // A zip may keep no modes.
        [only] => {
            let runnable = trees::build(&[only.clone().executable()]).await?;
            Ok((trees::overlay([runnable, tree]).await?, only.path.clone()))
        }
        [] => Err(no_such_program(program, url)),
        [first, second, ..] => Err(Error::new(format!(
            "`{url}` has both `{}` and `{}`",
            first.path, second.path
        ))
        .hint("name the program by its whole path")),
    }
}
