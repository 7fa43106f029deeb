//! Says why an instance stopped, and where.

use tenon_diagnostic::Diagnostic;
use tenon_process::AddressSpace;
use wasmtime::{FrameInfo, Trap, WasmBacktrace};
use wasmtime_wasi::I32Exit;

/// The longest run of functions whose repeats are folded.
const MAX_CYCLE: usize = 16;
/// This many lines are shown of both ends of a stack.
const SHOWN_LINES: usize = 20;

/// `panic` is what the plugin logged as the reason, and `printed` is its output.
pub(crate) fn explain(trap: &wasmtime::Error, panic: Option<&str>, printed: &str) -> Diagnostic {
    let mut error = match (trap.downcast_ref::<Diagnostic>(), AddressSpace::limit()) {
        (Some(error), _) => error.clone(),
        (None, Some(limit)) if trap.root_cause().is::<rustix::io::Errno>() => {
            let mebibytes = limit.bytes >> 20;
            Diagnostic::environment(format!(
                "the plugins need more than {mebibytes} MiB of address space: {}",
                trap.root_cause()
            ))
            .hint("raise `ulimit -v`")
        }
        (None, _) => Diagnostic::bug(reason(trap, panic)),
    };
    if !printed.is_empty() {
        error = error.with_paragraph(&format!("It printed:\n{printed}"));
    }

    let frames = trap.downcast_ref::<WasmBacktrace>();
    let frames = frames.map_or(&[][..], WasmBacktrace::frames);
    let names: Vec<_> = frames.iter().filter_map(FrameInfo::func_name).collect();
    match (&names[..], frames) {
        ([], [_, ..]) if panic.is_none() && trap.is::<Trap>() => {
            error.hint("build it without stripping its names, and this will show its stack")
        }
        ([], _) => error,
        _ => error.with_paragraph(&format!("Its stack, innermost first:\n{}", stack(&names))),
    }
}

fn reason(trap: &wasmtime::Error, panic: Option<&str>) -> String {
    if let Some(I32Exit(code)) = trap.downcast_ref() {
        return format!(
            "it exited {}",
            if *code == 0 {
                "without a result"
            } else {
                "with an error"
            }
        );
    }
    match (panic, trap.downcast_ref::<Trap>()) {
        (Some(panic), _) => format!("it {panic}"),
        (None, Some(Trap::StackOverflow)) => "it overflowed its stack".to_owned(),
        (None, Some(Trap::MemoryOutOfBounds)) => {
            "it reached outside its memory, as it does when its own stack overflows".to_owned()
        }
        (None, _) => trap.root_cause().to_string(),
    }
}

fn stack(mut names: &[&str]) -> String {
    let mut lines = Vec::new();
    while !names.is_empty() {
        let (length, times) = longest_repeat(names);
        for name in &names[..length] {
            let name = format!("{:#}", rustc_demangle::demangle(name));
            lines.push(format!("  {}", name.replace(char::is_control, " ")));
        }
        match (length, times) {
            (_, 1) => {}
            (1, _) => lines.push(format!("    (that one {times} times)")),
            _ => lines.push(format!("    (those {length}, {times} times)")),
        }
        names = &names[length * times..];
    }
    if lines.len() > 2 * SHOWN_LINES {
        let hidden = SHOWN_LINES..lines.len() - SHOWN_LINES;
        lines.splice(hidden.clone(), [format!("    ({} more)", hidden.len())]);
    }
    lines.join("\n")
}

/// The length of the run at the start whose repeats cover the most, and how often it occurs.
fn longest_repeat(names: &[&str]) -> (usize, usize) {
    let mut best = (1, 1);
    for length in 1..=MAX_CYCLE.min(names.len() / 2) {
        let runs = names.chunks_exact(length);
        let times = runs.take_while(|run| *run == &names[..length]).count();
        if times > 1 && length * times > best.0 * best.1 {
            best = (length, times);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::stack;

    #[test]
    fn repeats_are_folded_and_rust_names_are_plain() {
        let names = [
            &["leaf"; 4][..],
            &["odd", "even"].repeat(500),
            &["_ZN4demo3run17h0123456789abcdefE"],
        ];
        assert_eq!(
            stack(&names.concat()),
            "  leaf\n    (that one 4 times)\n  odd\n  even\n    (those 2, 500 times)\n  demo::run"
        );
    }

    #[test]
    fn a_long_stack_keeps_both_ends() {
        let names = Vec::from_iter((0..100).map(|number| format!("f{number}")));
        let shown = stack(&Vec::from_iter(names.iter().map(String::as_str)));
        assert!(shown.starts_with("  f0\n") && shown.ends_with("  f99"));
        assert!(shown.contains("  f19\n    (60 more)\n  f80\n"));
    }
}
