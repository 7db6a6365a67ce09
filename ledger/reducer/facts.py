"""A unit's event, cut down to what the fold needs.

In `reducer/`, a "fact" is always such a `UnitFact`. The `Fact` of `store/facts/` is an event with all its versions.
"""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from ledger.model.canonical import is_pause
from ledger.model.events import State, UnitEvent
from ledger.model.instants import to_us
from ledger.model.quantities import parse_duration, parse_meter
from ledger.model.sources import PAUSE

# What a fact does, in the order in which facts of one instant are tried.
READING, STRESS, CONTINUING_FAILURE, FAILURE, WITHDRAWAL, START, SEEN = range(7)
KIND_OF_ACTION = ("reading", "stress", "failure", "failure", "withdrawal", "start", "state")


class Sighting(Struct, frozen=True, array_like=True, gc=False):
    """What a log of states says."""

    state: str
    through_us: int
    gap_us: int | None
    order: int
    seq: int
    continues_as: str | None = None  # the mode of a failed state that continues


class UnitFact(Struct, frozen=True, order=True, array_like=True, omit_defaults=True, gc=False):
    """Facts sort into the fold's order: by instant, then by action, then by id."""

    at_us: int
    action: int
    id: str
    seq: int
    population: str
    unit: str
    meter: tuple[int, str] | None  # in millionths, with its unit
    label: str = ""  # the level of a start or a stress; the mode of a failure
    failures: int = 0
    stand: str = ""
    resumes: bool = False
    source: str = ""  # of a failure; and PAUSE, of a pause's withdrawal
    good_us: int | None = None  # of a failure that was found at an inspection
    seen: Sighting | None = None
    keeps_level: bool | None = None

    @property
    def pauses(self) -> bool:
        return self.action == WITHDRAWAL and self.source == PAUSE


def fact_of(seq: int, event_id: str, at_us: int, event: UnitEvent, source: str = "") -> UnitFact:
    if event.kind == "state":
        return _seen(seq, event_id, at_us, event)
    population, unit, meter = event.population, event.unit, None if event.meter is None else parse_meter(event.meter)
    stand = event.stand or ""
    # By kind, since isinstance is slow on pydantic models.
    if event.kind == "start":
        level, keeps = event.level or "", event.keeps_level
        return UnitFact(
            at_us, START, event_id, seq, population, unit, meter, level, 0, stand, event.resumes, keeps_level=keeps
        )
    if event.kind == "withdrawal":
        source = PAUSE if stand and is_pause(event_id, source) else ""
        return UnitFact(at_us, WITHDRAWAL, event_id, seq, population, unit, meter, "", 0, stand, False, source)
    if event.kind == "failure":
        action, mode = CONTINUING_FAILURE if event.continues else FAILURE, event.mode or ""
        good_us = to_us(event.last_good) if event.last_good and event.last_good < event.at else None
        return UnitFact(
            at_us, action, event_id, seq, population, unit, meter, mode, event.count, stand, False, source, good_us
        )
    action, level = (STRESS, event.level) if event.kind == "stress" else (READING, "")
    return UnitFact(at_us, action, event_id, seq, population, unit, meter, level, 0, stand)


def renamed(fact: UnitFact, names: Mapping[str, str]) -> UnitFact:
    """Return the fact with the new `names` for its population, unit, stand, level and mode."""
    seen = fact.seen
    label = names.get("mode" if fact.failures or (seen and seen.state == "failed") else "level", fact.label)
    return replace(
        fact,
        population=names.get("population", fact.population),
        unit=names.get("unit", fact.unit),
        stand=names.get("stand", fact.stand),
        label=label,
        seen=replace(seen, continues_as=label) if seen and seen.continues_as is not None else seen,
    )


def _seen(seq: int, event_id: str, at_us: int, event: State) -> UnitFact:
    gap_us = parse_duration(event.max_gap).micros if event.max_gap else None
    through_us = to_us(event.through) if event.through else at_us
    label = (event.mode if event.state == "failed" else event.level) or ""
    seen = Sighting(event.state, through_us, gap_us, event.order, seq, label if event.continues else None)
    return UnitFact(
        at_us, SEEN, event_id, seq, event.population, event.unit, None, label, 0, event.stand or "", seen=seen
    )
