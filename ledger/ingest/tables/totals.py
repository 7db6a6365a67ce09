"""The row of totals that people add to a spreadsheet, which would count everything twice."""

import re
from array import array
from collections.abc import Sequence
from math import isclose
from statistics import median

from ledger.ingest.tables.fields import FieldReader
from ledger.ingest.tables.layout import Layout, is_wanted
from ledger.ingest.values.cells import Cells, text_of
from ledger.model.errors import InputError, quoted
from ledger.model.events import Event, Lifetime
from ledger.model.messages import again
from ledger.model.quantities import parse_duration

_TOTAL = re.compile(r"(.{0,30}\W)?(sub)?totals?(\W.{0,30})?|(sum|overall|combined|average|mean):?", re.IGNORECASE)
# A name that is only such a word. "Total-3" and "Mean Well PSU" may be units.
_FIGURE = re.compile(
    r"\W*(?:(?:grand|overall|sub)\W?)?"
    r"(?:(?P<sum>totals?|sum|overall|combined|Σ)|(?P<mean>average|avg|mean)|(?P<median>median)|"
    r"(?P<spread>st(?:andar)?d?\W*dev(?:iation)?)|(?P<least>min(?:imum)?)|(?P<most>max(?:imum)?)|"
    r"(?P<result>mt[bt]f))"
    r"(?:\W+(?:hours|h|time|life|all))?\W*",
    re.IGNORECASE,
)
_ROUNDING = 0.005
_MOST_FIGURES = 200  # since each is checked against all the rows above
_ALL = re.compile(r"all\b.{0,30}", re.IGNORECASE)


def _labels(layout: Layout, cells: Cells) -> list[str]:
    """Return the row's labels. A note counts only as the sole label, since a note may merely mention a total."""
    skipped = {layout.fields.get(field) for field in ("failures", "exposure", "mode")}
    labels = {index: text for index, cell in enumerate(cells) if index not in skipped and (text := text_of(cell))}
    return [text for index, text in labels.items() if index != layout.fields.get("note") or len(labels) == 1]


def is_footer(layout: Layout, cells: Cells) -> bool:
    """Whether a row that could not be read is labelled as a total, and says nothing of what happened."""
    said = [text_of(cells[layout.fields[field]]) for field in ("kind", "outcome", "what") if field in layout.fields]
    figure = _FIGURE.fullmatch(text_of(cells[layout.fields["unit"]])) if "unit" in layout.fields else None
    is_result = bool(figure and figure.lastgroup == "result")
    return (is_result or any(map(_TOTAL.fullmatch, _labels(layout, cells)))) and all(
        not text or _TOTAL.fullmatch(text) for text in said
    )


