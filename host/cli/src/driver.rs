//! Runs a command line in the daemon or here, and again each time that `--loop` asks.
//!
//! Each run starts from what the user gave, so it answers as a new command would.

use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tenon_console::{
    Console, Ending, Frontend, Terminal, has_lost_a_reader, print_error, print_warning,
    serve_locally,
};
use tenon_daemon::{USES_DAEMON, can_use_daemon};
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_options::{Invocation, Options};
use tenon_process::Allowance;
use tenon_session::{
    Command, Host, LOOP_INTERVAL, LOOPS, SPEC_FILES, WAITING, complete_environment, repeats_after,
};
use tenon_workspace::mend_torn_writes;
use tokio::runtime::Runtime;

use crate::builtins::builtins;
use crate::completion;
use crate::grammar::{self, Parsed};
use crate::subcommands::{self, print};

/// How long a loop waits for its checkout to come back.
const CHECKOUT_PATIENCE: Duration = Duration::from_secs(10);

/// What outlives one run of a command that has no daemon.
#[derive(Default)]
struct Driver {
    runtime: Option<&'static Runtime>,
    /// With the number of the build root that it watches.
    host: Option<(u64, Arc<Host>)>,
}

/// Returns how the last run ended.
pub fn drive(mut given: Invocation) -> Ending {
    // It is never dropped: freeing the graph would take a noticeable share of a short command.
    let driver: &mut Driver = Box::leak(Box::default());
    loop {
        let mut invocation = given.clone();
        let ending = match driver.run(&mut invocation) {
            Ok(ending) => ending,
            Err(error) => after_error(&error, &invocation),
        };
        if !matches!(ending, Ending::Repeat) {
            return ending;
        }
        if let Err(error) = return_to_checkout(&given) {
            print_error(&error, &given.root);
            return Ending::Exit(1);
        }
        given.earlier_runs += 1;
        given.files.forget_seen();
    }
}

/// Shows an error that kept the command from starting. A loop waits for it to be mended.
fn after_error(error: &Diagnostic, invocation: &Invocation) -> Ending {
    print_error(error, &invocation.root);
    if !repeats_after(error, invocation, &builtins().schema) {
        return Ending::Exit(1);
    }
    let _ = writeln!(std::io::stderr(), "{WAITING}");
    while !invocation.files.have_changed() {
        if has_lost_a_reader() {
            return Ending::Signal(libc::SIGPIPE);
        }
        std::thread::sleep(LOOP_INTERVAL);
    }
    Ending::Repeat
}

/// The checkout may have been deleted, and be on its way back.
fn return_to_checkout(given: &Invocation) -> Result<()> {
    let give_up = Instant::now() + CHECKOUT_PATIENCE;
    while !given.is_in_place() {
        if Instant::now() > give_up {
            let root = given.root.display();
            return Err(Diagnostic::environment(format!(
                "the repository at `{root}` has gone"
            )));
        }
        std::thread::sleep(LOOP_INTERVAL);
    }
    // The folder in it may have gone for good, which the specs will show.
    let _ = std::env::set_current_dir(&given.cwd);
    Ok(())
}

impl Driver {
    fn run(&mut self, invocation: &mut Invocation) -> Result<Ending> {
        // It comes first, since the torn file may be the configuration.
        mend_torn_writes(&invocation.root)
            .iter()
            .for_each(print_warning);
        invocation.files.note(&invocation.root);

        let (options, args) = complete_environment(invocation, &builtins().schema, print_warning)?;
        let text = match grammar::parse(&options, &args)? {
            Some(Parsed::Run(subcommand, flags)) => {
                return subcommands::run(subcommand, flags, invocation, &options).map(Ending::Exit);
            }
            Some(Parsed::Help(help)) => Some(help),
            None => completion::complete(&options.command_line),
        };
        if let Some(text) = text {
            print(&text);
            return Ok(Ending::Exit(0));
        }

        // A pipe may keep its reader waiting, and nothing yet stands in the way of Ctrl-C.
        for path in options.get(SPEC_FILES).unwrap_or_default() {
            let _ = options.read_file(&path);
        }
        if invocation.in_repository && options.get(USES_DAEMON)? && can_use_daemon() {
            match tenon_daemon::connect(invocation) {
                // The death of a daemon ends a loop too, since no change to a file would follow it.
                Ok(connection) => {
                    return Ok(connection.relay().unwrap_or_else(|error| {
                        print_error(&error, &invocation.root);
                        Ending::Exit(1)
                    }));
                }
                Err(error) => {
                    print_warning(&error.hint("running without it; `--no-daemon` does so quietly"))
                }
            }
        }
        self.run_here(invocation, &options)
    }

    /// Runs the command in this process, without a daemon.
    fn run_here(&mut self, invocation: &Invocation, options: &Options) -> Result<Ending> {
        let runtime = match &mut self.runtime {
            Some(runtime) => *runtime,
            none => {
                Allowance::open_more_files();
                if invocation.in_repository {
                    tenon_daemon::log_crashes(&invocation.root);
                }
                *none.insert(tenon_daemon::async_runtime()?)
            }
        };
        let root = &invocation.root;
        let number = fs::metadata(root).on("open", root)?.ino();
        let host = match self.host.take().filter(|(watched, _)| *watched == number) {
            Some((_, host)) => host,
            None => Arc::new(Host::new(builtins(), root.clone(), options.get(LOOPS)?)),
        };
        self.host = Some((number, host.clone()));

        runtime.block_on(async {
            let (terminal, line) = Terminal::new();
            let allowance = Allowance::inherited().clone();
            let command = Command::new(host.clone(), invocation.clone(), allowance);
            let frontend = Frontend::new(command, Console::of_this_process()?, terminal);
            let ending = serve_locally(line, frontend.run()).await?;
            if !matches!(ending, Ending::Repeat) {
                host.save_graph();
                host.collect();
            }
            Ok(ending)
        })
    }
}
