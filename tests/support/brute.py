"""A separate model of the ledger, written from docs/reference/counting.md. It shares no code with the product.

Events are plain dicts whose `at` is a whole hour. It walks the clock an hour at a time, and keeps no sums.
"""

from collections import Counter
from fractions import Fraction

from ledger.model.events import parse_event
from tests.support.logbook import hour

LAST_HOUR = 700
POPULATIONS = ["dipole", "quad"]


def live(journal):
    def is_live(seq):
        return not any(event.get("voids") == seq and is_live(other) for other, event in enumerate(journal, 1))

    return [event for seq, event in enumerate(journal, 1) if is_live(seq)]


def answer(journal, population, at):
    """What status should say of one population, or None if there is no such population."""
    events = live(journal)
    own = [event for event in events if event.get("population") == population]
    if not own:
        return None
    factors, excluded, metered = {}, set(), False
    for event in own:
        if event["kind"] == "population":
            factors.update(event.get("acceleration", {}))
            excluded = (excluded | set(event.get("exclude_modes", []))) - set(event.get("include_modes", []))
            metered = event["clock"] == "cycles" if "clock" in event else metered
    total = dict.fromkeys(
        ["failures", "excluded_failures", "exposure", "confirmed_exposure", "raw_exposure", "running", "held"], 0
    )

    def fail(count, mode):
        total["excluded_failures" if mode in excluded else "failures"] += count

    def expose(amount, level, confirmed=True):
        total["raw_exposure"] += amount
        total["exposure"] += amount * Fraction(str(factors.get(level or "", 1)))
        total["confirmed_exposure"] += confirmed * amount * Fraction(str(factors.get(level or "", 1)))

    for event in own:
        if event["kind"] == "summary" and event.get("at", 0) <= at:
            fail(event["failures"], None)
            expose(event["exposure"], event.get("level"))
        if event["kind"] == "lifetime" and event.get("at", 0) <= at:
            fail(event["count"] * (event["outcome"] == "failure"), event.get("mode"))
            expose(event["count"] * (event["duration"] - event["entry"]), event.get("level"))
    for unit in {event["unit"] for event in own if "unit" in event}:
        runs, held = _walk([event for event in own if event.get("unit") == unit])
        total["held"] += sum(event["at"] <= at for event in held)
        for run in runs:
            beats = [
                event["at"]
                for event in events
                if event["kind"] == "heartbeat"
                and event.get("stand", run["stand"]) == run["stand"]
                and event.get("population", population) == population
            ]
            confirmed_to = LAST_HOUR + 1 if "end" in run else max([run["heard"], *beats])
            total["running"] += run["start"] <= at < run.get("end", LAST_HOUR + 1)
            for now, count, mode in run["failures"]:
                fail(count * (now <= at), mode)
            hours = Counter((level, now < confirmed_to) for now, level in run["hours"] if now < at and not metered)
            for (level, confirmed), count in hours.items():
                expose(count, level, confirmed)
            for now, rise, level in run["rises"] if metered else []:
                expose(rise * (now <= at), level)
    return {name: float(value) for name, value in total.items()}


def _walk(events):
    runs, held, run, last_end = [], [], None, None
    by_hour = {}
    for event in sorted(events, key=lambda event: event["id"]):
        by_hour.setdefault(event["at"], []).append(event)
    for now in range(LAST_HOUR + 1):
        waiting, failed_now = by_hour.get(now, []), False
        while event := waiting and _next(waiting, run, last_end, failed_now):
            waiting.remove(event)
            if event["kind"] == "start":
                run = {"start": now, "stand": event.get("stand"), "level": event.get("level")}
                run |= {"hours": [], "rises": [], "failures": [], "meters": []}
                runs.append(run)
            run["heard"] = now
            if "meter" in event:
                if run["meters"]:
                    run["rises"].append((now, max(0, event["meter"] - max(run["meters"])), run["level"]))
                run["meters"].append(event["meter"])
            if event["kind"] == "stress":
                run["level"] = event["level"]
            if event["kind"] == "failure":
                run["failures"].append((now, event.get("count", 1), event.get("mode")))
            if event["kind"] in ("failure", "withdrawal") and not event.get("continues"):
                run["end"], run, last_end = now, None, event["kind"]
                failed_now |= last_end == "failure"
        down_after_failure = run is None and last_end == "failure"
        held += [
            e for e in waiting if e["kind"] != "reading" and not (e["kind"] == "withdrawal" and down_after_failure)
        ]
        if run:
            run["hours"].append((now, run["level"]))
    return runs, held


