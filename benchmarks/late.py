"""One unit's events, appended one at a time. Argument: DB. Prints the seconds shuffled, and then in order."""

import random
import sys
import time

from ledger import Ledger
from tests.support.logbook import failure, start, withdrawal


def seconds(book: Ledger, unit: str, *, shuffled: bool) -> float:
    events = [(start, withdrawal, start, failure)[n % 4](unit, n) for n in range(1000)]
    if shuffled:
        random.Random(0).shuffle(events)
    began = time.perf_counter()
    for event in events:
        book.append([event])
    return time.perf_counter() - began


if __name__ == "__main__":
    with Ledger.open(sys.argv[1]) as opened:
        opened.append([start("first", 0)])
        print(seconds(opened, "shuffled", shuffled=True), seconds(opened, "in order", shuffled=False))
