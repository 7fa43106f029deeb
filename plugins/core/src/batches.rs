//! Splits work into batches whose bounds depend on the items' names alone, so that adding or
//! removing one item changes one batch.
//!
//! The bounds are Pants' own, since some findings, such as pylint's of repeated code, depend on which
//! files are taken together.

/// Batches have about `size` items, and at most `most`. The items must be sorted.
pub fn stable<T>(items: Vec<T>, size: u32, most: u32, name: impl Fn(&T) -> &str) -> Vec<Vec<T>> {
    let (bits, mut batches) = (
        u64::from(size).next_power_of_two().ilog2(),
        vec![Vec::new()],
    );
    for item in items {
        let ends_batch = fnv1a(name(&item)).leading_zeros() >= bits;
        let batch = batches.last_mut().expect("there is always an open batch");
        batch.push(item);
        if ends_batch || batch.len() >= most as usize {
            batches.push(Vec::new());
        }
    }
    batches.retain(|batch| !batch.is_empty());
    batches
}

fn fnv1a(text: &str) -> u64 {
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    text.bytes().fold(0xcbf2_9ce4_8422_2325, mix)
}

#[cfg(test)]
mod tests {
    use super::stable;

    #[test]
    fn the_bounds_are_those_recorded_from_pants() {
        let names = (0..300)
            .map(|number| format!("src/{number:04}.py"))
            .collect();
        let sizes: Vec<_> = stable(names, 20, 80, String::as_str)
            .iter()
            .map(Vec::len)
            .collect();
        assert_eq!(sizes, [12, 34, 19, 2, 66, 80, 26, 9, 10, 42]);
    }

    #[test]
    fn removing_an_item_leaves_most_batches_alone() {
        let names: Vec<_> = (0..2000)
            .map(|number| format!("src/{number:04}.py"))
            .collect();
        let before = stable(names.clone(), 16, 64, String::as_str);
        assert_eq!(before.concat(), names);
        assert!(before.len() > 80 && before.iter().all(|batch| batch.len() <= 64));
        for removed in (0..2000).step_by(37) {
            let mut fewer = names.clone();
            fewer.remove(removed);
            let after = stable(fewer, 16, 64, String::as_str);
            assert!(after.iter().filter(|batch| !before.contains(batch)).count() <= 3);
        }
    }
}
