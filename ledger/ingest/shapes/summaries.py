"""Summaries: each row is a bare (n, T), the total for all its units."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ledger.ingest.shapes.shape import Likeness, Shape
from ledger.ingest.tables.columns import Column, Columns
from ledger.ingest.tables.fields import Fields, require
from ledger.ingest.tables.layout import Layout
from ledger.ingest.tables.leftovers import counts_units, is_another_length, names_a_period
from ledger.ingest.values.cells import Cell, Cells, text_of
from ledger.ingest.values.dates import looks_like_date
from ledger.model.errors import quoted
from ledger.model.events import Event
from ledger.model.wording import shell_word

_LABELS = re.compile(
    r"(lot|batch|group|test|run|row|line|site|plant|system|pump)(no|nr|id|code|num|number)?|"
    r"(index)?(no|nr|id|code)?|(test)?(temp|volt).*"
)


class Summaries(Shape):
    name, title, needs = "summaries", "summaries", ("failures", "exposure")

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        if columns.named & {"failures", "exposure"}:
            return Likeness.NAMED
        has_lengths = columns.with_role("span", "exposure", "time") or "duration" in columns.named
        n_and_t = columns.called("n") and columns.called("t") and not columns.with_role("status")
        return Likeness.SURE if (columns.with_role("failures") and has_lengths) or n_and_t else Likeness.NONE

    @staticmethod
    def pick(columns: Columns) -> None:
        columns.take_by_role("failures", "duration_unit")
        if "duration" in columns.named:
            columns.fields.setdefault("exposure", columns.fields.pop("duration"))
        columns.take("failures", columns.called("n"))
        columns.take("exposure", columns.with_role("exposure") or columns.spans())
        columns.take("at", columns.called("at"))

    @staticmethod
    def objection(columns: Columns, index: int) -> str | None:
        column, exposure, failures = (
            columns[index],
            columns[columns.fields["exposure"]],
            columns[columns.fields["failures"]],
        )
        (header, cells), taken = column, exposure[0]
        says_when = names_a_period(header) or any(map(looks_like_date, cells))
        if says_when and _are_running_totals(column, exposure, failures):
            return "suggests running totals, but summaries add up. Keep only the latest row."
        if "exposure" in columns.named or taken.role == "exposure":
            return None
        if is_another_length(column, taken):
            return f"may be the exposure, and so may {quoted(taken.text)}. Choose with --column exposure=HEADER."
        texts = set(map(text_of, cells))
        like_counts = all(map(str.isdecimal, texts)) and not texts <= {"0", "1", "2"}  # those are rather codes
        unknown = header.role is None and header.unit is None and not _LABELS.fullmatch(header.name)
        if counts_units(column) or header.flag or (like_counts and unknown and taken.name != "t"):
            return (
                "suggests that the time may be for each unit, but a summary takes the total for all. "
                f"If it is the total, pass --column exposure={shell_word(taken.text)}."
            )
        return None

    def events(self, layout: Layout, cells: Cells, fields: Fields) -> list[Event]:
        require(layout, fields, "failures", "exposure")
        return [self.reader.event("summary", fields)]


def _are_running_totals(when: Column, exposure: Column, failures: Column) -> bool:
    """Neither ever falls as time goes on, and the exposure keeps rising. The latest row may be the first."""
    enough = 1 if failures[0].name.startswith("total") else 2
    directions = [1] if all(step > 0 for step in _steps(when[1])) else [1, -1]
    gains = _steps(exposure[1])
    steps = gains + _steps(failures[1])
    one_way = any(all(step * direction >= 0 for step in steps) for direction in directions)
    return one_way and sum(gain != 0 for gain in gains) >= enough


def _steps(cells: Sequence[Cell]) -> list[int]:
    """From each number to the next. Roughly read, since this only decides whether to ask."""
    digits = [re.sub(r"\D", "", re.sub(r"[.,]\d\d?$", "", text_of(cell)))[:30] for cell in cells]
    return [int(b or 0) - int(a or 0) for a, b in pairwise(digits)]
