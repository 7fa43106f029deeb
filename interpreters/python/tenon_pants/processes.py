"""Processes, programs and variables of the machine, within the plugin's grants."""

import os
import platform
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from enum import Enum
from typing import Any

from wit_world.imports import effects, options, processes, system, trees

from tenon_interpreter.machine import SYSTEM_PATH, is_granted, search_path
from tenon_pants.containers import FrozenDict, LogLevel
from tenon_pants.engine import builtin
from tenon_pants.files import (
    EMPTY_DIGEST,
    Digest,
    FileDigest,
    as_tuple,
    digest_of,
    plain,
    tree_of,
)
from tenon_pants.lacking import check_text
from tenon_sdk import Error, gather
from tenon_sdk.tasks import reply
from tenon_sdk.values import encode

SEARCH_PATHS = tuple(SYSTEM_PATH.split(":"))

# The system and the processor, as the host names them.
machine: dict[str, str] = {}


class Platform(Enum):
    linux_arm64 = "linux_arm64"
    linux_x86_64 = "linux_x86_64"
    macos_arm64 = "macos_arm64"
    macos_x86_64 = "macos_x86_64"

    @property
    def is_macos(self) -> bool:
        return self.value.startswith("macos")

    @classmethod
    def create_for_localhost(cls) -> "Platform":
        return cls(f"{machine['os']}_{machine['arch'].replace('aarch64', 'arm64')}")

    @classmethod
    def _tenon_instance(cls) -> "Platform":
        return cls.create_for_localhost()


def describe_machine(system_name: str, processor: str) -> None:
    """Python would otherwise say that it runs on WebAssembly."""
    machine.update(os=system_name, arch=processor)
    is_mac = system_name == "macos"
    vars(platform)["system"] = lambda: "Darwin" if is_mac else system_name.capitalize()
    vars(platform)["machine"] = lambda: processor.replace(
        "aarch64", "arm64" if is_mac else "aarch64"
    )


class ProcessCacheScope(Enum):
    ALWAYS = "always"
    SUCCESSFUL = "successful"
    LOCAL_ALWAYS = "local_always"
    LOCAL_SUCCESSFUL = "local_successful"
    PER_RESTART_ALWAYS = "per_restart_always"
    PER_RESTART_SUCCESSFUL = "per_restart_successful"
    PER_SESSION = "per_session"


@dataclass(frozen=True)
class Process:
    argv: Iterable[str]
    _: KW_ONLY
    description: str
    level: LogLevel = LogLevel.INFO
    input_digest: Digest = EMPTY_DIGEST
    immutable_input_digests: Mapping[str, Digest] | None = None
    use_nailgun: Iterable[str] = ()
    working_directory: str | None = None
    env: Mapping[str, str] | None = None
    append_only_caches: Mapping[str, str] | None = None
    output_files: Iterable[str] | None = None
    output_directories: Iterable[str] | None = None
    timeout_seconds: float | None = None
    jdk_home: str | None = None
    execution_slot_variable: str | None = None
    concurrency_available: int = 0
    cache_scope: ProcessCacheScope = ProcessCacheScope.SUCCESSFUL
    remote_cache_speculation_delay_millis: int = 0
    attempt: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.argv, str):
            raise ValueError("`argv` must be a list of strings, and not one string")
        for name in ("argv", "output_files", "output_directories", "use_nailgun"):
            as_tuple(self, name)
        for name in ("env", "immutable_input_digests", "append_only_caches"):
            object.__setattr__(self, name, FrozenDict(getattr(self, name) or {}))


async def _request(process: Process) -> dict[str, Any]:
    if process.jdk_home:
        raise Error("Tenon has no `jdk_home` for a process")
    scope = process.cache_scope.value.removeprefix("local_")
    mounts = process.immutable_input_digests or {}
    timeout = process.timeout_seconds
    outputs = (*(process.output_files or ()), *(process.output_directories or ()))
    return {
        "description": process.description,
        "argv": [os.fspath(it) for it in process.argv],
        "env": dict(process.env or {}),
        "input": await tree_of(process.input_digest),
        "mounts": {plain(path): await tree_of(it) for path, it in mounts.items()},
        "caches": {plain(path): name for name, path in (process.append_only_caches or {}).items()},
        "cwd": plain(process.working_directory or ""),
        "outputs": [plain(it) for it in outputs],
        "timeout_ms": int(timeout * 1000) if timeout and timeout > 0 else None,
        "cache": {"always": "always", "successful": "success"}.get(scope, "never"),
        "slot_variable": process.execution_slot_variable,
        "sandbox_marker": "{chroot}",
        "network": is_granted("network"),
        "salt": str(process.attempt),
    }


@dataclass(frozen=True)
class ProcessResult:
    stdout: bytes
    stdout_digest: FileDigest
    stderr: bytes
    stderr_digest: FileDigest
    output_digest: Digest

    @property
    def platform(self) -> Platform:
        return Platform.create_for_localhost()


@dataclass(frozen=True)
class FallibleProcessResult:
    stdout: bytes
    stdout_digest: FileDigest
    stderr: bytes
    stderr_digest: FileDigest
    output_digest: Digest
    exit_code: int


class ProcessExecutionFailure(Exception):
    def __init__(self, exit_code: int, stdout: bytes, stderr: bytes, description: str, **_: Any):
        said = (stdout + stderr).decode(errors="replace").rstrip()
        super().__init__(f'"{description}" failed with the exit code {exit_code}\n{said}'.rstrip())


@dataclass(frozen=True)
class ProductDescription:
    value: str


