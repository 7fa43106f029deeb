//! Gets uv, and sets up the processes that reach package indexes.

use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{Interpreter, Packages, PythonTool};

use super::indexes::{self, Search, absolute};
use super::interpreters::{all_interpreters, version};
use super::local_files::{hashed, identities};
use super::pins::PINS;
use super::variables::{installer_environment, readable_environment};
use crate::requirements::origins::Origins;

const UV: PythonTool = PythonTool::pinned("uv", "uv", PINS);

/// Where a process finds its interpreter.
pub const PYTHON: &str = ".tool/python";

/// How to reach and log in to an index, and where compilers are. None of it changes what a hash pins.
const INHERITED: [&str; 25] = [
    "ALL_PROXY",
    "HTTPS_PROXY",
    "HTTP_PROXY",
    "NO_PROXY",
    "all_proxy",
    "https_proxy",
    "http_proxy",
    "no_proxy",
    "HOME",
    "NETRC",
    "PATH",
    "SSH_AUTH_SOCK",
    "XDG_CONFIG_HOME",
    "LD_LIBRARY_PATH",
    "PIP_CERT",
    "PIP_CONFIG_FILE",
    "PIP_INDEX_URL",
    "PIP_EXTRA_INDEX_URL",
    "REQUESTS_CA_BUNDLE",
    "SSL_CERT_DIR",
    "SSL_CERT_FILE",
    "UV_DEFAULT_INDEX",
    "UV_HTTP_TIMEOUT",
    "UV_INDEX",
    "UV_OFFLINE",
];

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<uv_program>().rule::<uv_command>()
}

/// As [`uv_process`], for another plugin's command, which may resolve and build.
#[rule]
async fn uv_command(
    description: String,
    interpreter: Interpreter,
    command: Vec<String>,
) -> Result<(Process, Vec<String>)> {
    let command = Vec::from_iter(command.iter().map(String::as_str));
    let origins = Origins::default();
    let (process, uv) = uv_process(
        description,
        &interpreter,
        &command,
        Search::for_pinned(&origins),
    )
    .await?;
    Ok((
        keyed_by_offer(keyed_by_build_variables(process).await?).await?,
        uv,
    ))
}

fn with_python(description: String, interpreter: &Interpreter) -> Process {
    Process::new(description, [""; 0])
        .expands_sandbox()
        .tool(PYTHON, interpreter.tool.clone())
}

/// Lets a process download packages. The indexes are not in its key, as they may hold passwords.
pub async fn reach_indexes(process: Process) -> Result<Process> {
    reach(process, Search::for_pinned(&Origins::default())).await
}

/// As [`reach_indexes`], and also those that files declare.
pub async fn reach(mut process: Process, search: Search<'_>) -> Result<Process> {
    let (mut variables, places, certificates) = try_join!(
        installer_environment(),
        indexes::variables(search),
        tenon_sdk::options::get::<Option<String>>("GLOBAL", "ca_certs_path")
    )?;
    variables.extend(places);
    if let Some(path) = certificates {
        let path = absolute(&path).await?;
        variables.extend(["SSL_CERT_FILE", "PIP_CERT"].map(|name| (name.into(), path.clone())));
    }
    process.network = true;
    process.local = true;
    process.inherit_env = system::readable_variables(&INHERITED).await?;
    process.unkeyed_env = variables;
    Ok(process)
}

/// The variables that say where packages come from.
const SOURCES: [&str; 5] = [
    "PIP_EXTRA_INDEX_URL",
    "PIP_INDEX_URL",
    "UV_DEFAULT_INDEX",
    "UV_FIND_LINKS",
    "UV_INDEX",
];

/// Keys a process from [`reach_indexes`] by what is on offer, for when no hash pins its packages:
/// by which indexes it asks, and by the files of those that are on this machine.
pub async fn keyed_by_offer(mut process: Process) -> Result<Process> {
    let mut sources = readable_environment(&SOURCES).await?;
    let own = process.unkeyed_env.clone().into_iter();
    sources.extend(own.filter(|(name, _)| SOURCES.contains(&name.as_str())));
    let places: Vec<_> = sources
        .iter()
        .flat_map(|(name, value)| value.split(if name == "UV_FIND_LINKS" { ',' } else { ' ' }))
        .map(|it| {
            it.split_once('=')
                .filter(|(name, _)| !name.contains([':', '/']))
                .map_or(it, |(_, url)| url)
        })
        .map(str::to_owned)
        .collect();
    // A password may change while the index stays the same.
    let without_login = |url: &String| url.rsplit('@').next().unwrap_or_default().to_owned();
    let files = identities(&places).await?;
    process.salt += &hashed(places.iter().map(without_login).chain(files));
    Ok(process)
}

