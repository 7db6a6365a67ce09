"""An event log: each row is one event, and says its kind."""

from ledger.ingest.shapes.shape import Likeness, Shape
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import FIELDS_OF, Fields, require
from ledger.ingest.tables.layout import Misgiving, Row
from ledger.ingest.values.cells import CellError, text_of
from ledger.ingest.values.words import KINDS, word_of
from ledger.model.errors import Blank, UnsettledError, quoted
from ledger.model.events import STAND_KINDS, TABLE_KINDS, Event
from ledger.model.quantities import HOURS
from ledger.model.wording import shell_word

_HEADERS = ("kind", "event", "eventtype", "eventkind", "action")
_DEFAULTS = {"count": 1, "continues": False, "resumes": False}
_DESCRIPTIVE = ("level", "mode", "duration", "outcome")  # logs often repeat these on rows that cannot use them


class Log(Shape):
    name, title, needs = "log", "an event log", ("kind",)

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        if "kind" in columns.named:
            return Likeness.NAMED
        if _says_so(columns):
            return Likeness.SURE
        could_be_lives = columns.with_role("span", "exposure") and not _logs_units(columns)
        return (
            Likeness.POSSIBLE if columns.dated and columns.with_role("status") and not could_be_lives else Likeness.NONE
        )

    @staticmethod
    def pick(columns: Columns) -> None:
        if (
            not columns.options.shape
            and Log.likeness(columns) == Likeness.POSSIBLE
            and (spans := columns.with_role("span", "exposure"))
        ):
            header = shell_word(name := columns.name(spans[0]))
            raise UnsettledError(
                f"This could be a life table or an event log. Pass --column duration={header} for the one, "
                f"or --ignore-column {header} for the other. If its rows are readings of a counter, pass --shape ages.",
                {"columns": {"duration": name}},
                {"ignore_columns": [name]},
                {"shape": "ages"},
            )
        columns.take_by_role("unit", "id", "mode", "meter", "continues", "resumes")
        columns.take("kind", columns.best_status(KINDS, _HEADERS))
        for field in ("count", "duration", "entry", "outcome", "failures", "exposure"):
            columns.take(field, columns.called(field))
        columns.take("last_good", list(filter(columns.holds_no_text, columns.called("lastgood"))))
        if "kind" in columns.fields and "state" in columns.words(columns.fields["kind"]):
            for field in ("state", "through", "max_gap", "order"):
                columns.take(field, columns.called(field.replace("_", "")))
        metered = [i for i in columns.with_role("span") if (unit := columns.headers[i].unit) and unit.unit != HOURS]
        columns.take("meter", metered)
        columns.take_instant("at", columns.with_role("when", "time"))

    @staticmethod
    def misgiving(columns: Columns) -> Misgiving | None:
        if "kind" not in columns.fields or not (words := columns.words(columns.fields["kind"])):
            return None
        options = columns.options
        failures, others = (set(map(word_of, values)) for values in (options.failure_values, options.withdrawal_values))
        kinds = {
            "failure" if word in failures else "withdrawal" if word in others else KINDS.get(word) for word in words
        }
        if kinds == {"failure"}:
            why = "It has failures alone, like a list of faults."
            return Misgiving(why, {"shape": "faults", "watched": (Blank("FROM"), Blank("TO"))}, if_held=True)
        if kinds <= {"failure", "withdrawal"} and others and len(words) < len(columns.sample):
            as_states = {"shape": "states", "running_values": options.withdrawal_values, "withdrawal_values": None}
            return Misgiving("It has no starts, like a log of states.", as_states, if_held=True)
        return None

    def events(self, row: Row, fields: Fields) -> list[Event]:
        _, layout, cells = row
        require(layout, fields, "kind")
        kind = fields["kind"]
        if kind not in STAND_KINDS:  # a decision's own fields have no other spelling
            own = {h.text: cell for h, cell in zip(layout.headers, cells, strict=False) if h.text in FIELDS_OF[kind]}
            return [
                self.reader.event(kind, {name: text for name, cell in own.items() if (text := text_of(cell))} | fields)
            ]
        if "count" in layout.fields and "count" not in fields and (kind == "lifetime" or fields.get("continues")):
            column = layout.fields["count"]
            if text := text_of(cells[column]):  # an empty one is 1, but "n/a" says that nobody knows
                raise CellError(column, f"count: {quoted(text)} is not a number.")
        if not layout.strict and not fields.keys() <= FIELDS_OF[kind]:
            for field in fields.keys() - FIELDS_OF[kind]:
                if field in _DESCRIPTIVE:
                    self.reader.decisions[f"the {field} of {kind} rows passed over"] = None
                if field in _DESCRIPTIVE or fields[field] in (_DEFAULTS.get(field), 0):
                    del fields[field]
        if kind not in TABLE_KINDS:
            require(layout, fields, "at")
        return [self.reader.event(kind, fields)]


def _says_so(columns: Columns) -> bool:
    """Whether the table is plainly a log: by a word that only a log has, such as "start", or by native headers."""
    words = (word for index in columns.with_role("status") for word in columns.words(index))
    if any(KINDS.get(word) not in (None, "failure", "withdrawal") for word in words):
        return True
    has_lengths = columns.with_role("span", "exposure", "time")
    return bool(columns.called("kind") and (columns.called("at", "outcome") or not has_lengths))


def _logs_units(columns: Columns) -> bool:
    return columns.has("unit") and any(columns.headers[i].name in _HEADERS for i in columns.with_role("status"))
