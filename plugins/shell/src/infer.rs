//! Infers dependencies from `source` and `.`, whose paths start at the build root.

use tenon_sdk::hooks::{InferDependencies, Inference, Inferred};
use tenon_sdk::prelude::*;

use crate::programs::ShellSetup;
use crate::scripts::SCRIPT;

/// A command may follow these on its line.
const KEYWORDS: [&str; 9] = [
    "!", "do", "elif", "else", "if", "then", "until", "while", "{",
];

pub fn declare(backend: Backend) -> Backend {
    backend.implement::<InferDependencies, infer_sourced>(&[SCRIPT], ())
}

#[rule]
async fn infer_sourced(request: Inference) -> Result<Inferred> {
    let (target, mut inferred) = (&request.target, Inferred::default());
    let Some(path) = target.sources.first() else {
        return Ok(inferred);
    };
    if !ShellSetup::dependency_inference().await? {
        return Ok(inferred);
    }
    let mut found = sourced(&String::from_utf8_lossy(
        &files::read(path).await?.unwrap_or_default(),
    ));
    found.retain(|(file, _)| !file.is_empty() && files::normalize(file).as_ref() == Some(file));
    let owners = targets::owners(
        &found
            .iter()
            .map(|(file, _)| file.clone())
            .collect::<Vec<_>>(),
    )
    .await?;
    for ((file, line), owners) in found.iter().zip(owners) {
        let mut scripts = targets::get(&owners).await?;
        scripts.retain(|owner| owner.is(SCRIPT) && !request.excluded.contains(&owner.address));
        match &scripts[..] {
            [only] => inferred.add_from(&only.address, path, *line),
            [first, second, ..]
                if !scripts
                    .iter()
                    .any(|owner| request.included.contains(&owner.address)) =>
            {
                let warning = Error::new(format!(
                    "{} sources `{file}`, which both {} and {} own",
                    target.address, first.address, second.address
                ));
                warning
                    .at(path, *line)
                    .caused_by(format!("several scripts are `{file}`"))
                    .hint("add the right one to its `dependencies`, or exclude the other with `!`")
                    .warn()
                    .await?;
            }
            _ => {}
        }
    }
    Ok(inferred)
}

/// The words of each command on a line, and its comment. `quote` carries a string over lines.
fn commands<'a>(line: &'a str, quote: &mut Option<char>) -> (Vec<Vec<String>>, &'a str) {
    let (mut commands, mut chars) = (
        vec![vec![String::from(if quote.is_some() { "$" } else { "" })]],
        line.char_indices(),
    );
    while let Some((at, c)) = chars.next() {
        let words = commands.last_mut().expect("there is a command");
        let word = words.last_mut().expect("there is a word");
        match (*quote, c) {
            (Some(open), _) if open == c => *quote = None,
            (None | Some('"'), '\\') => word.extend(chars.next().map(|(_, escaped)| escaped)),
            (None, '"' | '\'') => *quote = Some(c),
            (None, '#') if word.is_empty() => return (commands, &line[at..]),
            (None, ';' | '&' | '|' | '(' | ')') => commands.push(vec![String::new()]),
            (None, _) if c.is_whitespace() => words.push(String::new()),
            _ => word.push(c),
        }
    }
    (commands, "")
}

/// Each sourced path with its line. A `# shellcheck source=PATH` above a line replaces its path.
fn sourced(text: &str) -> Vec<(String, u32)> {
    let (mut found, mut quote, mut named, mut heredoc) = (Vec::new(), None, None, None::<String>);
    for (line, number) in text.trim_start_matches('\u{feff}').lines().zip(1..) {
        if heredoc.is_some() {
            heredoc.take_if(|end| end == line.trim());
            continue;
        }
        let (commands, comment) = commands(line, &mut quote);
        for words in &commands {
            let mut words = words
                .iter()
                .map(String::as_str)
                .filter(|word| !word.is_empty())
                .skip_while(|word| KEYWORDS.contains(word));
            let mut rest = words
                .clone()
                .skip_while(|word| !word.starts_with("<<") || word.starts_with("<<<"));
            let end = rest
                .next()
                .map(|word| word.trim_start_matches(['<', '-']))
                .and_then(|end| {
                    if end.is_empty() {
                        rest.next()
                    } else {
                        Some(end)
                    }
                });
            heredoc = heredoc.or(end
                .filter(|end| end.starts_with(|c: char| !c.is_ascii_digit() && c != '$'))
                .map(str::to_owned));
            if let (Some("source" | "."), Some(path), false) =
                (words.next(), words.next(), comment.contains("no-infer-dep"))
            {
                found.push((named.clone().unwrap_or(path.to_owned()), number));
            }
        }
        let directive = comment.split_once("shellcheck ").and_then(|(_, rest)| {
            rest.split_whitespace()
                .find_map(|word| word.strip_prefix("source="))
        });
        named = directive
            .map(str::to_owned)
            .or(named.filter(|_| line.trim_start().starts_with('#')));
    }
    found
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::sourced;

    #[test]
    fn only_real_commands_count() {
        let script = "source a.sh\nif x; then . 'b c.sh'; fi\n# source no.sh\necho \"\nsource no.sh\n\"\ncat <<-'END'\nsource no.sh\nEND\n\
            # shellcheck source=d.sh\nsource \"$DIR/d.sh\"\nsource no.sh  # pants: no-infer-dep\necho source no.sh && source e.sh\n";
        let expected = [("a.sh", 1), ("b c.sh", 2), ("d.sh", 11), ("e.sh", 13)];
        assert_eq!(
            sourced(script),
            expected.map(|(path, line)| (path.to_owned(), line))
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(3),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_first_line_is_found_whatever_follows(rest in "[a-cé <>#;'\"\\\\\n.-]{0,60}") {
            prop_assert_eq!(&sourced(&format!("source lib.sh\n{rest}"))[0], &("lib.sh".to_owned(), 1));
        }
    }
}
