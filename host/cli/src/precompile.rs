//! Writes the bundled plugins' native code, for a second build to embed.
//!
//! A build script could do it in one, but would have to compile wasmtime once more for itself.

use std::path::Path;
use std::process::ExitCode;

use tenon_console::print_error;
use tenon_diagnostic::{IoContext, Result};
use tenon_plugins::Bundled;

const ARGUMENT: &str = "--internal-precompile";

/// The native code of a larger component would double the binary, for the few who use it.
const MAX_BYTES: usize = 12 << 20;

/// Does so if this process was started for it.
pub fn precompile_main<'a>(plugins: impl Iterator<Item = &'a Bundled>) -> Option<ExitCode> {
    let mut args = std::env::args_os().skip(1);
    let folder = args.next().filter(|it| it == ARGUMENT).and(args.next())?;
    let written = write_missing(plugins, folder.as_ref());
    Some(written.map_or_else(
        |error| {
            print_error(&error, "".as_ref());
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    ))
}

fn write_missing<'a>(plugins: impl Iterator<Item = &'a Bundled>, folder: &Path) -> Result<()> {
    for plugin in plugins.filter(|it| it.native.is_none() && it.bytes.len() <= MAX_BYTES) {
        let native = tenon_runtime::precompile(plugin.bytes, env!("TENON_TARGET"))?;
        let partial = folder.join("partial");
        let path = folder.join(format!("{}.native", plugin.digest));
        std::fs::write(&partial, native)
            .and_then(|()| std::fs::rename(partial, &path))
            .on("write", &path)?;
    }
    Ok(())
}
