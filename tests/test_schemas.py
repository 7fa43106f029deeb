"""`wit/hooks/` is current and complete, and describes what the real binary takes and gives."""

import hashlib
import json
import re
import subprocess

import pytest
from jsonschema import Draft202012Validator

import contract
import schemas
from releases import RELEASES
from support import PROJECT, PYTHON, TENON

DOCUMENTS = schemas.load()
FROZEN = [schemas.load(release / "schemas") for release in RELEASES]
FUNCTIONS = contract.functions(PROJECT / "wit")

TRUE = {"argv": ["/bin/true"]}
BUILD = """
    __dependencies_rules__(("*", "*"))
    files(name="notes", sources=["*.txt"])
    python_sources(name="code")
    archive(name="top", format="zip", files=[":notes"])
    target(name="all", dependencies=[":top", ":code"])
"""


def names_under(folder):
    return {name.removeprefix(folder) for name in DOCUMENTS if name.startswith(folder)}


def test_the_schemas_are_current(tmp_path):
    subprocess.run([TENON.parent / "examples/write_schemas", tmp_path], check=True)
    assert schemas.load(tmp_path) == DOCUMENTS, "run ./dev schemas"


def test_each_is_a_valid_schema():
    for document in DOCUMENTS.values():
        Draft202012Validator.check_schema(document)


def test_every_function_with_json_has_a_schema_for_each_part():
    wanted = {}
    for name, (arguments, result) in FUNCTIONS.items():
        parts = {f"{argument}.write" for argument, kind in arguments.items() if kind == "json"}
        if parts or result == "task":
            # This one replies only with bytes.
            has_reply = result == "task" and name != "trees.read-blob"
            wanted[f"host/{name}"] = parts | ({"reply.read"} if has_reply else set())
    wanted["host/diagnostic"] = {"diagnostic.write", "diagnostic.read"}
    described = {name: set(it["$defs"]) for name, it in DOCUMENTS.items() if "host/" in name}
    assert described == wanted


def test_every_extra_has_a_schema():
    declared = contract.declarations(PROJECT / "wit")
    records = {name.split(".")[1] for name, text in declared.items() if "extra: json" in text}
    assert records == names_under("manifest/")


def test_every_rule_that_the_sdk_calls_by_name_has_a_schema():
    sources = "".join(path.read_text() for path in (PROJECT / "sdk/rust/src").rglob("*.rs"))
    called = set(re.findall(r'(?:call_named\(|call_in\(None,)\s*"([^"]+)"', sources))
    # Plugins that were built with an earlier SDK still call the rules of its time.
    released = {path.stem for path in PROJECT.glob("tests/released/*/schemas/rules/*.json")}
    assert called | released == names_under("rules/")


def test_every_hook_has_a_schema(repo):
    """Those of the host are the ones that `wit/manifest.wit` lists."""
    listed = re.search(
        r"The host owns these(.*?)record hook", (PROJECT / "wit/manifest.wit").read_text(), re.S
    )
    hooks = set(re.findall(r"- `([\w-]+)`", listed[1]))
    for line in repo.configure().run("plugin list").lines:
        about = repo.run("plugin info", line.split()[0]).out
        for names in re.findall(r"^ +hooks: (.*)", about, re.MULTILINE):
            hooks.update(names.split(", "))
    assert hooks == schemas.hook_names(DOCUMENTS)


class Host:
    """Calls functions through the probe, and checks each request and reply against its schema."""

    def __init__(self, repo):
        self.repo = repo
        self.called = set()

    def __call__(self, *orders):
        lines = self.repo.run("probe-a --", *map(json.dumps, orders)).lines
        replies = [json.loads(line) for line in lines]
        for (function, *values), reply in zip(orders, replies, strict=True):
            self.check(function, values, reply)
        return replies

    def check(self, function, values, reply):
        name = f"host/{function}"
        for (argument, kind), value in zip(FUNCTIONS[function][0].items(), values, strict=True):
            if kind == "json":
                schemas.check(DOCUMENTS, name, f"{argument}.write", value)
        check_read(name, "reply.read", reply)
        self.called.add(function)


def check_read(name, part, value):
    schemas.check(DOCUMENTS, name, part, value)
    for frozen in FROZEN:
        if name in frozen:
            schemas.check(frozen, name, part, value, exactly=False)


@pytest.fixture
def host(repo, probe):
    backends = json.loads(repo.configure().run("help-all").out)["name_to_backend_help_info"]
    repo.configure(PYTHON, *backends)
    files = {"BUILD": BUILD, "a.txt": "hi", "main.py": "import lib", "lib.py": "", "p.wasm": probe}
    repo.write(files).run("plugin add p.wasm --grant=process,network,write,env:*,path:/,unconfined")
    return Host(repo)


def defaults_of(function, argument):
    keys = DOCUMENTS[f"host/{function}"]["$defs"][f"{argument}.write"]["properties"]
    return {key: schema.get("default") for key, schema in keys.items()}


