//! Makes the commands that write to a checkout take turns.

use std::fs::{File, TryLockError};
use std::time::{Duration, Instant};

use tenon_diagnostic::{Diagnostic, Result, log};
use tenon_options::Options;
use tenon_workspace::StateFolder;

use crate::options::WRITE_PATIENCE;

const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Waits until no other command, with or without a daemon, is writing. The turn lasts as long as
/// the file is open.
pub(crate) async fn turn_to_write(options: &Options) -> Result<File> {
    let lock = StateFolder::of(&options.root).open_lock("write.lock")?;
    let patience = options.get(WRITE_PATIENCE)?;
    let started = Instant::now();
    let mut told = 0;

    while let Err(TryLockError::WouldBlock) = lock.try_lock() {
        let waited = started.elapsed();
        if patience >= 0.0 && waited.as_secs_f64() >= patience {
            let error = Diagnostic::environment(format!(
                "gave up after {patience} seconds, since another command is writing to the repository"
            ));
            return Err(error.hint(
                "`--pantsd-timeout-when-multiple-invocations` sets the wait, and -1 waits for ever",
            ));
        }
        if waited.as_secs() > told {
            told = waited.as_secs();
            log::notice(format_args!(
                "Waiting for another command to finish writing to the repository ({told}s)"
            ));
        }
        tokio::time::sleep(POLL_INTERVAL).await;
    }
    Ok(lock)
}
