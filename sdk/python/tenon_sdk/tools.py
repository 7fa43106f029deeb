"""What a plugin needs to run a tool: its inputs, its installation, and its result."""

from collections.abc import Sequence

from tenon_sdk import contract
from tenon_sdk.contract import Batch, Process, ToolOutcome
from tenon_sdk.targets import Target
from tenon_sdk.tasks import gather

SANDBOX = "{chroot}"


async def merge(*trees: str) -> str:
    """One tree with the files of all. It is an error if they disagree about a path."""
    return await contract.trees_build([{"path": "", "tree": it} for it in trees])


async def tree_of(files: dict[str, str | bytes]) -> str:
    """A tree with these contents at these paths."""
    contents = (it.encode() if isinstance(it, str) else it for it in files.values())
    blobs = await gather(*map(contract.trees_put_blob, contents))
    pairs = zip(files, blobs, strict=True)
    return await contract.trees_build([{"path": path, "file": blob} for path, blob in pairs])


async def source_root(directory: str) -> str | None:
    """The source root that a directory is in, if any."""
    root: str | None = await contract.rules_call("core.source_root", directory)
    return root


async def sources_of(targets: Sequence[Target], *traits: str) -> str:
    """The files, written or generated, of the targets with one of the traits, or of all."""
    generators = await contract.rules_implementations("core.generate-sources")
    generators = [it for it in generators if not traits or it["details"]["like"] in traits]
    written: list[str] = []
    calls = []
    for target in (it for it in targets if not it.is_generator):
        own = set(target.traits)
        if target.sources and (not traits or own.intersection(traits)):
            written += target.sources
            continue
        for it in generators:
            if not it["applies_to"] or own.intersection(it["applies_to"]):
                calls.append(contract.rules_call(it["rule"], target.address))
    return await merge(*await gather(contract.files_snapshot(written), *calls))


async def from_pypi(requirements: Sequence[str], argv: Sequence[str], input: str) -> Process:
    """A process that runs a program of these packages.

    The plugin `needs` `pypi`, and `requires` the backend `tenon.python_runtime`.
    """
    packages = {"resolved": {"requirements": [*requirements], "constraints_file": None}}
    tool = {"packages": packages, "requirements": [*requirements], "pythons": []}
    python = await contract.rules_call("python.interpreter_for_tool", [tool, []])
    installed = await contract.rules_call("python.virtualenv", [python, [packages]])
    skeleton = await contract.trees_build([{"path": ".venv", "tree": installed["skeleton"]}])
    return {
        "description": f"Run {argv[0]}",
        "argv": [f"{SANDBOX}/.venv/bin/{argv[0]}", *argv[1:]],
        "env": {"PATH": f"{SANDBOX}/.venv/bin", "PYTHONDONTWRITEBYTECODE": "1"},
        "inherit_env": ["PATH", *python["needs"]],
        "input": await merge(input, skeleton),
        "mounts": {".venv/lib": installed["lib"]},
        "tools": {".venv/bin/python": python["tool"]},
        "sandbox_marker": SANDBOX,
    }


async def outcome(batch: Batch, process: Process, *, rewrites: bool = False) -> ToolOutcome:
    """Runs a linter's process, or with `rewrites` a formatter's, and gives what its hook wants."""
    process = {**process, "relative_paths": True, "cache": "never" if batch["force"] else "success"}
    if rewrites:
        process["outputs"] = batch["files"]
    result = await contract.processes_run(process)
    return {"runs": [{"process": result}], "files": result["output"] if rewrites else None}
