//! Decides which tests run, in which batches, and for how long.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::effects::Command;
use tenon_sdk::hooks::{Test, TestRequest};
use tenon_sdk::prelude::*;
use tenon_sdk::rules::Implementation;

use super::settings::{ShardUnit, TestOptions};
use crate::batches;
use crate::environments::{TEST_VARIABLES, environment_of, find_environment, require_local};
use crate::goals::replies::nothing_to_do;
use crate::missing_backends::require_backends;
use crate::skipping::Skipper;

const BATCH_TAG: &str = "batch_compatibility_tag";

pub struct Job<'a> {
    pub label: String,
    /// For the folder of its extra output.
    pub file_name: String,
    /// Its time limit and where that comes from.
    pub limit: String,
    pub runner: &'a Implementation<Test>,
    pub request: TestRequest,
}

pub async fn plan<'a>(
    options: &TestOptions,
    command: &Command,
    runners: &'a [Implementation<Test>],
) -> Result<Vec<Job<'a>>> {
    let shard = shard(&options.shard)?;
    let traits = runners.iter().flat_map(|runner| runner.applies_to.clone());
    let selected = targets::selected()
        .expanded()
        .with_traits(traits)
        .targets()
        .await?;
    if selected.is_empty() || runners.is_empty() {
        nothing_to_do("test", "a test").await?;
    }
    require_local(&selected).await?;
    let mut variables = BTreeMap::new();
    for name in BTreeSet::from_iter(selected.iter().map(environment_of)) {
        variables.insert(name, shared_variables(name, options).await?);
    }
    let mut jobs = Vec::new();
    for runner in runners {
        let (tool, splits_files) = (
            &runner.details.tool,
            options.shard_by == ShardUnit::Test && runner.details.shards_tests,
        );
        let is_in_shard = |target: &&Target| {
            splits_files
                || shard.is_none_or(|[index, count]| {
                    crc32fast::hash(target.address.as_bytes()) % count == index
                })
        };
        let own = selected
            .iter()
            .filter(|target| runner.applies(target))
            .filter(is_in_shard)
            .collect();
        let own = Skipper {
            goal: "test",
            name: tool,
            scope: tool,
            fields: &["skip_tests".into()],
        }
        .kept(own)
        .await?;
        for batch in batches(own, &runner.details.batch_by, options.batch_size) {
            let (first, limits) = (
                batch[0],
                batch
                    .iter()
                    .map(|target| time_limit(target, options))
                    .collect::<Result<Option<Vec<_>>>>()?,
            );
            let seconds = limits
                .as_ref()
                .map(|limits| limits.iter().map(|(seconds, _)| seconds).sum::<u64>());
            let mut request = TestRequest::default();
            request.targets = batch.iter().map(|target| target.address.clone()).collect();
            request.args = command.passthrough.clone();
            request.env = [
                variables[environment_of(first)].clone(),
                first.strings("extra_env_vars"),
            ]
            .concat();
            (request.force, request.colors, request.debug) =
                (options.force, command.colors, options.debug);
            request.coverage = options.use_coverage && !options.debug;
            (request.timeout_ms, request.shard) = (
                seconds.map(|seconds| seconds * 1000),
                shard.filter(|_| splits_files),
            );
            let (label, source) = match batch.len() - 1 {
                0 => (
                    first.address.clone(),
                    limits.map_or("", |limits| limits[0].1),
                ),
                more => (
                    format!("{} and {more} more", first.address),
                    "the sum of its members' limits",
                ),
            };
            let limit = format!("{}s, from {source}", seconds.unwrap_or(0));
            jobs.push(Job {
                label,
                file_name: first.file_name(),
                limit,
                runner,
                request,
            });
        }
    }
    let tested = jobs.iter().flat_map(|job| job.request.targets.clone());
    require_backends("test", &Vec::from_iter(tested)).await?;
    Ok(jobs)
}

async fn shared_variables(name: &str, options: &TestOptions) -> Result<Vec<String>> {
    let replaced = match find_environment(name.into()).await? {
        Some(environment) => environment.field(TEST_VARIABLES)?,
        None => None,
    };
    Ok(replaced.unwrap_or_else(|| options.extra_env_vars.clone()))
}

fn shard(text: &str) -> Result<Option<[u32; 2]>> {
    let numbers = text
        .split_once('/')
        .and_then(|(index, count)| Some([index.parse().ok()?, count.parse().ok()?]));
    match numbers.filter(|[index, count]| index < count) {
        None if !text.is_empty() => Err(Error::new(format!("`{text}` is not a shard"))
            .at_option("test.shard")
            .hint("write `k/N`, where k counts from 0 and is less than N")),
        shard => Ok(shard),
    }
}

fn batches<'a>(tests: Vec<&'a Target>, must_agree: &[String], size: u32) -> Vec<Vec<&'a Target>> {
    let (tagged, alone): (Vec<_>, Vec<_>) = tests
        .into_iter()
        .partition(|test| test.string(BATCH_TAG).is_some_and(|tag| !tag.is_empty()));
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for test in tagged {
        let fields = must_agree.iter().map(String::as_str).chain([
            BATCH_TAG,
            "extra_env_vars",
            "environment",
        ]);
        groups
            .entry(
                fields
                    .map(|field| test.value(field).map(ToString::to_string))
                    .collect::<Vec<_>>(),
            )
            .or_default()
            .push(test);
    }
    let shared = groups.into_values().flat_map(|group| {
        batches::stable(group, size, size.saturating_mul(2), |test| &test.address)
    });
    shared
        .chain(alone.into_iter().map(|test| vec![test]))
        .collect()
}

/// The seconds that a target has, and where they come from.
fn time_limit(target: &Target, options: &TestOptions) -> Result<Option<(u64, &'static str)>> {
    let own = target
        .field::<u32>("timeout")?
        .map(|seconds| (seconds, "its `timeout`"));
    let wanted = own.or(options
        .timeout_default
        .map(|seconds| (seconds, "`[test].timeout_default`")));
    let most = options
        .timeout_maximum
        .filter(|seconds| *seconds > 0)
        .map(|seconds| (seconds, "`[test].timeout_maximum`"));
    let limit = wanted
        .filter(|(seconds, _)| options.timeouts && *seconds > 0)
        .map(|wanted| most.filter(|most| most.0 < wanted.0).unwrap_or(wanted));
    Ok(limit.map(|(seconds, source)| (seconds.into(), source)))
}
