//! What the user asked for, and the options that can be known before any plugin is loaded.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tenon_diagnostic::{Diagnostic, IoContext, Result};

use crate::conventions::{self, IMPLICIT_CONFIG};
use crate::{
    CallerFiles, CommandLine, Config, Environment, GLOBAL, Key, Options, PANTS_CONFIG, Schema,
    Scope, TENON_CONFIG, bytes, expand_aliases, options,
};

options! {
    fn file_options() in GLOBAL;

    /// The configuration files. `tenon.toml` is laid over `pants.toml`, and later files over both.
    pub(crate) CONFIG_FILES "pants_config_files": Vec<String> = [PANTS_CONFIG];
    /// Read the rc files.
    pub(crate) READS_RC_FILES "pantsrc": bool = true;
    /// Personal configuration files, laid over the others if they exist.
    pub(crate) RC_FILES "pantsrc_files": Vec<String> =
        ["/etc/pantsrc", "~/.pants.rc", "~/.tenon.rc", ".pants.rc", ".tenon.rc"];
}

options! {
    fn cli_options() in "cli", "Shorthands for the command line.";

    /// Words to replace on the command line, such as `{ green = "fmt lint test" }`.
    ALIASES "alias": Map<String, Value>;
}

/// The options that say where the others come from.
pub fn declared() -> Vec<Scope> {
    vec![file_options(), cli_options(), conventions::declared()]
}

const ROOT_MARKERS: [&str; 4] = [PANTS_CONFIG, TENON_CONFIG, "BUILD_ROOT", "BUILDROOT"];

fn is_build_root(folder: &Path) -> bool {
    ROOT_MARKERS
        .iter()
        .any(|marker| folder.join(marker).is_file())
}

/// These write a configuration or need none, so they act where they are given.
const WORDS_WITHOUT_ROOT: [&str; 6] = [
    "help",
    "help-advanced",
    "help-all",
    "init",
    "plugin",
    "version",
];

fn is_git_root(folder: &Path) -> bool {
    folder.join(".git").exists()
}

/// The top of the git repository, for a command that can do without a configuration.
fn unconfigured_root<'a>(cwd: &'a Path, args: &[OsString]) -> Option<&'a Path> {
    let mut words = args.iter().filter_map(|arg| arg.to_str());
    let word = words.find(|arg| !arg.starts_with('-'))?;
    let root = cwd.ancestors().find(|folder| is_git_root(folder));
    root.filter(|_| !WORDS_WITHOUT_ROOT.contains(&word))
}

/// A command as the user gave it: its arguments, its variables and its folder.
#[derive(Clone, Serialize, Deserialize)]
pub struct Invocation {
    pub args: Vec<String>,
    pub environment: Arc<Environment>,
    pub cwd: PathBuf,
    /// The build root, or the working directory if that is in no repository.
    pub root: PathBuf,
    pub in_repository: bool,
    /// Whether the build root is only the top of a git repository.
    pub is_unconfigured: bool,
    pub files: Arc<CallerFiles>,
    /// How many times `--loop` has run the goals so far.
    pub earlier_runs: u64,
}

impl Invocation {
    pub fn current(args: Vec<OsString>) -> Result<Self> {
        // What follows `--` is for another program, which may take any bytes.
        let own_count = args.iter().take_while(|arg| *arg != "--").count();
        if let Some(arg) = args[..own_count].iter().find(|arg| arg.to_str().is_none()) {
            let problem = format!("the argument {arg:?} is not UTF-8");
            return Err(Diagnostic::input(problem));
        }
        let variables =
            std::env::vars_os().map(|(name, value)| (bytes::escape(&name), bytes::escape(&value)));
        let cwd = std::env::current_dir().on("open", ".")?;
        if cwd.to_str().is_none() {
            return Err(Diagnostic::input(format!(
                "the path of the working directory, {cwd:?}, is not UTF-8"
            )));
        }
        let marked = cwd.ancestors().find(|folder| is_build_root(folder));
        let root = marked.or_else(|| unconfigured_root(&cwd, &args[..own_count]));
        Ok(Self {
            args: args.iter().map(|arg| bytes::escape(arg)).collect(),
            files: Arc::default(),
            earlier_runs: 0,
            environment: Arc::new(variables.collect()),
            in_repository: root.is_some(),
            is_unconfigured: root.is_some() && marked.is_none(),
            root: root.unwrap_or(&cwd).to_owned(),
            cwd,
        })
    }

    /// The working directory, relative to the build root.
    pub fn directory(&self) -> &str {
        let inside = self.cwd.strip_prefix(&self.root).ok();
        inside.and_then(Path::to_str).unwrap_or_default()
    }

