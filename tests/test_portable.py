"""The paths that other systems take, which TENON_PORTABLE selects on Linux."""

import pytest

from support import SHELL, is_alive, wait_until


@pytest.fixture
def portable(repo):
    repo.env["TENON_PORTABLE"] = "1"
    return repo.configure(SHELL)


def test_an_orphan_in_another_group_ends_with_its_process(portable, tmp_path):
    command = f"(set -m; sleep 999 & echo $! >{tmp_path}/pid)"
    portable.write({"BUILD": f"test_shell_command(name='t', command={command!r}, tools=['sleep'])"})
    portable.passes("test ::")
    assert not is_alive((tmp_path / "pid").read_text().strip())


def test_an_edit_of_the_same_size_and_time_is_seen_without_a_watcher(portable):
    portable.write({"BUILD": "target(name='a')"})
    assert portable.run("list ::").lines == ["//:a"]
    portable.sh(
        "touch -r BUILD ../time; printf \"target(name='b')\" >BUILD; touch -r ../time BUILD"
    )
    assert portable.run("list ::").lines == ["//:b"]


def test_the_switch_replaces_the_daemon_and_the_next_command_keeps_it(portable):
    portable.run("list ::", env={"TENON_PORTABLE": ""})
    first = portable.daemon
    portable.run("list ::")
    second = portable.daemon
    portable.run("list ::")
    assert first != second == portable.daemon


def test_a_sandbox_stays_while_what_its_program_left_is_running(portable, tmp_path):
    waits = f"until [ -e {tmp_path}/go ]; do sleep 0.05; done; ls $0 >{tmp_path}/seen"
    command = f"echo {{chroot}}/a.txt; sh -c '{waits}' {{chroot}}/a.txt >/dev/null 2>&1 &"
    build = f"""
        file(name="a", source="a.txt")
        run_shell_command(name="s", command={command!r}, execution_dependencies=[":a"])
    """
    place = portable / portable.write({"BUILD": build, "a.txt": ""}).run("run //:s").out.strip()
    assert not place.is_relative_to(portable.root)
    portable.run("list ::")
    (tmp_path / "go").touch()
    wait_until(lambda: not place.exists())
    assert (tmp_path / "seen").read_text() == f"{place}\n"


def test_a_new_tag_reaches_the_version_of_a_project_in_a_worktree(repo, new_repo):
    project = """
        [build-system]
        requires = ["setuptools", "setuptools-scm"]
        build-backend = "setuptools.build_meta"
        [project]
        name = "tagged"
        dynamic = ["version"]
        [tool.setuptools_scm]
    """
    test = "import importlib.metadata as it\ndef test_it(): assert it.version('tagged') == '1.0'"
    repo.write({"pyproject.toml": project, "src/tagged/__init__.py": "", "tests/test_a.py": test})
    repo.sh("git init -q && git add . && git commit -qm one && git worktree add -q ../tree")
    tree = new_repo("tree")
    tree.env["TENON_PORTABLE"] = "1"
    tree.sh("git tag v1.0")
    tree.passes("test")
    tree.sh("git tag -d v1.0 && git tag v2.0")
    assert "'2.0' == '1.0'" in tree.fails("test")
