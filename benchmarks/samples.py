"""A simulated log of states, and the least that reading it could cost: `python -m benchmarks.samples FILE`."""

import csv
import random
import sys
from datetime import datetime, timedelta
from pathlib import Path

UNITS = 4


def write_samples(path: Path, rows: int) -> Path:
    """Each unit once a second, with a fault of ten minutes about every six hours."""
    dice, first, up = random.Random(0), datetime(2025, 1, 6), [0] * UNITS
    with open(path, "w") as file:
        file.write("time,unit,state\n")
        for second in range(rows // UNITS):
            at = first + timedelta(seconds=second)
            for unit in range(UNITS):
                if second > up[unit] and dice.random() < 1 / 21_600:
                    up[unit] = second + 600
                file.write(f"{at},M{unit},{'RUNNING' if second >= up[unit] else 'FAULT'}\n")
    return path


if __name__ == "__main__":
    with open(sys.argv[1], newline="") as log:
        rows = csv.reader(log)
        next(rows)
        for row in rows:
            datetime.fromisoformat(row[0])
