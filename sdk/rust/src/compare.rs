//! Rust's own `memcmp` for WebAssembly goes byte by byte. Addresses and paths share long prefixes,
//! so sorting them took a seventh of the time on a large repository.

const WORD: usize = size_of::<u64>();

/// # Safety
///
/// Both pointers must be readable for `length` bytes.
#[cfg_attr(target_family = "wasm", unsafe(no_mangle))]
unsafe extern "C" fn memcmp(left: *const u8, right: *const u8, length: usize) -> i32 {
    let mut at = 0;
    // SAFETY: every read ends at or before `length`.
    unsafe {
        let word = |bytes: *const u8, at| bytes.add(at).cast::<u64>().read_unaligned();
        while length - at >= WORD {
            let difference = u64::from_le(word(left, at) ^ word(right, at));
            if difference != 0 {
                at += difference.trailing_zeros() as usize / 8;
                break;
            }
            at += WORD;
        }
        while at < length && *left.add(at) == *right.add(at) {
            at += 1;
        }
        if at == length {
            0
        } else {
            i32::from(*left.add(at)) - i32::from(*right.add(at))
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_orders_as_slices_do_wherever_they_differ() {
        for (at, byte) in (0..20).flat_map(|at| [0, 7, 200].map(|byte| (at, byte))) {
            let (left, mut right) = ([7u8; 21], [7u8; 21]);
            (right[at], right[at + 1]) = (byte, 255 - byte);
            for length in 0..=left.len() {
                // SAFETY: both arrays have that many bytes.
                let order = unsafe { super::memcmp(left.as_ptr(), right.as_ptr(), length) };
                assert_eq!(order.cmp(&0), left[..length].cmp(&right[..length]));
            }
        }
    }
}
