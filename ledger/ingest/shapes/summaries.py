"""Summaries: each row is a bare (n, T), the total for all its units."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise

from ledger.ingest.shapes.lookalikes import by_name
from ledger.ingest.shapes.shape import Likeness, Shape
from ledger.ingest.tables.checks import as_field, caveat, refusal
from ledger.ingest.tables.columns import ColumnProfile, Columns
from ledger.ingest.tables.fields import Fields, require
from ledger.ingest.tables.headers import Header
from ledger.ingest.tables.layout import Concern, Row
from ledger.ingest.tables.totals import is_footer
from ledger.ingest.values.cells import Cell, Cells, text_of
from ledger.model.errors import quoted
from ledger.model.events import Event
from ledger.model.messages import again
from ledger.model.quantities import parse_duration, scaled

_LABELS = re.compile(
    r"(lot|batch|group|test|run|row|line|site|plant|system|pump)(no|nr|id|code|num|number)?|"
    r"(index)?(no|nr|id|code)?|(test)?(temp|volt).*"
)
_FOR_ALL_UNITS = re.compile(r"device|drive|fleet|totalunit")  # as in "device hours"


def _other_columns(columns: Columns) -> Iterator[Concern]:
    exposure, failures = columns.of("exposure"), columns.of("failures")
    for column in columns.suspects:
        header, taken = column.header, exposure.header
        like_counts = all(map(str.isdecimal, column.texts)) and not column.words <= {"0", "1", "2"}  # rather codes
        is_unknown = not (header.role or header.unit or _LABELS.fullmatch(header.name) or taken.name == "t")
        if header.hint == "inspected":
            yield refusal(column, "suggests readouts, where summaries are totals.", again("so", shape="readouts"))
        elif (column.names_a_period or column.has_dates) and _are_running_totals(column, exposure, failures):
            as_ages = again("each row is a unit's counter, with its failures since the row before", shape="ages")
            why = "suggests running totals, but summaries add up. Keep only the latest row."
            yield refusal(column, why, *[as_ages] * bool(columns.with_role("unit")))
        elif columns.named & {"exposure", "count"} or taken.role == "exposure":
            continue
        elif column.is_a_length_like(taken):
            yield refusal(
                column, f"may be the exposure, and so may {quoted(taken.text)}.", as_field(column, "exposure")
            )
        elif column.counts_units or header.flag or (like_counts and is_unknown and not column.numbers_the_rows):
            field = "withdrawals" if header.hint == "suspension" or header.flag == "withdrawal" else "count"
            as_readouts = again(
                "the same units were read at each age", shape="readouts", columns={"count": column.name}
            )
            choices = [as_field(column, field, "it is for each"), as_field(exposure, "exposure", "it is the total")]
            may_be_readouts = field == "count" and _are_readouts(exposure, column)
            why = "suggests that the time may be for each unit, but a summary takes the total for all."
            yield refusal(column, why, *[as_readouts] * may_be_readouts, *choices)


def _rows_that_do_not_add_up(columns: Columns) -> Iterator[Concern]:
    exposure = columns.of("exposure")
    if "count" in columns.fields and _are_readouts(exposure, columns.of("count")) and not _has_lots(columns):
        why = "its times rise and its counts do not, like one lot's readouts, but each row counts as other units."
        yield caveat(why, shape="readouts")
    elif "count" in columns.fields and (_is_for_all_units(exposure.header) or exposure.header.name.startswith("total")):
        why = (
            f"{quoted(exposure.header.text, 40)} may be the total for all units already, but is multiplied by their "
            "count."
        )
        if len(columns.named) > 1:  # an answer can drop all the named columns, but not one
            yield caveat(f"{why} If so, do not name the count's column.")
        else:
            yield caveat(why, columns=None, ignore_columns=[columns.of("count").name])
    else:
        yield from _running_totals(columns)


class Summaries(Shape):
    name, title, needs = "summaries", "summaries", ("failures", "exposure")
    row_is, also_called = "a number of failures in a total exposure", (("duration", "exposure"),)
    checks, unless_named = (_other_columns,), (_rows_that_do_not_add_up,)
    has_units, is_of_totals = False, True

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
        has_failures = columns.with_role("failures") or "failures" in columns.defaults
        has_both = has_failures and (has_lengths or "exposure" in columns.defaults)
        return Likeness.SURE if has_both or n_and_t else Likeness.NONE

    @staticmethod
    def pick(columns: Columns) -> None:
        columns.take_by_role("failures", "duration_unit")
        columns.take("failures", columns.called("n") or columns.flags_that_count)
        columns.take("exposure", columns.with_role("exposure") or columns.spans())
        columns.take("at", columns.called("at"))
        if "exposure" in columns.fields and _is_for_all_units(columns.headers[columns.fields["exposure"]]):
            columns.explained += [index for index in columns.free if columns[index].counts_units]

    def events(self, row: Row, fields: Fields) -> list[Event]:
        require(row.layout, fields, "failures", "exposure", if_in_table=("count",))
        if "count" in fields:
            each = parse_duration(fields["exposure"])
            fields["exposure"] = str(scaled(Decimal(fields.pop("count")), each))
        return [self.reader.event("summary", fields)]


def _is_for_all_units(header: Header) -> bool:
    return header.role == "exposure" and bool(_FOR_ALL_UNITS.fullmatch(header.name))


def _running_totals(columns: Columns) -> Iterator[Concern]:
    """Doubt rows that a header, named periods or a steady rise show as running totals, if too unsure to refuse."""
    taken = [columns.fields[field] for field in ("exposure", "failures")]
    is_said = any(columns.headers[index].is_cumulative for index in taken)
    periods = [column for column in columns.unused if column.names_a_period or column.has_dates]
    is_total = columns.headers[taken[1]].name.startswith("total")
    units = columns.with_role("unit", "id") or [column.index for column in columns.labels()]
    if not (is_said or periods or (is_total and columns.with_role("unit"))):
        return
    rows = [cells for _, layout, cells in columns.rows() if not is_footer(layout, cells)]
    has_names = _has_lots(columns) or any(
        len(columns[i].words) == len(columns.sample) for i in columns.with_role("unit", "id")
    )
    for unit in units if has_names or not (is_said or periods) else [*units, None]:
        groups = by_name(["" if unit is None else text_of(cells[unit]) for cells in rows], rows)
        gains, added = ([step for own in groups for step in _steps([cells[index] for cells in own])] for index in taken)
        steps, is_named = gains + added, is_said or is_total
        one_way = min(steps, default=0) >= 0 or (is_named and max(steps) <= 0)
        rises = sum(map(bool, gains)) >= (1 if is_named else 2) and (is_named or _rise_like_a_meter(groups, taken[0]))
        # Where only the failures are running totals, the times may go any way.
        if (one_way and rises) or (columns.headers[taken[1]].is_cumulative and any(added) and min(added) >= 0):
            whose = "" if unit is None else f" for each {quoted(columns[unit].name, 40)}"
            yield caveat(f"its rows add up, but look like running totals. If so, keep only the latest{whose}.")
            return
        if len(groups) > 1:
            return


def _rise_like_a_meter(groups: Sequence[Sequence[Cells]], column: int) -> bool:
    """Whether each group rises by half or more from first row to last. Hours per period may rise, but seldom so far."""
    ends = [_steps(["0", rows[0][column], rows[-1][column]]) for rows in groups if rows[1:]]
    return all(2 * gain >= first for first, gain in ends)


def _has_lots(columns: Columns) -> bool:
    """Whether some column, such as a lot number, gives each row a name of its own."""
    return any(len(one.words) == len(columns.sample) for one in columns.unused if _LABELS.fullmatch(one.header.name))


def _are_readouts(ages: ColumnProfile, counts: ColumnProfile) -> bool:
    return min(_steps(ages.cells), default=0) > 0 >= max(_steps(counts.cells), default=0)


def _are_running_totals(when: ColumnProfile, exposure: ColumnProfile, failures: ColumnProfile) -> bool:
    """Whether exposure keeps rising with time and failures never fall. The latest row may come first."""
    enough = 1 if failures.header.name.startswith("total") else 2
    directions = [1] if all(step > 0 for step in _steps(when.cells)) else [1, -1]
    gains = _steps(exposure.cells)
    steps = gains + _steps(failures.cells)
    one_way = any(all(step * direction >= 0 for step in steps) for direction in directions)
    return one_way and sum(gain != 0 for gain in gains) >= enough


def _steps(cells: Sequence[Cell]) -> list[int]:
    """Return the step from each number to the next. They are read roughly, since this only decides whether to ask."""
    digits = [re.sub(r"\D", "", re.sub(r"[.,]\d\d?$", "", text_of(cell)))[:30] for cell in cells]
    return [int(b or 0) - int(a or 0) for a, b in pairwise(digits)]
