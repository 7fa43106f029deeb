//! Finds a Node on the machine.

use std::collections::BTreeMap;

use nodejs_semver::{Range, Version};
use serde::{Deserialize, Serialize};
use tenon_sdk::options::of_this_environment;
use tenon_sdk::prelude::*;
use tenon_sdk::process::{SANDBOX, Tool};

use crate::manifest::Manifest;

const PROGRAMS: &str = ".tenon/bin";

const HOW_TO_GET: &str = "install one from nodejs.org, or with nvm, fnm or your system's package manager, and put it on `PATH` or in `[nodejs].search_path`";

options! {
    /// Node, which comes from the machine, and its package managers.
    pub struct NodeJs in "nodejs" {
        /// The version of Node to use, or a range of them. `engines` in `package.json` counts too.
        version: Option<String>,
        /// The folders in which to find Node. `<PATH>`, `<NVM>`, `<NVM_LOCAL>`, `<ASDF>` and
        /// `<ASDF_LOCAL>` stand for those of these tools.
        search_path: Vec<String> = ["<PATH>"],
        /// The package manager of a workspace that neither names one nor has another's lockfile.
        package_manager: String = "npm",
        /// The version of each package manager, where a workspace names none. By default npm is the
        /// one that came with Node, and the others suit the lockfile.
        package_managers: BTreeMap<String, String>,
        /// For a name of your choice, the path of a workspace's lockfile.
        resolves: BTreeMap<String, String>,
        /// Variables for installing and for all scripts: `NAME=value`, or `NAME` to take yours.
        extra_env_vars: Vec<String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let scope = NodeJs::scope()
        .without_effect(
            "Node comes from the machine.",
            &["known_versions", "url_*", "use_unsupported_version"],
        )
        .without_effect(
            "A script has your `PATH`, and is keyed by the programs that it uses.",
            &["tools", "optional_tools", "executable_search_paths"],
        )
        .without_effect(
            "npm fetches the other package managers, from the registry that it is set to.",
            &["corepack_env_vars"],
        );
    backend.options(scope).rule::<node>()
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Node {
    tool: Tool,
    /// Empty in a rehearsal.
    pub version: String,
    /// The folder of the npm that came with it, and that one's version.
    npm: Option<(String, String)>,
}

impl Node {
    /// A process that has it first on `PATH`, before the user's folders.
    pub fn process(&self, description: String, argv: &[&str]) -> Process {
        let mut process = Process::new(description, argv.iter().copied())
            .expands_sandbox()
            .tool(format!("{PROGRAMS}/node"), self.tool.clone())
            .env("PATH", format!("{SANDBOX}/{PROGRAMS}"));
        if let Some((folder, version)) = &self.npm {
            for name in ["npm", "npx"] {
                let tool = Tool {
                    path: format!("{folder}/bin/{name}-cli.js"),
                    identity: version.clone(),
                    remote_path: None,
                };
                process = process.tool(format!("{PROGRAMS}/{name}"), tool);
            }
            process.installations.push(folder.clone());
        }
        process.inherit_env.push("PATH".into());
        process.relative_paths = true;
        process
    }

    /// What npm tells a script of itself and of Node.
    pub fn variables(&self) -> Vec<(String, String)> {
        let node = format!("{SANDBOX}/{PROGRAMS}/node");
        let mut variables = vec![
            ("NODE".into(), node.clone()),
            ("npm_node_execpath".into(), node),
        ];
        if let Some(npm) = self.npm_version() {
            let agent = format!("npm/{npm} node/{}", self.version);
            variables.push(("npm_config_user_agent".into(), agent));
            variables.push(("npm_execpath".into(), format!("{SANDBOX}/{PROGRAMS}/npm")));
        }
        variables
    }

    pub fn is_at_least(&self, version: &str) -> bool {
        Version::parse(&self.version).ok() >= Version::parse(version).ok()
    }

    pub fn npm_version(&self) -> Option<&str> {
        self.npm.as_ref().map(|(_, version)| version.as_str())
    }

    /// Fails unless it suits a package.
    pub fn check_engines(&self, manifest: &Manifest) -> Result<()> {
        match Demand::of(manifest)? {
            Some(demand) if !self.version.is_empty() && !demand.is_met_by(self) => {
                Err(none_fits(&[demand], std::slice::from_ref(self)))
            }
            _ => Ok(()),
        }
    }

    /// A program on `PATH` may be a version manager's stand-in for it.
    async fn behind(program: Tool) -> Result<Option<Self>> {
        const REPORT: &str = "JSON.stringify([process.execPath, process.version, process.arch])";
        let description = format!("Ask {} for its version", program.path);
        let mut probe =
            Process::new(description, [&program.path, "-p", REPORT]).tool(PROGRAMS, program);
        probe.inherit_env = vec!["HOME".into(), "PATH".into()];
        probe.local = true;
        let said = trees::read_text(&probe.run().await?.stdout).await?;
        let Ok([path, version, processor]) = serde_json::from_str::<[String; 3]>(&said) else {
            return Ok(None);
        };

        let beside = system::escape(&files::join(files::parent(&path), "npm"));
        let mut npm = None;
        for found in system::find(&[beside]).await?.concat() {
            if let Some(folder) = found.real_path.strip_suffix("/bin/npm-cli.js") {
                let manifest = system::read_text(&format!("{folder}/package.json")).await?;
                let manifest = serde_json::from_str(&manifest.unwrap_or_default());
                let manifest: serde_json::Value = manifest.unwrap_or_default();
                npm = manifest["version"]
                    .as_str()
                    .map(|it| (folder.into(), it.into()));
            }
        }
        let tool = Tool {
            path,
            identity: format!("node {version} {processor}"),
            remote_path: None,
        };
        Ok(Some(Self { tool, version, npm }))
    }
}

/// The versions that something asks for.
struct Demand {
    range: Range,
    description: String,
}

impl Demand {
    fn new(text: &str, origin: &str) -> Result<Self> {
        let invalid = |_| Error::new(format!("`{text}` in {origin} is no range of versions"));
        Ok(Self {
            range: Range::parse(text).map_err(invalid)?,
            description: format!("`{text}`, as {origin} asks"),
        })
    }

    fn of(manifest: &Manifest) -> Result<Option<Self>> {
        let origin = format!("`engines` of `{}`", manifest.path);
        let text = manifest.content["engines"]["node"].as_str();
        let text = text.filter(|it| !it.trim().is_empty());
        text.map(|it| Self::new(it, &origin)).transpose()
    }

    fn is_met_by(&self, node: &Node) -> bool {
        Version::parse(&node.version)
            .is_ok_and(|it| it.satisfies_with_prerelease(&self.range, true))
    }
}

fn none_fits(demands: &[Demand], found: &[Node]) -> Error {
    let wanted = Vec::from_iter(demands.iter().map(|it| it.description.as_str()));
    let others = found
        .iter()
        .map(|it| format!("\n  {} is {}", it.tool.path, it.version));
    let problem = match wanted.is_empty() {
        true => "this machine has no Node".to_owned(),
        false => format!("no Node here is {}", wanted.join(", and ")),
    };
    Error::environment(problem + &String::from_iter(others)).hint(HOW_TO_GET)
}

/// The first on the search path that suits the options and the root of a workspace, if one is given.
#[rule]
pub async fn node(root: Option<String>) -> Result<Node> {
    let mut demands = Vec::new();
    if let Some(version) = NodeJs::version().await? {
        demands.push(Demand::new(&version, "`[nodejs].version`")?);
    }
    if let Some(root) = root {
        demands.extend(Demand::of(&Manifest::in_folder(&root).await?)?);
    }
    let search_path = search_path().await?;
    // What its caller goes on to read must be seen, whatever the machine has.
    if system::platform().await?.rehearsal {
        let tool = Tool {
            path: String::new(),
            identity: String::new(),
            remote_path: None,
        };
        let (version, npm) = (String::new(), None);
        return Ok(Node { tool, version, npm });
    }

    let mut unfit = Vec::new();
    for program in system::every_program("node", &search_path).await? {
        match Node::behind(program).await? {
            Some(node) if demands.iter().all(|it| it.is_met_by(&node)) => return Ok(node),
            other => unfit.extend(other),
        }
    }
    Err(none_fits(&demands, &unfit))
}

async fn search_path() -> Result<Vec<String>> {
    let home = async |variable: &str, usual: &str| -> Result<String> {
        let mut variables = environment(&[variable, "HOME"]).await?;
        let usual = variables.get("HOME").map(|home| format!("{home}/{usual}"));
        Ok(variables.remove(variable).or(usual).unwrap_or_default())
    };
    let mut folders = Vec::new();
    for entry in of_this_environment("nodejs", "search_path").await? {
        let is_local = entry.ends_with("_LOCAL>");
        let pinned = async |path: &str, prefix: &str| -> Result<String> {
            if !is_local {
                return Ok("*".into());
            }
            let text = files::read_text(path).await?.unwrap_or_default();
            let rest = text.lines().find_map(|it| it.strip_prefix(prefix));
            let version = rest.and_then(|it| it.split_whitespace().next());
            Ok(version.unwrap_or_default().trim_start_matches('v').into())
        };
        folders.push(match entry.as_str() {
            "<NVM>" | "<NVM_LOCAL>" => {
                let (home, version) = try_join!(home("NVM_DIR", ".nvm"), pinned(".nvmrc", ""))?;
                format!("{home}/versions/node/v{version}/bin")
            }
            "<ASDF>" | "<ASDF_LOCAL>" => {
                let version = pinned(".tool-versions", "nodejs ").await?;
                format!(
                    "{}/installs/nodejs/{version}/bin",
                    home("ASDF_DATA_DIR", ".asdf").await?
                )
            }
            // It may name the program itself.
            _ => match entry.strip_suffix("/bin/node") {
                Some(prefix) => format!("{prefix}/bin"),
                None => entry,
            },
        });
    }
    Ok(folders)
}
