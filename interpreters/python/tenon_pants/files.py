"""Globs, digests and snapshots, on the host's files and trees."""

import fnmatch
import functools
import glob
import posixpath
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Any

from wit_world.imports import diagnostics, effects, files, options, trees

from tenon_interpreter.files import root
from tenon_pants.containers import Collection, fast_relpath_optional
from tenon_pants.engine import builtin
from tenon_pants.lacking import MARK, check_text
from tenon_sdk import Error, gather
from tenon_sdk.tasks import reply, wait_for
from tenon_sdk.values import encode


class GlobMatchErrorBehavior(Enum):
    ignore = "ignore"
    warn = "warn"
    error = "error"


class GlobExpansionConjunction(Enum):
    any_match = "any_match"
    all_match = "all_match"


def as_tuple(instance: object, name: str) -> None:
    """Lets a frozen dataclass take any iterable."""
    object.__setattr__(instance, name, tuple(getattr(instance, name) or ()))


@dataclass(frozen=True)
class PathGlobs:
    globs: Iterable[str]
    glob_match_error_behavior: GlobMatchErrorBehavior = GlobMatchErrorBehavior.ignore
    conjunction: GlobExpansionConjunction = GlobExpansionConjunction.any_match
    description_of_origin: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.globs, str):
            raise TypeError("`PathGlobs` takes a list of patterns, and not one string")
        as_tuple(self, "globs")

    def split(self) -> tuple[list[str], list[str]]:
        """Those that include, and those that exclude, with their `!`."""
        patterns = [str(it) for it in self.globs]
        included = [posixpath.normpath(it) for it in patterns if not it.startswith("!")]
        return included, [it for it in patterns if it.startswith("!")]


@dataclass(frozen=True, order=True)
class Digest:
    """`fingerprint` is the host's name for the tree, or empty for the tree with nothing in it."""

    fingerprint: str
    serialized_bytes_length: int = 0


@dataclass(frozen=True)
class FileDigest:
    fingerprint: str
    serialized_bytes_length: int = 0


EMPTY_DIGEST = Digest("")


@dataclass(frozen=True)
class Snapshot:
    digest: Digest
    files: tuple[str, ...]
    dirs: tuple[str, ...]


EMPTY_SNAPSHOT = Snapshot(EMPTY_DIGEST, (), ())


@dataclass(frozen=True)
class Paths:
    files: tuple[str, ...]
    _globs: PathGlobs = field(repr=False)

    @functools.cached_property
    def dirs(self) -> tuple[str, ...]:
        included, excluded = self._globs.split()
        found = [it for pattern in included for it in wait_for(_folders("", pattern.split("/")))]
        found = [it for it in found if not _is_excluded(it, excluded)]
        return tuple(sorted({*found, *_folders_above([*found, *self.files])}))


@dataclass(frozen=True)
class FileContent:
    path: str
    content: bytes
    is_executable: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.content, bytes):
            raise TypeError(f"the content of `{self.path}` must be bytes")


@dataclass(frozen=True)
class FileEntry:
    path: str
    file_digest: FileDigest
    is_executable: bool = False


@dataclass(frozen=True)
class SymlinkEntry:
    path: str
    target: str


@dataclass(frozen=True)
class Directory:
    path: str


class DigestContents(Collection[FileContent]):
    pass


class DigestEntries(Collection[FileEntry | SymlinkEntry | Directory]):
    pass


class CreateDigest(Collection[FileContent | FileEntry | SymlinkEntry | Directory]):
    pass


@dataclass(frozen=True)
class MergeDigests:
    digests: Iterable[Digest]

    def __post_init__(self) -> None:
        as_tuple(self, "digests")


@dataclass(frozen=True)
class AddPrefix:
    digest: Digest
    prefix: str


@dataclass(frozen=True)
class RemovePrefix:
    digest: Digest
    prefix: str


@dataclass(frozen=True)
class DigestSubset:
    digest: Digest
    globs: PathGlobs


async def digest_of(tree: str) -> Digest:
    return EMPTY_DIGEST if tree == await tree_of(EMPTY_DIGEST) else Digest(tree)


async def tree_of(digest: Digest) -> str:
    return digest.fingerprint or str(await reply(trees.build("[]")))


