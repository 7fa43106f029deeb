//! Says which package manager a workspace has, and how to start it.

use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;

use super::runtime::{Node, NodeJs, node};
use crate::manifest::Manifest;
use crate::workspace::PNPM_WORKSPACE;

const MOUNT: &str = ".tenon/manager";
const STATE: &str = ".tenon/state";

/// The lockfiles of each package manager. npm prefers the first of its own.
pub const LOCKFILES: [(&str, &str); 6] = [
    ("pnpm", "pnpm-lock.yaml"),
    ("yarn", "yarn.lock"),
    ("npm", "npm-shrinkwrap.json"),
    ("npm", "package-lock.json"),
    ("bun", "bun.lock"),
    ("bun", "bun.lockb"),
];

/// What reaching a registry may take. None of them is in a key.
const NETWORK_VARIABLES: [&str; 12] = [
    "HOME",
    "NODE_EXTRA_CA_CERTS",
    "SSL_CERT_*",
    "SSH_AUTH_SOCK",
    "GIT_*",
    "NPM_*",
    "npm_config_*",
    "YARN_NPM_*",
    "YARN_REGISTRY",
    "NODE_AUTH_TOKEN",
    "*_PROXY",
    "*_proxy",
];

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<manager_of>().rule::<fetched>()
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    Npm,
    Pnpm,
    ClassicYarn,
    Yarn,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Manager {
    pub kind: Kind,
    pub node: Node,
    /// Where its lockfile is, or would be.
    pub lockfile: String,
    /// The package that has it, unless it came with Node.
    package: Option<Digest>,
}

const SETTINGS: [&str; 3] = [".npmrc", ".yarnrc", ".yarnrc.yml"];

impl Manager {
    pub fn name(&self) -> &'static str {
        match self.kind {
            Kind::Npm => "npm",
            Kind::Pnpm => "pnpm",
            Kind::ClassicYarn | Kind::Yarn => "yarn",
        }
    }

    pub fn is_nodes_own(&self) -> bool {
        self.package.is_none()
    }

    /// A process that has it and Node on `PATH`. It leaves nothing of theirs outside its sandbox.
    pub fn process(&self, description: String, argv: &[&str]) -> Process {
        let mut process = with_own_state(self.node.process(description, argv));
        if let Some(package) = &self.package {
            let path = format!(
                "{SANDBOX}/{MOUNT}/node_modules/.bin:{}",
                process.env["PATH"]
            );
            process = process.mount(MOUNT, package.clone()).env("PATH", path);
        }
        let state = |name: &str| format!("{SANDBOX}/{STATE}/{name}");
        match self.kind {
            Kind::Npm => process,
            // It would install again before each script, since the sandbox is a new place.
            Kind::Pnpm => process
                .env("pnpm_config_verify_deps_before_run", "false")
                .env("pnpm_config_update_notifier", "false"),
            Kind::ClassicYarn => process
                .env("YARN_IGNORE_PATH", "1")
                .env("YARN_DISABLE_SELF_UPDATE_CHECK", "1")
                .env("YARN_CACHE_FOLDER", state("yarn")),
            Kind::Yarn => process
                .env("YARN_IGNORE_PATH", "1")
                .env("YARN_ENABLE_TELEMETRY", "0")
                .env("YARN_ENABLE_GLOBAL_CACHE", "1")
                .env("YARN_GLOBAL_FOLDER", state("berry"))
                .env("YARN_NODE_LINKER", "node-modules"),
        }
    }

    /// As [`Manager::process`], for one that talks to the registry. `settings` are the texts of the
    /// workspace's configuration, which may name variables.
    pub async fn online(
        &self,
        description: String,
        argv: &[&str],
        settings: &str,
    ) -> Result<Process> {
        let store = format!("{SANDBOX}/{STATE}/pnpm");
        let mut process = self.process(description, argv);
        if self.kind == Kind::Pnpm {
            process = process
                .env("npm_config_store_dir", &store)
                .env("pnpm_config_store_dir", &store);
        }
        online(process, settings).await
    }

    /// The words that run a script, before its arguments.
    pub fn run_words<'a>(&self, script: &'a str) -> Vec<&'a str> {
        let separator = (self.kind == Kind::Npm).then_some("--");
        [self.name(), "run", script]
            .into_iter()
            .chain(separator)
            .collect()
    }

    /// The words that install, and that with `is_locked` refuse a lockfile which is out of date.
    /// Yarn 1 does not notice that in a workspace, so its lockfile must be compared afterwards.
    pub fn install_words(&self, is_locked: bool) -> &'static [&'static str] {
        match (self.kind, is_locked) {
            (Kind::Npm, true) => &["npm", "ci", "--include=dev"],
            (Kind::Npm, false) => &["npm", "install", "--include=dev", "--no-package-lock"],
            (Kind::Pnpm, true) => &["pnpm", "install", "--frozen-lockfile"],
            (Kind::Pnpm, false) => &["pnpm", "install", "--no-frozen-lockfile"],
            (Kind::ClassicYarn, _) => {
                &["yarn", "install", "--non-interactive", "--production=false"]
            }
            (Kind::Yarn, true) => &["yarn", "install", "--immutable"],
            (Kind::Yarn, false) => &["yarn", "install", "--no-immutable"],
        }
    }

    pub fn lock_words(&self) -> &'static [&'static str] {
        match self.kind {
            Kind::Npm => &["npm", "install", "--package-lock-only", "--package-lock"],
            Kind::Pnpm => &["pnpm", "install", "--lockfile-only", "--no-frozen-lockfile"],
            Kind::ClassicYarn => &["yarn", "install", "--non-interactive", "--ignore-scripts"],
            Kind::Yarn => &["yarn", "install", "--mode=update-lockfile"],
        }
    }

    pub async fn of(root: &str) -> Result<Self> {
        manager_of(root.into()).await
    }

    /// The folders whose settings count, the root first. Yarn also reads those above it.
    pub fn configured_in(&self) -> impl Iterator<Item = &str> {
        let is_yarn = matches!(self.kind, Kind::Yarn | Kind::ClassicYarn);
        let upwards = files::ancestors(files::parent(&self.lockfile));
        upwards.take(if is_yarn { usize::MAX } else { 1 })
    }

    /// The files of settings that it reads.
    pub async fn settings(&self) -> Result<Vec<String>> {
        let in_folder = |folder| SETTINGS.map(|it| files::join(folder, it));
        let mut paths = Vec::from_iter(self.configured_in().flat_map(in_folder));
        paths.push(files::join(files::parent(&self.lockfile), PNPM_WORKSPACE));
        files::existing(paths).await
    }
}

