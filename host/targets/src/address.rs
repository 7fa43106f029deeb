//! The names of targets.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenon_workspace::paths;

/// The `@key=value` parts of an address, which `parametrize` gives a target.
pub type Parameters = BTreeMap<String, String>;

/// The name of a target: its canonical text, with the position of each part. File names may hold
/// any of the separators, so the text alone cannot be taken apart reliably.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Address {
    text: Arc<str>,
    directory_end: u32,
    path_end: u32,
    name_start: u32,
    name_end: u32,
    generated_end: u32,
}

/// The parts from which an [`Address`] is built.
#[derive(Clone, Default)]
pub struct AddressParts<'a> {
    /// That of the BUILD file.
    pub directory: &'a str,
    /// `None` stands for the name of the directory.
    pub name: Option<&'a str>,
    /// For a target generated from a file: its path, relative to the directory.
    pub file: Option<&'a str>,
    pub generated: Option<&'a str>,
    pub parameters: Parameters,
}

impl AddressParts<'_> {
    pub fn build(&self) -> Address {
        let default_name = paths::split(self.directory).1;
        let name = self.name.unwrap_or(default_name);
        let mut text = String::from(if self.directory.is_empty() {
            "//"
        } else {
            self.directory
        });
        let directory_end = text.len() as u32;
        if let Some(file) = self.file {
            text.extend([if self.directory.is_empty() { "" } else { "/" }, file]);
        }
        let path_end = text.len() as u32;
        let depth = self.file.map_or(0, |file| file.matches('/').count());
        let is_bare = self.file.is_none() && self.generated.is_none() && self.parameters.is_empty();
        // The build root has no name to give, so its default target is `//`.
        let shows_name = name != default_name || depth > 0 || is_bare && !name.is_empty();
        if shows_name {
            text.extend([":", &"../".repeat(depth)]);
        }
        let name_start = text.len() as u32;
        text.push_str(if shows_name { name } else { "" });
        let name_end = text.len() as u32;
        text.extend(
            self.generated
                .into_iter()
                .flat_map(|generated| ["#", generated]),
        );
        let generated_end = text.len() as u32;
        for (index, (key, value)) in self.parameters.iter().enumerate() {
            text.extend([if index == 0 { "@" } else { "," }, key, "=", value]);
        }
        Address {
            text: text.into(),
            directory_end,
            path_end,
            name_start,
            name_end,
            generated_end,
        }
    }
}

impl Address {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    fn slice(&self, start: u32, end: u32) -> &str {
        &self.text[start as usize..end as usize]
    }

    pub fn directory(&self) -> &str {
        self.slice(0, self.directory_end).trim_start_matches('/')
    }

    pub fn name(&self) -> &str {
        if self.name_start == self.name_end {
            paths::split(self.directory()).1
        } else {
            self.slice(self.name_start, self.name_end)
        }
    }

    pub fn file(&self) -> Option<&str> {
        (self.path_end > self.directory_end).then(|| {
            self.slice(self.directory_end, self.path_end)
                .trim_start_matches('/')
        })
    }

    pub fn generated(&self) -> Option<&str> {
        self.slice(self.name_end, self.generated_end)
            .strip_prefix('#')
    }

    fn parameter_text(&self) -> &str {
        self.text[self.generated_end as usize..].trim_start_matches('@')
    }

    pub fn parameters(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parameter_text()
            .split(',')
            .filter_map(|pair| pair.split_once('='))
    }

    /// The directory in which specs such as `dir:` find the target.
    pub fn residence(&self) -> &str {
        match self.file() {
            Some(_) => paths::parent(self.slice(0, self.path_end).trim_start_matches('/')),
            None => self.directory(),
        }
    }

    pub(crate) fn parts(&self) -> AddressParts<'_> {
        AddressParts {
            directory: self.directory(),
            name: Some(self.name()),
            file: self.file(),
            generated: self.generated(),
            parameters: self
                .parameters()
                .map(|(key, value)| (key.to_owned(), value.to_owned()))
                .collect(),
        }
    }

    /// Whether `other` is this address, or this address with more parameters.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        (self.directory(), self.name(), self.file(), self.generated())
            == (
                other.directory(),
                other.name(),
                other.file(),
                other.generated(),
            )
            && self
                .parameters()
                .all(|parameter| other.parameters().any(|own| own == parameter))
    }
}

/// The order of Pants, in which paths compare part by part and a default name comes first.
impl Ord for Address {
    fn cmp(&self, other: &Self) -> Ordering {
        fn compare_paths(a: &str, b: &str) -> Ordering {
            let rank = |byte| if byte == b'/' { 0 } else { byte };
            if a == b {
                Ordering::Equal
            } else {
                a.bytes().map(rank).cmp(b.bytes().map(rank))
            }
        }
        fn own_name(address: &Address) -> Option<&str> {
            Some(address.name()).filter(|name| *name != paths::split(address.directory()).1)
        }
        compare_paths(self.directory(), other.directory())
            .then_with(|| compare_paths(self.file().unwrap_or(""), other.file().unwrap_or("")))
            .then_with(|| own_name(self).cmp(&own_name(other)))
            .then_with(|| self.parameters().cmp(other.parameters()))
            .then_with(|| self.generated().cmp(&other.generated()))
    }
}

impl PartialOrd for Address {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl AsRef<str> for Address {
    fn as_ref(&self) -> &str {
        &self.text
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use proptest::option::of;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::reference::Reference;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn an_address_gives_back_its_parts_and_parses_as_a_reference(
            directory in "([ab. é]x(/[ab]){0,2})?",
            name in "[ab]{1,2}",
            file in of("([ab]/){0,2}[ab]@?2x\\.png"),
            generated in of("[ab./]{1,3}"),
            parameters in prop::collection::btree_map("[a-c]", "[a-c.]{1,2}", 0..3),
        ) {
            let generated = generated.filter(|_| file.is_none());
            let parts = AddressParts {
                directory: &directory,
                name: Some(&name),
                file: file.as_deref(),
                generated: generated.as_deref(),
                parameters,
            };
            let address = parts.build();
            prop_assert_eq!((address.directory(), address.name(), address.file()), (&*directory, &*name, parts.file));
            prop_assert_eq!(&address.parts().build(), &address);

            let reference = Reference::parse(address.as_str()).unwrap();
            prop_assert_eq!(reference.path.trim_start_matches('/'), paths::join(&directory, parts.file.unwrap_or("")));
            prop_assert_eq!((reference.generated, reference.parameters), (parts.generated, parts.parameters));
        }

        #[test]
        fn any_text_is_a_reference_or_an_error(text in "[a/:#@=,.!é]{0,10}") {
            prop_assert!(Reference::parse(&text).map_or_else(|error| error.message.contains(&text), |found| text.starts_with(found.path)));
        }
    }
}
