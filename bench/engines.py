"""Times Tenon beside other build engines on the same graph of tiny shell steps.

    ./dev bench-engines --ninja ninja --bazel bazel --turbo turbo --vite-task vp

Each package has ten sources and one step, which sums them with the sums of up to three other
packages. A last step sums them all, and every tool must arrive at the same number. The steps
cost almost nothing, so the times are the engines' own. Ninja, which has no sandbox and no
content hashes, is the floor. Bazel is 7.x, and Turborepo starts each step through npm.

Tenon runs twice: from BUILD files, and as `tenon-scripts` on the npm workspace that Turborepo and
Vite Task get, with nothing declared.

Run it with the network cut off: unshare -rn sh -c 'ip link set lo up && ./dev ...'
"""

import argparse
import json
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

SOURCES, LAYERS, GROUP = 10, 5, 50
Graph = dict[str, list[str]]

BAZEL_RULE = """\
def _step(ctx):
    out = ctx.actions.declare_file("out.sum")
    inputs = ctx.files.srcs + ctx.files.deps
    command = "cat %s | cksum >%s" % (" ".join([file.path for file in inputs]), out.path)
    ctx.actions.run_shell(
        inputs = inputs, outputs = [out], command = command, use_default_shell_env = True)
    return [DefaultInfo(files = depset([out]))]

step = rule(_step, attrs = {
    "srcs": attr.label_list(allow_files = True), "deps": attr.label_list()})
"""
BAZEL_OPTIONS = """\
common --noenable_bzlmod
build --host_platform=//:here --platforms=//:here --action_env=LD_LIBRARY_PATH
"""


