//! The words and flags of `tenon plugin`.

use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{CommandLine, Schema};

const FLAGS: [&str; 5] = ["--deny", "--grant", "--lang", "--pin", "--sha256"];

#[derive(Default)]
pub struct Arguments {
    pub words: Vec<String>,
    pub granted: Vec<String>,
    pub denied: Vec<String>,
    pub sha256: Option<String>,
    pub lang: Option<String>,
    pub pin: bool,
}

impl Arguments {
    /// The global flags that `schema` knows are left to those who read them.
    pub fn parse(args: &[String], schema: &Schema) -> Result<Self> {
        let mut parsed = Self::default();
        let mut args = args
            .iter()
            .skip_while(|arg| *arg != crate::builtin::PLUGIN)
            .skip(1);
        while let Some(arg) = args.next() {
            let (flag, attached) = arg
                .split_once('=')
                .map_or((arg.as_str(), None), |(flag, value)| (flag, Some(value)));
            let mut value = || {
                let given = attached.or_else(|| args.next().map(String::as_str));
                given
                    .map(str::to_owned)
                    .ok_or_else(|| Diagnostic::input(format!("`{flag}` needs a value")))
            };
            match flag {
                "--grant" => parsed
                    .granted
                    .extend(value()?.split(',').map(str::to_owned)),
                "--deny" => parsed.denied.extend(value()?.split(',').map(str::to_owned)),
                "--sha256" => parsed.sha256 = Some(value()?.to_lowercase()),
                "--lang" => parsed.lang = Some(value()?),
                "--pin" => parsed.pin = true,
                _ if !arg.starts_with('-') => parsed.words.push(arg.clone()),
                _ if CommandLine::parse(std::slice::from_ref(arg), schema, |_| None)
                    .unknown_flags
                    .is_empty() => {}
                _ => {
                    return Err(
                        Diagnostic::input(format!("`tenon plugin` has no flag `{flag}`"))
                            .suggest(flag, FLAGS),
                    );
                }
            }
        }
        Ok(parsed)
    }
}
