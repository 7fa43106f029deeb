"""The manual's transcripts run as shown, its links lead somewhere, and its reference is current."""

import re

import pytest

from support import PROJECT

PAGES = sorted([*PROJECT.glob("*.md"), *PROJECT.glob("docs/*.md")])
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```console" in page.read_text()], ids=lambda page: page.name
)
def test_transcripts(repo, page):
    """A block with a path after its language is written there. The README's run in the example."""
    if page.name == "README.md":
        repo.copy_example()
    blocks = BLOCK.findall(page.read_text())
    assert [block[0] for block in blocks].count("console") == page.read_text().count("```console")
    for language, path, text in blocks:
        if path:
            repo.write({path: text})
        if language != "console":
            continue
        before, *steps = re.split(r"^\$ (.+)\n", text, flags=re.MULTILINE)
        assert steps and not before, text
        for command, shown in zip(steps[::2], steps[1::2], strict=True):
            printed = repo.sh(f"({command}) 2>&1").out
            for line in shown.splitlines():
                assert re.search(".*".join(map(re.escape, line.split("…"))), printed), (
                    f"$ {command}\n{printed}"
                )


def test_links_lead_to_files():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    ]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_reference_is_current(repo):
    assert repo.run("help reference").out == (PROJECT / "docs/reference.md").read_text(), (
        "run ./dev docs"
    )
