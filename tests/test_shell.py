"""For how long the result of a command lasts, which takes a daemon to tell."""

import pytest

from support import SHELL


@pytest.mark.parametrize(
    ("scope", "runs"),
    [
        ("success", [1, 0, 0, 0]),
        ("success_per_pantsd_restart", [1, 0, 1, 1]),
        ("session", [1, 1, 1, 1]),
    ],
)
def test_a_result_lasts_as_long_as_its_cache_scope_says(repo, scope, runs):
    repo.needs_daemon()
    repo.own_store()
    build = f"test_shell_command(name='t', command='true', cache_scope='{scope}')"
    repo.configure(SHELL).write({"BUILD": build})
    counts = [repo.passes("test :t").count("run") for _ in range(2)]
    repo.run("daemon stop")
    counts += [repo.passes("--no-daemon test :t").count("run") for _ in range(2)]
    assert counts == runs
