//! The keys that one command holds in a checkout, so that others wait for it.

use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::time::Duration;

use parking_lot::Mutex;
use tenon_diagnostic::{IoContext, Result, log};
use tenon_engine::Fingerprint;
use tenon_workspace::StateFolder;

const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Each is a lock on a file, so it holds without a daemon too, and ends with its process.
#[derive(Default)]
pub(crate) struct Claims(Mutex<HashMap<String, File>>);

fn name(plugin: &str, key: &str) -> String {
    format!("claims/{}", Fingerprint::of(&(plugin, key)))
}

impl Claims {
    pub async fn take(&self, state: &StateFolder, plugin: &str, key: &str) -> Result<()> {
        let name = name(plugin, key);
        let file = state.open_lock(&name)?;
        let mut has_told = false;
        loop {
            {
                let mut held = self.0.lock();
                match file.try_lock() {
                    _ if held.contains_key(&name) => return Ok(()),
                    Ok(()) => {
                        held.insert(name, file);
                        return Ok(());
                    }
                    Err(TryLockError::WouldBlock) => {}
                    Err(TryLockError::Error(error)) => {
                        return Err(error).on("lock", state.path(&name));
                    }
                }
            }
            if !std::mem::replace(&mut has_told, true) {
                log::notice(format_args!(
                    "Waiting for another command to finish with {key}"
                ));
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    pub fn release(&self, plugin: &str, key: &str) {
        self.0.lock().remove(&name(plugin, key));
    }

    pub fn release_all(&self) {
        self.0.lock().clear();
    }
}
