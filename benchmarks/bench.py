"""Timing whole processes, and the ledgers that they are timed on."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import cache
from itertools import count
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.load import POPULATIONS, write_load
from ledger import Ledger
from tests.support.logbook import sql
from tests.support.release import unpack_release

TINY = 200
LEDGER = str(Path(sys.executable).with_name("ledger"))
# Bytecode is kept, as it is for any installed package, the baselines among them.
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("LEDGER_", "PYTHONDONTWRITEBYTECODE"))
}
ENVIRONMENT["LEDGER_TOKEN"] = "secret"
ENVIRONMENT["PYTHONPATH"] = str(Path(__file__).parent.parent)
# A child's peak memory starts from its parent's, so a small process stands in between.
MEASURE = """if True:
    import os, sys, time
    began = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
    print(f"\\n{time.perf_counter() - began} {usage.ru_maxrss * 1024 / 1e6}")
    sys.exit(status != 0)
"""
Command = Sequence[object]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def output_of(*command: object) -> str:
    done = subprocess.run([*map(str, command)], env=ENVIRONMENT, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def cost(command: Command) -> Cost:
    return Cost(*map(float, output_of(sys.executable, "-S", "-c", MEASURE, *command).splitlines()[-1].split()))


def medians(repeats: int, *commands: Callable[[], Command]) -> list[Cost]:
    """The commands take turns, so that a slow spell of the machine falls on all alike."""
    rounds = [[cost(command()) for command in commands] for _ in range(repeats)]
    return [
        Cost(median(c.seconds for c in costs), max(c.megabytes for c in costs)) for costs in zip(*rounds, strict=True)
    ]


@cache
def load(events: int, shuffled: bool = False) -> Path:
    return write_load(Path(f"load-{events}-{shuffled}.jsonl"), events, shuffled=shuffled)


@cache
def released() -> Command:
    folder = Path("release").absolute()
    unpack_release(folder)
    return [
        sys.executable,
        "-c",
        f"import sys; sys.path.insert(0, {str(folder)!r}); from ledger.cli import main; main()",
    ]


class Bench:
    """One database, the ledgers that have been made on it, and how large and how often to measure."""

    def __init__(self, name: str, server_url: str | None, repeats: int, large_repeats: int, shrink: int) -> None:
        self.name, self._url, self.repeats, self.large_repeats = name, server_url, repeats, large_repeats
        self.shrink, self.usual, self.large = shrink, 200_000 // shrink, 2_000_000 // shrink
        self._numbers = count()
        self._made: set[str] = set()
        self.ingested: dict[int, str] = {}  # the latest of each size
        self._filled: dict[int, str] = {}

    def new_db(self) -> str:
        # Left in place, those that are done with would be vacuumed in the middle of a later measurement.
        for db in self._made - {*self.ingested.values(), *self._filled.values()}:
            self._made.remove(db)
            if self._url:
                sql(self._url, f"DROP DATABASE {db.rpartition('/')[2]} WITH (FORCE)")
            else:
                os.remove(db)
        return self.another_db()

    def another_db(self) -> str:
        """Without dropping those that were made before."""
        name = f"bench{next(self._numbers)}"
        if self._url:
            sql(self._url, f"CREATE DATABASE {name}", "CHECKPOINT")
        db = f"{self._url.rpartition('/')[0]}/{name}" if self._url else f"{name}.db"
        self._made.add(db)
        return db

    def ingesting(self, events: int) -> Command:
        self.ingested[events] = self.new_db()
        return [LEDGER, "ingest", load(events), "--db", self.ingested[events]]

    def filled(self, events: int) -> str:
        if events not in self._filled:
            if events not in self.ingested:
                cost(self.ingesting(events))
            db = self._filled[events] = self.ingested[events]
            with Ledger.open(db) as book:
                for population in POPULATIONS:
                    book.set_population(population, target_mtbf="5y", acceleration={"hot": 2})
            if self._url:
                sql(db, "VACUUM ANALYZE", "CHECKPOINT")
        return self._filled[events]

    def row(self, what: str, measured: str, target: str = "", met: bool | None = None) -> None:
        print(
            f"| {what} | {self.name} | {measured} | {target} | {'' if met is None else 'met' if met else 'missed'} |",
            flush=True,
        )

    def at_least(self, what: str, ours: float, other: float, least: float, unit: str = "/s") -> None:
        self.row(
            what, f"{ours:,.0f}{unit} / {other:,.0f}{unit} = {ours / other:.2f}", f"≥ {least}", ours >= least * other
        )

    def ratio(self, what: str, ours: Cost, other: Cost, most: float) -> None:
        times = ours.seconds / other.seconds
        measured = f"{ours.seconds:.3g} s / {other.seconds:.3g} s = {times:.{2 if times > 0.1 else 3}f}"
        self.row(what, measured, f"≤ {most}", times <= most)
