//! All that a person reads: the terminal, progress, the log, help and explanations.
//!
//! A [`Frontend`] takes one command through its session. What happens there arrives as `tracing`
//! spans and events, for which each run has a subscriber of its own, in `monitor`.

mod board;
mod builtin;
pub mod cache;
mod compat;
mod console;
mod doctor;
mod explain;
mod frontend;
mod help;
mod monitor;
mod operator;
mod painter;
mod stream;
mod terminal;
mod warnings;

pub use builtin::GOALS;
pub use console::{Console, has_lost_a_reader, print_error, print_warning};
pub use frontend::Frontend;
pub use operator::{Operator, serve_locally};
pub use terminal::{Ending, Event, Line, Outcome, Request, Terminal};

/// The options of this crate.
pub fn declared() -> Vec<tenon_options::Scope> {
    vec![
        compat::declared(),
        compat::report_declared(),
        console::declared(),
        monitor::declared(),
        monitor::stats_declared().without_effect("It shapes Pants' own statistics.", &["*"]),
        help::completion_declared(),
    ]
}
