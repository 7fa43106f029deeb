//! Reads requirements from the files that list them.

use serde_json::Value;
use tenon_sdk::prelude::*;

use super::Requirement;

pub async fn requirements_file(path: &str, text: &str) -> Result<Vec<Requirement>> {
    let mut requirements = Vec::new();
    for (number, line) in logical_lines(text) {
        let flag = line.split([' ', '=']).next().unwrap_or_default();
        let editable = ["--editable", "-e"]
            .iter()
            .find_map(|it| line.strip_prefix(it));
        let editable = editable.map(|rest| rest.trim_start_matches([' ', '=']));
        if let Some(url) = editable.filter(|it| it.contains("://")) {
            requirements.push(Requirement::parse(url).map_err(|error| error.at(path, number))?);
        } else if [
            "-i",
            "--index-url",
            "--extra-index-url",
            "-f",
            "--find-links",
        ]
        .contains(&flag)
        {
            // The rest of the line may hold a password.
            Error::new(format!("`{flag}` in `{path}` is skipped"))
                .at(path, 0)
                .caused_by(format!("`{flag}` in requirements"))
                .hint("list it in `[python-repos]`")
                .warn()
                .await?;
        } else if flag.starts_with("-r")
            || flag.starts_with("-e")
            || matches!(flag, "--requirement" | "--editable")
        {
            let hint = if flag.contains("-r") {
                "give that file a `python_requirements` target of its own"
            } else {
                "write it as `name @ URL`, or make it first-party code"
            };
            Error::new(format!("`{line}` in `{path}` is skipped"))
                .at(path, number)
                .caused_by(hint)
                .hint(hint)
                .warn()
                .await?;
        } else if !line.starts_with('-') {
            let without_options = line.split(" --").next().unwrap_or_default();
            requirements
                .push(Requirement::parse(without_options).map_err(|error| error.at(path, number))?);
        }
    }
    Ok(requirements)
}

/// The lines that say something, with continuations joined, each with the number of its first.
fn logical_lines(text: &str) -> Vec<(u32, String)> {
    let (mut lines, mut continues) = (Vec::<(u32, String)>::new(), false);
    for (line, number) in text.lines().zip(1..) {
        let line = line.replace('\t', " ");
        // A `#` inside a URL starts a fragment.
        let is_comment = |(at, _): &(usize, &str)| {
            !line[..*at]
                .rsplit(' ')
                .next()
                .is_some_and(|word| word.contains("://"))
        };
        let code = line
            .match_indices('#')
            .find(is_comment)
            .map_or(&line[..], |(at, _)| &line[..at])
            .trim();
        match lines.last_mut().filter(|_| continues) {
            Some((_, joined)) => *joined = format!("{joined} {}", code.trim_end_matches('\\')),
            None => lines.push((number, code.trim_end_matches('\\').into())),
        }
        continues = code.ends_with('\\');
    }
    lines
        .into_iter()
        .map(|(number, line)| (number, line.trim().to_owned()))
        .filter(|(_, line)| !line.is_empty())
        .collect()
}

pub fn parse_toml(path: &str, text: &str) -> Result<Value> {
    toml::from_str(text).map_err(|error: toml::de::Error| {
        let line = error.span().map_or(0, |span| {
            text[..text.floor_char_boundary(span.start)]
                .matches('\n')
                .count() as u32
                + 1
        });
        Error::new(format!(
            "`{path}` is not valid TOML: {}",
            error.message().trim_end()
        ))
        .at(path, line)
    })
}

/// The first line that holds some text, or 0.
pub fn line_with(text: &str, wanted: &str) -> u32 {
    text.lines()
        .zip(1..)
        .find(|(line, _)| line.contains(wanted))
        .map_or(0, |(_, number)| number)
}

/// The strings of some lists. A group's `include-group` needs no following, as every group is read.
fn parse_lists<'a>(
    path: &str,
    text: &str,
    lists: impl Iterator<Item = &'a Value>,
) -> Result<Vec<Requirement>> {
    let items = lists
        .filter_map(Value::as_array)
        .flatten()
        .filter_map(Value::as_str);
    items
        .map(|item| Requirement::parse(item).map_err(|error| error.at(path, line_with(text, item))))
        .collect()
}

