//! What `tenon cache` prints.

use std::fmt::Write;
use std::path::Path;

use tenon_diagnostic::Result;
use tenon_options::{Invocation, Options};
use tenon_plugins::plugin_cache;
use tenon_process::named_caches_folder;
use tenon_session::{store_folder, store_limit};
use tenon_store::{HashFunction, Store, size_of};

/// Describes the store and the other caches.
pub fn info(invocation: &Invocation, options: &Options) -> Result<String> {
    let folder = store_folder(invocation, options)?;
    let usages: Vec<_> = stores(&folder).map(|store| store.usage()).collect();
    let mut out = format!(
        "store: {}\nsize: {}\nlimit: {}\nresults: {}\n",
        folder.display(),
        readable(usages.iter().map(|usage| usage.bytes).sum()),
        readable(store_limit(options)?),
        usages.iter().map(|usage| usage.results).sum::<usize>(),
    );

    let others = [
        ("tools' caches", named_caches_folder(invocation, options)?),
        ("plugins", plugin_cache(invocation)?),
    ];
    for (label, folder) in others {
        let _ = writeln!(
            out,
            "{label}: {} in {}",
            readable(size_of(&folder)),
            folder.display()
        );
    }
    Ok(out)
}

/// Takes the store down to this many bytes, and says what that did.
pub fn shrink(invocation: &Invocation, options: &Options, limit: u64) -> Result<String> {
    let mut before = 0;
    let mut after = 0;
    for store in stores(&store_folder(invocation, options)?) {
        let collected = store.collect(limit)?;
        before += collected.before.bytes;
        after += collected.after.bytes;
    }

    let reason = if after > limit {
        ", which running commands are using"
    } else {
        ""
    };
    Ok(format!(
        "Removed {}, and kept {}{reason}.\n",
        readable(before.saturating_sub(after)),
        readable(after)
    ))
}

/// There is one for each hash function that has been used.
fn stores(folder: &Path) -> impl Iterator<Item = Store> {
    let all = [HashFunction::Blake3, HashFunction::Sha256].map(|hash| Store::new(folder, hash));
    all.into_iter().filter(|store| store.root().exists())
}

fn readable(bytes: u64) -> String {
    let units = [("GiB", 30), ("MiB", 20), ("KiB", 10)];
    match units.into_iter().find(|(_, shift)| bytes >> shift > 0) {
        Some((unit, shift)) => format!("{:.1} {unit}", bytes as f64 / (1u64 << shift) as f64),
        None => format!("{bytes} bytes"),
    }
}
