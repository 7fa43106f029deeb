"""A pytest plugin that shards single tests, and helps to measure coverage."""

import copy
import importlib
import os
import sys
import zlib
from pathlib import Path
from typing import Any

NO_TESTS_COLLECTED = 5


def pytest_addoption(parser: Any) -> None:
    parser.addoption("--tenon-shard", help="k/N: run the tests whose id hashes to k modulo N")
    if "COVERAGE_FILE" in os.environ:
        folder = Path(os.environ["COVERAGE_FILE"]).parent
        folder.mkdir(exist_ok=True)
        (folder / "sandbox").write_text(str(folder.parent))


def pytest_collection() -> None:
    """From version 7, pytest-cov leaves the measuring of child processes to coverage.py."""
    if "pytest_cov" not in sys.modules or "COV_CORE_DATAFILE" in os.environ:
        return
    running = importlib.import_module("coverage").Coverage.current()
    if running and hasattr(running.config, "serialize"):
        config = copy.deepcopy(running.config)
        config.parallel = True
        os.environ.setdefault("COVERAGE_PROCESS_CONFIG", config.serialize())


def pytest_collection_modifyitems(config: Any, items: Any) -> None:
    if config.getoption("tenon_shard"):
        index, count = map(int, config.getoption("tenon_shard").split("/"))
        others = [item for item in items if zlib.crc32(item.nodeid.encode()) % count != index]
        config.hook.pytest_deselected(items=others)
        left_out = set(map(id, others))
        items[:] = [item for item in items if id(item) not in left_out]


def pytest_sessionfinish(session: Any) -> None:
    """A file may have no test in this shard."""
    if session.config.getoption("tenon_shard") and session.exitstatus == NO_TESTS_COLLECTED:
        session.exitstatus = 0
