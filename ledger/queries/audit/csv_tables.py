"""The ledger as CSV, for spreadsheets, lifelines and R."""

import csv
import re
from collections.abc import Iterable, Iterator
from io import StringIO

from pydantic_core import from_json, to_json

from ledger.figures.lives import lives
from ledger.model.instants import stamp
from ledger.model.wording import printable
from ledger.reducer.postings import FOUND, MERGED
from ledger.store import replay
from ledger.store.record import journal
from ledger.store.view import View

# Programs know these columns by their places, so any other field goes in `details`.
_FIELDS = (
    *("id", "kind", "at", "population", "unit", "stand", "note", "meter", "level", "resumes", "mode", "continues"),
    *("count", "duration", "outcome", "entry", "failures", "exposure"),
)
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")


def event_lines(view: View) -> Iterator[str]:
    """Yield all events as CSV under today's names, even voided and merged ones. Rarer fields share a JSON column."""
    voided = journal.all_voided(view.transaction, view.seq)
    voided.update(posting.seq for posting in view.postings(view.used(MERGED)))

    def rows() -> Iterator[list[object]]:
        yield ["seq", "voided", *_FIELDS, "details", "recorded_at", "batch", "source", "author", "hash"]
        for link, _ in replay.links(view.transaction):
            event = from_json(link.body)
            event |= view.facts.names.changes(event, link.seq)
            cells = [event.pop(field, None) for field in _FIELDS]
            details = to_json(event).decode() if event else None
            yield [link.seq, link.seq in voided, *cells, details, stamp(link.recorded_at_us), *link[2:5], link.hash]

    return _lines(rows())


def life_lines(view: View, populations: list[str], at_us: int) -> Iterator[str]:
    """One row for each stretch of life: `event` is 1 where it ends in a failure that counts."""

    def rows() -> Iterator[list[object]]:
        more = ["last_good"] if any(view.used(FOUND, population=name) for name in populations) else []
        yield ["population", "unit", "entry", "duration", "event", "count", "mode", "exposure_unit", *more]
        for population in populations:
            clock = view.settings(population).exposure_unit
            for unit, entry, age, units, failures, good, mode, _ in lives(view, population, at_us):
                window = [good if good < age else None] * len(more)
                yield [population, unit, entry, age, int(failures > 0), units, mode, clock, *window]
                if failures > units:  # several failures at one instant, with no exposure between them
                    yield [population, unit, age, age, 1, failures - units, mode, clock, *[None] * len(more)]

    return _lines(rows())


def _lines(rows: Iterable[list[object]]) -> Iterator[str]:
    buffer = StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in rows:
        writer.writerow([_cell(value) for value in row])
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = value if value.isprintable() else "\n".join(map(printable, value.split("\n")))
    return f"'{text}" if _FORMULA.match(text) else text  # or a spreadsheet would run it
