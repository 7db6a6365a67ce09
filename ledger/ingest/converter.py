"""Choosing a table's shape, and handing its rows to that shape."""

from collections.abc import Sequence

from ledger.ingest.options import ReadOptions
from ledger.ingest.shapes import SHAPES
from ledger.ingest.shapes.shape import Shape
from ledger.ingest.tables import leftovers
from ledger.ingest.tables.accounting import unaccounted
from ledger.ingest.tables.columns import EVENT_FIELDS, Columns
from ledger.ingest.tables.fields import FieldReader
from ledger.ingest.tables.layout import Layout, NoShapeError, Unaccounted
from ledger.ingest.tables.survey import Survey
from ledger.ingest.values.cells import Cells
from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.events import Event
from ledger.model.wording import shell_word


class Converter:
    """Turns the rows of one file or stream into events, whichever shapes they have."""

    def __init__(self, options: ReadOptions, tz: str | None, survey: Survey, *, point_is_decimal: bool) -> None:
        self.reader = FieldReader(options, tz, survey, point_is_decimal=point_is_decimal)
        self.unaccounted: set[tuple[str, Unaccounted]] = set()  # with the populations that their rows went to
        self._shapes = {name: shape(self.reader) for name, shape in SHAPES.items()}

    def events(self, layout: Layout, cells: Cells) -> list[Event]:
        """Raises CellError where one cell is at fault, and InputError otherwise."""
        events = self._shapes[layout.shape].events(layout, cells, self.reader.fields(layout, cells))
        if layout.unaccounted and events and (population := events[0].__dict__.get("population")):
            self.unaccounted.update((population, column) for column in layout.unaccounted)
        return events


def find_layout(options: ReadOptions, row: Cells, sample: Sequence[Cells], *, keyed: bool = False) -> Layout:
    """`row` is the header, `sample` some rows below it. `keyed` is for JSON, whose records may omit a key."""
    columns = Columns(row, sample, options, keyed)
    shape = max(SHAPES.values(), key=lambda shape: shape.likeness(columns))
    if not shape.likeness(columns):
        raise NoShapeError(
            "No header names the columns of an event log, dated runs, a life table or summaries. "
            "Name them with --column FIELD=HEADER, or by position, as in --column duration=2."
        )
    shape.pick(columns)
    _check_needs(shape, columns)
    strict = keyed and any(header.text == "kind" for header in columns.headers)
    for index in columns.free:
        if strict:
            text = columns.headers[index].text
            raise InputError(f"{text[:80]}: an event has no such field.{did_you_mean(text, EVENT_FIELDS)}")
        _check_leftover(shape, columns, index)
    opinions = columns.with_role("status")
    if "kind" in columns.fields and "outcome" in columns.fields:
        opinions.append(columns.fields["outcome"])
    lengths = columns.spans() if "start" in columns.fields else []
    says = [index for index in opinions if columns.headers[index].flag]
    left = tuple(unaccounted(columns, says + lengths))
    return Layout(shape.name, columns.headers, columns.fields, tuple(opinions), tuple(lengths), left, strict)


def _check_needs(shape: type[Shape], columns: Columns) -> None:
    outcome, fields = columns.options.outcome, columns.fields
    for field in shape.needs:
        still_running = columns.keyed and "start" in fields and field in ("end", "outcome")
        if field not in fields and not (still_running or (field == "outcome" and outcome)):
            whole = ", or give every row one with --outcome" if field == "outcome" else ""
            raise NoShapeError(
                f"This looks like {shape.title}, but has no {field} column. "
                f"Name it with --column {field}=HEADER{whole}."
            )
    if outcome and ("outcome" in fields or "outcome" not in shape.needs):
        raise InputError("--outcome is for a table with no outcome column, but this one says what happened.")


def _check_leftover(shape: type[Shape], columns: Columns, index: int) -> None:
    text = columns.headers[index].text
    name = shell_word(text or str(index + 1))
    if objection := leftovers.objection(columns, index) or shape.objection(columns, index):
        raise InputError(f"The column {quoted(text)} {objection} To go on without it, pass --ignore-column {name}.")
    fields = shape.might_be(columns, index)
    for field in leftovers.might_be(columns, index) if fields is None else fields:
        if field not in columns.fields:
            raise InputError(
                f"The column {quoted(text)} might be the {field}. "
                f"Pass --column {field}={name}, or --ignore-column {name}."
            )
