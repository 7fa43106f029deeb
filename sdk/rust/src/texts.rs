//! Turns the borrowed names that declarations take into those of the manifest.

pub(crate) fn owned(texts: &[&str]) -> Vec<String> {
    texts.iter().map(ToString::to_string).collect()
}
