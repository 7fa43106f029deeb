//! Combines the sources of one command into the value of each option.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Bound;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, Location, Result, nearest};

use crate::config::DEFAULT;
use crate::convert::{Edit, edits};
use crate::{
    CallerFiles, CommandLine, Config, GLOBAL, Key, OptionKind, OptionSpec, OptionType, Schema,
    Scope,
};

/// The environment variables of the command, which are not those of a daemon that runs it.
/// What is not UTF-8 is written as [`crate::bytes`] says.
pub type Environment = BTreeMap<String, String>;

/// A place where an option was set.
#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    File(Location),
    Variable(String),
    Flag(String),
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(location) => write!(f, "{}:{}", location.path, location.line),
            Self::Variable(name) => write!(f, "the variable {name}"),
            Self::Flag(flag) => write!(f, "the flag `{flag}`"),
        }
    }
}

impl Origin {
    /// Pants' name for this kind of source.
    pub fn rank(&self) -> &'static str {
        match self {
            Self::File(_) => "CONFIG",
            Self::Variable(_) => "ENVIRONMENT",
            Self::Flag(_) => "FLAG",
        }
    }

    /// Makes an error about a value say where the value was set.
    pub fn blame(&self, error: Diagnostic) -> Diagnostic {
        match self {
            Self::File(location) => error.at(location.clone()),
            other => error.context(format!("set by {other}")),
        }
    }
}

/// The value of an option, and where it came from.
pub struct Resolved {
    pub value: Value,
    /// The sources that shaped the value, weakest first. Empty for a default.
    pub origins: Vec<Origin>,
}

/// A section or an option in a configuration file that nothing declares.
pub struct UnknownSetting {
    /// As `[scope]` or `[scope].option`.
    pub name: String,
    pub nearest: Option<String>,
    pub location: Location,
    /// Whether it is in a file that Pants reads too, where it may be meant for Pants alone.
    pub tolerated: bool,
}

/// All the sources of one command's options. A value is worked out when it is asked for.
#[derive(Clone)]
pub struct Options {
    pub root: PathBuf,
    pub cwd: PathBuf,
    pub schema: Arc<Schema>,
    pub configs: Vec<Config>,
    pub environment: Arc<Environment>,
    pub command_line: CommandLine,
    pub files: Arc<CallerFiles>,
}

impl Options {
    /// Reads a file that an option names, relative to the build root unless it is absolute.
    pub fn read_file(&self, path: &str) -> std::io::Result<Vec<u8>> {
        self.files.read(&self.root.join(path))
    }

    /// The folder for temporary files. One with a `:` in its path is passed over, since paths in it
    /// go into variables such as `PATH`.
    pub fn temporary_folder(&self) -> PathBuf {
        let chosen = self.environment.get("TMPDIR");
        chosen
            .filter(|path| !path.is_empty() && !crate::bytes::is_escaped(path))
            .map(|path| self.cwd.join(path))
            .filter(|path| !path.to_string_lossy().contains(':'))
            .unwrap_or_else(|| "/tmp".into())
    }

    pub fn get<T: OptionType>(&self, key: Key<T>) -> Result<T> {
        self.get_named(key.scope, key.name)
    }

    /// Reads an option whose name only a manifest gives.
    pub fn get_named<T: DeserializeOwned>(&self, scope: &str, name: &str) -> Result<T> {
        decode(scope, name, &self.resolve(scope, name)?.value)
    }

    /// Reads a number of seconds.
    pub fn duration(&self, key: Key<f64>) -> Result<Duration> {
        Duration::try_from_secs_f64(self.get(key)?)
            .map_err(|_| self.must_be(key, "a number of seconds, 0 or more"))
    }

    /// Checks a number that the option gave against its lower bound.
    pub fn at_least<T>(&self, key: Key<T>, number: i64, least: u64) -> Result<u64> {
        u64::try_from(number)
            .ok()
            .filter(|number| *number >= least)
            .ok_or_else(|| self.must_be(key, &format!("at least {least}")))
    }

    /// The error for a value that is out of range.
    pub fn must_be<T>(&self, key: Key<T>, range: &str) -> Diagnostic {
        self.blame(key, Diagnostic::input(format!("{key} must be {range}")))
    }

