"""Runs a command as in a container that allows little: locked_down.py DENIED COMMAND...

DENIED is a list with commas, of `namespaces`, `tracing` and `home`. Root is always given up.
"""

import ctypes
import errno
import os
import platform
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

# It has no entry in /etc/passwd, as with `docker run --user`.
USER = 61234

CALLS = {
    "x86_64": {"clone": 56, "mount": 165, "ptrace": 101, "setns": 308, "unshare": 272},
    "aarch64": {"clone": 220, "mount": 40, "ptrace": 117, "setns": 268, "unshare": 97},
}
CLONE3 = 435
CLONE_NEWUSER = 0x10000000
PR_SET_SECCOMP, PR_SET_NO_NEW_PRIVS, SECCOMP_MODE_FILTER = 22, 38, 2

# Classic BPF, over the kernel's `seccomp_data`.
LOAD, IF_EQUAL, IF_ANY_BIT, RETURN = 0x20, 0x15, 0x45, 0x06
NUMBER, FIRST_ARGUMENT = 0, 16
ALLOW, FAIL = 0x7FFF0000, 0x00050000

# What programs write in a home. The rest holds their settings, which stay.
WRITTEN = {".cache", ".local", ".npm"}

libc = ctypes.CDLL(None, use_errno=True)


def call(function, *arguments):
    if function(*map(ctypes.c_ulong, arguments)) != 0:
        sys.exit(f"error: {function.__name__} failed: {os.strerror(ctypes.get_errno())}")


def give_up_root():
    """The new user owns root's files, such as the builds, and after `exec` has no capability."""
    call(libc.unshare, CLONE_NEWUSER)
    Path("/proc/self/setgroups").write_text("deny")
    for kind in ("uid", "gid"):
        Path(f"/proc/self/{kind}_map").write_text(f"{USER} 0 1")


def deny_calls(denied):
    """With the errors of Docker's default profile."""
    numbers = CALLS[platform.machine()]
    errors = {numbers["ptrace"]: errno.EPERM} if "tracing" in denied else {}
    if "namespaces" in denied:
        errors |= {numbers[name]: errno.EPERM for name in ("mount", "setns", "unshare")}
        errors[CLONE3] = errno.ENOSYS
    steps = [(LOAD, 0, 0, NUMBER)]
    for number, error in errors.items():
        steps += [(IF_EQUAL, 0, 1, number), (RETURN, 0, 0, FAIL | error)]
    if "namespaces" in denied:
        steps += [(IF_EQUAL, 0, 3, numbers["clone"]), (LOAD, 0, 0, FIRST_ARGUMENT)]
        steps += [(IF_ANY_BIT, 0, 1, CLONE_NEWUSER), (RETURN, 0, 0, FAIL | errno.EPERM)]
    steps.append((RETURN, 0, 0, ALLOW))

    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *it) for it in steps))
    program = ctypes.create_string_buffer(struct.pack("HP", len(steps), ctypes.addressof(code)))
    call(libc.prctl, PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    call(libc.prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, ctypes.addressof(program), 0, 0)


def fill_read_only_home(folder):
    for entry in Path.home().iterdir():
        if entry.name not in WRITTEN:
            (folder / entry.name).symlink_to(entry)
    folder.chmod(0o555)


def main():
    denied, command = set(filter(None, sys.argv[1].split(","))), sys.argv[2:]
    if unknown := denied - {"namespaces", "tracing", "home"}:
        sys.exit(f"error: cannot deny {', '.join(unknown)}")
    env = dict(os.environ, TENON_DEV_DENIED=",".join(["root", *denied]))

    def restrict():
        if os.geteuid() == 0:
            give_up_root()
        deny_calls(denied)

    with tempfile.TemporaryDirectory(prefix="home-") as home:
        if "home" in denied:
            fill_read_only_home(Path(home))
            env["HOME"] = home
            # Cargo goes by the paths of its sources, and would build them all again.
            env.setdefault("CARGO_HOME", str(Path.home() / ".cargo"))
            env.setdefault("RUSTUP_HOME", str(Path.home() / ".rustup"))
        return subprocess.call(command, env=env, preexec_fn=restrict)


if __name__ == "__main__":
    sys.exit(main())
