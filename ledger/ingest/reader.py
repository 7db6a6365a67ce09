"""What every format shares: rows become events with their lines, and the reader says how it read them."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Container, Iterator
from contextlib import closing, suppress
from itertools import islice, zip_longest

from msgspec.structs import asdict

from ledger.ingest.converter import Converter
from ledger.ingest.finding import Refuse
from ledger.ingest.formats.inputs import Input, LineError
from ledger.ingest.options import ReadOptions, amend
from ledger.ingest.reading_back import ColumnRead, FileSums, ReadAs
from ledger.ingest.recognising import field_as_typed
from ledger.ingest.remarks import repeat_of
from ledger.ingest.scratch import Multiset
from ledger.ingest.shapes import implied_by
from ledger.ingest.shapes.log import Log
from ledger.ingest.shapes.shape import Gathering
from ledger.ingest.tables.fields import FieldReader
from ledger.ingest.tables.layout import Concern, Layout, Row
from ledger.ingest.tables.totals import Totals, is_footer
from ledger.ingest.values.cells import CellError, text_of
from ledger.model import canonical
from ledger.model.errors import InputError, Problems, quoted
from ledger.model.events import Entry, Event, Remark
from ledger.model.messages import Message, answers_in, as_flags
from ledger.model.wording import plural

_MOST_WARNINGS, _MOST_UNSETTLED_ROWS = 5, 2000


class Reader(ABC):
    _layout: Layout  # of the file's one table

    def __init__(self, source: Input, options: ReadOptions, *, point_is_decimal: bool) -> None:
        self.source, self.options = source, options
        self.form: list[str] = []
        self.warnings: list[str] = []
        self.questions: dict[str, str] = {}  # the questions that rows have raised, keyed by their answers
        self._asked: Counter[str] = Counter()
        self._tolerant = False
        self._fields = FieldReader(options, lambda: self._rows(lambda *_: None), point_is_decimal=point_is_decimal)
        self._survey, self._converter = self._fields.survey, Converter(self._fields)
        self._sums, self._totals = FileSums(), Totals(self._fields)

    @abstractmethod
    def _rows(self, refuse: Refuse, *, skimming: bool = False) -> Iterator[Row]:
        """Read the file's rows again from its start. If `skimming`, the shape may absorb rows that say nothing new."""

    def layouts(self) -> list[Layout]:
        return [self._layout]

    def place(self, line: int, column: int | None = None) -> str:
        return f"{self.source.name}, line {line}"

    def entries(self, problems: Problems, *, tolerant: bool = False) -> Iterator[Entry]:
        """Yield events with their lines. If `tolerant`, each unreadable row is a problem, and the rest still count."""
        failures = self._survey.scratch.enter_context(closing(Multiset()))
        add, self._tolerant = self._sums.add, tolerant
        try:
            for entry in self._with_the_gathered(problems):
                if entry[0].kind == "failure" and (remark := repeat_of(entry[0], failures.add)):
                    self._fields.remarks[remark.about] = remark
                else:
                    add(entry[0])
                yield entry
        except LineError as error:
            if tolerant:
                raise error.at(self.place(error.line)) from None
            problems.add(self.place(error.line), error.message)
        finally:
            self._survey.scratch.close()

    def texts(self, places: Container[str]) -> dict[str, str]:
        """Return the text of the line at each of these places, if the file has lines."""
        return {}

    def remarks(self) -> list[Remark]:
        """Return the remarks that reading raised, other than caveats. They are complete only once all is read."""
        return list(self._fields.remarks.values())

    def concerns(self, weight: str) -> list[tuple[str, Concern]]:
        """Return the concerns of this weight, each with its population."""
        return [(population, one) for population, one in self._fields.concerns.values() if one.weight == weight]

    @property
    def is_of_states(self) -> bool:
        with suppress(LineError):  # it will be reported in its turn
            return self.options.of_states or any(
                row.layout.shape.is_of_states for row in islice(self._survey.rows(), 1)
            )
        return False

    @property
    def beginning(self) -> str | None:
        """A digest that later versions of the file will share, for a table whose events all change as it grows."""
        shape = implied_by(self.options)
        if not shape or "units" not in shape.options or (self.options.watched and not self.options.units):
            return None
        rows = [list(map(text_of, row.cells)) for row in islice(self._survey.rows(), 1)]
        place = self._fields.population, self.options.stand, self.options.unit
        return canonical.digest(ascii([place, (self.options.watched or "-")[0], rows]))

    def command(self, concern: Concern) -> list[str]:
        """Return the file and the options that would mend a concern, as a remark keeps them."""
        options = amend(self.options.given(), {**concern.options, "pvs": None})
        return [word if len(word) <= 200 else "…" for word in (self.source.word, *as_flags(options))]

    def _with_the_gathered(self, problems: Problems) -> Iterator[Entry]:
        before = len(problems.found)
        yield from self._entries(problems)
        if len(problems.found) > before and not self._tolerant:
            return
        try:
            yield from self._converter.finish(self.layouts())
            self._totals.finish()
        except LineError:
            raise
        except InputError as error:
            if self._tolerant:
                raise error.at(self.source.name) from None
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
                    if tally := self._converter.last_tally:
                        tally.rows += 1
                    return events
        except LineError:
            raise
        except InputError as error:
            if not (isinstance(error, CellError) and is_footer(layout, cells)):
                column = error.column if isinstance(error, CellError) and error.column < layout.width else None
                self._refuse(self.place(line, column), error, problems)
                return []
        self.warnings.append(f"{self.place(line)}: passed over as a row of totals.")
        return []

    def _refuse(self, place: str, error: InputError, problems: Problems) -> None:
        """Record a problem. Of those that one option would settle, keep only the first, to leave room for others."""
        for cause in error.lines:
            if key := question_key(cause):
                self.questions.setdefault(key, cause)
                self._asked[key] += 1
            if not key or self._tolerant or self._asked[key] == 1:
                problems.add(place, cause)

    def read_as(self) -> ReadAs:
        layouts = self.layouts()
        shape = layouts[0].shape if layouts else Log
        # JSON has a layout for each set of keys, so a column may come more than once.
        columns = {(one.header, one.role): one for one in reversed(list(self._columns()))}
        outcomes = [asdict(one) for one in self._fields.outcomes.values() if one.rows]
        said = {"file": self.source.name, "shape": shape.name, "row_is": shape.row_is, "outcomes": outcomes}
        return ReadAs.model_validate(said | {"columns": [*reversed(columns.values())]} | self._sums.totals())

    def _columns(self) -> Iterator[ColumnRead]:
        for layout in self.layouts():
            roles = dict.fromkeys(layout.kept, "kept") | dict.fromkeys(dict(layout.where), "where")
            roles |= {part: field for field, column in layout.fields.items() for part in layout.made_from(column)}
            roles |= {column: field for field, column in layout.fields.items()}
            headers = [one.text for one in layout.headers]
            for column, (header, sample) in enumerate(zip_longest(headers, layout.samples, fillvalue="")):
                sample = sample or dict(layout.defaults).get(column, "")
                name = header or (f"column {column + 1}" if column < layout.width else "")
                if header or sample:
                    yield ColumnRead(header=name, role=field_as_typed(roles.get(column, "ignored")), sample=sample[:80])

    @property
    def how(self) -> str:
        """How the file was read, with all that had to be decided."""
        reader = self._fields
        shapes = dict.fromkeys(layout.shape.title for layout in self.layouts()) or [Log.title]
        inferred = (f"{quoted(word)} as a {meaning}" for word, meaning in reader.words.inferred.items())
        said = [*self.form, *reader.decisions, *reader.examples.values(), *inferred]
        if unwanted := self._converter.unwanted:
            said.append(f"{plural(unwanted, 'other row')} left out")
        return f"read as {' and '.join(shapes)} ({'; '.join(said)})."

    @property
    def assumed_utc(self) -> bool:
        return self._fields.clock.assumed_utc

    def all_warnings(self) -> list[str]:
        raised = (Message(f"{self.source.name}: ", one.message) for _, one in self.concerns("warning")[:_MOST_WARNINGS])
        return [*self.warnings, *raised]


def question_key(cause: str) -> str:
    """Return a key that is equal for all the rows that raise one question, or "" if no option would settle it."""
    return "".join(repr(answer.options) for answer in answers_in(cause))
