//! Splits work into batches whose bounds depend on the items' names alone, so that adding or
//! removing one item changes one batch.

/// Batches have about `size` items, and at most four times that. The items must be sorted.
pub fn stable<T>(items: Vec<T>, size: u32, name: impl Fn(&T) -> &str) -> Vec<Vec<T>> {
    let (size, mut batches) = (size.max(1), vec![Vec::new()]);
    for item in items {
        let hash = blake3::hash(name(&item).as_bytes());
        let ends_batch =
            u32::from_le_bytes(std::array::from_fn(|at| hash.as_bytes()[at])) % size == 0;
        let batch = batches.last_mut().expect("there is always an open batch");
        batch.push(item);
        if ends_batch || batch.len() as u64 >= 4 * u64::from(size) {
            batches.push(Vec::new());
        }
    }
    batches.retain(|batch| !batch.is_empty());
    batches
}

#[cfg(test)]
mod tests {
    use super::stable;

    #[test]
    fn removing_an_item_leaves_most_batches_alone() {
        let names: Vec<_> = (0..2000).map(|number| format!("src/{number:04}.py")).collect();
        let before = stable(names.clone(), 16, String::as_str);
        assert_eq!(before.concat(), names);
        assert!(before.len() > 80 && before.iter().all(|batch| batch.len() <= 64));
        for removed in (0..2000).step_by(37) {
            let mut fewer = names.clone();
            fewer.remove(removed);
            let after = stable(fewer, 16, String::as_str);
            assert!(after.iter().filter(|batch| !before.contains(batch)).count() <= 3);
        }
    }
}
