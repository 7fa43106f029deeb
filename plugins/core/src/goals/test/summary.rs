//! What the user reads when all the tests have run.

use std::cmp::Reverse;

use tenon_sdk::effects::Command;
use tenon_sdk::hooks::TestCounts;
use tenon_sdk::prelude::*;

use super::finished::Finished;
use crate::annotations;

const SLOWEST_SHOWN: usize = 3;

/// With fewer files than this, the list of results shows the slowest at a glance.
const FEWEST_TO_RANK: usize = 8;

/// More failures than this in one file are run again as the whole file.
const MOST_SINGLE_RERUNS: usize = 5;

pub async fn report(finished: &[Finished<'_>], unstarted: usize, command: &Command) -> Result<()> {
    let mut lines = Vec::from_iter(finished.iter().map(|it| it.summary(command)));
    lines.extend(slowest(finished, command));
    lines.extend(totals(finished, unstarted));
    let failed = Vec::from_iter(finished.iter().filter(|it| it.has_failed()));
    if !failed.is_empty() {
        lines.push("To run each failure again:".into());
        let specs = failed.iter().flat_map(|it| rerun_specs(it));
        lines.extend(specs.map(|spec| format!("  tenon test {}", quoted(&spec, command))));
        if annotations::are_wanted().await? {
            lines.extend(failed.iter().flat_map(|it| annotations_of(it)));
        }
    }
    effects::report(lines.join("\n"));
    Ok(())
}

fn slowest(finished: &[Finished], command: &Command) -> Vec<String> {
    let has_run = |it: &&Finished| it.result.process.command_id == command.id;
    let mut ranked = Vec::from_iter(finished.iter().filter(has_run));
    if ranked.len() < FEWEST_TO_RANK {
        return Vec::new();
    }
    ranked.sort_by_key(|it| Reverse(it.result.process.elapsed_ms));
    let line = |it: &&Finished| {
        let seconds = it.result.process.elapsed_ms as f64 / 1000.0;
        format!("  {seconds:.2}s  {}", it.job.label)
    };
    let lines = ranked.iter().take(SLOWEST_SHOWN).map(line);
    ["Slowest:".into()].into_iter().chain(lines).collect()
}

/// `None` if no runner has counted single tests.
fn totals(finished: &[Finished], unstarted: usize) -> Option<String> {
    let counts = Vec::from_iter(finished.iter().filter_map(|it| it.result.counts.as_ref()));
    if counts.is_empty() && unstarted == 0 {
        return None;
    }
    let sum = |part: fn(&TestCounts) -> u32| counts.iter().map(|it| part(it)).sum::<u32>();
    let files = |keep: fn(&&Finished) -> bool| {
        let kept = finished.iter().filter(keep);
        kept.map(|it| it.job.request.targets.len()).sum::<usize>()
    };
    let mut tests = format!("{} passed", sum(|it| it.passed));
    for (count, word) in [
        (sum(|it| it.failed), "failed"),
        (sum(|it| it.skipped), "skipped"),
    ] {
        tests.extend((count > 0).then(|| format!(", {count} {word}")));
    }
    let mut files_text = format!("{} passed", files(|it| !it.has_failed()));
    for (count, word) in [
        (files(|it| it.has_failed()), "failed"),
        (unstarted, "not started"),
    ] {
        files_text.extend((count > 0).then(|| format!(", {count} {word}")));
    }
    Some(format!("Tests: {tests}. Files: {files_text}."))
}

fn rerun_specs(failed: &Finished) -> Vec<String> {
    let counts = failed.result.counts.as_ref();
    let singles = counts.filter(|it| {
        let is_complete = it.failures.len() == it.failed as usize;
        is_complete && (1..=MOST_SINGLE_RERUNS).contains(&it.failures.len())
    });
    match singles.filter(|_| failed.job.runner.details.selects_tests) {
        Some(counts) => {
            let specs = counts
                .failures
                .iter()
                .map(|it| format!("{}::{}", it.path, it.name));
            let mut specs = Vec::from_iter(specs);
            specs.dedup();
            specs
        }
        None => failed.job.specs.clone(),
    }
}

/// As it can be typed in the folder that the command was given in.
fn quoted(spec: &str, command: &Command) -> String {
    let spec = match files::relative(spec, &command.directory) {
        _ if spec.starts_with("//") => spec.into(),
        Some(inside) if !inside.is_empty() && !inside.starts_with('-') => inside.into(),
        _ => format!("//{spec}"),
    };
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "/._-:=@+,".contains(c);
    match spec.chars().all(is_plain) {
        true => spec,
        false => format!("'{}'", spec.replace('\'', r"'\''")),
    }
}

fn annotations_of(failed: &Finished) -> Vec<String> {
    let singles = failed.result.counts.iter().flat_map(|it| &it.failures);
    let singles = singles.map(|it| annotations::error(&it.path, it.line, &it.name, &it.message));
    let mut all = Vec::from_iter(singles);
    if all.is_empty() {
        let job = failed.job;
        all.push(annotations::error(
            &job.path,
            0,
            &job.label,
            "The test failed.",
        ));
    }
    all
}
