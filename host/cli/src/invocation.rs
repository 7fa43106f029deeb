//! What the user asked for, and the options that can be known before any plugin is loaded.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, IoContext, Result, text};
use tenon_options::{
    CommandLine, Config, Environment, GLOBAL, Options, PANTS_CONFIG, Schema, TENON_CONFIG,
    expand_aliases,
};
use tenon_targets::anchor_spec;

use crate::global_options;

const ROOT_MARKERS: [&str; 4] = [PANTS_CONFIG, TENON_CONFIG, "BUILD_ROOT", "BUILDROOT"];

#[derive(Clone, Serialize, Deserialize)]
pub struct Invocation {
    pub args: Vec<String>,
    pub environment: Arc<Environment>,
    pub cwd: PathBuf,
    /// The build root, or the working directory if that is in no repository.
    pub root: PathBuf,
    pub in_repository: bool,
}

impl Invocation {
    pub fn current(args: Vec<OsString>) -> Result<Self> {
        let as_text = |arg: OsString| {
            arg.into_string()
                .map_err(|arg| Diagnostic::input(format!("the argument {arg:?} is not UTF-8")))
        };
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        });
        let cwd = std::env::current_dir().on("open", ".")?;
        if cwd.to_str().is_none() {
            return Err(Diagnostic::input(format!(
                "the path of the working directory, {cwd:?}, is not UTF-8"
            )));
        }
        let root = cwd.ancestors().find(|folder| {
            ROOT_MARKERS
                .iter()
                .any(|marker| folder.join(marker).is_file())
        });
        Ok(Self {
            args: args.into_iter().map(as_text).collect::<Result<_>>()?,
            environment: Arc::new(variables.collect()),
            in_repository: root.is_some(),
            root: root.unwrap_or(&cwd).to_owned(),
            cwd,
        })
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
            "run `tenon init` at the top of the repository, or create an empty tenon.toml there",
        ))
    }

    /// The host's own options, and the arguments with their aliases replaced.
    pub fn bootstrap(&self) -> Result<(Options, Vec<String>)> {
        static SCHEMA: LazyLock<Arc<Schema>> = LazyLock::new(|| Arc::new(global_options::schema()));
        let parse = |args: &[String]| CommandLine::parse(args, &SCHEMA, |_| None);
        let (root, environment) = (self.root.clone(), self.environment.clone());
        let mut options = Options {
            root,
            schema: SCHEMA.clone(),
            configs: Vec::new(),
            environment,
            command_line: parse(&self.args),
        };
        self.load_configs(&mut options)?;
        let args = expand_aliases(&self.args, &options.get("cli", "alias")?)
            .map_err(|error| options.blame("cli", "alias", error))?;
        if args != self.args {
            options.command_line = parse(&args);
            self.load_configs(&mut options)?;
        }
        Ok((options, args))
    }

    fn load_configs(&self, options: &mut Options) -> Result<()> {
        options.configs.clear();
        for path in options.get::<Vec<String>>(GLOBAL, "pants_config_files")? {
            let files = if path == PANTS_CONFIG {
                self.existing([PANTS_CONFIG, TENON_CONFIG].map(String::from))
            } else {
                vec![path]
            };
            for file in files {
                options.configs.push(Config::load(&self.root, &file)?);
            }
        }
        if options.get(GLOBAL, "pantsrc")? {
            for file in self.existing(options.get::<Vec<String>>(GLOBAL, "pantsrc_files")?) {
                options.configs.push(Config::load(&self.root, &file)?);
            }
        }
        Ok(())
    }

    fn existing(&self, paths: impl IntoIterator<Item = String>) -> Vec<String> {
        paths
            .into_iter()
            .map(|path| self.with_home(&path))
            .filter(|path| self.root.join(path).is_file())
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

    /// A variable that is set to something.
    pub fn variable(&self, name: &str) -> Option<&str> {
        self.environment
            .get(name)
            .map(String::as_str)
            .filter(|value| !value.is_empty())
    }

    /// No option moves it, since it holds native code that a repository must not be able to supply.
    pub fn user_cache(&self) -> Result<PathBuf> {
        let absolute = |name| {
            self.variable(name)
                .map(Path::new)
                .filter(|path| path.is_absolute())
        };
        let cache = absolute("XDG_CACHE_HOME")
            .map(Path::to_owned)
            .or_else(|| Some(absolute("HOME")?.join(".cache")));
        let cache = cache.or_else(|| Some(std::env::home_dir()?.join(".cache")));
        Ok(cache
            .ok_or_else(|| {
                Diagnostic::environment("there is no folder for Tenon's cache")
                    .hint("set HOME or XDG_CACHE_HOME")
            })?
            .join("tenon"))
    }

    /// Where compiled plugins are kept. CI systems often put the user's cache in the checkout,
    /// where a commit could plant native code.
    pub fn plugin_cache(&self) -> Result<PathBuf> {
        let cache = self.user_cache()?;
        let real = cache
            .ancestors()
            .find_map(|folder| folder.canonicalize().ok());
        let is_exposed =
            self.in_repository && real.is_some_and(|real| real.starts_with(&self.root));
        Ok(if is_exposed {
            crate::daemon::private_folder()?
        } else {
            cache
        }
        .join("plugins"))
    }

    /// The arguments for a log, without those that may hold a secret.
    pub fn shown(&self) -> String {
        without_secrets(&self.args)
    }

    /// The folder that a global option names, if it is set.
    pub fn folder_option(&self, options: &Options, name: &str) -> Result<Option<PathBuf>> {
        Ok(options
            .get::<Option<String>>(GLOBAL, name)?
            .map(|path| self.root.join(self.with_home(&path))))
    }

    /// The specs of the command line and of `--spec-files`, relative to the build root.
    pub fn specs(&self, options: &Options) -> Result<Vec<String>> {
        let directory = self
            .cwd
            .strip_prefix(&self.root)
            .ok()
            .and_then(Path::to_str)
            .unwrap_or("");
        let typed = options
            .command_line
            .specs
            .iter()
            .map(|spec| anchor_spec(spec, directory, &self.root));
        let mut specs = typed.collect::<Result<Vec<_>>>()?;
        for path in options.get::<Vec<String>>(GLOBAL, "spec_files")? {
            let content = text::decode(
                &path,
                &std::fs::read(self.root.join(&path)).on("read the spec file", &path)?,
            )?;
            for line in content
                .lines()
                .map(str::trim)
                .filter(|line| !line.is_empty())
            {
                specs.push(anchor_spec(line, "", &self.root)?);
            }
        }
        Ok(specs)
    }
}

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
