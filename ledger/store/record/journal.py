"""Reading the events as they were recorded. `Facts` gives them today's names."""

import json
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import product, starmap
from json.encoder import encode_basestring
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, bindparam, func, literal_column, or_, select, text

from ledger.model.canonical import decode
from ledger.model.events import EVENT_TYPES, TABLE_KINDS, UNIT_KINDS, Event
from ledger.store.dialects.base import Row, among, gathered
from ledger.store.record.chain import GENESIS
from ledger.store.schema import NO_UNIT_HISTORY, batches, events, held, unstamped
from ledger.store.transaction import Transaction, chunks

_e = events.c
_UP_TO = _e.seq <= bindparam("seq")
_HEAD = select(_e.seq, _e.hash, _e.recorded_at, _e.batch)
_LAST = _HEAD.where(_e.seq == select(func.max(_e.seq)).scalar_subquery())
_LAST_AND_COUNTS = _LAST.add_columns(
    select(func.count()).select_from(held).scalar_subquery(),
    select(func.count()).where(text(NO_UNIT_HISTORY), _e.kind == "rename").correlate(None).scalar_subquery(),
)
_HEAD_AT = _HEAD.where(_e.seq == bindparam("seq"))
_BY_SEQ = select(events).where(among(_e.seq, "seqs")).order_by(_e.seq)
_BY_ID = select(_e.id, _e.seq, _e.body).where(among(_e.id, "ids"))
_BETWEEN = select(events).where(_e.seq > bindparam("after"), _UP_TO).order_by(_e.seq)
_BACKDATED = _BETWEEN.where(or_(_e.voids.is_not(None), _e.at <= bindparam("at")))
_VOIDS_OF = select(_e.seq, _e.voids).where(among(_e.voids, "seqs"), _e.voids.is_not(None), _UP_TO)
_ALL_VOIDS = select(_e.seq, _e.voids).where(_e.voids > literal_column("0"), _UP_TO)
_OF_KIND = select(events).where(text(NO_UNIT_HISTORY), _e.kind == bindparam("kind"), _UP_TO)
_OF_KIND_IN = _OF_KIND.where(_e.population == bindparam("population"))
_NO_LABEL = _e.kind != literal_column("'label'")  # a label is not the unit speaking
_NAMING_UNITS = select(events).where(among(_e.unit, "names"), _e.unit.is_not(None), _UP_TO)
_OF_UNITS = _NAMING_UNITS.where(_NO_LABEL)
_LABELS_OF_UNITS = _NAMING_UNITS.where(text("kind || '' = 'label'"))  # the || keeps a planner to the index of units
_OF_UNITS_IN_BATCHES = _OF_UNITS.where(among(_e.batch, "batches"))
_OF_UNITS_AT = _OF_UNITS.where(  # the sum keeps a planner from trying every unit with every instant
    among(_e.population, "populations"),
    _e.at.between(bindparam("first"), bindparam("last")),
    among(_e.at + literal_column("0"), "instants"),
)
_SEQS_BY_UNIT = (
    select(_e.population, _e.unit, gathered(_e.seq))
    .where(_e.unit.is_not(None), among(_e.population, "populations"), _UP_TO)
    .group_by(_e.unit, _e.population)
)
_FIRST_EVIDENCE = (
    select(_e.seq)
    .where(among(_e.population, "populations"), among(_e.kind + literal_column("''"), "kinds"), _UP_TO)
    .order_by(_e.seq)
    .limit(1)
)
_VOIDS_AMONG = _BY_SEQ.where(_e.kind == literal_column("'void'"))
_MERGING_VOIDS = select(events).where(
    _e.voids > literal_column("0"), func.replace(_e.body, '"into":', "") != _e.body, _e.seq + 0 <= bindparam("seq")
)
_CONTINUING = select(_e.seq).where(among(_e.seq, "seqs"), func.replace(_e.body, '"continues":true', "") != _e.body)
_BATCHES = select(*unstamped(batches)).order_by(batches.c.batch)
_BATCHES_BY_NUMBER = _BATCHES.where(among(batches.c.batch, "numbers"))
_BATCHES_OF_SOURCE = _BATCHES.where(batches.c.source == bindparam("source"))
_NEXT_FEW = 20
_NEXT_OF_UNIT = (
    select(events)
    .where(_e.unit == bindparam("unit"), _e.population == bindparam("population"), _e.at > bindparam("at"), _UP_TO)
    .where(_e.unit.is_not(None), _NO_LABEL)
    .order_by(_e.at)
    .limit(_NEXT_FEW)
)
_STATES_OF_SOURCE = (
    select(events)
    .join_from(batches, events, _e.seq.between(batches.c.first_seq, batches.c.last_seq))
    .where(
        batches.c.source == bindparam("source"),
        _e.kind == "state",
        func.replace(_e.body, '"state":"absent"', "") == _e.body,
    )
    .order_by(batches.c.batch.desc(), _e.seq.desc())
)
_STARTS_SINCE = (
    select(events)
    .join_from(batches, events, _e.seq.between(batches.c.first_seq, batches.c.last_seq))
    .where(batches.c.source == bindparam("source"), _e.kind == "start", _e.at >= bindparam("at"), _UP_TO)
)
_voided = events.alias("voided").c
_VOIDS_BY_BATCH = (
    select(_e.batch, _voided.population, _voided.kind, func.min(_e.seq), func.min(_e.voids), func.count())
    # The sum keeps a planner from reading every event between the seqs, when voids have an index of their own.
    .where(_e.voids > literal_column("0"), _voided.seq == _e.voids, _e.seq + 0 > bindparam("after"))
    .where(_e.seq + 0 <= bindparam("seq"))
    .group_by(_e.batch, _voided.population, _voided.kind)
)


