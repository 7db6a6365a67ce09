"""Reading the events themselves."""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import bindparam, func, literal_column, or_, select, text

from ledger.model.canonical import decode
from ledger.model.events import Event, Population
from ledger.model.settings import Settings
from ledger.store.chain import GENESIS
from ledger.store.dialects.base import among
from ledger.store.schema import NO_UNIT_HISTORY, batches, events, held
from ledger.store.transaction import Transaction, chunks

_e = events.c
_UP_TO = _e.seq <= bindparam("seq")
_HEAD = select(_e.seq, _e.hash, _e.recorded_at, _e.batch)
_LAST = _HEAD.where(_e.seq == select(func.max(_e.seq)).scalar_subquery())
_LAST_AND_HELD = _LAST.add_columns(select(func.count()).select_from(held).scalar_subquery())
_HEAD_AT = _HEAD.where(_e.seq == bindparam("seq"))
_BY_SEQ = select(events).where(among(_e.seq, "seqs")).order_by(_e.seq)
_BY_ID = select(_e.id, _e.seq, _e.body).where(among(_e.id, "ids"))
_BETWEEN = select(events).where(_e.seq > bindparam("after"), _UP_TO).order_by(_e.seq)
_BACKDATED = _BETWEEN.where(or_(_e.voids.is_not(None), _e.at <= bindparam("at")))
_VOIDS_OF = select(_e.seq, _e.voids).where(among(_e.voids, "seqs"), _e.voids.is_not(None), _UP_TO)
_ALL_VOIDS = select(_e.seq, _e.voids).where(_e.voids > literal_column("0"), _UP_TO)
_OF_KIND = select(events).where(text(NO_UNIT_HISTORY), _e.kind == bindparam("kind"), _UP_TO)
_OF_KIND_IN = _OF_KIND.where(_e.population == bindparam("population"))
_BEGINNINGS = select(events).where(
    among(_e.unit, "names"), _e.unit.is_not(None), text("kind IN ('start', 'lifetime')"), _UP_TO
)
_BATCHES = select(batches).order_by(batches.c.batch)
_BATCHES_BY_NUMBER = _BATCHES.where(among(batches.c.batch, "numbers"))
_BATCHES_OF_SOURCE = _BATCHES.where(batches.c.source == bindparam("source"))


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


def head_and_held(transaction: Transaction) -> tuple[Head, int]:
    """With the count of held events, which saves every append a statement."""
    rows = transaction.rows(_LAST_AND_HELD)
    return (Head(*rows[0][:4]), rows[0][4]) if rows else (Head(), 0)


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
    """Lifetimes, summaries, population events or rejected events, in no set order."""
    statement, scope = (_OF_KIND, {}) if population is None else (_OF_KIND_IN, {"population": population})
    return map(Stored._make, transaction.stream(statement, kind=kind, seq=known_at, **scope))


def live_of_kind(transaction: Transaction, kind: str, known_at: int, population: str | None = None) -> Iterator[Stored]:
    for rows in chunks(of_kind(transaction, kind, known_at, population)):
        voided = voids_of(transaction, (row.seq for row in rows), known_at)
        yield from (row for row in rows if row.seq not in voided)


def live_beginnings(transaction: Transaction, keys: Collection[tuple[str, str]], known_at: int) -> list[Stored]:
    """The starts and lifetimes of these units, each named with its population."""
    found = map(Stored._make, transaction.rows(_BEGINNINGS, names=sorted({unit for _, unit in keys}), seq=known_at))
    rows = [row for row in found if (row.population, row.unit) in keys]
    voided = voids_of(transaction, (row.seq for row in rows), known_at)
    return [row for row in rows if row.seq not in voided]


def settings(transaction: Transaction, known_at: int, population: str | None = None) -> dict[str, Settings]:
    """The settings in force, for the populations that have any."""
    found: dict[str, Settings] = {}
    for row in sorted(live_of_kind(transaction, "population", known_at, population)):
        event = Population.model_validate_json(row.body)
        found[event.population] = found.get(event.population, Settings()).changed_by(event)
    return found


def all_batches(transaction: Transaction) -> Iterator[StoredBatch]:
    return map(StoredBatch._make, transaction.stream(_BATCHES))


def batches_by_number(transaction: Transaction, numbers: Iterable[int]) -> dict[int, StoredBatch]:
    return {row[0]: StoredBatch(*row) for row in transaction.rows(_BATCHES_BY_NUMBER, numbers=sorted(set(numbers)))}


def has_source(transaction: Transaction, source: str, known_at: int) -> bool:
    batches = map(StoredBatch._make, transaction.rows(_BATCHES_OF_SOURCE, source=source))
    return any(batch.first_seq <= known_at for batch in batches)


def of_source(transaction: Transaction, source: str, known_at: int) -> Iterator[Stored]:
    for batch in map(StoredBatch._make, transaction.rows(_BATCHES_OF_SOURCE, source=source)):
        yield from between(transaction, batch.first_seq - 1, min(batch.last_seq, known_at))


def search(
    transaction: Transaction,
    *,
    after: int | None = None,
    limit: int | None = None,
    population: str | None = None,
    unit: str | None = None,
    kind: str | None = None,
    batch: int | None = None,
) -> Iterator[Stored]:
    """The events that match, oldest first. `limit` keeps the first few `after` a seq, or else the last few."""
    statement = select(events) if after is None else select(events).where(_e.seq > after)
    for column, value in (_e.population, population), (_e.unit, unit), (_e.kind, kind):
        if value is not None:
            statement = statement.where(column == value)
    if batch is not None:
        found = batches_by_number(transaction, [batch]).get(batch)
        statement = statement.where(_e.seq.between(*(found[1:3] if found else (0, 0))))
    if limit is None or after is not None:
        return map(Stored._make, transaction.stream(statement.order_by(_e.seq).limit(limit)))
    return map(Stored._make, reversed(transaction.rows(statement.order_by(_e.seq.desc()).limit(limit))))
