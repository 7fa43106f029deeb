//! Runs prettier, ESLint and Biome, each in a view and in the folder of its configuration.

use std::collections::BTreeMap;

use tenon_sdk::hooks::{Fix, Fmt, Lint, ToolInfo, ToolOutput, ToolRequest, ToolRun};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::rules::Pure;
use tenon_sdk::tool::Role;

use crate::manifest::{Manifest, nearest_package};
use crate::sandbox::Sandbox;
use crate::shell::quoted;
use crate::workspace::root_of;

/// One job of a tool.
pub struct Tool {
    pub name: &'static str,
    /// Also the scope of its options.
    pub program: &'static str,
    pub package: &'static str,
    pub role: Role,
    args: &'static [&'static str],
    /// Patterns of the names of its configuration.
    configs: &'static [&'static str],
    /// Those of them that it looks for only where it is started.
    anchors: &'static [&'static str],
}

const PRETTIER: Tool = Tool {
    name: "prettier",
    program: "prettier",
    package: "prettier",
    role: Role::Formatter,
    args: &["--write"],
    configs: &[".prettierrc*", "prettier.config.*", ".prettierignore"],
    anchors: &[".prettierignore"],
};

const ESLINT: Tool = Tool {
    name: "eslint",
    program: "eslint",
    package: "eslint",
    role: Role::Linter,
    args: &[],
    configs: &["eslint.config.*", ".eslintrc*", ".eslintignore"],
    anchors: &["eslint.config.*", ".eslintrc*"],
};

pub const BIOME: Tool = Tool {
    name: "biome",
    program: "biome",
    package: "@biomejs/biome",
    role: Role::Linter,
    args: &["lint", "--no-errors-on-unmatched"],
    configs: &["biome.json", "biome.jsonc"],
    anchors: &["biome.json", "biome.jsonc"],
};

pub static ALL: [Tool; 6] = [
    ESLINT,
    Tool {
        role: Role::Fixer,
        args: &["--fix"],
        ..ESLINT
    },
    BIOME,
    Tool {
        role: Role::Fixer,
        args: &["lint", "--write", "--no-errors-on-unmatched"],
        ..BIOME
    },
    Tool {
        name: "biome-format",
        role: Role::Formatter,
        args: &["format", "--write", "--no-errors-on-unmatched"],
        ..BIOME
    },
    PRETTIER,
];

/// Files that one process takes, and where it starts.
pub struct Batch {
    pub folder: String,
    pub files: Vec<String>,
    pub tree: Digest,
    /// The tool's arguments, the user's, and then the files.
    pub args: Vec<String>,
    pub description: String,
}

