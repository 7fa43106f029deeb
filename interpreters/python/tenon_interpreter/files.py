"""Makes `open`, `os` and so pathlib read what the host shows of the repository."""

import builtins
import errno
import io
import json
import os
import posixpath
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from componentize_py_types import Err
from wit_world.imports import effects, sources, system, trees

from tenon_interpreter.frames import state
from tenon_sdk.tasks import Error, reply, wait_for
from tenon_sdk.values import encode

# Where the interpreter's own modules seem to be.
OWN_FOLDERS = ("/python", "/world", "/bundled", "/0/", "/1/")


@dataclass
class Root:
    # `None` while the component is built, when the real files are read.
    path: str | None = None
    # The only folder that can be read, if it is not the whole repository.
    folder: str = ""


root = Root()


def look(what: str, path: str) -> bytes | None:
    try:
        return sources.look(what, path)
    except Err as error:
        raise Error(str(error.value)) from None


def kind(path: str) -> str | None:
    """What is at a path from the build root."""
    found: str | None = json.loads(look("kind", path) or "null")
    return found


def _absolute(path: Any) -> str:
    return posixpath.normpath(posixpath.join(root.path or "/", os.fsdecode(path)))


def _beneath(path: str, folder: str) -> str | None:
    folder = folder.rstrip("/")
    return path[len(folder) + 1 :] if f"{path}/".startswith(f"{folder}/") else None


def _inside(path: Any) -> str | None:
    whole = _absolute(path)
    own = _absolute(root.folder)
    is_near = _beneath(whole, own) is not None or _beneath(own, whole) is not None
    if root.folder and not is_near and not whole.startswith(OWN_FOLDERS):
        # Else it would seem not to exist.
        raise Error(
            f"a plugin can open only its own files, and `{os.fspath(path)}` is none",
            hints=["`await files.text(path)` reads a file of the repository"],
        )
    return _beneath(whole, root.path or "/")


def _is_the_machines(path: Any) -> bool:
    return not state.is_loading and not _absolute(path).startswith(OWN_FOLDERS)


def _kind_of(path: Any) -> str | None:
    if (inside := _inside(path)) is not None:
        return kind(inside)
    if _beneath(root.path or "/", _absolute(path)) is not None:
        return "directory"
    if not _is_the_machines(path):
        return None
    literal = "".join(f"[{it}]" if it in "*?[" else it for it in _absolute(path))
    [found] = wait_for(reply(system.find([literal])))
    return next(("directory" if it["is_directory"] else "file" for it in found), None)


def _content(path: Any) -> bytes | None:
    if (inside := _inside(path)) is not None:
        return look("content", inside)
    if not _is_the_machines(path):
        return None
    text: str | None = wait_for(reply(system.read_text(_absolute(path))))
    return None if text is None else text.encode()


def _failure(number: int, path: Any) -> OSError:
    return OSError(number, os.strerror(number), os.fspath(path))


class _Written(io.BytesIO):
    """A file that a goal writes into the repository when it is closed."""

    def __init__(self, path: str, start: bytes) -> None:
        super().__init__()
        self.path = path
        self.write(start)
        # An error in a file that is only dropped would be lost, so the right is tried at once.
        wait_for(self._put([]))

    async def _put(self, entries: list[dict[str, str]]) -> None:
        await reply(effects.write(encode({"tree": await reply(trees.build(encode(entries)))})))

    def close(self) -> None:
        if not self.closed:
            blob = wait_for(reply(trees.put_blob(self.getvalue())))
            super().close()
            wait_for(self._put([{"path": self.path, "file": blob}]))


def _open(
    file: Any,
    mode: str = "r",
    buffering: int = -1,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **_: Any,
) -> Any:
    stream: Any
    if set(mode) & set("wa"):
        inside = _inside(file)
        if inside is None or state.is_loading:
            raise Error(f"a plugin cannot write `{os.fspath(file)}` here")
        stream = _Written(inside, _content(file) or b"" if "a" in mode else b"")
    elif set(mode) & set("x+"):
        raise Error(f"a plugin cannot open `{os.fspath(file)}` in the mode `{mode}`")
    elif (content := _content(file)) is not None:
        stream = io.BytesIO(content)
    else:
        raise _failure(errno.EISDIR if _kind_of(file) else errno.ENOENT, file)
    stream.name = os.fspath(file)
    if "b" in mode:
        return stream
    encoding = "utf-8" if encoding in (None, "locale") else encoding
    return io.TextIOWrapper(stream, encoding, errors, newline)


def _stat(path: Any, **_: Any) -> os.stat_result:
    """Every time is zero, so that no result can come to rest on one."""
    found = _kind_of(path)
    if not found:
        raise _failure(errno.ENOENT, path)
    is_file = found == "file"
    mode = stat.S_IFREG | 0o644 if is_file else stat.S_IFDIR | 0o755
    size = len(_content(path) or b"") if is_file and _inside(path) is not None else 0
    return os.stat_result((mode, hash(_absolute(path)) & 0x7FFFFFFF, 1, 1, 0, 0, size, 0, 0, 0))


@dataclass(frozen=True)
class _Entry:
    name: str
    path: str
    kind: str

    def __fspath__(self) -> str:
        return self.path

    def is_dir(self, **_: Any) -> bool:
        return self.kind == "directory"

    def is_file(self, **_: Any) -> bool:
        return self.kind == "file"

    def is_symlink(self) -> bool:
        return False

    def is_junction(self) -> bool:
        return False

    def stat(self, **_: Any) -> os.stat_result:
        return _stat(self.path)


class _Scan:
    def __init__(self, path: Any = ".") -> None:
        inside = _inside(path)
        if inside is None and _is_the_machines(path):
            raise Error(
                f"a plugin cannot list `{os.fspath(path)}`, which is outside the repository"
            )
        listing = None if inside is None else look("entries", inside)
        if listing is None:
            raise _failure(errno.ENOTDIR if _kind_of(path) else errno.ENOENT, path)
        found = json.loads(listing).items()
        self._entries = (_Entry(name, posixpath.join(path, name), it) for name, it in found)

    def __iter__(self) -> Iterator[_Entry]:
        return self

    def __next__(self) -> _Entry:
        return next(self._entries)

    def __enter__(self) -> "_Scan":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._entries.close()


def _make_folder(path: Any, *_: Any, **__: Any) -> None:
    """Writing a file makes the folders above it."""
    if _kind_of(path):
        raise _failure(errno.EEXIST, path)


def _replace(module: Any, name: str, replacement: Any) -> None:
    real = getattr(module, name)

    def either(*args: Any, **kwargs: Any) -> Any:
        return (real if root.path is None else replacement)(*args, **kwargs)

    setattr(module, name, either)


def install() -> None:
    _replace(builtins, "open", _open)
    _replace(io, "open", _open)
    _replace(os, "stat", _stat)
    _replace(os, "lstat", _stat)
    _replace(os, "scandir", _Scan)
    _replace(os, "listdir", lambda path=".": [it.name for it in _Scan(path)])
    _replace(os, "getcwd", lambda: root.path)
    _replace(os, "mkdir", _make_folder)
    _replace(os, "access", lambda path, mode, **_: bool(_kind_of(path)) and not mode & os.W_OK)
