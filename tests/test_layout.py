"""The shape of the Rust code: layers of crates, no circles of files, and a stated job for each."""

import re
import tomllib

import pytest

from rust_imports import circles, imports
from support import PROJECT

# A host crate may depend only on those before it.
HOST_LAYERS = (
    *("diagnostic", "engine", "store", "options", "workspace", "process", "remote", "targets"),
    *("runtime", "plugins", "session", "console", "daemon", "cli"),
)


def manifest(crate):
    return tomllib.loads((crate / "Cargo.toml").read_text())


def members():
    crates = []
    for pattern in manifest(PROJECT)["workspace"]["members"]:
        matched = sorted(PROJECT.glob(pattern))
        assert matched, f"no crate matches {pattern}"
        crates += matched
    # The sources of a frozen release may never be edited.
    return [crate for crate in crates if not crate.is_relative_to(PROJECT / "tests/released")]


def host_crates():
    crates = [crate for crate in members() if crate.parent == PROJECT / "host"]
    assert crates
    return crates


def name_of(path):
    return str(path.relative_to(PROJECT))


def large_circles(root_file):
    """A line for each import inside a circle of more than two files."""
    graph = imports(root_file)
    lines = []
    for circle in sorted(map(sorted, circles(graph))):
        if len(circle) > 2:
            lines.append(f"{len(circle)} files import each other:")
            lines += [
                f"  {file.relative_to(root_file.parent)} -> {other.relative_to(root_file.parent)}"
                f" ({', '.join(sorted(graph[file][other]))})"
                for file in circle
                for other in circle
                if other in graph[file]
            ]
    return lines


@pytest.mark.parametrize("crate", members(), ids=name_of)
def test_no_more_than_two_files_import_each_other(crate):
    roots = [it for it in (crate / "src/lib.rs", crate / "src/main.rs") if it.exists()]
    read = {file for root in roots for file in imports(root)}
    assert read and read >= {it for it in crate.glob("src/**/*.rs") if it.name != "tests.rs"}
    if lines := [line for root in roots for line in large_circles(root)]:
        pytest.fail("\n".join(lines), pytrace=False)


MADE_UP_CRATE = {
    "lib.rs": "mod a; mod b; mod deep; pub use a::{A, make}; pub use deep::*; pub struct Root;",
    "a.rs": "use crate::b::{self, B as Other}; pub struct A; pub fn make() {}",
    "b.rs": "pub struct B(crate::C);",
    "deep/mod.rs": "mod c; pub(crate) use self::c::C;",
    "deep/c.rs": "pub struct C;",
}


@pytest.fixture
def circles_after_adding(tmp_path):
    def check(additions):
        (tmp_path / "deep").mkdir()
        for name, text in MADE_UP_CRATE.items():
            (tmp_path / name).write_text(f"{text}\n{additions.get(name, '')}")
        return large_circles(tmp_path / "lib.rs")

    return check


def test_a_circle_is_shown_by_its_edges(circles_after_adding):
    assert circles_after_adding({"deep/c.rs": "use crate::A;"}) == [
        "3 files import each other:",
        "  a.rs -> b.rs (crate::b::B)",
        "  b.rs -> deep/c.rs (crate::C)",
        "  deep/c.rs -> a.rs (crate::A)",
    ]


@pytest.mark.parametrize(
    "code",
    [
        "use super::super::a::A;",
        "use crate::{Root, a::{A as Renamed}};",
        "fn f() { crate::make() }",
        "fn f() -> Vec<crate::a::A> { todo!() }",
        "use crate::a; fn f() { a::make() }",
        "use crate::*; fn f(it: A) {}",
        "use crate::a::*; fn f() { once(make) }",
        "mod inner { fn f() { super::super::super::make() } }",
        "macro_rules! m { () => { $crate::make() } }",
        "#[cfg(test)] fn t<X, Y>() {} fn f<'x>(it: &'x str) { ('\"', crate::A, '\"'); }",
        "struct S { #[cfg(test)] seen: bool, it: crate::A }",
    ],
)
def test_a_circle_is_found_however_it_is_written(circles_after_adding, code):
    assert circles_after_adding({"deep/c.rs": code})[0] == "3 files import each other:"


def test_a_file_imports_what_it_both_reexports_and_uses(circles_after_adding):
    lines = circles_after_adding({"deep/c.rs": "use crate::Root;", "lib.rs": "fn f() { make() }"})
    assert lines[0] == "4 files import each other:"


