"""A plugin's WASI lets a language start and gives it nothing more, and every failure says where."""

import pytest
from small_plugins import install, small

from support import PYTHON

CLOCKS = """
    long long now(clockid_t clock) {
        struct timespec time;
        clock_gettime(clock, &time);
        return time.tv_sec * 1000000000LL + time.tv_nsec;
    }
    void show(long long number) { tenon_print(tenon_decimal(number)); say(" "); }
"""


@pytest.fixture
def home(repo):
    return repo.write({"tenon.toml": "", "note.txt": "hi"})


def test_the_clocks_start_alike_in_every_call_and_a_sleep_moves_them_at_once(home):
    body = """
        long long start = now(CLOCK_MONOTONIC), wall = now(CLOCK_REALTIME);
        sleep(36000);
        show(start > 0); show(wall);
        show(now(CLOCK_MONOTONIC) - start); show(now(CLOCK_REALTIME) - wall);
    """
    install(home, "dozer", code=CLOCKS, body=body)
    slept = 36000 * 10**9
    for _ in range(2):
        assert home.run("dozer").out == f"1 {978307200 * 10**9} {slept} {slept} "


def test_waiting_for_ever_ends_at_the_time_limit_and_spinning_on_the_clock_ends_before(home):
    install(home, "sleeper", body="for (;;) sleep(1);")
    assert "plugin_time_limit" in home.fails("--plugin-time-limit=0.2 sleeper")
    install(home, "spinner", body='time_t end = time(0) + 5; while (time(0) < end); say("done");')
    assert home.run("spinner").out == "done"


def test_it_has_no_files_variables_or_entropy(home):
    body = f"""
        extern char **environ;
        unsigned random;
        getentropy(&random, sizeof random);
        show(!fopen("{home / "note.txt"}", "r")); show(!fopen("note.txt", "r"));
        show(!fopen("made", "w")); show(!*environ); show(getchar() == EOF); show(random);
    """
    install(home, "prober", code=CLOCKS, body=body)
    first = home.run("prober", stdin="typed").out
    assert first.startswith("1 1 1 1 1 ") and home.run("prober").out == first


def test_its_output_goes_to_the_log_however_much_there_is(home):
    body = """
        puts("first");
        for (int i = 0; i < 30000; i++) printf("%99d\\n", i);
        fputs("last", stderr);
    """
    install(home, "chatty", body=body)
    for _ in range(2):
        result = home.run("chatty")
        assert result.out == "" and result.err.count("chatty: first") == 1
        assert "bytes left out]" in result.err and result.err.rstrip().endswith("last")


ENDINGS = [
    ("__builtin_trap()", "unreachable"),
    ("exit(3)", "it exited with an error"),
    ("for (;;) malloc(1 << 20)", "plugin_memory_limit"),
    ("ping()", "it overflowed its stack"),
]


@pytest.mark.parametrize(
    ("when", "ending", "reason"),
    [(when, *it) for when in ("starting", "running") for it in ENDINGS]
    + [("running", "for (;;)", "plugin_time_limit")],
)
def test_a_failure_shows_the_output_and_the_stack(home, ending, reason, when):
    code = f"""
        void ping(void);
        void pong(void) {{ ping(); }}
        void ping(void) {{ pong(); }}
        void check_weight(void) {{ fputs("no flux", stderr); {ending}; }}
        void read_recipe(void) {{ check_weight(); }}
    """
    if when == "running":
        install(home, "oven", code=code, body="read_recipe();")
        said = home.fails("--plugin-time-limit=1 oven")
    else:
        code += "__attribute__((constructor)) void start(void) { read_recipe(); }"
        said = home.write({"p.wasm": small("oven", code=code)}).fails("plugin add p.wasm")
    assert reason in said and "no flux" in said and "  check_weight\n  read_recipe\n" in said
    assert len(said.splitlines()) < 20 and ("(those 2, " in said) == ("stack" in reason)


def test_a_large_graph_loads_in_four_gibibytes_of_address_space(repo):
    files = {"base/BUILD": "python_sources()", "base/util.py": ""}
    for folder in range(100):
        files[f"p{folder}/BUILD"] = "python_sources()"
        files |= {f"p{folder}/m{number}.py": "import base.util" for number in range(5)}
    repo.configure(PYTHON).write(files).own_store()
    for flag in ["--no-daemon --no-local-cache", ""]:
        result = repo.sh(f"ulimit -v {4 << 20} && tenon {flag} dependents base/util.py")
        assert sum(line.endswith(".py") for line in result.lines) == 500
        repo.sh("rm -r $TENON_LOCAL_STORE_DIR")
