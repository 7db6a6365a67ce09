"""Attributes are kept in `label` events of their own, so that adding one to a file leaves its events' ids alone."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, cast

from ledger.model import canonical
from ledger.model.attributes import Value
from ledger.model.events import Event, Label
from ledger.store.facts.facts import Facts
from ledger.store.record.journal import Stored
from ledger.store.transaction import chunks


class Given(NamedTuple):
    """The attributes from a label that counts. Values sort by time or, if undated, by when they were recorded."""

    order_us: int
    seq: int
    population: str
    unit: str | None
    at_us: int | None
    host: int | None  # the seq of the event that the attributes describe
    attributes: dict[str, Value]


def is_of_an_event(event: Event) -> bool:
    return event.kind == "label" and event.of is not None


def with_label(event: Event, stored: Event, today: Event) -> list[Event]:
    """Returns the event as it is `stored`, after a label with any attributes that it has, under `today`'s names.

    The label goes first, so that a receipt's last seq is still the event's.
    """
    if event.kind == "label" or not (attributes := event.__dict__.get("attributes")):
        return [stored]
    event_id = stored.id or canonical.usual_id(stored)
    return [
        label_of(today, event_id, attributes),
        stored.model_copy(update={"id": event_id}) if event.is_row else stored,
    ]


def label_of(event: Event, event_id: str, attributes: dict[str, Value]) -> Label:
    fields = event.__dict__
    return Label(
        population=fields["population"], unit=fields["unit"], at=fields["at"], of=event_id, attributes=attributes
    )


def of_units(facts: Facts, names: Iterable[str]) -> list[Given]:
    return sorted(_counting(facts, facts.of_units(names, labels=True)))


def of_population(facts: Facts, population: str) -> list[Given]:
    return sorted(_counting(facts, facts.of_kind("label", population)))


def of_events(facts: Facts, rows: Sequence[Stored]) -> dict[int, dict[str, Value]]:
    """Returns these events' attributes, by seq. Only live events that name a unit and have attributes appear."""
    found: dict[int, dict[str, Value]] = {}
    for one in of_units(facts, facts.names.kin("unit", *{row.unit for row in rows if row.unit})):
        if one.host:
            found.setdefault(one.host, {}).update(one.attributes)
    return found


def latest(given: Iterable[Given], at_us: int) -> dict[tuple[str, str | int | None], dict[str, Value]]:
    """Returns the attributes in force at `at_us`, by population and unit. A row with no unit is keyed by its seq."""
    found: dict[tuple[str, str | int | None], dict[str, Value]] = {}
    for one in given:
        if one.at_us is None or one.at_us <= at_us:
            found.setdefault((one.population, one.unit or one.host), {}).update(one.attributes)
    return {key: {name: value for name, value in own.items() if value != ""} for key, own in found.items()}


def _counting(facts: Facts, rows: Iterable[Stored]) -> Iterator[Given]:
    """Yields the labels that count. An event's label counts while that event's fact is live and of the same unit."""
    for page in chunks(facts.live(rows)):
        labels = [cast(Label, row.event()) for row in page]
        hosts = {
            key: fact.last for key, fact in facts.by_id(one.of for one in labels if one.of).items() if fact.is_live
        }
        undated = facts.trace(row.seq for row in page if row.at_us is None)
        for row, label in zip(page, labels, strict=True):
            host = hosts.get(label.of) if label.of else row
            if host and (host.population, host.unit) == (row.population, row.unit):
                first = undated[row.seq].first if row.seq in undated else row
                order_us = first.recorded_at_us if host.at_us is None else host.at_us
                of = host.seq if label.of else None
                yield Given(order_us, row.seq, label.population, label.unit, host.at_us, of, label.attributes)
