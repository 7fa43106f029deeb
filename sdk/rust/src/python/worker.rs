//! Has a virtualenv's programs run in forks of a Python that has already imported them.

use super::{VIRTUALENV, Virtualenv};
use crate::process::{Process, SANDBOX};

/// The name of the worker's script, which is among the packages of every [`Virtualenv`].
pub const WORKER_SCRIPT: &str = "tenon_worker.py";

/// The first version of Python that the script runs on.
const OLDEST_MINOR: u32 = 8;

impl Virtualenv {
    /// Gives a warm worker to a process that [`Virtualenv::process`] made for a console script.
    ///
    /// `own` are modules that the script imports before it does anything else. `ahead` are others,
    /// which a cold run then imports first too. One that is not installed is passed over.
    pub fn warmed(&self, mut process: Process, own: &[&str], ahead: &[String]) -> Process {
        let interpreter = &self.interpreter;
        let minor = interpreter.marker("python_version").strip_prefix("3.");
        let minor = minor.and_then(|it| it.parse::<u32>().ok());
        let can_serve =
            interpreter.marker("implementation_name") == "cpython" && minor >= Some(OLDEST_MINOR);
        let Some(program) = process.argv.first().filter(|_| can_serve).cloned() else {
            return process;
        };

        let packages = format!("{SANDBOX}/{VIRTUALENV}/{}", interpreter.site_packages);
        let modules = own.iter().copied().chain(ahead.iter().map(String::as_str));
        let modules = Vec::from_iter(modules).join(",");
        let command = |mode: &str| {
            vec![
                Self::program("python"),
                format!("{packages}/{WORKER_SCRIPT}"),
                mode.into(),
                modules.clone(),
                program.clone(),
            ]
        };
        process.warm_worker = command("serve");
        if !ahead.is_empty() {
            process.argv.splice(..1, command("run"));
        }
        process
    }
}
