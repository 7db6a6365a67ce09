"""Prints the seconds that it takes to add up a file's events for the reading back. Argument: FILE.

It is timed by itself, since it is smaller than the difference between two runs of a whole ingest.
"""

import gc
import sys
import time

from ledger.ingest.reading_back import FileSums
from ledger.model.events import any_event
from ledger.store.transaction import chunks

if __name__ == "__main__":
    gc.set_threshold(200_000, 20, 100)  # as the command line does
    sums, seconds = FileSums(), 0.0
    with open(sys.argv[1]) as file:
        for lines in chunks(file, 100):
            events, began = list(map(any_event().validate_json, lines)), time.perf_counter()
            for event in events:
                sums.add(event)
            seconds += time.perf_counter() - began
    began = time.perf_counter()
    sums.totals()
    print(seconds + time.perf_counter() - began)
