"""A pytest plugin for a file whose tests use a submodule that only another test file imports.

The project's own run imports every file before any test starts. So where nothing else went wrong,
pytest starts again, collects them all, and runs the tests of this one.
"""

import glob
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, Dict, Generator, List

import pytest

FLAG = "--tenon-collect-all"


def variables_now() -> Dict[bytes, bytes]:
    """Asks for none, so that the result depends on no more of them."""
    data = vars(os.environ)["_data"]
    variables = dict(dict.items(data))
    if hasattr(data, "folder"):
        variables[b"TENON_VARIABLES"] = data.folder
    return variables


def lacks_submodule(error: BaseException) -> bool:
    owner = getattr(error, "obj", None) if isinstance(error, AttributeError) else None
    return isinstance(owner, ModuleType) and "__path__" in vars(owner)


class FirstRun:
    def __init__(self, config: Any) -> None:
        self.argv = [sys.executable, sys.argv[0], FLAG, *config.invocation_params.args]
        self.folder = os.getcwd()
        self.variables = variables_now()
        self.excused = 0
        self.starts_again = False

    def pytest_exception_interact(self, call: Any) -> None:
        self.excused += lacks_submodule(call.excinfo.value)

    def pytest_sessionfinish(self, session: Any) -> None:
        self.starts_again = 0 < self.excused == session.testsfailed

    @pytest.hookimpl(hookwrapper=True)
    def pytest_cmdline_main(self) -> Generator[None, Any, None]:
        yield
        if self.starts_again:
            print("\nAnother test file may import what is missing. With all collected:", flush=True)
            os.chdir(self.folder)
            os.execve(sys.executable, self.argv, self.variables)


class SecondRun:
    def __init__(self, wanted: Path) -> None:
        self.wanted = wanted

    @pytest.hookimpl(trylast=True)
    def pytest_configure(self, config: Any) -> None:
        patterns = config.getini("testpaths")
        config.args = [it for each in patterns for it in sorted(glob.glob(each, recursive=True))]
        config.args = config.args or ["."]

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(self, items: List[Any]) -> None:
        items[:] = [it for it in items if Path(str(it.fspath)) == self.wanted]
        if not items:
            raise pytest.UsageError(f"the project's own run takes no test from {self.wanted.name}")
