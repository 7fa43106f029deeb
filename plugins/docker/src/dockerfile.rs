//! Parses a Dockerfile as far as its arguments, stages and copied files.

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;

pub type Variables = BTreeMap<String, String>;

#[derive(Debug, PartialEq)]
pub struct Instruction {
    /// In capitals.
    pub keyword: String,
    /// Such as `--from=build`.
    pub flags: Vec<String>,
    /// Without their quotes. Variables are not yet replaced.
    pub words: Vec<String>,
    pub line: u32,
}

#[derive(Debug, Default)]
pub struct Dockerfile {
    pub instructions: Vec<Instruction>,
}

#[derive(Debug, PartialEq)]
pub struct Stage {
    pub name: Option<String>,
    pub image: String,
    /// The argument that is the whole of the image's name, if one is.
    pub argument: Option<String>,
    pub line: u32,
}

/// A path in the context that `COPY` or `ADD` takes, which may be a pattern.
#[derive(Debug, PartialEq)]
pub struct Copied {
    pub path: String,
    pub argument: Option<String>,
    pub line: u32,
}

impl Dockerfile {
    pub fn parse(path: &str, text: &str) -> Result<Self> {
        let escape = escape_directive(text).ok_or_else(|| {
            Error::new("the escape directive takes `\\` or a backtick").at(path, 1)
        })?;
        let is_blank = |line: &str| line.trim().is_empty() || line.trim_start().starts_with('#');
        let (mut lines, mut instructions) = (text.lines().zip(1..), Vec::new());
        while let Some((first, line)) = lines.find(|(text, _)| !is_blank(text)) {
            let mut joined = first.to_owned();
            while let Some(start) = joined.trim_end().strip_suffix(escape) {
                let next = lines.find(|(text, _)| !is_blank(text));
                joined = [start, next.map_or("", |(text, _)| text)].concat();
                if next.is_none() {
                    break;
                }
            }
            let (instruction, heredocs) = Instruction::parse(joined.trim(), escape, line);
            for end in heredocs {
                if lines
                    .find(|(text, _)| text.trim_start_matches('\t') == end)
                    .is_none()
                {
                    return Err(Error::new(format!(
                        "the here-document of this `{}` never ends with `{end}`",
                        instruction.keyword
                    ))
                    .at(path, line));
                }
            }
            if ["FROM", "ARG", "COPY", "ADD"].contains(&instruction.keyword.as_str())
                && instruction.words.is_empty()
            {
                return Err(
                    Error::new(format!("`{}` lacks its arguments", instruction.keyword))
                        .at(path, line),
                );
            }
            instructions.push(instruction);
        }
        Ok(Self { instructions })
    }

    fn with_keyword<'a>(&'a self, keywords: &'a [&str]) -> impl Iterator<Item = &'a Instruction> {
        self.instructions
            .iter()
            .filter(|it| keywords.contains(&it.keyword.as_str()))
    }

    /// The value of each `ARG` that has one, with `given` laid over the defaults.
    pub fn arguments(&self, given: &Variables) -> Variables {
        let mut values = Variables::new();
        for word in self.with_keyword(&["ARG"]).flat_map(|it| &it.words) {
            let (name, default) = word
                .split_once('=')
                .map_or((word.as_str(), None), |(name, value)| {
                    (name, Some(expand(value, &values)))
                });
            values.extend(
                given
                    .get(name)
                    .cloned()
                    .or(default)
                    .map(|value| (name.to_owned(), value)),
            );
        }
        values
    }

    pub fn stages(&self, given: &Variables) -> Vec<Stage> {
        let values = self.arguments(given);
        let stage = |it: &Instruction| Stage {
            name: it
                .words
                .get(2)
                .filter(|_| it.words[1].eq_ignore_ascii_case("as"))
                .cloned(),
            image: expand(&it.words[0], &values),
            argument: sole_variable(&it.words[0]),
            line: it.line,
        };
        self.with_keyword(&["FROM"]).map(stage).collect()
    }