/// Stands for the variables that may shape the build of a source distribution, if any are set.
async fn build_variables() -> Result<Option<String>> {
    let only_reaches = |name: &str| {
        INHERITED.contains(&name) && !name.ends_with("PATH")
            || name.starts_with("UV_INDEX_")
            || ["LANG", "LC_ALL", "LC_CTYPE", "UV_KEYRING_PROVIDER"].contains(&name)
    };
    let mut variables = installer_environment().await?;
    variables.retain(|name, _| !only_reaches(name));
    let parts = variables.iter().flat_map(|(name, value)| [name, value]);
    Ok((!variables.is_empty()).then(|| hashed(parts)))
}

/// Keys a process that may build a source distribution by its variables. It also gets caches of
/// their own, since an installer reuses a wheel whatever the variables of its build were.
pub async fn keyed_by_build_variables(mut process: Process) -> Result<Process> {
    if let Some(variables) = build_variables().await? {
        process
            .caches
            .values_mut()
            .for_each(|name| *name += &format!("-{}", &variables[..16]));
        process.salt += &variables;
    }
    Ok(process)
}

/// The start of a process that runs uv for an interpreter, and uv's arguments for a command.
pub async fn uv_process(
    description: String,
    interpreter: &Interpreter,
    command: &[&str],
    search: Search<'_>,
) -> Result<(Process, Vec<String>)> {
    if version(interpreter).release() < &[3, 6][..] {
        return Err(Error::new(format!(
            "Tenon cannot install packages for Python {}",
            version(interpreter)
        ))
        .hint("uv needs 3.6 or later"));
    }
    let (uv, process, has_no_index) = try_join!(
        uv_program(),
        reach(with_python(description, interpreter), search),
        search.has_no_index()
    )?;
    let mut process = process
        .mount(".uv", uv)
        .env("UV_CACHE_DIR", format!("{SANDBOX}/.cache"));
    process.caches.insert(".cache".into(), "uv".into());
    // Through a link, the Python that builds a source distribution could miss its standard library.
    process
        .unkeyed_env
        .insert("UV_PYTHON".into(), interpreter.tool.path.clone());
    let flags = [
        "--quiet",
        "--system-certs",
        search.effective_strategy().flag(),
    ];
    let argv = [&[format!("{SANDBOX}/.uv/uv").as_str()], command, &flags]
        .concat()
        .into_iter()
        .map(str::to_owned)
        .collect::<Vec<_>>();
    Ok((
        process,
        argv.into_iter()
            .chain(has_no_index.then(|| "--no-index".into()))
            .collect(),
    ))
}

#[rule]
async fn uv_program() -> Result<Digest> {
    let Packages::Pinned(pins) = UV.default_packages().await?.packages else {
        return Err(Error::bug("the default version of uv is not pinned"));
    };
    let pin = pin_of("uv", &pins).await?;
    fetch_programs(&pin, fetching_interpreters().await?).await
}

/// The line of a project in a file of pins.
pub async fn pin_of(project: &str, pins: &Digest) -> Result<String> {
    let text = trees::read_text(pins).await?;
    let line = text
        .lines()
        .find(|line| line.starts_with(&format!("{project}==")));
    Ok(line.unwrap_or_default().to_owned())
}

/// The interpreters that can fetch a wheel, newest first.
pub async fn fetching_interpreters() -> Result<Vec<Interpreter>> {
    let mut interpreters = all_interpreters().await?;
    interpreters.retain(|found| version(found).release() >= &[3, 7][..]);
    interpreters.sort_by_key(|found| std::cmp::Reverse(version(found)));
    Ok(interpreters)
}

/// The programs in a pinned wheel. This takes no uv, which is how uv itself comes.
pub async fn fetch_programs(pin: &str, interpreters: Vec<Interpreter>) -> Result<Digest> {
    let name = pin.split(' ').next().unwrap_or_default().replace("==", " ");
    let script = Entry::new_file("fetch.py", include_str!("../scripts/fetch_programs.py")).await?;
    let input = trees::build(&[script, Entry::new_file("pin.txt", pin).await?]).await?;

    let mut failure = Error::environment(format!(
        "fetching {name} takes Python 3.7 or later, and `[python-bootstrap].search_path` has none"
    ));
    for interpreter in interpreters {
        let process = reach_indexes(with_python(format!("Fetch {name}"), &interpreter)).await?;
        let mut process = process
            .args([PYTHON, "-E", "fetch.py", "pin.txt", "wheels"])
            .input(input.clone())
            .outputs(["out"]);
        process.caches.insert("wheels".into(), "wheels".into());
        match process.succeed().await {
            Ok(result) => return trees::subtree(&result.output, "out").await,
            Err(error) if error.message().contains("has no pip") => failure = error,
            Err(error) => {
                return Err(error
                    .hint("check the network, the proxy variables and `[python-repos].indexes`"));
            }
        }
    }
    Err(failure)
}
