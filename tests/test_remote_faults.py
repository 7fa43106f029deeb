"""A server's trouble may slow a build. It changes no result, and turns off no more than it must."""

import contextlib
import os
import xmlrpc.client

import pytest
from strangers import Stranger

from support import DEV_CACHE, PROJECT, SHELL, free_port, server

ALWAYS = 10**6


@contextlib.contextmanager
def faulty_server(folder):
    port = free_port()
    python = DEV_CACHE / "buildgrid/bin/python"
    argv = ["env", "GRPC_ENABLE_FORK_SUPPORT=0", python, PROJECT / "tests/faulty_server.py", port]
    with server(list(map(str, argv)), port, folder / "faulty.log"):
        yield xmlrpc.client.ServerProxy(f"http://127.0.0.1:{port}", allow_none=True)


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with faulty_server(tmp_path_factory.mktemp("faulty")) as control:
        yield control


class Rig:
    """One checkout, and machines that each have a store of their own."""

    def __init__(self, repo, control):
        self.repo, self.server = repo.configure(SHELL), control
        address = f"grpc://127.0.0.1:{control.reset()}"
        repo.env |= {
            "TENON_REMOTE_STORE_ADDRESS": address,
            "TENON_REMOTE_EXECUTION_ADDRESS": address,
            "TENON_REMOTE_CACHE_READ": "true",
            "TENON_REMOTE_CACHE_WRITE": "true",
            "TENON_REMOTE_CACHE_RPC_TIMEOUT_MILLIS": "30000",
            "TENON_SESSION_END_TASKS_TIMEOUT": "99",
        }
        self.builds("echo number $RANDOM$RANDOM >made")

    def builds(self, command, before="", **fields):
        """`:pack` ships the file `made`. The step `before` comes first, on every machine."""
        tools = ["cat", "chmod", "head", "ln", "mkdir", "sleep", "yes"]
        fields = {"command": command, "tools": tools, "output_files": ["made"]} | fields
        build = "files(name='files', sources=['data/**'])\n" * (self.repo / "data").exists()
        if before:
            first = {"command": before, "tools": tools, "extra_env_vars": ["MACHINE"]}
            build += f"shell_command(name='first', **{first})\n"
            fields["execution_dependencies"] = [":first"]
        self.repo.write({"BUILD": f"{build}package_shell_command(name='pack', **{fields})"})

    def trouble(self, name, **how):
        self.server.trouble(name, how)

    def count(self, call):
        return self.server.calls().count(call)

    def run(self, machine, flags="", ok=True):
        self.repo.sh("rm -rf dist")
        line = f"--no-daemon --local-store-dir={self.repo.root.parent / machine} {flags}"
        result = self.repo.run(f"{line} package :pack", env={"MACHINE": machine}, ok=ok)
        self.said = result.err
        return result

    def made(self, machine, flags=""):
        self.run(machine, flags)
        return next(self.repo.root.glob("dist/**/made")).read_text()

    def warnings(self):
        return [line for line in self.said.splitlines() if line.startswith("warning")]


@pytest.fixture
def rig(repo, shared_server):
    return Rig(repo, shared_server)


@pytest.fixture
def workers(rig):
    rig.repo.env["TENON_REMOTE_EXECUTION"] = "true"
    return rig


LARGE = "(echo number $RANDOM$RANDOM; yes | head -c 6000000) >made"


@pytest.mark.parametrize(
    ("method", "code"),
    [
        ("UpdateActionResult", "PERMISSION_DENIED"),
        ("UpdateActionResult", "UNAVAILABLE"),
        ("BatchUpdateBlobs", "UNAUTHENTICATED"),
        ("blob-write", "INTERNAL"),
    ],
)
def test_failed_uploads_leave_lookups_on(rig, method, code):
    rig.builds("echo number $RANDOM$RANDOM >made", before="sleep 1")
    first = rig.made("ci")
    rig.trouble(method, code=code, times=ALWAYS)
    assert rig.made("laptop") == first
    [warning] = rig.warnings()
    assert "for uploads" in warning or "could not be written" in warning


def test_refused_lookups_leave_uploads_on(rig):
    rig.trouble("GetActionResult", code="PERMISSION_DENIED", times=ALWAYS)
    first = rig.made("ci")
    assert "for lookups" in rig.said and rig.count("GetActionResult") == 1
    rig.server.mend()
    assert rig.made("laptop") == first


