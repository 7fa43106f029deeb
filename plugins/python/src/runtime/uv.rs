//! Gets uv, and sets up the processes that reach package indexes.

use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{Interpreter, Packages, PythonTool};

use super::interpreters::{all_interpreters, version};
use super::local_files::{hashed, identities};
use super::pins::PINS;
use super::variables::{readable_environment, subprocess_environment};

/// In a list of indexes, the one that the installer would use by itself.
const DEFAULT_INDEX: &str = "<default>";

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

options! {
    /// Where packages come from.
    pub struct Repos in "python-repos" {
        /// The URLs of package indexes. `<default>` is the one that uv and pip would use by themselves.
        indexes: Vec<String> = [DEFAULT_INDEX],
        /// Pages and folders that list wheels and source distributions.
        find_links | "repos": Vec<String>,
        /// `NAME|PATH` pairs, for the `${NAME}` in a lockfile's `file://` URLs.
        path_mappings: Vec<String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend.options(Repos::scope()).rule::<uv_program>()
}

async fn with_network(description: String, interpreter: &Interpreter) -> Result<Process> {
    reach_indexes(
        Process::new(description, [""; 0])
            .expands_sandbox()
            .tool(PYTHON, interpreter.tool.clone()),
    )
    .await
}

/// Lets a process download packages. The indexes are not in its key, as they may hold passwords.
pub async fn reach_indexes(mut process: Process) -> Result<Process> {
    let (repos, variables, certificates) = try_join!(
        Repos::read(),
        subprocess_environment(),
        tenon_sdk::options::get::<Option<String>>("GLOBAL", "ca_certs_path")
    )?;

    (
        process.network,
        process.local,
        process.inherit_env,
        process.unkeyed_env,
    ) = (
        true,
        true,
        system::readable_variables(&INHERITED).await?,
        variables,
    );
    let mut set = |names: &[&str], value: String| {
        process.unkeyed_env.extend(
            names
                .iter()
                .filter(|_| !value.is_empty())
                .map(|name| (name.to_string(), value.clone())),
        )
    };

    let mut indexes: Vec<_> = repos
        .indexes
        .iter()
        .map(String::as_str)
        .filter(|index| *index != DEFAULT_INDEX)
        .collect();
    let unnamed = |index: &str| {
        index
            .split_once('=')
            .filter(|(name, _)| !name.contains(':'))
            .map_or(index, |(_, url)| url)
            .to_owned()
    };
    if indexes.len() == repos.indexes.len() && !indexes.is_empty() {
        set(
            &["UV_DEFAULT_INDEX", "PIP_INDEX_URL"],
            unnamed(indexes.remove(0)),
        );
    } else if let Some(mirror) = readable_environment(&["PIP_INDEX_URL", "UV_DEFAULT_INDEX"])
        .await?
        .into_values()
        .last()
    {
        set(&["UV_DEFAULT_INDEX", "PIP_INDEX_URL"], mirror);
    }
    set(
        &["UV_INDEX", "PIP_EXTRA_INDEX_URL"],
        indexes
            .into_iter()
            .map(unnamed)
            .collect::<Vec<_>>()
            .join(" "),
    );
    let links = all(repos.find_links.iter().map(|link| absolute(link))).await?;
    set(&["UV_FIND_LINKS"], links.join(","));
    set(&["PIP_FIND_LINKS"], links.join(" "));
    if let Some(path) = certificates {
        set(&["SSL_CERT_FILE", "PIP_CERT"], absolute(&path).await?);
    }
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
            || ["LANG", "LC_ALL", "LC_CTYPE"].contains(&name)
    };
    let mut variables = subprocess_environment().await?;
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

async fn absolute(place: &str) -> Result<String> {
    Ok(if place.contains("://") || place.starts_with('/') {
        place.into()
    } else {
        files::join(&system::build_root().await?, place)
    })
}

/// The start of a process that runs uv for an interpreter, and uv's arguments for a command.
pub async fn uv_process(
    description: String,
    interpreter: &Interpreter,
    command: &[&str],
) -> Result<(Process, Vec<String>)> {
    if version(interpreter).release() < &[3, 6][..] {
        return Err(Error::new(format!(
            "Tenon cannot install packages for Python {}",
            version(interpreter)
        ))
        .hint("uv needs 3.6 or later"));
    }
    let (uv, process, indexes) = try_join!(
        uv_program(),
        with_network(description, interpreter),
        Repos::indexes()
    )?;
    let mut process = process
        .mount(".uv", uv)
        .env("UV_CACHE_DIR", format!("{SANDBOX}/.cache"));
    process.caches.insert(".cache".into(), "uv".into());
    // Through a link, the Python that builds a source distribution could miss its standard library.
    process
        .unkeyed_env
        .insert("UV_PYTHON".into(), interpreter.tool.path.clone());
    // As with pip, the best version wins, whichever index has it.
    let flags = [
        "--quiet",
        "--system-certs",
        "--index-strategy=unsafe-best-match",
    ];
    let argv = [&[format!("{SANDBOX}/.uv/uv").as_str()], command, &flags]
        .concat()
        .into_iter()
        .map(str::to_owned)
        .collect::<Vec<_>>();
    Ok((
        process,
        argv.into_iter()
            .chain(indexes.is_empty().then(|| "--no-index".into()))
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
        let process = with_network(format!("Fetch {name}"), &interpreter).await?;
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
