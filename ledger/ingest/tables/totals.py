"""The row of totals that people add to a spreadsheet, which would count everything twice."""

import re
from collections.abc import Sequence

from ledger.ingest.tables.layout import Layout
from ledger.ingest.values.cells import Cells, text_of
from ledger.model.errors import InputError
from ledger.model.events import Event
from ledger.model.quantities import parse_duration

_TOTAL = re.compile(r"(.{0,30}\W)?(sub)?totals?(\W.{0,30})?|(sum|overall|combined|average|mean):?", re.IGNORECASE)
_ALL = re.compile(r"all\b.{0,30}", re.IGNORECASE)


def _labels(layout: Layout, cells: Cells) -> list[str]:
    """A note may speak of a total without being one, unless it is the row's only label."""
    skipped = {layout.fields.get(field) for field in ("failures", "exposure", "mode")}
    labels = {index: text for index, cell in enumerate(cells) if index not in skipped and (text := text_of(cell))}
    return [text for index, text in labels.items() if index != layout.fields.get("note") or len(labels) == 1]


def is_footer(layout: Layout, cells: Cells) -> bool:
    """For a row that could not be read: it is labelled as a total, and says nothing of what happened."""
    said = [text_of(cells[layout.fields[field]]) for field in ("kind", "outcome", "what") if field in layout.fields]
    return any(map(_TOTAL.fullmatch, _labels(layout, cells))) and all(
        not text or _TOTAL.fullmatch(text) for text in said
    )


class Totals:
    """A row of summaries reads like any other, so it is known by its label and by adding up."""

    def __init__(self) -> None:
        self._rows = self._failures = self._micros = 0
        self._all_labelled = True
        self.last_adds_up = False

    def is_total(self, layout: Layout, cells: Cells, events: Sequence[Event]) -> bool:
        if not events or "kind" in layout.fields or (events[0].kind != "summary" and "outcome" in layout.fields):
            return False
        event, labels = events[0], _labels(layout, cells)
        labelled = any(map(_TOTAL.fullmatch, labels))
        if event.kind == "summary":
            micros = parse_duration(event.exposure).micros
            adds_up = event.failures == self._failures and abs(micros - self._micros) * 1000 <= micros
            stands_out = self._rows > 1 and self._all_labelled and not labels
            if adds_up and (labelled or stands_out or any(map(_ALL.fullmatch, labels))):
                return True
            self.last_adds_up = adds_up and self._rows > 1
            self._rows += 1
            self._failures += event.failures
            self._micros += micros
            self._all_labelled &= bool(labels)
        if labelled:
            raise InputError(
                "this looks like a row of totals, but is not the sum of the rows above. Remove or rename it."
            )
        return False
