//! The filters that narrow a selection of targets: `--tag`, `--filter-*` and `--shard`.

use regex::Regex;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Context;
use tenon_options::Key;

use crate::options::{
    ADDRESS_PATTERNS, GRANULARITY, Granularity, SHARD, TAG_PATTERNS, TAGS, TARGET_TYPES,
};
use crate::{Registry, Target};

type Test = Box<dyn Fn(&Target) -> bool + Send + Sync>;

/// The filters of one command. A target must pass every one.
#[derive(Default)]
pub(super) struct Filters(Vec<Test>);

impl Filters {
    pub async fn read(cx: &Context, registry: &Registry) -> Result<Self> {
        let mut filters = Self::default();
        filters
            .add(cx, TAGS, |tag| {
                Ok(Box::new(move |target| target.tags().any(|own| own == tag)))
            })
            .await?;
        let of_type = |name: String| -> Result<Test> {
            let name = match registry.find_type(&name) {
                Some(found) => found.name.clone(),
                None if registry.is_incomplete => name,
                None => return Err(registry.unknown_type(&name)),
            };
            Ok(Box::new(move |target| target.type_name == name))
        };
        filters.add(cx, TARGET_TYPES, of_type).await?;
        let by_address = |pattern| {
            regex(pattern).map(|regex| {
                Box::new(move |target: &Target| regex.is_match(target.address.as_str())) as Test
            })
        };
        filters.add(cx, ADDRESS_PATTERNS, by_address).await?;
        let by_tag = |pattern| {
            regex(pattern).map(|regex| {
                Box::new(move |target: &Target| target.tags().any(|tag| regex.is_match(tag)))
                    as Test
            })
        };
        filters.add(cx, TAG_PATTERNS, by_tag).await?;

        let granularity = GRANULARITY.read(cx).await?;
        if granularity != Granularity::All {
            filters.0.push(Box::new(move |target| {
                target.address.file().is_some() == (granularity == Granularity::File)
            }));
        }
        if let Some(text) = SHARD.read(cx).await?.filter(|text| !text.is_empty()) {
            let (index, count) = shard(&text).map_err(|error| SHARD.blame(cx, error))?;
            filters.0.push(Box::new(move |target| {
                crc32fast::hash(target.address.as_str().as_bytes()) % count == index
            }));
        }
        Ok(filters)
    }

    /// Adds a test for each value of an option. In one, commas mean "or" and `-` negates.
    async fn add(
        &mut self,
        cx: &Context,
        key: Key<Vec<String>>,
        test_for: impl Fn(String) -> Result<Test>,
    ) -> Result<()> {
        for value in key.read(cx).await? {
            let negated = value.starts_with('-');
            let parts = value.strip_prefix(['-', '+']).unwrap_or(&value).split(',');
            let tests = parts
                .map(|part| test_for(part.to_owned()))
                .collect::<Result<Vec<_>>>();
            let tests = tests.map_err(|error| key.blame(cx, error))?;
            self.0.push(Box::new(move |target| {
                tests.iter().any(|test| test(target)) != negated
            }));
        }
        Ok(())
    }

    pub fn keep(&self, target: &Target) -> bool {
        self.0.iter().all(|test| test(target))
    }
}

fn regex(pattern: String) -> Result<Regex> {
    Regex::new(&pattern).map_err(|error| {
        Diagnostic::input(format!(
            "`{pattern}` is not a usable regular expression\n{error}"
        ))
    })
}

fn shard(text: &str) -> Result<(u32, u32)> {
    let numbers = text
        .split_once('/')
        .and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
    numbers
        .filter(|(index, count)| index < count)
        .ok_or_else(|| {
            Diagnostic::input(format!("`{text}` is not a shard"))
                .hint("write `k/N`, where k counts from 0 and is less than N")
        })
}