def _next(waiting, run, last_end, failed_now):
    if run is None:
        starts = [e for e in waiting if e["kind"] == "start" and (not e.get("resumes") or last_end == "withdrawal")]
        return starts[0] if starts else None
    order = [("reading", False), ("stress", False), ("failure", True), ("failure", False)]
    for kind, continues in order if failed_now else [*order, ("withdrawal", False)]:
        for event in waiting:
            if event["kind"] == kind and event.get("continues", False) == continues:
                return event
    return None


def random_event(rng, number):
    """Few units and few instants, so that events collide. The instants span several weeks."""
    kind = rng.choices(
        ["start", "failure", "withdrawal", "stress", "reading", "heartbeat", "lifetime", "summary"],
        [9, 4, 4, 2, 3, 2, 1, 1],
    )[0]
    event = {
        "id": f"{rng.randrange(1000):03d}-{number}",
        "kind": kind,
        "at": rng.randrange(14) * 48 + rng.choice([0, 0, 0, 7]),
    }
    event["population"] = rng.choice(POPULATIONS)

    def maybe(field, *values):
        if (value := rng.choice([None, *values])) is not None:
            event[field] = value

    if kind == "heartbeat":
        maybe("stand", "A", "B")
        if "stand" in event and rng.random() < 0.5:
            del event["population"]
    elif kind in ("lifetime", "summary"):
        event["population"] = "dipole"  # the other one may be metered
        maybe("level", "hot")
        if rng.random() < 0.6:
            del event["at"]
        if kind == "summary":
            event |= {"failures": rng.randrange(3), "exposure": rng.randrange(500)}
        else:
            event |= {"duration": rng.randrange(50, 99), "entry": rng.randrange(50), "count": rng.randrange(1, 4)}
            event["outcome"] = rng.choice(["failure", "withdrawal"])
            maybe("mode", "quench")
    else:
        event["unit"] = rng.choice("123")
        if kind == "reading" or rng.random() < 0.5:
            event["meter"] = event["at"] + rng.randrange(90)
        if kind == "start":
            maybe("stand", "A", "B")
            maybe("level", "hot", "cold")
            maybe("resumes", None, None, True)
        elif kind == "stress":
            event["level"] = rng.choice(["hot", "cold"])
        elif kind == "failure":
            maybe("mode", "quench", "short")
            if rng.random() < 0.4:
                event |= {"continues": True, "count": rng.randrange(1, 3)}
    return event


def random_settings(rng):
    population = rng.choice(POPULATIONS)
    choices = [
        {"acceleration": {rng.choice(["", "hot", "cold"]): rng.choice([0.1, 2, 52])}},
        {"exclude_modes": ["quench"]},
        {"include_modes": ["quench"]},
        {"clock": rng.choice(["time", "cycles"]) if population == "quad" else "time"},
    ]
    return {"kind": "population", "population": population, **rng.choice(choices)}


def as_event(event):
    spelled = {field: f"{event[field]}h" for field in ("duration", "entry", "exposure") if field in event}
    return parse_event(event | spelled | ({"at": hour(event["at"])} if "at" in event else {}))


def assert_agrees(book, journal, at, **known):
    found = {status.name: status for status in book.status(at=hour(at), **known).populations}
    for population in POPULATIONS:
        expected = answer(journal, population, at)
        assert (found[population].model_dump(include=set(expected)) if expected else found.get(population)) == expected
