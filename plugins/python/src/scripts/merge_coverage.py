"""Merges the coverage of many sandboxes, and makes the reports that order.json asks for."""

import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

import coverage

HERE = Path(__file__).parent
OUT = Path(".coverage-reports")
TOO_LOW = 2


def add(merged: Any, folder: Path) -> None:
    """Each sandbox has its own path, so the names are made relative to that."""
    data = coverage.CoverageData(str(folder / "data"))
    data.read()
    sandbox = (folder / "sandbox").read_text()
    for measured in sorted(data.measured_files()):
        path = os.path.relpath(os.path.join(sandbox, measured), sandbox)
        if path.startswith(("../", ".venv/")) or not os.path.exists(path):
            continue
        if data.has_arcs():
            merged.add_arcs({path: dict.fromkeys(data.arcs(measured))})
        else:
            merged.add_lines({path: dict.fromkeys(data.lines(measured))})
        merged.touch_file(path, data.file_tracer(measured))


def main() -> None:
    order = json.loads((HERE / "order.json").read_text())
    merged = coverage.CoverageData(".coverage")
    for data in sorted(HERE.glob("*/data")):
        add(merged, data.parent)

    reporter = coverage.Coverage(data_file=".coverage", config_file=order["config"] or False)
    reporter.set_option("run:relative_files", True)
    # The files that no test reached have not been through the filter of a run.
    omitted = [
        pattern
        for step in ("run", "report")
        for pattern in reporter.get_option(step + ":omit") or []
    ]
    reporter.set_option("report:omit", omitted)
    for path in order["unmeasured"]:
        merged.touch_file(path)
    reporter.load()
    OUT.mkdir()
    with open(os.devnull, "w") as nowhere:
        percent = reporter.report(file=sys.stdout if "console" in order["reports"] else nowhere)
    for kind in order["reports"]:
        if kind == "html":
            reporter.html_report(directory=str(OUT / "htmlcov"))
        elif kind == "raw":
            shutil.copy(".coverage", OUT)
        elif kind != "console":
            getattr(reporter, kind + "_report")(outfile=str(OUT / ("coverage." + kind)))

    least = order["fail_under"]
    least = reporter.get_option("report:fail_under") if least is None else least
    if coverage.results.should_fail_under(percent, least, reporter.get_option("report:precision")):
        print(f"The coverage is {percent:.2f}%, and fail_under is {least:g}%.", file=sys.stderr)
        sys.exit(TOO_LOW)


main()
