"""Summaries: each row is a bare (n, T), the total for all its units."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

from ledger.ingest.shapes.shape import Likeness, Objection, Shape
from ledger.ingest.tables.accounting import counts_units, is_another_length, names_a_period
from ledger.ingest.tables.columns import Column, Columns
from ledger.ingest.tables.fields import Fields, require
from ledger.ingest.tables.layout import Misgiving, Row
from ledger.ingest.values.cells import Cell, text_of
from ledger.ingest.values.dates import looks_like_date
from ledger.model.errors import quoted
from ledger.model.events import Event
from ledger.model.quantities import parse_duration, scaled
from ledger.model.wording import shell_word

_LABELS = re.compile(
    r"(lot|batch|group|test|run|row|line|site|plant|system|pump)(no|nr|id|code|num|number)?|"
    r"(index)?(no|nr|id|code)?|(test)?(temp|volt).*"
)


class Summaries(Shape):
    name, title, needs = "summaries", "summaries", ("failures", "exposure")

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        if "withdrawals" in columns.named:
            return Likeness.NONE
        if columns.named & {"failures", "exposure"}:
            return Likeness.NAMED
        if columns.flags_that_count and columns.with_role("exposure"):
            return Likeness.SURE
        has_lengths = columns.with_role("span", "exposure", "time") or "duration" in columns.named
        n_and_t = columns.called("n") and columns.called("t") and not columns.with_role("status")
        return Likeness.SURE if (columns.with_role("failures") and has_lengths) or n_and_t else Likeness.NONE

    @staticmethod
    def pick(columns: Columns) -> None:
        columns.take_by_role("failures", "duration_unit")
        columns.use_as("exposure", "duration")
        columns.take("failures", columns.called("n") or columns.flags_that_count)
        columns.take("exposure", columns.with_role("exposure") or columns.spans())
        columns.take("at", columns.called("at"))

    @staticmethod
    def objection(columns: Columns, index: int) -> Objection | None:
        header, cells = column = columns[index]
        exposure, failures = (columns[columns.fields[field]] for field in ("exposure", "failures"))
        name, taken = columns.name(index), exposure[0]
        if header.hint == "inspected":
            why = "suggests readouts, where summaries are totals. If so, pass --shape readouts."
            return why, [{"shape": "readouts"}]
        says_when = names_a_period(header) or any(map(looks_like_date, cells))
        if says_when and _are_running_totals(column, exposure, failures):
            return "suggests running totals, but summaries add up. Keep only the latest row.", []
        if columns.named & {"exposure", "count"} or taken.role == "exposure":
            return None
        if is_another_length(column, taken):
            why = f"may be the exposure, and so may {quoted(taken.text)}. Choose with --column exposure=HEADER."
            return why, [{"columns": {"exposure": name}}]
        texts = set(map(text_of, cells))
        like_counts = all(map(str.isdecimal, texts)) and not texts <= {"0", "1", "2"}  # those are rather codes
        unknown = header.role is None and header.unit is None and not _LABELS.fullmatch(header.name)
        if counts_units(column) or header.flag or (like_counts and unknown and taken.name != "t"):
            field = "withdrawals" if header.hint == "suspension" or header.flag == "withdrawal" else "count"
            why = (
                "suggests that the time may be for each unit, but a summary takes the total for all. "
                f"If it is for each, pass --column {field}={shell_word(name)}. "
                f"If it is the total, pass --column exposure={shell_word(taken.text)}."
            )
            answers: list[Mapping[str, Any]] = [{"columns": {field: name}}, {"columns": {"exposure": taken.text}}]
            if field == "count" and _are_readouts(exposure, column):
                why += " If the same units were read at each age, pass --shape readouts."
                answers.insert(0, {"shape": "readouts", "columns": {"count": name}})
            return why, answers
        return None

    @staticmethod
    def misgiving(columns: Columns) -> Misgiving | None:
        if "count" in columns.fields and _are_readouts(
            *(columns[columns.fields[field]] for field in ("exposure", "count"))
        ):
            why = "its times rise and its counts do not, like one lot's readouts, but each row counts as other units."
            return None if _has_lots(columns) else Misgiving(why, {"shape": "readouts"})
        return None

    def events(self, row: Row, fields: Fields) -> list[Event]:
        layout = row.layout
        require(layout, fields, "failures", "exposure", *(["count"] if "count" in layout.fields else []))
        if "count" in fields:
            each = parse_duration(fields["exposure"])
            fields["exposure"] = str(scaled(Decimal(fields.pop("count")), each))
        return [self.reader.event("summary", fields)]


def _has_lots(columns: Columns) -> bool:
    """Each row has a name of its own."""
    return any(
        len(columns.words(index)) == len(columns.sample)
        for index in columns.free
        if _LABELS.fullmatch(columns.headers[index].name)
    )


def _are_readouts(ages: Column, counts: Column) -> bool:
    return min(_steps(ages[1]), default=0) > 0 >= max(_steps(counts[1]), default=0)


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
