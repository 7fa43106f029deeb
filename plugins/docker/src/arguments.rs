//! Build arguments, and their way to the engine.

use std::collections::BTreeSet;

use tenon_sdk::prelude::*;

use crate::dockerfile::Variables;

/// A shell gives these values of its own.
const SET_BY_SHELL: [&str; 6] = ["IFS", "OLDPWD", "OPTIND", "PPID", "PWD", "SHLVL"];

/// The arguments that a build is given.
#[derive(Default)]
pub struct Arguments {
    pub values: Variables,
    /// Those that are variables of the user's, or of `[docker].env_vars`.
    inherited: BTreeSet<String>,
}

impl Arguments {
    /// Each entry is `NAME=value` or `NAME`, and the last one for a name wins.
    pub async fn of(entries: &[String], preset: &Variables) -> Result<Self> {
        let mut arguments = Self::default();
        for entry in entries {
            if let Some((name, value)) = entry.split_once('=') {
                arguments.set(name, value);
                continue;
            }
            let mut found = environment(&[entry]).await?;
            found.extend(preset.get(entry).map(|it| (entry.clone(), it.clone())));
            arguments.values.remove(entry);
            arguments.inherited.extend(found.keys().cloned());
            arguments.values.extend(found);
        }
        Ok(arguments)
    }

    pub fn set(&mut self, name: &str, value: &str) {
        self.inherited.remove(name);
        self.values.insert(name.into(), value.into());
    }

    /// Ends a build's command line with the arguments and the folder of the context.
    ///
    /// A value may be secret, and Tenon keeps the command lines that it runs. A variable would not be
    /// kept, but one such as `DOCKER_HOST` or `PATH` would change the client. So a shell puts each
    /// value on the command line. Only a variable of the user's own stays in the environment, where a
    /// client that they start has it too.
    pub fn complete(&self, mut build: Process, context: String) -> Process {
        let mut words = String::new();
        let mut carriers = String::new();
        for (index, (name, value)) in self.values.iter().enumerate() {
            let agrees = build.unkeyed_env.get(name).is_none_or(|own| own == value);
            if self.inherited.contains(name) && agrees && survives_a_shell(name) {
                build.argv.push(format!("--build-arg={name}"));
                build.unkeyed_env.insert(name.clone(), value.clone());
            } else {
                let carrier = format!("TENON_BUILD_ARG_{index}");
                words += &format!(r#" "--build-arg=${carrier}""#);
                carriers += &format!("unset {carrier}; ");
                build.unkeyed_env.insert(carrier, format!("{name}={value}"));
            }
        }
        let script = format!(r#"set -- "$@"{words} "$0"; {carriers}exec "$@""#);
        let shell = ["/bin/sh".into(), "-c".into(), script, context];
        build.argv.splice(..0, shell);
        build
    }
}

fn survives_a_shell(name: &str) -> bool {
    name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !name.starts_with(|c: char| c.is_ascii_digit())
        && !SET_BY_SHELL.contains(&name)
}
