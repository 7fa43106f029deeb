//! Reads the call at which a traced thread has stopped.

use std::ffi::OsString;
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use super::calls::{self, ARCHITECTURE, Call, Named};
use crate::observe::{Access, Recorder};

/// No page is smaller, so a read that stays within such a block cannot fail halfway.
const BLOCK: usize = 4096;
const MAX_PATH: usize = libc::PATH_MAX as usize;
const PTRACE_GET_SYSCALL_INFO: libc::c_long = 0x420e;

/// The kernel's `ptrace_syscall_info`, as it is for a stop of seccomp.
#[repr(C)]
#[derive(Default)]
struct Stop {
    operation: [u8; 4],
    architecture: u32,
    registers: [u64; 2],
    number: u64,
    arguments: [u64; 6],
    filter_data: u64,
}

/// A thread that is stopped before a call.
struct Tracee {
    id: i32,
    arguments: [u64; 6],
}

/// Tells the recorder what the thread is about to do.
pub(super) fn record_call(id: i32, recorder: &mut Recorder) {
    let Err(error) = Tracee::stopped(id).and_then(|(tracee, call)| tracee.record(call, recorder))
    else {
        return;
    };
    // The thread is gone, or its own call will fail alike.
    let is_harmless = matches!(
        error.raw_os_error(),
        Some(libc::ESRCH | libc::EFAULT | libc::ENOENT | libc::ENAMETOOLONG)
    );
    recorder.must_run_unobserved |= !is_harmless;
}

impl Tracee {
    fn stopped(id: i32) -> io::Result<(Self, Option<Call>)> {
        let mut stop = Stop::default();
        // SAFETY: the kernel writes at most the given size.
        let size = unsafe {
            libc::syscall(
                libc::SYS_ptrace,
                PTRACE_GET_SYSCALL_INFO,
                id,
                size_of::<Stop>(),
                &raw mut stop,
            )
        };
        if size < 0 {
            return Err(io::Error::last_os_error());
        }
        let call = calls::call(stop.number).filter(|_| stop.architecture == ARCHITECTURE);
        Ok((
            Self {
                id,
                arguments: stop.arguments,
            },
            call,
        ))
    }

    fn record(&self, call: Option<Call>, recorder: &mut Recorder) -> io::Result<()> {
        if !recorder.attends_to(self.id, matches!(call, Some(Call::Execute(_)))) {
            return Ok(());
        }
        let mut record = |named, access| {
            self.path(named)
                .map(|path| path.iter().for_each(|path| recorder.record(path, access)))
        };
        match call.unwrap_or(Call::Unobservable) {
            Call::Open(named, flags) => record(named, opening(self.arguments[flags] as i32))?,
            Call::OpenHow(named, how) => {
                let mut flags = [0; 8];
                self.read(self.arguments[how] as usize, &mut flags)?;
                record(named, opening(u64::from_ne_bytes(flags) as i32))?;
            }
            Call::Look(named, Some(flags))
                if self.arguments[flags] as i32 & libc::AT_SYMLINK_NOFOLLOW != 0 =>
            {
                record(named, Access::LookAtLink)?;
            }
            Call::Look(named, _) => record(named, Access::Look)?,
            Call::LookAtLink(named) => record(named, Access::LookAtLink)?,
            Call::Create(named) => record(named, Access::Create)?,
            Call::Symlink(named) => {
                record(named, Access::Create)?;
                recorder.forget_links();
            }
            Call::Move(from, to) => {
                record(from, Access::MoveFrom)?;
                record(to, Access::MoveTo)?;
                recorder.forget_links();
            }
            Call::Remove(named) => {
                record(named, Access::Remove)?;
                recorder.forget_links();
            }
            Call::Alter(Some(named)) => record(named, Access::Alter)?,
            Call::Alter(None) => recorder.record(&self.folder(Some(0))?, Access::Alter),
            Call::List => recorder.record(&self.folder(Some(0))?, Access::List),
            Call::Execute(named) => {
                // With no path, it runs the file that is open.
                let program = self.path(named)?.map_or_else(|| self.folder(named.0), Ok)?;
                recorder.record_execution(&program, &self.folder(None)?);
            }
            Call::Unobservable => recorder.must_run_unobserved = true,
        }
        Ok(())
    }

    /// The absolute path that the call names. `None` if it is about a file that is open already.
    fn path(&self, Named(folder, path): Named) -> io::Result<Option<PathBuf>> {
        let path = PathBuf::from(self.text(self.arguments[path] as usize)?);
        if path.is_absolute() {
            return Ok(Some(path));
        }
        if path.as_os_str().is_empty() {
            return Ok(None);
        }
        Ok(Some(self.folder(folder)?.join(path)))
    }

    /// The path of the open file in an argument, or the working directory.
    fn folder(&self, argument: Option<usize>) -> io::Result<PathBuf> {
        let link = match argument.map(|index| self.arguments[index] as i32) {
            None | Some(libc::AT_FDCWD) => format!("/proc/{}/cwd", self.id),
            Some(descriptor) => format!("/proc/{}/fd/{descriptor}", self.id),
        };
        let path = std::fs::read_link(link)?;
        // A pipe or a socket is no folder.
        path.is_absolute()
            .then_some(path)
            .ok_or_else(|| io::Error::from_raw_os_error(libc::ENOENT))
    }

    fn text(&self, address: usize) -> io::Result<OsString> {
        let mut bytes = Vec::new();
        while bytes.len() < MAX_PATH {
            let (start, next) = (bytes.len(), address.wrapping_add(bytes.len()));
            bytes.resize(start + (BLOCK - next % BLOCK).min(256), 0);
            self.read(next, &mut bytes[start..])?;
            if let Some(end) = bytes[start..].iter().position(|byte| *byte == 0) {
                bytes.truncate(start + end);
                return Ok(OsString::from_vec(bytes));
            }
        }
        Err(io::Error::from_raw_os_error(libc::ENAMETOOLONG))
    }

    fn read(&self, address: usize, buffer: &mut [u8]) -> io::Result<()> {
        let ours = libc::iovec {
            iov_base: buffer.as_mut_ptr().cast(),
            iov_len: buffer.len(),
        };
        let theirs = libc::iovec {
            iov_base: address as *mut _,
            ..ours
        };
        // SAFETY: it writes only to the buffer, and the other address is not of this process.
        match unsafe { libc::process_vm_readv(self.id, &ours, 1, &theirs, 1, 0) } {
            ..0 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        }
    }
}

fn opening(flags: i32) -> Access {
    let has = |flag| flags & flag == flag;
    if has(libc::O_PATH) || has(libc::O_TMPFILE) {
        Access::Look
    } else if has(libc::O_CREAT | libc::O_EXCL) {
        Access::Create
    } else if has(libc::O_TRUNC) {
        Access::Replace
    } else if flags & libc::O_ACCMODE == libc::O_WRONLY {
        Access::Amend
    } else if has(libc::O_CREAT) || flags & libc::O_ACCMODE == libc::O_RDWR {
        Access::Update
    } else {
        Access::Read
    }
}
