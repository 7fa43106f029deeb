//! `tenon cache`, and the options that place and bound the store.

use std::fmt::Write as _;
use std::io::Write;
use std::path::PathBuf;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{GLOBAL, Options};
use tenon_store::{HashFunction, Store, size_of};

use crate::invocation::Invocation;

const LIMIT: &str = "local_store_max_size_bytes";

pub fn store_folder(invocation: &Invocation, options: &Options) -> Result<PathBuf> {
    match invocation.folder_option(options, "local_store_dir")? {
        Some(folder) => Ok(folder),
        None => Ok(invocation.user_cache()?.join("store")),
    }
}

pub fn named_caches_folder(invocation: &Invocation, options: &Options) -> Result<PathBuf> {
    match invocation.folder_option(options, "named_caches_dir")? {
        // Pants may use the same folder.
        Some(folder) => Ok(folder.join("tenon")),
        None => Ok(invocation.user_cache()?.join("named")),
    }
}

pub fn size_limit(options: &Options) -> Result<u64> {
    let negative = |_| {
        options.blame(
            GLOBAL,
            LIMIT,
            Diagnostic::input(format!("`[GLOBAL].{LIMIT}` must be 0 or more")),
        )
    };
    u64::try_from(options.get::<i64>(GLOBAL, LIMIT)?).map_err(negative)
}

fn readable(bytes: u64) -> String {
    let units = [("GiB", 30), ("MiB", 20), ("KiB", 10)];
    match units.into_iter().find(|(_, shift)| bytes >> shift > 0) {
        Some((unit, shift)) => format!("{:.1} {unit}", bytes as f64 / (1u64 << shift) as f64),
        None => format!("{bytes} bytes"),
    }
}

pub fn control(invocation: &Invocation, options: &Options, words: &[String]) -> Result<i32> {
    options
        .command_line
        .unknown_flags
        .first()
        .cloned()
        .map_or(Ok(()), Err)?;
    let (folder, limit) = (store_folder(invocation, options)?, size_limit(options)?);
    let stores = [HashFunction::Blake3, HashFunction::Sha256].map(|hash| Store::new(&folder, hash));
    let (stores, mut out) = (
        stores.iter().filter(|store| store.root().exists()),
        String::new(),
    );
    match words {
        [word] if word == "info" => {
            let (bytes, results) = stores
                .map(Store::usage)
                .fold((0, 0), |sum, it| (sum.0 + it.bytes, sum.1 + it.results));
            let _ = writeln!(
                out,
                "store: {}\nsize: {}\nlimit: {}\nresults: {results}",
                folder.display(),
                readable(bytes),
                readable(limit)
            );
            let others = [
                ("tools' caches", named_caches_folder(invocation, options)?),
                ("plugins", invocation.plugin_cache()?),
            ];
            for (label, folder) in others {
                let _ = writeln!(
                    out,
                    "{label}: {} in {}",
                    readable(size_of(&folder)),
                    folder.display()
                );
            }
        }
        [word] if word == "gc" || word == "clean" => {
            let (limit, mut before, mut after) = (if word == "gc" { limit } else { 0 }, 0, 0);
            for store in stores {
                let collected = store.collect(limit)?;
                (before, after) = (
                    before + collected.before.bytes,
                    after + collected.after.bytes,
                );
            }
            let reason = if after > limit {
                ", which running commands are using"
            } else {
                ""
            };
            let _ = writeln!(
                out,
                "Removed {}, and kept {}{reason}.",
                readable(before.saturating_sub(after)),
                readable(after)
            );
        }
        _ => {
            return Err(Diagnostic::input(
                "`cache` takes one word: `info`, `gc` or `clean`",
            ));
        }
    }
    let _ = std::io::stdout().write_all(out.as_bytes());
    Ok(0)
}
