//! Decides which tests run, in which batches, and for how long.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::effects::Command;
use tenon_sdk::hooks::{Environment, Test, TestRequest, TestRunner};
use tenon_sdk::prelude::*;
use tenon_sdk::rules::Implementation;

use super::selection::{found_by, single_tests};
use super::settings::{Output, ShardUnit, TestOptions};
use crate::batches;
use crate::environments::{TEST_VARIABLES, environment_of, require_usable, resolve_environment};
use crate::goals::replies::nothing_to_do;
use crate::missing_backends::require_backends;
use crate::skipping::Skipper;

const BATCH_TAG: &str = "batch_compatibility_tag";

pub struct Job<'a> {
    pub label: String,
    /// What selects it on the command line.
    pub specs: Vec<String>,
    /// Its first file, or else its folder.
    pub path: String,
    /// For the folder of its extra output.
    pub file_name: String,
    /// Its time limit and where that comes from.
    pub limit: String,
    pub runner: &'a Implementation<Test>,
    pub environment: Option<Environment>,
    pub request: TestRequest,
}

impl Job<'_> {
    /// Whether the user wants nothing more to start once it has failed.
    pub fn stops_the_rest(&self) -> bool {
        has_any(&self.request.args, &self.runner.details.stop_args)
    }
}

/// What `test` is to do.
pub struct Plan<'a> {
    pub jobs: Vec<Job<'a>>,
    /// Whether a runner looked for tests among the selected files, and none found any.
    pub has_found_nothing: bool,
}

pub async fn plan<'a>(
    options: &TestOptions,
    command: &Command,
    runners: &'a [Implementation<Test>],
) -> Result<Plan<'a>> {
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
    require_usable(&selected).await?;
    let mut variables = BTreeMap::new();
    for name in BTreeSet::from_iter(selected.iter().map(environment_of)) {
        variables.insert(name, shared_variables(name, options).await?);
    }
    let mut jobs = Vec::new();
    let (mut has_searched, mut has_tests) = (false, false);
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
        let candidates = Vec::from_iter(selected.iter().filter(|target| runner.applies(target)));
        let found = found_by(runner, &candidates, command).await?;
        let mut own = found.as_ref().map_or(candidates, |it| it.concat());
        has_searched |= found.is_some();
        has_tests |= !own.is_empty();
        own.retain(is_in_shard);
        let own = Skipper {
            goal: "test",
            name: tool,
            scope: tool,
            fields: &["skip_tests".into()],
        }
        .kept(own)
        .await?;
        let is_found = found.is_some();
        let batches = match found {
            Some(mut batches) => {
                let kept = BTreeSet::from_iter(own.iter().map(|it| &it.address));
                for batch in &mut batches {
                    batch.retain(|it| kept.contains(&it.address));
                }
                batches.retain(|batch| !batch.is_empty());
                batches
            }
            None => batches(own, &runner.details, options.batch_size).await?,
        };
        for batch in batches {
            // No BUILD file has given such a test its address, so the user knows it by its path.
            let spec = |target: &&Target| {
                let path = target.sources.first().filter(|_| is_found);
                path.unwrap_or(&target.address).clone()
            };
            let specs = Vec::from_iter(batch.iter().map(spec));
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
            request.single_tests = batch
                .iter()
                .flat_map(|it| single_tests(it, command))
                .collect();
            if let Some(single) = request
                .single_tests
                .first()
                .filter(|_| !runner.details.selects_tests)
            {
                let error = Error::new(format!(
                    "{tool} cannot run a part of a file, as `{single}` asks"
                ));
                return Err(error.hint("name the whole file"));
            }
            let needs_terminal =
                options.debug || has_any(&request.args, &runner.details.debug_args);
            request.env = [
                variables[environment_of(first)].clone(),
                first.strings("extra_env_vars"),
            ]
            .concat();
            (request.force, request.colors, request.debug) =
                (options.force, command.colors, needs_terminal);
            request.coverage = options.use_coverage && !needs_terminal;
            (request.timeout_ms, request.shard) = (
                seconds.map(|seconds| seconds * 1000),
                shard.filter(|_| splits_files),
            );
            let (label, source) = match batch.len() - 1 {
                0 => (specs[0].clone(), limits.map_or("", |limits| limits[0].1)),
                more => (
                    format!("{} and {more} more", specs[0]),
                    "the sum of its members' limits",
                ),
            };
            let limit = format!("{}s, from {source}", seconds.unwrap_or(0));
            jobs.push(Job {
                label,
                specs,
                path: first.sources.first().unwrap_or(&first.directory).clone(),
                file_name: first.file_name(),
                limit,
                runner,
                environment: Environment::of(first).await?,
                request,
            });
        }
    }
    let tested = jobs.iter().flat_map(|job| job.request.targets.clone());
    require_backends("test", &Vec::from_iter(tested)).await?;
    if let [only] = &mut jobs[..] {
        // A script that reads the output of a configured repository gets it as it always has.
        let is_watched = command.interactive || has_searched;
        only.request.streams = is_watched && options.output != Output::None;
    }
    Ok(Plan {
        jobs,
        has_found_nothing: has_searched && !has_tests,
    })
}

/// Whether one of the flags is among the arguments. One of a single letter may stand with others.
fn has_any(args: &[String], flags: &[String]) -> bool {
    let is_among = |flag: &str, arg: &str| match (flag.strip_prefix('-'), arg.strip_prefix('-')) {
        (Some(letter), Some(letters)) if letter.len() == 1 => letters.starts_with(letter),
        _ => flag == arg,
    };
    flags
        .iter()
        .any(|flag| args.iter().any(|arg| is_among(flag, arg)))
}

async fn shared_variables(name: &str, options: &TestOptions) -> Result<Vec<String>> {
    let replaced = match resolve_environment(name.into()).await? {
        Some((_, environment)) => environment.field(TEST_VARIABLES)?,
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

async fn batches<'a>(
    tests: Vec<&'a Target>,
    runner: &TestRunner,
    size: u32,
) -> Result<Vec<Vec<&'a Target>>> {
    let (tagged, alone): (Vec<_>, Vec<_>) = tests
        .into_iter()
        .partition(|test| test.string(BATCH_TAG).is_some_and(|tag| !tag.is_empty()));
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    let folder = |test: &&'a Target| {
        test.sources
            .first()
            .map_or(&test.directory[..], |it| files::parent(it))
    };
    let folders = Vec::from_iter(tagged.iter().map(folder));
    let homes = files::nearest_with(&folders, &runner.config_names).await?;
    for (test, home) in tagged.into_iter().zip(homes) {
        let fields = runner.batch_by.iter().map(String::as_str).chain([
            BATCH_TAG,
            "extra_env_vars",
            "environment",
        ]);
        groups
            .entry(
                fields
                    .map(|field| test.value(field).map(ToString::to_string))
                    .chain([home])
                    .collect::<Vec<_>>(),
            )
            .or_default()
            .push(test);
    }
    let shared = groups.into_values().flat_map(|group| {
        batches::stable(group, size, size.saturating_mul(2), |test| &test.address)
    });
    Ok(shared
        .chain(alone.into_iter().map(|test| vec![test]))
        .collect())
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
