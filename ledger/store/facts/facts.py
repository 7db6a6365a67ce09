"""The record as it reads at one `known_at`: events under the names then in force, and the facts that they make up.

A fact is one thing that happened. It begins with the event that first recorded it, and each correction adds a version:
a void, and straight after it the replacement. Release 0.2 stored a rename in that way too, so its copies are versions.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple, cast

import msgspec

from ledger.model.events import Population, Rename, System, Via, Void
from ledger.model.renames import Names
from ledger.model.settings import Settings
from ledger.store.record import journal
from ledger.store.record.journal import Stored, StoredBatch
from ledger.store.transaction import Transaction, chunks

REPLACING: tuple[Via, ...] = ("correct", "rename")
WITH_ITS_FILE: tuple[Via, ...] = ("replace", "batch")  # nobody judged the event itself


class Renames(NamedTuple):
    in_place: Names
    ever: Names  # also has release 0.2's renames, which skipped the events that were voided at the time


NO_RENAMES = Renames(Names(), Names())


class Fact(NamedTuple):
    first: Stored
    batch: StoredBatch  # the batch that recorded the first version
    last: Stored  # the latest version
    versions: list[int]
    corrected: list[int]  # the versions that someone corrected
    voids: dict[int, Via | None]  # the voids that keep the fact from counting, each with how it came about

    @property
    def is_live(self) -> bool:
        return not self.voids

    @property
    def is_struck(self) -> bool:
        """Whether someone voided this fact singly. Such a void stands, whoever sends the fact again."""
        return None in self.voids.values()

    @property
    def is_unsent(self) -> bool:
        """Whether the fact was voided along with its last sender. A --replace that has the fact brings it back."""
        return any(via in WITH_ITS_FILE for via in self.voids.values())


class _InnerNames(msgspec.Struct):
    """The names that have no column of their own."""

    stand: str | None = None
    level: str | None = None
    mode: str | None = None


_inner_names = msgspec.json.Decoder(_InnerNames).decode


def named(names: Names, row: Stored) -> Stored:
    """Returns a stored row with today's names in place of the names that it was recorded with."""
    if row.seq >= names.last_seq:
        return row
    fields = {"population": row.population, "unit": row.unit}
    if not names.sorts <= fields.keys():
        fields |= msgspec.structs.asdict(_inner_names(row.body))
    if not (changes := names.changes(fields, row.seq)):
        return row
    population, unit = changes.get("population", row.population), changes.get("unit", row.unit)
    return row._replace(population=population, unit=unit, renamed=changes)


@lru_cache(maxsize=8)
def _renames(live: tuple[tuple[int, str], ...]) -> Renames:
    every = [(seq, Rename.model_validate_json(body)) for seq, body in live]
    return Renames(Names([pair for pair in every if pair[1].in_place]), Names(every))


