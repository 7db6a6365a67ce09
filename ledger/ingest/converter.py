"""Handing each row to its table's shape, and noting what its other cells say."""

from collections.abc import Iterator, Sequence

from ledger.ingest.options import ReadOptions
from ledger.ingest.shapes import SHAPES
from ledger.ingest.shapes.shape import Shape
from ledger.ingest.tables.attributes import Keeper
from ledger.ingest.tables.dissent import Dissent, Said
from ledger.ingest.tables.fields import FieldReader
from ledger.ingest.tables.layout import Layout, Row, Unaccounted, is_wanted
from ledger.ingest.tables.survey import Survey
from ledger.ingest.values.cells import CellError, Unreadable, is_blank
from ledger.ingest.values.words import word_of
from ledger.model.events import Entry, Event


class Converter:
    """Turns the rows of one file or stream into events, whichever shapes they have."""

    def __init__(self, options: ReadOptions, survey: Survey, *, point_is_decimal: bool) -> None:
        self.reader = FieldReader(options, survey, point_is_decimal=point_is_decimal)
        self.unaccounted: set[tuple[str, Unaccounted]] = set()  # with the populations that their rows went to
        self.rows = 0  # how many rows --where let through
        self._seen: set[str] = set()  # the words of --where that those rows had
        self._keeper = Keeper(self.reader)
        self._dissent = Dissent(self.reader.words.given)
        self._shapes: dict[str, Shape] = {}

    def shape(self, layout: Layout) -> Shape:
        if layout.shape not in self._shapes:
            self._shapes[layout.shape] = SHAPES[layout.shape](self.reader)
        return self._shapes[layout.shape]

    def events(self, row: Row) -> list[Event]:
        """Raises CellError where one cell is at fault, and InputError otherwise."""
        _, layout, cells = row
        if layout.where:
            for column, _ in layout.where:
                if column >= 0 and type(cells[column]) is Unreadable:
                    raise CellError(column, f"--where: {cells[column].cause}")
            if not is_wanted(layout.where, cells):
                return []
            self._seen.update(word_of(cells[column]) for column, _ in layout.where)
        self.rows += 1
        fields = self.reader.fields(layout, cells)
        said = Said.of(fields) if layout.witnesses else None
        if layout.kept:
            events = self._keeper.labelled(row, fields, self.shape(layout).events(row, dict(fields)))
        else:
            events = self.shape(layout).events(row, fields)
        if (layout.unaccounted or layout.unseen) and self.reader.population:
            late = (
                SHAPES[layout.shape].unaccounted((layout.headers[i], [cells[i]]), i)
                for i in layout.unseen
                if not is_blank(cells[i])
            )
            self.unaccounted.update((self.reader.population, one) for one in (*layout.unaccounted, *filter(None, late)))
        if said and (population := self.reader.population):
            self.unaccounted.update((population, one) for one in self._dissent.hear(row, said, events, population))
        return events

    def not_seen(self, layouts: Sequence[Layout]) -> list[str]:
        return sorted({word for layout in layouts for _, words in layout.where for word in words} - self._seen)

    def finish(self, layouts: Sequence[Layout]) -> Iterator[Entry]:
        """Yield the events that needed all the rows. Even an empty list of faults has some: it says none failed."""
        for shape in dict.fromkeys([*self._shapes.values(), *map(self.shape, layouts)]):
            yield from shape.finish()
        self.unaccounted.update(self._dissent.finish())

    def close(self) -> None:
        for shape in self._shapes.values():
            shape.close()