impl Tool {
    /// Adds it for the targets with a trait. `process` starts at the build root.
    pub fn declare(
        &'static self,
        backend: Backend,
        kind: &str,
        info: ToolInfo,
        process: impl AsyncFn(&'static Self, Batch) -> Result<Process> + Copy + 'static,
    ) -> Backend {
        let run = async move |request| self.run(request, process).await;
        let rule = |goal: &str| format!("{goal}_{}_with_{}", kind.replace('.', "_"), self.name);
        match self.role {
            Role::Formatter => {
                backend.implement_with::<Fmt, Pure>(&rule("fmt"), &[kind], info, run)
            }
            Role::Fixer => backend.implement_with::<Fix, Pure>(&rule("fix"), &[kind], info, run),
            _ => backend.implement_with::<Lint, Pure>(&rule("lint"), &[kind], info, run),
        }
    }

    pub fn is_configured_by(&self, path: &str) -> bool {
        is_named(path, self.configs)
    }

    /// Whether a package, or the root of its workspace, depends on it.
    pub async fn is_installed_for(&self, package: &str) -> Result<bool> {
        depends_on(package, self.package).await
    }

    pub async fn is_configured_in(&self, directory: &str) -> Result<bool> {
        Ok(nearest(directory, self.configs).await?.is_some())
    }

    async fn run(
        &'static self,
        request: ToolRequest,
        process: impl AsyncFn(&'static Self, Batch) -> Result<Process>,
    ) -> Result<ToolOutput> {
        let mut anchors = BTreeMap::new();
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for leaf in trees::leaves(&request.tree).await? {
            let directory = files::parent(&leaf.path).to_owned();
            if !anchors.contains_key(&directory) {
                anchors.insert(directory.clone(), self.anchor(&directory).await?);
            }
            groups
                .entry(anchors[&directory].clone())
                .or_default()
                .push(leaf);
        }

        let runs = all(groups.into_iter().map(async |((folder, config), leaves)| {
            let batch = self.batch(folder, config, &leaves).await?;
            let (label, paths) = (label_for(&batch.folder), batch.files.clone());
            let mut process = process(self, batch).await?.view([""]);
            process
                .outputs
                .extend(paths.into_iter().filter(|_| self.role != Role::Linter));
            // What it cannot fix is for `lint` to report.
            process
                .passing_codes
                .extend((self.role == Role::Fixer).then_some(1));
            if request.force {
                process.cache = CachePolicy::Never;
            }
            Ok(ToolRun::new(label, process.run().await?))
        }));
        let mut output = ToolOutput::default();
        output.runs = runs.await?;
        if self.role != Role::Linter {
            output.files =
                Some(trees::merge(output.runs.iter().map(|it| it.process.output.clone())).await?);
        }
        Ok(output)
    }

    /// Where it starts for the files of a directory, and the file that says so.
    async fn anchor(&self, directory: &str) -> Result<(String, Option<String>)> {
        if let Some(path) = nearest(directory, self.anchors).await? {
            return Ok((files::parent(&path).into(), Some(path)));
        }
        match nearest_package(directory).await? {
            Some(package) => Ok((root_of(package).await?, None)),
            None => Ok((String::new(), None)),
        }
    }

    async fn batch(
        &self,
        folder: String,
        config: Option<String>,
        leaves: &[Entry],
    ) -> Result<Batch> {
        let paths = Vec::from_iter(leaves.iter().map(|it| it.path.clone()));
        let mut args = Vec::from_iter(self.args.iter().map(|it| (*it).to_owned()));
        // It would otherwise warn of each file that its configuration leaves out.
        if config.is_some_and(|it| files::name(&it).starts_with("eslint.config.")) {
            args.push("--no-warn-ignored".into());
        }
        // The option exists only with the tool's own backend.
        args.extend(
            get::<Words>(self.program, "args")
                .await
                .unwrap_or_default()
                .0,
        );
        let up = "../".repeat(files::ancestors(&folder).count() - 1);
        args.extend(
            paths
                .iter()
                .map(|path| match files::relative(path, &folder) {
                    Some(inside) => format!("./{inside}"),
                    None => format!("{up}{path}"),
                }),
        );
        Ok(Batch {
            description: format!("Run {} on {} files of ./{folder}", self.name, paths.len()),
            tree: trees::build(leaves).await?,
            files: paths,
            folder,
            args,
        })
    }
}

impl Batch {
    /// The package whose programs it gets: the one in which it starts, or else that of its files.
    pub async fn package(&self) -> Result<Option<String>> {
        match nearest_package(&self.folder).await? {
            Some(package) => Ok(Some(package)),
            None => nearest_package(files::parent(&self.files[0])).await,
        }
    }

    pub async fn process_in(self, sandbox: &Sandbox, program: &str) -> Result<Process> {
        let words = [program]
            .into_iter()
            .chain(self.args.iter().map(String::as_str));
        let line = Vec::from_iter(words.map(quoted)).join(" ");
        sandbox
            .command(self.description, &self.folder, &line, vec![self.tree])
            .await
    }
}

/// What tells a run in a folder from the others.
pub fn label_for(folder: &str) -> String {
    match folder {
        "" => String::new(),
        _ => format!("in {folder}"),
    }
}

/// Whether a package, or the root of its workspace, depends on another.
pub async fn depends_on(package: &str, name: &str) -> Result<bool> {
    let root = root_of(package.into()).await?;
    let manifests = try_join!(Manifest::in_folder(package), Manifest::in_folder(&root))?;
    Ok([manifests.0, manifests.1]
        .iter()
        .any(|it| it.dependencies().contains_key(name)))
}

/// A pattern may end in `*`.
pub fn is_named(path: &str, patterns: &[&str]) -> bool {
    let name = files::name(path);
    patterns.iter().any(|it| {
        it.strip_suffix('*')
            .map_or(name == *it, |start| name.starts_with(start))
    })
}

async fn nearest(directory: &str, patterns: &[&str]) -> Result<Option<String>> {
    let globs = Vec::from_iter(patterns.iter().map(|it| format!("./{it}")));
    for folder in files::ancestors(directory) {
        if let Some(path) = files::glob(folder, &globs).await?.pop() {
            return Ok(Some(path));
        }
    }
    Ok(None)
}
