"""Summaries: each row is a bare (n, T), the total for all its units."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

from ledger.ingest.shapes.shape import Likeness, Objection, Shape
from ledger.ingest.tables.accounting import counts_units, is_another_length, labels, names_a_period
from ledger.ingest.tables.columns import Column, Columns
from ledger.ingest.tables.fields import Fields, require
from ledger.ingest.tables.headers import Header
from ledger.ingest.tables.layout import Misgiving, Row
from ledger.ingest.tables.totals import is_footer
from ledger.ingest.values.cells import Cell, Cells, text_of
from ledger.ingest.values.dates import looks_like_date
from ledger.model.errors import quoted
from ledger.model.events import Event
from ledger.model.quantities import parse_duration, scaled
from ledger.model.wording import shell_word

_LABELS = re.compile(
    r"(lot|batch|group|test|run|row|line|site|plant|system|pump)(no|nr|id|code|num|number)?|"
    r"(index)?(no|nr|id|code)?|(test)?(temp|volt).*"
)
_FOR_ALL_UNITS = re.compile(r"device|drive|fleet|totalunit")  # as in "device hours"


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
        if "exposure" in columns.fields and _is_for_all_units(columns.headers[columns.fields["exposure"]]):
            columns.explained += [index for index in columns.free if counts_units(columns[index])]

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
            why = "suggests running totals, but summaries add up. Keep only the latest row."
            if not columns.with_role("unit"):
                return why, []
            readings = "If each row is a unit's counter, with its failures since the row before, pass --shape ages."
            return f"{why} {readings}", [{"shape": "ages"}]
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
            if not _has_lots(columns):
                return Misgiving(why, {"shape": "readouts"})
        taken = columns.headers[columns.fields["exposure"]]
        if "count" in columns.fields and (_is_for_all_units(taken) or taken.name.startswith("total")):
            why = f"{quoted(taken.text, 40)} may be the total for all units already, but is multiplied by their count."
            if len(columns.named) > 1:  # an answer can drop all of --column, but not one
                return Misgiving(f"{why} If so, leave out --column count.", {})
            return Misgiving(why, {"columns": None, "ignore_columns": [columns.name(columns.fields["count"])]})
        return _running_totals(columns)

    def events(self, row: Row, fields: Fields) -> list[Event]:
        layout = row.layout
        require(layout, fields, "failures", "exposure", *(["count"] if "count" in layout.fields else []))
        if "count" in fields:
            each = parse_duration(fields["exposure"])
            fields["exposure"] = str(scaled(Decimal(fields.pop("count")), each))
        return [self.reader.event("summary", fields)]


def _is_for_all_units(header: Header) -> bool:
    return header.role == "exposure" and bool(_FOR_ALL_UNITS.fullmatch(header.name))


def _running_totals(columns: Columns) -> Misgiving | None:
    """Doubt rows that a header, named periods or a steady rise show as running totals, if too unsure to refuse."""
    taken = [columns.fields[field] for field in ("exposure", "failures")]
    is_said = any(columns.headers[index].is_cumulative for index in taken)
    periods = [
        index
        for index in columns.free
        if names_a_period(columns.headers[index]) or any(map(looks_like_date, columns.cells(index)[:5]))
    ]
    is_total = columns.headers[taken[1]].name.startswith("total")
    units = columns.with_role("unit", "id") or labels(columns)
    if not (is_said or periods or (is_total and columns.with_role("unit"))):
        return None
    rows = [cells for _, layout, cells in columns.rows() if not is_footer(layout, cells)]
    has_names = _has_lots(columns) or any(
        len(columns.words(i)) == len(columns.sample) for i in columns.with_role("unit", "id")
    )
    for unit in units if has_names or not (is_said or periods) else [*units, None]:
        groups = defaultdict(list)
        for cells in rows:
            groups["" if unit is None else text_of(cells[unit])].append(cells)
        gains, added = (
            [step for own in groups.values() for step in _steps([cells[index] for cells in own])] for index in taken
        )
        steps, is_named = gains + added, is_said or is_total
        one_way = min(steps, default=0) >= 0 or (is_named and max(steps) <= 0)
        rises = sum(map(bool, gains)) >= (1 if is_named else 2) and (is_named or _rise_like_a_meter(groups, taken[0]))
        # Where only the failures are running totals, the times may go any way.
        if (one_way and rises) or (columns.headers[taken[1]].is_cumulative and any(added) and min(added) >= 0):
            whose = "" if unit is None else f" for each {quoted(columns.name(unit), 40)}"
            return Misgiving(f"its rows add up, but look like running totals. If so, keep only the latest{whose}.", {})
        if len(groups) > 1:
            break
    return None


def _rise_like_a_meter(groups: Mapping[str, Sequence[Cells]], column: int) -> bool:
    """Whether each group rises by half or more from first row to last. Hours per period may rise, but seldom so far."""
    ends = [_steps(["0", rows[0][column], rows[-1][column]]) for rows in groups.values() if rows[1:]]
    return all(2 * gain >= first for first, gain in ends)


def _has_lots(columns: Columns) -> bool:
    """Whether some column, such as a lot number, gives each row a name of its own."""
    return any(
        len(columns.words(index)) == len(columns.sample)
        for index in columns.free
        if _LABELS.fullmatch(columns.headers[index].name)
    )


def _are_readouts(ages: Column, counts: Column) -> bool:
    return min(_steps(ages[1]), default=0) > 0 >= max(_steps(counts[1]), default=0)


def _are_running_totals(when: Column, exposure: Column, failures: Column) -> bool:
    """Whether exposure keeps rising with time and failures never fall. The latest row may come first."""
    enough = 1 if failures[0].name.startswith("total") else 2
    directions = [1] if all(step > 0 for step in _steps(when[1])) else [1, -1]
    gains = _steps(exposure[1])
    steps = gains + _steps(failures[1])
    one_way = any(all(step * direction >= 0 for step in steps) for direction in directions)
    return one_way and sum(gain != 0 for gain in gains) >= enough


def _steps(cells: Sequence[Cell]) -> list[int]:
    """Return the step from each number to the next. They are read roughly, since this only decides whether to ask."""
    digits = [re.sub(r"\D", "", re.sub(r"[.,]\d\d?$", "", text_of(cell)))[:30] for cell in cells]
    return [int(b or 0) - int(a or 0) for a, b in pairwise(digits)]
