"""What every format shares: rows become events with their lines, and the reader says how it read them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from ledger.ingest.converter import Converter
from ledger.ingest.formats.inputs import Input, LineError
from ledger.ingest.multiset import Multiset
from ledger.ingest.options import ReadOptions
from ledger.ingest.remarks import defaults, repeat_of
from ledger.ingest.shapes import SHAPES
from ledger.ingest.tables.finding import Refuse
from ledger.ingest.tables.layout import Layout, Row, Unaccounted
from ledger.ingest.tables.survey import Survey
from ledger.ingest.tables.totals import Totals, is_footer
from ledger.ingest.values.cells import CellError
from ledger.model.errors import InputError, Problems, quoted
from ledger.model.events import Entry, Event, Remark
from ledger.model.wording import plural, some


class Reader(ABC):
    def __init__(self, source: Input, options: ReadOptions, tz: str | None, *, point_is_decimal: bool) -> None:
        self.source = source
        self.form: list[str] = []
        self.warnings: list[str] = []
        self._repeats: dict[tuple[str, ...], Remark] = {}
        self._totals = Totals()
        self._survey = Survey(lambda: self._rows(lambda line, cause: None))
        self._converter = Converter(options, tz, self._survey, point_is_decimal=point_is_decimal)

    @abstractmethod
    def _rows(self, refuse: Refuse) -> Iterator[Row]:
        """A fresh pass over the file."""

    @abstractmethod
    def _layouts(self) -> list[Layout]: ...

    def place(self, line: int, column: int | None = None) -> str:
        return f"{self.source.name}, line {line}"

    def entries(self, problems: Problems) -> Iterator[Entry]:
        failures = Multiset()
        try:
            for entry in self._entries(problems):
                if entry[0].kind == "failure" and (remark := repeat_of(entry[0], failures.add)):
                    self._repeats[remark.about] = remark
                yield entry
        except LineError as error:
            problems.add(self.place(error.line), str(error))
        finally:
            self._survey.close()
            failures.close()

    def remarks(self) -> list[Remark]:
        """Complete only once the file has been read."""
        return [*self._repeats.values(), *defaults(self._converter.reader.defaulted)]

    @property
    def unaccounted(self) -> set[tuple[str, Unaccounted]]:
        return self._converter.unaccounted

    def _entries(self, problems: Problems) -> Iterator[Entry]:
        for row in self._rows(lambda line, cause: problems.add(self.place(line), cause)):
            for event in self._convert(row, problems):
                yield event, row.line
            if problems.full:
                return

    def _convert(self, row: Row, problems: Problems) -> list[Event]:
        line, layout, cells = row
        try:
            events = self._converter.events(layout, cells)
            if not self._totals.is_total(layout, cells, events):
                return events
        except LineError:
            raise
        except InputError as error:
            if not (isinstance(error, CellError) and is_footer(layout, cells)):
                problems.add(self.place(line, getattr(error, "column", None)), str(error))
                return []
        self.warnings.append(f"{self.place(line)}: passed over as a row of totals.")
        return []

    def notes(self) -> list[str]:
        """How the file was read. Complete only once it has been."""
        reader, layouts = self._converter.reader, self._layouts()
        shapes = list(dict.fromkeys(SHAPES[layout.shape].title for layout in layouts)) or [SHAPES["log"].title]
        said = [
            *self.form,
            *reader.decisions,
            *(f"{quoted(w)} as a {m}" for w, m in reader.words.inferred.items()),
        ]
        notes = [f"{self.source.name}: read as {' and '.join(shapes)} ({'; '.join(said)})."]
        mapped = {
            f"{field} from {quoted(header.text) if header.text else f'column {column + 1}'}": None
            for layout in layouts
            for field, column in layout.fields.items()
            if (header := layout.headers[column]).text != field
        }
        ignored = list(dict.fromkeys(quoted(text) for layout in layouts for text in layout.ignored))
        if mapped:
            notes.append(f"{self.source.name}: took {', '.join(mapped)}.")
        if ignored:
            notes.append(f"{self.source.name}: ignored {plural(len(ignored), 'column')}: {some(ignored, 20)}.")
        if reader.words.unused and reader.words.inferred:
            self.warnings.append(f"{self.source.name}: no row has the value {quoted(min(reader.words.unused))}.")
        if self._totals.last_adds_up:
            self.warnings.append(
                f"{self.source.name}: the last row is the sum of the others, and was counted. "
                "If it is their total, remove it and ingest with --replace."
            )
        return [*notes, reader.clock.ASSUMED_UTC] if reader.clock.assumed_utc else notes
