//! Records which fields and options rules read, to find those that nothing honours.

use std::collections::HashSet;
use std::io::Write;
use std::path::PathBuf;

use parking_lot::Mutex;
use tenon_diagnostic::Result;
use tenon_options::Options;

use crate::limits::READ_LOG;

/// The file of `--plugin-read-log`, if there is one.
pub struct ReadLog {
    path: Option<PathBuf>,
    written: Mutex<HashSet<String>>,
}

impl ReadLog {
    pub fn new(options: &Options) -> Result<Self> {
        Ok(Self {
            path: options.get(READ_LOG)?.map(|path| options.cwd.join(path)),
            written: Mutex::default(),
        })
    }

    /// A line that is lost makes a declaration seem unread, so a failure needs no other report.
    pub(crate) fn add(&self, line: impl FnOnce() -> String) {
        let Some(path) = &self.path else { return };
        let line = line() + "\n";
        if self.written.lock().insert(line.clone()) {
            let file = std::fs::OpenOptions::new()
                .create(true)
                .append(true)
                .open(path);
            let _ = file.and_then(|mut file| file.write_all(line.as_bytes()));
        }
    }
}
