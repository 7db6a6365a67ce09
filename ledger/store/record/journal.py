"""Reading the events themselves."""

import json
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from json.encoder import encode_basestring
from typing import NamedTuple

from sqlalchemy import ColumnElement, bindparam, func, literal_column, or_, select, text

from ledger.model.canonical import decode
from ledger.model.events import Event, Population, System
from ledger.model.settings import Settings
from ledger.store.dialects.base import Row, among, gathered
from ledger.store.record.chain import GENESIS
from ledger.store.schema import NO_UNIT_HISTORY, batches, events, held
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
_OF_UNITS = select(events).where(among(_e.unit, "names"), _e.unit.is_not(None), _NO_LABEL, _UP_TO)
_OF_UNITS_IN_BATCHES = _OF_UNITS.where(among(_e.batch, "batches"))
_OF_UNITS_AT = _OF_UNITS.where(among(_e.at, "instants"))
_SEQS_BY_UNIT = (
    select(gathered(_e.seq))
    .where(_e.unit.is_not(None), _e.population == bindparam("population"), _UP_TO)
    .group_by(_e.unit)
)
_CONTINUING = select(_e.seq).where(among(_e.seq, "seqs"), func.replace(_e.body, '"continues":true', "") != _e.body)
_BATCHES = select(batches).order_by(batches.c.batch)
_BATCHES_BY_NUMBER = _BATCHES.where(among(batches.c.batch, "numbers"))
_BATCHES_OF_SOURCE = _BATCHES.where(batches.c.source == bindparam("source"))
_NOT_FROM = select(_e.seq).where(
    among(_e.seq, "seqs"),
    select(batches.c.source).where(batches.c.batch == _e.batch).scalar_subquery() != bindparam("source"),
)
_NEXT_OF_UNIT = (
    select(events)
    .where(_e.unit == bindparam("unit"), _e.population == bindparam("population"), _e.at > bindparam("at"), _UP_TO)
    .where(_NO_LABEL)
    .order_by(_e.at)
    .limit(20)
)
_LATEST_STATE = (
    select(events)
    .join_from(batches, events, _e.seq.between(batches.c.first_seq, batches.c.last_seq))
    .where(
        batches.c.source == bindparam("source"),
        _e.kind == "state",
        func.replace(_e.body, '"state":"absent"', "") == _e.body,
    )
    .order_by(batches.c.batch.desc(), _e.seq.desc())
    .limit(1)
)
_STARTS_SINCE = (
    select(events)
    .join_from(batches, events, _e.seq.between(batches.c.first_seq, batches.c.last_seq))
    .where(batches.c.source == bindparam("source"), _e.kind == "start", _e.at >= bindparam("at"), _UP_TO)
)
_voided = events.alias("voided").c
_VOIDS_BY_BATCH = (
    select(_e.batch, _voided.population, _voided.kind, func.min(_e.seq), func.count())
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
    """A row of `events`."""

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

    def event(self) -> Event:
        return decode(self.kind, self.body)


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
    """With the counts of held events and of renames, which saves every append two statements."""
    rows = transaction.rows(_LAST_AND_COUNTS)
    return (Head(*rows[0][:4]), rows[0][4], rows[0][5]) if rows else (Head(), 0, 0)


def seq_recorded_by(transaction: Transaction, instant_us: int) -> int:
    """`recorded_at` never decreases, so it needs no index."""
    seqs = range(1, head(transaction).seq + 1)
    return bisect_right(seqs, instant_us, key=lambda seq: head(transaction, seq).recorded_at_us)


def by_seq(transaction: Transaction, seqs: Iterable[int]) -> Iterator[Stored]:
    for chunk in chunks(seqs):
        yield from map(Stored._make, transaction.rows(_BY_SEQ, seqs=chunk))


def by_id(transaction: Transaction, ids: list[str]) -> dict[str, tuple[int, str]]:
    """The seq and body of each id that is known."""
    return {event_id: (seq, body) for event_id, seq, body in transaction.rows(_BY_ID, ids=ids)}


def between(transaction: Transaction, after: int, seq: int) -> Iterator[Stored]:
    return map(Stored._make, transaction.stream(_BETWEEN, after=after, seq=seq))


def backdated(transaction: Transaction, after: int, seq: int, at_us: int) -> Iterator[Stored]:
    """Of the events between two seqs, the voids and those dated up to `at_us`."""
    return map(Stored._make, transaction.stream(_BACKDATED, after=after, seq=seq, at=at_us))


def voids_of(transaction: Transaction, seqs: Iterable[int], known_at: int) -> dict[int, list[int]]:
    """For each of `seqs` that is voided at `known_at`, the live voids that do it."""
    wanted = set(seqs)
    links: dict[int, int] = {}
    targets = sorted(wanted)
    while targets:  # a void may itself be voided, and so on
        found = [row for chunk in chunks(targets) for row in transaction.rows(_VOIDS_OF, seqs=chunk, seq=known_at)]
        targets = [void for void, _ in found if void not in links]
        links.update(found)
    return {seq: voids for seq, voids in _resolve(links.items()).items() if seq in wanted}


def all_voided(transaction: Transaction, known_at: int) -> set[int]:
    return set(_resolve(transaction.rows(_ALL_VOIDS, seq=known_at)))


def _resolve(links: Iterable[tuple[int, ...]]) -> dict[int, list[int]]:
    """A void comes after what it voids, so from the last one back, each one's fate is settled in turn."""
    voided: dict[int, list[int]] = {}
    for void, target in sorted(links, reverse=True):
        if void not in voided:
            voided.setdefault(target, []).append(void)
    return voided


def originals(transaction: Transaction, rows: Sequence[Stored]) -> list[Stored]:
    """The events that these rows are or, through any chain of voids, are about."""
    found: dict[int, Stored] = {}
    while rows:
        found.update((row.seq, row) for row in rows if row.voids is None)
        rows = list(by_seq(transaction, {row.voids for row in rows if row.voids is not None}))
    return list(found.values())


def of_kind(transaction: Transaction, kind: str, known_at: int, population: str | None = None) -> Iterator[Stored]:
    """Of any kind but a unit's dated events, heartbeats and voids. In no set order."""
    statement, scope = (_OF_KIND, {}) if population is None else (_OF_KIND_IN, {"population": population})
    return map(Stored._make, transaction.stream(statement, kind=kind, seq=known_at, **scope))


def live_of_kind(transaction: Transaction, kind: str, known_at: int, population: str | None = None) -> Iterator[Stored]:
    return live(transaction, of_kind(transaction, kind, known_at, population), known_at)


def of_units(
    transaction: Transaction,
    names: Iterable[str],
    known_at: int,
    *,
    in_batches: Iterable[int] | None = None,
    at: Iterable[int] | None = None,
) -> list[Stored]:
    """The events that name these units, in any population, voided or not."""
    statement, scope = _OF_UNITS, {}
    if in_batches is not None:
        statement, scope = _OF_UNITS_IN_BATCHES, {"batches": sorted(set(in_batches))}
    elif at is not None:
        statement, scope = _OF_UNITS_AT, {"instants": sorted(set(at))}
    pages = (transaction.rows(statement, names=page, seq=known_at, **scope) for page in chunks(sorted(set(names))))
    return sorted(Stored._make(row) for page in pages for row in page)


def seqs_by_unit(transaction: Transaction, population: str, known_at: int) -> list[list[int]]:
    """One list for each unit, in no set order."""
    rows = transaction.rows(_SEQS_BY_UNIT, population=population, seq=known_at)
    return list(json.loads(f"[{','.join([seqs for (seqs,) in rows])}]"))


def continuing(transaction: Transaction, seqs: Iterable[int]) -> list[int]:
    """Those that are failures after which the unit ran on."""
    return [seq for chunk in chunks(seqs) for (seq,) in transaction.rows(_CONTINUING, seqs=chunk)]


def live(transaction: Transaction, rows: Iterable[Stored], known_at: int) -> Iterator[Stored]:
    for page in chunks(rows):
        voided = voids_of(transaction, (row.seq for row in page), known_at)
        yield from (row for row in page if row.seq not in voided)


def settings(transaction: Transaction, known_at: int, population: str | None = None) -> dict[str, Settings]:
    """The settings in force, for the populations that have any."""
    found: dict[str, Settings] = {}
    for row in sorted(live_of_kind(transaction, "population", known_at, population)):
        event = Population.model_validate_json(row.body)
        found[event.population] = found.get(event.population, Settings()).changed_by(event)
    return found


def systems(transaction: Transaction, known_at: int) -> dict[str, System]:
    """The definitions in force, by name."""
    events = (System.model_validate_json(row.body) for row in sorted(live_of_kind(transaction, "system", known_at)))
    return dict(sorted({event.system: event for event in events}.items()))


def all_batches(transaction: Transaction, first: int | None = None) -> Iterator[StoredBatch]:
    return map(
        StoredBatch._make, transaction.stream(_BATCHES if first is None else _BATCHES.where(batches.c.batch >= first))
    )


def batches_by_number(transaction: Transaction, numbers: Iterable[int]) -> dict[int, StoredBatch]:
    return {row[0]: StoredBatch(*row) for row in transaction.rows(_BATCHES_BY_NUMBER, numbers=sorted(set(numbers)))}


def not_from(transaction: Transaction, seqs: list[int], source: str) -> list[int]:
    """Those that were first recorded from another source."""
    return [seq for (seq,) in transaction.rows(_NOT_FROM, seqs=seqs, source=source)] if seqs else []


def starts_since(transaction: Transaction, source: str, at_us: int, known_at: int) -> list[Stored]:
    """The source's starts at that instant or later, voided or not."""
    return list(map(Stored._make, transaction.rows(_STARTS_SINCE, source=source, at=at_us, seq=known_at)))


def next_few(transaction: Transaction, after: Stored, known_at: int) -> Iterator[Stored]:
    """The live events of its unit that come soonest after this one."""
    rows = transaction.rows(_NEXT_OF_UNIT, unit=after.unit, population=after.population, at=after.at_us, seq=known_at)
    return live(transaction, map(Stored._make, rows), known_at)


def latest_state(transaction: Transaction, source: str) -> Stored | None:
    return next(map(Stored._make, transaction.rows(_LATEST_STATE, source=source)), None)


def voids_by_batch(transaction: Transaction, after: int, seq: int) -> list[Row]:
    """For each batch, population and kind of event voided: the first void's seq, and how many there are."""
    return transaction.rows(_VOIDS_BY_BATCH, after=after, seq=seq)


def has_source(transaction: Transaction, source: str, known_at: int) -> bool:
    batches = map(StoredBatch._make, transaction.rows(_BATCHES_OF_SOURCE, source=source))
    return any(batch.first_seq <= known_at for batch in batches)


def of_source(transaction: Transaction, source: str, known_at: int) -> Iterator[Stored]:
    for batch in map(StoredBatch._make, transaction.rows(_BATCHES_OF_SOURCE, source=source)):
        yield from between(transaction, batch.first_seq - 1, min(batch.last_seq, known_at))


def naming(field: str, name: str) -> ColumnElement[bool]:
    """Canonical text spells a field in one way only, and a quote within a value is escaped, so this is exact."""
    return func.replace(_e.body, f'"{field}":{encode_basestring(name)}', "") != _e.body


def that_name(transaction: Transaction, field: str, name: str, after: int, seq: int) -> Iterator[Stored]:
    """The events between two seqs that have this value in this field."""
    condition = _e[field] == name if field in ("unit", "population") else naming(field, name)
    return map(Stored._make, transaction.stream(_BETWEEN.where(condition), after=after, seq=seq))


def search(
    transaction: Transaction,
    *,
    after: int | None = None,
    limit: int | None = None,
    population: str | None = None,
    unit: str | None = None,
    kind: str | None = None,
    batch: int | None = None,
    stand: str | None = None,
    author: str | None = None,
) -> Iterator[Stored]:
    """The events that match, oldest first. `limit` keeps the first few `after` a seq, or else the last few."""
    statement = select(events) if after is None else select(events).where(_e.seq > after)
    for column, value in (_e.population, population), (_e.unit, unit), (_e.kind, kind):
        if value is not None:
            statement = statement.where(column == value)
    if stand is not None:
        statement = statement.where(naming("stand", stand))
    if author is not None:
        statement = statement.where(_e.batch.in_(select(batches.c.batch).where(batches.c.author == author)))
    if batch is not None:
        found = batches_by_number(transaction, [batch]).get(batch)
        statement = statement.where(_e.seq.between(*(found[1:3] if found else (0, 0))))
    if limit is None or after is not None:
        return map(Stored._make, transaction.stream(statement.order_by(_e.seq).limit(limit)))
    return map(Stored._make, reversed(transaction.rows(statement.order_by(_e.seq.desc()).limit(limit))))
