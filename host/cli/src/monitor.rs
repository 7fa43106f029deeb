//! Hears what the engine and the processes do for one run, and tells the user as they asked.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use tenon_diagnostic::Diagnostic;
use tenon_engine::{Footprint, Listener, Session};
use tenon_process::{Observer, Process, Source};
use tenon_store::Digest;

use crate::console::Console;
use crate::explain::History;
use crate::trace::Trace;

pub struct Monitor {
    pub console: Console,
    pub command_line: String,
    pub history: Arc<History>,
    pub explains: bool,
    pub trace: Option<Arc<Trace>>,
    pub footprint: Option<Footprint>,
    pub counts: Mutex<Counts>,
    /// Only while the run lasts, since the session refers back to this.
    pub session: Mutex<Option<Session>>,
}

#[derive(Default)]
pub struct Counts {
    queries: BTreeMap<&'static str, u64>,
    processes: BTreeMap<Source, u64>,
    /// Each action whose result was used, and whether it had to be looked for.
    actions: HashMap<Digest, bool>,
}

impl Counts {
    /// The actions whose results came from memory.
    pub fn remembered(&self) -> impl Iterator<Item = Digest> {
        self.actions
            .iter()
            .filter(|(_, was_sought)| !**was_sought)
            .map(|(action, _)| *action)
    }

    pub fn summary(&self, has_remote: bool) -> String {
        let of = |source| self.processes.get(&source).copied().unwrap_or(0);
        let (ran, in_memory, on_disk) =
            (of(Source::Ran), self.remembered().count(), of(Source::Disk));
        let remote = format!(
            ", {} from the remote cache, {} run remotely",
            of(Source::RemoteCache),
            of(Source::RanRemotely)
        );
        let remote = if has_remote { &remote } else { "" };
        format!("Processes: {ran} run, {in_memory} from memory, {on_disk} from disk{remote}.")
    }

    pub fn table(&self) -> String {
        let queries = self
            .queries
            .iter()
            .map(|(kind, count)| format!("  {kind}: {count}\n"));
        format!("Queries computed:\n{}", queries.collect::<String>())
    }
}

impl Monitor {
    pub fn activity(&self) -> String {
        let queries = self
            .session
            .lock()
            .as_ref()
            .map(Session::running)
            .unwrap_or_default();
        let processes = self
            .console
            .board()
            .lines()
            .into_iter()
            .map(|line| format!("  process: {}\n", line.trim_start()));
        let queries = queries
            .into_iter()
            .map(|query| format!("  query: {query}\n"));
        format!(
            "tenon {}\n{}",
            self.command_line,
            processes.chain(queries).collect::<String>()
        )
    }
}

impl Listener for Monitor {
    fn warned(&self, warning: &Diagnostic) {
        self.console.warn(warning);
    }

    fn noted(&self, note: &str) {
        if let Ok(action) = note.parse() {
            self.counts.lock().actions.entry(action).or_default();
        }
    }

    fn computed(&self, kind: &'static str, started: Instant, describe: &dyn Fn() -> String) {
        *self.counts.lock().queries.entry(kind).or_default() += 1;
        if let Some(trace) = &self.trace {
            trace.add(kind, describe(), started);
        }
    }

    fn footprint(&self) -> Option<&Footprint> {
        self.footprint.as_ref()
    }
}

impl Observer for Monitor {
    fn started(&self, process: &Process) -> Box<dyn Send> {
        if self.explains {
            let earlier = self.history.replace(process);
            self.console.report(format!(
                "{}\n{}",
                process.description,
                self.history.reasons(earlier, process)
            ));
        } else {
            self.console
                .debug(format!("Starting: {}", process.description));
            let (history, process) = (self.history.clone(), process.clone());
            tokio::task::spawn_blocking(move || history.replace(&process));
        }
        let span = self
            .trace
            .as_ref()
            .map(|trace| trace.until_dropped(&process.description));
        Box::new((self.console.board().start(&process.description), span))
    }

    fn finished(&self, action: Digest, source: Source) {
        let mut counts = self.counts.lock();
        counts.actions.insert(action, true);
        *counts.processes.entry(source).or_default() += 1;
    }

    fn kept_sandbox(&self, process: &Process, script: &Path) {
        self.console.report(format!(
            "Kept the sandbox of \"{}\". To repeat it, run {}\n",
            process.description,
            script.display()
        ));
    }
}