class Facts:
    def __init__(self, transaction: Transaction, known_at: int, renames: Renames | None = None) -> None:
        """Reads the record as of `known_at`. A caller that knows the `renames` can pass them to save a query."""
        self.transaction, self.seq, self._renames = transaction, known_at, renames

    @property
    def renames(self) -> Renames:
        if self._renames is None:
            rows = self.live(journal.of_kind(self.transaction, "rename", self.seq))
            self._renames = _renames(tuple(sorted((row.seq, row.body) for row in rows)))
        return self._renames

    @property
    def names(self) -> Names:
        return self.renames.in_place

    @property
    def for_voided(self) -> "Facts":
        """The same record, for reading voided events under today's names. Release 0.2 renamed only the live ones."""
        return Facts(self.transaction, self.seq, Renames(self.renames.ever, self.renames.ever))

    def name_today(self, what: str, name: str, seq: int) -> str:
        """Returns today's spelling of a name that the event at `seq` mentions, such as a mode in a setting."""
        (row,) = journal.by_seq(self.transaction, [seq])
        return str(self.renames.ever.now(what, name, seq, row.population))

    def named(self, rows: Iterable[Stored]) -> Iterator[Stored]:
        return (named(names, row) for row in rows) if (names := self.names) else iter(rows)

    def by_seq(self, seqs: Iterable[int]) -> list[Stored]:
        return list(self.named(journal.by_seq(self.transaction, sorted(set(seqs)))))

    def between(self, after: int, seq: int) -> Iterator[Stored]:
        return self.named(journal.between(self.transaction, after, min(seq, self.seq)))

    def voids_of(self, seqs: Iterable[int]) -> dict[int, list[int]]:
        return journal.voids_of(self.transaction, seqs, self.seq)

    def live(self, rows: Iterable[Stored]) -> Iterator[Stored]:
        for page in chunks(rows):
            voided = self.voids_of(row.seq for row in page)
            yield from (row for row in page if row.seq not in voided)

    def of_kind(self, kind: str, population: str | None = None) -> Iterator[Stored]:
        """Yields a kind's events, voided or not, in no set order. Not for a run's events, heartbeats or voids."""
        for name in [None] if population is None else self.names.kin("population", population):
            rows = self.named(journal.of_kind(self.transaction, kind, self.seq, name))
            yield from (row for row in rows if population in (None, row.population))

    def live_of_kind(self, kind: str, population: str | None = None) -> list[Stored]:
        return sorted(self.live(self.of_kind(kind, population)))

    def of_units(self, units: Iterable[str], *, labels: bool = False) -> list[Stored]:
        """Returns these units' events, voided or not, in any population. With `labels`, their labels instead."""
        wanted = set(units)
        rows = journal.of_units(self.transaction, self.names.kin("unit", *wanted), self.seq, labels=labels)
        return [row for row in self.named(rows) if row.unit in wanted]

    def that_name(self, what: str, name: str, after: int = 0) -> Iterator[Stored]:
        """The events after a seq that have this name today, voided ones too."""
        rows = self.named(journal.that_name(self.transaction, what, self.names.kin(what, name), after, self.seq))
        return (row for row in rows if row.name(what) == name)

    def settings(self, population: str | None = None) -> dict[str, Settings]:
        """The settings in force: of all populations that have any, or at least of the one that is named."""
        kin = [None] if population is None else self.names.kin("population", population)
        rows = self.live(row for name in kin for row in journal.of_kind(self.transaction, "population", self.seq, name))
        return self.names.settings((row.seq, cast(Population, row.event())) for row in sorted(rows))

    def systems(self) -> dict[str, System]:
        """The definitions in force, by name."""
        events = (self.names.system(cast(System, row.event()), row.seq) for row in self.live_of_kind("system"))
        return dict(sorted({event.system: event for event in events}.items()))

    def trace(self, seqs: Iterable[int], through: tuple[Via, ...] = REPLACING) -> dict[int, Fact]:
        """The fact that each event is a version of."""
        found = {}
        for page in chunks(sorted(set(seqs))):
            lasts, voids = self._last_versions(page, through)
            lines, corrected = self._earlier_versions(set(lasts.values()), through)
            rows = {row.seq: row for row in self.by_seq(seq for line in lines.values() for seq in (line[0], line[-1]))}
            batches = journal.batches_by_number(self.transaction, (row.batch for row in rows.values()))
            for seq, last in lasts.items():
                line = lines[last]
                first, mended = rows[line[0]], [version for version in line if version in corrected]
                found[seq] = Fact(first, batches[first.batch], rows[last], line, mended, voids.get(last, {}))
        return found

    def as_entered(self, seqs: Iterable[int]) -> dict[int, Fact]:
        """Like `trace`, but a correction starts a new fact, so each `first` is what somebody entered, not a copy."""
        return self.trace(seqs, through=("rename",))

    def by_id(self, ids: Iterable[str]) -> dict[str, Fact]:
        seqs = {key: seq for key, (seq, _) in journal.by_id(self.transaction, list(ids)).items() if seq <= self.seq}
        traced = self.trace(seqs.values())
        return {key: traced[seq] for key, seq in seqs.items()}

    def voids(self, seqs: Iterable[int]) -> dict[int, Void]:
        return {row.seq: cast(Void, row.event()) for row in journal.by_seq(self.transaction, seqs)}

    @cached_property
    def merged_into(self) -> dict[int, list[int]]:
        """Maps an event's seq to the events of other facts that were voided because it stands for them."""
        found = defaultdict(list)
        for row in self.live(journal.merging_voids(self.transaction, self.seq)):
            void = cast(Void, row.event())
            found[void.into or 0].append(void.voids)
        return dict(found)

    def _last_versions(
        self, seqs: list[int], through: tuple[Via, ...]
    ) -> tuple[dict[int, int], dict[int, dict[int, Via | None]]]:
        """Each event's last version, and the voids of those last versions that have any."""
        lasts, holding = {seq: seq for seq in seqs}, dict[int, dict[int, Via | None]]()
        moving, passed = dict(lasts), set[tuple[int, int]]()
        while moving:
            voided = self.voids_of(moving.values())
            by = self.voids(void for found in voided.values() for void in found)
            holding |= {seq: {void: by[void].via for void in found} for seq, found in voided.items()}
            passed.update(moving.items())
            moving = {
                seq: following
                for seq, now in moving.items()
                for void in voided.get(now, ())
                if by[void].via in through
                and (following := by[void].into or void + 1) <= self.seq
                and (seq, following) not in passed
            }
            lasts |= moving
        return lasts, holding

    def _earlier_versions(self, lasts: set[int], through: tuple[Via, ...]) -> tuple[dict[int, list[int]], set[int]]:
        """Returns each event's versions, oldest first, and the set of all those versions that were corrected."""
        lines, corrected = {seq: [seq] for seq in lasts}, set[int]()
        growing = {seq: lines[seq] for seq in lasts}
        while growing:
            before = self.live(journal.voids_among(self.transaction, [seq - 1 for seq in growing]))
            voids = [(row.seq, cast(Void, row.event())) for row in before]
            replacing = [(growing[seq + 1], void) for seq, void in voids if void.via in through and not void.into]
            for line, void in replacing:
                line.insert(0, void.voids)
            corrected.update(void.voids for _, void in replacing if void.via == "correct")
            growing = {line[0]: line for line, _ in replacing}
        return lines, corrected
