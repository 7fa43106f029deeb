//! The socket, and the messages that cross it.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use std::path::{Path, PathBuf};

use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tenon_console::{Ending, Request};
use tenon_diagnostic::Result;
use tenon_engine::Fingerprint;
use tenon_options::Invocation;
use tenon_process::private_folder;

use crate::context::Context;

pub const SERVE: &str = "--internal-daemon";

/// The variable in which a daemon is given the identity of the context that started it.
pub const IDENTITY: &str = "TENON_IDENTITY";

/// In the state folder.
pub const PID_FILE: &str = "daemon.pid";

/// The client's first line. A daemon that cannot read it is of another build, and retires.
#[derive(Serialize, Deserialize)]
pub(crate) enum Greeting {
    Command {
        context: Context,
        invocation: Box<Invocation>,
    },
    Status,
    Stop,
}

/// What the daemon sends to its client.
#[derive(Serialize, Deserialize)]
pub enum Reply {
    /// The command has started, so it must not be tried again.
    Accepted {
        pid: u32,
    },
    Terminal(Request),
    Ended(Ending),
    Status(String),
}

pub fn line(message: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(message).expect("a message can be written as JSON");
    line.push(b'\n');
    line
}

/// `None` if the other side has gone, or speaks another version.
pub fn message<T: DeserializeOwned>(line: io::Result<Option<String>>) -> Option<T> {
    serde_json::from_str(&line.ok()??).ok()
}

/// The socket is outside the checkout, whose path may be too long for one. Its folder does not
/// depend on the environment, so that every shell finds the same daemon.
pub fn socket_path(root: &Path) -> Result<PathBuf> {
    Ok(private_folder()?.join(format!("{}.socket", Fingerprint::of(root))))
}

pub fn send_streams(socket: impl AsFd, streams: &[BorrowedFd]) -> io::Result<()> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(4))];
    let mut control = SendAncillaryBuffer::new(&mut space);
    control.push(SendAncillaryMessage::ScmRights(streams));
    rustix::net::sendmsg(
        socket,
        &[IoSlice::new(&[0])],
        &mut control,
        SendFlags::empty(),
    )?;
    Ok(())
}

/// The three standard streams and, with a command, the line for its files.
pub fn receive_streams(socket: impl AsFd) -> io::Result<Vec<OwnedFd>> {
    #[cfg(target_os = "linux")]
    let flags = RecvFlags::CMSG_CLOEXEC;
    #[cfg(not(target_os = "linux"))]
    let flags = RecvFlags::empty();
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(4))];
    let mut control = RecvAncillaryBuffer::new(&mut space);
    rustix::net::recvmsg(
        socket,
        &mut [IoSliceMut::new(&mut [0])],
        &mut control,
        flags,
    )?;
    let streams = control.drain().filter_map(|message| {
        if let RecvAncillaryMessage::ScmRights(streams) = message {
            Some(streams)
        } else {
            None
        }
    });
    let streams: Vec<_> = streams.flatten().collect();
    streams
        .iter()
        .try_for_each(|stream| rustix::io::fcntl_setfd(stream, rustix::io::FdFlags::CLOEXEC))?;
    Ok(streams)
}
