"""From a header and the first rows to a `Layout`: the shape, its columns, and what becomes of the others."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ledger.ingest.options import ReadOptions, flag_of_option
from ledger.ingest.shapes import SHAPES
from ledger.ingest.shapes.shape import Shape
from ledger.ingest.tables import accounting
from ledger.ingest.tables.columns import EVENT_FIELDS, Columns
from ledger.ingest.tables.dissent import asides, displaced, witnesses
from ledger.ingest.tables.layout import Layout, NoShapeError, Unaccounted
from ledger.ingest.values.cells import Cells
from ledger.model.errors import Blank, InputError, UnsettledError, did_you_mean, one_of, quoted
from ledger.model.wording import shell_word

_FOR_EVERY_ROW = {  # the fields that an option can give in place of a column
    "outcome": (", or give every row one with --outcome", one_of("outcome", "failure", "withdrawal")),
    "unit": (", or pass --unit NAME", one_of("unit", Blank("NAME", "trial"))),
}


def find_layout(options: ReadOptions, row: Cells, sample: Sequence[Cells], *, keyed: bool = False) -> Layout:
    """Settle the layout from a header `row` and a `sample` below. `keyed` is for JSON, which may omit keys."""
    columns = Columns(row, sample, options, keyed)
    strict = keyed and any(header.text == "kind" for header in columns.headers)
    is_native = strict and options.of_states and not columns.named  # a stand that logs states sends heartbeats too
    shape = SHAPES["log"] if is_native else _shape_of(columns)
    if keyed and not strict:
        _check_is_by_row(columns)
    shape.pick(columns)
    # Only now, so that keeping a column never changes what the events are.
    columns.kept += [index for index in columns.free if strict and columns.headers[index].text == "attributes"]
    if columns.kept and shape.name in ("summaries", "readouts"):
        raise InputError(f"--keep gives attributes to units, but {shape.title} has none. Split it with --where.")
    columns.free = [index for index in columns.free if index not in dict(columns.where) and index not in columns.kept]
    _check_needs(shape, columns)
    if not is_native:
        _check_options(shape, options)
    if not strict:
        _check_units_by_row(columns)
    for index in columns.free:
        if strict:
            text = columns.headers[index].text
            raise InputError(f"{text[:80]}: an event has no such field.{did_you_mean(text, EVENT_FIELDS)}")
        _check_unused(shape, columns, index)
    opinions = columns.with_role("status")
    if "kind" in columns.fields and "outcome" in columns.fields:
        opinions.append(columns.fields["outcome"])
    lengths = columns.spans() if "start" in columns.fields else []
    checked = lengths + [
        index for index in opinions if columns.headers[index].flag and shape.name in ("log", "runs", "lives")
    ]
    left = [index for index in columns.free if index not in checked and index not in columns.explained]
    return Layout(
        shape.name,
        columns.headers,
        columns.fields,
        tuple(opinions),
        tuple(lengths),
        unaccounted=tuple(_unaccounted(shape, columns, left)),
        strict=strict,
        unseen=tuple(index for index in left if columns.headers[index].text and not columns.cells(index)),
        where=columns.where,
        kept=tuple(columns.kept),
        misgiving=None if options.shape or strict else shape.misgiving(columns),
        witnesses=() if strict else witnesses(shape.name, columns),
        asides=asides(columns) if shape.name == "states" and not strict else (),
        displaced=displaced(columns) if shape.name == "runs" else (),
    )


def _unaccounted(shape: type[Shape], columns: Columns, left: Sequence[int]) -> Iterator[Unaccounted]:
    """Describe the unused columns, without suggesting any field that this shape would refuse."""
    for found in filter(None, (shape.unaccounted(columns[index], index) for index in left)):
        yield found._replace(field="FIELD") if shape.takes and found.field not in shape.takes else found


def _check_is_by_row(columns: Columns) -> None:
    cells = [cell for row in columns.sample for cell in row]
    if len(columns.headers) > 1 and cells and all(isinstance(cell, list | dict) for cell in cells):
        raise InputError(
            "This JSON has a key for each column. Give it a record for each row, as pandas does with orient='records'."
        )


def _shape_of(columns: Columns) -> type[Shape]:
    is_header = columns.named or any(header.role or header.hint for header in columns.headers)
    if columns.options.shape and is_header:
        return SHAPES[columns.options.shape]
    shape = max(SHAPES.values(), key=lambda shape: shape.likeness(columns))
    if not (is_header and shape.likeness(columns)):
        names = ["lives", *(name for name in SHAPES if name != "lives")] if is_header else []
        raise NoShapeError(
            "No header names the columns of a table that it knows. Name them with --column FIELD=HEADER, "
            "or by position, as in --column duration=2, or say what a row is with --shape.",
            *one_of("shape", *names),
        )
    return shape


def _check_needs(shape: type[Shape], columns: Columns) -> None:
    options, fields = columns.options, columns.fields
    if shape.takes and (strange := fields.keys() - {*shape.takes, "population", "stand", "level"}):
        takes = ", ".join(shape.takes).replace("what", "outcome").replace("cohort", "unit")
        raise InputError(f"--column {min(strange)}: {shape.title} has no such column. It may have: {takes}.")
    for field in shape.needs:
        still_running = columns.keyed and "start" in fields and field in ("end", "outcome")
        if not (field in fields or field in columns.implied or still_running or getattr(options, field, None)):
            otherwise, answers = _FOR_EVERY_ROW.get(field, ("", []))
            raise NoShapeError(
                f"This looks like {shape.title}, but has no {field} column. "
                f"Name it with --column {field}=HEADER{otherwise}.",
                {"columns": {field: Blank("HEADER")}},
                *answers,
            )
    if options.outcome and (fields.keys() & {"outcome", "what"} or "outcome" not in {*shape.needs, *columns.implied}):
        raise InputError("--outcome is for a table with no outcome column, but this one says what happened.")


def _check_options(shape: type[Shape], options: ReadOptions) -> None:
    """Refuse an option that this shape would not use: it is a sign that the table was taken for the wrong shape."""
    for option in sorted({option for other in SHAPES.values() for option in other.options} - set(shape.options)):
        if getattr(options, option):
            takers = [other.name for other in SHAPES.values() if option in other.options]
            raise UnsettledError(
                f"{flag_of_option(option)} is for --shape {' or '.join(takers)}, but this is read as {shape.title}.",
                *one_of("shape", *takers),
            )


def _check_units_by_row(columns: Columns) -> None:
    if (index := accounting.units_by_row(columns)) is not None:
        name = columns.name(index)
        raise UnsettledError(
            f"The column {quoted(name)} may give each row's unit of time. "
            f"Pass --column duration_unit={shell_word(name)}, or --ignore-column {shell_word(name)}.",
            {"columns": {"duration_unit": name}},
            {"ignore_columns": [name]},
        )


def _check_unused(shape: type[Shape], columns: Columns, index: int) -> None:
    text, name = columns.headers[index].text, columns.name(index)
    ignore, is_harmless = {"ignore_columns": [name]}, accounting.is_harmless(columns[index])
    why = accounting.objection(columns, index)
    answers: list[Mapping[str, Any]] = []
    if not (why or is_harmless) and (objection := shape.objection(columns, index)):
        why, answers = objection
    if why:
        raise UnsettledError(
            f"The column {quoted(text)} {why} To go on without it, pass --ignore-column {shell_word(name)}.",
            *answers,
            ignore,
        )
    fields = None if is_harmless else shape.might_be(columns, index)
    for field in accounting.might_be(columns, index) if fields is None else fields:
        if field not in columns.fields:
            raise UnsettledError(
                f"The column {quoted(text)} might be the {field}. "
                f"Pass --column {field}={shell_word(name)}, or --ignore-column {shell_word(name)}.",
                {"columns": {field: name}},
                ignore,
            )
