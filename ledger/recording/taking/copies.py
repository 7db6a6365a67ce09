"""Evidence that may be in the ledger twice, as a table under a second name."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import product

from ledger.ingest.scratch import Multiset
from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import TABLE_KINDS, Event, Lifetime
from ledger.model.wording import shell_word
from ledger.recording.taking.intake import Intake
from ledger.store import bookmarks
from ledger.store.books.refold import UnitKey
from ledger.store.facts.lineage import standing_for
from ledger.store.record import journal
from ledger.store.transaction import Transaction, chunks

_NOT_FILES = ("record", "correct", "resume", "rename", "python")


def likeness(event: Event) -> str:
    """What stays the same from week to week: a row's unit if it names one, and else all but its note."""
    if isinstance(event, Lifetime) and event.unit:
        return f"{event.population}\n{event.unit}"
    return canonical.content(event.model_copy(update={"note": None}))


class EarlierTables:
    """The tables that gave rows to these populations, and how much each shares with the one in hand."""

    def __init__(self, transaction: Transaction, populations: Iterable[str], known_at: int, in_hand: Multiset) -> None:
        self._rows: Counter[tuple[str, bool]] = Counter()  # by source, and whether they failed
        self._shared: Counter[tuple[str, bool]] = Counter()
        for source, event in _table_rows(transaction, populations, known_at):
            key, like = (source, getattr(event, "outcome", None) == "failure"), likeness(event)
            self._rows[key] += 1
            if here := in_hand.counts(like).get("alike"):
                self._shared[key] += in_hand.add(like, f"in {source}") <= here
        self.sources = sorted({source for source, _ in self._rows})

    def shared(self, source: str) -> int:
        return self._shared[source, True] + self._shared[source, False]

    def is_original(self, source: str, rows_in_hand: int) -> bool:
        """Also when the copy has been updated: when most of either table, or all its failures, is in the other."""
        smaller = min(rows_in_hand, self._rows[source, True] + self._rows[source, False])
        return 2 * self.shared(source) > smaller or 1 < self._shared[source, True] == self._rows[source, True]


def _table_rows(transaction: Transaction, populations: Iterable[str], known_at: int) -> Iterator[tuple[str, Event]]:
    for kind, population in product(TABLE_KINDS, populations):
        for page in chunks(journal.of_kind(transaction, kind, known_at, population)):
            batches = journal.batches_by_number(transaction, (row.batch for row in page))
            standing = standing_for(transaction, (row.seq for row in page), known_at)
            for row in page:
                if row.seq in standing and canonical.key_in_row_id(row.id):
                    yield batches[row.batch].source, row.event()


def sources_of_units(transaction: Transaction, keys: Collection[UnitKey], known_at: int) -> list[str]:
    named = journal.of_units(transaction, (unit for _, unit in keys), known_at)
    begun = (row for row in named if row.kind in ("start", "lifetime") and (row.population, row.unit) in keys)
    rows = list(journal.live(transaction, begun, known_at))
    batches = journal.batches_by_number(transaction, (row.batch for row in rows))
    return sorted({batch.source for batch in batches.values()}.difference(_NOT_FILES))


def note_beginning(intake: Intake, beginning: str, source: str, *, named: bool) -> None:
    """Readouts and faults give other events as they grow, so a copy is known by its first row."""
    name = f"begins:{beginning}"
    other = bookmarks.get(intake.transaction, name) or source
    if other == source:
        bookmarks.put(intake.transaction, name, source)
    elif not (named or journal.has_source(intake.transaction, source, intake.writer.before.seq)):
        intake.problems.add(source, f"it begins as {quoted(other)} did. {if_a_copy(source, other)}")


def if_a_copy(source: str, other: str) -> str:
    return (
        f"If it is that table, pass --source {shell_word(other)} --replace. "
        f"If these are other units, pass --source {shell_word(source)}."
    )
