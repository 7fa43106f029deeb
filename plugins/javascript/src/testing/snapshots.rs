//! A runner writes a snapshot that it does not find, and then passes. In a sandbox that would go on
//! for ever.

use tenon_sdk::prelude::*;

/// Where jest, vitest and Node keep those of a test file, as far as the repository has them.
pub async fn of(tests: &[&str]) -> Result<Digest> {
    let places = tests.iter().flat_map(|path| {
        let folder = files::join(files::parent(path), "__snapshots__");
        [
            format!("{folder}/{}.snap", files::name(path)),
            format!("{path}.snapshot"),
        ]
    });
    files::snapshot(&files::existing(places.collect()).await?).await
}

/// The process must have kept its writes. An inline snapshot is written into its test.
pub async fn warn_of_lost(result: &ProcessResult, hint: &str) -> Result<()> {
    let mut written = Vec::from_iter(
        trees::leaves(&result.output)
            .await?
            .into_iter()
            .map(|it| it.path),
    );
    let is_test = |path: &&String| {
        [".test.", ".spec."]
            .iter()
            .any(|it| files::name(path).contains(it))
    };
    let tests = files::existing(written.iter().filter(is_test).cloned().collect()).await?;
    written.retain(|it| it.ends_with(".snap") || it.ends_with(".snapshot") || tests.contains(it));
    let before = files::snapshot(&files::existing(written.clone()).await?).await?;
    for path in written {
        let (new, old) = try_join!(
            trees::entry(&result.output, &path),
            trees::entry(&before, &path)
        )?;
        if new != old {
            let warning = Error::new(format!(
                "a test wrote snapshots to `{path}`, and they were not kept"
            ));
            warning.hint(hint).warn().await?;
        }
    }
    Ok(())
}