class Head(NamedTuple):
    seq: int = 0
    hash: str = GENESIS
    recorded_at_us: int = 0
    batch: int = 0


class Stored(NamedTuple):
    """A row of `events`. Once `Facts` has named it, `renamed` holds today's names where they differ from the body's."""

    seq: int
    id: str
    kind: str
    at_us: int | None
    population: str | None
    unit: str | None
    voids: int | None
    recorded_at_us: int
    batch: int
    body: str
    hash: str
    renamed: Mapping[str, str] = {}

    @property
    def traits(self) -> type[Event]:
        return EVENT_TYPES[self.kind]

    @property
    def is_about_senders(self) -> bool:
        return self.kind == "remark" and self.population is None

    def event(self) -> Event:
        event = decode(self.kind, self.body)
        return event.model_copy(update=self.renamed) if self.renamed else event

    def name(self, what: str) -> Any:
        """Returns the event's unit, population, stand, level or mode, as `what` asks."""
        return getattr(self, what) if what in self._fields else self.event().__dict__.get(what)


class StoredBatch(NamedTuple):
    batch: int
    first_seq: int
    last_seq: int
    source: str
    author: str


def head(transaction: Transaction, seq: int | None = None) -> Head:
    rows = transaction.rows(_LAST) if seq is None else transaction.rows(_HEAD_AT, seq=seq)
    return Head(*rows[0]) if rows else Head()


def head_and_counts(transaction: Transaction) -> tuple[Head, int, int]:
    """Returns the head and the counts of held events and renames together, which saves each append two statements."""
    rows = transaction.rows(_LAST_AND_COUNTS)
    return (Head(*rows[0][:4]), rows[0][4], rows[0][5]) if rows else (Head(), 0, 0)


def seq_recorded_by(transaction: Transaction, instant_us: int) -> int:
    """Returns the last seq recorded by an instant. `recorded_at` never decreases, so bisection needs no index."""
    seqs = range(1, head(transaction).seq + 1)
    return bisect_right(seqs, instant_us, key=lambda seq: head(transaction, seq).recorded_at_us)


def by_seq(transaction: Transaction, seqs: Iterable[int]) -> Iterator[Stored]:
    for chunk in chunks(seqs):
        yield from starmap(Stored, transaction.rows(_BY_SEQ, seqs=chunk))


def by_id(transaction: Transaction, ids: list[str]) -> dict[str, tuple[int, str]]:
    """The seq and body of each id that is known."""
    return {event_id: (seq, body) for event_id, seq, body in transaction.rows(_BY_ID, ids=ids)}


def between(transaction: Transaction, after: int, seq: int) -> Iterator[Stored]:
    return starmap(Stored, transaction.stream(_BETWEEN, after=after, seq=seq))


def first_evidence(transaction: Transaction, populations: Iterable[str], seq: int) -> int | None:
    """Return the seq of the first run's event or row that names one of these. It reads all events before that one."""
    kinds = [*UNIT_KINDS, *TABLE_KINDS]
    first: int | None = transaction.value(_FIRST_EVIDENCE, populations=list(populations), kinds=kinds, seq=seq)
    return first


def backdated(transaction: Transaction, after: int, seq: int, at_us: int) -> Iterator[Stored]:
    """Of the events between two seqs, the voids and those dated up to `at_us`."""
    return starmap(Stored, transaction.stream(_BACKDATED, after=after, seq=seq, at=at_us))


