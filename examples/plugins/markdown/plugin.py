"""A target type with its own field, dependency inference from links, and a goal."""

import posixpath
import re
from dataclasses import dataclass

from tenon_sdk import (
    Error,
    Field,
    Inference,
    Inferred,
    InferredEdge,
    Plugin,
    effects,
    files,
    gather,
    host,
    targets,
)

LINK = re.compile(r"\]\(([^)#:\s]+)[)#]")

plugin = Plugin("markdown", "1.0.0", "Markdown pages and their links.", backend="acme.markdown")

audience = Field(
    "markdown.audience", "string", "Who may read it.", "public", choices=["public", "staff"]
)
plugin.target_type("page", "A Markdown page.", [Field.source(), Field.dependencies(), audience])
plugin.target_type("pages", "A `page` for each file.", [Field.sources("*.md")], generates="page")
plugin.option("sitemap", "audience", "string", "public", "Whose pages to list.")


@dataclass(frozen=True)
class Page:
    title: str
    links: dict[str, int]  # each path, with the line that links to it


@plugin.rule
async def read_page(path: str) -> Page:
    lines = (await files.text(path)).splitlines()
    links = {
        posixpath.normpath(posixpath.join(posixpath.dirname(path), link)): number
        for number, line in enumerate(lines, 1)
        for link in LINK.findall(line)
    }
    return Page(next((line[2:] for line in lines if line.startswith("# ")), path), links)


@plugin.implements("infer-dependencies", "page")
async def infer_links(request: Inference) -> Inferred:
    edges: list[InferredEdge] = []
    for path in request.target.sources:
        links = (await read_page(path)).links
        for link, owners in zip(links, await gather(*map(targets.owners, links)), strict=True):
            if not owners:
                place = {"path": path, "line": links[link]}
                await host.warn(Error(f"no target owns `{link}`", location=place))
            edges += [InferredEdge(owner, path, links[link]) for owner in owners]
    return Inferred(edges)


@plugin.goal("sitemap", "List the selected pages of one audience, with their titles.")
async def sitemap() -> int:
    wanted = await host.option("sitemap", "audience")
    pages = [page for page in await targets.selected("page") if page.fields["audience"] == wanted]
    paths = [path for page in pages for path in page.sources]
    for path, page in zip(paths, await gather(*map(read_page, paths)), strict=True):
        effects.print_line(f"{path}: {page.title}")
    return 0
