"""Images, with podman as the engine and a real registry."""

import json
import re
import shutil
import sys
import tempfile
import urllib.request

import pytest
from nodejs import JAVASCRIPT, manifest

from support import PROJECT, SHELL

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


@pytest.fixture
def buildx(images):
    """The same repository, with a stand-in for docker and its buildx."""
    script = (PROJECT / "tests/fixtures/buildx.py").read_text()
    images.write({"bin/docker": script.replace("/usr/bin/env python3", sys.executable)})
    (images / "bin/docker").chmod(0o755)
    options = 'use_buildx = true\nexecutable_search_paths = ["%(buildroot)s/bin"]'
    images.edit("tenon.toml", 'engine = "podman"', options)
    return images


def test_an_image_holds_a_built_front_end_and_follows_its_sources(images):
    images.edit("tenon.toml", SHELL, JAVASCRIPT)
    build = "package_json(scripts=[node_build_script('build', output_directories=['out'])],"
    scripts = {"build": "mkdir out && cp page.html out/$(cat page.html).html"}
    files = {
        "web/package.json": manifest("web", scripts=scripts),
        "web/BUILD": f"{build} dependencies=[':page'])\nfile(name='page', source='page.html')",
    }
    images.write(files)
    declare(images, "FROM scratch", "COPY web/build/out /site", dependencies=["web#build"])
    for edition in ["one", "two"]:
        images.write({"web/page.html": edition})
        assert files_in(images, packaged(images)["image_id"]) == ["site/", f"site/{edition}.html"]


def declare(repo, *lines, **fields):
    """Makes `x:x` an image with these instructions and fields."""
    written = "".join(f", {name}={value!r}" for name, value in fields.items())
    build = f"files(name='f', sources=['**/*.*'])\ndocker_image(source='Dockerfile'{written})"
    return repo.write({"x/BUILD": build, "x/Dockerfile": "\n".join(lines), "x/a.txt": "a"})


def packaged(repo, flags="", **options):
    """Packages `x:x`, and returns its description."""
    repo.run(f"{flags} package x:x", **options)
    return json.loads(repo.read("dist/x/x.docker-info.json"))


def tag(repo, flags=""):
    return packaged(repo, flags)["registries"][0]["tags"][0]["tag"]


def labels(repo, image):
    return json.loads(repo.sh(f"podman image inspect {image}").out)[0]["Labels"]


def files_in(repo, image):
    listing = repo.sh(f"podman export $(podman create {image} /none) | tar -t")
    return sorted(listing.lines)


def last_build(repo):
    return json.loads(repo.read("bin/last-build.json"))


def published_edition(registry, repository):
    """The label `edition` of what the registry has as `latest`."""

    def get(path):
        accept = {"Accept": "application/vnd.oci.image.manifest.v1+json"}
        url = f"http://{registry}/v2/{repository}/{path}"
        with urllib.request.urlopen(urllib.request.Request(url, headers=accept)) as reply:
            return json.load(reply)

    config = get(f"blobs/{get('manifests/latest')['config']['digest']}")
    return config["config"]["Labels"]["edition"]


def make_outside_image(repo, name, edition):
    repo.write({"outside/Dockerfile": f"FROM scratch\nCOPY Dockerfile /\nLABEL edition={edition}"})
    repo.sh(f"podman build --tag {name} outside")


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


def test_the_hash_covers_all_that_goes_into_the_image_and_no_more(images):
    lines = ["ARG BASE=base:base", "FROM $BASE AS one", "COPY x /x", "FROM one", "LABEL two=yes"]
    fields = {"image_tags": ["{pants.hash}"]}
    declare(images, *lines, **fields).write({".dockerignore": "x/*.log", "x/a.log": ""})
    images.write({"base/Dockerfile": "FROM scratch\nLABEL edition=old"})
    tags = [tag(images)]
    assert tag(images.write({"x/a.log": "ignored"}), "--docker-build-extra-options=-q") == tags[0]

    tags.append(tag(images.write({"x/a.txt": "edited"})))
    tags.append(tag(images.write({".dockerignore": ""})))
    tags.append(tag(images.write({"base/Dockerfile": "FROM scratch\nLABEL edition=new"})))
    tags.append(tag(images, "--docker-build-args=A=1"))
    tags.append(tag(images, "--docker-build-target-stage=one"))
    tags.append(tag(images, "--docker-build-extra-options=--label=a=b"))
    tags.append(tag(declare(images, *lines, **fields, image_labels={"hash": "{pants.hash}"})))
    assert len(set(tags)) == len(tags)
    assert labels(images, packaged(images)["image_id"])["hash"] == tags[-1]


