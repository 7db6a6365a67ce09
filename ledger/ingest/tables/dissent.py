"""A row counts one way, but another of its cells says otherwise.

Any of these may be honest, as a failed acceptance test or a reason for removal is, so none is refused.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import Fields
from ledger.ingest.tables.layout import Layout, Row, Unaccounted, Witness
from ledger.ingest.values.cells import Cell, Cells, is_blank, text_of
from ledger.ingest.values.dates import looks_like_date
from ledger.ingest.values.verdicts import is_verdict, names_a_mode, says_failed
from ledger.ingest.values.words import OUTCOMES, given_words, word_of
from ledger.model.events import Event

_HISTORIES = ("log", "ages", "faults")  # a unit has a row for each thing that happened to it
_MOST_MODES = 100
_ASIDE = re.compile(
    "quality|severity|sevr|validity|connection|^(pv|opc)?status$|reason|cause|alarm|result|verdict|note|comment|remark"
)
_BEFORE = re.compile("old|prev|prior|last|from")


def witnesses(shape: str, columns: Columns) -> tuple[Witness, ...]:
    """Find the columns that may show a failure. A log of states has none, since they may hold the state before."""
    if shape == "states":
        return ()
    given = given_words(columns.options)
    found = []
    for index in [*columns.free, *(columns.fields[field] for field in ("note", "mode") if field in columns.fields)]:
        header, words = columns.headers[index], columns.words(index)
        is_mode = index == columns.fields.get("mode") or header.role == "mode"
        # One letter in every row is a label, such as a sector or a unit of temperature.
        varies = len(words) > 1 or len(columns.cells(index)) < len(columns.sample)
        is_coded = all(is_verdict(word, given) for word in words) and (
            varies or bool(re.search("fail|^pf$", header.name))
        )
        found.append(
            Witness(
                index,
                is_coded=is_coded,
                is_mode=is_mode and shape in ("log", "runs", "lives", "ages") and "failures" not in columns.fields,
                could_decide=shape in ("runs", "lives") and _could_be_the_outcome(columns, index, given),
            )
        )
    return tuple(found)


def _could_be_the_outcome(columns: Columns, index: int, given: dict[str, str]) -> bool:
    """Whether the column has a known outcome in every row, and taking it as the outcome would lose no failure."""
    if columns.fields.keys() & {"suspension", "withdrawals", "failed_at"} or index not in columns.free:
        return False
    known, taken = OUTCOMES | given, columns.fields.get("outcome")
    for _, _, cells in columns.rows():
        outcome = known.get(word_of(cells[index]))
        counted = columns.options.outcome if taken is None else known.get(word_of(cells[taken]))
        has_no_end = "end" in columns.fields and is_blank(cells[columns.fields["end"]])
        if outcome is None or (has_no_end if outcome == "failure" else counted in ("failure", None)):
            return False
    return True


def asides(columns: Columns) -> tuple[int, ...]:
    """Find a state log's columns of reasons and quality. Headers decide, as a column may be another unit's state."""
    mode = [columns.fields["mode"]] if "mode" in columns.fields else []
    return tuple(
        index
        for index in (*columns.free, *mode)
        if index in mode or (_ASIDE.search(name := columns.headers[index].name) and not _BEFORE.match(name))
    )


def displaced(columns: Columns) -> tuple[tuple[int, str], ...]:
    """The unused columns that would have given a run's start or end, had --column not named others."""
    return tuple(
        (index, field)
        for field in ("start", "end")
        if field in columns.named and field in columns.fields
        for index in columns.with_role(field)
    )


class Said(NamedTuple):
    """What a row's fields said, saved before its shape consumes them."""

    unit: str | None
    what: str | None
    failures: int | None
    units: int

    @classmethod
    def of(cls, fields: Fields) -> "Said":
        what = fields.get("kind") or fields.get("what")
        return cls(fields.get("unit"), what, fields.get("failures"), fields.get("count") or 1)


