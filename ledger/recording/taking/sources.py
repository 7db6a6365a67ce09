"""The weekly spreadsheet: a source that comes again must not count its rows twice."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial

from ledger.ingest.scratch import Multiset
from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import TABLE_KINDS, UNIT_KINDS, Entry, Event, Remark
from ledger.model.instants import END_OF_TIME_US, to_us
from ledger.model.wording import plural, shell_word, some
from ledger.recording.taking.copies import EarlierTables, if_a_copy, likeness, sources_of_units
from ledger.recording.taking.intake import Intake, Place
from ledger.recording.taking.relabelled import moved, relabelled
from ledger.recording.taking.replacing import Replacing, left_out
from ledger.recording.taking.respelt import as_first_sent
from ledger.recording.taking.state_logs import Retold
from ledger.store.books.refold import UnitKey
from ledger.store.facts import lineage
from ledger.store.record import journal
from ledger.store.record.ids import default_id
from ledger.store.transaction import CHUNK


class SourceUpdate:
    """Takes one source's file, then compares it with what that source, and others, gave before."""

    def __init__(self, intake: Intake, source: str, shown: str, *, replace: bool) -> None:
        """`shown` is what messages call it."""
        self._intake, self._source, self._shown, self._replace = intake, source, shown, replace
        self._transaction = intake.transaction
        self._start = intake.writer.seq
        self._came_again = bytearray(self._start + 1)  # by seq
        self._voided: list[int] = []
        self._repeats, self._spellings = Multiset(), Multiset()
        self._rows = 0
        self._populations: set[str] = set()
        self._some_units: set[UnitKey] = set()
        self._stands: set[str] = set()
        self._is_known = not replace and journal.has_source(self._transaction, source, self._start)
        self._first_start_us = END_OF_TIME_US
        self._states = Retold()
        self.remarks: list[Remark] = []
        intake.begin(source)

    def close(self) -> None:
        self._repeats.close()
        self._spellings.close()

    def take(self, entries: Iterable[Entry], place: Place) -> None:
        entries = self._noting_units(entries) if self._replace else entries
        entries = self._noting_starts(entries) if self._is_known else entries
        if self._intake.writer.renames:
            identify = partial(_id_in, self._source, self._spellings)
            entries = as_first_sent(self._transaction, self._source, self._start, entries, identify, self._spellings)
        self._voided += self._intake.take(entries, place, self._identify, self._mark)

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

    def _identify(self, event: Event, content: str) -> str:
        if event.kind in TABLE_KINDS:
            self._rows += 1
            self._populations.add(event.__dict__["population"])
            self._repeats.add(likeness(event), "alike")
        return _id_in(self._source, self._repeats, event, content)

    def _mark(self, seq: int) -> None:
        if seq <= self._start:
            self._came_again[seq] = 1

    def finish(self, *, named: bool, beside: Collection[str]) -> None:
        """`named` says that the user chose the source's name. `beside` are the sources of the same command."""
        has_news = self._intake.writer.seq > self._start
        ends = lineage.last_for(self._transaction, self._voided, self._start)
        for now, is_live in ends.values():
            if is_live:
                self._mark(now)
        self._intake.claims.renew(self._source, self._came_again)
        if has_news and self._first_start_us < END_OF_TIME_US:
            seq = self._intake.writer.seq
            self.remarks += relabelled(self._transaction, self._source, self._came_again, seq, self._first_start_us)
        for seq in self._intake.remark(self.remarks, has_news=has_news or bool(self._replace and self._voided)):
            self._mark(seq)
        if self._replace:
            replacing = Replacing(self._intake, self._source, self._came_again, self._populations)
            has_news |= replacing.make_equal(ends, stands=() if named else self._stands) > 0
        else:
            self._intake.warn_of_voided(self._voided)
            if self._rows or (has_news and (1 in self._came_again or self._states)):
                self._look_for_changes()
        if has_news and (self._rows or self._replace) and not self._intake.problems.found:
            self._compare_with_other_sources(named=named, beside=beside)

    def _look_for_changes(self) -> None:
        rows = dated = 0
        starts = []
        first_again = self._came_again.find(1)
        for row, _ in left_out(self._transaction, self._source, self._came_again):
            rows += canonical.key_in_row_id(row.id) is not None
            if row.kind == "state":
                dated += self._states.denies(row)
            elif row.kind in UNIT_KINDS and 0 <= first_again < row.seq:  # a rolling log drops only its oldest
                dated += 1
                starts += [row] * (row.kind == "start")
        if rows and self._rows:
            self._intake.problems.add(
                self._shown,
                f"{plural(rows, 'row')} that this source gave before {'is' if rows == 1 else 'are'} changed or gone, "
                "so adding it could count the same units twice. If this is its new version, pass --replace. "
                "If it is another table, name it with --source.",
            )
        elif dated:
            self._intake.remark(moved(self._transaction, starts, self._start, self._intake.writer.seq), has_news=True)
            self._intake.warnings.append(
                f"{self._shown} has changed or dropped {plural(dated, 'event')} that it gave before, and the old "
                "version still counts. If the file has been corrected, ingest it again with --replace."
            )

    def _compare_with_other_sources(self, *, named: bool, beside: Collection[str]) -> None:
        source, problems = self._source, self._intake.problems
        tables = EarlierTables(self._transaction, self._populations if self._rows else (), self._start, self._repeats)
        if source in tables.sources:  # it was accepted under this name before
            return
        for other in [] if named else tables.sources:
            if tables.is_original(other, self._rows):
                cause = f"{tables.shared(other):,} of its {plural(self._rows, 'row')} already came from"
            elif source.startswith(f"{other}#") or other.startswith(f"{source}#"):  # with --sheet, and without
                cause = "this workbook has already given rows, as"
            else:
                continue
            problems.add(self._shown, f"{cause} {quoted(other)}. {if_a_copy(source, other)}")
            return
        in_vain = self._replace and not journal.has_source(self._transaction, source, self._start)
        dated = sources_of_units(self._transaction, self._some_units, self._start) if in_vain else []
        if not (others := [other for other in dict.fromkeys(tables.sources + dated) if other not in beside]):
            return
        adds = f"adds to what came from {some([quoted(other) for other in others])}"
        remedy = f"pass --source {shell_word(others[0]) if len(others) == 1 else 'NAME'} --replace"
        if in_vain and not named:
            problems.add(
                source,
                f"no source has this name yet, so it replaces nothing, and {adds}. "
                f"If it is a new version, {remedy}. If these are other units, leave out --replace.",
            )
        elif in_vain:
            self._intake.warnings.append(f"{quoted(source)} is a new source, so it replaced nothing, and {adds}.")
        elif not named:
            self._intake.notes.append(f"{self._shown} {adds}. If it is a new version, void this batch and {remedy}.")


def _id_in(source: str, repeats: Multiset, event: Event, content: str) -> str:
    """A table's equal rows are separate units, so they are numbered."""
    if event.kind not in TABLE_KINDS:
        return default_id(event, content)
    key = canonical.digest(content)
    return canonical.row_id(key, repeats.add(key), source)
