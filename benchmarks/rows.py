"""The measurements, each under the name by which it is run."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import count, cycle
from pathlib import Path
from statistics import median
from typing import Any

import httpx

from benchmarks import stands
from benchmarks.bench import ENVIRONMENT, LEDGER, TINY, Bench, Command, Cost, cost, load, medians, output_of, released
from benchmarks.samples import write_samples
from ledger import Ledger
from tests.support.logbook import hour, start, summary, withdrawal
from tests.support.servers import server

_fresh = count()


def ingest(bench: Bench) -> None:
    floor, peer, shuffled, ours, again = medians(
        bench.repeats,
        lambda: [sys.executable, "-m", "benchmarks.floor", bench.new_db(), load(bench.usual)],
        lambda: [sys.executable, "-m", "benchmarks.peer", bench.new_db(), load(bench.usual)],
        lambda: [LEDGER, "ingest", load(bench.usual, True), "--db", bench.new_db()],
        lambda: bench.ingesting(bench.usual),
        lambda: [LEDGER, "ingest", load(bench.usual), "--db", bench.ingested[bench.usual]],
    )
    bench.ratio("`ingest` over the floor", ours, floor, 3 if bench.name == "SQLite" else 4)
    bench.at_least("`ingest` over the peer's rate", bench.usual / ours.seconds, bench.usual / peer.seconds, 3)
    bench.ratio("shuffled over in order", shuffled, ours, 1.5)
    bench.ratio("sent again over in order", again, ours, 1.5)
    times = [
        output_of(sys.executable, "-m", "benchmarks.reading_back", load(bench.usual)) for _ in range(bench.repeats)
    ]
    bench.ratio("reading back, over the whole `ingest`", Cost(median(map(float, times)), 0), ours, 0.05)


def _scales(bench: Bench, what: str, command: Callable[[int], Command]) -> None:
    usual, large = (partial(command, events) for events in (bench.usual, bench.large))
    before, more, after = medians(bench.large_repeats, usual, large, usual)
    _ten_times(bench, f"`{what}`, {bench.large:,} over {bench.usual:,}", more, (before.seconds + after.seconds) / 2)


def _ten_times(bench: Bench, what: str, more: Cost, seconds: float) -> None:
    times = more.seconds / seconds
    measured = f"{more.seconds:.3g} s / {seconds:.3g} s = {times:.1f}; {more.megabytes:.0f} MB"
    bench.row(what, measured, "≤ 12; < 300 MB", times <= 12 and more.megabytes < 300)


def _exporting(bench: Bench, events: int) -> Command:
    return [LEDGER, "export", "--out", f"export-{events}.jsonl", "--db", bench.filled(events)]


def _restoring(bench: Bench, events: int) -> Command:
    if not os.path.exists(f"export-{events}.jsonl"):
        cost(_exporting(bench, events))
    return [LEDGER, "restore", f"export-{events}.jsonl", "--db", bench.new_db()]


def append(bench: Bench) -> None:
    rounds = [
        [
            float(rate)
            for who in ("peer", "projecting", "ledger")
            for rate in output_of(sys.executable, "-m", "benchmarks.appends", who, bench.new_db()).split()
        ]
        for _ in range(bench.repeats)
    ]
    peer, projecting, new, old = map(median, zip(*rounds, strict=True))
    bench.at_least("one durable append, over the rate of the peer that keeps (n, T)", new, projecting, 1)
    bench.at_least("one durable append, over the bare peer's rate", new, peer, 0.75)
    bench.at_least("the same after 100,000 events of the unit, over none", old, new, 0.9)


def late(bench: Bench) -> None:
    rounds = [output_of(sys.executable, "-m", "benchmarks.late", bench.new_db()).split() for _ in range(bench.repeats)]
    shuffled, in_order = (Cost(median(map(float, seconds)), 0) for seconds in zip(*rounds, strict=True))
    bench.ratio("1000 events of one unit appended singly, shuffled over in order", shuffled, in_order, 3)


def _flat(what: str, most: float, words: Callable[[str, int], Command], bench: Bench) -> None:
    """`words` is given the ledger, and how many events it began with."""

    def on(events: int) -> Command:
        return [LEDGER, *words(bench.filled(events), events), "--db", bench.filled(events)]

    ours, other = medians(3 * bench.repeats, partial(on, bench.large), partial(on, TINY))
    bench.ratio(f"`{what}`, {bench.large:,} over {TINY}", ours, other, most)


def _back(events: int) -> int:
    return events - min(1000, events // 2)


def _since(db: str, events: int) -> Command:
    with Ledger.open(db, read_only=True) as book:
        return [
            "audit",
            "verify",
            "--since",
            f"{_back(events)}:{next(book.log(since=_back(events) - 1, limit=1)).hash}",
        ]


def report(bench: Bench) -> None:
    usual, large = bench.filled(bench.usual), bench.filled(bench.large)
    ours, status, more = medians(
        bench.repeats,
        lambda: [LEDGER, "report", "--db", usual],
        lambda: [LEDGER, "status", "--db", usual],
        lambda: [LEDGER, "report", "--db", large],
    )
    bench.ratio(f"`report` over `status`, at {bench.usual:,}", ours, status, 3)
    bench.ratio(f"`report`, {bench.large:,} over {bench.usual:,}", more, ours, 3)


def weibull(bench: Bench) -> None:
    """On one population of the usual load, or on the file of events and the population in BENCHMARK_LIVES."""
    file, _, population = os.environ.get("BENCHMARK_LIVES", "").rpartition(",")
    db = bench.new_db() if file else bench.filled(bench.usual)
    if file:
        cost([LEDGER, "ingest", file, "--db", db])
    population = population or "dipole"
    cost([LEDGER, "export", "--format", "lifetable", "-p", population, "--out", "lives.csv", "--db", db])
    peer = (
        "import lifelines, pandas; t = pandas.read_csv('lives.csv').query('duration > entry'); "
        "lifelines.WeibullFitter().fit(t.duration, t.event, entry=t.entry if t.entry.any() else None)"
    )
    ours, other = medians(
        3 * bench.repeats, lambda: [LEDGER, "weibull", population, "--db", db], lambda: [sys.executable, "-c", peer]
    )
    bench.ratio(f"`weibull {population}` over lifelines on a CSV", ours, other, 0.8)


def system(bench: Bench) -> None:
    def status() -> Command:
        with Ledger.open(db) as book:
            book.set_system("m", availability=0.96, **next(changes))
        return [LEDGER, "status", "--db", db]

    db, names = bench.new_db(), [f"p{n}" for n in range(20)]
    changes: cycle[dict[str, Any]] = cycle([{"parts": [(name, 475, "0.02y") for name in names]}, {"remove": names}])
    with Ledger.open(db) as book:
        for n, name in enumerate(names):
            book.set_population(name, target_mtbf="4560y", acceleration=(26, 104 + n))
            book.append([summary(n % 4, 8766 * (100 + 15 * n), name)])
    joined, apart = medians(3 * bench.repeats, status, status)
    bench.ratio("`status` with a system of 20 ranged parts, over none", joined, apart, 1.33)
    with Ledger.open(db) as book:
        book.set_system("m", **next(changes), redundant=[(name, "4/5", "10%") for name in names[:5]])
    (spared,) = medians(3 * bench.repeats, lambda: [LEDGER, "status", "--db", db])
    bench.ratio("the same with five redundant parts, over none redundant", spared, joined, 1.5)


def planned(bench: Bench) -> None:
    dbs = [bench.filled(events) for events in (bench.large, TINY)]
    for db in dbs:
        cost([LEDGER, "plan", "dipole", "--good-mtbf", "10y", "--sequential", "--agree", "--db", db])
    ours, other = medians(3 * bench.repeats, *(partial(list, [LEDGER, "status", "--db", db]) for db in dbs))
    bench.ratio(f"`status` under a plan, {bench.large:,} over {TINY}", ours, other, 1.15)
    for db in dbs:
        cost([LEDGER, "population", "set", "dipole", "--no-plan", "--db", db])


def feed(bench: Bench) -> None:
    seconds = 10 / bench.shrink**0.5
    rounds = [[stands.with_readers(bench.new_db(), seconds, n) for n in (0, 100)] for _ in range(bench.repeats)]
    alone, read = (median(one.rate for one in column) for column in zip(*rounds, strict=True))
    bench.at_least("20 stands with 100 readers of the feed, over none", read, alone, 0.8)
    for readers in 1, 100:
        delay = stands.to_a_reader(bench.new_db(), seconds, readers)
        what = f"an event reaches one of {readers} waiting readers, 99% within"
        bench.row(what, f"{delay:.2f} s", "≤ 0.5 s", delay <= 0.5)


def pages(bench: Bench) -> None:
    def seconds(path: str) -> float:
        began = time.perf_counter()
        client.get(path).raise_for_status()
        return time.perf_counter() - began

    paths = ["/status", "/board", "/list?after=M-0005000"]
    with server(bench.filled(bench.usual)) as running, httpx.Client(base_url=running.url, trust_env=False) as client:
        rounds = [list(map(seconds, paths)) for _ in range(20 * bench.repeats)]
    status, *others = (Cost(median(column), 0) for column in zip(*rounds, strict=True))
    for what, one in zip(("the board", "the list of units"), others, strict=True):
        bench.ratio(f"{what} over `/status`, with {bench.usual // 2:,} units", one, status, 2)


def _as_one_population(bench: Bench) -> Path:
    path = Path("one-population.jsonl")
    path.write_text(re.sub('"(quadrupole|sextupole|corrector)"', '"dipole"', load(bench.usual).read_text()))
    return path


def mending(bench: Bench) -> None:
    path, dbs = _as_one_population(bench), []

    def ingesting() -> Command:
        dbs.append(bench.new_db())
        return [LEDGER, "ingest", path, "--db", dbs[-1]]

    ingest, rename = medians(
        bench.repeats,
        ingesting,
        lambda: [LEDGER, "rename", "population", "dipole", "mb", "--reason", "-", "--db", dbs[-1]],
    )
    bench.ratio(f"`rename` of a population of {bench.usual:,} events, over its `ingest`", rename, ingest, 1)
    lines = output_of(sys.executable, "-m", "benchmarks.mending", *(bench.another_db() for _ in range(4))).splitlines()
    rows = "one append after 100 renames", "`record` beside 5,000 doubts elsewhere", "`record` among 5,000 doubts"
    for what, line in zip(rows, lines, strict=True):
        with_them, without = (Cost(float(seconds), 0) for seconds in line.split())
        bench.ratio(f"{what}, over none", with_them, without, 1.2)


def evidence(bench: Bench) -> None:
    four, one = bench.filled(bench.usual), bench.new_db()
    cost([LEDGER, "ingest", _as_one_population(bench), "--db", one])
    for db, where in (four, "in four populations"), (one, "all in one population"):
        status, ours = medians(
            bench.repeats, *(partial(list, [LEDGER, what, "dipole", "--db", db]) for what in ("status", "evidence"))
        )
        bench.ratio(f"`evidence` over `status`, at {bench.usual:,} events {where}", ours, status, 3)


def release(bench: Bench) -> None:
    """Against the last release's own code, from git."""
    old = [*released(), "--db"]
    theirs, ours = medians(
        bench.repeats, lambda: [*old, bench.new_db(), "ingest", load(bench.usual)], lambda: bench.ingesting(bench.usual)
    )
    bench.ratio("`ingest` over the last release's", ours, theirs, 1.15)


