//! The words of `--explain`.

use tenon_diagnostic::quoted_list;
use tenon_process::Reason;

/// A process, and an indented line for each reason why it runs.
pub(crate) fn explanation(description: &str, reasons: &[Reason]) -> String {
    let lines = reasons
        .iter()
        .map(|reason| format!("  because {}\n", worded(reason)));
    format!("{description}\n{}", lines.collect::<String>())
}

fn worded(reason: &Reason) -> String {
    match reason {
        Reason::NeverCached => "it was forced, or is never cached".into(),
        Reason::FirstRun => "it has not run in this checkout before".into(),
        Reason::NoResult => {
            "its last run failed, was forced or was interrupted, or its result has left the cache"
                .into()
        }
        Reason::FileChanged(path) => format!("the file `{path}` changed"),
        Reason::FileAdded(path) => format!("the file `{path}` is new to it"),
        Reason::FileRemoved(path) => format!("the file `{path}` is gone from it"),
        Reason::MoreFiles(count) => format!("{count} more files differ"),
        Reason::SomeFiles => "its input files changed".into(),
        Reason::Variable(name) => format!("the variable {name} changed"),
        Reason::ArgumentsGained(args) => format!("its arguments gained {}", quoted_list(args)),
        Reason::ArgumentsLost(args) => format!("its arguments lost {}", quoted_list(args)),
        Reason::Member(name) => format!("its `{name}` changed"),
        Reason::Observed(input) => format!("{input} changed"),
        Reason::NotKept(flaw) => format!("its last result was not kept, since {flaw}"),
        Reason::Options(names) => format!(
            "these options changed, which may be the cause: {}",
            quoted_list(names)
        ),
    }
}
