"""Durable appends, one at a time. Arguments: ledger|peer DB. Prints the rate for a new unit, then an old one."""

import sys
import time
from collections.abc import Callable
from datetime import timedelta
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


def peer(db: str) -> list[Callable[[int], object]]:
    from benchmarks.peer import Unit, application

    app, unit = application(db), Unit(START.isoformat(), "dipole", "new", "A")

    def append(number: int) -> None:
        unit.report("reading", (START + timedelta(seconds=number)).isoformat(), str(number))
        app.save(unit)

    return [append]


if __name__ == "__main__":
    appenders = {"ledger": ledger, "peer": peer}[sys.argv[1]](sys.argv[2])
    rounds = [[rate(append, round) for append in appenders] for round in range(ROUNDS)]
    print(*map(median, zip(*rounds, strict=True)))
