//! Writes panics and fatal signals to `.tenon/logs/`, in a file for the process and a shared one.

use std::backtrace::Backtrace;
use std::cell::Cell;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use tenon_options::without_secrets;
use tenon_workspace::StateFolder;

/// The folder of the logs, in the state folder.
pub(crate) const LOGS: &str = "logs";

const FATAL_SIGNALS: [(i32, &str); 5] = [
    (libc::SIGSEGV, "SIGSEGV"),
    (libc::SIGBUS, "SIGBUS"),
    (libc::SIGILL, "SIGILL"),
    (libc::SIGFPE, "SIGFPE"),
    (libc::SIGABRT, "SIGABRT"),
];

const REASON: &str = "reason: ";
const SIGNAL_STACK_BYTES: usize = 256 << 10;

static ROOT: OnceLock<PathBuf> = OnceLock::new();
static COMMANDS: parking_lot::Mutex<Vec<String>> = parking_lot::Mutex::new(Vec::new());

/// Logs the crashes of this process from now on.
///
/// Call it before any plugin runs, since wasmtime passes on the signals that are not its own.
pub fn log_crashes(root: &Path) {
    let _ = ROOT.set(root.to_owned());
    prepare_thread();
    std::panic::set_hook(Box::new(|panic| {
        let reason = panic.to_string().replace('\n', " ");
        log(&reason);
        let _ = writeln!(
            std::io::stderr(),
            "Tenon {reason}\nThe backtrace is in .tenon/{}",
            own_log(std::process::id())
        );
    }));
    for (signal, _) in FATAL_SIGNALS {
        // SAFETY: the structure is zeroed and then filled in, and the handler has the right type.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = on_fatal_signal as extern "C" fn(i32) as usize;
            action.sa_flags = libc::SA_ONSTACK;
            libc::sigaction(signal, &action, std::ptr::null_mut());
        }
    }
}

/// Gives this thread a stack for signal handlers on which there is room to write a backtrace.
pub fn prepare_thread() {
    struct SignalStack(Vec<u8>);
    impl Drop for SignalStack {
        fn drop(&mut self) {
            let off = libc::stack_t {
                ss_sp: std::ptr::null_mut(),
                ss_flags: libc::SS_DISABLE,
                ss_size: 0,
            };
            // SAFETY: it only stops the use of the memory that is about to be freed.
            unsafe { libc::sigaltstack(&off, std::ptr::null_mut()) };
        }
    }
    thread_local!(static STACK: Cell<Option<SignalStack>> = const { Cell::new(None) });
    let mut stack = SignalStack(Vec::with_capacity(SIGNAL_STACK_BYTES));
    let on = libc::stack_t {
        ss_sp: stack.0.as_mut_ptr().cast(),
        ss_flags: 0,
        ss_size: SIGNAL_STACK_BYTES,
    };
    STACK.set(Some(stack));
    // SAFETY: the memory lasts as long as the thread.
    unsafe { libc::sigaltstack(&on, std::ptr::null_mut()) };
}

/// Has a command's arguments appear in any crash until the result is dropped.
pub fn while_running(command_line: String) -> impl Drop + Send {
    struct Entry(String);
    impl Drop for Entry {
        fn drop(&mut self) {
            let mut commands = COMMANDS.lock();
            commands
                .iter()
                .position(|command| *command == self.0)
                .map(|index| commands.remove(index));
        }
    }
    COMMANDS.lock().push(command_line.clone());
    Entry(command_line)
}

/// Logging is not safe in a handler, but the process is lost anyway. The alarm ends it if that hangs.
extern "C" fn on_fatal_signal(signal: i32) {
    // SAFETY: these only set a timer and restore default handlers.
    unsafe {
        libc::alarm(10);
        for (signal, _) in FATAL_SIGNALS {
            libc::signal(signal, libc::SIG_DFL);
        }
    }
    let name = FATAL_SIGNALS
        .iter()
        .find(|(number, _)| *number == signal)
        .map_or("", |(_, name)| name);
    log(&format!("received the fatal signal {name}"));
    // SAFETY: the signal is delivered, and ends the process, when this handler returns.
    unsafe { libc::raise(signal) };
}

fn own_log(pid: u32) -> String {
    format!("{LOGS}/crashes.{pid}.log")
}

fn log(reason: &str) {
    let Some(root) = ROOT.get() else { return };
    let pid = std::process::id();
    let args: Vec<_> = std::env::args_os()
        .map(|arg| arg.display().to_string())
        .collect();
    let files: Vec<_> = [own_log(pid), format!("{LOGS}/crashes.log")]
        .iter()
        .filter_map(|name| StateFolder::of(root).open_for_append(name).ok())
        .collect();
    let write = |text: &str| {
        files
            .iter()
            .for_each(|mut file| drop(file.write_all(text.as_bytes())))
    };
    let commands = COMMANDS.try_lock().map(|commands| {
        commands
            .iter()
            .map(|command| format!("running: tenon {command}\n"))
            .collect::<String>()
    });
    let (title, arguments) = args
        .split_first()
        .map_or(("", String::new()), |(title, rest)| {
            (title, without_secrets(rest))
        });
    let time = jiff::Timestamp::now();
    let commands = commands.unwrap_or_default();
    write(&format!(
        "time: {time}\npid: {pid}\ntitle: {title}\narguments: {arguments}\n{commands}{REASON}{reason}\n"
    ));
    // In a damaged process this may fault, so the rest is written first.
    write(&format!("backtrace:\n{}\n", Backtrace::force_capture()));
}

/// The last thing that went wrong in a process, and the file that says more.
pub fn last_reason(root: &Path, pid: u32) -> Option<(String, PathBuf)> {
    let path = StateFolder::of(root).path(&own_log(pid));
    let log = std::fs::read_to_string(&path).ok()?;
    Some((
        log.lines()
            .rev()
            .find_map(|line| line.strip_prefix(REASON))?
            .to_owned(),
        path,
    ))
}
