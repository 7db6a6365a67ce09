"""The usual load, simulated: two events for each unit, in four populations on twenty stands, over two years."""

import json
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

START = datetime(2023, 1, 1, tzinfo=UTC)
SPAN_SECONDS = 730 * 86400
POPULATIONS = ("dipole", "quadrupole", "sextupole", "corrector")
STANDS = 20


def write_load(path: Path, events: int, *, shuffled: bool = False) -> Path:
    """One unit in ten fails, and one in ten is stepped up and still running at the end."""
    rng = random.Random(events)
    timed = []
    for unit in range((events - STANDS) // 2):
        start = rng.randrange(SPAN_SECONDS * 7 // 10)
        timed += [(start, unit, True), (start + rng.randrange(1, SPAN_SECONDS * 3 // 10), unit, False)]
    timed.sort()
    if shuffled:
        rng.shuffle(timed)
    with open(path, "w") as file:
        for second, unit, is_start in timed:
            event = {
                "kind": "start",
                "at": _stamp(second),
                "population": POPULATIONS[unit % 4],
                "unit": f"M-{unit:07d}",
            }
            if is_start:
                event["stand"] = f"S{unit // 4 % STANDS}"
            else:
                fate = unit // 80 % 10 if events > 1000 else unit % 10
                event |= {0: {"kind": "failure", "mode": "short"}, 1: {"kind": "stress", "level": "hot"}}.get(
                    fate, {"kind": "withdrawal"}
                )
            file.write(json.dumps(event) + "\n")
        for stand in range(STANDS):
            file.write(
                json.dumps({"kind": "heartbeat", "at": _stamp(SPAN_SECONDS + stand), "stand": f"S{stand}"}) + "\n"
            )
    return path


def _stamp(second: int) -> str:
    return (START + timedelta(seconds=second)).isoformat().replace("+00:00", "Z")