def voids_of(transaction: Transaction, seqs: Iterable[int], known_at: int) -> dict[int, list[int]]:
    """For each of `seqs` that is voided at `known_at`, the live voids that do it."""
    wanted = set(seqs)
    links: dict[int, int] = {}
    targets = sorted(wanted)
    while targets:  # a void may itself be voided, and so on
        found = links_to(transaction, targets, known_at)
        targets = [void for void, _ in found if void not in links]
        links.update(found)
    return {seq: voids for seq, voids in _resolve(links.items()).items() if seq in wanted}


def links_to(transaction: Transaction, seqs: Iterable[int], known_at: int) -> list[Row]:
    """Each void of these events, live or not, as its seq and the seq that it voids."""
    return [row for chunk in chunks(seqs) for row in transaction.rows(_VOIDS_OF, seqs=chunk, seq=known_at)]


def voids_among(transaction: Transaction, seqs: list[int]) -> Iterator[Stored]:
    return starmap(Stored, transaction.rows(_VOIDS_AMONG, seqs=seqs))


def merging_voids(transaction: Transaction, known_at: int) -> Iterator[Stored]:
    return starmap(Stored, transaction.rows(_MERGING_VOIDS, seq=known_at))


def all_voided(transaction: Transaction, known_at: int) -> set[int]:
    return set(_resolve(transaction.rows(_ALL_VOIDS, seq=known_at)))


def _resolve(links: Iterable[tuple[int, ...]]) -> dict[int, list[int]]:
    """Maps each voided seq to its live voids. A void comes after its target, so one backward pass settles them all."""
    voided: dict[int, list[int]] = {}
    for void, target in sorted(links, reverse=True):
        if void not in voided:
            voided.setdefault(target, []).append(void)
    return voided


def originals(transaction: Transaction, rows: Sequence[Stored]) -> list[Stored]:
    """Returns the rows, with each void replaced by the event at the end of its chain of voids."""
    found: dict[int, Stored] = {}
    while rows:
        found.update((row.seq, row) for row in rows if row.voids is None)
        rows = list(by_seq(transaction, {row.voids for row in rows if row.voids is not None}))
    return list(found.values())


def of_kind(transaction: Transaction, kind: str, known_at: int, population: str | None = None) -> Iterator[Stored]:
    """Yields the events of a kind, in no set order. Not for a unit's dated events, heartbeats or voids."""
    statement, scope = (_OF_KIND, {}) if population is None else (_OF_KIND_IN, {"population": population})
    return starmap(Stored, transaction.stream(statement, kind=kind, seq=known_at, **scope))


def of_units(
    transaction: Transaction, names: Iterable[str], known_at: int, *, labels: bool = False, batches: Iterable[int] = ()
) -> list[Stored]:
    """Returns the events that name these units, in any population, voided or not.

    With `labels`, it returns their labels instead. With `batches`, it returns only their events in those batches.
    """
    statement, scope = _LABELS_OF_UNITS if labels else _OF_UNITS, {}
    if numbers := sorted(set(batches)):
        statement, scope = _OF_UNITS_IN_BATCHES, {"batches": numbers}
    pages = (transaction.rows(statement, names=page, seq=known_at, **scope) for page in chunks(sorted(set(names))))
    return sorted(Stored(*row) for page in pages for row in page)


def at_instants(
    transaction: Transaction, populations: Iterable[str], units: Iterable[str], instants: list[int], known_at: int
) -> Iterator[Stored]:
    scope = {"populations": list(populations), "names": list(units), "first": min(instants), "last": max(instants)}
    return starmap(Stored, transaction.rows(_OF_UNITS_AT, instants=instants, seq=known_at, **scope))


def seqs_by_unit(transaction: Transaction, populations: Iterable[str], known_at: int) -> Iterator[Row]:
    """Each population and unit, with a list of its seqs."""
    rows = transaction.rows(_SEQS_BY_UNIT, populations=list(populations), seq=known_at)
    lists = json.loads(f"[{','.join([row[2] for row in rows])}]")
    return ((row[0], row[1], seqs) for row, seqs in zip(rows, lists, strict=True))


def continuing(transaction: Transaction, seqs: Iterable[int]) -> list[int]:
    """Returns the seqs, among these, of the failures after which the unit ran on."""
    return [seq for chunk in chunks(seqs) for (seq,) in transaction.rows(_CONTINUING, seqs=chunk)]


def all_batches(transaction: Transaction, first: int | None) -> Iterator[StoredBatch]:
    statement = _BATCHES if first is None else _BATCHES.where(batches.c.batch >= first)
    return map(StoredBatch._make, transaction.stream(statement))


