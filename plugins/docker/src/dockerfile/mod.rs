//! Reads a Dockerfile as far as its arguments, stages, base images and copied files.
//!
//! The Dockerfile reference and BuildKit set the rules. No crate has the substitution of variables
//! or every form of here-document.

mod stages;
mod syntax;
mod words;

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;

pub use self::stages::{Argument, Outline, Value};
use self::syntax::Instruction;

pub type Variables = BTreeMap<String, String>;

/// The text of a Dockerfile, and its instructions.
#[derive(Debug)]
pub struct Dockerfile {
    pub text: String,
    escape: char,
    instructions: Vec<Instruction>,
}

impl Dockerfile {
    pub fn parse(path: &str, text: String) -> Result<Self> {
        let escape = syntax::escape_character(path, &text)?;
        let instructions = syntax::instructions(path, &text, escape)?;
        Ok(Self {
            text,
            escape,
            instructions,
        })
    }

    fn declarations(&self) -> impl Iterator<Item = &Instruction> {
        self.instructions.iter().filter(|it| it.keyword == "ARG")
    }

    /// Whether more than one `ARG` gives this name a default.
    pub fn has_several_defaults(&self, name: &str) -> bool {
        let words = self
            .declarations()
            .flat_map(|it| words::split(&it.rest, self.escape));
        words.filter(|word| is_default_of(word, name)).count() > 1
    }

    /// The text with another default for an argument of the `ARG` on a line. Lines keep their numbers.
    pub fn with_default(&self, line: u32, name: &str, value: &str) -> String {
        let mut lines = Vec::from_iter(self.text.lines().map(str::to_owned));
        if let Some(declaration) = self.declarations().find(|it| it.line == line) {
            let replacement = format!("{name}='{}'", value.replace('\'', r#"'"'"'"#));
            let words = words::split(&declaration.rest, self.escape).map(|word| {
                if is_default_of(word, name) {
                    &replacement
                } else {
                    word
                }
            });
            let prefix = if declaration.is_trigger {
                "ONBUILD "
            } else {
                ""
            };
            let own = &mut lines[line as usize - 1..declaration.last_line as usize];
            own.fill(String::new());
            own[0] = format!("{prefix}ARG {}", Vec::from_iter(words).join(" "));
        }
        lines.join("\n") + "\n"
    }
}

fn is_default_of(word: &str, name: &str) -> bool {
    word.split_once('=').is_some_and(|(own, _)| own == name)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::{Dockerfile, Outline, Variables};

    fn parse(text: &str) -> Dockerfile {
        Dockerfile::parse("", text.into()).unwrap()
    }

    fn outline(text: &str) -> Outline {
        parse(text).outline(&Variables::new(), &Variables::new())
    }

    fn copied(text: &str) -> Vec<String> {
        let stages = outline(text).stages.into_iter();
        let copied = stages.flat_map(|stage| stage.copied);
        copied.map(|it| it.path.text).collect()
    }

    #[test]
    fn every_form_of_copy() {
        let text = "FROM a\nARG DIR=src\ncopy --chown=1:1 one \\\n # a comment\n\n  two /d/\nCOPY [\"with space\", \"/d\"]\nCOPY --from=x no /d\n\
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
        let given = [("BASE".into(), "z:9".into())].into();
        let stages = parse(text).outline(&given, &Variables::new()).stages;
        assert_eq!(
            Vec::from_iter(stages.iter().map(|it| it.base.tag())),
            [Some("9"), Some("latest"), None, Some("2")]
        );
        assert_eq!(stages[0].name.as_deref(), Some("one"));
        assert_eq!(stages[0].base.name.argument.as_ref().unwrap().name, "BASE");
        assert_eq!(stages[3].base.line, 5);
    }

    #[test]
    fn a_stage_needs_only_what_it_refers_to() {
        let outline = outline(
            "FROM a AS One\nFROM b\nFROM unused\nFROM one AS last\nCOPY --from=1 x /\nRUN --mount=from=c true\nFROM after\n",
        );
        let needed = outline.needed_for(Some("LAST"));
        let references = needed.iter().flat_map(|stage| stage.references());
        let images = references
            .filter(|it| it.is_image())
            .map(|it| &it.name.text);
        assert_eq!(Vec::from_iter(images), ["a", "b", "c"]);
    }

    #[test]
    fn one_default_of_several_is_replaced() {
        let dockerfile = parse("FROM a\nARG X=1 \\\n Y=2\nCOPY $X $Y /\nARG X=3\nCOPY $X /\n");
        assert!(dockerfile.has_several_defaults("X") && !dockerfile.has_several_defaults("Y"));
        let text = dockerfile.with_default(2, "X", "it's $new");
        assert_eq!(copied(&text), ["it's $new", "2", "3"]);
        assert_eq!(text.lines().count(), 6);
    }

    #[test]
    fn an_open_here_document_is_an_error() {
        let error = Dockerfile::parse("", "FROM a\nRUN <<EOF\necho".into()).unwrap_err();
        assert!(error.message().contains("EOF"));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(5),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_text_gives_stages_or_an_error(text in "((FROM|COPY|ARG|ENV|RUN|ONBUILD|#|as|--|--mount=|<<|\\$\\{a|[aé=:@%/*${}\\[\\]\"'`\\\\-]) ?\n?){0,30}") {
            if let Ok(parsed) = Dockerfile::parse("", text.clone()) {
                for stage in parsed.outline(&Variables::new(), &Variables::new()).needed_for(None) {
                    let mut lines = stage.copied.iter().map(|it| it.line).chain([stage.base.line]);
                    prop_assert!(lines.all(|line| line as usize <= text.lines().count()));
                    prop_assert!(stage.base.tag().is_none_or(|tag| !tag.contains('@')));
                }
            }
        }

        #[test]
        fn continuations_change_nothing(paths in prop::collection::vec("[a-c/.]{1,6}", 1..5), gap in "( \\\\\n(#x\n|\n)? {0,2})") {
            prop_assert_eq!(copied(&format!("FROM a\nCOPY {} /d", paths.join(&gap))), paths);
        }
    }
}
