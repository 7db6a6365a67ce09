"""From a header and the first rows to a `Layout`: the shape, its columns, and the concerns about them."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import islice

from ledger.ingest.options import ReadOptions
from ledger.ingest.shapes import SHAPES
from ledger.ingest.shapes.log import Log
from ledger.ingest.shapes.lookalikes import AS_FAULTS
from ledger.ingest.shapes.shape import Shape
from ledger.ingest.shapes.states import States
from ledger.ingest.tables.checks import FIRST_CHECKS, LAST_CHECKS, WORD_CHECKS
from ledger.ingest.tables.columns import EVENT_FIELDS, Columns
from ledger.ingest.tables.fields import IN_PLACE_OF
from ledger.ingest.tables.layout import LENGTHS, OUTCOME_FIELDS, TIME_OF_DAY, Concern, Layout, NoShapeError
from ledger.ingest.values.cells import Cells, text_of
from ledger.ingest.values.dates import looks_like_date
from ledger.ingest.values.words import ANY_OTHER
from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.messages import Blank, Message, Option, again
from ledger.model.wording import some

_AS_FAULTS = again("each row is a fault of a unit that otherwise ran", **AS_FAULTS)
_BY_COLUMNS = {
    "each row is a life": ("duration", "outcome"),
    "each row is a total": ("failures", "exposure"),
    "each row is a dated event": ("at", "kind"),
}
_AS_TYPED = {"what": "outcome", "cohort": "unit"}  # the fields that only one shape calls so


def field_as_typed(field: str) -> str:
    return _AS_TYPED.get(field, field)


def find_layout(options: ReadOptions, row: Cells, sample: Sequence[Cells], *, keyed: bool = False) -> Layout:
    """Settle the layout from a header `row` and a `sample` below. `keyed` is for JSON, which may omit keys."""
    columns = Columns(row, sample, options, keyed)
    strict, cells = columns.strict, [cell for cells in sample for cell in cells]
    if keyed and not strict and row[1:] and cells and all(isinstance(cell, list | dict) for cell in cells):
        raise InputError(
            "This JSON has a key for each column. Give it a record for each row, as pandas does with orient='records'."
        )
    is_native = strict and options.of_states and not columns.named  # a stand that logs states sends heartbeats too
    columns.shape = shape = Log if is_native else _shape_of(columns)
    for other, field in shape.also_called:
        columns.rename(other, field)
    shape.pick(columns)
    for field in sorted(columns.defaults.keys() - columns.fields.keys()):
        columns.fields[field] = columns.make([], "")
    # Only now, so that keeping a column never changes what the events are.
    columns.kept += [index for index in columns.free if strict and columns.headers[index].text == "attributes"]
    columns.free = [index for index in columns.free if index not in dict(columns.where) and index not in columns.kept]
    _refuse_what_is_missing(columns)
    _refuse_what_is_idle(columns, Log.options + States.options if is_native else shape.options)

    lengths = columns.spans() if "start" in columns.fields else []
    columns.explained += lengths
    concerns = [] if strict else _concerns(shape, columns)
    if refusals := [one.message for one in concerns if one.weight == "refusal"]:
        raise InputError(*refusals)
    # The column of outcomes is checked where `*` may take a wrong word, or where a log's kind must agree with it.
    outcomes = OUTCOME_FIELDS if ANY_OTHER in columns.given else ("outcome",) if "kind" in columns.fields else ()
    return Layout(
        shape,
        tuple(columns.headers),
        columns.fields,
        named=columns.asked_for,
        samples=[next(filter(None, map(text_of, cells)), "") for cells in zip(*columns.sample, strict=True)],
        made=columns.made,
        defaults=[(columns.fields[field], text) for field, text in columns.defaults.items()],
        strict=strict,
        where=columns.where,
        kept=columns.kept,
        lengths=lengths,
        concerns=concerns,
        checked=[*columns.beside, *(columns.fields[field] for field in outcomes if field in columns.fields)],
        word_checks=[partial(check, columns) for check in (*WORD_CHECKS, *shape.word_checks)],
    )


def _concerns(shape: type[Shape], columns: Columns) -> list[Concern]:
    """Run the checks of the first rows. Keep the first concern of each column, and the first about the shape."""
    found: dict[str, Concern] = {}
    for concern in (one for check in (*FIRST_CHECKS, *shape.checks, *LAST_CHECKS) for one in check(columns)):
        found.setdefault(concern.header or concern.text, concern)
    other_shapes = (one for check in shape.unless_named if not columns.options.shape for one in check(columns))
    return [*found.values(), *islice(other_shapes, 1)]


def _shape_of(columns: Columns) -> type[Shape]:
    # Hundreds of rows may be tried as the header, so only a column that begins with a date is profiled here.
    worded = (index for index in columns.free if re.match(r"[^\W\d]\D*$", columns.headers[index].text))
    is_dated = any(looks_like_date(columns.first_cell(index)) and columns[index].all_dates for index in worded)
    is_header = columns.named or is_dated or any(header.role or header.hint for header in columns.headers)
    shape = SHAPES.get(columns.options.shape or "") or max(SHAPES.values(), key=lambda shape: shape.likeness(columns))
    if is_header and (columns.options.shape or shape.likeness(columns)):
        return shape
    if not (headers := some([quoted(one.text, 30) for one in columns.headers if one.text], 12)):
        raise NoShapeError("No header says what a row is.")
    naming = Message(" Name each column with ", Option("columns"), ", by its header or its position.")
    raise NoShapeError(
        Message(f"The headers {headers} do not show what a row is.", naming),
        *(again(row, columns=dict.fromkeys(fields, Blank("HEADER"))) for row, fields in _BY_COLUMNS.items()),
        *[_AS_FAULTS] * is_dated,
    )


def _refuse_what_is_missing(columns: Columns) -> None:
    shape, options, fields = columns.shape, columns.options, columns.fields
    for field in shape.needs:
        name, is_running = field_as_typed(field), columns.keyed and "start" in fields and field in ("end", "outcome")
        is_asked_later = field == "unit" and bool(shape.takes)  # by the check `units_with_no_names`
        if field in fields or field in columns.implied or is_running or is_asked_later or getattr(options, name, None):
            continue
        dates = [column for column in columns.unused if column.all_dates]
        names = [one.name for one in dates[:3] if field in TIME_OF_DAY] or [Blank("HEADER")]
        may_be_faults = name in ("outcome", "kind", "end") and (dates or "start" in fields or "at" in fields)
        raise NoShapeError(
            f"Read as {shape.title}, it has no {name} column.",
            *(again(columns={name: one}) for one in names),
            *([] if field == "at" else IN_PLACE_OF.get(field, [])),
            *[_AS_FAULTS] * bool(may_be_faults and not options.shape),
        )


def _refuse_what_is_idle(columns: Columns, own_options: Sequence[str]) -> None:
    """Refuse an option or a named column that would not be used: the table may have been taken for the wrong shape."""
    shape, options, fields = columns.shape, columns.options, columns.fields
    for option in sorted({option for other in SHAPES.values() for option in other.options} - set(own_options)):
        if getattr(options, option):
            why = Message(Option(option), f" is not for {shape.title}, which this is read as. Leave it out.")
            takers = [other for other in SHAPES.values() if option in other.options and not options.shape]
            raise InputError(why, *(again(f"it is {other.title}", shape=other.name) for other in takers))
    if shape.takes and (strange := fields.keys() - {*shape.takes, "population", "stand", "level"}):
        takes = ", ".join(map(field_as_typed, shape.takes))
        raise InputError(f"{min(strange)}: {shape.title} has no such column. It may have: {takes}.")
    for field, needed in [*((clock, [date]) for date, clock in TIME_OF_DAY.items()), ("duration_unit", LENGTHS)]:
        is_alone = (fields.keys() | columns.implied).isdisjoint(needed)
        if field in columns.named & fields.keys() and is_alone and not columns.keyed:
            raise InputError(f"The column for {field} would not be used, since no column gives the {needed[0]}.")
    says_outcome = fields.keys() & {"outcome", "what"} or not {"outcome", "what"} & {*shape.needs, *columns.implied}
    if options.outcome and says_outcome:
        raise InputError(
            Message(Option("outcome"), " is for a table with no outcome column, but this one says what happened.")
        )
    if columns.kept and not shape.has_units:
        splitting = Message(" Split it with ", Option("where"), ".")
        raise InputError(Message(Option("keep"), f" gives attributes to units, but {shape.title} has none.", splitting))
    if columns.strict and columns.free:
        text = columns.headers[columns.free[0]].text
        raise InputError(f"{text[:80]}: an event has no such field.{did_you_mean(text, EVENT_FIELDS)}")
