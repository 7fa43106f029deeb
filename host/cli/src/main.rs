//! The `tenon` binary, which only wires the other crates together.

mod builtins;
mod completion;
mod grammar;
mod subcommands;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;

use mimalloc::MiMalloc;
use tenon_console::{Console, Frontend, Terminal, print_error, print_warning, serve_locally};
use tenon_daemon::USES_DAEMON;
use tenon_diagnostic::Result;
use tenon_options::{Invocation, Options};
use tenon_process::VERSION;
use tenon_session::{Host, LOOPS, complete_environment};
use tenon_targets::Metered;
use tenon_workspace::mend_torn_writes;

use builtins::builtins;
use grammar::Parsed;
use subcommands::print;

#[global_allocator]
static ALLOCATOR: Metered<MiMalloc> = Metered(MiMalloc);

fn main() -> ExitCode {
    let as_daemon = || tenon_daemon::server_main(builtins, release_memory);
    if let Some(exit_code) = tenon_process::helper_main().or_else(as_daemon) {
        return exit_code;
    }
    let args: Vec<_> = std::env::args_os().skip(1).collect();
    if asks_for_version(&args) {
        print(&format!("{VERSION}\n"));
        return ExitCode::SUCCESS;
    }

    let exit_code = Invocation::current(args)
        .inspect_err(|error| print_error(error, "".as_ref()))
        .and_then(|mut invocation| {
            run(&mut invocation).inspect_err(|error| print_error(error, &invocation.root))
        });
    exit_at_once(exit_code.unwrap_or(1))
}

fn run(invocation: &mut Invocation) -> Result<i32> {
    // It comes first, since the torn file may be the configuration.
    mend_torn_writes(&invocation.root)
        .iter()
        .for_each(print_warning);

    let (options, args) = complete_environment(invocation, &builtins().schema, print_warning)?;
    let text = match grammar::parse(&options, &args)? {
        Some(Parsed::Run(subcommand, flags)) => {
            return subcommands::run(subcommand, flags, invocation, &options);
        }
        Some(Parsed::Help(help)) => Some(help),
        None => completion::complete(&options.command_line),
    };
    if let Some(text) = text {
        print(&text);
        return Ok(0);
    }

    if invocation.in_repository && options.get(USES_DAEMON)? {
        match tenon_daemon::connect(invocation) {
            Ok(connection) => return connection.relay(),
            Err(error) => {
                print_warning(&error.hint("running without it; `--no-daemon` does so quietly"))
            }
        }
    }
    run_here(invocation, &options)
}

/// Runs the command in this process, without a daemon.
fn run_here(invocation: &Invocation, options: &Options) -> Result<i32> {
    if invocation.in_repository {
        tenon_daemon::log_crashes(&invocation.root);
    }
    let host = Arc::new(Host::new(
        builtins(),
        invocation.root.clone(),
        options.get(LOOPS)?,
    ));
    tenon_daemon::async_runtime()?.block_on(async {
        let (terminal, line) = Terminal::new();
        let console = Console::of_this_process()?;
        let frontend = Frontend::new(host.clone(), invocation.clone(), console, terminal);
        let exit_code = serve_locally(line, frontend.run()).await?;
        host.save_graph();
        host.collect();
        Ok(exit_code)
    })
}

fn release_memory() {
    unsafe extern "C" {
        safe fn mi_collect(force: bool);
    }
    mi_collect(true);
}

/// Freeing the graph, or the allocator's own pages, would take a noticeable share of a short command.
fn exit_at_once(exit_code: i32) -> ! {
    let _ = std::io::stdout().flush();
    // SAFETY: nothing else is buffered, and no exit handler does more than free memory.
    unsafe { libc::_exit(exit_code) }
}

/// After a goal, `--version` may be one of that goal's options.
fn asks_for_version(args: &[OsString]) -> bool {
    let is_flag = |arg: &OsString| arg != "--" && arg.as_encoded_bytes().starts_with(b"-");
    let mut leading = args.iter().take_while(|arg| is_flag(arg));
    args == ["version"] || leading.any(|arg| arg == "--version" || arg == "-V" || arg == "-v")
}