def test_a_base_from_elsewhere_is_in_the_hash_and_is_noticed_when_it_moves(images, registry):
    outside = f"{registry}/outside:1"
    make_outside_image(images, outside, "old")
    images.sh(f"podman push {outside} && podman rmi {outside}")
    lines = [f"FROM {registry}/absent AS unused", f"FROM {outside}", "COPY x/a.txt /"]
    first = tag(declare(images, *lines, image_tags=["{pants.hash}"]))
    assert "is unchanged" in images.run("package x:x").err and tag(images) == first
    make_outside_image(images, outside, "new")
    assert tag(images) != first

    declare(images, f"FROM {outside}", "COPY x/a.txt /").run("package x:x")
    make_outside_image(images, outside, "newer")
    assert labels(images, packaged(images)["image_id"])["edition"] == "newer"

    declare(images, f"FROM {registry}/absent", image_tags=["{pants.hash}"])
    assert f"{registry}/absent, which cannot be pulled" in images.fails("package x:x")


def test_buildx_asks_the_registry_where_a_base_is(buildx, registry):
    outside = f"{registry}/asked:1"
    declare(buildx, f"FROM {outside}", image_tags=["{pants.hash}"])
    make_outside_image(buildx, outside, "old")
    buildx.sh(f"podman push {outside}")
    first = tag(buildx)
    make_outside_image(buildx, "localhost/newer", "new")
    buildx.sh(f"podman push localhost/newer docker://{outside}")
    assert tag(buildx) != first


def test_placeholders_see_the_name_of_a_base_and_hold_other_placeholders(images):
    images.edit("base/BUILD", "name='base'", "name='base', image_tags=['7.1']")
    declare(
        images,
        "ARG BASE=base:base",
        "FROM $BASE",
        "ARG BASE=/opt",
        "LABEL folder=$BASE",
        image_tags=["{build_args.TAG}"],
        extra_build_args=["TAG=on-{tags.baseimage}"],
        repository="team/{default_repository}",
    )
    info = packaged(images)
    assert info["registries"][0]["tags"][0]["name"].endswith("/team/x:on-7.1")
    assert labels(images, info["image_id"])["folder"] == "/opt"
    said = images.fails("--docker-default-repository={target_repository} package x:x")
    assert "is defined by itself" in said


def test_two_arguments_with_one_name_each_get_their_own_package(images):
    images.write({"other/BUILD": "archive(name='pack', format='zip', files=['app:note'])"})
    lines = ["ARG P=app:pack", "COPY $P /", "FROM one", "ARG P=other:pack", "COPY $P /"]
    declare(images, "FROM scratch AS one", *lines)
    assert files_in(images, packaged(images)["image_id"]) == ["pack.tar", "pack.zip"]


def test_build_arguments_reach_neither_the_client_nor_the_disk(buildx):
    store = buildx.own_store()
    declare(buildx, "FROM scratch", "ARG HOME", "ARG TOKEN", 'LABEL seen="$HOME $TOKEN"')
    packaged(buildx)
    plain = last_build(buildx)["env"]

    known = "--docker-build-args=HOME=/nowhere --docker-build-args=PATH=/nowhere"
    flags = f"--no-daemon {known} --docker-build-args=TOKEN --docker-build-args=KEY=k3y-value"
    info = packaged(buildx, f"{flags} --docker-build-no-cache", env={"TOKEN": "t0ken-value"})
    assert labels(buildx, info["image_id"])["seen"] == "/nowhere t0ken-value"
    call = last_build(buildx)
    assert "--build-arg=KEY=k3y-value" in call["args"] and "--build-arg=TOKEN" in call["args"]
    changed = {name for name, value in call["env"].items() if plain.get(name) != value}
    assert changed - {"PWD"} == {"TOKEN"}
    assert buildx.sh(f"grep -rl k3y-value {store} .tenon", ok=False).out == ""


