//! Gives a script the user's variables.
//!
//! Node's tools list them all as they start, so nothing would be gained by seeing which they ask for.

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};
use tenon_sdk::prelude::*;

/// What differs from one terminal or login to the next. A script gets none of these unless it is
/// named.
const OF_THE_SESSION: &str = "_ OLDPWD PWD SHLVL TMPDIR PS1 PROMPT_COMMAND COLUMNS LINES COLORTERM LS_COLORS \
    WINDOWID STY GPG_TTY SECURITYSESSIONID INVOCATION_ID JOURNAL_STREAM DBUS_SESSION_BUS_ADDRESS \
    TERM* TMUX* SSH_* XDG_SESSION_* ITERM_* KITTY_* WEZTERM_* ALACRITTY_* GHOSTTY_* KONSOLE_* \
    GNOME_TERMINAL_* WT_* VSCODE_* DIRENV_* STARSHIP_* ATUIN_* FNM_MULTISHELL_PATH TENON_* PANTS_*";

options! {
    struct Options in "projects" {
        /// The variables that a package's scripts get and are keyed by. `*` is all but those of your
        /// terminal. To share results between machines, name only those that matter.
        script_variables: Vec<String> = ["*"],
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend.options(Options::scope()).rule::<variables>()
}

/// It holds no value, since a rule's result is saved.
#[derive(Serialize, Deserialize)]
struct Variables {
    names: Vec<String>,
    hash: String,
}

#[rule]
async fn variables() -> Result<Variables> {
    let wanted = Options::script_variables().await?;
    if let Some(entry) = wanted.iter().find(|it| it.contains('=')) {
        let error = Error::new(format!("`{entry}` is not the name of a variable"))
            .at_option("projects.script_variables");
        return Err(error.hint("`[nodejs].extra_env_vars` takes values"));
    }
    let named = environment(&Vec::from_iter(wanted.iter().filter(|it| *it != "*"))).await?;
    let mut values = environment(&Vec::from_iter(wanted.iter().filter(|it| *it == "*"))).await?;
    let fits = |name: &str, pattern: &str| {
        pattern
            .strip_suffix('*')
            .map_or(name == pattern, |it| name.starts_with(it))
    };
    values.retain(|name, _| !OF_THE_SESSION.split_whitespace().any(|it| fits(name, it)));
    values.extend(named);
    // The programs that are found there are in the key instead.
    values.remove("PATH");
    let text = serde_json::to_string(&values).map_err(Error::bug)?;
    Ok(Variables {
        hash: format!("{:x}", Sha256::digest(text)),
        names: values.into_keys().collect(),
    })
}

/// What the process sets itself wins, apart from its stand-in for the home folder.
pub async fn pass_variables(mut process: Process) -> Result<Process> {
    let Variables { mut names, hash } = variables().await?;
    if names.iter().any(|it| it == "HOME") {
        process.env.remove("HOME");
    }
    names.retain(|name| !process.env.keys().any(|it| it.eq_ignore_ascii_case(name)));
    process.inherit_env.extend(names);
    process.salt += &hash;
    Ok(process)
}
