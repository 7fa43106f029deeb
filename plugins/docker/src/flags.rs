//! Flags of `docker build`, and those that the user writes out.

use tenon_sdk::prelude::*;

use crate::image::Docker;

/// These say where an image goes or how fast it is made, and not what it holds.
const WITHOUT_BEARING: [&str; 16] = [
    "--builder",
    "--cache-from",
    "--cache-to",
    "--iidfile",
    "--load",
    "--metadata-file",
    "--no-cache",
    "--no-cache-filter",
    "--output",
    "--progress",
    "--pull",
    "--push",
    "--quiet",
    "--secret",
    "--ssh",
    "--tag",
];

const SHORT_NAMES: [(&str, &str); 3] = [("-o", "--output"), ("-q", "--quiet"), ("-t", "--tag")];

/// A flag of `docker build`.
#[derive(Clone)]
pub struct Flag {
    /// The long one, with its dashes.
    pub name: String,
    pub value: Option<String>,
    /// As it goes on the command line.
    pub words: Vec<String>,
}

impl Flag {
    pub fn new(name: &str, value: &str) -> Self {
        Self::parse(&format!("{name}={value}"))
    }

    pub fn parse(word: &str) -> Self {
        let short = SHORT_NAMES
            .iter()
            .find_map(|(short, long)| Some((*long, word.strip_prefix(short)?)));
        let (name, value) = match (short, word.split_once('=')) {
            (Some((long, "")), _) => (long, None),
            (Some((long, rest)), _) => (long, Some(rest.trim_start_matches('='))),
            (None, Some((name, value))) => (name, Some(value)),
            (None, None) => (word, None),
        };
        Self {
            name: name.into(),
            value: value.map(str::to_owned),
            words: vec![word.into()],
        }
    }

    pub fn shapes_the_image(&self) -> bool {
        !WITHOUT_BEARING.contains(&self.name.as_str())
    }
}

/// The values of the flags with a name.
pub fn values<'a>(flags: &'a [Flag], name: &'a str) -> impl Iterator<Item = &'a str> {
    let named = flags.iter().filter(move |flag| flag.name == name);
    named.filter_map(|flag| flag.value.as_deref())
}

pub fn has(flags: &[Flag], name: &str) -> bool {
    flags.iter().any(|flag| flag.name == name)
}

/// Whether a switch is given, and not turned off. podman's `--pull` takes words too.
pub fn is_on(flags: &[Flag], name: &str) -> bool {
    let last = flags.iter().rfind(|flag| flag.name == name);
    last.is_some_and(|flag| flag.value.as_deref().is_none_or(is_true))
}

pub fn is_true(value: &str) -> bool {
    !["0", "f", "false", "missing", "never"].contains(&value.to_lowercase().as_str())
}

/// A word without a dash is the value of the flag before it.
fn parse_all(words: &[String]) -> Vec<Flag> {
    let mut flags: Vec<Flag> = Vec::new();
    for word in words {
        match flags.last_mut() {
            Some(flag) if flag.value.is_none() && (word == "-" || !word.starts_with('-')) => {
                flag.value = Some(word.clone());
                flag.words.push(word.clone());
            }
            _ => flags.push(Flag::parse(word)),
        }
    }
    flags
}

/// The user's own flags. One of the image replaces those of all images that have its name.
pub fn extra(image: &Target, options: &Docker) -> Vec<Flag> {
    let own = parse_all(&image.strings("extra_build_options"));
    let mut flags = parse_all(&options.build_extra_options);
    flags.retain(|flag| !has(&own, &flag.name));
    flags.extend(own);
    flags
}
