//! Failures as GitHub Actions shows them beside the code.

use tenon_sdk::prelude::*;

pub async fn are_wanted() -> Result<bool> {
    let variables = environment(&["GITHUB_ACTIONS"]).await?;
    Ok(variables.values().any(|it| it == "true"))
}

/// A line of 0 stands for the whole file.
pub fn error(path: &str, line: u32, title: &str, message: &str) -> String {
    let text = |it: &str| {
        it.replace('%', "%25")
            .replace('\r', "%0D")
            .replace('\n', "%0A")
    };
    let property = |it: &str| text(it).replace(':', "%3A").replace(',', "%2C");
    let line = (line > 0).then(|| format!(",line={line}"));
    format!(
        "::error file={}{},title={}::{}",
        property(path),
        line.unwrap_or_default(),
        property(title),
        text(message)
    )
}

/// One for each line of a tool's output that has the place `PATH:LINE` in one of its files.
pub fn in_output(output: &str, paths: &[String], tool: &str) -> Vec<String> {
    let mut annotations = Vec::new();
    let mut previous = "";
    for line in output.lines() {
        let text = line.trim_start_matches([' ', '-', '>']);
        let mut parts = text.trim_start_matches("./").splitn(3, [':', ' ']);
        let written = parts.next().unwrap_or_default();
        let number = parts.next().and_then(|it| it.parse().ok());
        // A tool may run in a folder of the repository.
        let is_it = |path: &&String| *path == written || path.ends_with(&format!("/{written}"));
        if let Some(number) = number
            && let Some(path) = paths.iter().filter(is_it).min_by_key(|it| it.len())
        {
            let rest = parts.next().unwrap_or_default();
            let rest = rest.trim_start_matches(|c: char| c.is_ascii_digit() || ": -".contains(c));
            let message = if rest.is_empty() { previous } else { rest };
            annotations.push(error(path, number, tool, message));
        }
        previous = line;
    }
    annotations
}

#[cfg(test)]
mod tests {
    use super::in_output;

    #[test]
    fn a_finding_may_follow_its_place_or_stand_above_it() {
        let output = "a.py:3:1: F401 unused, 100%\nT201 print\n --> b,c.py:4:2\nother.py:1: no";
        assert_eq!(
            in_output(output, &["lib/a.py".into(), "b,c.py".into()], "tool"),
            [
                "::error file=lib/a.py,line=3,title=tool::F401 unused, 100%25",
                "::error file=b%2Cc.py,line=4,title=tool::T201 print"
            ]
        );
    }
}
