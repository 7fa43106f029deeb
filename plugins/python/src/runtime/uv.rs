//! Gets uv, and sets up the processes that reach package indexes.

use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::Interpreter;

use super::Subprocess;
use super::interpreters::{all_interpreters, version};

/// In a list of indexes, the one that the installer would use by itself.
const DEFAULT_INDEX: &str = "<default>";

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
    backend.options(Repos::scope()).rule::<wheel_programs>()
}

/// A process that may download packages. The indexes are not in its key, as they may hold passwords.
async fn with_network(description: String, interpreter: &Interpreter) -> Result<Process> {
    let (repos, variables, certificates) = try_join!(
        Repos::read(),
        Subprocess::variables(),
        tenon_sdk::options::get::<Option<String>>("GLOBAL", "ca_certs_path")
    )?;
    let mut process =
        Process::new(description, [""; 0]).expands_sandbox().tool(PYTHON, interpreter.tool.clone());
    (process.network, process.local, process.inherit_env, process.unkeyed_env) =
        (true, true, INHERITED.map(String::from).into(), variables);
    let mut set = |names: &[&str], value: String| {
        process.unkeyed_env.extend(
            names
                .iter()
                .filter(|_| !value.is_empty())
                .map(|name| (name.to_string(), value.clone())),
        )
    };

    let mut indexes: Vec<_> =
        repos.indexes.iter().map(String::as_str).filter(|index| *index != DEFAULT_INDEX).collect();
    let unnamed = |index: &str| {
        index
            .split_once('=')
            .filter(|(name, _)| !name.contains(':'))
            .map_or(index, |(_, url)| url)
            .to_owned()
    };
    if indexes.len() == repos.indexes.len() && !indexes.is_empty() {
        set(&["UV_DEFAULT_INDEX", "PIP_INDEX_URL"], unnamed(indexes.remove(0)));
    } else if let Some(mirror) =
        environment(&["PIP_INDEX_URL", "UV_DEFAULT_INDEX"]).await?.into_values().last()
    {
        set(&["UV_DEFAULT_INDEX", "PIP_INDEX_URL"], mirror);
    }
    set(
        &["UV_INDEX", "PIP_EXTRA_INDEX_URL"],
        indexes.into_iter().map(unnamed).collect::<Vec<_>>().join(" "),
    );
    let links = all(repos.find_links.iter().map(|link| absolute(link))).await?;
    set(&["UV_FIND_LINKS"], links.join(","));
    set(&["PIP_FIND_LINKS"], links.join(" "));
    if let Some(path) = certificates {
        set(&["SSL_CERT_FILE", "PIP_CERT"], absolute(&path).await?);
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

/// The start of a process that runs uv for an interpreter, and uv's arguments for a `pip` command.
pub async fn uv_process(
    description: String,
    interpreter: &Interpreter,
    command: &str,
) -> Result<(Process, Vec<String>)> {
    if version(interpreter).release() < &[3, 6][..] {
        return Err(Error::new(format!(
            "Tenon cannot install packages for Python {}",
            version(interpreter)
        ))
        .hint("uv needs 3.6 or later"));
    }
    let (uv, process, indexes) = try_join!(
        wheel_programs(include_str!("../../data/pins/uv.txt").into()),
        with_network(description, interpreter),
        Repos::indexes()
    )?;
    let mut process = process.mount(".uv", uv).env("UV_CACHE_DIR", format!("{SANDBOX}/.cache"));
    process.caches.insert(".cache".into(), "uv".into());
    // As with pip, the best version wins, whichever index has it.
    let argv = [
        &format!("{SANDBOX}/.uv/uv"),
        "pip",
        command,
        "--quiet",
        "--system-certs",
        "--index-strategy=unsafe-best-match",
        &format!("--python={SANDBOX}/{PYTHON}"),
    ];
    Ok((
        process,
        argv.into_iter()
            .chain(indexes.is_empty().then_some("--no-index"))
            .map(str::to_owned)
            .collect(),
    ))
}

/// The programs in a pinned wheel, which any recent Python can fetch.
#[rule]
pub async fn wheel_programs(pin: String) -> Result<Digest> {
    let name = pin.split(' ').next().unwrap_or_default().replace("==", " ");
    let mut interpreters = all_interpreters().await?;
    interpreters.retain(|found| version(found).release() >= &[3, 7][..]);
    interpreters.sort_by_key(|found| std::cmp::Reverse(version(found)));
    let script = Entry::new_file("fetch.py", include_str!("../scripts/fetch_programs.py")).await?;
    let input = trees::build(&[script, Entry::new_file("pin.txt", &pin).await?]).await?;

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
