"""What renames and doubts cost later work. Arguments: four empty databases. Prints pairs of times, in seconds."""

import sys
import time
from collections.abc import Callable
from datetime import timedelta
from itertools import count
from statistics import median

from benchmarks.load import START
from ledger import Ledger, Reading, Start

RENAMES, DOUBTS, TURNS = 100, 5000, 400
_numbers = count(1)


def in_turns(work: Callable[[Ledger], object], *books: Ledger) -> list[float]:
    def seconds(book: Ledger) -> float:
        began = time.perf_counter()
        work(book)
        return time.perf_counter() - began

    return [median(column) for column in zip(*([seconds(book) for book in books] for _ in range(TURNS)), strict=True)]


def started(db: str, units: list[str]) -> Ledger:
    book = Ledger.open(db)
    book.append(Start(at=START, population="dipole", unit=unit, stand="A") for unit in units)
    return book


def append(book: Ledger) -> None:
    at = START + timedelta(seconds=(number := next(_numbers)))
    book.append([Reading(at=at, population="dipole", unit="new-0", meter=number)])


def record(population: str) -> Callable[[Ledger], object]:
    return lambda book: book.record("start", f"R{next(_numbers)}", population=population, stand="A")


def main(*dbs: str) -> None:
    renamed, plain = (
        started(db, [f"{name}-{n}" for n in range(RENAMES)]) for db, name in zip(dbs, ("old", "new"), strict=False)
    )
    for number in range(RENAMES):
        renamed.rename("unit", f"old-{number}", f"new-{number}", reason="its serial")
    print(*in_turns(append, renamed, plain))
    doubted, clean = (
        started(db, [name.format(n) for n in range(DOUBTS) for name in ("D{}", other)])
        for db, other in zip(dbs[2:], ("d-{}", "E{}"), strict=True)
    )
    for population in "quadrupole", "dipole":
        print(*in_turns(record(population), doubted, clean))


if __name__ == "__main__":
    main(*sys.argv[1:])
