"""A pytest plugin that lists a project's test files, or runs some without a look at the others."""

import json
import os
import sys
from pathlib import Path
from typing import Any, Generator, List, Optional

import pytest
import tenon_siblings

SANDBOX = Path(sys.prefix).parent
OWN = SANDBOX / ".tenon"
ORDER = json.loads((OWN / "order.json").read_text("utf-8"))

# The files to run, or none when it lists them.
WANTED = [SANDBOX / spec.partition("::")[0] for spec in ORDER["wanted"]]
OTHER_PROJECTS = [SANDBOX / directory for directory in ORDER["other_projects"]]
FOUND: List[str] = []
COLLECTS_ALL = tenon_siblings.FLAG in sys.argv

# As under `python -m pytest`, but after all else.
sys.path.append(os.getcwd())


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: Any) -> None:
    """A cache outside the sandbox would make each run depend on the last."""
    early_config._inicache["cache_dir"] = str(OWN / "cache")
    if COLLECTS_ALL:
        early_config.pluginmanager.register(tenon_siblings.SecondRun(WANTED[0]))
    elif len(WANTED) == 1 and "::" not in ORDER["wanted"][0]:
        early_config.pluginmanager.register(tenon_siblings.FirstRun(early_config))


def pytest_addoption(parser: Any) -> None:
    parser.addoption(tenon_siblings.FLAG, action="store_true", help="for Tenon's own use")


def pytest_configure(config: Any) -> None:
    """`addopts` may name more paths."""
    if WANTED:
        config.args = [f"{SANDBOX}/{spec}" for spec in ORDER["wanted"]]


def is_ignored(path: Path) -> Optional[bool]:
    if WANTED and not COLLECTS_ALL:
        is_on_the_way = any(path == it or path in it.parents for it in WANTED)
        return None if is_on_the_way or path.name == "__init__.py" else True
    return True if path in OTHER_PROJECTS or path == OWN else None


def is_test_module(collector: Any) -> bool:
    path = Path(str(collector.fspath))
    patterns = collector.config.getini("python_files")
    return any(path.match(pattern) for pattern in patterns)


if int(pytest.__version__.split(".")[0]) >= 7:

    @pytest.hookimpl(tryfirst=True)
    def pytest_ignore_collect(collection_path: Path) -> Optional[bool]:
        return is_ignored(collection_path)

else:

    @pytest.hookimpl(tryfirst=True, specname="pytest_ignore_collect")
    def pytest_ignore_collect_before_7(path: Any) -> Optional[bool]:
        return is_ignored(Path(str(path)))


@pytest.hookimpl(hookwrapper=True)
def pytest_collect_file() -> Generator[None, Any, None]:
    """pytest takes any file that is named for a test module, even one that has only doctests."""
    collectors = (yield).get_result()
    if WANTED and len(collectors) > 1:
        collectors[:] = [
            it for it in collectors if type(it) is not pytest.Module or is_test_module(it)
        ]


@pytest.hookimpl(tryfirst=True)
def pytest_make_collect_report(collector: Any) -> Any:
    """Notes a file without importing it."""
    if WANTED or not isinstance(collector, pytest.File) or isinstance(collector, pytest.Package):
        return None
    from _pytest.reports import CollectReport

    FOUND.append(os.path.relpath(str(collector.fspath), SANDBOX))
    return CollectReport(collector.nodeid, "passed", None, [])


def has_coverage_limit(config: Any) -> bool:
    """Only all the files together can reach such a limit."""
    measurer = config.pluginmanager.get_plugin("_cov")
    return bool(measurer and getattr(measurer.options, "cov_fail_under", None))


def pytest_collection_finish(session: Any) -> None:
    if not WANTED:
        found = {"files": FOUND, "must_share": has_coverage_limit(session.config)}
        print(f"\ntenon-found:{json.dumps(found)}")
