"""The repository that the fuzzer starts from, and the random changes that it makes.

Each change is one line of shell that works in any state, so any of them can be left out of a
sequence. What lies outside the repository is in the folder above it.
"""

import random
import shlex
from collections.abc import Callable

FOLDERS = ["app", "lib", "util"]
MODULES = ["one", "two", "three"]
DATA = ["a.txt", "b.txt", "link.txt"]

# Machine and variables are no part of a commit, so a change to one starts a new comparison.
COMMIT = "git add -A && git commit -qm step --allow-empty"

SET_UP = (
    "mkdir ../first ../second && echo 0 >../outside && echo 'export WORD=0' >../variables"
    " && printf '#!/bin/sh\\necho 0\\n' >../second/gauge && chmod +x ../second/gauge"
    f" && git init -q . && {COMMIT}"
)

# Runs before each command, in its shell.
PRELUDE = (
    ". ../variables; up=${PWD%/*}; export OUTSIDE=$up/outside PATH=$up/first:$up/second:$PATH"
    " TENON_LOCAL_STORE_DIR=$up/store"
)


def configuration(more: str = "") -> str:
    backends = ["python", "shell", "experimental.visibility"]
    return (
        f"[GLOBAL]\nbackend_packages = {[f'pants.backend.{it}' for it in backends]}\n"
        'build_file_prelude_globs = ["macros.py"]\n'
        '[python]\ninterpreter_constraints = ["==3.11.*"]\n'
        f"[visibility]\nenforce = false\n{more}"
    )


def macros(word: str) -> str:
    """Each test prints a sum of all that it can see."""
    files = 'find .. -name "*.py" -o -name "*.txt" | sort | xargs -r cat'
    rest = f"gauge; cat $OUTSIDE; ulimit -Sn; nice; echo $WORD $SETTING {word}"
    return (
        "def probe(folder, dependencies):\n"
        "    test_shell_command(\n"
        '        name="probe",\n'
        f"        command='echo ' + folder + ':probe saw $( ({files}; {rest}) | cksum)',\n"
        '        tools=["cat", "cksum", "find", "gauge", "nice", "sort", "xargs"],\n'
        '        extra_env_vars=["OUTSIDE", "WORD"],\n'
        "        execution_dependencies=dependencies,\n"
        "    )\n"
    )


def build_file(folder: str, sources: str, data: str, others: list[str], rule: str) -> str:
    dependencies = [":code", ":data", *(f"{other}:data" for other in others)]
    return (
        f'python_sources(name="code", sources=["{sources}"])\n'
        f'files(name="data", sources=["{data}"])\n'
        f'probe("{folder}", {dependencies})\n'
        f'__dependents_rules__(("*", {rule}"*"))\n'
    )


def starting_files() -> dict[str, str]:
    files = {"pants.toml": configuration(), "macros.py": macros("0")}
    for folder in FOLDERS:
        files[f"{folder}/BUILD"] = build_file(folder, "*.py", "*.txt", [], "")
        files[f"{folder}/one.py"] = "from util import two\n"
        files[f"{folder}/two.py"] = f"NAME = {folder!r}\n"
        files[f"{folder}/a.txt"] = f"{folder}\n"
    return files


