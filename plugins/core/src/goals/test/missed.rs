//! Names the files that a failed test looked for and was not given.

use tenon_sdk::prelude::*;
use tenon_sdk::process::ProcessResult;

const MAX_HINTS: usize = 5;

/// A hint for each. A runner looks for many files that it does not need, so a file counts only if
/// the output or the test itself mentions it.
pub async fn hints(tests: &[Address], result: &ProcessResult, output: &str) -> Result<Vec<String>> {
    if result.missed.is_empty() && result.unlisted.is_empty() {
        return Ok(Vec::new());
    }
    let tests = targets::get(tests).await?;
    let mut said = output.to_owned();
    for test in &tests {
        said.extend(test.string("command"));
        for path in &test.sources {
            said.extend(files::read_text(path).await.ok().flatten());
        }
    }
    let missed = result
        .missed
        .iter()
        .filter(|path| mentions(&said, files::name(path)));
    let unlisted = result
        .unlisted
        .iter()
        .filter(|path| quotes_stem(output, path));
    let mut paths: Vec<_> = missed.chain(unlisted).cloned().collect();
    paths.sort_unstable();
    paths.dedup();
    paths.truncate(MAX_HINTS);

    let (owners, existing) = try_join!(targets::owners(&paths), files::existing(paths.clone()))?;
    let test = tests
        .first()
        .map(|it| it.address.to_string())
        .unwrap_or_default();
    let hint = |(path, owners): (&String, Vec<Address>)| {
        let remedy = match owners.first() {
            Some(owner) => format!("add \"{owner}\" to the `dependencies` of {test}"),
            None if existing.contains(path) => {
                format!(
                    "no target owns it, so declare a `file` for it, and add that to the `dependencies` of {test}"
                )
            }
            None => format!("add the targets of the files in it to the `dependencies` of {test}"),
        };
        format!("hint: the repository has `{path}`, but the test's sandbox does not: {remedy}")
    };
    Ok(paths.iter().zip(owners).map(hint).collect())
}

fn mentions(text: &str, name: &str) -> bool {
    let is_part_of_a_name = |c: char| c.is_alphanumeric() || "_-".contains(c);
    text.match_indices(name).any(|(at, _)| {
        !text[..at].ends_with(is_part_of_a_name)
            && !text[at + name.len()..].starts_with(is_part_of_a_name)
    })
}

/// Whether an error in the output quotes a dotted name that ends with that of the file.
fn quotes_stem(output: &str, path: &str) -> bool {
    let name = files::name(path);
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let endings = [format!("'{stem}'"), format!(".{stem}'")];
    let mut errors = output.lines().filter(|line| line.contains("Error"));
    errors.any(|line| endings.iter().any(|it| line.contains(it)))
}
