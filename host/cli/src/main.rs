//! The `tenon` binary: the client, the daemon, the console and help.

mod builtin;
mod cache;
mod command;
mod compat;
mod console;
mod crash;
mod daemon;
mod environment_files;
mod explain;
mod global_options;
mod goal;
mod help;
mod host;
mod invocation;
mod monitor;
mod plugins;
mod remote_options;
mod saved_graph;
mod saved_values;
mod state_folder;
mod terminal;
mod trace;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use mimalloc::MiMalloc;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{GLOBAL, Options};
use tenon_targets::Metered;

use console::Console;
use host::Host;
use invocation::Invocation;
use terminal::Terminal;

#[global_allocator]
static ALLOCATOR: Metered<MiMalloc> = Metered(MiMalloc);

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Only what is touched takes memory. Parsing a deeply nested BUILD file needs the room.
const THREAD_STACK_BYTES: usize = 64 << 20;

fn main() -> ExitCode {
    if let Some(exit_code) = tenon_process::helper_main().or_else(daemon::server_main) {
        return exit_code;
    }
    let args: Vec<_> = std::env::args_os().skip(1).collect();
    if asks_for_version(&args) {
        let _ = writeln!(std::io::stdout(), "{VERSION}");
        return ExitCode::SUCCESS;
    }
    let exit_code = Invocation::current(args).and_then(|mut invocation| {
        run(&mut invocation).or_else(|error| {
            console::print_error(&error, &invocation.root);
            Ok(1)
        })
    });
    let exit_code = exit_code.unwrap_or_else(|error| {
        console::print_error(&error, "".as_ref());
        1
    });
    exit_at_once(exit_code)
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

/// Completes the environment, which options may come from, and reads the host's options.
fn prepare(invocation: &mut Invocation) -> Result<Options> {
    if invocation.in_repository {
        environment_files::load_dotenv(invocation);
    }
    let (options, _) = invocation.bootstrap()?;
    if options.get::<String>(GLOBAL, "bootstrap_script")? == "run"
        && environment_files::run_bootstrap_script(invocation)?
    {
        return Ok(invocation.bootstrap()?.0);
    }
    Ok(options)
}

fn run(invocation: &mut Invocation) -> Result<i32> {
    let options = prepare(invocation)?;
    // These need neither the backends nor the daemon.
    let words = options
        .command_line
        .specs
        .split_first()
        .filter(|_| !options.command_line.wants_help);
    match words.map(|(first, rest)| (first.as_str(), rest)) {
        Some((builtin::CACHE, rest)) => return cache::control(invocation, &options, rest),
        Some((builtin::DAEMON, rest)) => return daemon::control(invocation, rest),
        _ => {}
    }
    if options
        .command_line
        .specs
        .first()
        .is_some_and(|first| first == builtin::PLUGIN)
    {
        return async_runtime()?.block_on(plugins::control(invocation, &options));
    }
    if invocation.in_repository && options.get(GLOBAL, "pantsd")? {
        match daemon::connect(invocation) {
            Ok(connection) => return connection.relay(),
            Err(error) => console::print_warning(
                &error.hint("running without it; `--no-daemon` does so quietly"),
            ),
        }
    }

    if invocation.in_repository {
        crash::log_crashes(&invocation.root);
    }
    let host = Host::new(invocation.root.clone(), options.get(GLOBAL, "loop")?);
    let runtime = Box::leak(Box::new(async_runtime()?));
    runtime.block_on(async {
        let (terminal, requests) = Terminal::new();
        let console = Console::of_this_process()?;
        let command = command::run(&host, invocation.clone(), console, terminal);
        let exit_code = terminal::serve_locally(requests, command).await?;
        host.save_graph();
        host.collect();
        Ok(exit_code)
    })
}

fn async_runtime() -> Result<tokio::runtime::Runtime> {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .on_thread_start(crash::prepare_thread)
        .thread_stack_size(THREAD_STACK_BYTES)
        .build();
    runtime.map_err(|error| Diagnostic::environment(format!("cannot start threads: {error}")))
}
