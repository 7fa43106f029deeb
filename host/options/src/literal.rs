//! The Python literals in which flags and variables spell lists and dicts.

use serde_json::{Map, Value};

const MAX_DEPTH: usize = 64;

/// Reads one literal from the front of `text`, and returns it with what follows.
pub(crate) fn parse_prefix(text: &str) -> Result<(Value, &str), String> {
    let mut reader = Reader { rest: text };
    let value = reader.value(0)?;
    reader.skip_blanks();
    Ok((value, reader.rest))
}

struct Reader<'a> {
    rest: &'a str,
}

impl Reader<'_> {
    fn skip_blanks(&mut self) {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self
                .rest
                .split_once('\n')
                .map_or("", |(_, rest)| rest)
                .trim_start();
        }
    }

    fn eat(&mut self, token: char) -> bool {
        self.skip_blanks();
        self.rest
            .strip_prefix(token)
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.chars().take(20).collect::<String>().as_str() {
            "" => format!("expected {what} at the end"),
            found => format!("expected {what} at `{found}`"),
        }
    }

    fn value(&mut self, depth: usize) -> Result<Value, String> {
        if depth > MAX_DEPTH {
            return Err("it is nested too deeply".into());
        }
        for (open, close) in [('[', ']'), ('(', ')')] {
            if self.eat(open) {
                return self
                    .items(close, |reader| reader.value(depth + 1))
                    .map(Value::Array);
            }
        }
        if self.eat('{') {
            return self
                .items('}', |reader| reader.entry(depth + 1))
                .map(|entries| Map::from_iter(entries).into());
        }
        if self.rest.starts_with(['"', '\'']) {
            return self.string().map(Value::String);
        }
        let end = self
            .rest
            .find(|c: char| !c.is_ascii_alphanumeric() && !"+-._".contains(c))
            .unwrap_or(self.rest.len());
        let value = match &self.rest[..end] {
            "True" | "true" => true.into(),
            "False" | "false" => false.into(),
            "None" | "null" => Value::Null,
            word => Value::Number(
                word.replace('_', "")
                    .parse()
                    .map_err(|_| self.expected("a quoted string"))?,
            ),
        };
        self.rest = &self.rest[end..];
        Ok(value)
    }

    fn entry(&mut self, depth: usize) -> Result<(String, Value), String> {
        let key = self.string()?;
        if !self.eat(':') {
            return Err(self.expected("`:`"));
        }
        Ok((key, self.value(depth)?))
    }

    fn items<T>(
        &mut self,
        close: char,
        item: impl Fn(&mut Self) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(item(self)?);
            if !self.eat(',') && !self.rest.starts_with(close) {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
        }
        Ok(items)
    }

    fn string(&mut self) -> Result<String, String> {
        let quote = ['"', '\'']
            .into_iter()
            .find(|quote| self.eat(*quote))
            .ok_or_else(|| self.expected("a quoted string"))?;
        let (mut text, mut chars) = (String::new(), self.rest.chars());
        let unclosed = || format!("a string lacks its closing {quote}");
        loop {
            match chars.next().ok_or_else(unclosed)? {
                c if c == quote => break,
                '\\' => {
                    match chars.next().ok_or_else(unclosed)? {
                        'n' => text.push('\n'),
                        'r' => text.push('\r'),
                        't' => text.push('\t'),
                        escape @ ('x' | 'u') => {
                            let digits: String = chars
                                .by_ref()
                                .take(if escape == 'x' { 2 } else { 4 })
                                .collect();
                            let decoded = u32::from_str_radix(&digits, 16)
                                .ok()
                                .and_then(char::from_u32);
                            text.push(decoded.ok_or_else(|| {
                                format!("`\\{escape}{digits}` is not a character")
                            })?);
                        }
                        c @ ('\\' | '"' | '\'') => text.push(c),
                        c => text.extend(['\\', c]),
                    }
                }
                c => text.push(c),
            }
        }
        self.rest = chars.as_str();
        Ok(text)
    }
}