def test_dockerignore_keeps_files_out(images):
    declare(images, "FROM scratch", "COPY . /", dependencies=[":f", "app:pack"])
    images.write({"x/keep.local": "", "x/a.local": "", "x/logs/a.local": ""})
    images.write({".dockerignore": "**/*.local\n!x/keep.*\n**/Dockerfile\n**/*.tar"})
    always = ["app/", "app/pack.tar", "x/"]
    found = files_in(images, packaged(images)["image_id"])
    assert found == [*always, "x/a.txt", "x/keep.local", "x/logs/"]

    images.write({"x/Dockerfile.dockerignore": "x\n!x/a.local", ".gitignore": "*.dockerignore"})
    assert files_in(images, packaged(images)["image_id"]) == [*always, "x/a.local"]

    declare(images, "FROM scratch", "COPY a.txt /", context_root="./")
    (images / "x/Dockerfile.dockerignore").rename(images / "x/.dockerignore")
    images.write({"x/.dockerignore": "a.txt"})
    assert "`x/.dockerignore` keeps 1 of those out" in images.fails("package x:x")
    assert "x/.dockerignore:2" in images.write({"x/.dockerignore": "a\n[b"}).fails("package x:x")


def test_an_edit_to_dockerignore_selects_the_image(repo):
    repo.configure(DOCKER, more='[docker]\nexecutable_search_paths = ["/nowhere"]')
    declare(repo, "FROM scratch", "COPY x /x").write({".dockerignore": "", ".gitignore": ".tenon"})
    repo.sh("git init -q && git add . && git commit -qm first")
    repo.write({".dockerignore": "x/a.txt"})
    assert repo.run("--changed-since=HEAD list").lines == ["x:x"]


def test_what_is_published_is_what_was_just_built(buildx, registry):
    outputs = [
        {"output": {"type": "docker"}},
        {"output": {"type": "registry"}},
        {"output": {"type": "image", "push": "{build_args.PUSH}"}},
        {"output": {"type": "image"}},
        {"output": {"type": "oci", "dest": "image.tar"}},
        {"extra_build_options": ["--output=type=docker,dest=image.tar"]},
        {"extra_build_options": ["--push"]},
    ]
    for edition, fields in enumerate(outputs):
        lines = ["FROM scratch", "ARG PUSH=true", "COPY x/a.txt /", f"LABEL edition={edition}"]
        said = declare(buildx, *lines, repository="fresh", **fields).run("publish x:x").err
        assert f"published to {registry}" in said and "warning" not in said
        assert published_edition(registry, "fresh") == str(edition), fields

    for output, reason in [({"type": "cacheonly"}, "makes no image"), ({}, "did not give")]:
        declare(buildx, "FROM scratch", "LABEL edition=lost", repository="fresh", output=output)
        assert reason in buildx.fails("publish x:x")
    assert published_edition(registry, "fresh") == str(edition)


def test_a_name_that_another_image_has_taken_is_given_back(images, registry):
    images.write({"base/Dockerfile": "FROM scratch\nCOPY base/Dockerfile /\nLABEL edition=base"})
    images.write({"base/BUILD": "docker_image(repository='taken')"})
    lines = ["ARG BASE=base:base", "FROM $BASE", "LABEL edition=above"]
    declare(images, *lines, repository="taken", skip_push=True).run("package publish x:x base:")
    assert published_edition(registry, "taken") == "base"


def test_a_build_that_pushes_follows_push_on_package_and_skip_push(buildx, registry):
    more = (
        "use_local_alias = true\n"
        f'[docker.registries.kept]\naddress = "{registry}/kept"\ndefault = true\nskip_push = true'
    )
    buildx.edit("tenon.toml", "default = true", f"default = true\n{more}")
    lines = ["ARG BASE=base:base", "FROM $BASE", "LABEL edition=1", 'CMD ["/bin/busybox", "true"]']
    declare(buildx, *lines, repository="eager", output={"type": "registry"})

    assert "pushes it" in buildx.fails("--docker-push-on-package=error package x:x")
    assert "left out" in buildx.run("--docker-push-on-package=ignore package x:x").err
    assert not (buildx / "bin/last-build.json").exists()
    buildx.run("run x:x")
    assert "--output=type=docker" in last_build(buildx)["args"]

    assert "warning: packaging x:x pushes it" in buildx.run("package x:x").err
    assert "warning" not in buildx.run("--docker-push-on-package=allow package x:x").err
    said = buildx.run("--docker-push-on-package=error publish x:x").err
    assert f"{registry}/kept/eager:latest skipped" in said
    tags = [arg for arg in last_build(buildx)["args"] if arg.startswith("--tag=")]
    assert tags == [f"--tag={registry}/eager:latest"]