/// npm lists and prunes its logs at each start, and so could never be cached with the user's.
fn with_own_state(process: Process) -> Process {
    process
        .env("npm_config_cache", format!("{SANDBOX}/{STATE}/npm"))
        .env("npm_config_update_notifier", "false")
}

async fn online(mut process: Process, settings: &str) -> Result<Process> {
    let home = environment(&["HOME"]).await?.remove("HOME");
    let own_settings = match home {
        Some(home) => system::read_text(&format!("{home}/.npmrc")).await?,
        None => None,
    };
    let texts = [settings, own_settings.as_deref().unwrap_or_default()];
    let mentioned = texts.iter().flat_map(|it| it.split("${").skip(1));
    let mentioned = mentioned.filter_map(|it| it.split(['}', ':', '-', '?']).next());
    let wanted = mentioned.filter(|it| !it.is_empty() && !it.contains(['=', '*']));
    let names = environment(&Vec::from_iter(wanted.chain(NETWORK_VARIABLES))).await?;

    process = process
        .env("npm_config_audit", "false")
        .env("npm_config_fund", "false");
    process
        .env
        .extend(environment(&NodeJs::extra_env_vars().await?).await?);
    let is_free = |name: &String| !process.env.keys().any(|it| it.eq_ignore_ascii_case(name));
    process
        .inherit_env
        .extend(names.into_keys().filter(is_free));
    process.caches.insert(STATE.into(), "nodejs".into());
    process.network = true;
    process.local = true;
    Ok(process)
}

/// A tree whose `node_modules` has one package of the registry, such as `prettier@3.6.2`. It is
/// for the Node of a workspace, if one is given.
#[rule]
pub async fn fetched(package: String, root: Option<String>) -> Result<Digest> {
    let argv = [
        "npm",
        "install",
        "--prefix=.",
        "--no-package-lock",
        "--",
        &package,
    ];
    let process = node(root)
        .await?
        .process(format!("Install {package}"), &argv);
    let process = online(with_own_state(process), "").await?;
    Ok(process.outputs(["node_modules"]).succeed().await?.output)
}

