//! The little that must be known of the shell in which scripts run.

/// A word that the shell takes as it is.
pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// The words of a script that is one plain command, as they are written. `None` for any other.
pub fn plain_words(script: &str) -> Option<Vec<&str>> {
    let (mut words, mut start, mut quote) = (Vec::new(), 0, None);
    for (at, letter) in script.char_indices() {
        match (quote, letter) {
            (Some(open), _) if letter == open => quote = None,
            (Some('\''), _) => {}
            (_, '$' | '`' | '\\') => return None,
            (Some(_), _) => {}
            (None, '\'' | '"') => quote = Some(letter),
            (None, '&' | '|' | ';' | '<' | '>' | '(' | ')' | '#' | '\n') => return None,
            (None, ' ' | '\t') => {
                words.push(&script[start..at]);
                start = at + 1;
            }
            _ => {}
        }
    }
    words.push(&script[start..]);
    words.retain(|it| !it.is_empty());
    quote.is_none().then_some(words)
}

#[cfg(test)]
mod tests {
    use super::plain_words;

    #[test]
    fn only_one_plain_command_has_words() {
        let words = plain_words(r#"A=1  node --test "a b/*.js" 'x|$y'"#);
        assert_eq!(
            words.unwrap(),
            ["A=1", "node", "--test", "\"a b/*.js\"", "'x|$y'"]
        );
        for script in [
            "tsc && jest",
            "jest $ARGS",
            "jest \"$(ls)\"",
            "jest 'open",
            "jest >log",
        ] {
            assert_eq!(plain_words(script), None, "{script}");
        }
    }
}
