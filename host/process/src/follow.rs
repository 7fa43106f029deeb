//! Shows the user what a process prints while it runs.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use tenon_diagnostic::log;

use crate::spec::without_folder;

const INTERVAL: Duration = Duration::from_millis(50);

/// The file that one stream of a process goes to.
struct Stream {
    file: File,
    /// The start of a line that has not ended yet.
    pending: Vec<u8>,
}

impl Stream {
    fn show(&mut self, sandbox: &str, is_over: bool) {
        let _ = self.file.read_to_end(&mut self.pending);
        let last_line_end = self.pending.iter().rposition(|byte| *byte == b'\n');
        let end = match is_over {
            true => self.pending.len(),
            false => last_line_end.map_or(0, |at| at + 1),
        };
        if end > 0 {
            let lines = without_folder(self.pending.drain(..end).as_slice(), sandbox);
            let lines = String::from_utf8_lossy(&lines);
            log::notice(lines.strip_suffix('\n').unwrap_or(&lines));
        }
    }
}

/// Shows each line that the files gain until `work` is done.
pub(crate) async fn following<T>(
    paths: &[PathBuf],
    sandbox: &str,
    work: impl Future<Output = T>,
) -> T {
    let files = paths.iter().filter_map(|path| File::open(path).ok());
    let mut streams = Vec::from_iter(files.map(|file| Stream {
        file,
        pending: Vec::new(),
    }));
    let mut work = std::pin::pin!(work);
    loop {
        let outcome = tokio::time::timeout(INTERVAL, &mut work).await.ok();
        for stream in &mut streams {
            stream.show(sandbox, outcome.is_some());
        }
        if let Some(outcome) = outcome {
            return outcome;
        }
    }
}
