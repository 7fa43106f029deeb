//! Chooses a project's Python as uv would.

use tenon_sdk::prelude::*;
use tenon_sdk::python::{self, Constraint, Interpreter};
use tenon_sdk::rules::call_named;

use crate::documents::pyproject;
use crate::layout::{layout, project_at};

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<interpreter_of>()
}

/// That of `.python-version`, or else the first on `PATH`, or else the oldest that fits.
#[rule]
pub async fn interpreter_of(directory: String) -> Result<Interpreter> {
    let (project, layout) = try_join!(project_at(&directory), layout())?;
    let mut constraints = Vec::new();
    // A workspace is locked for the Pythons that all its members allow.
    for member in layout
        .0
        .values()
        .filter(|it| it.workspace == project.workspace)
    {
        let path = files::join(&member.directory, "pyproject.toml");
        let document = pyproject(member.directory.clone()).await?;
        let mut ranges = Vec::from_iter(
            document["project"]["requires-python"]
                .as_str()
                .map(|it| vec![it.to_owned()]),
        );
        if let Some(range) = document["tool"]["poetry"]["dependencies"]["python"].as_str() {
            let spelt = call_named("python.poetry_ranges", &range).await;
            ranges.push(spelt.map_err(|error: Error| error.at(&path, 0))?);
        }
        ranges.retain(|any_of| any_of.iter().all(|it| !it.trim().is_empty()));
        constraints.extend(ranges.into_iter().map(|any_of| Constraint {
            any_of,
            origin: format!("`{path}`"),
        }));
    }
    if let Some(pinned) = pinned(&directory).await? {
        constraints.push(pinned);
    }
    let on_path: Option<Interpreter> =
        call_named("python.interpreter_on_path", &constraints).await?;
    match on_path {
        Some(found) => Ok(found),
        None => {
            constraints.push(Constraint {
                any_of: vec![">=3.8".into(), "PyPy>=3.8".into()],
                origin: "uv".into(),
            });
            python::interpreter(&constraints).await
        }
    }
}

async fn pinned(directory: &str) -> Result<Option<Constraint>> {
    for folder in files::ancestors(directory) {
        let path = files::join(folder, ".python-version");
        let text = files::read_text(&path).await?.unwrap_or_default();
        let mut lines = text.lines().map(str::trim);
        if let Some(request) = lines.find(|it| !it.is_empty() && !it.starts_with('#')) {
            // Any other name is that of a virtualenv of pyenv's, which uv passes over too.
            return Ok(range_of(request).map(|range| Constraint {
                any_of: vec![range],
                origin: format!("`{path}`"),
            }));
        }
    }
    Ok(None)
}

/// For a request such as `3.12`, `3.12.1`, `pypy@3.10` or `>=3.11`.
fn range_of(request: &str) -> Option<String> {
    let start = request.find(|c: char| c.is_ascii_digit() || "<>=~!".contains(c))?;
    let (name, version) = request.split_at(start);
    let implementation = match name.trim_end_matches(['@', '-']) {
        "" | "python" | "cpython" => "CPython",
        "pypy" => "PyPy",
        _ => return None,
    };
    if !version.starts_with(|c: char| c.is_ascii_digit()) {
        return Some(format!("{implementation}{version}"));
    }
    let numbers = version
        .split(|c: char| !c.is_ascii_digit() && c != '.')
        .next()?;
    Some(format!(
        "{implementation}=={}.*",
        numbers.trim_end_matches('.')
    ))
}

#[cfg(test)]
mod tests {
    use super::range_of;

    #[test]
    fn a_request_becomes_a_range() {
        let ranges = ["3.12", "3.12.1", "pypy@3.10", ">=3.11", "my-env3"].map(range_of);
        let expected = [
            "CPython==3.12.*",
            "CPython==3.12.1.*",
            "PyPy==3.10.*",
            "CPython>=3.11",
        ];
        assert_eq!(ranges[..4], expected.map(|it| Some(it.to_owned())));
        assert_eq!(ranges[4], None);
    }
}