    pub fn resolve(&self, scope: &str, name: &str) -> Result<Resolved> {
        let (scope, option) = self.schema.find(scope, name)?;
        if option.kind == OptionKind::Ignored {
            return Ok(Resolved {
                value: Value::Null,
                origins: Vec::new(),
            });
        }
        let mut value = option.unset_value();
        let mut origins = Vec::new();
        let mut removed = Vec::new();
        for (given, origin) in self.sources(scope, option) {
            let edits = given.and_then(|given| edits(option, given, &|path| self.read_file(path)));
            let refuse = |error: Diagnostic| match option.is_secret {
                // Neither the value nor its line may be shown.
                true => invalid(
                    scope,
                    option,
                    &Diagnostic::input(format!("it must be {}", option.kind.label())),
                ),
                false => origin.blame(invalid(scope, option, &error)),
            };
            for edit in edits.map_err(refuse)? {
                match (edit, &mut value) {
                    (Edit::Set(new), _) => {
                        (value, removed, origins) = (new, Vec::new(), Vec::new())
                    }
                    (Edit::Add(Value::Array(more)), Value::Array(items)) => items.extend(more),
                    (Edit::Add(Value::Object(more)), Value::Object(entries)) => {
                        entries.extend(more)
                    }
                    (Edit::Remove(Value::Array(items)), _) => removed.extend(items),
                    _ => {}
                }
            }
            origins.push(origin);
        }
        if let Value::Array(items) = &mut value {
            items.retain(|item| !removed.contains(item));
        }
        Ok(Resolved { value, origins })
    }

    /// As [`Options::resolve`], for showing to people.
    pub fn resolve_for_display(&self, scope: &str, name: &str) -> Result<Resolved> {
        let mut resolved = self.resolve(scope, name)?;
        if self.schema.find(scope, name)?.1.is_secret && !resolved.origins.is_empty() {
            resolved.value = "<hidden>".into();
            for origin in &mut resolved.origins {
                if let Origin::Flag(text) = origin {
                    text.truncate(text.find(['=', ' ']).unwrap_or(text.len()));
                }
            }
        }
        Ok(resolved)
    }

    /// Makes an error about an option's value say where it was last set.
    pub fn blame<T>(&self, key: Key<T>, error: Diagnostic) -> Diagnostic {
        self.blame_named(key.scope, key.name, error)
    }

    /// As [`Options::blame`], for an option that a plugin names.
    pub fn blame_named(&self, scope: &str, name: &str, error: Diagnostic) -> Diagnostic {
        match self
            .resolve(scope, name)
            .ok()
            .and_then(|mut resolved| resolved.origins.pop())
        {
            Some(origin) => origin.blame(error),
            None => error,
        }
    }

    pub(crate) fn sources(
        &self,
        scope: &Scope,
        option: &OptionSpec,
    ) -> Vec<(Result<Value>, Origin)> {
        let mut sources = Vec::new();
        for config in &self.configs {
            let sections = scope
                .names()
                .filter(|section| config.sections.contains_key(*section));
            for (section, name) in
                sections.flat_map(|section| option.names().map(move |name| (section, name)))
            {
                if let Some(setting) = config
                    .setting(section, name)
                    .or_else(|| config.setting(DEFAULT, name))
                {
                    let value =
                        config.interpolate(section, &setting.value, &|name| self.placeholder(name));
                    sources.push((value, Origin::File(setting.location.clone())));
                }
            }
        }
        let prefixes = ["PANTS", "TENON"].into_iter();
        for prefix in prefixes.filter(|it| self.may_have_variable(it, option)) {
            let mut names = variable_names(prefix, scope, option).into_iter();
            if let Some((name, value)) =
                names.find_map(|name| self.environment.get_key_value(&name))
            {
                sources.push((Ok(value.as_str().into()), Origin::Variable(name.clone())));
            }
        }
        let flags = self
            .command_line
            .flags
            .iter()
            .filter(|flag| flag.scope == scope.name && flag.option == option.name);
        sources.extend(flags.map(|flag| {
            (
                Ok(flag.value.as_str().into()),
                Origin::Flag(flag.as_typed.clone()),
            )
        }));
        sources
    }

