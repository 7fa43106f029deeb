//! What Tenon tells a helper to run, and the line over which the two talk.

use std::io;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::process::{Child, Command};

use crate::executable::{SUPERVISE, helper_command};
use crate::observe::{Recording, Scope};
use crate::{Allowance, Launch};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Order {
    pub launch: Launch,
    pub allowance: Option<Allowance>,
    pub timeout: Option<Duration>,
    /// How long a process that is told to stop may take to do so.
    pub grace: Duration,
    /// Removed if nobody is left to hear the report.
    pub abandoned_folders: Vec<PathBuf>,
    /// If given, the process is traced.
    pub observed: Option<Scope>,
    /// For each of standard output and standard error, which are files.
    pub max_stream_bytes: Option<u64>,
    /// The arguments of the warm worker that does the work, for a helper that keeps one.
    pub warm_worker: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Report {
    Ended {
        exit_code: i32,
        timed_out: bool,
        elapsed: Duration,
        recording: Option<Recording>,
    },
    /// It was ended, since it cannot be traced.
    Unobservable,
    NotStarted(String),
    TooMuchOutput,
}

impl Order {
    /// Has a new helper carry it out. There is no report if `unwanted` finishes first.
    pub async fn carry_out(
        &self,
        stdout: Stdio,
        stderr: Stdio,
        unwanted: impl Future<Output = ()>,
    ) -> Result<Option<Report>> {
        let mut line = Line::open(SUPERVISE, stdout, stderr)?;
        let report = line.ask(self, unwanted).await;
        line.close().await?;
        report.map_err(cannot_start)
    }
}

/// A running helper. When this is dropped, it ends all that it started.
pub(crate) struct Line {
    helper: Child,
    socket: BufReader<UnixStream>,
}

impl Line {
    pub fn open(role: &str, stdout: Stdio, stderr: Stdio) -> Result<Self> {
        let open = || {
            let (ours, theirs) = std::os::unix::net::UnixStream::pair()?;
            ours.set_nonblocking(true)?;
            let helper = Command::from(helper_command(role)?)
                .stdin(OwnedFd::from(theirs))
                .stdout(stdout)
                .stderr(stderr)
                .spawn()?;
            let socket = BufReader::new(UnixStream::from_std(ours)?);
            Ok(Self { helper, socket })
        };
        open().map_err(cannot_start)
    }

    /// `None` if the helper ends, or `unwanted` finishes, before the reply.
    pub async fn ask<T: DeserializeOwned>(
        &mut self,
        order: &Order,
        unwanted: impl Future<Output = ()>,
    ) -> io::Result<Option<T>> {
        let order = format!("{}\n", serde_json::to_string(order)?);
        self.socket.write_all(order.as_bytes()).await?;
        let mut reply = String::new();
        tokio::select! {
            read = self.socket.read_line(&mut reply) => drop(read),
            () = unwanted => {}
        }
        Ok(serde_json::from_str(&reply).ok())
    }

    pub fn is_open(&mut self) -> bool {
        matches!(self.helper.try_wait(), Ok(None))
    }

    /// Waits until the helper has ended.
    pub async fn close(mut self) -> Result<()> {
        drop(self.socket);
        self.helper.wait().await.map(drop).map_err(cannot_start)
    }
}

fn cannot_start(error: io::Error) -> Diagnostic {
    Diagnostic::environment(format!("cannot start a process: {error}"))
}
