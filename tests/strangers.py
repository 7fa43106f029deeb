"""Drives tests/probe as an installed plugin."""

import json
import shlex

from support import variant

PYTHON = "/usr/bin/python3"


class Stranger:
    def __init__(self, repo, probe, name="probe-a"):
        self.repo, self.name = repo, name
        repo.write({f"{name}.wasm": variant(probe, name)}).run(f"plugin add {name}.wasm")

    def grant(self, *capabilities):
        self.repo.run(f"plugin grant {self.name}", *capabilities)
        return self

    def does(self, *order):
        return json.loads(self.repo.run(f"{self.name} --", json.dumps(order)).out)

    def fails(self, *order, flags=""):
        return self.repo.fails(f"{flags} {self.name} --", json.dumps(order))

    def runs(self, script, **more):
        """What the script printed, or `None` if it failed."""
        code, printed, _ = self.does(
            "run", {"argv": ["/bin/sh", "-c", script], "cache": "never", **more}
        )
        return None if code else printed

    def connects(self, family, address, **more):
        code = f"import socket; socket.socket(socket.{family}).connect({address!r})"
        return self.runs(f"{PYTHON} -c {shlex.quote(code)}", **more) is not None

    def tree(self, path, content="new"):
        return self.does(
            "trees.build", [{"path": path, "file": self.does("trees.put-blob", content)}]
        )


FILES = {
    "tenon.toml": "",
    ".gitignore": "hidden.txt\n",
    "hidden.txt": "secret\n",
    "docs/a.txt": "a\n",
    "docs/deep/b.txt": "b\n",
    "src/c.txt": "c\n",
}


class Viewer(Stranger):
    def __init__(self, repo, probe, *grants):
        repo.env["TENON_LOCAL_EXECUTION_ROOT_DIR"] = str(repo.root.parent / "sandboxes")
        super().__init__(repo.write(FILES), probe, "viewer")
        self.grant("process", *grants)

    def order(self, script, view=("",), **more):
        process = {"description": "look", "argv": ["/bin/sh", "-c", script], "view": view}
        return process | {"env": {"PATH": "/usr/bin:/bin"}, "cache": "always", **more}

    def sees(self, script, flags="", **more):
        """What the script prints, when a rule runs it."""
        order = ["rules.call", "relay", ["run", self.order(script, **more)]]
        self.last = self.repo.run(f"--stats-log {flags} viewer --", json.dumps(order))
        return json.loads(self.last.out)[1]

    @property
    def ran(self):
        return self.last.count("run")

    @property
    def folders(self):
        return list(self.repo.root.parent.glob("sandboxes/tenon-views-*/*"))
