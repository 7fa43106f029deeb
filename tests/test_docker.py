"""Images, with podman as the engine and a real registry."""

import json
import shutil
import tempfile
import urllib.request

import pytest

from support import SHELL

DOCKER = "pants.backend.docker"
ENGINE = """
    [engine]
    runtime = "runc"
    cgroup_manager = "cgroupfs"
    events_logger = "none"
    [containers]
    netns = "none"
    default_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
"""


@pytest.fixture
def images(repo, new_repo, registry):
    # podman refuses a long path for its state.
    with tempfile.TemporaryDirectory() as state:
        storage = f'[storage]\ndriver = "vfs"\ngraphroot = "{state}/root"\nrunroot = "{state}/run"'
        registries = f'[[registry]]\nlocation = "{registry}"\ninsecure = true'
        settings = new_repo("engine").write(
            {"CONF": ENGINE, "STORAGE_CONF": storage, "REGISTRIES_CONF": registries}
        )
        repo.env |= {f"CONTAINERS_{path.name}": str(path) for path in settings.root.iterdir()}
        options = (
            f'[docker]\nengine = "podman"\n[docker.registries.local]\naddress = "{registry}"\n'
            "default = true"
        )
        files = {
            "BUILD": "__defaults__({docker_image: dict(build_network='none')})",
            "base/BUILD": (
                "file(name='box', source='busybox')\ndocker_image(name='base', skip_push=True)"
            ),
            "base/Dockerfile": "FROM scratch\nCOPY base/busybox /bin/busybox",
            "app/BUILD": """
                file(name="note", source="note.txt")
                archive(name="pack", format="tar", files=[":note"])
                docker_image(name="image", repository="shop/{directory}",
                             image_tags=["{build_args.VERSION}", "{pants.hash}"],
                             extra_build_args=["VERSION=1.2"],
                             image_labels={"version": "{build_args.VERSION}"})
            """,
            "app/note.txt": "from the archive\n",
            "app/Dockerfile": """
                ARG BASE=base:base
                FROM $BASE
                COPY app/pack.tar /
                ENTRYPOINT ["/bin/busybox", "tar", "-xOf", "/pack.tar"]
            """,
        }
        repo.configure(DOCKER, SHELL, more=options).write(files)
        shutil.copy(shutil.which("busybox"), repo / "base/busybox")
        yield repo
        repo.sh("podman rm --all --force; podman rmi --all --force")


def test_an_image_is_built_on_another_run_pushed_and_rebuilt_once_gone(images, registry):
    name = f"{registry}/shop/app:1.2"
    assert images.run("dependencies app:image").lines == ["app:pack", "base:base"]
    assert "is unchanged" not in images.run("package app:image").err
    assert images.run("run app:image -- app/note.txt").out == "from the archive\n"
    assert images.sh(f"podman inspect -f '{{{{.Labels.version}}}}' {name}").out == "1.2\n"
    assert "The image of app:image is unchanged" in images.run("package app:image").err

    images.run("publish ::")
    with urllib.request.urlopen(f"http://{registry}/v2/shop/app/tags/list") as reply:
        tags = json.load(reply)["tags"]
    assert len(tags) == 2 and "1.2" in tags

    images.sh(f"podman rmi --force $(podman inspect -f '{{{{.Id}}}}' {name})")
    assert "The image of app:image is unchanged" not in images.run("package app:image").err
    images.sh(f"podman image exists {name}")
    images.write({"app/note.txt": "edited\n"})
    assert images.run("run app:image -- app/note.txt").out == "edited\n"


def test_the_context_has_only_the_dependencies_and_a_secret_stays_out_of_the_image(images):
    build = "docker_image(name='image', secrets={'key': './key.txt'}, dependencies=['app:note'])"
    recipe = """
        ARG BASE=base:base
        FROM $BASE
        COPY . /context
        RUN --mount=type=secret,id=key \\
            ["/bin/busybox", "cmp", "/run/secrets/key", "/context/app/note.txt"]
        ENTRYPOINT ["/bin/busybox", "find", "/context", "-type", "f"]
    """
    images.write({"x/BUILD": build, "x/Dockerfile": recipe, "x/key.txt": "from the archive\n"})
    assert sorted(images.run("run x:image").lines) == [
        "/context/app/note.txt",
        "/context/x/Dockerfile",
    ]


def test_publish_builds_nothing_that_it_will_not_push(images):
    assert "skipped" in images.run("publish base:base").err
    assert images.sh("podman images --quiet").out == ""
    images.run("package base:base")
    assert images.sh("podman images --quiet").out != ""


def test_a_missing_engine_is_one_line(repo):
    repo.configure(DOCKER, more='[docker]\nexecutable_search_paths = ["/nowhere"]')
    said = repo.write({"Dockerfile": "FROM scratch"}).run("tailor ::").out + repo.fails(
        "package ::"
    )
    assert "docker_image" in said and "error: cannot find docker or podman" in said


def test_an_engine_that_is_down_is_one_line(repo, tmp_path):
    repo.configure(DOCKER, more='[docker]\nengine = "podman"')
    repo.write({"Dockerfile": "FROM scratch", "BUILD": "docker_image(name='image')"})
    said = repo.fails("package ::", env={"CONTAINER_HOST": f"unix://{tmp_path}/absent"})
    assert "error: podman has no engine: " in said and "exit code" not in said
