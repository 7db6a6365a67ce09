"""Attributes are kept in `label` events of their own, so that adding one to a file leaves its events' ids alone."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar, cast

from sqlalchemy import bindparam, select, text

from ledger.model import canonical
from ledger.model.attributes import Value
from ledger.model.events import TABLE_KINDS, Event, Label
from ledger.store.dialects.base import among
from ledger.store.facts import lineage
from ledger.store.record import journal
from ledger.store.record.ids import Identify, default_id
from ledger.store.record.journal import Stored
from ledger.store.schema import events
from ledger.store.transaction import Transaction, chunks

T = TypeVar("T")
_e = events.c
_OF_UNITS = select(events).where(
    among(_e.unit, "names"), _e.unit.is_not(None), text("kind || '' = 'label'"), _e.seq <= bindparam("seq")
)  # the || keeps a planner to the index of units


class Given(NamedTuple):
    """Attributes that count. These sort by their time or, if undated, by when they were recorded."""

    order_us: int
    seq: int
    population: str
    unit: str | None
    at_us: int | None
    host: int | None  # the seq of the event that they are of
    attributes: dict[str, Value]


def is_of_an_event(event: Event) -> bool:
    return event.kind == "label" and event.of is not None


def labels_apart(entries: list[tuple[Event, T]], identify: Identify = default_id) -> list[tuple[Event, T]]:
    """Each label comes before its event, so that a receipt's last seq is still that of the event."""
    if not any(event.__dict__.get("attributes") for event, _ in entries):
        return entries
    parted: list[tuple[Event, T]] = []
    for event, place in entries:
        attributes = None if event.kind == "label" else event.__dict__.get("attributes")
        if attributes or event.kind in TABLE_KINDS:  # equal rows are numbered in order, with attributes or without
            event_id = event.id or identify(event, canonical.content(event))
            event = event.model_copy(update={"id": event_id}) if event.kind in TABLE_KINDS else event
            parted += [(label_of(event, event_id, attributes), place)] if attributes else []
        parted.append((event, place))
    return parted


def label_of(event: Event, event_id: str, attributes: dict[str, Value]) -> Label:
    fields = event.__dict__
    return Label(
        population=fields["population"], unit=fields["unit"], at=fields["at"], of=event_id, attributes=attributes
    )


def of_units(transaction: Transaction, names: Iterable[str], known_at: int) -> list[Given]:
    pages = (transaction.rows(_OF_UNITS, names=page, seq=known_at) for page in chunks(sorted(set(names))))
    return sorted(_counting(transaction, (Stored._make(row) for page in pages for row in page), known_at))


def of_population(transaction: Transaction, population: str, known_at: int) -> list[Given]:
    return sorted(_counting(transaction, journal.of_kind(transaction, "label", known_at, population), known_at))


def of_events(transaction: Transaction, rows: Sequence[Stored], known_at: int) -> dict[int, dict[str, Value]]:
    """By seq, for those of these events that name a unit, are live, and have any."""
    found: dict[int, dict[str, Value]] = {}
    for one in of_units(transaction, (row.unit for row in rows if row.unit), known_at):
        if one.host:
            found.setdefault(one.host, {}).update(one.attributes)
    return found


def latest(given: Iterable[Given], at_us: int) -> dict[tuple[str, str | int | None], dict[str, Value]]:
    """By population and unit; or by the seq of a row that names no unit."""
    found: dict[tuple[str, str | int | None], dict[str, Value]] = {}
    for one in given:
        if one.at_us is None or one.at_us <= at_us:
            found.setdefault((one.population, one.unit or one.host), {}).update(one.attributes)
    return {key: {name: value for name, value in own.items() if value != ""} for key, own in found.items()}


def _counting(transaction: Transaction, rows: Iterable[Stored], known_at: int) -> Iterator[Given]:
    """One that is of an event counts while that, or what stands for it, is live and of the same unit."""
    for page in chunks(journal.live(transaction, rows, known_at)):
        labels = [cast(Label, row.event()) for row in page]
        seqs = {key: seq for key, (seq, _) in journal.by_id(transaction, [one.of for one in labels if one.of]).items()}
        standing = lineage.standing_for(transaction, (seq for seq in seqs.values() if seq <= known_at), known_at)
        hosts = {row.seq: row for row in journal.by_seq(transaction, set(standing.values()))}
        firsts = lineage.origins(transaction, (row.seq for row in page if row.at_us is None))
        for row, label in zip(page, labels, strict=True):
            host = hosts.get(standing.get(seqs.get(label.of, 0), 0)) if label.of else row
            if host and (host.population, host.unit) == (row.population, row.unit):
                at_us, first = host.at_us, firsts[row.seq].row if row.seq in firsts else row
                order_us = first.recorded_at_us if at_us is None else at_us
                yield Given(
                    order_us,
                    row.seq,
                    label.population,
                    label.unit,
                    at_us,
                    host.seq if label.of else None,
                    label.attributes,
                )
