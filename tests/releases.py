"""The frozen releases in released/, and what their transcripts need in order to run."""

import contextlib
import hashlib
import json
import re
import shutil

import pytest

from support import PROJECT, QuietHandler, serve_folder, variant

FOLDER = PROJECT / "tests/released"
RELEASES = sorted(path for path in FOLDER.iterdir() if path.is_dir())
assert RELEASES, f"{FOLDER} has no frozen release"
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)

# A component that needs no build, and can make any call of the first contract.
FROZEN_PROBE = PROJECT / "tests/fixtures/contract-1.0.wasm"

# What stands for the server's address in a frozen repository.
SERVER = "@SERVER@"

# Git would ignore `.tenon/`, so a frozen repository has its saved values in this folder.
SAVED = "saved-values"

OCI_MANIFEST = "application/vnd.oci.image.manifest.v1+json"


def steps_of(transcript):
    """Each command of a transcript, with what it must print."""
    tail = transcript.read_text().partition("-- steps --\n")[2]
    parts = re.split(r"^\$ (.+)\n", tail, flags=re.MULTILINE)[1:]
    assert parts, f"{transcript} has no steps"
    return list(zip(parts[::2], parts[1::2], strict=True))


def run_transcript(repo, transcript):
    """The format is that of `tenon plugin test`. A file `.helpers` defines functions for steps."""
    head = transcript.read_text().partition("-- steps --\n")[0]
    files = re.split(r"^-- (.+) --\n", head, flags=re.MULTILINE)[1:]
    repo.write({name: text.encode() for name, text in zip(files[::2], files[1::2], strict=True)})
    prelude = ". ./.helpers; " if ".helpers" in files[::2] else ""
    for command, expected in steps_of(transcript):
        result = repo.sh(prelude + command, ok=None)
        actual = result.out.replace(str(repo.root), "$ROOT")
        actual = actual.replace(repo.env["SERVER"], "$SERVER")
        actual += "\n" * (actual[-1:] not in ("", "\n")) + "[fails]\n" * (result.code != 0)
        assert actual == expected, f"{transcript.name}: $ {command}\n{result.err}"


class Handler(QuietHandler):
    def guess_type(self, path):
        return OCI_MANIFEST if "/manifests/" in path else super().guess_type(path)


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def publish_wheel(web, wheel):
    project = web / "simple" / wheel.name.split("-")[0].replace("_", "-")
    project.mkdir(parents=True, exist_ok=True)
    shutil.copy(wheel, project)
    with open(project / "index.html", "a") as page:
        page.write(f'<a href="{wheel.name}#sha256={sha256(wheel.read_bytes())}">{wheel.name}</a>\n')


def publish_image(web, name, component):
    image = web / "v2" / name

    def store(folder, content, media_type):
        digest = f"sha256:{sha256(content)}"
        (image / folder).mkdir(parents=True, exist_ok=True)
        (image / folder / digest).write_bytes(content)
        return {"mediaType": media_type, "digest": digest, "size": len(content)}

    manifest = {
        "schemaVersion": 2,
        "mediaType": OCI_MANIFEST,
        "config": store("blobs", b"{}", "application/vnd.wasm.config.v0+json"),
        "layers": [store("blobs", component, "application/wasm")],
    }
    store("manifests", json.dumps(manifest).encode(), OCI_MANIFEST)
    (image / "manifests/1").write_text(json.dumps(manifest))


def probe_named(name):
    return variant(FROZEN_PROBE.read_bytes(), name, asks=["process", "env:WORD"])


@contextlib.contextmanager
def staged(repo, release, component=None):
    """Serves what a release's transcripts install, and sets the variables that they find it by.

    `$SERVER` is a host and port. It has a package index at `/simple`, the image `probe-oci:1`, and
    the files of the folder `$FILES`: `released.wasm`, and probes named for how they are pinned.
    """
    with serve_folder(repo.root.parent / "web", Handler) as server:
        web = server.folder
        shutil.copy(component or release / "plugin.wasm", web / "released.wasm")
        for name in ("probe-file", "probe-hash", "probe-url"):
            (web / f"{name}.wasm").write_bytes(probe_named(name))
        publish_image(web, "probe-oci", probe_named("probe-oci"))
        for wheel in sorted(release.glob("wheels/*.whl")):
            publish_wheel(web, wheel)
        repo.env |= {"SERVER": server.url.removeprefix("http://"), "FILES": str(web)}
        yield server