def last_batches(transaction: Transaction, before: int, most: int, without: Sequence[str]) -> list[StoredBatch]:
    """Return the batches before that number, the latest first, but none whose source has one of these beginnings."""
    wanted = batches.c.batch < before, *(~batches.c.source.startswith(prefix) for prefix in without)
    statement = _BATCHES.where(*wanted).order_by(None).order_by(batches.c.batch.desc()).limit(most)
    return list(map(StoredBatch._make, transaction.stream(statement)))


def batches_by_number(transaction: Transaction, numbers: Iterable[int]) -> dict[int, StoredBatch]:
    wanted = sorted(set(numbers))
    return {row[0]: StoredBatch(*row) for row in transaction.rows(_BATCHES_BY_NUMBER, numbers=wanted)} if wanted else {}


def starts_since(transaction: Transaction, source: str, at_us: int, known_at: int) -> list[Stored]:
    """The source's starts at that instant or later, voided or not."""
    return list(starmap(Stored, transaction.rows(_STARTS_SINCE, source=source, at=at_us, seq=known_at)))


def next_few(
    transaction: Transaction, populations: Iterable[str], units: Iterable[str], after_us: int, known_at: int
) -> Iterator[Stored]:
    """The events of these units that come soonest after an instant."""
    # One name at a time, since for a list of names PostgreSQL would sort all their events.
    pages = (
        transaction.rows(_NEXT_OF_UNIT, population=population, unit=unit, at=after_us, seq=known_at)
        for population, unit in product(populations, units)
    )
    rows = (Stored(*row) for page in pages for row in page)
    return iter(sorted(rows, key=lambda row: row.at_us or 0)[:_NEXT_FEW])


def states_of_source(transaction: Transaction, source: str) -> Iterator[Stored]:
    """Yields the states that the source recorded, voided or not, the latest first. Absences are left out."""
    return starmap(Stored, transaction.stream(_STATES_OF_SOURCE, source=source))


def voids_by_batch(transaction: Transaction, after: int, seq: int) -> list[Row]:
    """For each batch, population and kind of event voided: the first void, the first event, and how many there are."""
    return transaction.rows(_VOIDS_BY_BATCH, after=after, seq=seq)


def batches_of_source(transaction: Transaction, source: str, known_at: int) -> list[StoredBatch]:
    batches = map(StoredBatch._make, transaction.rows(_BATCHES_OF_SOURCE, source=source))
    return [batch for batch in batches if batch.first_seq <= known_at]


def of_source(transaction: Transaction, source: str, known_at: int) -> Iterator[Stored]:
    for batch in batches_of_source(transaction, source, known_at):
        yield from between(transaction, batch.first_seq - 1, min(batch.last_seq, known_at))


def _naming(field: str, names: Collection[str]) -> ColumnElement[bool]:
    """Builds the SQL condition that a field has one of these names.

    A search of the body misses nothing: canonical text spells a field in one way only, and escapes quotes in values.
    """
    if field in ("unit", "population"):
        return or_(*(_e[field] == name for name in names))
    return or_(*(func.replace(_e.body, f'"{field}":{encode_basestring(name)}', "") != _e.body for name in names))


def that_name(transaction: Transaction, field: str, names: Collection[str], after: int, seq: int) -> Iterator[Stored]:
    """The events between two seqs that have one of these values in this field."""
    # The sum keeps a planner to the index of units.
    span = (_e.seq + 0 if field == "unit" else _e.seq).between(after + 1, seq)
    return starmap(Stored, transaction.stream(select(events).where(span, _naming(field, names))))


def search(
    transaction: Transaction,
    names: Mapping[str, Collection[str]],
    *,
    after: int | None,
    limit: int | None,
    backwards: bool,
    kind: str | None,
    batch: int | None,
    author: str | None,
) -> Iterator[Stored]:
    """The events that match, in order or `backwards`. `names` gives the values allowed in each field."""
    statement = select(events).where(*(_naming(field, values) for field, values in names.items()))
    if after is not None:
        statement = statement.where(_e.seq > after)
    if kind is not None:
        statement = statement.where(_e.kind == kind)
    if author is not None:
        statement = statement.where(_e.batch.in_(select(batches.c.batch).where(batches.c.author == author)))
    if batch is not None:
        found = batches_by_number(transaction, [batch]).get(batch)
        statement = statement.where(_e.seq.between(*(found[1:3] if found else (0, 0))))
    return starmap(Stored, transaction.stream(statement.order_by(_e.seq.desc() if backwards else _e.seq).limit(limit)))