def upgrade(bench: Bench) -> None:
    cost([*released(), "--db", db := bench.new_db(), "ingest", load(bench.large)])
    ours, verify = (cost([LEDGER, "--db", db, *words]) for words in (["upgrade"], ["audit", "verify"]))
    measured = (
        f"{ours.seconds:.3g} s / {verify.seconds:.3g} s = {ours.seconds / verify.seconds:.2f}; {ours.megabytes:.0f} MB"
    )
    bench.row(
        "`upgrade` over `audit verify`",
        measured,
        "≤ 1; < 300 MB",
        ours.seconds <= verify.seconds and ours.megabytes < 300,
    )


def restarts(bench: Bench) -> None:
    db, hours, events = bench.new_db(), count(), bench.usual
    with Ledger.open(db) as book:
        book.append(
            event
            for n in range(0, events, 2)
            for event in (start("old", n - events), withdrawal("old", n + 1 - events))
        )

    def restarting(unit: str) -> Command:
        return [LEDGER, "record", "start", unit, "-p", "dipole", "--at", hour(next(hours)).isoformat(), "--db", db]

    def after_stopping_it() -> Command:
        with Ledger.open(db) as book:
            book.append([withdrawal("old", next(hours))])
        return restarting(f"new {next(hours)}")

    old, new = medians(3 * bench.repeats, lambda: restarting("old"), after_stopping_it)
    bench.ratio(f"`record start`, after {events // 2:,} starts of the unit over none", old, new, 1.15)


