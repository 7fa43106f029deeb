//! Counts the single tests in a runner's JUnit reports.

use roxmltree::{Document, Node};
use tenon_sdk::hooks::{FailedTest, TestCounts};
use tenon_sdk::prelude::*;

/// A summary of thousands of failures helps nobody.
const MOST_FAILURES: usize = 50;

/// `None` if there is no report, or one cannot be read.
pub async fn counts(reports: &Digest, paths: &[&str]) -> Result<Option<TestCounts>> {
    let mut total = None;
    for leaf in trees::leaves(reports).await? {
        let text = trees::text_at(reports, &leaf.path)
            .await?
            .unwrap_or_default();
        let Ok(report) = Document::parse(&text) else {
            return Ok(None);
        };
        add(&report, paths, total.get_or_insert_default());
    }
    Ok(total)
}

fn add(report: &Document, paths: &[&str], counts: &mut TestCounts) {
    for case in report
        .descendants()
        .filter(|it| it.has_tag_name("testcase"))
    {
        let child = |name| case.children().find(|it| it.has_tag_name(name));
        if let Some(problem) = child("failure").or(child("error")) {
            counts.failed += 1;
            if counts.failures.len() < MOST_FAILURES {
                counts.failures.extend(failure(case, problem, paths));
            }
        } else if child("skipped").is_some() {
            counts.skipped += 1;
        } else {
            counts.passed += 1;
        }
    }
}

/// A case's class is the dotted path of its file, and then the classes that hold it.
fn failure(case: Node, problem: Node, paths: &[&str]) -> Option<FailedTest> {
    let class = Vec::from_iter(case.attribute("classname")?.split('.'));
    let classes_in = |path: &&str| {
        let parts = Vec::from_iter(path.rsplit_once('.').map_or(*path, |it| it.0).split('/'));
        let length = (1..=class.len()).rfind(|length| parts.ends_with(&class[..*length]))?;
        Some((length, path.to_string()))
    };
    let (length, path) = paths.iter().filter_map(classes_in).max()?;

    let place = format!("{}:", files::name(&path));
    let mentions = problem.text().unwrap_or_default().split(&place).skip(1);
    let mut lines = mentions.filter_map(|rest| rest.split(':').next()?.parse().ok());
    let mut failed = FailedTest::default();
    failed.line = lines.next().unwrap_or(0);
    failed.name = [&class[length..], &[case.attribute("name")?]]
        .concat()
        .join("::");
    let message = problem.attribute("message").unwrap_or_default();
    failed.message = message.lines().next().unwrap_or_default().into();
    failed.path = path;
    Some(failed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_has_its_file_its_classes_and_its_line() {
        let report = r#"<testsuite>
            <testcase classname="tests.test_a.Cart" name="test_b[1.5]"><failure message="no&#10;more">tests/test_a.py:7: Error</failure></testcase>
            <testcase classname="tests.test_a" name="test_c"><skipped/></testcase>
            <testcase classname="tests.test_a" name="test_d"/>
        </testsuite>"#;
        let mut counts = TestCounts::default();
        let paths = ["other/test_a.py", "shop/tests/test_a.py"];
        add(&Document::parse(report).unwrap(), &paths, &mut counts);
        assert_eq!((counts.passed, counts.failed, counts.skipped), (1, 1, 1));
        let failed = &counts.failures[0];
        assert_eq!(
            (
                &failed.path[..],
                &failed.name[..],
                failed.line,
                &failed.message[..]
            ),
            ("shop/tests/test_a.py", "Cart::test_b[1.5]", 7, "no")
        );
    }
}
