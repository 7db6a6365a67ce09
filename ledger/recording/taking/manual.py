"""Events typed by hand, or handed over by a program."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ledger.ingest.remarks import counter, repeats_in
from ledger.model import canonical
from ledger.model.errors import InputError, NotFoundError, did_you_mean, quoted
from ledger.model.events import STAND_KINDS, TABLE_KINDS, Event, parse_event
from ledger.model.fields import checked_name
from ledger.model.instants import When, from_us
from ledger.model.messages import Blank, Field, Message, about, again
from ledger.model.sources import BY_HAND
from ledger.model.wording import some
from ledger.recording.taking.handle import Handle
from ledger.recording.taking.intake import Intake, Receipt
from ledger.recording.taking.notices import unit_meant
from ledger.reducer.postings import RUNNING
from ledger.store.books import units as stored_units
from ledger.store.view import View


def append(handle: Handle, events: Iterable[Event], source: str) -> Receipt:
    listed = list(events)  # so that the write lock never waits on the caller's generator
    if not all(hasattr(event, "kind") for event in listed):
        raise InputError("append takes a list of events, such as [Start(...), Failure(...)].")
    with handle.writing() as intake:
        intake.append(source, listed, "event {} of the list".format)
        intake.sending.remark(repeats_in(listed), has_news=True)
        return intake.finish(hurried=True)


def record(intake: Intake, kind: str, units: Sequence[str], fields: dict[str, Any], *, hold: bool) -> Receipt:
    """Records one event for each unit, or a single event if there are no units."""
    if fields.get("at") is not None or kind not in TABLE_KINDS:
        fields["at"] = from_us(intake.instant_us(fields.get("at")))
    if fields.get("last_good") is not None and kind not in TABLE_KINDS:
        fields["last_good"] = from_us(intake.instant_us(fields["last_good"]))
    if kind not in STAND_KINDS:
        raise InputError(about("kind", f"{quoted(kind)} is not one of {', '.join(STAND_KINDS)}."))
    events = []
    for unit in [*units] or (None,):
        own = {**fields, "kind": kind, "unit": unit}
        if unit is not None and own.get("population") is None:
            own["population"] = _population_of(intake, unit)
        events.append(parse_event({name: value for name, value in own.items() if value is not None}))
    if kind == "heartbeat" and (stand := events[0].__dict__["stand"]):
        stands = {account.stand for account in View(intake.transaction).accounts(RUNNING)}
        if stand not in stands:
            intake.warnings.append(
                f"No unit has run on {quoted(stand)}, so this confirms nothing yet.{did_you_mean(stand, stands)}"
            )
    intake.append(BY_HAND, events, by_hand=True)
    if intake.sending.duplicates:  # typed twice, it may have happened twice
        ids = map(canonical.usual_id, events)
        before = {event_id: 1 for event_id in ids if intake.sending.has_sent_again(event_id)}
        intake.sending.remark(repeats_in(events, counter(before)), has_news=True)
    return intake.finish(hold=hold)


def label(
    intake: Intake, units: Sequence[str], attributes: Mapping[str, object], population: str | None, at: When | None
) -> Receipt:
    """Gives units attributes. They are undated without `at`, so a vendor named today is known at earlier times too."""
    if not (units and attributes):
        raise InputError("Name the units.", again(advice="give their attributes", attributes={"NAME": Blank("VALUE")}))
    view, events = View(intake.transaction), []
    wanted, instant = view.choose([population]) if population else None, at and from_us(intake.instant_us(at))
    for unit in dict.fromkeys(checked_name("unit", name) for name in units):
        rows = view.facts.live(view.facts.of_units([unit]))
        found = sorted({str(row.population) for row in rows if not wanted or row.population in wanted})
        if not found:
            raise NotFoundError(f"There is no unit {quoted(unit)}{f' in {quoted(population)}' if population else ''}.")
        if len(found) > 1:
            raise _which_population(unit, found)
        fields = {"population": found[0], "unit": unit, "at": instant, "attributes": attributes}
        events.append(parse_event({"kind": "label", "id": canonical.fresh_id(), **fields}))
    intake.append("label", events)
    return intake.finish(hurried=True)


def _which_population(unit: str, found: Sequence[str]) -> InputError:
    known = f"is in {some([quoted(population) for population in found])}" if found else "has no dated event yet"
    cause = Message(Field("population", is_said=False), f"{quoted(unit)} {known}.")
    return InputError(cause, again(advice="say which population", population=Blank("NAME")))


def _population_of(intake: Intake, unit: str) -> str:
    name = checked_name("unit", unit)
    found = sorted(population for population, _ in stored_units.named(intake.transaction, [name]))
    if not found and (meant := unit_meant(intake.transaction, name)):
        cause = Message(Field("unit", is_said=False), f"{quoted(unit)} has no dated event yet.{meant}")
        raise InputError(cause, again("it is new", advice="say which population", population=Blank("NAME")))
    if len(found) != 1:
        raise _which_population(unit, found)
    intake.notes.append(f"{quoted(unit)} is in the population {quoted(found[0])}.")
    return found[0]
