//! The lines of a requirements file, as pip divides them.

/// A flag in its long form, and its value if it takes one.
#[derive(Debug, PartialEq)]
pub struct Flag {
    pub name: String,
    pub value: String,
}

/// A line that says something, with its continuations.
#[derive(Debug, PartialEq)]
pub struct Line {
    pub number: u32,
    /// What comes before the first flag.
    pub requirement: String,
    pub flags: Vec<Flag>,
}

const SHORT_FLAGS: [(&str, &str); 6] = [
    ("-r", "--requirement"),
    ("-c", "--constraint"),
    ("-e", "--editable"),
    ("-i", "--index-url"),
    ("-f", "--find-links"),
    ("-C", "--config-settings"),
];

pub fn lines(text: &str) -> Vec<Line> {
    let split = |(number, line): (u32, String)| {
        let mut parts = at_flags(&line);
        Line {
            number,
            requirement: parts.remove(0).trim().to_owned(),
            flags: parts.into_iter().map(flag).collect(),
        }
    };
    logical_lines(text).into_iter().map(split).collect()
}

/// Cuts a line before each word that starts with a dash and is not in quotes.
fn at_flags(line: &str) -> Vec<&str> {
    let mut parts = Vec::new();
    let (mut start, mut previous, mut quote) = (0, ' ', None);
    for (at, character) in line.char_indices() {
        match (character, quote) {
            ('"' | '\'', None) => quote = Some(character),
            (_, Some(open)) if open == character => quote = None,
            ('-', None) if previous == ' ' => {
                parts.push(&line[start..at]);
                start = at;
            }
            _ => {}
        }
        previous = character;
    }
    parts.push(&line[start..]);
    parts
}

fn flag(text: &str) -> Flag {
    let short = SHORT_FLAGS
        .iter()
        .find_map(|(short, long)| Some((*long, text.strip_prefix(short)?)));
    let (name, value) = short.or(text.split_once([' ', '='])).unwrap_or((text, ""));
    let value = value.trim();
    let unquoted = ['"', '\'']
        .into_iter()
        .find_map(|quote| value.strip_prefix(quote)?.strip_suffix(quote));
    Flag {
        name: name.into(),
        value: unquoted.unwrap_or(value).into(),
    }
}

/// The lines that say something, with continuations joined, each with the number of its first.
fn logical_lines(text: &str) -> Vec<(u32, String)> {
    let mut lines = Vec::<(u32, String)>::new();
    let mut continues = false;
    for (line, number) in text.lines().zip(1..) {
        let line = line.replace('\t', " ");
        // A `#` inside a URL or a path starts a fragment.
        let is_comment = |(at, _): &(usize, &str)| {
            let word = line[..*at].rsplit(' ').next().unwrap_or_default();
            !word.contains('/') && !word.starts_with('.')
        };
        let code = line
            .match_indices('#')
            .find(is_comment)
            .map_or(&line[..], |(at, _)| &line[..at])
            .trim_end();
        match lines.last_mut().filter(|_| continues) {
            Some((_, joined)) => *joined += code.trim_end_matches('\\'),
            None => lines.push((number, code.trim_end_matches('\\').into())),
        }
        continues = code.ends_with('\\');
    }
    lines
        .into_iter()
        .map(|(number, line)| (number, line.trim().to_owned()))
        .filter(|(_, line)| !line.is_empty())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_go_and_continuations_join() {
        let lines = logical_lines(
            "# top\na==1 \\\n  --hash=x # why\n\nb @ https://example.invalid/b#egg=b\nc#note",
        );
        assert_eq!(
            lines,
            [
                (2, "a==1   --hash=x".into()),
                (5, "b @ https://example.invalid/b#egg=b".into()),
                (6, "c".into())
            ]
        );
    }

    #[test]
    fn a_flag_has_every_spelling() {
        let shown = |text| {
            let Line {
                requirement, flags, ..
            } = lines(text).remove(0);
            let flags = flags.iter().map(|it| format!("|{}:{}", it.name, it.value));
            requirement + &String::from_iter(flags)
        };
        assert_eq!(shown("-rbase.txt"), "|--requirement:base.txt");
        assert_eq!(shown("-c 'a -b.txt'"), "|--constraint:a -b.txt");
        assert_eq!(shown("--pre -f ./w"), "|--pre:|--find-links:./w");
        assert_eq!(
            shown("a ; os_name == 'x -y' --hash sha256:1 --hash=sha256:2"),
            "a ; os_name == 'x -y'|--hash:sha256:1|--hash:sha256:2"
        );
    }
}