def samples(bench: Bench) -> None:
    usual, large = (write_samples(Path(f"samples-{rows}.csv"), rows) for rows in (10**6, 10**7 // bench.shrink))
    bare, ours = medians(
        bench.repeats,
        lambda: [sys.executable, "-m", "benchmarks.samples", usual],
        lambda: [LEDGER, "ingest", usual, "-p", "dipole", "--db", bench.new_db()],
    )
    bench.ratio("a million state samples, over a bare reader", ours, bare, 5)
    if bench.shrink == 1:
        (more,) = medians(
            bench.large_repeats, lambda: [LEDGER, "ingest", large, "-p", "dipole", "--db", bench.new_db()]
        )
        _ten_times(bench, "ten million samples, over a million", more, ours.seconds)


def spool(bench: Bench) -> None:
    file = load(events := 10**6 // bench.shrink)
    whole = cost([LEDGER, "ingest", file, "--db", bench.new_db()])
    with server(db := bench.new_db(), LEDGER_TOKEN="secret") as running:
        send = [LEDGER, "send", running.url, "--spool", f"spool-{bench.name}", "--timeout", "1s"]
        running.kill()
        subprocess.run([*send, file], env=ENVIRONMENT, capture_output=True)
        running.start()
        drain = cost(send)
        peak = max(drain.megabytes, running.peak_megabytes)
    with Ledger.open(db) as book:
        assert book.status().seq == events
    speed = whole.seconds / drain.seconds
    measured = f"{whole.seconds:.3g} s / {drain.seconds:.3g} s = {speed:.2f}; {peak:.0f} MB"
    bench.row(
        f"a spool of {events:,} drains, over `ingest`'s speed", measured, "≥ 0.5; < 300 MB", speed >= 0.5 and peak < 300
    )


def startup(bench: Bench) -> None:
    db = bench.filled(TINY)
    status, imports, record, fewer_imports, help, click = medians(
        3 * bench.repeats,
        lambda: [LEDGER, "status", "--db", db],
        lambda: [sys.executable, "-c", "import click, pydantic, sqlalchemy, scipy.special"],
        lambda: [LEDGER, "record", "start", f"R{next(_fresh)}", "-p", "dipole", "--db", db],
        lambda: [sys.executable, "-c", "import click, pydantic, sqlalchemy"],
        lambda: [LEDGER, "--help"],
        lambda: [sys.executable, "-c", "import click"],
    )
    bench.ratio("`status` over importing its four libraries", status, imports, 1.4)
    bench.ratio("`record` over importing click, pydantic and SQLAlchemy", record, fewer_imports, 1.5)
    bench.ratio("`--help` over importing click", help, click, 2)


def http(bench: Bench) -> None:
    seconds = 10 / bench.shrink**0.5
    rounds = [
        (stands.to_a_bare_endpoint(bench.new_db(), seconds), stands.over_http(bench.new_db(), seconds))
        for _ in range(bench.repeats)
    ]
    bare, ours = (median(one.rate for one in column) for column in zip(*rounds, strict=True))
    bench.at_least("20 stands over HTTP, over a bare endpoint's rate", ours, bare, 1)
    _none_lost(bench, "HTTP", max((one for _, one in rounds), key=lambda one: (one.lost + one.refused, one.delay)))


def _none_lost(bench: Bench, route: str, outcome: stands.Outcome) -> None:
    bench.row(f"20 stands, {route}", str(outcome), "none lost or refused", not (outcome.lost or outcome.refused))


ROWS: dict[str, Callable[[Bench], None]] = {
    "ingest": ingest,
    "append": append,
    "late": late,
    "http": http,
    "mqtt": lambda bench: _none_lost(bench, "MQTT", stands.over_mqtt(bench.new_db(), 30 / bench.shrink**0.5)),
    "samples": samples,
    "spool": spool,
    "startup": startup,
    "system": system,
    "planned": planned,
    "feed": feed,
    "pages": pages,
    "weibull": weibull,
    "restarts": restarts,
    "mending": mending,
    "evidence": evidence,
    "release": release,
    "large-ingest": lambda bench: _scales(bench, "ingest", bench.ingesting),
    "export": lambda bench: _scales(bench, "export", partial(_exporting, bench)),
    "restore": lambda bench: _scales(bench, "restore", partial(_restoring, bench)),
    "verify": lambda bench: _scales(
        bench, "audit verify", lambda n: [LEDGER, "audit", "verify", "--db", bench.filled(n)]
    ),
    "verify-since": partial(_flat, "audit verify --since", 1.5, _since),
    "status": partial(_flat, "status", 1.15, lambda *_: ["status"]),
    "at": partial(_flat, "status --at", 1.3, lambda *_: ["status", "--at", "2023-09-01T00:00Z"]),
    "known-at": partial(_flat, "status --known-at", 1.3, lambda _, events: ["status", "--known-at", _back(events)]),
    "doubts": partial(_flat, "doubts", 1.15, lambda *_: ["doubts"]),
    "units": partial(_flat, "units", 1.15, lambda *_: ["units", "--limit", 50]),
    "record": partial(_flat, "record", 1.15, lambda *_: ["record", "start", f"R{next(_fresh)}", "-p", "dipole"]),
    "report": report,
    "upgrade": upgrade,
}