@pytest.mark.parametrize(
    ("method", "code"),
    [
        ("GetActionResult", "INTERNAL"),
        ("GetActionResult", "UNAVAILABLE"),
        ("GetCapabilities", "UNAVAILABLE"),
    ],
)
def test_the_cache_is_used_again_after_a_failure(rig, method, code):
    rig.builds("echo number $RANDOM$RANDOM >made", before="sleep 2")
    first = rig.made("ci")
    rig.trouble(method, code=code, times=6 if method == "GetCapabilities" else 3)
    assert rig.made("laptop") == first and len(rig.warnings()) == 1


def test_nothing_is_sent_to_a_cache_that_takes_no_results(rig):
    rig.server.configure({"updates": False})
    rig.run("laptop")
    assert set(rig.server.calls()) == {"GetCapabilities", "GetActionResult"}
    assert "takes no results" in rig.said


def test_a_machine_that_first_met_the_cache_down_shares_its_results(rig):
    rig.server.configure({"functions": ["SHA256", "BLAKE3"]})
    rig.trouble("GetCapabilities", times=ALWAYS)
    alone = rig.made("laptop")
    rig.server.mend()
    assert rig.made("ci") == rig.made("laptop") != alone


def test_a_machine_follows_a_cache_that_gains_a_better_hash_function(rig):
    rig.run("laptop")
    rig.server.configure({"functions": ["SHA256", "BLAKE3"]})
    rig.builds("echo other $RANDOM$RANDOM >made")
    rig.run("laptop")
    assert rig.made("ci") == rig.made("laptop")


def test_a_cache_need_not_tell_its_capabilities(rig):
    rig.trouble("GetCapabilities", code="UNIMPLEMENTED", times=ALWAYS)
    assert rig.made("ci") == rig.made("laptop") and not rig.warnings()


def test_another_major_version_is_named(rig):
    rig.server.configure({"version": [3, 0]})
    rig.run("laptop")
    assert "has version 3" in rig.said and set(rig.server.calls()) == {"GetCapabilities"}


@pytest.mark.parametrize(
    "name", ["GetCapabilities", "GetActionResult", "UpdateActionResult", "blob-write", "blob-read"]
)
def test_the_cache_gets_the_wait_that_it_asks_for(rig, name):
    rig.trouble(name, code="RESOURCE_EXHAUSTED", seconds=1.5)
    first = rig.made("ci")
    assert not rig.warnings()
    assert rig.made("laptop") == first and not rig.warnings()
    assert rig.count(f"trouble {name}")


def test_a_cache_that_asks_for_a_long_wait_is_left_alone(rig):
    rig.trouble("GetActionResult", seconds=9999)
    rig.run("laptop")
    assert rig.count("GetActionResult") == 1 and "for lookups" in rig.said


@pytest.mark.parametrize("name", ["blob-write", "unanswered-blob", "blob-read"])
def test_one_blob_of_a_batch_is_tried_again(rig, name):
    rig.trouble(name, times=2)
    assert rig.made("ci") == rig.made("laptop")
    assert not rig.warnings() and rig.count(f"trouble {name}") == 2


def test_blobs_are_streamed_where_batches_are_refused(rig):
    for method in ("BatchUpdateBlobs", "BatchReadBlobs"):
        rig.trouble(method, code="UNIMPLEMENTED", times=ALWAYS)
    assert rig.made("ci") == rig.made("laptop") and not rig.warnings()


def test_one_rejected_blob_leaves_uploads_on_though_there_are_no_streams(rig):
    rig.trouble("blob-write", code="INVALID_ARGUMENT")
    rig.trouble("Write", code="UNIMPLEMENTED", times=ALWAYS)
    rig.builds("echo number $RANDOM$RANDOM >made", before="true")
    first = rig.made("ci")
    assert "could not be written" in rig.said and rig.made("laptop") == first


def test_a_file_over_the_servers_limit_costs_only_its_own_result(rig):
    rig.server.configure({"blob_limit": 1_000_000})
    rig.builds(LARGE)
    rig.run("ci")
    assert "takes at most 1000000" in rig.said and "going on without" not in rig.said
    assert not rig.count("Write")


@pytest.mark.parametrize("cut", ["cut-read", "short-read"])
def test_streams_resume_however_often_they_break(rig, cut):
    rig.builds(LARGE)
    rig.trouble("cut-write", times=ALWAYS)
    rig.trouble(cut, times=ALWAYS)
    assert rig.made("ci") == rig.made("laptop") and not rig.warnings()
    assert rig.count("Write from 0") == rig.count("Read from 0") == 1
    assert rig.count(f"Write from {5 << 20}") == rig.count("Read from 5000000") == 1


