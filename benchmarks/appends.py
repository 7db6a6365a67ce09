"""Durable appends, one at a time. Arguments: ledger|peer|projecting DB.

Prints the rate for a new unit. For the ledger, it then prints the rate for a unit with a long history.
"""

import sys
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from statistics import median

from benchmarks.load import START

HISTORY, APPENDS, ROUNDS = 100_000, 300, 5


def rate(append: Callable[[int], object], round: int) -> float:
    began = time.perf_counter()
    for number in range(round * APPENDS, (round + 1) * APPENDS):
        append(number)
    return APPENDS / (time.perf_counter() - began)


def ledger(db: str) -> list[Callable[[int], object]]:
    from ledger import Ledger, Reading, Start

    def reading(unit: str, number: int) -> Reading:
        return Reading(at=START + timedelta(seconds=number + 1), population="dipole", unit=unit, meter=number)

    book = Ledger.open(db)
    book.append([Start(at=START, population="dipole", unit=unit, stand="A") for unit in ("new", "old")])
    book.append(reading("old", number) for number in range(HISTORY))
    return [lambda n: book.append([reading("new", HISTORY + n)]), lambda n: book.append([reading("old", HISTORY + n)])]


def peer(db: str, *, projecting: bool = False) -> list[Callable[[int], object]]:
    from benchmarks.peer import Unit, application, keep_totals

    app, unit = application(db), Unit(START.isoformat(), "dipole", "new", "A")
    if projecting:
        keep_totals(app, "dipole")

    def append(number: int) -> None:
        failures, since = unit.failures, datetime.fromisoformat(unit.last_at)
        at = START + timedelta(seconds=number)
        unit.report("reading", at.isoformat(), str(number))
        app.save(unit, change=(unit.failures - failures, (at - since).total_seconds(), unit.population))

    return [append]


if __name__ == "__main__":
    who, db = sys.argv[1:]
    appenders = ledger(db) if who == "ledger" else peer(db, projecting=who == "projecting")
    rounds = [[rate(append, round) for append in appenders] for round in range(ROUNDS)]
    print(*map(median, zip(*rounds, strict=True)))
