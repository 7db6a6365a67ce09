"""A dated run per row: a unit's start, and its end unless it is still running."""

import re
from datetime import datetime

from ledger.ingest.shapes.shape import Likeness, Shape
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import Fields, require
from ledger.ingest.tables.headers import Header
from ledger.ingest.tables.layout import Layout
from ledger.ingest.tables.leftovers import VAGUE_COUNTS, counts_units
from ledger.ingest.values.cells import Cell, CellError, Cells, text_of
from ledger.ingest.values.dates import looks_like_date
from ledger.ingest.values.words import OUTCOMES, STILL_RUNNING, word_of
from ledger.model.errors import InputError, quoted
from ledger.model.events import Event
from ledger.model.instants import HOUR_US, to_us
from ledger.model.quantities import HOURS, parse_duration, unit_of
from ledger.model.wording import amount, shell_word

_BARE_NUMBER = re.compile(r"[^:]*\d\W*")  # neither 230h nor 230:00
_USUAL_UNITS = tuple(map(unit_of, ("s", "min", "h", "d")))  # a bare length must fit its dates in one of these
_STOPPED = re.compile(r"(?<!cool)(?<!ramp)down(?!l|volt|field)|idle|pause|outage|^off(time|hours)")


class Runs(Shape):
    name, title, needs = "runs", "a dated run per row", ("unit", "start", "end", "outcome")

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        if columns.named & {"start", "end"}:
            return Likeness.NAMED
        has_end = columns.with_role("end") or not columns.with_role("span", "exposure")
        return Likeness.LIKELY if columns.with_role("start") and has_end else Likeness.NONE

    @staticmethod
    def pick(columns: Columns) -> None:
        columns.take_by_role("unit", "mode")
        columns.take("unit", columns.with_role("id"))
        columns.take("outcome", columns.best_status(OUTCOMES, ("outcome",)))
        for field in "start", "end":
            columns.take_instant(field, columns.with_role(field))

    @staticmethod
    def objection(columns: Columns, index: int) -> str | None:
        header, cells = column = columns[index]
        not_all_zero = any(re.search("[1-9]", text_of(cell)) for cell in cells)
        if counts_units(column) and header.name not in VAGUE_COUNTS:
            return "cannot be used, since a dated run is of one unit."
        if "fail" in header.name and any(map(looks_like_date, cells)):
            return "may be when the run really ended. If so, name it with --column end=HEADER."
        if header.role == "failures" and not_all_zero:
            return "counts failures, but a dated run has only the one that ends it. Give each run a row."
        if _STOPPED.search(header.name) and not_all_zero:
            return "suggests stops, but all the time from start to end would count. Give each run a row."
        return None

    def events(self, layout: Layout, cells: Cells, fields: Fields) -> list[Event]:
        require(layout, fields, "unit", "start")
        start, end, outcome = fields.pop("start"), fields.pop("end", None), fields.pop("outcome", None)
        goes_on = outcome and word_of(cells[layout.fields["outcome"]]) in STILL_RUNNING
        mode, note, level = (fields.pop(field, None) for field in ("mode", "note", "level"))
        # The note goes on the end alone, so that the start is the same event when the row is filled in later.
        events = [self.reader.event("start", {**fields, "at": start, "level": level})]
        if end is None:
            column = layout.fields.get("outcome", 0)
            said = layout.headers[column].name if layout.headers[column].flag else word_of(cells[column])
            if outcome == "failure" or (outcome and said.startswith(("withdr", "remov"))):
                raise CellError(layout.fields.get("end", 0), f"end: it is empty, but the run ended in a {outcome}.")
            return events
        outcome = outcome or self.reader.options.outcome
        if outcome is None or goes_on:
            cause = "the run has an end, so it is not running" if goes_on else "it is empty, but the run has an end"
            raise CellError(layout.fields.get("outcome", 0), f"outcome: {cause}. Say whether it failed.")
        if end < start:
            raise CellError(layout.fields["end"], "end: it is before the start.")
        for column in layout.lengths:
            self._refuse_if_another_length(layout.headers[column], column, cells[column], start, end)
        failed = {"mode": mode} if outcome == "failure" else {}
        return [*events, self.reader.event(outcome, {**fields, "at": end, "note": note, **failed})]

    def _refuse_if_another_length(
        self, header: Header, column: int, cell: Cell, start: datetime, end: datetime
    ) -> None:
        hours, unit = (to_us(end) - to_us(start)) / HOUR_US, self.reader.duration_unit or header.unit
        # Allow for rounding, a clock change, and bare dates, whose last day may or may not have been counted.
        margin = 25 if min(hours % 24, -hours % 24) in (0, 1) else 1
        is_bare = not unit and _BARE_NUMBER.fullmatch(text_of(cell))
        guessing = is_bare and header.name not in ("distance", "mileage", "age")
        for guess in _USUAL_UNITS if guessing else [unit]:
            try:
                stated = parse_duration(self.reader.numbers.duration(cell, guess))
            except InputError:
                return  # it is not used, so it need not be readable
            rounding = float((guess if guessing else header.unit) or 0)
            if stated.unit != HOURS or abs(float(stated) - hours) <= max(rounding, hours / 100) + margin:
                return
        name, said = shell_word(header.text), quoted(text_of(cell)) if guessing else amount(float(stated), HOURS)
        raise CellError(
            column,
            f"{quoted(header.text)} says {said}, but from start to end is {amount(hours, HOURS)}. "
            f"Pass --column duration={name} to go by it, or --ignore-column {name}.",
        )
