"""`tenon doctor` says what is on, and Tenon works where it is not."""

import os
import re
import sys

import pytest

from support import PROJECT, SHELL, TENON, variant

LOCKED_DOWN = [sys.executable, PROJECT / "tests/locked_down.py"]
UNTRACED = {"Observed inputs", "Warm workers"}
UNCONFINED = {"Confinement", "Mounts"}


def switched_off(report):
    """Each feature that is off, with why and how to turn it on."""
    assert len(re.findall(r"^  (?:on |off)  ", report, re.MULTILINE)) == 8
    found = re.findall(r"^  off  (.+?): .+\n +why: (.+)\n +fix: (.+)\n", report, re.MULTILINE)
    assert len(found) == report.count("  off  ")
    return {name: f"{why}; {fix}" for name, why, fix in found}


@pytest.fixture
def patient(repo):
    return repo.configure(SHELL)


def test_all_is_on_where_all_is_allowed(patient):
    patient.needs_daemon()
    assert switched_off(patient.run("doctor").out) == {}


@pytest.mark.parametrize(
    ("flag", "option", "features"),
    [
        ("--no-observe-inputs", "observe_inputs", UNTRACED),
        ("--no-warm-workers", "warm_workers", {"Warm workers"}),
        ("--no-watch-filesystem", "watch_filesystem", {"File watching"}),
        ("--no-daemon", "pantsd", {"Daemon", "File watching"}),
    ],
)
def test_all_is_on_but_for_an_option(patient, flag, option, features):
    patient.needs_daemon()
    off = switched_off(patient.run(f"{flag} doctor").out)
    assert off.keys() == features
    assert f"`[GLOBAL].{option}` is false" in "".join(off.values())


@pytest.mark.parametrize(
    ("denied", "features", "call"),
    [("tracing", UNTRACED, "`ptrace`"), ("namespaces", UNCONFINED, "`unshare`")],
)
def test_all_is_on_but_for_what_a_container_denies(patient, denied, features, call):
    patient.needs_daemon()
    off = switched_off(patient.execute([*LOCKED_DOWN, denied, TENON, "doctor"]).out)
    assert off.keys() == features
    assert call in "".join(off.values())


def test_the_portable_paths_name_their_switch(patient):
    off = switched_off(patient.run("doctor", env={"TENON_PORTABLE": "1"}).out)
    assert off.keys() >= UNTRACED | UNCONFINED | {"Stray processes", "File watching"}
    assert re.match("TENON_PORTABLE is set|only Linux", off["Confinement"])


def test_a_home_that_cannot_be_written_only_moves_the_cache(patient):
    patient.write({"BUILD": "file(name='f', source='BUILD')"})
    del patient.env["XDG_CACHE_HOME"], patient.env["TENON_LOCAL_STORE_DIR"]
    patient.env["HOME"] = str(patient.write({"../home/.cache": ""}) / "../home")
    off = switched_off(patient.run("doctor").out)
    assert "XDG_CACHE_HOME" in off["Lasting cache"]
    assert patient.run("list ::").lines == ["//:f"]
    assert f"store: /tmp/tenon-cache-{os.geteuid()}/store" in patient.run("cache info").lines


def test_it_needs_no_repository(repo):
    assert "in no repository" in switched_off(repo.run("doctor").out)["Daemon"]
    assert list(repo.root.iterdir()) == []


def test_a_folder_or_a_plugin_keeps_the_name(patient, probe):
    patient.write({"doctor/BUILD": "target()", "own.wasm": variant(probe, "own", goal="doctor")})
    assert patient.run("list doctor").lines == ["doctor:doctor"]
    assert "protections and speed-ups" in patient.run("help doctor").out
    patient.run("plugin add own.wasm")
    assert "Protections" not in patient.run("doctor", ok=None).out
    assert "protections and speed-ups" not in patient.run("help goals").out


def test_a_user_without_an_account_keeps_a_home_and_a_name(patient):
    command = 'test "$HOME $USER" = "/given someone"'
    patient.write({"BUILD": f"test_shell_command(name='t', command={command!r})"})
    given = {"HOME": "/given", "USER": "someone"}
    patient.fails("--no-daemon test ::", env=given)
    argv = [*LOCKED_DOWN, "", "env", *map("=".join, given.items()), TENON, "--no-daemon"]
    assert patient.execute([*argv, "test", "::"]).succeeded == ["//:t"]
    argv[argv.index("USER=someone")] = "USER=another"
    assert "//:t failed" in patient.execute([*argv, "test", "::"], ok=False).err