class Totals:
    """Recognises rows of totals. They may read like any other row, so it goes by their labels and their sums."""

    def __init__(self, reader: FieldReader) -> None:
        self._reader, self._lives = reader, _Lives()
        self._first: tuple[int, int] | None = None  # the first summary's failures and exposure
        self._all, self._after_first, self._after_subtotal = _Sum(), _Sum(), _Sum()
        self._subtotals = 0
        self._all_labelled, self._last_adds_up = True, False

    def is_total(self, layout: Layout, cells: Cells, events: Sequence[Event]) -> bool:
        if self._sums_up_the_units(layout, cells, events):
            return True
        if not events or "kind" in layout.fields or (events[0].kind != "summary" and "outcome" in layout.fields):
            return False
        event, labels = events[0], _labels(layout, cells)
        labelled = any(map(_TOTAL.fullmatch, labels))
        if event.kind == "summary":
            micros = parse_duration(event.exposure).micros
            adds_up = self._all.equals(event.failures, micros, one_part_in=1000)
            stands_out = self._all.rows > 1 and self._all_labelled and not labels
            if adds_up and (labelled or stands_out or any(map(_ALL.fullmatch, labels))):
                return True
            self._last_adds_up = adds_up and self._all.rows > 1
            self._all_labelled &= bool(labels)
            self._add(event.failures, micros)
        if labelled:
            raise InputError(
                "this looks like a row of totals, but is not the sum of the rows above. Remove or rename it."
            )
        return False

    def _add(self, failures: int, micros: int) -> None:
        self._all.add(failures, micros)
        if self._first is None:
            self._first = failures, micros
        else:
            self._after_first.add(failures, micros)
        if self._after_subtotal.is_surely(failures, micros):
            self._subtotals, self._after_subtotal = self._subtotals + 1, _Sum()
        else:
            self._after_subtotal.add(failures, micros)

    def finish(self) -> None:
        """Raise a concern if a summary that no known word labels seems to be a total, above its rows or below them."""
        remove_it = ", and counts too. If that is a total, remove it."
        if self._first and self._after_first.is_surely(*self._first):
            self._reader.doubt(f"its first row is the sum of the others{remove_it}")
        elif self._subtotals > 1:
            self._reader.doubt(f"each of several rows is the sum of those just above it{remove_it}")
        if self._last_adds_up:
            removing = again("it is their total", advice="remove it, and ingest", replace=True)
            self._reader.warn("the last row is the sum of the others, and was counted.", removing)

    def _sums_up_the_units(self, layout: Layout, cells: Cells, events: Sequence[Event]) -> bool:
        """Whether the row is a sum, mean or the like of the units above. If that is unsure, leave a caveat."""
        life = events[0] if layout.shape.is_of_whole_lives and events and events[0].kind == "lifetime" else None
        unit = text_of(cells[layout.fields["unit"]]) if "unit" in layout.fields else ""
        label = unit or (text_of(cells[0]) if life else "")
        figure = match.lastgroup if (match := _FIGURE.fullmatch(label)) and not layout.strict else None
        fits = bool(figure and life and self._lives.have(figure, life))
        if figure in ("least", "most"):  # a unit may be called Max, and have lasted the longest
            is_doubtful = fits and self._lives.differ
        elif unit:
            if fits:
                self._lives.group_has_ended = True
                return True
            is_doubtful = figure is not None and is_wanted(layout.where, cells)
        else:  # "average" may be a load
            is_doubtful = fits and (figure == "sum" or self._lives.differ)
        if is_doubtful:
            text = f"the row {quoted(label, 30)} counts as a unit, but may only sum up the others. If so, remove it."
            self._reader.doubt(text)
        elif life:
            self._lives.add(life)
        return False


class _Sum:
    """The sum of some summaries."""

    def __init__(self) -> None:
        self.rows = self._rows_with_time = self._failures = self._micros = self._longest = 0

    def add(self, failures: int, micros: int) -> None:
        self.rows += 1
        self._rows_with_time += micros > 0
        self._failures += failures
        self._micros += micros
        self._longest = max(self._longest, micros)

    def equals(self, failures: int, micros: int, *, one_part_in: int) -> bool:
        return failures == self._failures and abs(micros - self._micros) * one_part_in <= micros

    def is_surely(self, failures: int, micros: int) -> bool:
        """Whether these figures are the sum, and not by chance, as with two equal tests that had no failures."""
        is_chance = self._rows_with_time == 2 and not failures and 2 * self._longest == self._micros
        return self.equals(failures, micros, one_part_in=10_000) and self._rows_with_time > 1 and not is_chance


class _Lives:
    """The rows so far of a life table."""

    def __init__(self) -> None:
        self._lengths, self._counts = array("d"), array("d")
        self._group = 0  # where the rows since the last subtotal begin
        self.group_has_ended = False
        self._asked = 0

    def add(self, life: Lifetime) -> None:
        if self.group_has_ended:
            self._group, self.group_has_ended = len(self._lengths), False
        self._lengths.append(parse_duration(life.duration).micros)
        self._counts.append(life.count)

    @property
    def differ(self) -> bool:
        return min(self._lengths) < max(self._lengths)

    def have(self, figure: str, life: Lifetime) -> bool:
        """Whether the life's length is that figure (such as the mean) of all the rows, or of the last group."""
        self._asked += 1
        if not self._lengths or self._asked > _MOST_FIGURES:
            return False
        values: list[float] = []
        for start in {0, self._group}:
            lengths, counts = self._lengths[start:], self._counts[start:]
            weighted = sum(length * count for length, count in zip(lengths, counts, strict=True))
            values += {  # a sum or a mean may be by row, or weighted by count
                "sum": [sum(lengths), weighted],
                "mean": [sum(lengths) / len(lengths), weighted / sum(counts)],
                "median": [median(lengths)],
                "least": [min(lengths)],
                "most": [max(lengths)],
            }.get(figure, [])
        return any(isclose(parse_duration(life.duration).micros, value, rel_tol=_ROUNDING) for value in values)