@pytest.mark.parametrize(
    "code",
    [
        "use crate::Root;",
        "use crate::b::B;",
        "pub use crate::A;",
        "#[cfg(test)] mod tests { use crate::A; }",
        "#[cfg(test)] use crate::{A, make};",
        '/// [`crate::A`]\nconst TEXT: [&str; 2] = ["\\" crate::A", r#"" crate::A"#];',
        "use crate::*; fn f(make: u8) { other.make(make) }",
    ],
)
def test_what_makes_no_large_circle(circles_after_adding, code):
    assert circles_after_adding({"deep/c.rs": code}) == []


def test_a_host_crate_depends_only_on_those_before_it():
    folders = {manifest(crate)["package"]["name"]: crate.name for crate in host_crates()}
    assert set(folders.values()) <= set(HOST_LAYERS)
    edges = set()
    for crate in host_crates():
        whole = manifest(crate)
        for part in (whole, *whole.get("target", {}).values()):
            for table in ("dependencies", "dev-dependencies", "build-dependencies"):
                edges |= {(crate.name, folders[it]) for it in part.get(table, {}) if it in folders}
    assert ("engine", "diagnostic") in edges
    rank = HOST_LAYERS.index
    assert {(user, used) for user, used in edges if rank(used) >= rank(user)} == set()


@pytest.mark.parametrize("crate", host_crates(), ids=name_of)
def test_every_file_of_the_host_opens_with_its_job(crate):
    files = sorted(crate.rglob("*.rs"))
    assert files
    assert [name_of(file) for file in files if not file.read_text().startswith("//! ")] == []


def host_sources():
    """The path and the text of each source file of the host, without its unit tests."""
    files = [it for it in sorted(PROJECT.glob("host/*/src/**/*.rs")) if it.name != "tests.rs"]
    assert files
    return {name_of(file): file.read_text().partition("#[cfg(test)]\nmod ")[0] for file in files}


def test_every_public_type_of_the_host_opens_with_what_it_is():
    declaration = r"^(.*)\n(?:#\[(?:.|\n(?!\n))*?\]\n)*?pub (?:struct|enum|trait|type) (\w+)"
    found = [
        (path, name, above)
        for path, text in host_sources().items()
        for above, name in re.findall(declaration, text, re.MULTILINE)
    ]
    assert "Engine" in [name for _, name, _ in found]
    assert [(path, name) for path, name, above in found if not above.startswith("///")] == []


def test_only_a_file_with_a_query_asks_for_a_service():
    asks = {
        path: "impl Query for" in text
        for path, text in host_sources().items()
        if re.search(r"\.(shared_)?service\b", text)
    }
    assert asks["host/options/src/queries.rs"]
    assert [path for path, has_query in asks.items() if not has_query] == []


def test_the_upper_crates_write_only_outside_the_checkout_themselves():
    upper = HOST_LAYERS[HOST_LAYERS.index("targets") :]
    writes = r"fs::(write|create_dir|remove_|rename|copy|set_perm)|File::(create|options)|TempFile"
    writers = {
        path
        for path, text in host_sources().items()
        if path.split("/")[1] in upper and re.search(writes, text)
    }
    assert writers == {
        "host/cli/src/precompile.rs",  # A folder of the build.
        "host/daemon/src/client.rs",  # The socket.
        "host/daemon/src/server.rs",
        "host/plugins/src/cases.rs",  # A scratch repository.
        "host/plugins/src/downloads.rs",  # The user's cache, and a folder that they name.
        "host/runtime/src/cache.rs",  # The user's cache.
        "host/session/src/saved_graph.rs",  # The store.
    }


def test_each_invariant_names_tests_that_exist():
    invariants = (PROJECT / "ARCHITECTURE.md").read_text().split("## Invariants")[1].split("\n**")
    sources = [*PROJECT.glob("tests/*.py"), *PROJECT.glob("host/**/*.rs")]
    code = "".join(file.read_text() for file in sources)
    tests = set(re.findall(r"(?:^def|test\b.*\]\s+(?:async )?fn) (\w+)", code, re.MULTILINE))
    assert invariants[1:]
    for invariant in invariants[1:]:
        named = set(re.findall(r"`(\w+_\w+_\w+)`", invariant))
        assert named and named <= tests, invariant