def write(path: str, text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace("\n", "\\n")
    return f"printf %b {shlex.quote(escaped)} >{path}"


def any_file(dice: random.Random) -> str:
    names = [*DATA, *(f"{module}.py" for module in MODULES)]
    return f"{dice.choice(FOLDERS)}/{dice.choice(names)}"


def edit_module(dice: random.Random) -> str:
    imports = [
        f"from {dice.choice(FOLDERS)} import {dice.choice(MODULES)}\n"
        for _ in range(dice.randrange(3))
    ]
    path = f"{dice.choice(FOLDERS)}/{dice.choice(MODULES)}.py"
    return write(path, "".join(imports) + f"N = {dice.randrange(3)}\n")


def edit_data(dice: random.Random) -> str:
    path = f"{dice.choice(FOLDERS)}/{dice.choice(DATA)}"
    # Each content has its own time, since git may miss an edit that keeps both size and time.
    digit = dice.randrange(3)
    return f"(echo {digit} >{path} && touch -d @100000000{digit} {path}) || true"


def remove_file(dice: random.Random) -> str:
    return f"rm -f {any_file(dice)}"


def move_file(dice: random.Random) -> str:
    source = any_file(dice)
    return f"mv {source} {dice.choice(FOLDERS)}/ 2>/dev/null || true"


def make_link(dice: random.Random) -> str:
    return (
        f"ln -sfn ../{dice.choice(FOLDERS)}/{dice.choice(DATA[:2])} {dice.choice(FOLDERS)}/link.txt"
    )


def edit_build_file(dice: random.Random) -> str:
    folder = dice.choice(FOLDERS)
    others = dice.sample([it for it in FOLDERS if it != folder], dice.randrange(3))
    rule = dice.choice(["", f'"!//{dice.choice(FOLDERS)}/**", '])
    sources, data = (
        dice.choice(["*.py", "*.py", "t*.py"]),
        dice.choice(["*.txt", "*.txt", "a*.txt"]),
    )
    return write(f"{folder}/BUILD", build_file(folder, sources, data, others, rule))


def edit_macro(dice: random.Random) -> str:
    return write("macros.py", macros(str(dice.randrange(3))))


def edit_options(dice: random.Random) -> str:
    more = [
        "",
        "[python-infer]\nimports = false\n",
        f'[test]\nextra_env_vars = ["SETTING={dice.randrange(3)}"]\n',
        '[source]\nroot_patterns = ["/", "/lib"]\n',
    ]
    return write("pants.toml", configuration(dice.choice(more)))


def edit_variable(dice: random.Random) -> str:
    return f"echo 'export WORD={dice.randrange(3)}' >../variables && {COMMIT}"


def edit_program(dice: random.Random) -> str:
    path = f"../{dice.choice(['first', 'second'])}/gauge"
    script = write(path, f"#!/bin/sh\necho {dice.randrange(3)}\n")
    installed = f"{script} && chmod +x {path} && touch -d @1000000000 {path}"
    return f"{dice.choice([installed, installed, 'rm -f ../first/gauge'])} && {COMMIT}"


def edit_outside(dice: random.Random) -> str:
    return f"echo {dice.randrange(3)} >../outside && {COMMIT}"


def damage_store(dice: random.Random) -> str:
    area, prefix = dice.choice(["actions", "blobs", "graphs"]), f"{dice.randrange(16):x}"
    harm = dice.choice(["-delete", '-exec sh -c \'rm -f "$0"; echo x >"$0"\' {} \\;'])
    return f"find ../store/*/{area} -type f -name '{prefix}*' {harm} 2>/dev/null || true"


def interrupt(dice: random.Random) -> str:
    kill = "kill -9 $(cat .tenon/daemon.pid) 2>/dev/null"
    # The daemon has just answered, so the id in the file is its own.
    start = f"{PRELUDE}; tenon list :: >/dev/null 2>&1"
    during = f"tenon test --force :: >/dev/null 2>&1 & sleep 0.0{dice.randrange(4)}"
    return dice.choice(
        ["tenon daemon stop", f"{start}; {kill}; true", f"{start}; {during}; {kill}; wait"]
    )


def start_daemon_elsewhere(dice: random.Random) -> str:
    """The commands that follow find a daemon that began in another context than theirs."""
    home = (
        "mkdir -p ../home/.config/git && echo '*.txt' >../home/.config/git/ignore"
        " && export XDG_CACHE_HOME=${XDG_CACHE_HOME:-~/.cache} HOME=$up/home"
    )
    differences = [
        home,
        "ulimit -Sn 256",
        "ulimit -n 512",
        "renice -n 3 $BASHPID",
        "export WORD=elsewhere OUTSIDE=/dev/null",
        "umask 077",
        "trap '' INT HUP",
    ]
    context = "; ".join(dice.sample(differences, dice.randint(1, 3)))
    start = f"{PRELUDE}; {context}; cd {dice.choice(['.', *FOLDERS])}; tenon list //::"
    return f"tenon daemon stop; ({start}) >/dev/null 2>&1"


def commit(_: random.Random) -> str:
    return COMMIT


WEIGHTS: dict[Callable[[random.Random], str], int] = {
    edit_module: 6,
    edit_data: 4,
    start_daemon_elsewhere: 2,
    remove_file: 2,
    move_file: 2,
    make_link: 2,
    edit_build_file: 4,
    edit_macro: 1,
    edit_options: 2,
    edit_variable: 1,
    edit_program: 2,
    edit_outside: 1,
    damage_store: 1,
    interrupt: 1,
    commit: 6,
}


def changes(seed: int, count: int) -> list[str]:
    dice = random.Random(seed)
    return [make(dice) for make in dice.choices(list(WEIGHTS), list(WEIGHTS.values()), k=count)]
