"""Reads the repository. Paths are relative to the build root."""

from wit_world.imports import files

from tenon_sdk.tasks import Error, reply


async def text(path: str) -> str:
    content: str | None = await reply(files.read_text(path))
    if content is None:
        raise Error(f"the file `{path}` does not exist, or is ignored")
    return content


async def glob(directory: str, patterns: list[str]) -> list[str]:
    return list(await reply(files.glob(directory, patterns)))


async def snapshot(paths: list[str]) -> str:
    """The digest of a tree with these files, for the `input` of a process."""
    return str(await reply(files.snapshot(paths)))
