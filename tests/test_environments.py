"""Targets that name where they run, with podman as the engine of containers."""

import shutil
import tempfile
from pathlib import Path

import pytest

from support import PYTHON, SHELL, free_port, wait_until

ENGINE = """
    [engine]
    runtime = "runc"
    cgroup_manager = "cgroupfs"
    events_logger = "none"
    [containers]
    netns = "host"
    default_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
"""
OPTIONS = """
    [environments-preview.names]
    box = "//:box"
    other = "//:other"
"""
BUILD = """
    docker_environment(name="box", image="localhost/box", fallback_environment="other")
    local_environment(name="other", compatible_platforms=["macos_arm64"],
                      fallback_environment="__local__")
"""


@pytest.fixture
def boxed(repo, new_repo):
    # podman refuses a long path for its state.
    with tempfile.TemporaryDirectory() as state:
        storage = f'[storage]\ndriver = "vfs"\ngraphroot = "{state}/root"\nrunroot = "{state}/run"'
        settings = new_repo("engine").write({"CONF": ENGINE, "STORAGE_CONF": storage})
        repo.env |= {f"CONTAINERS_{path.name}": str(path) for path in settings.root.iterdir()}
        options = OPTIONS + '    [docker]\n    engine = "podman"'
        repo.configure(PYTHON, SHELL, "pants.backend.docker", more=options)
        yield repo.write({"BUILD": BUILD})
        repo.sh("podman rm --all --force --time=0; podman rmi --all --force")


def make_image(repo, edition, *more):
    """An image with busybox, bash, some more files of this machine, and `/edition`."""
    root = repo.root.parent / "image"
    (root / "bin").mkdir(parents=True, exist_ok=True)
    (root / "edition").write_text(edition)
    for program in ("busybox", "bash"):
        shutil.copy(shutil.which(program), root / "bin")
    links = "for name in $(./busybox --list); do [ -e $name ] || ln -s busybox $name; done"
    repo.sh(f"cd {root}/bin && {links}")
    programs = " ".join([f"{root}/bin/bash", *map(str, more)])
    libraries = f"ldd {programs} | grep -oP '\\s\\K/\\S+' | sort -u"
    repo.sh(f"{libraries} | xargs cp --parents --dereference -t {root}")
    repo.sh(f"mkdir -p {root}/tmp {root}/usr/bin; ln -sf /bin/env {root}/usr/bin")
    changes = "--change 'ENV PATH=/usr/bin:/bin' --change 'ENV FROM_IMAGE=yes'"
    repo.sh(f"tar -C {root} -c . | podman import {changes} - localhost/box")


def test_a_test_runs_in_its_image_and_is_cached_by_the_id(boxed):
    command = '[ "$(cat /edition) $FROM_IMAGE $OWN/$MINE" = "one yes a b/" ] && [ -f data.txt ]'
    build = f"""
        file(name="data", source="data.txt")
        test_shell_command(command={command!r}, tools=["cat"], execution_dependencies=[":data"],
                           extra_env_vars=["OWN=a b", "FROM_IMAGE", "MINE"], environment="box")
    """
    boxed.write({"app/BUILD": build, "app/data.txt": ""}).env["MINE"] = "mine"
    make_image(boxed, "one")
    assert "cached" not in boxed.passes("test app:").err
    assert "cached" in boxed.passes("--no-daemon test app:").err
    assert "this machine" in boxed.fails("test --debug app:")
    boxed.fails("--no-docker-execution test app:")

    make_image(boxed, "two")
    assert "failed" in boxed.fails("test app:")
    assert boxed.sh("podman ps --all --quiet").out == ""


