//! The `tenon` binary, which only wires the other crates together.

mod builtins;
mod completion;
mod driver;
mod grammar;
mod precompile;
mod subcommands;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use mimalloc::MiMalloc;
use tenon_console::{Ending, print_error};
use tenon_options::Invocation;
use tenon_process::{VERSION, die_of};
use tenon_targets::Metered;

use builtins::builtins;
use subcommands::print;

#[global_allocator]
static ALLOCATOR: Metered<MiMalloc> = Metered(MiMalloc);

/// As a shell has it.
const CANNOT_START: i32 = 127;

fn main() -> ExitCode {
    let as_daemon = || tenon_daemon::server_main(builtins, release_memory);
    let to_precompile = || precompile::precompile_main(builtins::components());
    let as_helper = tenon_process::helper_main();
    if let Some(exit_code) = as_helper.or_else(as_daemon).or_else(to_precompile) {
        return exit_code;
    }
    let args: Vec<_> = std::env::args_os().skip(1).collect();
    if asks_for_version(&args) {
        print(&format!("{VERSION}\n"));
        return ExitCode::SUCCESS;
    }

    let ending = Invocation::current(args)
        .inspect_err(|error| print_error(error, "".as_ref()))
        .map_or(Ending::Exit(1), driver::drive);
    let _ = std::io::stdout().flush();
    match ending {
        Ending::Exit(exit_code) => exit_at_once(exit_code),
        Ending::Signal(signal) => die_of(signal),
        Ending::Replace(handover) => {
            print_error(&handover.carry_out(), "".as_ref());
            exit_at_once(CANNOT_START)
        }
        Ending::Repeat => unreachable!("the driver repeats"),
    }
}

fn release_memory() {
    unsafe extern "C" {
        safe fn mi_collect(force: bool);
    }
    mi_collect(true);
}

/// Freeing the graph, or the allocator's own pages, would take a noticeable share of a short command.
fn exit_at_once(exit_code: i32) -> ! {
    // SAFETY: nothing is buffered, and no exit handler does more than free memory.
    unsafe { libc::_exit(exit_code) }
}

/// After a goal, `--version` may be one of that goal's options.
fn asks_for_version(args: &[OsString]) -> bool {
    let is_flag = |arg: &OsString| arg != "--" && arg.as_encoded_bytes().starts_with(b"-");
    let mut leading = args.iter().take_while(|arg| is_flag(arg));
    args == ["version"] || leading.any(|arg| arg == "--version" || arg == "-V" || arg == "-v")
}