class Dissent:
    """Finds the cells of one file or stream that contradict their rows, for the `column` caveat."""

    def __init__(self, given: dict[str, str]) -> None:
        self._given = given
        self._failed: set[tuple[str, str | None]] = set()  # in a history, since the unit's last start
        self._started_in: dict[tuple[str, str | None, int], str] = {}  # a start's mode is a mode of operation
        self._modes: dict[tuple[str, str], _Modes] = defaultdict(_Modes)

    def hear(self, row: Row, said: Said, events: Sequence[Event], population: str) -> Iterator[Unaccounted]:
        _, layout, cells = row
        for column, field in layout.displaced:
            if found := _other_date(layout, cells, column, field):
                yield found
        counted, unit = _counted(layout, said, events), (population, said.unit)
        if layout.shape in _HISTORIES:
            if counted == "start":
                self._failed.discard(unit)
            elif counted == "failure":
                self._failed.add(unit)
            elif unit in self._failed:  # the row may only speak of that failure again
                return
        for witness in layout.witnesses if counted else ():
            cell = cells[witness.column]
            if counted in ("withdrawal", "reading") and self._says_failed(layout, witness, cell):
                yield Unaccounted(_name(layout, witness.column), None, "outcome" if witness.could_decide else "failed")
            elif witness.is_mode:
                yield from self._hear_mode(row, witness.column, counted, unit, said.units)

    def finish(self) -> Iterator[tuple[str, Unaccounted]]:
        for (population, header), modes in self._modes.items():
            if modes.are_doubtful(whole=True):
                yield population, Unaccounted(header, None, "mode")

    def _says_failed(self, layout: Layout, witness: Witness, cell: Cell) -> bool:
        if layout.headers[witness.column].dates_a_failure and looks_like_date(cell):
            return True
        return says_failed(word_of(cell), self._given, is_coded=witness.is_coded)

    def _hear_mode(
        self, row: Row, column: int, counted: str | None, unit: tuple[str, str | None], units: int
    ) -> Iterator[Unaccounted]:
        _, layout, cells = row
        word, header = word_of(cells[column]), _name(layout, column)
        modes = self._modes[unit[0], header]
        if counted == "start":
            if word:
                self._started_in[*unit, column] = word
        elif counted == "failure":
            modes.add_failure(word)
        elif word or counted == "withdrawal":
            own = [word_of(cells[layout.fields[f]]) for f in ("outcome", "what", "kind") if f in layout.fields]
            is_named = word not in (*own, self._started_in.get((*unit, column))) and names_a_mode(word, self._given)
            modes.add_survivor(word if is_named else "", units)
            if modes.are_doubtful(whole=False):
                yield Unaccounted(header, None, "mode")


class _Modes:
    """Judges whether survivors name failure modes. The same word on every survivor is taken to mean "none"."""

    def __init__(self) -> None:
        self._survivors: Counter[str] = Counter()  # "" for those that name none
        self._failures: set[str] = set()

    def add_survivor(self, word: str, units: int) -> None:
        if len(self._survivors) < _MOST_MODES:
            self._survivors[word] += units

    def add_failure(self, word: str) -> None:
        if word and len(self._failures) < _MOST_MODES:
            self._failures.add(word)

    def are_doubtful(self, *, whole: bool) -> bool:
        if len(self._survivors) != 1:
            return bool(self._survivors)
        ((word, units),) = self._survivors.items()
        return whole and bool(word) and self._failures != {word} and (units == 1 or word in self._failures)


def _counted(layout: Layout, said: Said, events: Sequence[Event]) -> str | None:
    """Say if the row counted as a failure, withdrawal, reading or start. A run that goes on is a withdrawal here."""
    if said.failures or any("failure" in (event.kind, event.__dict__.get("outcome")) for event in events):
        return "failure"
    if said.what in ("failure", "withdrawal", "reading", "start"):
        return said.what
    if said.failures == 0 or (events and (layout.shape == "runs" or events[0].kind == "lifetime")):
        return "withdrawal"
    return None


def _other_date(layout: Layout, cells: Cells, column: int, field: str) -> Unaccounted | None:
    header, taken = layout.headers[layout.fields[field]], cells[layout.fields[field]]
    if not looks_like_date(cells[column]) or text_of(cells[column]) == text_of(taken):
        return None
    if header.role == field and not is_blank(taken):  # the user was asked which of the two it is
        return None
    return Unaccounted(_name(layout, column), None, "failed_at" if field == "end" and "fail" in header.name else field)


def _name(layout: Layout, column: int) -> str:
    return layout.headers[column].title(column)
