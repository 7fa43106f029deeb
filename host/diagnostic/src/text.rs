//! Decodes text files as editors and shells save them.

use crate::{Diagnostic, Location, Result};

/// Reads UTF-8, or UTF-16 under a byte-order mark, and turns every line ending into `\n`.
pub fn decode(path: &str, bytes: &[u8]) -> Result<String> {
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(path, rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(path, rest, u16::from_be_bytes)?,
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => utf8(path, rest)?,
    };
    Ok(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text
    })
}

fn utf8(path: &str, bytes: &[u8]) -> Result<String> {
    let bad_byte = match std::str::from_utf8(bytes) {
        // A NUL is valid UTF-8, but in a text file it means UTF-16 without its mark.
        Ok(text) => match text.find('\0') {
            None => return Ok(text.to_owned()),
            Some(offset) => offset,
        },
        Err(error) => error.valid_up_to(),
    };
    let line = bytes[..bad_byte]
        .iter()
        .filter(|byte| **byte == b'\n')
        .count() as u32
        + 1;
    Err(not_text(path, "UTF-8").at(Location::line(path, line)))
}

fn utf16(path: &str, bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, odd_byte) = bytes.as_chunks::<2>();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>();
    text.ok()
        .filter(|text| odd_byte.is_empty() && !text.contains('\0'))
        .ok_or_else(|| not_text(path, "UTF-16"))
}

fn not_text(path: &str, encoding: &str) -> Diagnostic {
    Diagnostic::input(format!("`{path}` is not valid {encoding} text"))
        .hint("save it with the UTF-8 encoding")
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn marks_and_line_endings_do_not_change_the_text() {
        let utf16: Vec<u8> = "\u{feff}é\r\nb"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        for bytes in ["é\nb".as_bytes(), "\u{feff}é\r\nb".as_bytes(), &utf16] {
            assert_eq!(decode("f", bytes).unwrap(), "é\nb");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_at_its_line() {
        let error = decode("f", b"a\ncaf\xe9\n").unwrap_err();
        assert_eq!(error.location.as_ref().unwrap().line, 2);
    }
}
