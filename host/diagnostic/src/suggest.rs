//! Finds the name that a misspelt one was meant to be.

/// The candidate closest to `name`, if one is close enough to be what was meant.
pub fn nearest<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    let name = name.to_lowercase();
    let allowed = (name.chars().count() / 3).clamp(1, 4);
    candidates
        .into_iter()
        .map(|candidate| {
            (
                strsim::osa_distance(&name, &candidate.as_ref().to_lowercase()),
                candidate,
            )
        })
        .filter(|(distance, _)| *distance <= allowed)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::nearest;

    #[test]
    fn finds_a_misspelling_but_not_a_different_word() {
        assert_eq!(
            nearest("soruces", ["source", "sources", "tags"]),
            Some("sources")
        );
        assert_eq!(nearest("colour", ["source", "sources", "tags"]), None);
    }
}
