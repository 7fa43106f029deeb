"""Keeps the bytecode that a worker's forks compile, with pytest's rewritten assertions.

A fork notes what it compiled in memory that it shares with the worker, which later forks inherit.
Code is used again only for the same path and the same bytes.
"""

from __future__ import annotations

import _thread
import mmap
import sys
from importlib.machinery import SourceFileLoader
from marshal import dumps, loads
from os import getpid
from types import CodeType
from typing import Any, Callable

ROOM_FOR_NOTES = 32 << 20
MOST_KEPT = 128 << 20
HEADER = 8
AS_ERRORS = [("error", None, Warning, None, 0)]


class Compiled:
    def __init__(self) -> None:
        self.known: dict[tuple[str, str], tuple[bytes, bytes]] = {}
        self.size = 0
        self.notes = mmap.mmap(-1, ROOM_FOR_NOTES)
        self.writer = 0
        # There a change to the filters would not be seen.
        if not getattr(sys.flags, "context_aware_warnings", False):
            self.serve_imports()
            self.serve_pytest()

    def start_noting(self) -> None:
        self.writer = getpid()

    def take_notes(self) -> None:
        """The header says where the last whole note ends."""
        end = int.from_bytes(self.notes[:HEADER], "little")
        self.notes.seek(HEADER)
        while self.notes.tell() < end:
            length = int.from_bytes(self.notes.read(HEADER), "little")
            key, value = loads(self.notes.read(length))
            self.size += length
            if self.size > MOST_KEPT:
                self.known, self.size = {}, length
            self.known[key] = value
        self.notes = mmap.mmap(-1, ROOM_FOR_NOTES) if end else self.notes

    def note(self, note: bytes) -> None:
        start = max(HEADER, int.from_bytes(self.notes[:HEADER], "little"))
        end = start + HEADER + len(note)
        if end <= ROOM_FOR_NOTES:
            self.notes[start:end] = len(note).to_bytes(HEADER, "little") + note
            self.notes[:HEADER] = end.to_bytes(HEADER, "little")

    def code(self, key: tuple[str, str], source: bytes, make: Callable[[], Any]) -> CodeType | None:
        """`None` unless it compiles in silence, since each run must give its own warnings."""
        earlier, bytecode = self.known.get(key, (None, b""))
        if earlier == source:
            kept: CodeType = loads(bytecode)
            return kept
        warnings: Any = sys.modules.get("warnings")
        if getpid() != self.writer or _thread._count() or not warnings:
            return None
        filters, warnings.filters = warnings.filters, AS_ERRORS
        try:
            made: CodeType = make()
        except Exception:
            return None
        finally:
            warnings.filters = filters
        self.note(dumps((key, (source, dumps(made)))))
        return made

    def serve_imports(self) -> None:
        loaders: Any = SourceFileLoader
        usual, usual_compile = loaders.source_to_code, compile

        def source_to_code(loader: Any, data: Any, path: Any, *more: Any, **named: Any) -> Any:
            __tracebackhide__ = True
            is_plain = (type(loader), type(data), type(path)) == (SourceFileLoader, bytes, str)
            code = None
            if is_plain and not named and compile is usual_compile:
                code = self.code((repr(more), path), data, lambda: usual(loader, data, path, *more))
            return code or usual(loader, data, path, *more, **named)

        # On the base class, where a library that replaces it would find and put it.
        loaders.__bases__[-1].source_to_code = source_to_code

    def serve_pytest(self) -> None:
        rewrite: Any = sys.modules.get("_pytest.assertion.rewrite")
        if not all(hasattr(rewrite, it) for it in ("_rewrite_test", "rewrite_asserts")):
            return

        def rewriter() -> object:
            return rewrite.rewrite_asserts, dict(vars(rewrite.AssertionRewriter))

        usual, usual_rewriter = rewrite._rewrite_test, rewriter()

        def rewrite_test(path: Any, config: Any) -> Any:
            """The first of the two results is only for writing a file."""
            __tracebackhide__ = True
            code = None
            if (
                sys.dont_write_bytecode
                and sys._getframe(1).f_globals is vars(rewrite)
                and rewriter() == usual_rewriter
                and not config.getini("enable_assertion_pass_hook")
            ):
                source = path.read_bytes()
                code = self.code(("pytest", str(path)), source, lambda: usual(path, config)[1])
            return (None, code) if code else usual(path, config)

        rewrite._rewrite_test = rewrite_test
