"""One transaction's worth of appending, all or nothing, and the receipt for it."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence

import pydantic

from ledger.checks.standing import Doubt
from ledger.figures.held import held_entry
from ledger.ingest.reading_back import ReadAs
from ledger.ingest.tables.layout import Concern
from ledger.model.errors import InputError, Problems, quoted
from ledger.model.events import Entry, Event, Remark
from ledger.model.instants import WallClock, When, from_us, now_us
from ledger.model.messages import Field, Message, again, do, remedy, see
from ledger.model.results import Result, Said
from ledger.model.sources import MENDING
from ledger.model.typed_times import is_typed, on_the_day_of
from ledger.model.wording import moment, plural
from ledger.queries.status.point import instant_of
from ledger.recording.taking import notices
from ledger.recording.taking.sending import Sending
from ledger.reducer.fold import UNSEEN
from ledger.store.append import Writer
from ledger.store.transaction import chunks
from ledger.store.view import View

Place = Callable[[int], str]  # describes a line number in words, for messages
_MOST_NAMED, _MOST_DOUBTS = 5, 20


class Change(Result):
    population: str
    exposure_unit: str
    failures: int
    exposure: float


class RowCounts(Result):
    """What a --replace found. In a file of dated events, each event counts as a row."""

    grown: int = 0
    new: int = 0
    changed: int = 0
    gone: int = 0
    same: int = 0


class Receipt(Result):
    """What a write did. `held` and `seq` are those of the whole ledger, afterwards.

    `doubts` are the first few doubts and caveats that it raised. `warnings` has them in words.
    `refused` are the lines of a stream that became `rejected` events.
    Only a dry run has `changes`, only a replace has `rows`, and only an ingest has `read_as`.
    """

    appended: int
    duplicates: int
    voided: int
    held: int
    seq: int
    batch: int | None
    warnings: list[Said]
    notes: list[Said]
    doubts: list[Doubt] = pydantic.Field(default_factory=list)
    changes: list[Change] | None = None
    rows: RowCounts | None = None
    read_as: list[ReadAs] = pydantic.Field(default_factory=list)
    refused: list[int] = pydantic.Field(default_factory=list)


class Intake:
    def __init__(self, writer: Writer, author: str, clock: WallClock) -> None:
        self.writer, self.transaction = writer, writer.transaction
        self.problems = Problems()
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.rows: RowCounts | None = None
        self._sending: Sending | None = None
        self._duplicates = self._not_appended = self._not_voided = 0
        self._author, self._clock = author, clock

    def following(self) -> "Intake":
        """Returns an intake for another change in the same transaction. This change must be finished first."""
        return Intake(Writer(self.transaction), self._author, self._clock)

    def instant_us(self, at: When | None, *, correcting: int | None = None) -> int:
        """Returns the instant that `at` names, or now for None. The receipt says how a phrase was understood.

        A bare time of day is today's, or else on the day of the instant that it is `correcting`.
        """
        clock = self._clock
        at_us = now_us() if at is None else instant_of(self.transaction, clock, on_the_day_of(at, correcting, clock))
        if is_typed(at):
            self.notes.append(f"Took {quoted(at)} for {moment(from_us(at_us), self._clock.zone)}.")
        return at_us

    def begin(self, source: str, author: str | None = None, *, by_hand: bool = False) -> None:
        """Begins a batch."""
        self.end()
        self.writer.begin_batch(source, author or self._author)
        self._sending = Sending(self.writer, by_hand=by_hand)

    def end(self) -> None:
        """Ends the batch in hand, if there is one."""
        if sending := self._sending:
            sending.finish(self.notes, self.warnings)
            self._duplicates, self._sending = self._duplicates + sending.duplicates, None

    @property
    def sending(self) -> Sending:
        assert self._sending is not None
        return self._sending

    def append(
        self, source: str, events: Iterable[Event], place: Place = lambda _: "", *, by_hand: bool = False
    ) -> None:
        self.begin(source, by_hand=by_hand)
        self.take(((event, number) for number, event in enumerate(events, 1)), place)

    def add(self, events: Iterable[Event]) -> None:
        """Adds to the batch in hand events that the ledger makes itself. They are new, whatever they resemble."""
        for chunk in chunks(events):
            for refusal in self.writer.add(chunk).refused:
                self.problems.add("", refusal.cause)

    def not_reported(self, *, appended: int = 0, voided: int = 0, duplicates: int = 0) -> None:
        """Leaves out of the receipt's counts what was only bookkeeping."""
        self._not_appended += appended
        self._not_voided += voided
        self._duplicates -= duplicates

    def caveats(
        self, found: Iterable[tuple[str, Concern]], command: Callable[[Concern], Sequence[str]] = lambda _: ()
    ) -> Iterator[Remark]:
        """Yields a remark for each concern. `command` gives the file and the options that would mend one."""
        for population, concern in found:
            settings = self.sending.facts.settings(population) if concern.meter else {}
            if concern.meter is None or (population in settings and settings[population].clock == concern.meter):
                yield concern.remark(population, command(concern))

    def take(self, entries: Iterable[Entry], place: Place) -> None:
        """Appends what is new. What is refused becomes a problem, and then nothing is recorded."""
        start, repeats = self.writer.seq, _Repeats(place)
        lines = array("q")  # of the events appended, in order
        for chunk, outcome in self.sending.take(entries):
            lines.extend([chunk[position][1] for position in outcome.new])
            for position, cause, seq in outcome.refused:
                if seq is not None:
                    holder = place(lines[seq - start - 1]) if seq > start else ""
                    cause = f"{cause}, by {holder or f'event {seq}'}. Give this one another id, or correct that one."
                self.problems.add(place(chunk[position][1]), cause, conflict=seq is not None)
            for position, seq in outcome.known:
                if seq > start and chunk[position][0].id is None and chunk[position][0].kind != "label":
                    repeats.add(*chunk[position], lines[seq - start - 1])
            if self.problems.full:
                break
        self.warnings += repeats.warnings()

    def finish(self, *, hold: bool = True, hurried: bool = False, renaming: bool = False) -> Receipt:
        """Ends the write and returns its receipt. Without `hold`, refuses if a new event would be held.

        Looking for doubts costs more than a small append, so a `hurried` write looks only if the books saw a sign.
        A population that comes of `renaming` is not announced as new.
        """
        self.end()
        self.problems.raise_any()
        writer, books = self.writer, self.writer.books
        held = writer.finish()
        if not hold and any(seq > writer.before.seq for seq in books.newly_held):
            raise InputError(
                *self._why_held(),
                "Nothing was recorded. Check the unit, the population and the time.",
                again("the rest of its history is still to come", advice="keep it for later", hold=True),
            )
        if books.newly_held:
            self.warnings.append(
                Message(
                    f"{plural(len(books.newly_held), 'event does', 'events do')} not fit a unit's history, and will "
                    "be held until the rest arrives.",
                    see("audit held"),
                )
            )
        self.warnings += [
            Message(
                f"{quoted(name)} is retired, so the overviews do not show what was recorded for it.",
                remedy("bring it back", do("population set", name, retired=False), assuming="it is on test again"),
            )
            for name, gain in books.named.items()
            if gain > 0 and writer.source not in (*MENDING, "population set") and writer.is_retired(name)
        ]
        if writer.labels:
            self.notes.append(f"Kept the attributes of {plural(writer.labels, 'event')}.")
        notes = self.notes + ([] if renaming else notices.new_populations(writer, self.warnings))
        has_signs = not hurried or books.has_leads or writer.remarks or writer.voids
        doubts = notices.doubts_raised(writer) if has_signs and writer.seq > writer.before.seq else []
        self.warnings += map(warning_of, doubts[:_MOST_NAMED])
        if len(doubts) > _MOST_NAMED:
            self.warnings.append(
                Message(f"It raised {plural(len(doubts) - _MOST_NAMED, 'more doubt')}.", see("doubts"))
            )
        bookkeeping = writer.voids + writer.remarks + writer.labels + self._not_appended
        return Receipt(
            appended=writer.seq - writer.before.seq - bookkeeping,
            duplicates=self._duplicates,
            voided=writer.voids - self._not_voided,
            held=held,
            seq=writer.seq,
            batch=writer.batch if writer.seq > writer.before.seq else None,
            warnings=self.warnings,
            notes=notes,
            rows=self.rows,
            doubts=doubts[:_MOST_DOUBTS],
        )

    def _why_held(self) -> Iterator[str]:
        events = [event for event in View(self.transaction).held if event.seq > self.writer.before.seq]
        for event in events[:20]:
            # A unit that was never started may be another one, mistyped.
            meant = notices.unit_meant(self.transaction, event.unit, event.population) if event.phase == UNSEEN else ""
            yield Message(
                Field("unit", is_said=False),
                f"{quoted(event.unit)} in {quoted(event.population)}: ",
                held_entry(event).reason,
                f".{meant}",
            )


def warning_of(doubt: Doubt) -> str:
    return Message(f"{doubt.population}: ", doubt.text, doubt.remedy)


class _Repeats:
    """Equal dated events with no id, which count once although the sender may have meant two."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self._named: list[str] = []
        self._count = 0

    def add(self, event: Event, line: int, first_line: int) -> None:
        if event.kind == "failure" and event.continues:  # the `repeat` doubt says it
            return
        self._count += 1
        if len(self._named) < _MOST_NAMED or (event.kind == "failure" and len(self._named) < 4 * _MOST_NAMED):
            here, first = (self._place(line) or "One event", self._place(first_line).rpartition(", ")[2] or "another")
            advice = " For several failures at one instant, give one event count and continues."
            self._named.append(f"{here} is the same as {first}, and counts once.{advice * (event.kind == 'failure')}")

    def warnings(self) -> list[str]:
        rest = self._count - len(self._named)
        return [*self._named, f"{plural(rest, 'more repeat')} also counted once."] if rest else self._named