async def build(entries: list[dict[str, Any]]) -> Digest:
    return await digest_of(await reply(trees.build(encode(entries)))) if entries else EMPTY_DIGEST


async def leaves(digest: Digest) -> list[dict[str, Any]]:
    return list(await reply(trees.leaves(digest.fingerprint))) if digest.fingerprint else []


def plain(path: object) -> str:
    normal = posixpath.normpath(str(path))
    return "" if normal == "." else normal


def _folders_above(paths: Iterable[str]) -> set[str]:
    return {path[: slash.start()] for path in paths for slash in re.finditer("/", path)}


async def _folders(folder: str, parts: list[str]) -> list[str]:
    if not parts:
        return [folder] if folder else []
    entries = await reply(files.entries(folder))
    names = [name for name, kind in entries.items() if kind == "directory"]
    found = []
    if parts[0] == "**":
        found = await _folders(folder, parts[1:] or ["*"])
    for name in names:
        if fnmatch.fnmatchcase(name, parts[0]):
            found += await _folders(posixpath.join(folder, name), parts[parts[0] != "**" :])
    return found


def _matches(path: str, pattern: str) -> bool:
    return bool(re.match(glob.translate(pattern, recursive=True, include_hidden=True), path))


def _is_excluded(path: str, excluded: list[str]) -> bool:
    """As in `.gitignore`, a pattern with no slash holds at any depth, and for all in a folder."""
    patterns = [it[1:].rstrip("/") for it in excluded]
    patterns = [it.lstrip("/") if "/" in it else f"**/{it}" for it in patterns]
    return any(
        _matches(it, pattern) for it in {path, *_folders_above([path])} for pattern in patterns
    )


async def _report_unmatched(globs: PathGlobs, unmatched: list[str]) -> None:
    needs_all = globs.conjunction is GlobExpansionConjunction.all_match
    is_amiss = unmatched and (needs_all or len(unmatched) == len(globs.split()[0]))
    if not is_amiss or globs.glob_match_error_behavior is GlobMatchErrorBehavior.ignore:
        return
    listed = ", ".join(f"`{it}`" for it in unmatched)
    problem = Error(
        f"no file matches {listed}, from {globs.description_of_origin or 'a plugin'}",
        hints=["files that `pants_ignore` or `.gitignore` hides do not count"],
    )
    if globs.glob_match_error_behavior is GlobMatchErrorBehavior.error:
        raise problem
    await reply(diagnostics.warn(encode(problem.diagnostic)))


@builtin
async def path_globs_to_paths(path_globs: PathGlobs) -> Paths:
    included, excluded = path_globs.split()
    matches = await gather(*(reply(files.glob("", [f"./{it}"])) for it in included))
    if path_globs.glob_match_error_behavior is not GlobMatchErrorBehavior.ignore:
        empty = [pattern for pattern, found in zip(included, matches, strict=True) if not found]
        await _report_unmatched(
            path_globs, [it for it in empty if not await _folders("", it.split("/"))]
        )
    found = {it for each in matches for it in each if not _is_excluded(it, excluded)}
    return Paths(tuple(sorted(found)), path_globs)


async def snapshot_of(paths: Iterable[str]) -> Snapshot:
    listed = sorted(set(paths))
    digest = await digest_of(await reply(files.snapshot(listed)))
    return Snapshot(digest, tuple(listed), tuple(sorted(_folders_above(listed))))


@builtin
async def path_globs_to_digest(path_globs: PathGlobs) -> Digest:
    return (await snapshot_of((await path_globs_to_paths(path_globs)).files)).digest


@builtin
async def digest_to_snapshot(digest: Digest) -> Snapshot:
    found = await leaves(digest)
    empty = {it["path"] for it in found if "tree" in it}
    paths = [it["path"] for it in found]
    folders = sorted(empty | _folders_above(paths))
    return Snapshot(digest, tuple(it for it in paths if it not in empty), tuple(folders))


@builtin
async def get_digest_contents(digest: Digest) -> DigestContents:
    found = [it for it in await leaves(digest) if "file" in it]
    contents = await gather(*(reply(trees.read_blob(it["file"])) for it in found))
    pairs = zip(found, contents, strict=True)
    return DigestContents(FileContent(it["path"], data, it["executable"]) for it, data in pairs)


