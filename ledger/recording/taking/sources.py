"""The weekly spreadsheet: a source that comes again must not count its rows twice."""

from collections.abc import Collection, Iterable, Iterator

from ledger.ingest.scratch import Multiset
from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import Entry, Event, Remark
from ledger.model.instants import END_OF_TIME_US, to_us
from ledger.model.messages import Blank, Message, again
from ledger.model.wording import plural, some
from ledger.recording.taking.copies import EarlierTables, if_a_copy, likeness, sources_of_units
from ledger.recording.taking.intake import Intake, Place
from ledger.recording.taking.relabelled import moved, relabelled
from ledger.recording.taking.replacing import drop, left_out, match_the_file
from ledger.recording.taking.state_logs import ResentStates
from ledger.store import bookmarks
from ledger.store.books.refold import UnitKey
from ledger.store.record import journal
from ledger.store.transaction import CHUNK

FILE_BOOKMARK = "file:"  # before the name of each source that is a file


class SourceUpdate:
    """Takes one source's file, then compares it with what that source, and others, gave before."""

    def __init__(self, intake: Intake, source: str, shown: str, *, replace: bool) -> None:
        """Begins the source's batch. `shown` is what messages call the source."""
        intake.begin(source)
        self._intake, self._source, self._shown, self._replace = intake, source, shown, replace
        self._sending, self._facts = intake.sending, intake.sending.facts
        self._repeats = Multiset()
        self._rows = 0
        self._populations: set[str] = set()
        self._some_units: set[UnitKey] = set()
        self._stands: set[str] = set()
        self._is_known = bool(journal.batches_of_source(intake.transaction, source, self._facts.seq))
        self._first_start_us = END_OF_TIME_US
        self._states = ResentStates()
        self.remarks: list[Remark] = []

    def close(self) -> None:
        self._repeats.close()

    def take(self, entries: Iterable[Entry], place: Place) -> None:
        if self._replace:
            entries = self._noting_units(entries)
        elif self._is_known:
            entries = self._noting_starts(entries)
        self._intake.take((self._numbered(*entry) if entry[0].is_row else entry for entry in entries), place)

    def _noting_units(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        for event, line in entries:
            if stand := event.__dict__.get("stand"):
                self._stands.add(stand)
            if population := getattr(event, "population", None):
                self._populations.add(population)
                if len(self._some_units) < CHUNK and (unit := getattr(event, "unit", None)):
                    self._some_units.add((population, unit))
            yield event, line

    def _noting_starts(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        for entry in entries:
            if entry[0].kind == "start":
                self._first_start_us = min(self._first_start_us, to_us(entry[0].at))
            elif entry[0].kind == "state":
                self._states.note(entry[0])
            yield entry

    @property
    def has_rows(self) -> bool:
        return self._rows > 0

    def _numbered(self, row: Event, line: int) -> Entry:
        """Returns the row with an id. A table's equal rows are separate units, so their ids are numbered."""
        if row.id:
            return row, line
        self._rows += 1
        self._populations.add(row.__dict__["population"])
        self._repeats.add(likeness(row, self._facts.renames.ever), "alike")
        key = canonical.row_key(row)
        return row.model_copy(update={"id": canonical.row_id(key, self._repeats.add(key), self._source)}), line

    def finish(self, *, named: bool, beside: Collection[str]) -> None:
        """Compares the file with what came before, and ends its batch.

        `named` says that the user chose the source's name. `beside` are the sources of the same command.
        """
        intake, sending = self._intake, self._sending
        has_news = intake.writer.seq > sending.start
        if has_news and self._first_start_us < END_OF_TIME_US:
            self.remarks += relabelled(sending, intake.writer.seq, self._first_start_us)
        sending.remark(self.remarks, has_news=has_news or bool(self._replace and sending.not_as_sent))
        if self._replace:
            has_news |= match_the_file(intake, self._populations, stands=() if named else self._stands) > 0
        elif self._rows or (has_news and (1 in sending.came_again or self._states)):
            self._look_for_changes()
        if has_news and (self._rows or self._replace) and not intake.problems.found:
            self._compare_with_other_sources(named=named, beside=beside)
        intake.end()
        if intake.writer.seq > sending.start:
            bookmarks.put(intake.transaction, FILE_BOOKMARK + self._source, "yes")

    def _look_for_changes(self) -> None:
        """For a file that is no replace: refuses if it lacks rows that it gave before, and warns if it lacks events."""
        intake, first_again = self._intake, self._sending.came_again.find(1)
        missing = [fact for fact, _ in left_out(self._sending)]
        rows = [fact for fact in missing if self._rows and canonical.key_in_row_id(fact.first.id)]
        # A rolling log drops its oldest events, so an event is missing only if an older one came again.
        dated = [
            fact.last
            for fact in missing
            if fact.is_live
            and fact.last.traits.is_of_a_run
            and (self._states.denies(fact.last) if fact.last.kind == "state" else 0 <= first_again < fact.first.seq)
        ]
        if live := sum(fact.is_live for fact in rows):
            intake.problems.add(
                self._shown,
                Message(
                    f"{plural(live, 'row')} that this source gave before {'is' if live == 1 else 'are'} changed or "
                    "gone, so adding it could count the same units twice.",
                    again("this is its new version", replace=True),
                    again("it is another table", source=Blank("NAME")),
                ),
            )
            return
        drop(intake, rows)
        if dated:
            starts = [row for row in dated if row.kind == "start"]
            self._sending.remark(moved(self._sending, starts, intake.writer.seq), has_news=True)
            intake.warnings.append(
                Message(
                    f"{self._shown} has changed or dropped {plural(len(dated), 'event')} that it gave before, and the "
                    "old version still counts.",
                    again("the file has been corrected", advice="ingest it again", replace=True),
                )
            )

    def _compare_with_other_sources(self, *, named: bool, beside: Collection[str]) -> None:
        source, problems = self._source, self._intake.problems
        tables = EarlierTables(self._facts, self._populations if self._rows else (), self._repeats)
        if source in tables.sources:  # it was accepted under this name before
            return
        for other in [] if named else tables.sources:
            if tables.is_original(other, self._rows):
                cause = f"{tables.shared(other):,} of its {plural(self._rows, 'row')} already came from"
            elif source.startswith(f"{other}#") or other.startswith(f"{source}#"):  # with --sheet, and without
                cause = "this workbook has already given rows, as"
            else:
                continue
            problems.add(self._shown, Message(f"{cause} {quoted(other)}.", *if_a_copy(source, other)))
            return
        replaces_nothing = self._replace and not self._is_known
        dated = sources_of_units(self._facts, self._some_units) if replaces_nothing else []
        if not (others := [other for other in dict.fromkeys(tables.sources + dated) if other not in beside]):
            return
        adds = f"adds to what came from {some([quoted(other) for other in others])}"
        earlier = others[0] if len(others) == 1 else Blank("NAME")
        if replaces_nothing and not named:
            problems.add(
                source,
                Message(
                    f"no source has this name yet, so it replaces nothing, and {adds}.",
                    again("it is a new version", source=earlier, replace=True),
                    again("these are other units", replace=None),
                ),
            )
        elif replaces_nothing:
            self._intake.warnings.append(f"{quoted(source)} is a new source, so it replaced nothing, and {adds}.")
        elif not named:
            self._intake.notes.append(
                Message(
                    f"{self._shown} {adds}.",
                    again("it is a new version", advice="void this batch, and ingest it", source=earlier, replace=True),
                )
            )