def test_files_are_taken_out_of_a_stage(buildx):
    lines = ["FROM scratch", "COPY x/a.txt /report.txt", "COPY x/a.txt x/b.ini /site/"]
    buildx.write({"x/b.ini": "b"})
    declare(buildx, *lines, output_files=["report.txt"], output_directories=["site"])
    buildx.run("package x:x")
    found = buildx.sh("cd dist && find . -type f | sort").lines
    assert found == ["./x/report.txt", "./x/site/a.txt", "./x/site/b.ini"]
    assert "makes no image" in buildx.fails("publish x:x")
    assert "use_buildx" in buildx.fails("--no-docker-use-buildx package x:x")

    user = "docker_image(instructions=['FROM scratch', 'COPY x/report.txt /'])"
    buildx.write({"user/BUILD": user}).run("package user:user")
    image_id = json.loads(buildx.read("dist/user/user.docker-info.json"))["image_id"]
    assert files_in(buildx, image_id) == ["report.txt"]

    # `x/a.txt` is in the sandbox, but not in the stage.
    fields = {"output_files": ["site/*.ini", "x/a.txt"], "output_path": "kept"}
    assert "did not write `x/a.txt`" in declare(buildx, *lines, **fields).run("package x:x").err
    assert buildx.sh("find dist/kept -type f").lines == ["dist/kept/site/b.ini"]
    declare(buildx, *lines, **fields, outputs_match_mode="all").fails("package x:x")
    assert "cannot hold" in declare(buildx, *lines, output_files=["/a"]).fails("package x:x")


def test_an_archive_that_an_output_writes_is_kept_if_it_is_named(buildx):
    output = {"type": "oci", "dest": "image.tar"}
    lines = ["FROM scratch", "COPY x/a.txt /"]
    assert "which is not kept" in declare(buildx, *lines, output=output).run("package x:x").err
    declare(buildx, *lines, output=output, output_files=["image.tar"]).run("package x:x")
    buildx.sh("tar -tf dist/image.tar")
    declare(buildx, *lines, output={"type": "image"}, output_files=["image.tar"])
    assert "writes nothing" in buildx.fails("package x:x")


def test_extra_options_replace_the_flags_of_fields(buildx):
    fields = {
        "build_network": "host",
        "extra_build_options": ["--network", "none", "--memory=2g"],
        "extra_build_hosts": {"db": "{build_args.DB}"},
        "extra_build_args": ["DB=127.0.0.2"],
        "cache_from": [{"type": "local", "src": "/cache/{name}"}],
    }
    declare(buildx, "FROM scratch", "LABEL a=b", **fields)
    said = buildx.run("--docker-build-extra-options='--memory 1g --rm' package x:x").err
    assert re.search("warning: `--network` .* replaces", said)
    assert last_build(buildx)["args"][:7] == [
        "--add-host=db:127.0.0.2",
        "--cache-from=type=local,src=/cache/x",
        "--output=type=docker",
        "--rm",
        "--network",
        "none",
        "--memory=2g",
    ]


def test_the_default_environment_replaces_the_options_of_the_client(buildx):
    buildx.edit("tenon.toml", '/bin"]', '/absent"]\nenv_vars = ["FROM=option"]')
    buildx.edit(
        "tenon.toml", "[docker]", '[environments-preview.names]\nhere = "env:env"\n[docker]'
    )
    paths = [str(buildx / "bin"), str(buildx / "helpers")]
    build = f"local_environment(docker_executable_search_paths={paths}, docker_env_vars=['A=b'])"
    declare(buildx, "FROM scratch", "LABEL a=b").write({"env/BUILD": build, "helpers/login": ""})
    (buildx / "helpers/login").chmod(0o755)

    packaged(buildx, "--docker-tools=login --docker-optional-tools=absent")
    env = last_build(buildx)["env"]
    assert env["A"] == "b" and "FROM" not in env and env["PATH"].endswith(f":{paths[1]}")
    assert "cannot find absent" in buildx.fails("--docker-tools=absent package x:x")
