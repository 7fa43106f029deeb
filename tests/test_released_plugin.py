"""A plugin that was written against a release keeps working."""

import json
import re

import pytest

import contract
import growth
import schemas
from releases import each_release, run_transcript, staged
from support import PROJECT, build_rust_plugin


@each_release
def test_the_schemas_have_only_grown(release):
    assert growth.breaks(schemas.load(release / "schemas"), schemas.load()) == []


@each_release
def test_every_declaration_of_the_contract_is_unchanged(release):
    frozen = json.loads((release / "contract.json").read_text())
    current = contract.declarations(PROJECT / "wit")
    assert frozen
    assert {name: current.get(name) for name in frozen} == frozen


@each_release
@pytest.mark.parametrize("build", ["frozen", "rebuilt"])
def test_every_hook_still_works(repo, tmp_path, release, build):
    """The component as it was built, and its source compiled with today's SDK."""
    is_rebuilt = build == "rebuilt"
    component = build_rust_plugin(f"released_{release.name}", tmp_path) if is_rebuilt else None
    with staged(repo, release, component):
        run_transcript(repo, release / "hooks.txt")

    log = (repo.root.parent / "all-said").read_text()
    calls = [json.loads(line) for line in re.findall(r'\{"hook":.*', log)]
    frozen = schemas.load(release / "schemas")
    assert {call["hook"] for call in calls} == schemas.hook_names(frozen)
    current = schemas.load()
    for call in calls:
        schemas.check(current, call["hook"], "input.read", call["input"])
        schemas.check(frozen, call["hook"], "input.read", call["input"], exactly=False)
        if "Ok" in call["result"]:
            schemas.check(current, call["hook"], "output.write", call["result"]["Ok"])
        else:
            schemas.check(current, "host/diagnostic", "diagnostic.write", call["result"]["Err"])


@each_release
def test_the_component_holds_no_path_of_the_machine_that_built_it(release):
    paths = re.findall(rb"/[\w./-]+\.rs", (release / "plugin.wasm").read_bytes())
    private = re.compile(rb"/(home|root|tmp|Users)/|\.cargo|\.rustup|index\.crates")
    assert paths
    assert [path for path in paths if private.search(path)] == []
