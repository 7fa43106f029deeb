//! How to start a process whose sandbox is ready.

use std::collections::BTreeMap;
use std::io;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use serde::{Deserialize, Serialize};
use tenon_options::bytes::{restore, restore_all};

use crate::executable::{CONFINE, helper_command};
use crate::signals::Dispositions;
use crate::visible::Visible;

const PASSED: &str = "TENON_PASSED_";

/// A program with all that it takes to start it, in a form that can go to another process.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Launch {
    pub argv: Vec<String>,
    pub env: BTreeMap<String, String>,
    pub cwd: PathBuf,
    /// Folders to show read-only, each with the place where it appears.
    pub read_only: Vec<(PathBuf, PathBuf)>,
    /// All that it may see of the machine, if it is confined.
    pub visible: Option<Visible>,
    pub signals: Dispositions,
}

impl Launch {
    /// The bare command, for a process that has already called [`Launch::enter`].
    pub(crate) fn command(&self) -> io::Result<Command> {
        if self.visible.is_some() {
            return self.through_helper(CONFINE);
        }
        crate::kernel::allow_huge_pages();
        let program = PathBuf::from(restore(&self.argv[0]));
        let mut command = Command::new(if self.argv[0].contains('/') {
            self.cwd.join(program)
        } else {
            program
        });
        command
            .args(self.argv[1..].iter().map(|arg| restore(arg)))
            .env_clear()
            .envs(restore_all(&self.env))
            .current_dir(&self.cwd);
        let signals = self.signals;
        let prepare = move || {
            signals.apply();
            Ok(())
        };
        // SAFETY: the closure only makes system calls.
        unsafe { command.pre_exec(prepare) };
        Ok(command)
    }

    /// A command for a helper, which gets this back from [`Launch::of_this_helper`].
    pub(crate) fn through_helper(&self, role: &str) -> io::Result<Command> {
        // The arguments and variables travel by themselves, since one argument has a size limit.
        // The variables get a prefix, so that `LD_PRELOAD` and the like do not act on the helper.
        let rest = Self {
            argv: Vec::new(),
            env: BTreeMap::new(),
            ..self.clone()
        };
        let mut command = helper_command(role)?;
        command.arg(serde_json::to_string(&rest)?).args(&self.argv);
        command.envs(
            self.env
                .iter()
                .map(|(name, value)| (format!("{PASSED}{name}"), value)),
        );
        Ok(command)
    }

    pub(crate) fn of_this_helper() -> io::Result<Self> {
        let mut args = std::env::args().skip(2);
        let rest: Self = serde_json::from_str(&args.next().unwrap_or_default())?;
        let passed =
            |(name, value): (String, _)| Some((name.strip_prefix(PASSED)?.to_owned(), value));
        Ok(Self {
            argv: args.collect(),
            env: std::env::vars().filter_map(passed).collect(),
            ..rest
        })
    }

    /// Sets up the mounts for this process, which must have a single thread, and its children.
    pub(crate) fn enter(&self) -> io::Result<()> {
        if self.read_only.is_empty() || self.visible.is_some() {
            return Ok(());
        }
        crate::kernel::mount_read_only(&self.read_only)
    }
}