    /// Whether a variable is set that starts and ends as one of the option's does. A command reads
    /// hundreds of options, and few have one, so this spares spelling out their names.
    fn may_have_variable(&self, prefix: &str, option: &OptionSpec) -> bool {
        let ends_with = |variable: &str, name: &str| {
            let name = name.strip_prefix("pants_").unwrap_or(name);
            let mut pairs = variable.bytes().rev().zip(name.bytes().rev());
            !name.is_ascii()
                || pairs.all(|(set, own)| set == b'_' || set == own.to_ascii_uppercase())
        };
        let onwards = (Bound::Included(prefix), Bound::Unbounded);
        let variables = self.environment.range::<str, _>(onwards);
        variables
            .take_while(|(variable, _)| variable.starts_with(prefix))
            .any(|(variable, _)| option.names().any(|name| ends_with(variable, name)))
    }

    fn placeholder(&self, name: &str) -> Option<String> {
        let in_root = |folder| Some(self.root.join(folder).display().to_string());
        match name {
            "buildroot" => Some(self.root.display().to_string()),
            "pants_workdir" => in_root(".pants.d"),
            "pants_distdir" => in_root("dist"),
            "homedir" => self.environment.get("HOME").cloned(),
            "user" => Some(
                ["USER", "LOGNAME"]
                    .iter()
                    .find_map(|name| self.environment.get(*name))
                    .cloned()
                    .unwrap_or_default(),
            ),
            _ => self.environment.get(name.strip_prefix("env.")?).cloned(),
        }
    }

    /// Checks the flags, and every value in a configuration file that does not depend on the
    /// environment. The rest are checked when they are read.
    pub fn check(&self) -> Result<()> {
        self.command_line.check_flags(&self.schema)?;
        for flag in &self.command_line.flags {
            self.resolve(&flag.scope, &flag.option)?;
        }
        for (section_name, section) in self.configs.iter().flat_map(|config| &config.sections) {
            for (name, setting) in &section.settings {
                if self.schema.find(section_name, name).is_ok()
                    && !setting.value.to_string().contains("%(")
                {
                    self.resolve(section_name, name)?;
                }
            }
        }
        Ok(())
    }

    pub fn unknown_settings(&self) -> Vec<UnknownSetting> {
        let mut unknown = Vec::new();
        for config in &self.configs {
            let mut add = |name, nearest, location: &Location| {
                unknown.push(UnknownSetting {
                    name,
                    nearest,
                    location: location.clone(),
                    tolerated: config.shared_with_pants,
                });
            };
            for (section_name, section) in
                config.sections.iter().filter(|(name, _)| *name != DEFAULT)
            {
                let Some(scope) = self.schema.scope(section_name) else {
                    let nearest =
                        nearest(section_name, self.schema.scopes().map(|scope| &scope.name));
                    add(
                        format!("[{section_name}]"),
                        nearest.map(|name| format!("[{name}]")),
                        &section.location,
                    );
                    continue;
                };
                for (name, setting) in section
                    .settings
                    .iter()
                    .filter(|(name, _)| scope.option(name).is_none())
                {
                    let nearest = nearest(name, scope.used_options().map(|option| &option.name));
                    add(
                        format!("[{section_name}].{name}"),
                        nearest.cloned(),
                        &setting.location,
                    );
                }
            }
        }
        unknown
    }
}

pub(crate) fn decode<T: DeserializeOwned>(scope: &str, name: &str, value: &Value) -> Result<T> {
    T::deserialize(value).map_err(|error| {
        Diagnostic::input(format!("invalid value for `[{scope}].{name}`: {error}"))
    })
}

fn invalid(scope: &Scope, option: &OptionSpec, error: &Diagnostic) -> Diagnostic {
    let topic = if scope.name == GLOBAL {
        "global"
    } else {
        &scope.name
    };
    let invalid = Diagnostic::input(format!(
        "invalid value for `[{}].{}`: {}",
        scope.name, option.name, error.message
    ));
    if error.hints.is_empty() {
        return invalid.hint(format!("`tenon help {topic}` describes it"));
    }
    error.hints.iter().fold(invalid, Diagnostic::hint)
}

/// The variables that set an option, the most specific first.
fn variable_names(prefix: &str, scope: &Scope, option: &OptionSpec) -> Vec<String> {
    let mut names = Vec::new();
    for name in option.names() {
        names.extend(
            scope
                .names()
                .map(|scope| format!("{prefix}_{scope}_{name}")),
        );
        if scope.name == GLOBAL {
            names.push(format!("{prefix}_{name}"));
            names.extend(
                name.strip_prefix("pants_")
                    .map(|short| format!("{prefix}_{short}")),
            );
        }
    }
    names
        .into_iter()
        .map(|name| name.to_uppercase().replace(['-', '.'], "_"))
        .collect()
}
