from tenon_sdk import Plugin, effects, files, gather, targets

plugin = Plugin("my-plugin", "0.1.0", "Counts lines.")


@plugin.rule
async def lines_in(path: str) -> int:
    """Remembered for each path, and run again only when that file changes."""
    return len((await files.text(path)).splitlines())


@plugin.goal("my-plugin", "Count the lines of the selected targets.")
async def count() -> int:
    paths = [path for target in await targets.selected() for path in target.sources]
    effects.print_line(str(sum(await gather(*map(lines_in, paths)))))
    return 0
