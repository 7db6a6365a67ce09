"""What only the whole file can settle. Each question costs a pass, so it is asked only when needed."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import cached_property
from unicodedata import normalize

from ledger.ingest.scratch import Multiset
from ledger.ingest.tables.layout import LENGTHS, Row, is_wanted
from ledger.ingest.values.cells import Cell, name_of, text_of
from ledger.ingest.values.dates import date_orders
from ledger.ingest.values.numbers import decimal_marks
from ledger.ingest.values.words import word_of
from ledger.model.errors import InputError, quoted

Rows = Callable[[], Iterable[Row]]  # each call reads a file again from its start


class Survey:
    """Answers questions about the whole file. For a stream there are no `rows`, and it settles nothing."""

    def __init__(self, rows: Rows | None = None) -> None:
        self._all_rows = rows or tuple
        self.is_whole = rows is not None
        self.scratch = ExitStack()  # all that waits on disk until the file has been read

    def rows(self) -> Iterator[Row]:
        """Read the file again from its start, and yield the rows that --where lets through."""
        return (row for row in self._all_rows() if is_wanted(row.layout.where, row.cells))

    @cached_property
    def date_orders(self) -> set[str]:
        return date_orders(self._cells("at", "start", "end", "failed_at", "last_good"))

    @cached_property
    def decimal_marks(self) -> set[str]:
        lengths = (field for field in LENGTHS if field != "max_gap")
        return decimal_marks(self._cells(*lengths, "meter", "count", "failures"))

    @cached_property
    def outcome_words(self) -> set[str]:
        words = set()
        for _, layout, cells in self.rows():
            field = "outcome" if "outcome" in layout.fields else layout.outcome_field
            words.add(word_of(cells[layout.fields[field]]) if field else "")
            if len(words) > 100:
                break
        return words - {""}

    def population_of(self, unit: str) -> str | None:
        found = sorted(self._populations.counts(normalize("NFC", unit)))
        if len(found) > 1:
            raise InputError(
                f"population: missing, and {quoted(unit)} is in both {quoted(found[0])} and {quoted(found[1])}."
            )
        return found[0] if found else None

    @cached_property
    def _populations(self) -> Multiset:
        pairs = self.scratch.enter_context(closing(Multiset()))
        for _, layout, cells in self.rows():
            if "unit" in layout.fields and "population" in layout.fields:
                unit, population = (cells[layout.fields[field]] for field in ("unit", "population"))
                with suppress(InputError, UnicodeError):  # the row itself will be refused in its turn
                    if text_of(population):
                        pairs.add(normalize("NFC", name_of(unit).strip()), name_of(population).strip())
        return pairs

    def _cells(self, *fields: str) -> Iterator[Cell]:
        for _, layout, cells in self.rows():
            yield from (cells[layout.fields[field]] for field in fields if field in layout.fields)