fn values(table: &Value) -> impl Iterator<Item = &Value> {
    table
        .as_object()
        .into_iter()
        .flat_map(|table| table.values())
}

pub fn pyproject(path: &str, text: &str) -> Result<Vec<Requirement>> {
    let document = parse_toml(path, text)?;
    let (project, groups) = (&document["project"], &document["dependency-groups"]);
    if project.is_null() && groups.is_null() {
        let error = Error::new(format!(
            "`{path}` has neither a `[project]` nor a `[dependency-groups]` table"
        ))
        .at(path, 0);
        return Err(error.hint("for Poetry's tables, use `poetry_requirements`"));
    }
    let lists = [&project["dependencies"]]
        .into_iter()
        .chain(values(&project["optional-dependencies"]))
        .chain(values(groups));
    let mut requirements = parse_lists(path, text, lists)?;
    // An extra may name the project itself, to include its other extras.
    let own_name = project["name"].as_str().map(super::normalize_name);
    requirements.retain(|requirement| own_name.as_deref() != Some(requirement.project()));
    Ok(requirements)
}

pub fn uv(path: &str, text: &str) -> Result<Vec<Requirement>> {
    let document = parse_toml(path, text)?;
    match &document["tool"]["uv"]["dev-dependencies"] {
        Value::Null => parse_lists(path, text, values(&document["dependency-groups"])),
        listed => parse_lists(path, text, [listed].into_iter()),
    }
}

pub fn pipenv(path: &str, text: &str) -> Result<Vec<Requirement>> {
    let lock: Value = serde_json::from_str(text).map_err(|error| {
        Error::new(format!("`{path}` is not valid JSON: {error}")).at(path, error.line() as u32)
    })?;
    let projects = ["default", "develop"]
        .into_iter()
        .filter_map(|section| lock[section].as_object())
        .flatten();
    let parse = |(name, entry): (&String, &Value)| {
        let extras: Vec<_> = entry["extras"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str)
            .collect();
        let marker = entry["markers"]
            .as_str()
            .map(|marker| format!("; {marker}"))
            .unwrap_or_default();
        let text_of = |key: &str| entry[key].as_str();
        let wanted = match (text_of("git"), text_of("file")) {
            (Some(url), _) => {
                let commit = text_of("ref")
                    .map(|it| format!("@{it}"))
                    .unwrap_or_default();
                let folder = text_of("subdirectory").map(|it| format!("#subdirectory={it}"));
                let url = url.trim_start_matches("git+");
                format!(" @ git+{url}{commit}{} ", folder.unwrap_or_default())
            }
            (_, Some(url)) if url.contains("://") => format!(" @ {url} "),
            _ => text_of("version").unwrap_or_default().into(),
        };
        let written = format!("{name}[{}]{wanted}{marker}", extras.join(","));
        Requirement::parse(&written).map_err(|error| error.at(path, line_with(text, name)))
    };
    projects.map(parse).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_go_and_continuations_join() {
        let lines = logical_lines(
            "# top\na==1 \\\n  --hash=x # why\n\nb @ https://example.invalid/b#egg=b\nc#note",
        );
        assert_eq!(
            lines,
            [
                (2, "a==1  --hash=x".into()),
                (5, "b @ https://example.invalid/b#egg=b".into()),
                (6, "c".into())
            ]
        );
    }

    #[test]
    fn a_pyproject_gives_its_extras_and_groups_but_not_itself() {
        let text = "[project]\nname = 'Me'\ndependencies = ['a']\noptional-dependencies.all = ['me[x]', 'b']\n[dependency-groups]\ndev = ['c', {include-group = 'x'}]";
        assert_eq!(
            pyproject("p", text)
                .unwrap()
                .iter()
                .map(Requirement::project)
                .collect::<Vec<_>>(),
            ["a", "b", "c"]
        );
    }
}
