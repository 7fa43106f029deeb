//! Variables and arguments are bytes, but cross to plugins and to the daemon as text.
//!
//! A byte that is not UTF-8 is written as two of Unicode's noncharacters, one for each half of it.
//! Those characters are themselves written byte by byte, so that every value comes back as it was.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};

const HIGH: u32 = 0xFDD0;
const LOW: u32 = 0xFDE0;

fn half(character: char, first: u32) -> Option<u8> {
    let half = u32::from(character).checked_sub(first)?;
    (half < 16).then_some(half as u8)
}

fn is_reserved(character: char) -> bool {
    half(character, HIGH).or(half(character, LOW)).is_some()
}

/// The text that stands for a value. Nearly always it is the value itself.
pub fn escape(value: &OsStr) -> String {
    let spell = |bytes: &[u8], text: &mut String| {
        let halves = |byte: &u8| [HIGH + u32::from(byte >> 4), LOW + u32::from(byte & 15)];
        text.extend(bytes.iter().flat_map(halves).filter_map(char::from_u32));
    };
    if let Some(plain) = value.to_str().filter(|text| !is_escaped(text)) {
        return plain.to_owned();
    }
    let mut text = String::new();
    for chunk in value.as_bytes().utf8_chunks() {
        for character in chunk.valid().chars() {
            match is_reserved(character) {
                true => spell(character.encode_utf8(&mut [0; 4]).as_bytes(), &mut text),
                false => text.push(character),
            }
        }
        spell(chunk.invalid(), &mut text);
    }
    text
}

/// Whether the text stands for other bytes than its own.
pub fn is_escaped(text: &str) -> bool {
    !text.is_ascii() && text.contains(is_reserved)
}

/// The value that a text stands for.
pub fn restore(text: &str) -> OsString {
    if !is_escaped(text) {
        return text.into();
    }
    let mut bytes = Vec::new();
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        let low = characters.peek().and_then(|next| half(*next, LOW));
        match half(character, HIGH).zip(low) {
            Some((high, low)) => {
                bytes.push(high << 4 | low);
                characters.next();
            }
            None => bytes.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    OsString::from_vec(bytes)
}

/// Variables as a process takes them.
pub fn restore_all<'a>(
    variables: impl IntoIterator<Item = (&'a String, &'a String)>,
) -> impl Iterator<Item = (OsString, OsString)> {
    variables
        .into_iter()
        .map(|(name, value)| (restore(name), restore(value)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn text_stands_for_itself() {
        assert_eq!(escape("café ✓".as_ref()), "café ✓");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn every_value_comes_back(pieces in prop::collection::vec(prop_oneof![
            any::<u8>().prop_map(|byte| vec![byte]),
            "[\u{FDCF}-\u{FDF0}é]".prop_map(String::into_bytes),
        ], 0..12)) {
            let value = OsString::from_vec(pieces.concat());
            prop_assert_eq!(restore(&escape(&value)), value);
        }
    }
}
