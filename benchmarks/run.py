"""Measures the ledger beside its baselines, and prints a table of results against targets."""

import argparse
import os
import time
from contextlib import ExitStack, chdir
from tempfile import TemporaryDirectory

from benchmarks.bench import Bench
from benchmarks.rows import ROWS
from tests.support.servers import Postgres


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)} (default: all)")
    parser.add_argument("--only", choices=["SQLite", "PostgreSQL"], help="one database (default: both)")
    parser.add_argument("--quick", action="store_true", help="a twentieth of the events, once: rough figures")
    parser.add_argument("--repeats", type=int, help="runs behind each median (default: 3)")
    parser.add_argument("--large-repeats", type=int, default=1, help="the same, at 2,000,000 events (default: 1)")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}")
    began, repeats = time.monotonic(), options.repeats or (1 if options.quick else 3)
    print("| what | database | measured | target | |\n| --- | --- | --- | --- | --- |")
    with TemporaryDirectory(prefix="ledger-benchmark-") as folder, chdir(folder):
        for name in [options.only] if options.only else ["SQLite", "PostgreSQL"]:
            with ExitStack() as stack:
                url = stack.enter_context(Postgres(wal_megabytes=16)).url if name == "PostgreSQL" else None
                bench = Bench(name, url, repeats, options.large_repeats, 20 if options.quick else 1)
                for row in options.rows or ROWS:
                    ROWS[row](bench)
    print(f"\nThat took {(time.monotonic() - began) / 60:.0f} minutes on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
