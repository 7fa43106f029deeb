"""Protocol Buffers. cases/ has the usual course of inference and generation."""

import pytest

from support import PYTHON

PROTOBUF = "pants.backend.codegen.protobuf"
MONEY = 'syntax = "proto3";\n\npackage till.v1;\n\nmessage Money {\n  int64 cents = 1;\n}\n'
TILL = """
    syntax = "proto3";

    package till.v1;

    import "till/v1/money.proto";

    service Till {
      rpc Total(Money) returns (Money);
    }
"""


@pytest.fixture
def protos(repo):
    options = """
        [source]
        root_patterns = ["/protos", "/src"]
        [python-protobuf]
        infer_runtime_dependency = false
    """
    repo.configure(PYTHON, f"{PROTOBUF}.python", f"{PROTOBUF}.lint.buf", more=options)
    return repo.write({"protos/till/v1/money.proto": MONEY, "protos/till/v1/till.proto": TILL})


def declare(repo, fields=""):
    return repo.write({"protos/till/v1/BUILD": f"protobuf_sources({fields})"})


def test_tailor_adds_targets_whose_imports_are_inferred(protos):
    protos.run("tailor ::")
    till, money = "protos/till/v1/till.proto", "protos/till/v1/money.proto"
    assert protos.run("dependencies", till).lines == [money]
    assert protos.run("dependencies", money).lines == []
    assert protos.run("--no-protoc-dependency-inference dependencies", money).lines == [till]


def test_grpclib_and_protocs_stubs_go_under_another_source_root(protos):
    declare(protos, "grpc=True, python_source_root='src'")
    flags = "--no-python-protobuf-grpcio-plugin --python-protobuf-grpclib-plugin"
    protos.run(
        f"{flags} --python-protobuf-generate-type-stubs export-codegen protos/till/v1/till.proto"
    )
    made = sorted(path.name for path in protos.root.glob("dist/codegen/src/till/v1/*"))
    assert made == ["till_grpc.py", "till_pb2.py", "till_pb2.pyi"]
    declare(protos, "python_source_root='lib'")
    assert "`lib` is no source root" in protos.fails("export-codegen ::")


def test_the_default_protoc_is_that_of_the_release_of_pants(protos):
    for release, has_check in (("2.30.0", False), ("2.31.0", True)):
        declare(protos).run(f"--pants-version={release} export-codegen ::")
        assert (
            "runtime_version" in protos.read("dist/codegen/protos/till/v1/till_pb2.py")
        ) == has_check


def test_a_file_is_imported_from_its_own_resolve(protos):
    declare(protos, "python_resolve=parametrize('a', 'b')")
    protos.write(
        {"src/BUILD": "python_sources(resolve='b')", "src/a.py": "import till.v1.till_pb2"}
    )
    flags = "--python-enable-resolves --python-default-resolve=a"
    flags += """ --python-resolves='{"a": "a.lock", "b": "b.lock"}'"""
    assert protos.run(f"{flags} dependencies --transitive src/a.py").lines == [
        f"protos/till/v1/{name}.proto@python_resolve=b" for name in ("money", "till")
    ]


def test_its_interpreter_constraints_bind_what_imports_it(protos):
    declare(protos, "python_interpreter_constraints=['==3.12.*']")
    protos.write({"src/BUILD": "python_sources()", "src/a.py": "import till.v1.money_pb2"})
    assert "money.proto needs ==3.12.*" in protos.fails("run src/a.py")


def test_buf_lints_with_imports_and_formats(protos):
    declare(protos).passes("lint protos/till/v1/money.proto")
    assert 'should be suffixed with "Service"' in protos.fails("lint protos/till/v1/till.proto")
    assert protos.passes("--buf-lint-skip lint ::").succeeded == ["buf-format"]
    protos.write({"buf.yaml": "version: v1\nlint: {use: [MINIMAL]}"}).passes("lint ::")

    protos.edit("protos/till/v1/money.proto", "cents = 1", "cents=1")
    protos.fails("lint --only=buf-format ::")
    declare(protos, "skip_buf_format=True").passes("lint ::")
    declare(protos).run("fmt ::")
    assert protos.read("protos/till/v1/money.proto") == MONEY
