"""Targets that a rule selects by their files and directories."""

import posixpath
from dataclasses import dataclass

from wit_world.imports import targets

from tenon_pants import graph
from tenon_pants.addresses import Address, Addresses
from tenon_pants.containers import fast_relpath_optional
from tenon_pants.engine import builtin
from tenon_pants.files import GlobMatchErrorBehavior, PathGlobs, path_globs_to_paths, plain
from tenon_pants.targets import target_of
from tenon_sdk import gather
from tenon_sdk.tasks import reply


@dataclass(frozen=True)
class AddressLiteralSpec:
    path_component: str
    target_component: str | None = None
    generated_component: str | None = None

    def __str__(self) -> str:
        name = f":{self.target_component}" if self.target_component else ""
        generated = f"#{self.generated_component}" if self.generated_component else ""
        return f"{self.path_component or '//'}{name}{generated}"


@dataclass(frozen=True)
class FileLiteralSpec:
    file: str


@dataclass(frozen=True)
class FileGlobSpec:
    glob: str


@dataclass(frozen=True)
class DirGlobSpec:
    directory: str

    def takes(self, residence: str) -> bool:
        return residence == plain(self.directory)


class DirLiteralSpec(DirGlobSpec):
    pass


class RecursiveGlobSpec(DirGlobSpec):
    def takes(self, residence: str) -> bool:
        return fast_relpath_optional(residence, plain(self.directory)) is not None


class AncestorGlobSpec(DirGlobSpec):
    def takes(self, residence: str) -> bool:
        return fast_relpath_optional(plain(self.directory), residence) is not None


@dataclass(frozen=True)
class RawSpecs:
    description_of_origin: str
    address_literals: tuple[AddressLiteralSpec, ...] = ()
    file_literals: tuple[FileLiteralSpec, ...] = ()
    file_globs: tuple[FileGlobSpec, ...] = ()
    dir_literals: tuple[DirLiteralSpec, ...] = ()
    dir_globs: tuple[DirGlobSpec, ...] = ()
    recursive_globs: tuple[RecursiveGlobSpec, ...] = ()
    ancestor_globs: tuple[AncestorGlobSpec, ...] = ()
    unmatched_glob_behavior: GlobMatchErrorBehavior = GlobMatchErrorBehavior.error


async def _in_directories(specs: list[DirGlobSpec]) -> list[Address]:
    def may_declare(directory: str) -> bool:
        """A generator's targets may reside beneath its own directory."""
        return any(
            it.takes(directory) or AncestorGlobSpec(it.directory).takes(directory) for it in specs
        )

    directories = (
        [it for it in await reply(targets.directories()) if may_declare(it)] if specs else []
    )
    declared = await gather(*(reply(targets.declared_in(it)) for it in directories))
    found = (target_of(view) for each in declared for view in each)
    return [it.address for it in found if any(spec.takes(it.residence_dir) for spec in specs)]


@builtin
async def resolve_addresses_from_raw_specs(specs: RawSpecs) -> Addresses:
    patterns = [*(it.file for it in specs.file_literals), *(it.glob for it in specs.file_globs)]
    behavior, origin = specs.unmatched_glob_behavior, specs.description_of_origin
    each = (
        PathGlobs([posixpath.normpath(it)], behavior, description_of_origin=origin)
        for it in patterns
    )
    paths = [path for it in await gather(*map(path_globs_to_paths, each)) for path in it.files]
    owners = [it for of_one in await reply(targets.owners(paths)) for it in of_one]

    found = await graph.addresses_at([*specs.address_literals, *owners])
    folders = [*specs.dir_literals, *specs.dir_globs, *specs.recursive_globs, *specs.ancestor_globs]
    return Addresses(sorted({*found, *await _in_directories(folders)}))