def test_streams_start_again_where_they_cannot_resume(rig):
    rig.builds(LARGE)
    rig.trouble("cut-write")
    rig.trouble("QueryWriteStatus", code="UNIMPLEMENTED")
    rig.trouble("cut-read")
    rig.trouble("ignores-offset", times=ALWAYS)
    assert rig.made("ci") == rig.made("laptop") and not rig.warnings()
    assert rig.count("Write from 0") == rig.count("Read from 0") == 2


@pytest.mark.parametrize("lose", [False, True])
def test_a_bad_blob_behind_a_hit_costs_only_its_result_and_is_repaired(rig, lose):
    steps = """
        shell_command(name="good", command="echo good $RANDOM$RANDOM >good", output_files=["good"])
        shell_command(name="bad", command="echo spoilt >bad", output_files=["bad"])
        package_shell_command(
            name="pack",
            command="cat bad good >made",
            tools=["cat"],
            output_files=["made"],
            extra_env_vars=["MACHINE"],
            execution_dependencies=[":good", ":bad"],
        )
    """
    rig.repo.write({"BUILD": steps})
    first = rig.made("ci")
    assert rig.server.damage("spoilt", lose)
    assert rig.made("laptop") == first and "lost or damaged" in rig.said
    assert rig.made("third") == first and not rig.warnings()


@pytest.mark.parametrize("flaw", ["empty-result", "no-digest", "wrong-inlined-content"])
def test_a_flawed_result_is_not_believed(rig, flaw):
    rig.builds("echo right >made")
    rig.run("ci")
    # The first lookup is for the lists of inputs, which has no outputs.
    rig.trouble(flaw, times=ALWAYS, skip=int(flaw == "empty-result"))
    assert rig.made("laptop") == "right\n" and rig.count(f"trouble {flaw}")


def test_an_update_that_finds_blobs_missing_is_made_again(rig):
    rig.trouble("UpdateActionResult", code="FAILED_PRECONDITION")
    assert rig.made("ci") == rig.made("laptop")


@pytest.mark.parametrize("executes", [False, True])
def test_a_token_that_expires_is_read_again(rig, executes):
    rig.repo.write({"../token": "stale"})
    file = str(rig.repo.root.parent / "token")
    rig.server.configure({"token": {"file": file, "value": "fresh"}})
    rig.run("ci", f"--remote-oauth-bearer-token-path={file} --remote-execution={executes}")
    assert not rig.warnings() and rig.count("Execute" if executes else "UpdateActionResult")


@pytest.mark.parametrize(
    ("name", "how"),
    [
        ("Execute", {"seconds": 4}),
        ("Execute", {"times": 7}),
        ("failed-execution", {"code": "RESOURCE_EXHAUSTED", "seconds": 4}),
        ("GetCapabilities", {"times": 8}),
        ("failed-execution", {"code": "DEADLINE_EXCEEDED"}),
        ("empty-success", {}),
    ],
)
def test_a_scheduler_in_trouble_is_tried_again(workers, name, how):
    workers.trouble(name, **how)
    assert workers.made("one").startswith("number") and "run remotely" in workers.said
    assert workers.count(f"trouble {name}") == how.get("times", 1)


def test_the_deadline_ends_the_wait_for_a_busy_scheduler(workers):
    workers.trouble("Execute", seconds=9999)
    workers.run("one", "--remote-execution-overall-deadline-secs=5", ok=False)
    assert "waiting for remote execution" in workers.said
    assert "an earlier attempt got: Execute (Unavailable)" in workers.said


@pytest.mark.parametrize(
    ("cut", "wait"),
    [
        ("hang-up", None),
        ("cut-execution", None),
        ("hang-up", "NOT_FOUND"),
        ("hang-up", "UNIMPLEMENTED"),
    ],
)
def test_an_operation_is_rejoined_or_else_started_again(workers, cut, wait):
    workers.run("one")
    undisturbed = workers.count("Execute")
    workers.trouble(cut, code="INTERNAL")
    if wait:
        workers.trouble("WaitExecution", code=wait, times=ALWAYS)
    workers.run("two")
    assert workers.count("WaitExecution") == 1
    assert workers.count("Execute") == 2 * undisturbed + bool(wait)


def test_a_blob_that_a_worker_misses_is_sent_though_the_cache_lists_it(workers):
    workers.run("one")
    assert workers.server.damage("/bin/sh\n", True)
    assert workers.made("two").startswith("number")


