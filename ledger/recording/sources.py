"""The weekly spreadsheet: a source that comes again must not count its rows twice."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import product

from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import TABLE_KINDS, UNIT_KINDS, Event, Void
from ledger.model.wording import plural, shell_word
from ledger.recording.corrections import standing_for, vias, voids
from ledger.recording.intake import Entry, Intake, Place
from ledger.store import journal
from ledger.store.append import default_id
from ledger.store.journal import Stored
from ledger.store.scratch import Multiset
from ledger.store.transaction import chunks


class SourceUpdate:
    """Takes one source's file, then compares it with what that source, and others, gave before."""

    def __init__(self, intake: Intake, source: str, *, replace: bool) -> None:
        self._intake, self._source, self._replace = intake, source, replace
        self._transaction = intake.transaction
        self._start = intake.writer.seq
        self._came_again = bytearray(self._start + 1)  # by seq
        self._voided: list[int] = []
        self._repeats = Multiset()
        self._rows = 0
        self._populations: set[str] = set()
        intake.begin(source)

    def close(self) -> None:
        self._repeats.close()

    def take(self, entries: Iterable[Entry], place: Place) -> None:
        self._voided += self._intake.take(entries, place, self._identify, self._mark)

    @property
    def has_rows(self) -> bool:
        return self._rows > 0

    def _identify(self, event: Event, content: str) -> str:
        if event.kind not in TABLE_KINDS:
            return default_id(event, content)
        key = canonical.digest(content)
        self._rows += 1
        self._populations.add(event.__dict__["population"])
        self._repeats.add(_likeness(event), "alike")
        return canonical.row_id(key, self._repeats.add(key), self._source)

    def _mark(self, seq: int) -> None:
        if seq <= self._start:
            self._came_again[seq] = 1

    def finish(self, *, is_new_by_name: bool) -> None:
        if self._replace:
            self._make_equal()
        else:
            self._intake.warn_of_voided(self._voided)
            if self._rows or (1 in self._came_again and self._intake.writer.seq > self._start):
                self._look_for_changes()
        if self._rows and not is_new_by_name and not self._intake.problems.found:
            self._refuse_if_copied()

    def _make_equal(self) -> None:
        by = journal.voids_of(self._transaction, self._voided, self._start)
        via = vias(self._transaction, (void for found in by.values() for void in found))
        back = [seq for seq in self._voided if all(via[void] in ("replace", "batch") for void in by[seq])]
        struck = [seq for seq in self._voided if any(via[void] is None for void in by[seq])]
        # Equal rows cannot be told apart, so one that has left the file is taken for the one that was voided.
        ties = Counter(_key_of(row) for row in journal.by_seq(self._transaction, struck))
        gone = []
        for row, standing in self._gone():
            if (key := _key_of(row)) and ties[key]:
                ties[key] -= 1
            else:
                gone.append(standing)
        self._intake.warn_of_voided(sorted(set(self._voided) - set(back)))
        undone = [void for seq in back for void in by[seq]]
        decisions = voids([*gone, *undone], f"{self._source} was replaced", "replace")
        self._intake.take(((void, 0) for void in decisions), lambda _: "")
        self._intake.revived += len(back)
        self._intake.undone += len(undone)

    def _look_for_changes(self) -> None:
        rows = dated = 0
        first_again = self._came_again.find(1)
        for row, _ in self._gone():
            rows += _key_of(row) is not None
            dated += row.kind in UNIT_KINDS and 0 <= first_again < row.seq  # a rolling log drops only its oldest
        if rows and self._rows:
            self._intake.problems.add(
                self._source,
                f"{plural(rows, 'row')} that this source gave before {'is' if rows == 1 else 'are'} changed or gone, "
                "so adding it could count the same units twice. If this is its new version, pass --replace. "
                "If it is another table, name it with --source.",
            )
        elif dated:
            self._intake.warnings.append(
                f"{self._source} has changed or dropped {plural(dated, 'event')} that it gave before, and the old "
                "version still counts. If the file has been corrected, ingest it again with --replace."
            )

    def _refuse_if_copied(self) -> None:
        """Also when the copy has been updated: when most of either table, or of its failures, is in the other."""
        rows: Counter[tuple[str, bool]] = Counter()  # by source, and whether they failed
        shared: Counter[tuple[str, bool]] = Counter()
        for source, event in self._earlier_rows():
            key, likeness = (source, event.__dict__.get("outcome") == "failure"), _likeness(event)
            rows[key] += 1
            if here := self._repeats.counts(likeness).get("alike"):
                shared[key] += self._repeats.add(likeness, f"in {source}") <= here
        sources = sorted({source for source, _ in rows})
        for source in [] if self._source in sources else sources:  # if so, it was accepted under this name before
            alike, failures = shared[source, True] + shared[source, False], shared[source, True]
            smaller = min(self._rows, rows[source, True] + rows[source, False])
            if 2 * alike > smaller or (failures > 1 and failures == rows[source, True]):
                self._intake.problems.add(
                    self._source,
                    f"{alike:,} of its {plural(self._rows, 'row')} already came from {quoted(source)}. If it is that "
                    f"table, pass --source {shell_word(source)} --replace. If these are other units, pass "
                    f"--source {shell_word(self._source)}.",
                )
                return

    def _earlier_rows(self) -> Iterator[tuple[str, Event]]:
        for kind, population in product(TABLE_KINDS, self._populations):
            for page in chunks(journal.of_kind(self._transaction, kind, self._start, population)):
                batches = journal.batches_by_number(self._transaction, (row.batch for row in page))
                standing = standing_for(self._transaction, (row.seq for row in page), self._start)
                yield from (
                    (batches[row.batch].source, row.event()) for row in page if row.seq in standing and _key_of(row)
                )

    def _gone(self) -> Iterator[tuple[Stored, int]]:
        """The source's rows that are not in the file, each with the live event that stands for it."""
        seen = bytearray(self._came_again)
        for page in chunks(journal.of_source(self._transaction, self._source, self._start)):
            replaced = {
                row.seq: row.voids for row in page if row.voids and Void.model_validate_json(row.body).via == "replace"
            }
            # A row that an earlier replace brought back is this source's too, wherever it first came from.
            undone = [row for row in journal.by_seq(self._transaction, replaced.values()) if row.voids]
            own = [*(row for row in page if row.seq not in replaced), *journal.originals(self._transaction, undone)]
            rows = [row for row in own if not seen[row.seq]]
            standing = standing_for(self._transaction, (row.seq for row in rows), self._start)
            for row in rows:
                if row.seq in standing and not seen[standing[row.seq]]:
                    seen[standing[row.seq]] = 1
                    yield row, standing[row.seq]


def _key_of(row: Stored) -> str | None:
    return canonical.key_in_row_id(row.id)


def _likeness(event: Event) -> str:
    """What stays the same from week to week: a row's unit if it names one, and else all but its note."""
    unit = event.__dict__.get("unit")
    return (
        f"{event.__dict__['population']}\n{unit}"
        if unit
        else canonical.content(event.model_copy(update={"note": None}))
    )
