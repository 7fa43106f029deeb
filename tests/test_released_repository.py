"""The pins, saved values and lockfiles that a release wrote open whole."""

import shutil
import tomllib
from pathlib import Path

from releases import SAVED, SERVER, each_release, publish_wheel, run_transcript, staged
from wheels import write_wheel


def thaw(frozen, repo):
    """Copies the repository, and returns the text of each file that Tenon reads from it."""
    shutil.copytree(frozen, repo.root, dirs_exist_ok=True)
    (repo / ".tenon").mkdir()
    (repo / SAVED).rename(repo / ".tenon/saved")
    texts = {}
    for path in filter(Path.is_file, repo.root.rglob("*")):
        texts[path] = path.read_text().replace(SERVER, repo.env["SERVER"])
        path.write_text(texts[path])
    return texts


def forget_downloads(repo, pins):
    for pin in pins:
        for copy in Path(repo.env["XDG_CACHE_HOME"], "tenon").glob(f"*/{pin['sha256']}.wasm"):
            copy.unlink()


@each_release
def test_what_a_release_stored_opens_and_stays_as_it_is(repo, tmp_path, release):
    with staged(repo, release) as server:
        stored = thaw(release / "repository", repo)
        pins = tomllib.loads(repo.read("tenon.toml"))["plugins"].values()
        remote = [pin for pin in pins if "://" in pin["source"]]
        forget_downloads(repo, remote)
        # Whatever did not obey a lockfile would take this version.
        write_wheel(tmp_path / "newer", "tn_leaf", "99.0")
        publish_wheel(server.folder, next((tmp_path / "newer").iterdir()))
        run_transcript(repo, release / "open.txt")

    downloads = [path for path in server.requests if path.endswith(".wasm") or "/blobs/" in path]
    assert len(downloads) >= len(remote) > 0
    assert {path: path.read_text() for path in stored} == stored
