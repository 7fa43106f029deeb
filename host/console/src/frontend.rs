//! Takes one command through its session, and shows the user how it goes.

use std::sync::{Arc, Weak};
use std::time::Duration;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use tenon_diagnostic::Result;
use tenon_process::Launch;
use tenon_session::{Command, LOOP_INTERVAL, Loaded, Run, User, WAITING, repeats, repeats_after};
use tracing::instrument::WithSubscriber;

use crate::monitor::Monitor;
use crate::{Console, Ending, Terminal, builtin, compat, doctor};

/// One command, with the streams and the terminal of whoever gave it.
pub struct Frontend {
    command: Command,
    user: Arc<Caller>,
    current: Mutex<Weak<Run>>,
}

struct Caller {
    console: Console,
    terminal: Terminal,
}

/// A run that has begun, and what hears of it.
struct Started {
    run: Arc<Run>,
    monitor: Monitor,
}

impl Frontend {
    pub fn new(command: Command, console: Console, terminal: Terminal) -> Self {
        Self {
            command,
            user: Arc::new(Caller { console, terminal }),
            current: Mutex::default(),
        }
    }

    /// Returns after all output is written and all processes are gone.
    pub async fn run(&self) -> Ending {
        let Caller { console, terminal } = &*self.user;
        let cancelled = || async {
            let ending = terminal.cancelled().await;
            console.stop_waiting();
            ending
        };
        let ending = tokio::select! {
            ending = self.run_and_wait() => ending,
            ending = cancelled() => ending,
        };
        self.command.wait_for_processes().await;

        let mut closed = std::pin::pin!(console.close());
        tokio::select! {
            () = &mut closed => ending,
            instead = cancelled() => {
                closed.await;
                ending.abandon();
                instead
            }
        }
    }

    /// Describes the command's processes and queries, if it has begun its goals.
    pub fn activity(&self) -> Option<String> {
        let run = self.current.lock().upgrade()?;
        let mut lines = format!("tenon {}\n", self.command.invocation.shown());
        for process in self.user.console.board().lines() {
            lines += &format!("  process: {}\n", process.trim_start());
        }
        for query in run.running_queries() {
            lines += &format!("  query: {query}\n");
        }
        Some(lines)
    }

    /// Runs the goals. Under `--loop` it then waits until they should run again.
    async fn run_and_wait(&self) -> Ending {
        let Caller { console, terminal } = &*self.user;
        let Command {
            host, invocation, ..
        } = &self.command;
        let mut started = None;
        let result = self.once(&self.command, &mut started).await;
        let goes_on = match (&started, &result) {
            _ if terminal.has_interrupted() => false,
            (Some(started), _) => repeats(invocation, started.run.options()),
            (None, Err(error)) => repeats_after(error, invocation, &host.builtins.schema),
            (None, Ok(_)) => false,
        };
        let exit_code = result.unwrap_or_else(|error| {
            console.error(&error);
            1
        });
        if !goes_on {
            let handover = started
                .filter(|_| exit_code == 0)
                .and_then(|it| it.run.take_handover());
            return handover.map_or_else(
                || terminal.ending(exit_code),
                |it| Ending::Replace(it.into()),
            );
        }

        host.collect();
        console.info(WAITING);
        let change = async {
            let Some(Started { run, monitor }) = started else {
                while !invocation.files.have_changed() {
                    tokio::time::sleep(LOOP_INTERVAL).await;
                }
                return;
            };
            run.inputs_changed()
                .with_subscriber(monitor.subscriber)
                .await
        };
        tokio::select! {
            biased;
            () = console.reader_gone() => Ending::Signal(libc::SIGPIPE),
            () = change => Ending::Repeat,
        }
    }

    /// `started` is set even if the goals then fail, since `--loop` goes on after a failure.
    async fn once(&self, command: &Command, started: &mut Option<Started>) -> Result<i32> {
        let console = &self.user.console;
        let (options, args) = command.bootstrap()?;
        console.configure(&command.invocation, &options)?;
        let loaded = command.load(options, &args, &|it| console.info(it)).await?;
        let is_bare = command.invocation.args.is_empty();
        let mut failures = loaded.plugins.failures.iter();
        let fatal = (!builtin::only_describes(&loaded, is_bare)).then(|| failures.next());
        failures.for_each(|failure| console.warn(failure));
        if let Some(failure) = fatal.flatten() {
            return Err(failure.clone());
        }

        if let Some((answer, exit_code)) = self.answer(command, &loaded).await? {
            return console.print(answer).await.map(|()| exit_code);
        }
        command.check(&loaded)?;
        compat::check(&loaded, console)?;

        let Started { run, monitor } = started.insert(self.start(command, &loaded).await?);
        let goals = async {
            let exit_code = run.goals().await;
            run.finish(&command.host).await;
            exit_code
        };
        let exit_code = goals.with_subscriber(monitor.subscriber.clone()).await;
        console.show_gathered();
        monitor.report(run)?;

        match (exit_code, command.follow_up(&loaded)) {
            (Ok(0), Some(next)) => Box::pin(self.once(&next, &mut None)).await,
            (exit_code, _) => exit_code,
        }
    }

    /// What to print and the exit code, if the command is one that the host answers itself.
    async fn answer(&self, command: &Command, loaded: &Loaded) -> Result<Option<(String, i32)>> {
        let answer = match builtin::answer(loaded, command.invocation.args.is_empty())? {
            None => return Ok(None),
            Some(builtin::Answer::Text(text)) => (text, 0),
            Some(builtin::Answer::Health) => {
                let run = self.start(command, loaded).await?.run;
                let in_daemon = self.user.console.is_in_daemon();
                let report = doctor::report(&run, &command.invocation, in_daemon).await?;
                (report, 0)
            }
            Some(builtin::Answer::Compatibility) => {
                command.invocation.require_repository()?;
                let Started { run, monitor } = self.start(command, loaded).await?;
                compat::report(&run, loaded)
                    .with_subscriber(monitor.subscriber)
                    .await?
            }
        };
        let options = &loaded.options;
        options.command_line.check_flags(&options.schema)?;
        Ok(Some(answer))
    }

    async fn start(&self, command: &Command, loaded: &Loaded) -> Result<Started> {
        let monitor = Monitor::new(&self.user.console, &command.invocation, &loaded.options)?;
        let run = command
            .start(loaded, self.user.clone())
            .with_subscriber(monitor.subscriber.clone())
            .await?;
        *self.current.lock() = Arc::downgrade(&run);
        Ok(Started { run, monitor })
    }
}

impl User for Caller {
    fn sees_colors(&self) -> bool {
        self.console.colors()
    }

    fn is_interactive(&self) -> bool {
        self.console.is_interactive()
    }

    fn print(&self, data: Vec<u8>) -> BoxFuture<'_, Result<()>> {
        Box::pin(self.console.print(data))
    }

    fn report(&self, text: Vec<u8>) {
        self.console.report(text);
    }

    fn has_interrupted(&self) -> bool {
        self.terminal.has_interrupted()
    }

    fn consent(&self) -> BoxFuture<'_, ()> {
        Box::pin(self.terminal.consent())
    }

    fn run_attached<'a>(
        &'a self,
        launch: Launch,
        stop: BoxFuture<'a, Duration>,
    ) -> BoxFuture<'a, Result<i32>> {
        Box::pin(async move {
            self.console.pause(true).await;
            let exit_code = self.terminal.run(launch, stop).await;
            self.console.pause(false).await;
            exit_code
        })
    }
}