#[rule]
async fn manager_of(root: String) -> Result<Manager> {
    let (manifest, node) = try_join!(Manifest::in_folder(&root), node(Some(root.clone())))?;
    let names = LOCKFILES.iter().map(|it| it.1).chain([PNPM_WORKSPACE]);
    let present = files::existing(names.map(|it| files::join(&root, it)).collect()).await?;
    let has = |name: &str| present.iter().any(|it| files::name(it) == name);

    let chosen = match manifest.text("packageManager") {
        Some(named) => named.to_owned(),
        None if has(PNPM_WORKSPACE) => "pnpm".into(),
        None => {
            let usual = NodeJs::package_manager().await?;
            let locking = Vec::from_iter(LOCKFILES.iter().filter(|it| has(it.1)).map(|it| it.0));
            match locking.first() {
                Some(other) if !locking.iter().any(|it| usual.starts_with(it)) => (*other).into(),
                _ => usual,
            }
        }
    };
    let (name, named_version) = chosen.split_once('@').unwrap_or((&chosen, ""));
    let own_lockfiles = || LOCKFILES.iter().filter(|it| it.0 == name).map(|it| it.1);
    let lockfile = own_lockfiles()
        .find(|it| has(it))
        .or(own_lockfiles().next_back());
    let Some(lockfile) = lockfile.filter(|_| name != "bun") else {
        let error = Error::new(format!("Tenon cannot install packages with `{name}`"));
        return Err(error
            .at(&manifest.path, 0)
            .hint("it takes npm, pnpm and Yarn"));
    };
    let lockfile = files::join(&root, lockfile);

    let version = match named_version.split('+').next().filter(|it| !it.is_empty()) {
        Some(version) => Some(version.to_owned()),
        None => match NodeJs::package_managers().await?.remove(name) {
            Some(version) => Some(version),
            None => suiting(name, &lockfile).await?,
        },
    };
    let version = version.filter(|it| name != "npm" || node.npm_version() != Some(it));
    let (kind, package) = match (name, version.as_deref()) {
        ("npm", _) => (Kind::Npm, "npm"),
        ("pnpm", _) => (Kind::Pnpm, "pnpm"),
        (_, Some(version)) if version.split('.').next() == Some("1") => (Kind::ClassicYarn, "yarn"),
        _ => (Kind::Yarn, "@yarnpkg/cli-dist"),
    };
    let package = match version {
        Some(version) => Some(fetched(format!("{package}@{version}"), Some(root)).await?),
        None => None,
    };
    Ok(Manager {
        kind,
        node,
        lockfile,
        package,
    })
}

/// A version that reads a lockfile. `None` is the npm that came with Node.
async fn suiting(name: &str, lockfile: &str) -> Result<Option<String>> {
    if name == "npm" {
        return Ok(None);
    }
    let upwards = files::ancestors(files::parent(lockfile));
    let settings = upwards.map(async |it| files::read_text(&files::join(it, ".yarnrc.yml")).await);
    let (lock, settings) = try_join!(files::read_text(lockfile), all(settings))?;
    let value = |text: &Option<String>, key: &str| {
        let rest = text.as_ref()?.lines().find_map(|it| it.strip_prefix(key))?;
        Some(rest.trim().trim_matches(['\'', '"']).to_owned())
    };
    let own_path = settings.iter().find_map(|it| value(it, "yarnPath:"));
    let release = own_path.and_then(|path| {
        let name = files::name(&path).strip_prefix("yarn-")?;
        let version = name.rsplit_once('.')?.0;
        version
            .starts_with(|it: char| it.is_ascii_digit())
            .then(|| version.to_owned())
    });
    let format = value(&lock, "lockfileVersion:").unwrap_or_default();
    Ok(Some(match (name, release) {
        ("pnpm", _) if format.starts_with('5') => "7.33.7".into(),
        ("pnpm", _) if format.starts_with('6') => "8.15.9".into(),
        ("pnpm", _) => "10.19.0".into(),
        (_, Some(release)) => release,
        _ if value(&lock, "__metadata:").is_some() => "4.10.3".into(),
        _ => "1.22.22".into(),
    }))
}
