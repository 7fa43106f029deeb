//! Merges what the runners measured.

use std::collections::BTreeMap;
use std::fmt::Write;

use tenon_sdk::hooks::{Coverage, CoverageData};
use tenon_sdk::prelude::*;

/// Under `lcov` it has a file at the path of each package, and under `own` what a script names.
pub const FOLDER: &str = ".tenon/coverage";

pub fn folder_for(directory: &str) -> String {
    files::join(&format!("{FOLDER}/lcov"), directory)
}

/// How often each line of each file ran.
type Lines = BTreeMap<String, BTreeMap<u32, u64>>;

/// `directory` is where the reports go.
pub async fn report(data: CoverageData, directory: &str) -> Result<Coverage> {
    let (mut lines, mut written) = (Lines::new(), Vec::new());
    for tree in &data.trees {
        let measured = trees::subtree(tree, "lcov").await?;
        for leaf in trees::leaves(&measured).await? {
            if files::name(&leaf.path) == "lcov.info" {
                let text = trees::text_at(&measured, &leaf.path).await?;
                add(
                    &text.unwrap_or_default(),
                    files::parent(&leaf.path),
                    &mut lines,
                );
            }
        }
        written.push(trees::subtree(tree, "own").await?);
    }
    let own = files::existing(lines.keys().cloned().collect()).await?;
    lines.retain(|path, _| own.contains(path));

    let mut coverage = Coverage::default();
    if !lines.is_empty() {
        coverage.console = table(&lines);
        written.push(trees::of_texts(&[("lcov.info", &lcov(&lines))]).await?);
    }
    let written = trees::overlay(written).await?;
    coverage.files = (written != trees::build(&[]).await?).then_some(written);
    coverage.directory = directory.into();
    Ok(coverage)
}

fn add(text: &str, directory: &str, lines: &mut Lines) {
    for record in text.split("SF:").skip(1) {
        let (path, rest) = record.split_once('\n').unwrap_or_default();
        let path = files::normalize(&files::join(directory, path.trim())).unwrap_or_default();
        let counts = lines.entry(path).or_default();
        for entry in rest.lines().filter_map(|it| it.strip_prefix("DA:")) {
            let mut numbers = entry.trim().split(',').map(str::parse::<u64>);
            if let (Some(Ok(line)), Some(Ok(count))) = (numbers.next(), numbers.next()) {
                let total = counts.entry(line as u32).or_default();
                *total = total.saturating_add(count);
            }
        }
    }
}

fn reached(counts: &BTreeMap<u32, u64>) -> usize {
    counts.values().filter(|it| **it > 0).count()
}

fn lcov(lines: &Lines) -> String {
    let mut text = String::new();
    for (path, counts) in lines {
        let entries = String::from_iter(
            counts
                .iter()
                .map(|(line, count)| format!("DA:{line},{count}\n")),
        );
        let (found, hit) = (counts.len(), reached(counts));
        let _ = writeln!(
            text,
            "SF:{path}\n{entries}LF:{found}\nLH:{hit}\nend_of_record"
        );
    }
    text
}

fn table(lines: &Lines) -> String {
    let mut rows = Vec::from_iter(
        lines
            .iter()
            .map(|(path, it)| (path.as_str(), it.len(), reached(it))),
    );
    rows.push((
        "TOTAL",
        rows.iter().map(|it| it.1).sum(),
        rows.iter().map(|it| it.2).sum(),
    ));
    let width = rows.iter().map(|it| it.0.len()).max().unwrap_or_default();
    let mut text = format!("{:width$}  Lines   Miss  Cover", "Name");
    for (name, found, hit) in rows {
        let percent = (hit * 100).checked_div(found).unwrap_or(100);
        let _ = write!(
            text,
            "\n{name:width$} {found:6} {:6} {percent:5}%",
            found - hit
        );
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_counts_if_any_run_reached_it() {
        let mut lines = Lines::new();
        add(
            "TN:\nSF:src/a.js\nDA:1,1\nDA:2,0\nDA:3,0\nend_of_record\n",
            "web",
            &mut lines,
        );
        add(
            "SF:../web/src/a.js\r\nDA:1,2\r\nDA:2,1\r\nend_of_record\r\n",
            "app",
            &mut lines,
        );
        assert_eq!(
            lcov(&lines),
            "SF:web/src/a.js\nDA:1,3\nDA:2,1\nDA:3,0\nLF:3\nLH:2\nend_of_record\n"
        );
    }
}
