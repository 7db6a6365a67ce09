"""One transaction's worth of appending, all or nothing, and the receipt for it."""

import re
from array import array
from collections.abc import Callable, Iterable
from difflib import SequenceMatcher
from unicodedata import normalize

from ledger.model.errors import InputError, Problems, quoted
from ledger.model.events import Entry, Event
from ledger.model.results import Result
from ledger.model.wording import plural, some
from ledger.queries.status.held import HeldEntry, held_entry
from ledger.reducer.postings import existence
from ledger.store import accounts, journal
from ledger.store.append import Identify, Writer, default_id
from ledger.store.transaction import Transaction, chunks
from ledger.store.view import View

Place = Callable[[int], str]  # a line, in words
_MOST_NAMED = 5


class Change(Result):
    population: str
    exposure_unit: str
    failures: int
    exposure: float


class Receipt(Result):
    """`held` and `seq` are the whole ledger's, afterwards. Only a dry run fills `changes`."""

    appended: int
    duplicates: int
    voided: int
    held: int
    seq: int
    batch: int | None
    warnings: list[str]
    notes: list[str]
    changes: list[Change] | None = None


class Intake:
    def __init__(self, transaction: Transaction, author: str) -> None:
        self.transaction = transaction
        self.writer = Writer(transaction)
        self.problems = Problems()
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.duplicates = 0
        self.revived = 0  # duplicates that count again
        self.undone = 0  # the voids that it took to bring them back
        self._author = author

    def begin(self, source: str) -> None:
        self.writer.begin_batch(source, self._author)

    def append(self, source: str, events: Iterable[Event], place: Place = lambda _: "") -> None:
        self.begin(source)
        self.warn_of_voided(self.take(((event, number) for number, event in enumerate(events, 1)), place))

    def take(
        self,
        entries: Iterable[Entry],
        place: Place,
        identify: Identify = default_id,
        on_known: Callable[[int], None] | None = None,
    ) -> list[int]:
        """Appends what is new, and returns the seqs of the duplicates that have since been voided."""
        start = self.writer.seq
        lines = array("q")  # of the events appended, in order
        voided: list[int] = []
        repeats = _Repeats(place)
        for chunk in chunks(entries):
            outcome = self.writer.add([event for event, _ in chunk], identify)
            lines.extend([chunk[position][1] for position in outcome.new])
            for position, cause, seq in outcome.refused:
                if seq is not None:
                    holder = place(lines[seq - start - 1]) if seq > start else ""
                    cause += f", by {holder or f'event {seq}'}. Give this one another id, or use `ledger correct`."
                self.problems.add(place(chunk[position][1]), cause, conflict=seq is not None)
            if outcome.known:
                self.duplicates += len(outcome.known)
                for position, seq in outcome.known:
                    if on_known:
                        on_known(seq)
                    if seq > start and chunk[position][0].id is None:
                        repeats.add(*chunk[position], lines[seq - start - 1])
                voided += journal.voids_of(self.transaction, (seq for _, seq in outcome.known), start)
            if self.problems.full:
                break
        self.warnings += repeats.warnings()
        return sorted(set(voided))

    def warn_of_voided(self, seqs: list[int]) -> None:
        if seqs:
            self.warnings.append(
                f"{plural(len(seqs), 'event')} came again after being voided, and will not count "
                f"(seq {some([str(seq) for seq in seqs], _MOST_NAMED)}). To bring one back, void its void."
            )

    def finish(self, *, hold: bool = True) -> Receipt:
        """Without `hold`, refuses when one of the new events would be held."""
        self.problems.raise_any()
        writer, books = self.writer, self.writer.books
        held = writer.finish()
        if not hold and any(seq > writer.before.seq for seq in books.newly_held):
            raise InputError(
                *(f"{quoted(entry.unit)} in {quoted(entry.population)}: {entry.reason}." for entry in self._held()),
                "Nothing was recorded. Check the unit, the population and the time, "
                "or pass --hold to keep it until it fits.",
            )
        if books.newly_held:
            self.warnings.append(
                f"{plural(len(books.newly_held), 'event does', 'events do')} not fit a unit's history, and will "
                "be held until the rest arrives. See: ledger audit held"
            )
        notes = self.notes + self._new_populations()
        return Receipt(
            appended=writer.seq - writer.before.seq - writer.voids + self.revived,
            duplicates=self.duplicates - self.revived,
            voided=writer.voids - self.undone,
            held=held,
            seq=writer.seq,
            batch=writer.batch if writer.seq > writer.before.seq else None,
            warnings=self.warnings,
            notes=notes,
        )

    def _held(self) -> list[HeldEntry]:
        events = [event for event in View(self.transaction).held if event.seq > self.writer.before.seq]
        return [held_entry(event) for event in events[:20]]

    def _new_populations(self) -> list[str]:
        named = self.writer.books.named
        if not (unsure := named.keys() - self.writer.books.established):
            return []
        totals = accounts.totals(self.transaction, map(existence, unsure))
        new = sorted(a.population for a, total in totals.items() if 0 < total.amount == named[a.population])
        if not new:
            return []
        earlier = [name for name in View(self.transaction).populations if name not in new]
        for name in new[:20]:
            if twin := next((other for other in earlier if _alike(name, other)), None):
                self.warnings.append(
                    f"{quoted(name)} is a new population. Did you mean {quoted(twin)}? If so, void this batch."
                )
            earlier.append(name)
        settings = journal.settings(self.transaction, self.writer.seq)
        bare = ", with a flat prior and no target" if not settings.keys() & new else ""
        return [f"Created the population{'s' * (len(new) > 1)} {some([quoted(name) for name in new], 10)}{bare}."]


def _alike(name: str, other: str) -> bool:
    """Like a slip of the fingers. Names that differ in a digit are usually meant to."""
    one, two = (re.sub(r"[\W_]", "", normalize("NFKC", text).casefold()) for text in (name, other))
    same_digits = re.findall(r"\d", one) == re.findall(r"\d", two)
    return same_digits and (sorted(one) == sorted(two) or SequenceMatcher(None, one, two).ratio() >= 0.85)


class _Repeats:
    """Equal dated events with no id, which count once although the sender may have meant two."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self._named: list[str] = []
        self._count = 0

    def add(self, event: Event, line: int, first_line: int) -> None:
        self._count += 1
        if len(self._named) < _MOST_NAMED or (event.kind == "failure" and len(self._named) < 4 * _MOST_NAMED):
            here, first = (self._place(line) or "One event", self._place(first_line).rpartition(", ")[2] or "another")
            remedy = " For several failures at one instant, give one event count and continues."
            self._named.append(f"{here} is the same as {first}, and counts once.{remedy * (event.kind == 'failure')}")

    def warnings(self) -> list[str]:
        rest = self._count - len(self._named)
        return [*self._named, f"{plural(rest, 'more repeat')} also counted once."] if rest else self._named
