"""A unit's event, cut down to what the fold needs."""

from msgspec import Struct

from ledger.model.events import UnitEvent
from ledger.model.quantities import parse_meter

# What a fact does, in the order in which facts of one instant are tried.
READING, STRESS, CONTINUING_FAILURE, FAILURE, WITHDRAWAL, START = range(6)
KIND_OF_ACTION = ("reading", "stress", "failure", "failure", "withdrawal", "start")


class Fact(Struct, frozen=True, order=True, array_like=True, gc=False):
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


def fact_of(seq: int, event_id: str, at_us: int, event: UnitEvent) -> Fact:
    population, unit, meter = event.population, event.unit, None if event.meter is None else parse_meter(event.meter)
    # By kind, since isinstance is slow on pydantic models.
    if event.kind == "start":
        level, stand = event.level or "", event.stand or ""
        return Fact(at_us, START, event_id, seq, population, unit, meter, level, 0, stand, event.resumes)
    if event.kind == "failure":
        action = CONTINUING_FAILURE if event.continues else FAILURE
        return Fact(at_us, action, event_id, seq, population, unit, meter, event.mode or "", event.count)
    if event.kind == "stress":
        return Fact(at_us, STRESS, event_id, seq, population, unit, meter, event.level)
    return Fact(at_us, READING if event.kind == "reading" else WITHDRAWAL, event_id, seq, population, unit, meter)
