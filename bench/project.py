"""Times Tenon beside a real project's own command, in a checkout that needs no configuration.

./dev bench-project CHECKOUT 'test --force ::' 'VENV/bin/pytest'
./dev bench-project CHECKOUT 'test ::' 'VENV/bin/pytest' --edit src/shop/cart.py
"""

import argparse
import json
import tempfile
from pathlib import Path

from race import Job, Repo, family_mb, time_job


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tenon", type=Path)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("args", help="for Tenon")
    parser.add_argument("own", help="the project's own command, for a shell")
    parser.add_argument("--edit", metavar="FILE", help="edited before each run, and then restored")
    parser.add_argument("--store", type=Path, help="one with the packages, to run with no network")
    parser.add_argument("--runs", type=int, default=5)
    args = parser.parse_args()

    tenon = args.tenon.resolve()
    original = (args.checkout / args.edit).read_bytes() if args.edit else None
    with tempfile.TemporaryDirectory(prefix="project-") as store:
        repo = Repo(args.checkout.resolve(), args.store or Path(store))
        job = Job(args.args, True, args.args, " passed", args.own, same_output=False)
        if args.edit:
            job.before = lambda repo: repo.edit(args.edit)
        try:
            lines = {"tenon": (repo, f"{tenon} {args.args}"), "own": (repo, args.own)}
            seconds = time_job(job, lines, args.runs)
            daemon = repo.daemon()
            print(json.dumps({"seconds": seconds, "daemon_mb": daemon and family_mb(daemon)}))
        finally:
            repo.run(f"{tenon} daemon stop", "")
            if original is not None:
                (args.checkout / args.edit).write_bytes(original)


if __name__ == "__main__":
    main()
