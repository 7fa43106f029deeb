//! The `tracing` subscriber of one run, with a layer for each thing that the user asked to see.

mod base;
mod fields;
mod log;
mod progress;
mod stats;
mod timeline;

use std::path::PathBuf;

use tenon_diagnostic::{IoContext, Result};
use tenon_options::{GLOBAL, Invocation, Options, options};
use tenon_session::Run;
use tenon_workspace::write_report;
use tracing::Dispatch;
use tracing_subscriber::Layer;

use crate::Console;
use base::Base;
use log::Log;
use progress::Progress;
use stats::Stats;
use timeline::Timeline;

options! {
    pub(crate) fn declared() in GLOBAL;

    /// Write a timeline to this file, for Perfetto to open.
    TIMELINE_FILE "trace": Option<String>;
}

options! {
    pub(crate) fn stats_declared() in "stats", "Counts of the work that a command did.";

    /// At the end, report how many queries and processes ran.
    SHOWS_STATS "log": bool = false;
}

pub(crate) struct Monitor {
    pub subscriber: Dispatch,
    console: Console,
    stats: Option<Stats>,
    timeline: Option<(Timeline, PathBuf)>,
}

impl Monitor {
    pub fn new(console: &Console, invocation: &Invocation, options: &Options) -> Result<Self> {
        let stats = options.get(SHOWS_STATS)?.then(Stats::default);
        let timeline = options
            .get(TIMELINE_FILE)?
            .map(|path| (Timeline::new(), invocation.cwd.join(path)));

        let mut layers = vec![
            Log(console.clone()).boxed(),
            Progress(console.board().clone()).boxed(),
        ];
        layers.extend(stats.clone().map(Layer::boxed));
        layers.extend(timeline.clone().map(|(timeline, _)| timeline.boxed()));
        let base = Base::new(stats.is_some() || timeline.is_some());

        Ok(Self {
            subscriber: Dispatch::new(layers.with_subscriber(base)),
            console: console.clone(),
            stats,
            timeline,
        })
    }

    /// Says what a finished run did, as far as the user asked.
    pub fn report(&self, run: &Run) -> Result<()> {
        let summary = stats::summary(&run.executor().tally(), run.has_remote());
        match &self.stats {
            Some(stats) => self.console.report(format!("{}{summary}\n", stats.table())),
            None if self.console.board().has_counts() => self.console.info(summary),
            None => {}
        }

        let Some((timeline, path)) = &self.timeline else {
            return Ok(());
        };
        write_report(run.options(), path, timeline.to_json().as_bytes()).on("write the trace", path)
    }
}
