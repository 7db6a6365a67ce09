"""Measures the ledger beside its baselines, and prints a table of results against targets."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, chdir
from functools import cache
from itertools import count
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks import stands
from benchmarks.load import POPULATIONS, write_load
from benchmarks.samples import write_samples
from ledger import Ledger
from tests.support.logbook import hour, sql, start, withdrawal
from tests.support.release import unpack_release
from tests.support.servers import Postgres, server

USUAL, LARGE, TINY = 200_000, 2_000_000, 200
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
    def __init__(self, name: str, server_url: str | None, repeats: int, large_repeats: int) -> None:
        self.name, self._url, self._repeats, self._large_repeats = name, server_url, repeats, large_repeats
        self._numbers = count()
        self._made: set[str] = set()
        self._ingested: dict[int, str] = {}  # the latest of each size
        self._filled: dict[int, str] = {}

    def new_db(self) -> str:
        # Left in place, those that are done with would be vacuumed in the middle of a later measurement.
        for db in self._made - {*self._ingested.values(), *self._filled.values()}:
            self._made.remove(db)
            if self._url:
                sql(self._url, f"DROP DATABASE {db.rpartition('/')[2]} WITH (FORCE)")
            else:
                os.remove(db)
        name = f"bench{next(self._numbers)}"
        if self._url:
            sql(self._url, f"CREATE DATABASE {name}", "CHECKPOINT")
        db = f"{self._url.rpartition('/')[0]}/{name}" if self._url else f"{name}.db"
        self._made.add(db)
        return db

    def ingesting(self, events: int) -> Command:
        self._ingested[events] = self.new_db()
        return [LEDGER, "ingest", load(events), "--db", self._ingested[events]]

    def filled(self, events: int) -> str:
        if events not in self._filled:
            if events not in self._ingested:
                cost(self.ingesting(events))
            db = self._filled[events] = self._ingested[events]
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

    def ratio(self, what: str, ours: Cost, other: Cost, most: float) -> None:
        times = ours.seconds / other.seconds
        self.row(what, f"{ours.seconds:.3g} s / {other.seconds:.3g} s = {times:.2f}", f"≤ {most}", times <= most)

    def ingest(self) -> None:
        floor, peer, shuffled, ours, again = medians(
            self._repeats,
            lambda: [sys.executable, "-m", "benchmarks.floor", self.new_db(), load(USUAL)],
            lambda: [sys.executable, "-m", "benchmarks.peer", self.new_db(), load(USUAL)],
            lambda: [LEDGER, "ingest", load(USUAL, True), "--db", self.new_db()],
            lambda: self.ingesting(USUAL),
            lambda: [LEDGER, "ingest", load(USUAL), "--db", self._ingested[USUAL]],
        )
        self.ratio("`ingest` over the floor", ours, floor, 4)
        speed = peer.seconds / ours.seconds
        self.row(
            "the peer over `ingest`", f"{peer.seconds:.3g} s / {ours.seconds:.3g} s = {speed:.2f}", "≥ 3", speed >= 3
        )
        self.ratio("shuffled over in order", shuffled, ours, 1.5)
        self.ratio("sent again over in order", again, ours, 1.5)

    def scale(self) -> None:
        def both(what: str, command: Callable[[int], Command]) -> None:
            before, large, after = medians(
                self._large_repeats, lambda: command(USUAL), lambda: command(LARGE), lambda: command(USUAL)
            )
            usual = (before.seconds + after.seconds) / 2
            times = large.seconds / usual
            measured = f"{large.seconds:.3g} s / {usual:.3g} s = {times:.1f}; {large.megabytes:.0f} MB"
            self.row(
                f"`{what}`, 2,000,000 over 200,000", measured, "≤ 12; < 300 MB", times <= 12 and large.megabytes < 300
            )

        both("ingest", self.ingesting)
        both("export", lambda n: [LEDGER, "export", "--out", f"export-{n}.jsonl", "--db", self.filled(n)])
        both("restore", lambda n: [LEDGER, "restore", f"export-{n}.jsonl", "--db", self.new_db()])
        both("audit verify", lambda n: [LEDGER, "audit", "verify", "--db", self.filled(n)])

    def append(self) -> None:
        rounds = [
            [
                float(rate)
                for who in ("peer", "ledger")
                for rate in output_of(sys.executable, "-m", "benchmarks.appends", who, self.new_db()).split()
            ]
            for _ in range(self._repeats)
        ]
        peer, new, old = map(median, zip(*rounds, strict=True))
        self.row(
            "one durable append, over the peer's rate",
            f"{new:,.0f}/s / {peer:,.0f}/s = {new / peer:.2f}",
            "≥ 0.75",
            new >= 0.75 * peer,
        )
        self.row(
            "after 100,000 events of the unit, over none",
            f"{old:,.0f}/s / {new:,.0f}/s = {old / new:.2f}",
            "1 ± 0.1",
            abs(old / new - 1) <= 0.1,
        )

    def answers(self) -> None:
        large, tiny, numbers = self.filled(LARGE), self.filled(TINY), count()
        for what, most, command in [
            ("status", 1.15, lambda _: ["status"]),
            ("status --at", 1.3, lambda _: ["status", "--at", "2023-09-01T00:00Z"]),
            ("status --known-at", 1.3, lambda events: ["status", "--known-at", events - min(1000, events // 2)]),
            ("doubts", 1.15, lambda _: ["doubts"]),
            ("record", 1.15, lambda _: ["record", "start", f"R{next(numbers)}", "-p", "dipole"]),
        ]:
            ours, other = medians(
                3 * self._repeats,
                lambda command=command: [LEDGER, *command(LARGE), "--db", large],  # type: ignore[misc]
                lambda command=command: [LEDGER, *command(TINY), "--db", tiny],  # type: ignore[misc]
            )
            self.ratio(f"`{what}`, 2,000,000 over 200", ours, other, most)
        usual = self.filled(USUAL)
        reports = medians(
            self._large_repeats, lambda: [LEDGER, "report", "--db", large], lambda: [LEDGER, "report", "--db", usual]
        )
        self.ratio("`report`, 2,000,000 over 200,000", reports[0], reports[1], 3)

    def release(self) -> None:
        """Against the last release's own code, from git."""
        old = [*released(), "--db"]
        theirs, ours = medians(
            self._repeats, lambda: [*old, self.new_db(), "ingest", load(USUAL)], lambda: self.ingesting(USUAL)
        )
        self.ratio("`ingest` over the last release's", ours, theirs, 1.15)
        cost([*old, db := self.new_db(), "ingest", load(LARGE)])
        upgrade, verify = (cost([LEDGER, "--db", db, *words]) for words in (["upgrade"], ["audit", "verify"]))
        measured = f"{upgrade.seconds:.3g} s / {verify.seconds:.3g} s = {upgrade.seconds / verify.seconds:.2f}"
        met = upgrade.seconds <= verify.seconds and upgrade.megabytes < 300
        self.row("`upgrade` over `audit verify`", f"{measured}; {upgrade.megabytes:.0f} MB", "≤ 1; < 300 MB", met)

    def restarts(self) -> None:
        db, hours = self.new_db(), count()
        with Ledger.open(db) as book:
            book.append(
                event
                for n in range(USUAL // 2)
                for event in (start("old", 2 * n - USUAL), withdrawal("old", 2 * n + 1 - USUAL))
            )

        def restarting(unit: str) -> Command:
            return [LEDGER, "record", "start", unit, "-p", "dipole", "--at", hour(next(hours)).isoformat(), "--db", db]

        def after_stopping_it() -> Command:
            with Ledger.open(db) as book:
                book.append([withdrawal("old", next(hours))])
            return restarting(f"new {next(hours)}")

        old, new = medians(3 * self._repeats, lambda: restarting("old"), after_stopping_it)
        self.ratio("`record start`, after 100,000 starts of the unit over none", old, new, 1.15)

    def samples(self) -> None:
        usual, large = (write_samples(Path(f"samples-{rows}.csv"), rows) for rows in (10**6, 10**7))
        bare, ours = medians(
            self._repeats,
            lambda: [sys.executable, "-m", "benchmarks.samples", usual],
            lambda: [LEDGER, "ingest", usual, "-p", "dipole", "--db", self.new_db()],
        )
        self.ratio("a million state samples, over a bare reader", ours, bare, 5)
        (more,) = medians(self._large_repeats, lambda: [LEDGER, "ingest", large, "-p", "dipole", "--db", self.new_db()])
        times = more.seconds / ours.seconds
        measured = f"{more.seconds:.3g} s / {ours.seconds:.3g} s = {times:.1f}; {more.megabytes:.0f} MB"
        self.row(
            "ten million samples, over a million", measured, "≤ 12; < 300 MB", times <= 12 and more.megabytes < 300
        )

    def spool(self) -> None:
        file = load(10**6)
        ingest = cost([LEDGER, "ingest", file, "--db", self.new_db()])
        with server(db := self.new_db(), LEDGER_TOKEN="secret") as running:
            send = [LEDGER, "send", running.url, "--spool", f"spool-{self.name}", "--timeout", "1s"]
            running.kill()
            subprocess.run([*send, file], env=ENVIRONMENT, capture_output=True)
            running.start()
            drain = cost(send)
            peak = max(drain.megabytes, running.peak_megabytes)
        with Ledger.open(db) as book:
            assert book.status().seq == 10**6
        speed = ingest.seconds / drain.seconds
        measured = f"{ingest.seconds:.3g} s / {drain.seconds:.3g} s = {speed:.2f}; {peak:.0f} MB"
        self.row(
            "a spool of a million drains, over `ingest`'s speed",
            measured,
            "≥ 0.5; < 300 MB",
            speed >= 0.5 and peak < 300,
        )

    def startup(self) -> None:
        db = self.filled(TINY)
        status, imports, help, click = medians(
            3 * self._repeats,
            lambda: [LEDGER, "status", "--db", db],
            lambda: [sys.executable, "-c", "import click, pydantic, sqlalchemy, scipy.special"],
            lambda: [LEDGER, "--help"],
            lambda: [sys.executable, "-c", "import click"],
        )
        self.ratio("`status` over importing its four libraries", status, imports, 1.4)
        if not self._url:
            self.ratio("`--help` over importing click", help, click, 2)

    def streams(self) -> None:
        for what, run in ("HTTP", stands.over_http), ("MQTT", stands.over_mqtt):
            outcome = run(self.new_db(), 60)
            self.row(
                f"20 stands for a minute, {what}", outcome, "none lost or refused", "; 0 lost and 0 refused" in outcome
            )


def main() -> None:
    parts = ["ingest", "append", "startup", "scale", "answers", "restarts", "samples", "spool", "release", "streams"]
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)} (default: all)")
    parser.add_argument("--only", choices=["SQLite", "PostgreSQL"], help="one database (default: both)")
    parser.add_argument("--repeats", type=int, default=5, help="runs behind each median (default: 5)")
    parser.add_argument("--large-repeats", type=int, default=3, help="the same, at 2,000,000 events (default: 3)")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    began = time.monotonic()
    print("| what | database | measured | target | |\n| --- | --- | --- | --- | --- |")
    with TemporaryDirectory(prefix="ledger-benchmark-") as folder, chdir(folder):
        for name in [options.only] if options.only else ["SQLite", "PostgreSQL"]:
            with ExitStack() as stack:
                url = stack.enter_context(Postgres(wal_megabytes=16)).url if name == "PostgreSQL" else None
                bench = Bench(name, url, options.repeats, options.large_repeats)
                for part in options.parts or parts:
                    getattr(bench, part)()
    print(f"\nThat took {(time.monotonic() - began) / 60:.0f} minutes on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