@builtin
async def get_digest_entries(digest: Digest) -> DigestEntries:
    def entry(leaf: dict[str, Any]) -> FileEntry | SymlinkEntry | Directory:
        if "file" in leaf:
            return FileEntry(leaf["path"], FileDigest(leaf["file"]), leaf["executable"])
        if "symlink" in leaf:
            return SymlinkEntry(leaf["path"], leaf["symlink"])
        return Directory(leaf["path"])

    return DigestEntries(map(entry, await leaves(digest)))


@builtin
async def create_digest(create_digest: CreateDigest) -> Digest:
    async def entry(given: Any) -> dict[str, Any]:
        path = plain(given.path)
        if isinstance(given, Directory):
            return {"path": path, "tree": await tree_of(EMPTY_DIGEST)}
        if isinstance(given, SymlinkEntry):
            return {"path": path, "symlink": given.target}
        if isinstance(given, FileEntry):
            blob = given.file_digest.fingerprint
        else:
            if MARK.encode() in given.content:
                check_text(encode(given.content.decode(errors="replace")))
            blob = await reply(trees.put_blob(given.content))
        return {"path": path, "file": blob, "executable": given.is_executable}

    return await build(await gather(*map(entry, create_digest)))


@builtin
async def merge_digests(merge_digests: MergeDigests) -> Digest:
    given = [it.fingerprint for it in merge_digests.digests]
    return await build([{"path": "", "tree": it} for it in given if it])


@builtin
async def add_prefix(add_prefix: AddPrefix) -> Digest:
    tree = add_prefix.digest.fingerprint
    return await build([{"path": plain(add_prefix.prefix), "tree": tree}] if tree else [])


@builtin
async def remove_prefix(remove_prefix: RemovePrefix) -> Digest:
    moved = []
    for leaf in await leaves(remove_prefix.digest):
        path = fast_relpath_optional(leaf["path"], plain(remove_prefix.prefix))
        if path is None:
            raise Error(f"cannot remove the prefix `{remove_prefix.prefix}` from `{leaf['path']}`")
        moved.append({**leaf, "path": path})
    return await build(moved)


@builtin
async def digest_subset_to_digest(digest_subset: DigestSubset) -> Digest:
    included, excluded = digest_subset.globs.split()
    found = [
        it for it in await leaves(digest_subset.digest) if not _is_excluded(it["path"], excluded)
    ]
    matches = {
        pattern: [it for it in found if _matches(it["path"], pattern)] for pattern in included
    }
    await _report_unmatched(digest_subset.globs, [it for it in included if not matches[it]])
    return await build([it for each in matches.values() for it in each])


def get_buildroot() -> str:
    return root.path or "/"


class BuildRoot:
    @classmethod
    def _tenon_instance(cls) -> "BuildRoot":
        return cls()

    @property
    def path(self) -> str:
        return get_buildroot()

    @property
    def pathlib_path(self) -> Path:
        return Path(self.path)


@dataclass(frozen=True)
class DistDir:
    relpath: Path

    @classmethod
    def _tenon_instance(cls) -> "DistDir":
        given = wait_for(reply(options.get("GLOBAL", ["pants_distdir"])))["pants_distdir"]
        return cls(Path(posixpath.relpath(posixpath.join(get_buildroot(), given), get_buildroot())))


class Workspace:
    @classmethod
    def _tenon_instance(cls) -> "Workspace":
        return cls()

    def write_digest(
        self,
        digest: Digest,
        *,
        path_prefix: str | None = None,
        clear_paths: Iterable[str] = (),
        **_: Any,
    ) -> None:
        def write(tree: Digest, directory: str, replace: bool) -> None:
            request = {"tree": wait_for(tree_of(tree)), "directory": directory, "replace": replace}
            wait_for(reply(effects.write(encode(request))))

        prefix = plain(path_prefix or "")
        for path in clear_paths:
            write(EMPTY_DIGEST, plain(posixpath.join(prefix, path)), replace=True)
        write(digest, prefix, replace=False)
