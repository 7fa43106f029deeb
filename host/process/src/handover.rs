//! Lets a program take the place of the process that the user started.
//!
//! Its signals, its job control, its exit status and the life of its children are then its own. A
//! helper that is nobody's child waits, and removes the sandbox.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, getppid};
use serde::{Deserialize, Serialize};
use tenon_diagnostic::Diagnostic;

use crate::executable::{CLEAR, helper_command};
use crate::family::{close_inherited_files, detach};
use crate::signals::Dispositions;
use crate::{Allowance, Launch, kernel};

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

/// The last program of a command, which nothing waits for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Handover {
    pub launch: Launch,
    /// To remove once nothing uses them.
    pub folders: Vec<PathBuf>,
}

impl Handover {
    /// Returns only if the program cannot be started.
    pub fn carry_out(mut self) -> Diagnostic {
        self.launch.signals = Dispositions::inherited();
        let become_program = || {
            self.start_helper()?;
            Allowance::inherited().apply_limits()?;
            Err::<(), _>(self.launch.command()?.exec())
        };
        let reason = become_program().map_or_else(|error| error.to_string(), |()| String::new());
        Diagnostic::environment(format!("cannot start `{}`: {reason}", self.launch.argv[0]))
    }

    /// Removes the sandbox of a program that will not run after all.
    pub fn abandon(&self) {
        for folder in &self.folders {
            let _ = tenon_store::remove_tree(folder);
        }
    }

    fn start_helper(&self) -> io::Result<()> {
        if self.folders.is_empty() {
            return Ok(());
        }
        // In variables, so that a search for the program's command line does not find the helper.
        let numbered = self.folders.iter().enumerate();
        helper_command(CLEAR)?
            .envs(numbered.map(|(index, folder)| (format!("FOLDER_{index}"), folder)))
            .current_dir("/")
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .status()
            .map(drop)
    }
}

pub(crate) fn helper() -> io::Result<()> {
    close_inherited_files();
    let wait_for_program = kernel::watch_for_end(getppid().unwrap_or(Pid::INIT));
    detach()?;
    wait_for_program();

    let folders: Vec<PathBuf> = std::env::vars_os()
        .filter(|(name, _)| name.as_bytes().starts_with(b"FOLDER_"))
        .map(|(_, folder)| folder.into())
        .collect();
    let mut pause = FIRST_PAUSE;
    // The program may have left a process running.
    while (folders.iter()).any(|folder| folder.exists() && kernel::is_in_use(folder)) {
        std::thread::sleep(pause);
        pause = LONGEST_PAUSE.min(pause * 5 / 4);
    }
    folders
        .iter()
        .try_for_each(|folder| tenon_store::remove_tree(folder))
}