def make_graph(packages: int) -> Graph:
    rng = random.Random(0)
    graph: Graph = {}
    for index in range(packages):
        start = index - index % GROUP
        lower = range(start, index - index % (GROUP // LAYERS))
        graph[f"p{index}"] = [f"p{n}" for n in sorted(rng.sample(lower, min(3, len(lower))))]
    return graph | {"all": list(graph)}


def command(needs: list[str]) -> str:
    return " ".join(["cat *.txt", *(f"../{name}/out.sum" for name in needs), "| cksum >out.sum"])


def write_tenon(root: Path, graph: Graph) -> None:
    (root / "pants.toml").write_text('[GLOBAL]\nbackend_packages = ["pants.backend.shell"]\n')
    for name, needs in graph.items():
        kind = "package_shell_command" if name == "all" else "shell_command"
        inputs = [":src", *(f"{other}:step" for other in needs)]
        (root / name / "BUILD").write_text(
            'files(name="src", sources=["*.txt"])\n'
            f'{kind}(name="step", command="{command(needs)}", tools=["cat", "cksum"],\n'
            f'    execution_dependencies={inputs}, output_files=["out.sum"])\n'
        )


def write_bazel(root: Path, graph: Graph) -> None:
    (root / "WORKSPACE").touch()
    (root / "BUILD").write_text('platform(name = "here")\n')
    (root / "step.bzl").write_text(BAZEL_RULE)
    (root / ".bazelrc").write_text(BAZEL_OPTIONS)
    for name, needs in graph.items():
        (root / name / "BUILD").write_text(
            'load("//:step.bzl", "step")\n'
            'step(name = "step", srcs = glob(["*.txt"]), visibility = ["//visibility:public"],\n'
            f"    deps = {[f'//{other}:step' for other in needs]})\n"
        )


def write_ninja(root: Path, graph: Graph) -> None:
    lines = ["rule step", "  command = cat $in | cksum >$out"]
    for name, needs in graph.items():
        inputs = [f"{name}/s{n}.txt" for n in range(SOURCES)] + [f"{o}/out.sum" for o in needs]
        lines.append(f"build {name}/out.sum: step {' '.join(inputs)}")
    (root / "build.ninja").write_text("\n".join(lines) + "\n")


def write_workspace(root: Path, graph: Graph) -> None:
    npm = subprocess.check_output(["npm", "--version"], text=True).strip()
    top = {"name": "top", "private": True, "packageManager": f"npm@{npm}", "workspaces": ["*"]}
    (root / "package.json").write_text(json.dumps(top))
    for name, needs in graph.items():
        package = {"name": name, "version": "1.0.0", "scripts": {"build": command(needs)}}
        package["dependencies"] = dict.fromkeys(needs, "*")
        (root / name / "package.json").write_text(json.dumps(package))
    subprocess.run(["npm", "install", "--offline", "--silent"], cwd=root, check=True)


def write_turbo(root: Path, graph: Graph) -> None:
    write_workspace(root, graph)
    tasks = {"build": {"dependsOn": ["^build"], "outputs": ["out.sum"]}}
    (root / "turbo.json").write_text(json.dumps({"tasks": tasks}))


def write_vite_task(root: Path, graph: Graph) -> None:
    """It orders packages only by the `workspace:` protocol, which npm does not install."""
    write_workspace(root, graph)
    for name in graph:
        manifest = root / name / "package.json"
        manifest.write_text(manifest.read_text().replace('"*"', '"workspace:*"'))


@dataclass
class Engine:
    write: Callable[[Path, Graph], None]
    build: str  # each line is for a shell, in which $TOOL and $STORE are set
    result: str
    clean: str
    stop: str = "true"


BAZEL = '"$TOOL" --output_user_root="$STORE"'
ENGINES = {
    "tenon": Engine(
        write_tenon,
        'PANTS_LOCAL_STORE_DIR="$STORE" "$TOOL" package all:step',
        "cat $(find dist -name out.sum)",
        'rm -rf "$STORE" .tenon dist',
        '"$TOOL" daemon stop',
    ),
    "tenon-scripts": Engine(
        write_workspace,
        'PANTS_LOCAL_STORE_DIR="$STORE" "$TOOL" script --name=build ::',
        "cat all/out.sum",
        'rm -rf "$STORE" .tenon */out.sum',
        '"$TOOL" daemon stop',
    ),
    "bazel": Engine(
        write_bazel,
        f"{BAZEL} build //all:step",
        "cat bazel-bin/all/out.sum",
        f"{BAZEL} clean --expunge",
        f"{BAZEL} shutdown",
    ),
    "ninja": Engine(write_ninja, '"$TOOL"', "cat all/out.sum", "rm -f */out.sum .ninja_log"),
    "turbo": Engine(
        write_turbo,
        'TURBO_TELEMETRY_DISABLED=1 "$TOOL" run build --no-update-notifier --output-logs=none',
        "cat all/out.sum",
        "rm -rf .turbo */.turbo */out.sum",
    ),
    "vite-task": Engine(
        write_vite_task,
        '"$TOOL" run --cache --recursive build',
        "cat all/out.sum",
        "rm -rf node_modules/.vite */out.sum",
    ),
}


@dataclass
class Checkout:
    engine: Engine
    tool: str
    root: Path

    def run(self, line: str) -> str:
        env = {**os.environ, "TOOL": self.tool, "STORE": f"{self.root}.store"}
        with tempfile.TemporaryFile("w+") as out:
            code = subprocess.call(line, shell=True, cwd=self.root, env=env, stdout=out, stderr=out)
            out.seek(0)
            if code:
                sys.exit(f"{out.read()[-1500:]}\n`{line}` exited with {code}")
            return out.read()

    def create(self, graph: Graph) -> None:
        for name in graph:
            (self.root / name).mkdir(parents=True)
            for n in range(SOURCES):
                (self.root / name / f"s{n}.txt").write_text(f"{name} {n}\n" * 200)
        ignored = ".tenon dist bazel-* out.sum .turbo node_modules .ninja_log"
        (self.root / ".gitignore").write_text(ignored.replace(" ", "\n"))
        self.engine.write(self.root, graph)
        self.run("git init -q && git add . && git -c user.name=r -c user.email=r@r commit -qm r")


JOBS: dict[str, Callable[[Engine], str]] = {
    "cold": lambda engine: f"{engine.stop} && {engine.clean}",
    "restart": lambda engine: engine.stop,
    "nothing-changed": lambda engine: "true",
    "edit": lambda engine: f"echo edited >>p{GROUP - 1}/s0.txt",
}


def time_job(job: str, checkouts: dict[str, Checkout], runs: int) -> dict[str, float]:
    """Takes turns between the tools, and drops the first round as a warm-up."""
    seconds: dict[str, list[float]] = {name: [] for name in checkouts}
    for _ in range(runs + 1):
        for name, checkout in checkouts.items():
            checkout.run(JOBS[job](checkout.engine))
            start = time.perf_counter()
            checkout.run(checkout.engine.build)
            seconds[name].append(time.perf_counter() - start)
        if len({checkout.run(checkout.engine.result) for checkout in checkouts.values()}) > 1:
            sys.exit(f"{job}: the tools' results differ")
    return {name: round(statistics.median(times[1:]), 4) for name, times in seconds.items()}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name in ENGINES:
        parser.add_argument(f"--{name}", dest=name, metavar="PATH")
    parser.add_argument("--packages", type=int, default=100, help=f"at least {GROUP}")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=JOBS, default=list(JOBS))
    args = parser.parse_args()

    scratch, graph = Path(tempfile.mkdtemp(prefix="engines-")), make_graph(args.packages)
    checkouts = {
        name: Checkout(engine, os.path.abspath(shutil.which(path) or path), scratch / name)
        for name, engine in ENGINES.items()
        if (path := getattr(args, name))
    }
    try:
        for checkout in checkouts.values():
            checkout.create(graph)
        for job in args.only:
            print(
                json.dumps({"job": job, "seconds": time_job(job, checkouts, args.runs)}), flush=True
            )
    finally:
        for checkout in checkouts.values():
            checkout.run(f"{checkout.engine.stop}; chmod -R u+w {scratch}; true")
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main()
