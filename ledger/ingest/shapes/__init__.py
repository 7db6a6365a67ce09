"""A table to events. Each shape is one file here, and one line in the list below."""

from ledger.ingest.options import ReadOptions
from ledger.ingest.shapes.ages import Ages
from ledger.ingest.shapes.faults import Faults
from ledger.ingest.shapes.lives import Lives
from ledger.ingest.shapes.log import Log
from ledger.ingest.shapes.readouts import Readouts
from ledger.ingest.shapes.runs import Runs
from ledger.ingest.shapes.shape import Shape
from ledger.ingest.shapes.states import States
from ledger.ingest.shapes.summaries import Summaries

# Of two that a table looks equally like, the earlier is taken.
_IN_ORDER: tuple[type[Shape], ...] = (States, Faults, Log, Runs, Summaries, Lives, Ages, Readouts)
SHAPES = {shape.name: shape for shape in _IN_ORDER}


def implied_by(options: ReadOptions) -> type[Shape] | None:
    """Return the shape that the options alone settle, if they do."""
    return States if options.of_states else Faults if options.watched else SHAPES.get(options.shape or "")
