//! The subcommands that are the same in every repository, as clap parses and describes them.

use clap::builder::{BoolishValueParser, PossibleValuesParser};
use clap::error::ErrorKind;
use clap::{
    ArgAction, ArgMatches, Args, Command, CommandFactory, FromArgMatches, Parser, Subcommand,
};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{CommandLine, Options};
use tenon_plugins::{BuiltinGoal, Choices, Language};

const CACHE: &str = "cache";
const DAEMON: &str = "daemon";
const PLUGIN: &str = "plugin";

/// The subcommands, as the list of goals has them.
pub const GOALS: [BuiltinGoal; 3] = [
    BuiltinGoal {
        name: CACHE,
        help: "`cache info` describes the local cache, `cache gc` takes it under its limit, and `cache clean` empties it.",
        usage: Some(|| usage(CACHE)),
    },
    BuiltinGoal {
        name: DAEMON,
        help: "`daemon status` describes the daemon of this checkout, and `daemon stop` ends it.",
        usage: Some(|| usage(DAEMON)),
    },
    BuiltinGoal {
        name: PLUGIN,
        help: "Install, manage, write and test plugins. `plugin help` says how.",
        usage: Some(|| usage(PLUGIN)),
    },
];

/// A subcommand that needs neither the backends nor the daemon.
#[derive(Parser)]
#[command(name = "tenon", bin_name = "tenon", args_override_self = true)]
pub enum Fixed {
    /// Describe or shrink the local cache
    #[command(subcommand, arg_required_else_help = false)]
    Cache(Cache),
    /// Describe or end the daemon of this checkout
    #[command(subcommand, arg_required_else_help = false)]
    Daemon(Daemon),
    /// Install, manage, write and test plugins
    #[command(subcommand)]
    Plugin(Plugin),
}

/// What `tenon cache` does.
#[derive(Subcommand)]
pub enum Cache {
    /// Print where the caches are, and their sizes
    Info,
    /// Take the store under its limit
    Gc,
    /// Empty the store
    Clean,
}

/// What `tenon daemon` does.
#[derive(Subcommand)]
pub enum Daemon {
    /// Print what it is doing, or fail if it is not running
    Status,
    /// End it, and wait until it is gone
    Stop,
}

/// What `tenon plugin` does.
#[derive(Subcommand)]
pub enum Plugin {
    /// Install a plugin, and pin it in tenon.toml
    Add {
        /// A path, an http(s):// URL or oci://REGISTRY/NAME:TAG
        source: String,
    },
    /// Install again, from the same source or another
    Update {
        /// All of them, if none is named
        name: Option<String>,
        source: Option<String>,
    },
    /// Remove a plugin's pin
    Remove { name: String },
    /// Allow a plugin more
    Grant {
        name: String,
        #[arg(required = true, value_name = "CAPABILITY")]
        capabilities: Vec<String>,
    },
    /// Allow a plugin less
    Revoke {
        name: String,
        #[arg(required = true, value_name = "CAPABILITY")]
        capabilities: Vec<String>,
    },
    /// Print the name, version and source of each plugin
    List,
    /// Print what a plugin declares and asks for
    Info {
        #[arg(value_name = "NAME|SOURCE")]
        which: String,
    },
    /// Download and compile them all, for CI images and offline use
    Fetch {
        /// Take them from the .wasm files in this folder, as far as it has them
        #[arg(long, value_name = "FOLDER")]
        from: Option<String>,
        /// Also copy the downloads to this folder, for a machine that is offline
        #[arg(long, value_name = "FOLDER")]
        to: Option<String>,
    },
    /// Print the plugins of which their registry has a newer version
    Outdated,
    /// Remove the downloads that no pin names
    Prune,
    /// Upload a plugin to a registry
    Push {
        component: String,
        /// oci://REGISTRY/NAME:TAG
        destination: String,
    },
    /// Start a project for a new plugin
    New { folder: String },
    /// Make a core WebAssembly module, or a folder of sources, into a plugin
    Pack { module: String, component: String },
    /// Run transcripts against a plugin
    Test {
        /// A component or a folder of sources; by default the sources here, or else plugin.wasm
        component: Option<String>,
        /// Transcripts, or folders of them; by default tests/*.txt
        #[arg(value_name = "CASE")]
        cases: Vec<String>,
    },
}

/// The flags of `tenon plugin`. Each may stand anywhere after that word, and help shows it only
/// where it has an effect.
#[derive(Args, Default)]
pub struct Flags {
    /// Allow what it asks for. Without a terminal, each request needs this or --deny
    #[arg(long, value_name = "CAPABILITY", value_delimiter = ',')]
    grant: Vec<String>,
    /// Install it without what it asks for
    #[arg(long, value_name = "CAPABILITY", value_delimiter = ',')]
    deny: Vec<String>,
    /// Refuse a file with any other hash
    #[arg(long, value_name = "HASH")]
    sha256: Option<String>,
    /// Pin a file of the repository too
    #[arg(long, action = ArgAction::Set, num_args = 0..=1, require_equals = true)]
    #[arg(value_name = "BOOL", value_parser = BoolishValueParser::new())]
    #[arg(default_missing_value = "true", hide_possible_values = true)]
    pin: Option<bool>,
    /// The language of the project
    #[arg(long, value_parser = PossibleValuesParser::new(Language::ALL.map(|it| it.name)))]
    pub lang: Option<String>,
}

