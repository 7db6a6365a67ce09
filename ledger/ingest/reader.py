"""What every format shares: rows become events with their lines, and the reader says how it read them."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Container, Iterator
from itertools import islice

from ledger.ingest.converter import Converter
from ledger.ingest.formats.inputs import Input, LineError
from ledger.ingest.options import ReadOptions, amend, as_flags
from ledger.ingest.remarks import defaults, repeat_of
from ledger.ingest.scratch import Multiset
from ledger.ingest.shapes import SHAPES
from ledger.ingest.shapes.shape import Gathering
from ledger.ingest.tables.finding import Refuse
from ledger.ingest.tables.layout import Layout, Misgiving, Row, Unaccounted
from ledger.ingest.tables.survey import Survey
from ledger.ingest.tables.totals import Totals, is_footer
from ledger.ingest.values.cells import CellError, text_of
from ledger.model import canonical
from ledger.model.errors import InputError, Problems, UnsettledError, question_in, quoted
from ledger.model.events import Entry, Event, Remark
from ledger.model.wording import plural, some

_EXAMPLES, _MOST_UNSETTLED_ROWS = 3, 2000


class Reader(ABC):
    def __init__(self, source: Input, options: ReadOptions, *, point_is_decimal: bool) -> None:
        self.source, self.options = source, options
        self.form: list[str] = []
        self.warnings: list[str] = []
        self.questions: dict[str, UnsettledError] = {}  # the questions that rows have raised, keyed by their answers
        self._asked: Counter[str] = Counter()
        self._repeats: dict[tuple[str, ...], Remark] = {}
        self._tolerant = False
        self._survey = Survey(lambda: self._rows(lambda line, cause: None))
        self._converter = Converter(options, self._survey, point_is_decimal=point_is_decimal)
        self._totals = Totals(self._converter.reader)

    @abstractmethod
    def _rows(self, refuse: Refuse, *, skimming: bool = False) -> Iterator[Row]:
        """Read the file's rows again from its start."""

    @abstractmethod
    def layouts(self) -> list[Layout]: ...

    def place(self, line: int, column: int | None = None) -> str:
        return f"{self.source.name}, line {line}"

    def entries(self, problems: Problems, *, tolerant: bool = False) -> Iterator[Entry]:
        """Yield events with their lines. If `tolerant`, each unreadable row is a problem, and the rest still count."""
        failures, self._tolerant = Multiset(), tolerant
        try:
            for entry in self._with_the_gathered(problems):
                if entry[0].kind == "failure" and (remark := repeat_of(entry[0], failures.add)):
                    self._repeats[remark.about] = remark
                yield entry
        except LineError as error:
            if tolerant:
                raise InputError(f"{self.place(error.line)}: {error}") from None
            problems.add(self.place(error.line), str(error))
        finally:
            self._survey.close()
            self._converter.close()
            failures.close()

    def texts(self, places: Container[str]) -> dict[str, str]:
        """The lines at these places, if the file has lines."""
        return {}

    def try_out(self, rows: int) -> list[str]:
        """Reads the first rows for their `questions`, and returns a few as they were understood."""
        first = list(islice(self._survey.rows(), rows))
        try:
            for row in first:
                self._convert(row, Problems())
        finally:
            self._survey.close()
            self._converter.close()
        return [
            f"{self.place(line).rpartition(', ')[2]}: "
            + ", ".join(f"{field} {quoted(text_of(cells[column]), 30)}" for field, column in layout.fields.items())
            for line, layout, cells in first[:_EXAMPLES]
        ]

    def remarks(self) -> list[Remark]:
        """Return the remarks that reading raised. They are complete only once the whole file has been read."""
        reader = self._converter.reader
        found = [(reader.population, one) for one in self.misgivings if not one.if_held]
        found += [(reader.population, one) for one in [self._totals.misgiving] if one]
        found += [(population, one) for (population, _), one in reader.misgivings.items()]
        shapes = [
            Remark(topic="shape", population=population, about=(one.why[:200], *self.flags(one)))
            for population, one in found
            if population
        ]
        return [*self._repeats.values(), *defaults(reader.defaulted), *reader.remarks, *shapes]

    @property
    def is_of_states(self) -> bool:
        try:
            return self.options.of_states or any(row.layout.shape == "states" for row in islice(self._survey.rows(), 1))
        except LineError:  # it will be reported in its turn
            return False

    @property
    def beginning(self) -> str | None:
        """A digest that later versions of the file will share, for a table whose events all change as it grows."""
        if self.options.shape != "readouts" and not (self.options.watched and self.options.units):
            return None
        rows = [list(map(text_of, row.cells)) for row in islice(self._survey.rows(), 1)]
        place = self._converter.reader.population, self.options.stand, self.options.unit
        return canonical.digest(ascii([place, (self.options.watched or "-")[0], rows]))

    @property
    def misgivings(self) -> list[Misgiving]:
        return [layout.misgiving for layout in self.layouts() if layout.misgiving]

    def flags(self, misgiving: Misgiving | None = None) -> list[str]:
        """The file and its options, as words of a command."""
        options = amend(self.options.given(), misgiving.options if misgiving else {})
        return [word if len(word) <= 200 else "…" for word in (self.source.word, *as_flags(options))]

    @property
    def unaccounted(self) -> set[tuple[str, Unaccounted]]:
        return self._converter.unaccounted

    def _with_the_gathered(self, problems: Problems) -> Iterator[Entry]:
        before = len(problems.found)
        yield from self._entries(problems)
        if len(problems.found) > before and not self._tolerant:
            return
        try:
            if self.options.where and not self._converter.rows:
                raise InputError(
                    f"no row has what is asked for by {' '.join(as_flags({'where': self.options.where}))}."
                )
            yield from self._converter.finish(self.layouts())
        except LineError:
            raise
        except InputError as error:
            if self._tolerant:
                raise InputError(f"{self.source.name}: {error}") from None
            self._refuse(self.source.name, error, problems)

    def _entries(self, problems: Problems) -> Iterator[Entry]:
        for row in self._rows(lambda line, cause: problems.add(self.place(line), cause), skimming=True):
            for event in self._convert(row, problems):
                yield event, row.line
            if problems.found and self._has_seen_enough(problems):
                return

    def _has_seen_enough(self, problems: Problems) -> bool:
        return problems.full or self._asked.total() > _MOST_UNSETTLED_ROWS

    def _convert(self, row: Row, problems: Problems) -> list[Event]:
        line, layout, cells = row
        try:
            if not (isinstance(self._converter.shape(layout), Gathering) and is_footer(layout, cells)):
                events = self._converter.events(row)
                if not self._totals.is_total(layout, cells, events):
                    return events
        except LineError:
            raise
        except InputError as error:
            if not (isinstance(error, CellError) and is_footer(layout, cells)):
                self._refuse(self.place(line, getattr(error, "column", None)), error, problems)
                return []
        self.warnings.append(f"{self.place(line)}: passed over as a row of totals.")
        return []

    def _refuse(self, place: str, error: InputError, problems: Problems) -> None:
        """Record a problem. Of those that one option would settle, keep a few examples, to leave room for others."""
        if question := question_in(error):
            self.questions.setdefault(question.key, question)
            self._asked[question.key] += 1
        if not question or self._tolerant or self._asked[question.key] <= _EXAMPLES:
            problems.add(place, str(error))

    def notes(self) -> list[str]:
        """How the file was read. Call it once, afterwards: it also completes the `warnings`."""
        reader, layouts = self._converter.reader, self.layouts()
        shapes = list(dict.fromkeys(SHAPES[layout.shape].title for layout in layouts)) or [SHAPES["log"].title]
        said = [
            *self.form,
            *reader.decisions,
            *reader.examples.values(),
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
        self.warnings += [f"{self.source.name}: {warning}" for warning in reader.warnings[:_EXAMPLES]]
        if unseen := self._converter.not_seen(layouts):
            self.warnings.append(
                f"{self.source.name}: no row has {some([quoted(word) for word in unseen])}, of --where."
            )
        if reader.words.unused and reader.words.inferred:
            self.warnings.append(f"{self.source.name}: no row has the value {quoted(min(reader.words.unused))}.")
        if self._totals.last_adds_up:
            self.warnings.append(
                f"{self.source.name}: the last row is the sum of the others, and was counted. "
                "If it is their total, remove it and ingest with --replace."
            )
        return [*notes, reader.clock.ASSUMED_UTC] if reader.clock.assumed_utc else notes
