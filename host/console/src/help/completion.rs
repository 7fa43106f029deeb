//! Shell completion. The scripts ask `tenon complete -- WORDS`, so they follow the enabled backends.

use tenon_diagnostic::Result;
use tenon_options::{OptionKind, OptionSpec, choices, options};
use tenon_session::Loaded;

use super::subjects::{TOPICS, goals, public_types, subsystems};

choices! {
    enum Shell { Bash = "bash", Zsh = "zsh", Fish = "fish" }
}

options! {
    pub(crate) fn declared() in "complete", "Shell completion.";

    /// The shell to print a script for.
    SHELL "shell": Shell;
}

const BASH: &str = r#"_tenon() {
  local words
  read -ra words <<<"${COMP_LINE:0:COMP_POINT}x"
  words[${#words[@]} - 1]="${words[${#words[@]} - 1]%x}"
  COMPREPLY=($("${words[0]}" complete -- "${words[@]}" 2>/dev/null))
  # Bash completes only what follows an equals sign.
  COMPREPLY=("${COMPREPLY[@]#*=}")
}
complete -o default -F _tenon tenon
"#;

const ZSH: &str = r#"#compdef tenon
_tenon() {
  compadd -- ${(f)"$("${words[1]}" complete -- "${(@)words[1,CURRENT]}" 2>/dev/null)"}
  _files
}
compdef _tenon tenon
"#;

const FISH: &str = "complete -c tenon -a '(tenon complete -- (commandline -opc) (commandline -ct | string collect --allow-empty) 2>/dev/null)'\n";

pub fn completion(loaded: &Loaded) -> Result<String> {
    let Some((current, earlier)) = loaded.options.command_line.passthrough.split_last() else {
        return Ok(match loaded.options.get(SHELL)? {
            Shell::Bash => BASH,
            Shell::Zsh => ZSH,
            Shell::Fish => FISH,
        }
        .into());
    };
    let schema = &loaded.setup.schema;
    let mut candidates: Vec<_> = goals(loaded)
        .into_iter()
        .map(|(name, _)| name.to_owned())
        .collect();
    if current.starts_with('-') {
        let goal = earlier
            .iter()
            .rev()
            .find_map(|word| schema.scope(&loaded.setup.goal_named(word)?.name));
        let own = goal.into_iter().flat_map(|scope| {
            scope
                .used_options()
                .map(|it| (format!("--{}", it.name.replace('_', "-")), it))
        });
        let qualified = schema
            .scopes()
            .flat_map(|scope| scope.used_options().map(|it| (scope.flag(&it.name), it)));
        candidates = own
            .chain(qualified)
            .flat_map(|(flag, option)| spellings(flag, option, current.contains('=')))
            .collect();
    } else if earlier.iter().any(|word| word == "help") {
        let scopes = subsystems(loaded).map(|scope| scope.name.clone());
        candidates.extend(
            scopes
                .chain(public_types(loaded).map(|it| it.name.clone()))
                .chain(TOPICS.map(String::from)),
        );
    }
    candidates.sort_unstable();
    candidates.dedup();
    Ok(candidates
        .into_iter()
        .filter(|candidate| candidate.starts_with(current))
        .map(|candidate| candidate + "\n")
        .collect())
}

fn spellings(flag: String, option: &OptionSpec, with_values: bool) -> Vec<String> {
    match option.kind {
        _ if with_values => option
            .choices
            .iter()
            .map(|choice| format!("{flag}={choice}"))
            .collect(),
        OptionKind::Bool => vec![flag.replacen("--", "--no-", 1), flag],
        _ => vec![flag],
    }
}