def test_each_command_runs_in_its_own_environment(boxed):
    build = """
        def step(name, **more):
            command = f"[ -f /edition ]; echo $? >{name}"
            shell_command(name=name, command=command, output_files=[name], **more)

        step("outside")
        step("inside", environment="box", execution_dependencies=[":outside"])
        archive(name="both", format="tar", files=[":inside", ":outside"])
    """
    make_image(boxed.write({"app/BUILD": build}), "one")
    boxed.run("package app:both")
    assert boxed.sh("tar -xOf dist/app/both.tar app/inside app/outside").lines == ["0", "1"]


def test_a_container_ends_with_its_time_limit(boxed):
    build = "test_shell_command(command='sleep 600', tools=['sleep'], timeout=3, environment='box')"
    make_image(boxed.write({"app/BUILD": build}), "one")
    assert "timed out" in boxed.fails("test app:")
    wait_until(lambda: boxed.sh("podman ps --all --quiet").out == "")


def test_python_is_found_and_its_packages_are_installed_in_the_image(boxed):
    python = Path("/usr/bin/python3").resolve()
    library = Path("/usr/lib") / python.name
    root = boxed.root.parent / "image"
    root.mkdir()
    places = f"{python} {library} /usr/share/python-wheels /etc/ssl/certs /usr/lib/ssl/cert.pem"
    # uv needs these.
    wanted = "lib(gcc_s|pthread|dl|rt|util)\\.so\\.\\d"
    places += (
        f" $(/sbin/ldconfig -p | grep -oP '=> \\K.*/{wanted}$') $(ls /etc/pip.conf 2>/dev/null)"
    )
    boxed.sh(f"cp --parents --recursive --dereference -t {root} {places}")
    make_image(boxed, "one", python, *library.glob("lib-dynload/*.so"))

    passed = [f"{name}={value}" for name, value in boxed.env.items() if name.endswith("_INDEX_URL")]
    boxed.edit(
        "BUILD",
        'image="localhost/box"',
        f'image="localhost/box", subprocess_environment_env_vars={passed}',
    )
    boxed.edit("tenon.toml", "3.11", python.name.removeprefix("python"))
    test = "def test_place(): assert open('/edition').read() == 'one'"
    boxed.write({"app/BUILD": "python_tests(environment='box')", "app/a_test.py": test}).passes(
        "test app:"
    )


def test_an_environment_that_cannot_be_used_says_why(boxed):
    boxed.write({"app/BUILD": "test_shell_command(command='true', environment='box')"})
    boxed.passes("--no-docker-execution test app:")
    boxed.edit("BUILD", ', fallback_environment="other"', ", platform='macos_arm64'")
    assert "its container is for macos_arm64" in boxed.fails("test app:")

    boxed.write({"BUILD": BUILD}).sh("tar -c BUILD | podman import - localhost/box")
    assert "cannot run `localhost/box`" in boxed.fails("test app:")


def test_a_local_environment_has_its_own_interpreters(repo):
    build = """
        local_environment(name="box")
        local_environment(name="other", python_bootstrap_search_path=["/nowhere"])
    """
    files = {"BUILD": build, "app/a_test.py": "def test_nothing(): pass"}
    repo.configure(PYTHON, more=OPTIONS).write(files)
    repo.write({"app/BUILD": "python_tests(environment='box')"}).passes("test app:")
    repo.write({"app/BUILD": "python_tests(environment='other')"})
    assert "no Python interpreter" in repo.fails("test app:")


def test_a_remote_environment_needs_remote_execution_and_valid_properties(repo):
    build = """
        local_environment(name="other")
        remote_environment(name="box", extra_platform_properties=["large"])
        test_shell_command(name="t", command="true", environment="box")
    """
    repo.configure(SHELL, more=OPTIONS).write({"BUILD": build})
    assert "`[GLOBAL].remote_execution` is off" in repo.fails("test :t")
    address = f"grpc://127.0.0.1:{free_port()}"
    flags = (
        f"--remote-execution --remote-execution-address={address} --remote-store-address={address}"
    )
    assert "`large` is not `NAME=VALUE`" in repo.fails(f"{flags} test :t")