def test_what_the_server_says_about_a_failure_is_shown(workers):
    workers.run("one")
    assert "dashboard" not in workers.said
    workers.builds("exit 3")
    workers.run("one", ok=False)
    assert "see the dashboard" in workers.said and "the disk is slow" in workers.said
    workers.trouble("failed-execution", code="INVALID_ARGUMENT")
    workers.run("two", ok=False)
    assert "see the dashboard" in workers.said and "the disk is slow" in workers.said


def test_a_worker_that_cannot_make_the_sandbox_is_no_failure_of_the_process(workers):
    workers.trouble("locked-worker", times=ALWAYS)
    workers.run("one", ok=False)
    assert "could not prepare the sandbox" in workers.said and "Permission denied" in workers.said


def test_each_address_reports_its_own_capabilities(workers, tmp_path):
    workers.server.configure({"executes": False})
    workers.run("one", ok=False)
    assert "does not execute actions" in workers.said and not workers.count("Execute")

    workers.server.configure({"executes": True})
    with faulty_server(tmp_path) as scheduler:
        flag = f"--remote-execution-address=grpc://127.0.0.1:{scheduler.reset()}"
        scheduler.configure({"executes": False})
        workers.run("one", flag, ok=False)
    assert "does not execute actions" in workers.said


def test_an_output_evicted_before_the_next_step_is_made_again_with_one_call_at_a_time(workers):
    steps = """
        shell_command(name="first", command="echo evicted-$((6*7)) >first", output_files=["first"])
        package_shell_command(
            name="pack",
            command="cat first >made",
            tools=["cat"],
            output_files=["made"],
            execution_dependencies=[":first"],
        )
    """
    workers.repo.write({"BUILD": steps})
    workers.trouble("evicts-an-input")
    assert workers.made("one", "--remote-store-rpc-concurrency=1") == "evicted-42\n"
    assert workers.count("trouble evicts-an-input") and "starts again" in workers.said


def listing(folder):
    def about(path):
        if path.is_symlink():
            return os.readlink(path)
        return path.is_file() and (path.read_text(), os.access(path, os.X_OK))

    return {str(path.relative_to(folder)): about(path) for path in folder.rglob("*")}


@pytest.mark.parametrize("settings", [{}, {"read_only": True}, {"version": [2, 0]}], ids=str)
def test_every_kind_of_worker_gives_what_this_machine_gives(workers, settings):
    workers.server.configure(settings)
    workers.repo.write({"data/deep/list": "first\n"})
    script = (
        "set -e; echo second >>data/deep/list; echo new >data/deep/new; "
        "mkdir -p fresh/a/b/c; echo x >fresh/a/b/x; echo y >fresh/a/b/c/y; echo z >fresh/z; "
        "chmod +x fresh/z; ln -s x fresh/a/b/link; echo unwanted >fresh/other"
    )
    workers.builds(
        script,
        execution_dependencies=[":files"],
        output_files=["data/deep/list", "data/deep/new", "fresh/z", "fresh/a/b/x"],
        output_directories=["fresh/a"],
    )
    workers.run("here", "--no-remote-execution")
    expected = listing(workers.repo / "dist")
    assert ("first\nsecond\n", False) in expected.values()
    assert workers.run("there").count("run remotely")
    assert listing(workers.repo / "dist") == expected


@pytest.mark.parametrize("read_only", [False, True])
def test_mounts_and_odd_programs_work_on_a_worker(workers, probe, read_only):
    workers.server.configure({"read_only": read_only})
    stranger = Stranger(workers.repo, probe).grant("process", "unconfined")
    workers.repo.own_store()
    mounts = {"lib/mounted": stranger.tree("deep/file", "from the mount")}
    script = "/bin/cat lib/mounted/deep/file; echo >lib/beside"
    assert stranger.runs(script, mounts=mounts, outputs=["lib"]) == "from the mount"
    code, _, _ = stranger.does("run", {"argv": ["./a=b"], "cache": "never"})
    assert code == 127 and workers.count("Execute") == 2


def test_an_environment_asks_for_workers_of_its_own(workers):
    build = """
        remote_environment(name="large", extra_platform_properties=["pool=large"])
        remote_environment(name="usual")
        test_shell_command(name="a", command="true", environment="large")
        test_shell_command(name="b", command="true", environment="usual")
    """
    names = '[environments-preview.names]\nlarge = "//:large"\nusual = "//:usual"'
    repo = workers.repo.configure(SHELL, more=names).write({"BUILD": build})
    repo.own_store()
    for target, wanted in {":a": "pool=large", ":b": "pool=small"}.items():
        repo.passes(f"--remote-execution-extra-platform-properties=pool=small test {target}")
        assert workers.server.platforms()[-1] == [wanted]
