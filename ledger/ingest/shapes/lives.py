"""A life table: each row is one or more undated lives, with their length and how they ended."""

import re

from ledger.ingest.shapes.shape import Likeness, Shape
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import Fields, require
from ledger.ingest.tables.layout import Layout
from ledger.ingest.tables.leftovers import counts_units, is_another_length, names_a_period
from ledger.ingest.values.cells import Cells, text_of
from ledger.ingest.values.dates import looks_like_date
from ledger.ingest.values.words import OUTCOMES
from ledger.model.errors import quoted
from ledger.model.events import Event

_ENTRY_AGES = re.compile(
    r"(age|hours?|time|cycles|km).*(install|start|entry)|(install|start|initial|prior).*(age|hours?|cycles|km)"
)


class Lives(Shape):
    name, title, needs = "lives", "a life table", ("duration", "outcome")

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        if "duration" in columns.named:
            return Likeness.SURE
        has_lengths = columns.with_role("span", "exposure") or (columns.with_role("time") and not columns.dated)
        return Likeness.POSSIBLE if has_lengths else Likeness.NONE

    @staticmethod
    def pick(columns: Columns) -> None:
        columns.take_by_role("unit", "mode", "count", "entry", "duration_unit")
        columns.take("unit", columns.with_role("id"))
        columns.take("outcome", columns.best_status(OUTCOMES, ("outcome",)))
        columns.take("duration", columns.spans())
        columns.take("at", columns.called("at"))

    @staticmethod
    def objection(columns: Columns, index: int) -> str | None:
        header, taken = columns.headers[index], columns.headers[columns.fields["duration"]]
        if names_a_period(header) and "unit" in columns.fields:
            units = list(map(text_of, columns.cells(columns.fields["unit"])))
            if len(set(units)) < len(units):
                return "suggests several readings of one unit, but each row of a life table is a life of its own."
        is_sure = "duration" in columns.named or taken.name != ""
        if not is_sure and is_another_length(columns[index], taken) and not _ENTRY_AGES.search(header.name):
            return f"may be the duration, and so may {quoted(taken.text)}. Choose with --column duration=HEADER."
        return None

    @staticmethod
    def might_be(columns: Columns, index: int) -> list[str] | None:
        header, cells = columns[index]
        if counts_units(columns[index]):
            return ["count"]
        if header.role == "start" or _ENTRY_AGES.search(header.name):
            return [] if any(map(looks_like_date, cells)) else ["entry"]
        return None

    def events(self, layout: Layout, cells: Cells, fields: Fields) -> list[Event]:
        if self.reader.options.outcome:
            fields["outcome"] = self.reader.options.outcome
        if fields.get("count") == 0:
            return []
        require(layout, fields, "duration", "outcome", *(["count"] if "count" in layout.fields else []))
        if fields["outcome"] == "withdrawal":
            fields.pop("mode", None)
        return [self.reader.event("lifetime", fields)]
