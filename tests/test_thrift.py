"""Thrift, with the machine's compiler."""

import subprocess

import pytest

from support import PYTHON

TILL = """
    namespace py till.api
    include "money.thrift"
    service Till { money.Money total() }
"""


@pytest.fixture
def thrifts(repo):
    version = subprocess.check_output(["thrift", "-version"], text=True).split()[2]
    options = f"""
        [source]
        root_patterns = ["/idl", "/src"]
        [apache-thrift]
        expected_version = "{version.rpartition(".")[0]}"
    """
    repo.configure(PYTHON, "pants.backend.codegen.thrift.apache.python", more=options)
    files = {
        "idl/shop/till.thrift": TILL,
        "idl/shop/money.thrift": "struct Money { 1: i64 cents }",
        "src/BUILD": "python_sources()\n"
        "python_requirement(name='thrift', requirements=['thrift==0.22.0'])",
        "src/main.py": "from till.api import Till\nprint(Till.money.ttypes.Money(3))",
    }
    repo.write(files).run("tailor ::")
    return repo


def test_an_import_leads_to_its_file_whose_python_runs(thrifts):
    thrifts.edit("src/main.py", "print(Till.money.ttypes.Money(3))", "import money.ttypes as it")
    thrifts.write({"src/main.py": thrifts.read("src/main.py") + "\nprint(it.Money(3))"})
    assert thrifts.run("dependencies idl/shop/till.thrift").lines == [
        "idl/shop/money.thrift",
        "src:thrift",
    ]
    assert thrifts.run("run src/main.py").out == "Money(cents=3)\n"


def test_its_options_are_honoured(thrifts):
    flags = "--no-thrift-dependency-inference --no-python-thrift-infer-runtime-dependency"
    found = thrifts.run(f"{flags} dependencies idl/shop/money.thrift")
    assert found.lines == ["idl/shop/till.thrift"]
    thrifts.run("--python-thrift-options=slots export-codegen ::")
    assert "__slots__" in thrifts.read("dist/codegen/idl/money/ttypes.py")
    said = thrifts.fails("--apache-thrift-expected-version=0.1 export-codegen ::")
    assert "no `thrift` of the version 0.1" in said

    thrifts.write({"idl/shop/BUILD": "thrift_sources(python_resolve='b')"})
    flags = """--python-enable-resolves --python-resolves='{"python-default": "a", "b": "b"}'"""
    assert "nothing in its resolve provides" in thrifts.fails(f"{flags} dependencies idl::")


def test_an_environment_says_where_the_compiler_is(thrifts):
    local = "local_environment(name='here', apache_thrift_thrift_search_paths=['/nowhere'])"
    flags = """--environments-preview-names='{"here": "//:here"}'"""
    assert "no `thrift`" in thrifts.write({"BUILD": local}).fails(f"{flags} export-codegen ::")
