//! Tells how a root's script stands to the members' scripts of the same name.

use crate::shell::plain_words;

const TASK_RUNNERS: &str = "turbo lerna nx lage vp wsrun";
const RECURSIVE: &str = "-r --recursive recursive --workspaces -ws --ws workspaces --filter -F";
const FOR_ONE_MEMBER: &str = "-w --workspace workspace";
const IN_FOLDER: [&str; 4] = ["--prefix", "--cwd", "--dir", "-C"];
const VERBS: &str = "npx npm pnpm yarn run run-script run-many foreach";
const TAKE_A_VALUE: &str = "--filter -F --exclude --concurrency --workspace-concurrency";

/// Flags that only say which scripts run, when, or what is shown. pnpm passes any other on to them.
const OF_THE_RUNNER: &str = "--if-present --parallel --sequential --stream --aggregate-output --color \
    --silent -s --no-bail --continue --force --no-cache --cache-dir --output-logs --log-order --ui \
    --no-daemon --all --verbose --interlaced --topological --topological-dev --no-private";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// It runs theirs and does nothing else, so Tenon runs theirs instead.
    HandsOn,
    /// It runs theirs, with arguments, variables or other steps.
    Leads,
    Apart,
}

impl Role {
    /// `script` gives the text of each script of the root.
    pub fn of<'a>(name: &str, script: impl Fn(&str) -> Option<&'a str>) -> Self {
        let text = script(name).unwrap_or_default();
        // Tenon builds what a script needs in any case.
        let does_more = script(&format!("post{name}")).is_some()
            || script(&format!("pre{name}")).is_some_and(|it| !only_builds(it));
        if !does_more && only_hands_on(name, text) {
            return Self::HandsOn;
        }
        let reaches_members = |command: &str| {
            let words = Vec::from_iter(command.split_whitespace());
            let is_for_members = |word: &&str| is_recursive(word) || has(FOR_ONE_MEMBER, word);
            let is_runner = |word: &&str| has(VERBS, word) || has(TASK_RUNNERS, word);
            words.iter().any(|it| is_target(it, name))
                && words.iter().any(is_for_members)
                && words.iter().any(is_runner)
        };
        match text.split(['&', '|', ';']).any(reaches_members) {
            true => Self::Leads,
            false => Self::Apart,
        }
    }
}

/// The folder whose script of the same name this one runs, if it does nothing else.
pub fn only_runs_in<'a>(name: &str, script: impl Fn(&str) -> Option<&'a str>) -> Option<&'a str> {
    let has_more = |side: &&str| script(&format!("{side}{name}")).is_some();
    if ["pre", "post"].iter().any(has_more) {
        return None;
    }
    let words = Vec::from_iter(script(name)?.split_whitespace());
    let (folder, call) = match words[..] {
        ["cd", folder, "&&", ref call @ ..] => (folder, call.to_vec()),
        _ => {
            let flag = words.iter().position(|it| IN_FOLDER.contains(it))?;
            let call = [&words[..flag], words.get(flag + 2..)?].concat();
            (words[flag + 1], call)
        }
    };
    match call[..] {
        ["npm" | "pnpm" | "yarn", called] | ["npm" | "pnpm" | "yarn", "run", called] => {
            (called == name).then_some(folder)
        }
        _ => None,
    }
}

/// Whether a word is in a list, with or without a value after `=`.
fn has(list: &str, word: &str) -> bool {
    let bare = word.split_once('=').map_or(word, |it| it.0);
    list.split_whitespace().any(|it| it == bare)
}

fn is_recursive(word: &str) -> bool {
    has(TASK_RUNNERS, word) || has(RECURSIVE, word)
}

fn is_target(word: &str, name: &str) -> bool {
    word == name || word.strip_prefix("--target=") == Some(name)
}

fn only_builds(script: &str) -> bool {
    let words = plain_words(script).unwrap_or_default();
    let is_call = |(last, rest): (&&str, &[&str])| {
        *last == "build" && !rest.is_empty() && rest.iter().all(|it| has(VERBS, it))
    };
    words.split_last().is_some_and(is_call)
}

fn only_hands_on(name: &str, script: &str) -> bool {
    let words = plain_words(script).unwrap_or_default();
    let is_known = |(at, word): (usize, &&str)| {
        let is_value = at > 0 && has(TAKE_A_VALUE, words[at - 1]) && !words[at - 1].contains('=');
        let is_for_foreach =
            words.contains(&"foreach") && !words[..at].contains(&"run") && word.starts_with('-');
        is_value
            || is_for_foreach
            || is_target(word, name)
            || [TASK_RUNNERS, RECURSIVE, VERBS, TAKE_A_VALUE, OF_THE_RUNNER]
                .iter()
                .any(|it| has(it, word))
    };
    let after_name = words.iter().skip_while(|it| !is_target(it, name)).skip(1);
    let passes_on = ["pnpm", "yarn"].iter().any(|it| words.contains(it))
        && !words.iter().any(|it| has(TASK_RUNNERS, it))
        && after_name.count() > 0;
    words.iter().any(|it| is_target(it, name))
        && words.iter().any(|it| is_recursive(it))
        && words.iter().enumerate().all(is_known)
        && !passes_on
}

#[cfg(test)]
mod tests {
    use super::Role;

    fn role(scripts: &[(&str, &'static str)]) -> Role {
        Role::of("test", |name| {
            scripts.iter().find(|it| it.0 == name).map(|it| it.1)
        })
    }

    #[test]
    fn only_a_script_that_does_nothing_else_hands_on() {
        for script in [
            "turbo run test --concurrency 2",
            "npm test --workspaces --if-present",
            "pnpm -r --filter './packages/*' run test",
            "yarn workspaces foreach -At run test",
            "nx run-many --target=test",
        ] {
            assert_eq!(role(&[("test", script)]), Role::HandsOn, "{script}");
        }
        for script in [
            "turbo run lint test",
            "pnpm -r test && vitest",
            "pnpm -r test -- --strict",
            "pnpm -r run test --mode=ci",
            "pnpm -r run test --silent",
            "CI=1 turbo test",
            "npm test -w a && npm test -w b",
        ] {
            assert_eq!(role(&[("test", script)]), Role::Leads, "{script}");
        }
        for script in [
            "npm run test",
            "pnpm -r build",
            "pnpm -r build && mocha test",
            "mocha -r setup test",
        ] {
            assert_eq!(role(&[("test", script)]), Role::Apart, "{script}");
        }
    }

    #[test]
    fn a_script_may_only_run_that_of_a_folder() {
        for (script, folder) in [
            ("cd web && npm test", Some("web")),
            ("npm --prefix web run test", Some("web")),
            ("npm test --prefix ./web", Some("./web")),
            ("yarn --cwd web test", Some("web")),
            ("cd web && CI=1 npm test", None),
            ("cd web && npm test && cd .. && mocha", None),
            ("npm --prefix web test -- --strict", None),
            ("npm --prefix web run lint", None),
            ("npm test --prefix", None),
        ] {
            let found = super::only_runs_in("test", |it| (it == "test").then_some(script));
            assert_eq!(found, folder, "{script}");
        }
    }

    #[test]
    fn the_scripts_before_and_after_it_count() {
        let with = |name, text| role(&[("test", "pnpm -r test"), (name, text)]);
        assert_eq!(with("pretest", "pnpm run build"), Role::HandsOn);
        assert_eq!(with("pretest", "node setup.js"), Role::Leads);
        assert_eq!(with("posttest", "pnpm run build"), Role::Leads);
    }
}
