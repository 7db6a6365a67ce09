"""Evidence that may be in the ledger twice, as a table under a second name."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from itertools import product

from ledger.ingest.scratch import Multiset
from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import TABLE_KINDS, Event, Lifetime
from ledger.model.messages import Message, Remedy, again
from ledger.model.renames import Names
from ledger.model.sources import RESUME, is_stream
from ledger.recording.taking.intake import Intake
from ledger.store import bookmarks
from ledger.store.books.refold import UnitKey
from ledger.store.facts.facts import Facts
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import chunks


def likeness(event: Event, names: Names) -> str:
    """Returns a key for a row that lasts from week to week: its unit if it names one, or else all but its note.

    A file may use an old name, so all the names that one thing has had give the same key.
    """
    same = names.family_names(event.__dict__)
    if isinstance(event, Lifetime) and event.unit:
        return f"{same.get('population', event.population)}\n{same.get('unit', event.unit)}"
    return canonical.content(event.model_copy(update={"note": None, **same}))


class EarlierTables:
    """The tables that gave rows to these populations, and how much each shares with the one in hand."""

    def __init__(self, facts: Facts, populations: Iterable[str], in_hand: Multiset) -> None:
        self._rows: Counter[tuple[str, bool]] = Counter()  # by source, and whether they failed
        self._shared: Counter[tuple[str, bool]] = Counter()
        for source, event in _table_rows(facts, populations):
            key, like = (source, getattr(event, "outcome", None) == "failure"), likeness(event, facts.renames.ever)
            self._rows[key] += 1
            if here := in_hand.counts(like).get("alike"):
                self._shared[key] += in_hand.add(like, f"in {source}") <= here
        self.sources = sorted({source for source, _ in self._rows})

    def shared(self, source: str) -> int:
        return self._shared[source, True] + self._shared[source, False]

    def is_original(self, source: str, rows_in_hand: int) -> bool:
        """Whether the table in hand is a copy of this source's table, even an updated copy.

        It is, if they share most of the smaller table, or all of the source's failures when it has several.
        """
        smaller = min(rows_in_hand, self._rows[source, True] + self._rows[source, False])
        return 2 * self.shared(source) > smaller or 1 < self._shared[source, True] == self._rows[source, True]


def tables_like(facts: Facts, rows: Collection[Stored]) -> set[str]:
    """Returns the sources whose live tables these rows are a copy of."""
    with closing(Multiset()) as in_hand:
        for row in rows:
            in_hand.add(likeness(row.event(), facts.renames.ever), "alike")
        tables = EarlierTables(facts, {str(row.population) for row in rows}, in_hand)
    return {source for source in tables.sources if tables.is_original(source, len(rows))}


def _table_rows(facts: Facts, populations: Iterable[str]) -> Iterator[tuple[str, Event]]:
    """Yields each live row of these populations as its source gave it. A file may use a population's old name."""
    ever = facts.renames.ever
    today = {ever.now("population", name, seq) for name in populations for seq in (0, facts.seq)}
    for kind, population in product(TABLE_KINDS, ever.kin("population", *today)):
        for page in chunks(journal.of_kind(facts.transaction, kind, facts.seq, population)):
            traced = facts.trace(row.seq for row in page if canonical.key_in_row_id(row.id))
            for row in page:
                if (fact := traced.get(row.seq)) and fact.is_live and fact.last.population in today:
                    yield fact.batch.source, row.event()


def sources_of_units(facts: Facts, keys: Collection[UnitKey]) -> list[str]:
    """Returns the files that began these units. Streams are left out, since replacing one would void too much."""
    rows = facts.of_units(unit for _, unit in keys)
    begun = (row.seq for row in rows if row.kind in ("start", "lifetime") and (row.population, row.unit) in keys)
    sources = {fact.batch.source for fact in facts.trace(begun).values() if fact.is_live}
    return sorted(source for source in sources if source != RESUME and not is_stream(source))


def note_beginning(intake: Intake, beginning: str, source: str, *, is_named: bool) -> None:
    """Notes a file's first row, and refuses a new source that begins as another did, unless the user named it.

    Tables of readouts and faults give different events as they grow, so a copy is known only by its first row.
    """
    name = f"begins:{beginning}"
    other = bookmarks.get(intake.transaction, name) or source
    if other == source:
        bookmarks.put(intake.transaction, name, source)
    elif not (is_named or journal.batches_of_source(intake.transaction, source, intake.writer.before.seq)):
        intake.problems.add(source, Message(f"it begins as {quoted(other)} did.", *if_a_copy(source, other)))


def if_a_copy(source: str, other: str) -> list[Remedy]:
    return [again("it is that table", source=other, replace=True), again("these are other units", source=source)]