    pub fn copied(&self, given: &Variables) -> Vec<Copied> {
        let values = self.arguments(given);
        let from_context = self
            .with_keyword(&["COPY", "ADD"])
            .filter(|it| !it.flags.iter().any(|flag| flag.starts_with("--from=")));
        let sources = from_context.flat_map(|it| {
            it.words[..it.words.len() - 1]
                .iter()
                .map(move |word| (word, it.line))
        });
        let copied = sources.map(|(word, line)| Copied {
            path: expand(word, &values),
            argument: sole_variable(word),
            line,
        });
        copied
            .filter(|it| {
                !it.path.starts_with("<<")
                    && !it.path.contains("://")
                    && !it.path.starts_with("git@")
            })
            .collect()
    }
}

impl Stage {
    /// `latest` if it has none. An image that is named only by its digest has none at all.
    pub fn tag(&self) -> Option<&str> {
        let (named, digest) = self
            .image
            .split_once('@')
            .map_or((self.image.as_str(), None), |(named, digest)| {
                (named, Some(digest))
            });
        files::name(named)
            .split_once(':')
            .map(|(_, tag)| tag)
            .or(digest.is_none().then_some("latest"))
    }
}

impl Instruction {
    /// Also returns the words that end its here-documents.
    fn parse(text: &str, escape: char, line: u32) -> (Self, Vec<String>) {
        let (keyword, mut rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let (keyword, mut flags) = (keyword.to_uppercase(), Vec::new());
        while rest.trim_start().starts_with("--") {
            let (flag, after) = rest
                .trim_start()
                .split_once(char::is_whitespace)
                .unwrap_or((rest.trim_start(), ""));
            flags.push(flag.to_owned());
            rest = after;
        }
        if let Ok(words) = serde_json::from_str(rest) {
            return (
                Self {
                    keyword,
                    flags,
                    words,
                    line,
                },
                Vec::new(),
            );
        }
        let words = split(rest, escape);
        let takes_heredocs = ["RUN", "COPY", "ADD", "ONBUILD"].contains(&keyword.as_str());
        let ends = words
            .iter()
            .filter(|(_, is_bare)| *is_bare && takes_heredocs)
            .filter_map(|(word, _)| word.trim_start_matches(char::is_numeric).strip_prefix("<<"));
        let ends = ends
            .map(|end| end.trim_start_matches('-'))
            .filter(|end| !end.is_empty() && !end.contains(['<', ')']));
        let heredocs = ends.map(str::to_owned).collect();
        (
            Self {
                keyword,
                flags,
                words: words.into_iter().map(|(word, _)| word).collect(),
                line,
            },
            heredocs,
        )
    }
}

/// `None` if it names a character that is not allowed.
fn escape_directive(text: &str) -> Option<char> {
    let directives = text.lines().map_while(|line| {
        line.trim()
            .strip_prefix('#')?
            .split_once('=')
            .filter(|(name, _)| !name.trim().contains(' '))
    });
    match directives
        .into_iter()
        .find(|(name, _)| name.trim().eq_ignore_ascii_case("escape"))
        .map(|(_, value)| value.trim())
    {
        None | Some("\\") => Some('\\'),
        Some("`") => Some('`'),
        Some(_) => None,
    }
}

/// The words as a shell would split them, each with whether it starts outside quotes.
fn split(text: &str, escape: char) -> Vec<(String, bool)> {
    let (mut words, mut word, mut quote, mut chars) =
        (Vec::new(), None::<(String, bool)>, None, text.chars());
    while let Some(c) = chars.next() {
        if quote.is_none() && c.is_whitespace() {
            words.extend(word.take());
            continue;
        }
        let (text, _) =
            word.get_or_insert_with(|| (String::new(), !['"', '\'', escape].contains(&c)));
        match quote {
            Some(open) if open == c => quote = None,
            None if c == '"' || c == '\'' => quote = Some(c),
            None | Some('"') if c == escape => text.extend(chars.next()),
            _ => text.push(c),
        }
    }
    words.extend(word);
    words
}

fn is_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

fn sole_variable(word: &str) -> Option<String> {
    let name = word.strip_prefix('$')?;
    Some(
        name.strip_prefix('{')
            .and_then(|name| name.strip_suffix('}'))
            .unwrap_or(name),
    )
    .filter(|name| name.chars().all(is_name))
    .map(str::to_owned)
}

/// Replaces `$NAME`, `${NAME}`, `${NAME:-default}` and `${NAME:+other}`.
fn expand(word: &str, values: &Variables) -> String {
    let (mut out, mut rest) = (String::new(), word);
    while let Some((before, after)) = rest.split_once('$') {
        let braced = after
            .strip_prefix('{')
            .and_then(|inside| inside.split_once('}'));
        let (reference, remaining) = braced
            .unwrap_or_else(|| after.split_at(after.find(|c| !is_name(c)).unwrap_or(after.len())));
        let (name, modifier) =
            reference.split_at(reference.find(|c| !is_name(c)).unwrap_or(reference.len()));
        let value = values
            .get(name)
            .map(String::as_str)
            .filter(|value| !value.is_empty());
        let replaced = match modifier.trim_start_matches(':').split_at_checked(1) {
            Some(("-", default)) => value.unwrap_or(default),
            Some(("+", other)) => value.map_or("", |_| other),
            _ => value.unwrap_or(if name.is_empty() { "$" } else { "" }),
        };
        out.extend([before, replaced]);
        rest = remaining;
    }
    out + rest
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::{Dockerfile, Variables};

    fn copied(text: &str) -> Vec<String> {
        Dockerfile::parse("", text)
            .unwrap()
            .copied(&Variables::new())
            .into_iter()
            .map(|it| it.path)
            .collect()
    }

    #[test]
    fn every_form_of_copy() {
        let text = "ARG DIR=src\nFROM a\ncopy --chown=1:1 one \\\n # a comment\n\n  two /d/\nCOPY [\"with space\", \"/d\"]\nCOPY --from=x no /d\n\
            RUN <<EOF\nCOPY no /d\nEOF\nCOPY <<-'A' <<B /d/\n\tno\n\tA\nB\nADD https://example.invalid/no ${DIR}/x ${NONE:-y} /d\nRUN echo '<<no'\n";
        assert_eq!(copied(text), ["one", "two", "with space", "src/x", "y"]);
        assert_eq!(
            copied("# syntax=x\n# escape=`\nFROM a\nCOPY dir\\one `\n two c:\\\n"),
            ["dir\\one", "two"]
        );
    }

    #[test]
    fn stages_have_names_tags_and_arguments() {
        let text = "ARG BASE=a:1\nFROM --platform=x ${BASE} as one\nFROM host:5000/b\nFROM c@sha256:00\nFROM d:2@sha256:00 AS four\n";
        let stages = Dockerfile::parse("", text)
            .unwrap()
            .stages(&[("BASE".into(), "z:9".into())].into());
        assert_eq!(
            stages.iter().map(|it| it.tag()).collect::<Vec<_>>(),
            [Some("9"), Some("latest"), None, Some("2")]
        );
        assert_eq!(
            (
                stages[0].name.as_deref(),
                stages[0].argument.as_deref(),
                stages[3].line
            ),
            (Some("one"), Some("BASE"), 5)
        );
    }

    #[test]
    fn an_open_here_document_is_an_error() {
        assert!(
            Dockerfile::parse("", "FROM a\nRUN <<EOF\necho")
                .unwrap_err()
                .message()
                .contains("EOF")
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(5),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_text_gives_stages_or_an_error(text in "((FROM|COPY|ARG|RUN|#|as|--|<<|[aé=:@${}\\[\\]\"'`\\\\-]) ?\n?){0,30}") {
            if let Ok(parsed) = Dockerfile::parse("", &text) {
                let lines = parsed.stages(&Variables::new()).into_iter().map(|it| (it.tag().map(str::len), it.line).1);
                prop_assert!(lines.chain(parsed.copied(&Variables::new()).into_iter().map(|it| it.line)).all(|line| line as usize <= text.lines().count()));
            }
        }

        #[test]
        fn continuations_change_nothing(paths in prop::collection::vec("[a-c/.]{1,6}", 1..5), gap in "( \\\\\n(#x\n|\n)? {0,2})") {
            prop_assert_eq!(copied(&format!("COPY {} /d", paths.join(&gap))), paths);
        }
    }
}
