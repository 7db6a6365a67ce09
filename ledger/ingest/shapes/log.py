"""An event log: each row is one event, and says its kind."""

from collections.abc import Iterator

from ledger.ingest.shapes.lookalikes import AS_FAULTS
from ledger.ingest.shapes.shape import Likeness, Shape
from ledger.ingest.tables.checks import as_field
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import FIELDS_OF, Fields, require
from ledger.ingest.tables.layout import Concern, Row
from ledger.ingest.values.cells import text_of
from ledger.ingest.values.words import KINDS
from ledger.model.errors import InputError, quoted
from ledger.model.events import STAND_KINDS, TABLE_KINDS, Event
from ledger.model.messages import again
from ledger.model.quantities import HOURS

_HEADERS = ("kind", "event", "eventtype", "eventkind", "action")
_DEFAULTS = {"count": 1, "continues": False, "resumes": False}
_DESCRIPTIVE = ("level", "mode", "duration", "outcome")  # logs often repeat these on rows that cannot use them


def _logs_with_no_starts(columns: Columns) -> Iterator[Concern]:
    words, stops = columns.of("kind").words, columns.options.withdrawal_values
    kinds = {(KINDS | columns.given).get(word) for word in words}
    if kinds == {"failure"}:
        yield Concern("It has failures alone, like a list of faults.", [again(**AS_FAULTS)], "if held")
    elif kinds <= {"failure", "withdrawal"} and stops and len(words) < len(columns.sample):
        as_states = again(shape="states", running_values=stops, withdrawal_values=None)
        yield Concern("It has no starts, like a log of states.", [as_states], "if held")


class Log(Shape):
    name, title, needs, row_is = "log", "an event log", ("kind",), "one event, such as a start or a failure"
    options, unless_named = ("continues_values", "start_values", "heartbeat_values"), (_logs_with_no_starts,)
    has_outcomes = is_a_history = True

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        names_its_words = columns.options.start_values or columns.options.heartbeat_values
        if "kind" in columns.named or "kind" in columns.defaults or names_its_words:
            return Likeness.NAMED
        if _says_so(columns):
            return Likeness.SURE
        statuses = [columns.headers[index].name for index in columns.with_role("status")]
        logs_units = columns.has("unit") and any(name in _HEADERS for name in statuses)
        could_be_lives = columns.with_role("span", "exposure") and not logs_units
        return Likeness.POSSIBLE if columns.dated and statuses and not could_be_lives else Likeness.NONE

    @staticmethod
    def pick(columns: Columns) -> None:
        spans = columns.with_role("span", "exposure")
        if spans and not columns.options.shape and Log.likeness(columns) == Likeness.POSSIBLE:
            raise InputError(
                "This could be a life table or an event log.",
                as_field(columns[spans[0]], "duration", "each row is a life"),
                again("each row is a dated event", ignore_columns=[columns[spans[0]].name]),
                again("each row is a reading of a counter", shape="ages"),
            )
        columns.take_by_role("unit", "id", "mode", "meter", "continues", "resumes")
        columns.take("kind", columns.best_status(KINDS, _HEADERS))
        for field in ("count", "duration", "entry", "outcome", "failures", "exposure"):
            columns.take(field, columns.called(field))
        columns.take("last_good", [i for i in columns.called("lastgood") if columns[i].has_no_text])
        if "kind" in columns.fields and "state" in columns.of("kind").words:
            for field in ("state", "through", "max_gap", "order"):
                columns.take(field, columns.called(field.replace("_", "")))
        metered = [i for i in columns.with_role("span") if (unit := columns.headers[i].unit) and unit.unit != HOURS]
        columns.take("meter", metered)
        columns.take_instant("at", columns.with_role("when", "time"))

    def events(self, row: Row, fields: Fields) -> list[Event]:
        _, layout, cells = row
        require(layout, fields, "kind")
        kind = fields["kind"]
        if kind not in STAND_KINDS:  # a decision's own fields have no other spelling
            texts = {header.text: text_of(cell) for header, cell in zip(layout.headers, cells, strict=False)}
            own = {name: text for name, text in texts.items() if text and name in FIELDS_OF[kind]}
            return [self.reader.event(kind, own | fields)]
        if "count" in layout.fields and "count" not in fields and (kind == "lifetime" or fields.get("continues")):
            column = layout.fields["count"]
            if text := text_of(cells[column]):  # an empty one is 1, but "n/a" says that nobody knows
                raise layout.fault("count", f"{quoted(text)} is not a number.")
        for field in fields.keys() - FIELDS_OF[kind] if layout.defaults else ():
            if (column := layout.fields.get(field, 0), cells[column]) in layout.defaults:
                del fields[field]  # a default is only for the kinds that have its field
        if not layout.strict and not fields.keys() <= FIELDS_OF[kind]:
            for field in fields.keys() - FIELDS_OF[kind]:
                if field in _DESCRIPTIVE:
                    self.reader.decisions[f"the {field} of {kind} rows passed over"] = None
                if field in _DESCRIPTIVE or fields[field] in (_DEFAULTS.get(field), 0):
                    del fields[field]
        if kind not in TABLE_KINDS:
            has_unit = layout.strict or kind == "heartbeat" or self.reader.options.unit or "unit" in layout.fields
            require(layout, fields, "at", *([] if has_unit else ["unit"]))
        return [self.reader.event(kind, fields)]


def _says_so(columns: Columns) -> bool:
    """Whether the table is plainly a log: by a word that only a log has, such as "start", or by native headers."""
    words = (word for index in columns.with_role("status") for word in columns[index].words)
    if any(KINDS.get(word) not in (None, "failure", "withdrawal") for word in words):
        return True
    has_lengths = columns.with_role("span", "exposure", "time")
    return bool(columns.called("kind") and (columns.called("at", "outcome") or not has_lengths))