impl Flags {
    fn shown_for(verb: &str) -> &[&str] {
        match verb {
            "add" | "update" => &["grant", "deny", "sha256", "pin"],
            "info" => &["sha256"],
            "new" => &["lang"],
            _ => &[],
        }
    }

    fn add_to(command: Command) -> Command {
        let shown = Self::shown_for(command.get_name()).to_vec();
        let flags = Self::augment_args(Command::new(PLUGIN));
        let flags: Vec<_> = flags
            .get_arguments()
            .map(|flag| flag.clone().hide(!shown.contains(&flag.get_id().as_str())))
            .collect();
        command.args(flags)
    }

    /// Gathers those before the verb and those after it.
    fn read(plugin: &ArgMatches) -> Result<Self, clap::Error> {
        let early = Self::from_arg_matches(plugin)?;
        let Some((_, verb)) = plugin.subcommand() else {
            return Ok(early);
        };
        let late = Self::from_arg_matches(verb)?;
        Ok(Self {
            grant: [early.grant, late.grant].concat(),
            deny: [early.deny, late.deny].concat(),
            sha256: late.sha256.or(early.sha256),
            pin: late.pin.or(early.pin),
            lang: late.lang.or(early.lang),
        })
    }

    pub fn into_choices(self) -> Choices {
        Choices {
            granted: self.grant,
            denied: self.deny,
            sha256: self.sha256.map(|hash| hash.to_lowercase()),
            pin: self.pin.unwrap_or(false),
        }
    }
}

/// What a command line of one of the subcommands asks for.
pub enum Parsed {
    Run(Fixed, Flags),
    Help(String),
}

pub fn command() -> Command {
    let mut tenon = Fixed::command().mut_subcommand(PLUGIN, |plugin| {
        Flags::add_to(plugin).mut_subcommands(Flags::add_to)
    });
    tenon.build();
    tenon
}

fn usage(name: &str) -> String {
    let help = command()
        .find_subcommand_mut(name)
        .map(Command::render_help);
    help.unwrap_or_default().to_string()
}

/// `None` if the command is not one of the subcommands. `args` have their aliases replaced.
pub fn parse(options: &Options, args: &[String]) -> Result<Option<Parsed>> {
    let line = &options.command_line;
    let mut words = match line.specs.first().map(String::as_str) {
        Some(CACHE) => {
            line.check_flags(&options.schema)?;
            line.specs.clone()
        }
        // A wrapper may give every command the flags of some backend.
        Some(DAEMON) => line.specs.clone(),
        Some(PLUGIN) => without_global_flags(options, args),
        _ => return Ok(None),
    };
    if line.wants_help || words == [PLUGIN] {
        words.push("--help".into());
    }

    let parse = |matches: ArgMatches| {
        let flags = matches.subcommand_matches(PLUGIN).map(Flags::read);
        Ok(Parsed::Run(
            Fixed::from_arg_matches(&matches)?,
            flags.transpose()?.unwrap_or_default(),
        ))
    };
    let words = ["tenon".to_owned()].into_iter().chain(words);
    match command().try_get_matches_from(words).and_then(parse) {
        Ok(parsed) => Ok(Some(parsed)),
        Err(help) if help.kind() == ErrorKind::DisplayHelp => {
            Ok(Some(Parsed::Help(help.to_string())))
        }
        Err(error) => Err(Diagnostic::input(
            error.to_string().trim_start_matches("error: "),
        )),
    }
}

/// The arguments from `plugin` on, less the flags that the options have already taken.
fn without_global_flags(options: &Options, args: &[String]) -> Vec<String> {
    let is_global = |arg: &String| {
        let alone = CommandLine::parse(std::slice::from_ref(arg), &options.schema, |_| None);
        arg.starts_with('-') && alone.check_flags(&options.schema).is_ok()
    };
    args.iter()
        .skip_while(|arg| *arg != PLUGIN)
        .filter(|arg| !is_global(arg))
        .cloned()
        .collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_grammar_is_consistent_and_the_list_of_goals_has_all_of_it() {
        let tenon = super::command();
        let names: Vec<_> = tenon
            .get_subcommands()
            .map(|it| it.get_name())
            .filter(|name| *name != "help")
            .collect();
        assert_eq!(names, super::GOALS.map(|goal| goal.name));
        tenon.debug_assert();
    }
}
