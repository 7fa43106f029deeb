"""The daemon is invisible: whoever started it, a command does what it would do without one."""

import os
import shlex
import subprocess

import pytest

from support import SHELL

# Each is put before a command, to give it another context.
CONTEXTS = {
    "open files": "ulimit -Sn 200;",
    "hard limit": "ulimit -n 300;",
    "stack": "ulimit -Ss 4000;",
    "file size": "ulimit -f 9000000;",
    "processor time": "ulimit -t 5000;",
    "priority": "nice -n 5",
    "disk priority": "ionice -c 3",
    "policy": "chrt --batch 0",
    "memory score": "choom -n 900 --",
    "cores": f"taskset -c {min(os.sched_getaffinity(0))}",
    "personality": "setarch -R",
    "umask": "umask 077;",
    "ignored signals": "trap '' HUP INT USR1 CHLD;",
    "open file": "exec 8</dev/null;",
    "privileges": "setpriv --no-new-privs",
    "network": "unshare --map-current-user --net",
    "variables": "WORD=other HOME=$PWD/../home",
    "folder": "cd sub;",
}

SHOWS = (
    "cat /proc/self/limits /proc/self/oom_score_adj /proc/self/personality;"
    " grep -E '^(Umask|Sig(Ign|Blk)|NoNewPrivs|Cpus_allowed):' /proc/self/status;"
    " nice; ionice; chrt -p 0 | grep -o 'SCHED.*'; ls /proc/self/fd;"
    " grep -o '^ *[a-z0-9]*:' /proc/net/dev; echo $WORD"
)


@pytest.fixture
def shower(repo, tmp_path):
    (tmp_path / "home/.config/git").mkdir(parents=True)
    (tmp_path / "home/.config/git/ignore").write_text("hidden.txt\n")
    build = f"""
        files(name="all", sources=["*.txt"])
        test_shell_command(
            name="shows",
            command={f"({SHOWS}) >{tmp_path}/shown"!r},
            tools=["cat", "chrt", "grep", "ionice", "ls", "nice"],
            extra_env_vars=["WORD"],
        )
    """
    files = {"BUILD": build, "hidden.txt": "", "plain.txt": "", "sub/.keep": ""}
    repo.configure(SHELL).write(files).sh("git init -q .")
    return repo


@pytest.mark.parametrize("context", CONTEXTS.values(), ids=CONTEXTS.keys())
def test_a_command_has_its_own_context(shower, tmp_path, context):
    if subprocess.run(["bash", "-c", f"{context} true"], cwd=shower.root).returncode:
        pytest.skip("this machine does not allow it")

    def seen(context, flags=""):
        listed = shower.sh(f"{context} tenon {flags} list test --force //::").out
        return listed + (tmp_path / "shown").read_text()

    expected = {it: seen(it, "--no-daemon") for it in ("", context)}
    for caller in (context, "", context):
        assert seen(caller) == expected[caller], f"called with `{caller}`"


@pytest.mark.parametrize("mode", ["", "--no-daemon"])
@pytest.mark.parametrize(
    "line",
    [
        "echo //:a | {tenon} --spec-files=/dev/stdin list",
        "{tenon} --spec-files=<(echo //:a) list",
        "ln -s /proc/self/fd/7 link; {tenon} --spec-files=link list 7<<<//:a",
        "mkfifo ../fifo; echo //:a >../fifo & {tenon} --spec-files=../fifo list",
        "echo '[\"x\"]' | {tenon} --tag=@/dev/stdin list ::",
        "echo '[\"x\"]' | {tenon} list --filter-tag-regex=@/dev/stdin ::",
        "{tenon} --pants-config-files=<(printf '[GLOBAL]\\ntag=[\"x\"]') list ::",
        "{tenon} --pantsrc --pantsrc-files=<(printf '[GLOBAL]\\ntag=[\"x\"]') list ::",
        "{tenon} list --output-file=/dev/stdout //:a | cat",
        "{tenon} list --output-file=/dev/fd/7 //:a 7>../out; cat ../out",
    ],
)
def test_the_caller_opens_the_paths_that_it_names(repo, mode, line):
    repo.configure().write({"BUILD": "target(name='a', tags=['x'])\ntarget(name='b')"})
    repo.run("list ::")
    assert repo.sh(line.format(tenon=f"tenon {mode}")).lines == ["//:a"]