def test_every_real_reply_fits_its_schema(host, web):
    (web.folder / "file").write_bytes(b"hi")
    blob, tree, addresses = host(
        ["trees.put-blob", "hi"],
        ["files.snapshot", ["a.txt"]],
        ["targets.select", {"specs": ["::"]}],
    )
    entries = [
        {"path": "file", "file": blob},
        {"path": "folder", "tree": tree},
        {"path": "link", "symlink": "file"},
    ]
    [built] = host(["trees.build", entries])
    lists = host(
        ["files.entries", ""],
        ["files.fingerprints", ["a.txt", "none"]],
        ["files.glob", "", ["*.txt"]],
        ["files.kinds", ["a.txt", "", "none"]],
        ["options.environment", ["PATH"]],
        ["options.get", "GLOBAL", ["pants_distdir", "shard"]],
        ["rules.implementations", "core.lint"],
        ["rules.lookup", "table", {"a": 1}, ["a", "b"]],
        ["system.find", ["/bin/sh"]],
        ["system.granted", ["process"]],
        ["targets.closure", ["//:all"], {}],
        ["targets.declared-in", ""],
        ["targets.dependencies", ["//:all"], {}],
        ["targets.dependents", ["//:top"], {}],
        ["targets.directives", ""],
        ["targets.directories"],
        ["targets.get", addresses],
        ["targets.owners", ["a.txt"]],
        ["targets.resolve", [":top"], "//:all"],
        ["targets.sort", addresses],
        ["targets.target-types"],
        ["trees.leaves", built],
    )
    assert all(it and it != [[]] for it in lists), "an empty list fits any schema"
    [edges] = host(["targets.edges", addresses, {"special": True}])
    kinds = {origin["kind"] for each in edges for edge in each for origin in edge["origins"]}
    assert kinds == {"explicit", "generated", "inferred", "special"}
    host(
        ["diagnostics.warn", {"message": "careful", "location": {"path": "a.txt", "line": 1}}],
        ["effects.command"],
        ["effects.save", "key", {"a": 1}],
        ["effects.load", "key"],
        ["effects.claim", "key"],
        ["effects.release", "key"],
        ["effects.now"],
        ["effects.run-attached", {"argv": ["/bin/true"]}],
        ["effects.run-attached", defaults_of("effects.run-attached", "process") | TRUE],
        ["effects.write", {"tree": tree}],
        ["files.read", "none"],
        ["files.read-text", "a.txt"],
        ["files.read-text", "none"],
        ["processes.run", TRUE],
        ["processes.run", defaults_of("processes.run", "process") | TRUE],
        ["rules.call", "table", {}],
        ["rules.call-in", {"name": "elsewhere"}, "table", {}],
        ["system.build-root"],
        ["system.platform"],
        ["system.read-text", str(host.repo / "a.txt")],
        ["targets.locate", "//:all", "dependencies"],
        ["trees.download", {"url": f"{web.url}/file", "sha256": hashlib.sha256(b"hi").hexdigest()}],
        ["trees.unpack", blob, "program"],
        ["trees.zip", built],
        *(["trees.entry", built, path] for path in ("file", "folder", "link", "none")),
    )
    replying = {name for name, it in DOCUMENTS.items() if "reply.read" in it["$defs"]}
    assert {f"host/{function}" for function in host.called} == replying


def test_the_hosts_defaults_are_those_of_the_schemas(host):
    calls = [
        (["targets.closure", ["//:all"]], "traversal", {}),
        (["targets.dependents", ["//:notes", "//lib.py:code"]], "request", {}),
        (["targets.select"], "request", {"specs": ["::"]}),
    ]
    for call, argument, given in calls:
        bare, spelt_out = host([*call, given], [*call, defaults_of(call[0], argument) | given])
        assert bare and bare == spelt_out


def test_a_real_failure_fits_its_schema(host):
    [failure] = host.repo.run("probe-a --", '["failure", ["targets.get", ["//:al"]]]').lines
    assert "al" in json.loads(failure)["message"]
    check_read("host/diagnostic", "diagnostic.read", json.loads(failure))


def test_the_details_of_the_bundled_plugins_fit_their_schemas(host):
    hooks = sorted(schemas.hook_names(DOCUMENTS))
    found = host(*(["rules.implementations", hook] for hook in hooks))
    assert any(it["details"] for implementations in found for it in implementations)
    for hook, implementations in zip(hooks, found, strict=True):
        for implementation in implementations:
            check_read(hook, "details.read", implementation["details"])


def test_the_rules_that_the_sdk_calls_fit_their_schemas(host):
    called = set()

    def call(rule, given):
        schemas.check(DOCUMENTS, f"rules/{rule}", "input.write", given)
        [output] = host(["rules.call", rule, given])
        check_read(f"rules/{rule}", "output.read", output)
        called.add(rule)
        return output

    closure = call("python.closure", ["//main.py:code"])
    interpreter = call("python.interpreter", closure["constraints"])
    call("python.virtualenv", [interpreter, [closure["packages"]]])
    call("python.tool_interpreter", [[], closure["constraints"]])
    assert call("python.partition", [["//main.py:code"], True, False])
    call("python.missing_init_files", [["a/b.py"], [""]])
    call("python.subprocess_environment", None)
    assert call("core.source_root", "") == ""
    assert call("core.find_environment", "__local__") is None
    assert call("core.environment", "__local__") is None
    assert call("core.local_setting", "nodejs_search_path") is None
    [[target]] = host(["targets.get", ["//main.py:code"]])
    inference = {"target": target, "included": [], "excluded": []}
    assert call("python.owners", [inference, "main"]) == {"known": ["//main.py:code"]}
    planned = {"request": {"targets": ["//:all"]}, "process": TRUE}
    assert call("core.run_test", planned)["process"]["exit_code"] == 0
    assert call("core.debug_test", planned) == 0

    [tools] = host(["rules.implementations", "python.tool"])
    ruff = next(tool for tool in tools if tool["details"]["scope"] == "ruff")
    [default] = host(["rules.call", ruff["rule"], None])
    chosen = call("python.tool_packages", ["ruff", default])
    call("python.interpreter_for_tool", [chosen, []])
    call("python.wheel_programs", ["ruff", chosen["packages"]])
    assert called == names_under("rules/")
