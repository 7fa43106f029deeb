//! Splits a Dockerfile into instructions, by the rules of BuildKit's parser.
//!
//! What only some engines accept is accepted, since the engine has the last word.

use std::collections::BTreeSet;

use tenon_sdk::prelude::*;

use super::words::{split, unquote};

const DIRECTIVES: [&str; 3] = ["check", "escape", "syntax"];

/// One instruction, with its continuation lines joined.
#[derive(Debug, PartialEq)]
pub struct Instruction {
    /// In capitals.
    pub keyword: String,
    /// Whether it follows `ONBUILD`, and so runs in the stages that start from its own.
    pub is_trigger: bool,
    /// Such as `--from=build`, without quotes.
    pub flags: Vec<String>,
    /// All after the flags, as written.
    pub rest: String,
    pub line: u32,
    pub last_line: u32,
}

/// A here-document that an instruction opens.
struct Heredoc {
    end: String,
    /// Whether it was opened with `<<-`, so that tabs may come before its end.
    strips_tabs: bool,
}

/// The character that escapes others, and continues a line.
pub fn escape_character(path: &str, text: &str) -> Result<char> {
    let mut escape = '\\';
    let mut seen = BTreeSet::new();
    for ((name, value), line) in text.lines().map_while(directive).zip(1..) {
        if name == "escape" {
            escape = match value {
                "\\" => '\\',
                "`" => '`',
                _ => {
                    let error = Error::new("the escape directive takes `\\` or a backtick");
                    return Err(error.at(path, line));
                }
            };
        }
        if !seen.insert(name) {
            return Err(Error::new(format!("the {name} directive is given twice")).at(path, line));
        }
    }
    Ok(escape)
}

/// The name and value in a line such as `# syntax = x`. Any other line ends the directives.
fn directive(line: &str) -> Option<(&'static str, &str)> {
    let (name, value) = line.trim().strip_prefix('#')?.split_once('=')?;
    let known = DIRECTIVES
        .into_iter()
        .find(|known| name.trim().eq_ignore_ascii_case(known))?;
    (!value.is_empty()).then_some((known, value.trim()))
}

pub fn instructions(path: &str, text: &str, escape: char) -> Result<Vec<Instruction>> {
    let mut lines = text.lines().zip(1..);
    let mut instructions = Vec::new();
    while let Some(instruction) = next_instruction(&mut lines, escape) {
        let keyword = &instruction.keyword;
        if ["ADD", "ARG", "COPY", "FROM"].contains(&keyword.as_str()) && instruction.rest.is_empty()
        {
            let error = Error::new(format!("`{keyword}` lacks its arguments"));
            return Err(error.at(path, instruction.line));
        }

        for heredoc in instruction.heredocs() {
            let mut after = lines.clone();
            if after.any(|(line, _)| heredoc.is_ended_by(line)) {
                lines = after;
            } else if !instruction.rest.contains("((") {
                // In `$((1 << 2))` it is a shift.
                let error = Error::new(format!(
                    "the here-document of this `{keyword}` never ends with `{}`",
                    heredoc.end
                ));
                return Err(error.at(path, instruction.line));
            }
        }
        instructions.push(instruction);
    }
    Ok(instructions)
}

/// Comments and empty lines are skipped, within an instruction too.
fn next_instruction<'a>(
    lines: &mut impl Iterator<Item = (&'a str, u32)>,
    escape: char,
) -> Option<Instruction> {
    let mut joined = String::new();
    let mut span = None;
    for (text, line) in lines {
        if text.trim().is_empty() || text.trim_start().starts_with('#') {
            continue;
        }
        span = Some((span.map_or(line, |(first, _)| first), line));
        let continued = text
            .trim_end_matches([' ', '\t'])
            .strip_suffix(escape)
            .filter(|start| !start.ends_with(escape));
        joined += continued.unwrap_or(text);
        if continued.is_none() {
            break;
        }
    }
    let (line, last_line) = span?;

    let (mut keyword, mut rest) = first_word(&joined);
    let is_trigger = keyword.eq_ignore_ascii_case("ONBUILD");
    if is_trigger {
        (keyword, rest) = first_word(rest);
    }
    let mut flags = Vec::new();
    while rest.starts_with("--") {
        let flag = split(rest, escape).next().unwrap_or(rest);
        rest = rest[flag.len()..].trim_start();
        if flag == "--" {
            break;
        }
        flags.push(unquote(flag, escape));
    }
    Some(Instruction {
        keyword: keyword.to_uppercase(),
        is_trigger,
        flags,
        rest: rest.into(),
        line,
        last_line,
    })
}

/// The first word of a text, and the rest.
pub fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim();
    let (first, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    (first, rest.trim_start())
}

/// What follows `<<` in a word that opens a here-document, such as `3<<-END`.
pub fn after_heredoc_mark(word: &str) -> Option<&str> {
    word.trim_start_matches(|c: char| c.is_ascii_digit())
        .strip_prefix("<<")
        .filter(|rest| !rest.contains('<'))
}

impl Instruction {
    /// Its arguments, if they are written as a JSON list.
    pub fn json(&self) -> Option<Vec<String>> {
        serde_json::from_str(&self.rest).ok()
    }

    /// The value of each `--name=value` with this name.
    pub fn flag_values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.flags
            .iter()
            .filter_map(move |flag| flag.strip_prefix(name)?.strip_prefix('='))
    }

    fn heredocs(&self) -> Vec<Heredoc> {
        let mut heredocs = Vec::new();
        if !["ADD", "COPY", "RUN"].contains(&self.keyword.as_str()) || self.json().is_some() {
            return heredocs;
        }
        // These are the shell's words, so the escape directive does not apply.
        let mut words = split(&self.rest, '\\');
        while let Some(word) = words.next() {
            let Some(rest) = after_heredoc_mark(word) else {
                continue;
            };
            let end = match rest.strip_prefix('-').unwrap_or(rest) {
                "" => words.next(),
                end => Some(end),
            };
            heredocs.extend(end.map(|end| Heredoc {
                end: unquote(end, '\\'),
                strips_tabs: rest.starts_with('-'),
            }));
        }
        heredocs
    }
}

impl Heredoc {
    fn is_ended_by(&self, line: &str) -> bool {
        line == self.end || self.strips_tabs && line.trim_start_matches('\t') == self.end
    }
}
