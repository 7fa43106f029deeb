"""Serverless functions. cases/ has their layouts."""

import json
import zipfile

import pytest

from support import PYTHON

BUILD = """
    python_requirement(name="six", requirements=["six==1.16.0"])
    python_requirement(name="safe", requirements=["markupsafe>=2,<2.1.5"])
    python_sources(name="code")
    file(name="platform", source="platform.json")
    python_aws_lambda_function(name="f", handler="hook.py:go", {fields})
"""


def declare(repo, fields=""):
    repo.configure(PYTHON, "pants.backend.awslambda.python")
    hook = "import six, markupsafe\ndef go(): pass"
    return repo.write({"BUILD": BUILD.format(fields=fields), "hook.py": hook, "platform.json": ""})


def names(repo):
    with zipfile.ZipFile(repo / "dist/f.zip") as archive:
        return archive.namelist()


def test_the_locked_wheels_make_the_same_zip_anywhere(repo, new_repo):
    declare(repo, "architecture='arm64'").edit(
        "tenon.toml", "[python]", "[python]\nenable_resolves = true"
    )
    repo.run("generate-lockfiles")
    repo.run("package :f")
    assert "markupsafe/_speedups.cpython-311-aarch64-linux-gnu.so" in names(repo)

    other = new_repo("other")
    repo.sh(f"cp -r BUILD hook.py platform.json tenon.toml 3rdparty {other.root}")
    other.own_store()
    other.run("package :f")
    assert (other / "dist/f.zip").read_bytes() == (repo / "dist/f.zip").read_bytes()
    assert repo.write({"hook.py": repo.read("hook.py") + "\n"}).run("package :f").count("run") == 0


def test_a_platform_of_the_users_and_more_arguments(repo):
    declare(repo, "complete_platforms=[':platform'], pex_build_extra_args=['--exclude=six']")
    markers = {"python_version": "3.9", "python_full_version": "3.9.1", "sys_platform": "linux"}
    tags = ["cp39-cp39-manylinux_2_17_x86_64", "py3-none-any"]
    repo.write(
        {"platform.json": json.dumps({"marker_environment": markers, "compatible_tags": tags})}
    )
    repo.run("package :f")
    assert "markupsafe/_speedups.cpython-39-x86_64-linux-gnu.so" in names(repo)
    assert "six.py" not in names(repo)
    assert "runtime" not in json.loads(repo.read("dist/f.zip.metadata.json"))


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ("runtime='python311'", "which is none of python3.6"),
        ("include_requirements=False, output_path='f.tar'", "must end in `.zip`"),
        ("uv_platforms=['linux']", "complete_platforms"),
    ],
)
def test_a_mistake_is_named(repo, fields, said):
    assert said in declare(repo, fields).fails("package :f")


def test_no_file_of_the_users_is_replaced(repo):
    declare(repo, "include_requirements=False").write({"lambda_function.py": "def go(): pass"})
    repo.edit("BUILD", "hook.py:go", "lambda_function.py:go")
    assert "a `lambda_function.py` of its own" in repo.fails("package :f")
    repo.edit("BUILD", "lambda_function.py:go", "hook.py")
    assert "ends in `:function`" in repo.fails("package :f")
