//! `run_once()` and `timeout()`. They use the hook as any other plugin would.

use serde_json::Value;
use tenon_sdk::hooks::{Predicate, PredicateAnswer, PredicateInfo, PredicateQuestion};
use tenon_sdk::prelude::*;

const UNITS: [(char, f64); 5] = [
    ('w', 604_800.0),
    ('d', 86_400.0),
    ('h', 3600.0),
    ('m', 60.0),
    ('s', 1.0),
];

pub fn declare(backend: Backend) -> Backend {
    let info = |function: &str, other: &str| {
        let mut info = PredicateInfo::default();
        (info.function, info.excludes) = (function.into(), vec![other.into()]);
        info
    };
    backend
        .value_function("run_once", "For `uptodate`: the command is up to date once it has succeeded.")
        .value_function("timeout", "For `uptodate`: the command is up to date for this long after it succeeded, in seconds or like \"1d12h\".")
        .implement::<Predicate, run_once>(&[], info("run_once", "timeout"))
        .implement::<Predicate, timeout>(&[], info("timeout", "run_once"))
}

fn answer(up_to_date: bool, save: impl Into<Value>) -> PredicateAnswer {
    let mut answer = PredicateAnswer::default();
    (answer.up_to_date, answer.save) = (Some(up_to_date), save.into());
    answer
}

#[rule(volatile)]
async fn run_once(question: PredicateQuestion) -> Result<PredicateAnswer> {
    if !question.call.args.is_empty() || !question.call.kwargs.is_empty() {
        return Err(Error::new("`run_once` takes no arguments"));
    }
    Ok(answer(question.saved == true, true))
}

#[rule(volatile)]
async fn timeout(question: PredicateQuestion) -> Result<PredicateAnswer> {
    let given: Vec<_> = question
        .call
        .args
        .iter()
        .chain(question.call.kwargs.values())
        .collect();
    let limit = match given[..] {
        [only] => only
            .as_f64()
            .or_else(|| seconds(only.as_str()?))
            .filter(|seconds| *seconds >= 0.0),
        _ => None,
    };
    let limit = limit.ok_or_else(|| {
        Error::new("`timeout` takes one length of time")
            .hint("write `timeout(90)` for seconds, or `timeout(\"1d12h\")` with w, d, h, m and s")
    })?;
    // A last run that seems to be in the future means that the clock was set back.
    let age_ms = question
        .saved
        .as_u64()
        .and_then(|then| question.now_ms.checked_sub(then));
    let is_recent = age_ms.is_some_and(|age| (age as f64) < limit * 1000.0);
    let mut answer = answer(is_recent, question.now_ms);
    // The time counts from the success, however long the command took.
    answer.ask_again = true;
    Ok(answer)
}

fn seconds(text: &str) -> Option<f64> {
    let part = |part: &str| {
        let (unit, length) = UNITS.iter().find(|(unit, _)| part.ends_with(*unit))?;
        Some(
            part.strip_suffix(*unit)?
                .trim()
                .parse::<f64>()
                .ok()
                .filter(|count| *count >= 0.0)?
                * length,
        )
    };
    text.trim()
        .split_inclusive(char::is_alphabetic)
        .map(part)
        .reduce(|a, b| Some(a? + b?))?
}

#[cfg(test)]
mod tests {
    use super::seconds;

    #[test]
    fn lengths_of_time() {
        assert_eq!(
            ["1d12h", "90s", "1w", "1h 30m", "0.5m"].map(seconds),
            [129_600.0, 90.0, 604_800.0, 5400.0, 30.0].map(Some)
        );
        assert_eq!(["", "12", "d", "1x", "-1s", "1d2"].map(seconds), [None; 6]);
    }
}