def test_real_hooks_work_in_a_linked_worktree(repo, tmp_path):
    build = """
        file(name="word", source="word.txt")
        test_shell_command(
            name="good", command="grep good word.txt", tools=["grep"],
            execution_dependencies=[":word"],
        )
    """
    files = {f"app/{it}/BUILD": build for it in "ab"} | {
        f"app/{it}/word.txt": "good" for it in "ab"
    }
    repo.write(files | {"app/tenon.toml": f'[GLOBAL]\nbackend_packages = ["{SHELL}"]'})
    repo.sh("git init -qb main . && git add -A && git commit -qm one && git init -q --bare ../hub")
    repo.sh("git worktree add -qb work tree && git remote add hub $PWD/../hub")
    for hook, since in [("pre-commit", "HEAD"), ("pre-push", "main")]:
        goals = f"--changed-since={since} --changed-dependents=transitive list test"
        repo.write({f".git/hooks/{hook}": f"#!/bin/sh\ncd app && exec tenon {goals}\n"})
        (repo / f".git/hooks/{hook}").chmod(0o755)

    def git(line, ok):
        done = repo.sh(f"git {line} 2>&1", cwd="tree", ok=ok)
        assert "a:good" in done.out and "b:good" not in done.out

    repo.write({"tree/app/a/word.txt": "bad"})
    git("commit -qam bad", ok=False)
    repo.sh("git commit -qam bad --no-verify", cwd="tree")
    git("push -q hub work", ok=False)
    repo.write({"tree/app/a/word.txt": "good again"})
    git("commit -qm good app/a/word.txt", ok=True)
    git("push -q hub work", ok=True)


@pytest.mark.parametrize(("umask", "mode"), [("002", "664"), ("077", "600")])
def test_its_files_follow_the_umask(repo, umask, mode):
    build = "run_shell_command(name='once', command='true', uptodate=[run_once()])"
    repo.configure(SHELL, "tenon.freshness").write({"BUILD": build})
    repo.sh(f"umask {umask}; tenon run :once; tenon list --output-file=dist/all ::")
    assert set(repo.sh("find .tenon dist -type f -printf '%m\\n'").lines) == {mode}


@pytest.mark.parametrize("mode", ["", "--no-daemon"])
def test_a_loop_waits_for_a_broken_configuration_to_be_mended(repo, mode):
    repo.write({"tenon.toml": "[GLOBAL", "BUILD": "target(name='a', tags=['x'])\ntarget(name='b')"})
    loop = repo.start(f"{mode} --loop --loop-max=5 list ::")

    def after(files):
        assert any("Waiting for a change" in line for line in loop.stderr)
        for name, text in files.items():
            repo.sh(f"echo {shlex.quote(text)} >../next && mv ../next {name}")

    after({"tenon.toml": "[GLOBAL]\ntag = ['x']"})
    after({"tenon.toml": "[GLOBAL]\ntag = ['x']\nlevel = 'loud'"})
    after({"tenon.toml": ""})
    after({".env": "TENON_TAG=-x"})
    assert loop.wait(60) == 0
    assert loop.stdout.read().split() == ["//:a", "//:a", "//:b", "//:b"]


@pytest.mark.parametrize("mode", ["", "--no-daemon"])
def test_what_root_makes_belongs_to_the_owner_of_the_checkout(repo, mode):
    build = "run_shell_command(name='once', command='true', uptodate=[run_once()])"
    repo.configure(SHELL, "tenon.freshness").write({"BUILD": build})
    repo.write({"a/BUILD": "archive(name='bundle', format='tar')"}).sh("chown -R 54321:54322 .")
    repo.run(f"{mode} run :once")
    repo.run(f"{mode} package list --list-output-file=reports/all ::")
    assert (repo / "dist/a/bundle.tar").exists()
    assert set(repo.sh("find . -printf '%U:%G\\n'").lines) == {"54321:54322"}
