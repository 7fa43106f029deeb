"""Runs its first argument: a module, a `module:function`, or the path of a file."""

import functools
import importlib
import runpy
import sys


def main() -> None:
    del sys.path[0], sys.argv[0]
    module, _, function = sys.argv[0].partition(":")
    if module.startswith("/"):
        runpy.run_path(sys.argv[0], run_name="__main__")
    elif function:
        entry = functools.reduce(getattr, function.split("."), importlib.import_module(module))
        sys.exit(entry() if callable(entry) else f"{sys.argv[0]} is not a function")
    else:
        runpy.run_module(module, run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