    /// Whether the build root is still one, or one again.
    pub fn is_in_place(&self) -> bool {
        is_build_root(&self.root) || self.is_unconfigured && is_git_root(&self.root)
    }

    pub fn require_repository(&self) -> Result<()> {
        if self.in_repository {
            return Ok(());
        }
        let error = Diagnostic::input(format!(
            "there is no pants.toml or tenon.toml in `{}` or above it",
            self.cwd.display()
        ));
        Err(error.hint(
            "goals need none inside a git repository; elsewhere, run `tenon init --minimal` at the top",
        ))
    }

    /// The options of `schema`, and the arguments with their aliases replaced.
    pub fn bootstrap(&self, schema: &Arc<Schema>) -> Result<(Options, Vec<String>)> {
        let mut options = self.without_files(schema);
        self.load_configs(&mut options)?;

        let args = expand_aliases(&self.args, &options.get(ALIASES)?)
            .map_err(|error| options.blame(ALIASES, error))?;
        if args != self.args {
            options.command_line = CommandLine::parse(&args, schema, |_| None);
            self.load_configs(&mut options)?;
        }
        Ok((options, args))
    }

    /// The options as the flags and the variables alone give them.
    pub fn without_files(&self, schema: &Arc<Schema>) -> Options {
        Options {
            root: self.root.clone(),
            cwd: self.cwd.clone(),
            schema: schema.clone(),
            configs: Vec::new(),
            environment: self.environment.clone(),
            command_line: CommandLine::parse(&self.args, schema, |_| None),
            files: self.files.clone(),
        }
    }

    fn load_configs(&self, options: &mut Options) -> Result<()> {
        options.configs.clear();
        for path in options.get(CONFIG_FILES)? {
            let files = if path == PANTS_CONFIG {
                self.existing([PANTS_CONFIG, TENON_CONFIG].map(String::from))
            } else {
                vec![path]
            };
            for file in files {
                options
                    .configs
                    .push(Config::load(&self.files, &self.root, &file)?);
            }
        }
        if self.is_unconfigured && options.configs.is_empty() {
            options
                .configs
                .push(Config::parse(TENON_CONFIG, IMPLICIT_CONFIG)?);
        }
        if options.get(READS_RC_FILES)? {
            for file in self.existing(options.get(RC_FILES)?) {
                options
                    .configs
                    .push(Config::load(&self.files, &self.root, &file)?);
            }
        }
        Ok(())
    }

    fn existing(&self, paths: impl IntoIterator<Item = String>) -> Vec<String> {
        paths
            .into_iter()
            .map(|path| self.with_home(&path))
            .filter(|path| self.files.has(&self.root.join(path)))
            .collect()
    }

    pub fn with_home(&self, path: &str) -> String {
        match (
            path.strip_prefix('~')
                .filter(|rest| rest.is_empty() || rest.starts_with('/')),
            self.variable("HOME"),
        ) {
            (Some(rest), Some(home)) => format!("{home}{rest}"),
            _ => path.to_owned(),
        }
    }

    /// A variable that is set to some text.
    pub fn variable(&self, name: &str) -> Option<&str> {
        self.environment
            .get(name)
            .map(String::as_str)
            .filter(|value| !value.is_empty() && !bytes::is_escaped(value))
    }

    /// The arguments for a log, without those that may hold a secret.
    pub fn shown(&self) -> String {
        without_secrets(&self.args)
    }

    /// The folder that a global option names, if it is set.
    pub fn folder_option(
        &self,
        options: &Options,
        key: Key<Option<String>>,
    ) -> Result<Option<PathBuf>> {
        Ok(options
            .get(key)?
            .map(|path| self.root.join(self.with_home(&path))))
    }
}

/// Arguments as one line, with those that may hold a secret hidden.
pub fn without_secrets(args: &[String]) -> String {
    let is_secret = |flag: &str| {
        flag.starts_with("--")
            && ["token", "headers", "password"]
                .iter()
                .any(|it| flag.contains(it))
    };
    let shown = args
        .iter()
        .enumerate()
        .map(|(index, arg)| match arg.split_once('=') {
            Some((flag, _)) if is_secret(flag) => format!("{flag}=<hidden>"),
            _ if args[..index]
                .last()
                .is_some_and(|flag| is_secret(flag) && !flag.contains('=')) =>
            {
                "<hidden>".into()
            }
            _ if arg.contains("://") && arg.contains('@') => "<hidden>".into(),
            _ => arg.clone(),
        });
    shown.collect::<Vec<_>>().join(" ")
}
