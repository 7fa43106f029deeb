//! Shows the board: redrawn in place on a terminal, and as an occasional line elsewhere.

use std::io::Write;
use std::time::{Duration, Instant};

use ::console::{Term, truncate_str};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::board::Board;
use crate::stream::Stream;

/// A command that is over sooner shows no progress at all.
const QUIET_START: Duration = Duration::from_millis(300);
const MIN_REDRAW_INTERVAL: Duration = Duration::from_millis(50);
const MAX_ROWS: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Display {
    Off,
    Lines,
    Live,
}

pub(crate) struct Painter {
    pub display: Display,
    board: Board,
    started: Instant,
    painted_at: Instant,
    /// What is on the terminal now. It is one bar, whose message has all the rows.
    frame: Option<(ProgressBar, Term)>,
}

impl Painter {
    pub fn new(board: Board) -> Self {
        Self {
            display: Display::Off,
            board,
            started: Instant::now(),
            painted_at: Instant::now(),
            frame: None,
        }
    }

    /// Takes the last frame off the terminal.
    pub fn erase(&mut self) {
        if let Some((bar, _)) = self.frame.take() {
            bar.finish_and_clear();
        }
    }

    /// Brings the display up to date.
    pub fn paint(&mut self, stderr: &mut Stream) {
        match self.display {
            Display::Live
                if self.started.elapsed() > QUIET_START
                    && self.painted_at.elapsed() > MIN_REDRAW_INTERVAL =>
            {
                self.draw(stderr);
                self.painted_at = Instant::now();
            }
            Display::Lines => drop(stderr.write_all(self.board.take_overdue_lines().as_bytes())),
            _ => {}
        }
    }

    fn draw(&mut self, stderr: &Stream) {
        let mut rows = self.board.lines();
        rows.truncate(MAX_ROWS);
        rows.splice(..0, self.board.heading(self.started.elapsed()));
        if rows.is_empty() {
            return self.erase();
        }
        self.frame = self.frame.take().or_else(|| empty_frame(stderr));
        let Some((bar, terminal)) = &self.frame else {
            return;
        };

        let (height, width) = terminal.size();
        rows.truncate(usize::from(height.saturating_sub(1)));
        let width = usize::from(width.saturating_sub(1));
        let rows: Vec<_> = rows
            .iter()
            .map(|row| truncate_str(row, width, ""))
            .collect();
        bar.set_message(rows.join("\n"));
    }
}

/// The terminal is the caller's, which in the daemon is not this process's own.
fn empty_frame(stderr: &Stream) -> Option<(ProgressBar, Term)> {
    let terminal = Term::read_write_pair(stderr.file.try_clone().ok()?, stderr.try_clone().ok()?);
    let target = ProgressDrawTarget::term_like(Box::new(terminal.clone()));
    let style = ProgressStyle::with_template("{msg}").ok()?;
    Some((
        ProgressBar::with_draw_target(None, target).with_style(style),
        terminal,
    ))
}
