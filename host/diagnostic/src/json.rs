//! Words a complaint about some JSON without the names of Rust's types.

/// What serde says that it expected, and what that is in JSON.
const EXPECTATIONS: [(&str, &str); 14] = [
    ("struct ", "an object"),
    ("a map", "an object"),
    ("a sequence", "a list"),
    ("a tuple", "a list"),
    ("tuple struct ", "a list"),
    ("an array", "a list"),
    ("enum ", "one of its choices"),
    ("unit", "null"),
    ("u32", "a whole number that is not negative"),
    ("u64", "a whole number that is not negative"),
    ("usize", "a whole number that is not negative"),
    ("i32", "a whole number"),
    ("i64", "a whole number"),
    ("f64", "a number"),
];

/// Leaves any other message as it is.
pub fn in_words_of_json(message: &str) -> String {
    // Plugins that were built with the first Rust SDK say this.
    let named = message.strip_prefix("a value is not a `");
    if let Some((_, reason)) = named.and_then(|rest| rest.split_once("`: ")) {
        return format!("a value is malformed: {}", in_words_of_json(reason));
    }
    if let Some((before, _)) = message.split_once("data did not match any variant of") {
        return format!("{before}it has none of the forms that are allowed");
    }
    let is_about_types = ["invalid type: ", "invalid value: ", "invalid length "];
    let parts = message.rsplit_once(", expected ");
    let Some((found, expected)) =
        parts.filter(|(found, _)| is_about_types.iter().any(|it| found.contains(it)))
    else {
        return message.to_owned();
    };
    let known = EXPECTATIONS.iter().find(|it| expected.starts_with(it.0));
    let plain = expected.split(" at line ").next().unwrap_or(expected);
    let found = (found.replace("invalid type: map", "found an object"))
        .replace("invalid type: sequence", "found a list")
        .replace("invalid type: unit value", "found null")
        .replace("invalid type: ", "found ");
    format!("{found}, expected {}", known.map_or(plain, |it| it.1))
}

#[cfg(test)]
mod tests {
    use super::in_words_of_json;

    #[test]
    fn no_type_of_rust_is_left() {
        assert_eq!(
            in_words_of_json("invalid type: sequence, expected struct Edge at line 1 column 2"),
            "found a list, expected an object"
        );
        assert_eq!(
            in_words_of_json("x: data did not match any variant of untagged enum Content"),
            "x: it has none of the forms that are allowed"
        );
        assert_eq!(
            in_words_of_json("a value is not a `alloc::vec::Vec<u8>`: missing field `a`"),
            "a value is malformed: missing field `a`"
        );
        assert_eq!(
            in_words_of_json("got 1, expected u32"),
            "got 1, expected u32"
        );
    }
}