@builtin
async def execute_process(process: Process) -> FallibleProcessResult:
    request = await _request(process)
    # Also one that may use the network is keyed by what it reads of the machine.
    request["observe"] = request["cache"] != "never"
    result = await reply(processes.run(check_text(encode(request))))
    stdout, stderr = await gather(
        *(reply(trees.read_blob(result[it])) for it in ("stdout", "stderr"))
    )
    return FallibleProcessResult(
        stdout,
        FileDigest(result["stdout"]),
        stderr,
        FileDigest(result["stderr"]),
        await digest_of(result["output"]),
        result["exit_code"],
    )


@builtin
def describe_process(process: Process) -> ProductDescription:
    return ProductDescription(process.description)


@builtin
def execute_process_or_raise(
    fallible_result: FallibleProcessResult, description: ProductDescription
) -> ProcessResult:
    parts = dict(vars(fallible_result))
    if exit_code := parts.pop("exit_code"):
        raise ProcessExecutionFailure(
            exit_code, parts["stdout"], parts["stderr"], description.value
        )
    return ProcessResult(**parts)


class InteractiveProcess:
    def __init__(
        self,
        argv: Iterable[str],
        *,
        description: str = "An interactive process",
        run_in_workspace: bool = False,
        restartable: bool = False,
        forward_signals_to_process: bool = True,
        **rest: Any,
    ) -> None:
        self.process = Process(argv, description=description, **rest)
        self.run_in_workspace = run_in_workspace
        self.restartable = restartable

    @classmethod
    def from_process(cls, process: Process, **how: Any) -> "InteractiveProcess":
        made = cls(process.argv, **how)
        made.process = process
        return made


@dataclass(frozen=True)
class InteractiveProcessResult:
    exit_code: int


@builtin
async def run_interactive_process(process: InteractiveProcess) -> InteractiveProcessResult:
    request = await _request(process.process)
    request.update(in_workspace=process.run_in_workspace, restartable=process.restartable)
    return InteractiveProcessResult(await reply(effects.run_attached(encode(request))))


@dataclass(frozen=True)
class BinaryPathTest:
    args: Iterable[str]
    fingerprint_stdout: bool = True

    def __post_init__(self) -> None:
        as_tuple(self, "args")


@dataclass(frozen=True, kw_only=True)
class BinaryPathRequest:
    search_path: Iterable[str]
    binary_name: str
    check_file_entries: bool = False
    test: BinaryPathTest | None = None

    def __post_init__(self) -> None:
        as_tuple(self, "search_path")


@dataclass(frozen=True)
class BinaryPath:
    path: str
    fingerprint: str = ""


class BinaryNotFoundError(OSError):
    pass


@dataclass(frozen=True)
class BinaryPaths:
    binary_name: str
    paths: tuple[BinaryPath, ...] = ()

    @property
    def first_path(self) -> BinaryPath | None:
        return next(iter(self.paths), None)

    def first_path_or_raise(self, request: BinaryPathRequest, *, rationale: str) -> BinaryPath:
        if not self.paths:
            folders = ", ".join(request.search_path)
            raise BinaryNotFoundError(
                f"`{self.binary_name}` is needed to {rationale}, and is not in {folders}"
            )
        return self.paths[0]


@builtin
async def find_binary(request: BinaryPathRequest) -> BinaryPaths:
    folders = ":".join(search_path() if it == "<PATH>" else it for it in request.search_path)
    places = [f"{it}/{request.binary_name}" for it in folders.split(":") if it.startswith("/")]
    if request.check_file_entries:
        places += [it for it in request.search_path if it.endswith(f"/{request.binary_name}")]

    async def look(place: str) -> Any:
        try:
            return await reply(system.find([place]))
        except Error as denial:
            return denial

    answers = await gather(*map(look, dict.fromkeys(places)))
    found = [
        it for each in answers if isinstance(each, list) for it in each[0] if it["is_executable"]
    ]
    # A folder that was not granted matters only if no other has the program.
    if not found and (denials := [it for it in answers if isinstance(it, Error)]):
        raise denials[0]

    paths = []
    for it in found:
        argv = (it["path"], *(request.test.args if request.test else ()))
        trial = Process(argv, description=f"Try {it['path']}")
        if not request.test or (await execute_process(trial)).exit_code == 0:
            paths.append(BinaryPath(it["path"], it["identity"]))
    return BinaryPaths(request.binary_name, tuple(paths))


@dataclass(frozen=True)
class BashBinary(BinaryPath):
    pass


@builtin
async def get_bash() -> BashBinary:
    request = BinaryPathRequest(search_path=SEARCH_PATHS, binary_name="bash")
    found = (await find_binary(request)).first_path_or_raise(request, rationale="run scripts")
    return BashBinary(found.path, found.fingerprint)


@dataclass(frozen=True)
class EnvironmentVarsRequest:
    requested: Iterable[str]
    allowed: Iterable[str] | None = None

    def __post_init__(self) -> None:
        as_tuple(self, "requested")


class EnvironmentVars(FrozenDict[str, str]):
    pass


@builtin
async def environment_vars_subset(request: EnvironmentVarsRequest) -> EnvironmentVars:
    fixed = dict(it.partition("=")[::2] for it in request.requested if "=" in it)
    names = [it for it in request.requested if "=" not in it]
    return EnvironmentVars(await reply(options.environment(names)) | fixed)


@dataclass(frozen=True)
class TestExtraEnv:
    env: EnvironmentVars


@builtin
async def get_filtered_environment() -> TestExtraEnv:
    wanted = (await reply(options.get("test", ["extra_env_vars"])))["extra_env_vars"]
    return TestExtraEnv(await environment_vars_subset(EnvironmentVarsRequest(wanted)))


@dataclass(frozen=True)
class EnvironmentName:
    val: str | None = None

    @classmethod
    def _tenon_instance(cls) -> "EnvironmentName":
        return cls()
