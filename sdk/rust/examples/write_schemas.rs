//! Writes the files of `wit/hooks/` into the folder that it is given. `./dev schemas` runs it.

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let folder = env::args_os()
        .nth(1)
        .map(PathBuf::from)
        .ok_or_else(|| io::Error::other("usage: write_schemas FOLDER"))?;
    for document in tenon_sdk::schemas::all() {
        let path = folder.join(document.path());
        fs::create_dir_all(path.parent().unwrap_or(&folder))?;
        fs::write(path, document.text())?;
    }
    Ok(())
}
