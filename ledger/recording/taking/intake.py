"""One transaction's worth of appending, all or nothing, and the receipt for it."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count

from pydantic import Field

from ledger.checks.standing import Doubt
from ledger.figures.held import held_entry
from ledger.ingest.tables.layout import Unaccounted
from ledger.model import canonical
from ledger.model.errors import InputError, Problems, quoted
from ledger.model.events import Entry, Event, Remark
from ledger.model.instants import WallClock, When, from_us, now_us
from ledger.model.results import Result
from ledger.model.typed_times import is_typed
from ledger.model.wording import moment, plural, some
from ledger.queries.status.point import instant_of
from ledger.recording.taking import notices
from ledger.recording.taking.senders import Claims
from ledger.recording.taking.voided import WITH_ITS_FILE, voided_via
from ledger.reducer.fold import UNSEEN
from ledger.store.append import Writer
from ledger.store.facts import lineage
from ledger.store.facts.labels import is_of_an_event, labels_apart
from ledger.store.record import journal
from ledger.store.record.ids import Identify, default_id
from ledger.store.transaction import chunks
from ledger.store.view import View

Place = Callable[[int], str]  # a line, in words
_MOST_NAMED, _MOST_DOUBTS = 5, 20


class Change(Result):
    population: str
    exposure_unit: str
    failures: int
    exposure: float


class Receipt(Result):
    """`held` and `seq` are the whole ledger's, afterwards. Only a dry run fills `changes`.

    `doubts` are the first few doubts and caveats that it raised. `warnings` has them in words.
    `refused` are the lines of a stream that became `rejected` events.
    """

    appended: int
    duplicates: int
    voided: int
    held: int
    seq: int
    batch: int | None
    warnings: list[str]
    notes: list[str]
    doubts: list[Doubt] = Field(default_factory=list)
    changes: list[Change] | None = None
    refused: list[int] = Field(default_factory=list)


class Intake:
    def __init__(self, writer: Writer, author: str, clock: WallClock) -> None:
        self.writer, self.transaction = writer, writer.transaction
        self.problems = Problems()
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.duplicates = 0
        self.revived = 0  # duplicates that count again
        self.undone = 0  # the voids that brought them back, or took only a remark away
        self.claims = Claims(self.transaction)
        self._author, self._clock = author, clock

    def instant_us(self, at: When | None) -> int:
        """Now, for None. The receipt says how a phrase was understood."""
        at_us = now_us() if at is None else instant_of(self.transaction, self._clock, at)
        if is_typed(at):
            self.notes.append(f"Took {quoted(at)} for {moment(from_us(at_us), self._clock.zone)}.")
        return at_us

    def begin(self, source: str) -> None:
        self.writer.begin_batch(source, self._author)

    def append(self, source: str, events: Iterable[Event], place: Place = lambda _: "") -> None:
        self.begin(source)
        self.warn_of_voided(self.take(((event, number) for number, event in enumerate(events, 1)), place))

    def add(self, events: Iterable[Event]) -> None:
        """To the batch in hand: events that the ledger makes itself, and so come from no line."""
        self.take(((event, 0) for event in events), lambda _: "")

    def remark(self, remarks: Iterable[Remark], *, has_news: bool) -> list[int]:
        """Keeps each once, and returns the seqs of those that it had. With no news, only a repeat is worth keeping."""
        known = []
        for remark in dict.fromkeys(remark.model_copy(update={"sender": self.writer.source}) for remark in remarks):
            key = f"remark-{canonical.digest(canonical.content(remark))}"
            for again in count(1):
                if not (found := journal.by_id(self.transaction, [f"{key}-{again}"])):
                    if has_news or remark.topic == "repeat":
                        self.writer.add([remark.model_copy(update={"id": f"{key}-{again}"})])
                    break
                ((seq, _),) = found.values()
                by = voided_via(self.transaction, [seq], self.writer.seq).get(seq, {})
                # One that went with its batch, or with an earlier version of its file, is made anew.
                if WITH_ITS_FILE.isdisjoint(by.values()):
                    known.append(seq)
                    break
        return known

    def columns(self, unaccounted: Iterable[tuple[str, Unaccounted]], flags: Sequence[str] = ()) -> Iterator[Remark]:
        """`flags` are the file and the options that it was read with."""
        for population, column in sorted(unaccounted, key=str):
            settings = journal.settings(self.transaction, self.writer.seq, population) if column.meter else {}
            if column.meter is None or (population in settings and settings[population].clock == column.meter):
                yield Remark(topic="column", population=population, about=(column.header, column.field, *flags))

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
            chunk = labels_apart(chunk, identify)
            outcome = self.writer.add([event for event, _ in chunk], identify)
            lines.extend([chunk[position][1] for position in outcome.new])
            for position, cause, seq in outcome.refused:
                if seq is not None:
                    holder = place(lines[seq - start - 1]) if seq > start else ""
                    cause += f", by {holder or f'event {seq}'}. Give this one another id, or use `ledger correct`."
                self.problems.add(place(chunk[position][1]), cause, conflict=seq is not None)
            if outcome.known:
                self.duplicates += sum(not is_of_an_event(chunk[position][0]) for position, _ in outcome.known)
                for position, seq in outcome.known:
                    if on_known:
                        on_known(seq)
                    if seq > start and chunk[position][0].id is None and chunk[position][0].kind != "label":
                        repeats.add(*chunk[position], lines[seq - start - 1])
                earlier = [seq for _, seq in outcome.known if seq <= start]
                voided += journal.voids_of(self.transaction, earlier, start)
                self.claims.note(self.writer.source, earlier)
            if self.problems.full:
                break
        self.warnings += repeats.warnings()
        return sorted(set(voided))

    def warn_of_voided(self, seqs: list[int]) -> None:
        """Not of those that were only renamed, and so do count."""
        standing = lineage.standing_for(self.transaction, seqs, self.writer.seq, through=("rename",))
        if seqs := [seq for seq in seqs if seq not in standing]:
            self.warnings.append(
                f"{plural(len(seqs), 'event')} came again after being voided, and will not count "
                f"(seq {some([str(seq) for seq in seqs], _MOST_NAMED)}). To bring one back, void its void."
            )

    def finish(self, *, hold: bool = True, hurried: bool = False, renaming: bool = False) -> Receipt:
        """Without `hold`, refuses when one of the new events would be held.

        Looking for doubts costs more than a small append, so a `hurried` one does it only when the books saw a sign.
        A population that comes of `renaming` is not announced as new.
        """
        self.problems.raise_any()
        writer, books = self.writer, self.writer.books
        held = writer.finish()
        if not hold and any(seq > writer.before.seq for seq in books.newly_held):
            raise InputError(
                *self._why_held(),
                "Nothing was recorded. Check the unit, the population and the time, "
                "or pass --hold to keep it until it fits.",
            )
        if books.newly_held:
            self.warnings.append(
                f"{plural(len(books.newly_held), 'event does', 'events do')} not fit a unit's history, and will "
                "be held until the rest arrives. See: ledger audit held"
            )
        if writer.labels:
            self.notes.append(f"Kept the attributes of {plural(writer.labels, 'event')}.")
        notes = self.notes + ([] if renaming else notices.new_populations(writer, self.warnings))
        doubts = []
        if writer.seq > writer.before.seq:
            if writer.renames:
                self.warnings += notices.old_names(writer)
            if not hurried or books.has_leads or writer.remarks or writer.voids:
                doubts = notices.doubts_raised(writer)
        self.warnings += [
            f"{doubt.population}: {doubt.text} To settle it: {doubt.remedy}" for doubt in doubts[:_MOST_NAMED]
        ]
        if len(doubts) > _MOST_NAMED:
            self.warnings.append(f"It raised {plural(len(doubts) - _MOST_NAMED, 'more doubt')}. See: ledger doubts")
        return Receipt(
            appended=writer.seq - writer.before.seq - writer.voids - writer.remarks - writer.labels + self.revived,
            duplicates=self.duplicates - self.revived,
            voided=writer.voids - self.undone,
            held=held,
            seq=writer.seq,
            batch=writer.batch if writer.seq > writer.before.seq else None,
            warnings=self.warnings,
            notes=notes,
            doubts=doubts[:_MOST_DOUBTS],
        )

    def _why_held(self) -> Iterator[str]:
        events = [event for event in View(self.transaction).held if event.seq > self.writer.before.seq]
        for event in events[:20]:
            # A unit that was never started may be another one, mistyped.
            meant = notices.unit_meant(self.transaction, event.unit, event.population) if event.phase == UNSEEN else ""
            yield f"{quoted(event.unit)} in {quoted(event.population)}: {held_entry(event).reason}.{meant}"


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
