"""The row of totals that people add under a spreadsheet, which would count everything twice."""

import re
from collections.abc import Sequence

from ledger.ingest.cells import text_of
from ledger.ingest.survey import Row
from ledger.model.errors import InputError
from ledger.model.events import Event
from ledger.model.quantities import parse_duration

_LABEL = re.compile(r"(grand |sub-?)?totals?\b.{0,30}|sum|all|overall|average|mean", re.IGNORECASE)


def _labels(row: Row) -> list[str]:
    evidence = {row.layout.fields.get(field) for field in ("failures", "exposure", "note", "mode", "level")}
    return [text for index, cell in enumerate(row.cells) if index not in evidence and (text := text_of(cell))]


def is_footer(row: Row) -> bool:
    """For a row that could not be read: it is labelled as a total, and says nothing of what happened."""
    said = [row.cells[row.layout.fields[field]] for field in ("kind", "outcome") if field in row.layout.fields]
    labelled = any(_LABEL.fullmatch(label.rstrip(":")) for label in _labels(row))
    return labelled and all(not text_of(cell) or _LABEL.fullmatch(text_of(cell).rstrip(":")) for cell in said)


class Totals:
    """A row of summaries reads like any other, so it is known by its label and by adding up."""

    def __init__(self) -> None:
        self._rows = self._failures = self._micros = 0
        self._all_labelled = True

    def is_total(self, row: Row, events: Sequence[Event]) -> bool:
        if row.layout.shape == "an event log" or not events:
            return False
        labels = _labels(row)
        labelled = any(_LABEL.fullmatch(label.rstrip(":")) for label in labels)
        event = events[0]
        if event.kind != "summary":
            if labelled and "outcome" not in row.layout.fields:
                raise InputError("this looks like a row of totals. Remove it.")
            return False
        micros = parse_duration(event.exposure).micros
        adds_up = event.failures == self._failures and abs(micros - self._micros) * 1000 <= micros
        if adds_up and (labelled or (self._rows > 1 and self._all_labelled and not labels)):
            return True
        if any(_LABEL.fullmatch(label.rstrip(":")) and label.lower() != "all" for label in labels) and self._rows:
            raise InputError(
                "this looks like a row of totals, but is not the sum of the rows above. Remove or rename it."
            )
        self._rows, self._failures, self._micros = (
            self._rows + 1,
            self._failures + event.failures,
            self._micros + micros,
        )
        self._all_labelled &= bool(labels)
        return False
