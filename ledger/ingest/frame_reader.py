"""The reader of a pandas or polars frame. Its cells are typed as a workbook's are, and go by the same rules."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from math import inf, isnan

import narwhals as nw

from ledger.ingest.finding import Refuse, data_rows
from ledger.ingest.formats.inputs import Input
from ledger.ingest.formats.splitting import Raw
from ledger.ingest.options import ReadOptions
from ledger.ingest.reader import Reader
from ledger.ingest.recognising import find_layout
from ledger.ingest.tables.layout import SAMPLE_ROWS, Row
from ledger.ingest.values.cells import Cell
from ledger.model.errors import InputError, quoted


class FrameReader(Reader):
    def __init__(self, source: Input, options: ReadOptions) -> None:
        super().__init__(source, options, point_is_decimal=False)
        native, self.form = source.frame, ["a data frame"]
        names = list(getattr(getattr(native, "index", None), "names", ()))
        try:
            # A pandas index counts as a column if it has a name.
            frame = nw.from_native(native.reset_index() if any(name is not None for name in names) else native)
        except ValueError as error:
            raise InputError(f"the frame: {error}".splitlines()[0]) from None
        except TypeError:
            raise InputError(f"A {type(native).__name__} is not a path, a binary stream or a data frame.") from None
        self._frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
        sample = [row.cells for row in islice(self._raw(), SAMPLE_ROWS)]
        try:
            self._layout = find_layout(options, [str(name) for name in self._frame.columns], sample)
        except InputError as error:
            raise error.at(source.name) from None

    def place(self, line: int, column: int | None = None) -> str:
        """Rows count from 0, as the frame's own positions do."""
        where = "" if column is None else f", column {quoted(self._frame.columns[column])}"
        return f"{self.source.name}, row {line - 1}{where}"

    def _rows(self, refuse: Refuse, *, skimming: bool = False) -> Iterator[Row]:
        return data_rows(self._layout, self._raw(), refuse)

    def _raw(self) -> Iterator[Raw]:
        # Seven digits of a float32 would otherwise become seventeen, and so another id than the file's.
        are_short = [dtype == nw.Float32 for dtype in self._frame.schema.dtypes()]
        for line, row in enumerate(self._frame.iter_rows(), 1):
            yield Raw(line, list(map(_cell, row, are_short)))


def _cell(value: Cell, short: bool) -> Cell:
    kind = type(value).__name__
    if value is None or kind in ("NAType", "NaTType"):
        return ""
    if isinstance(value, datetime) and hasattr(value, "to_pydatetime"):
        return value.to_pydatetime(warn=False)
    if isinstance(value, timedelta) and hasattr(value, "to_pytimedelta"):
        return value.to_pytimedelta()
    if kind in ("timedelta64", "datetime64"):  # in nanoseconds, its `item` is a bare number
        return _cell(value.astype(f"{kind}[us]").item(), short)
    value = value.item() if type(value).__module__ == "numpy" and not value.shape else value
    if not isinstance(value, float) or isnan(value):
        return "" if isinstance(value, float) else value
    if (short or kind == "float32") and 2**24 <= abs(value) < inf:
        return f"{value:.6E}"  # it has lost digits, so this form is a number but is refused as a name
    return float(f"{value:.7g}") if (short or kind == "float32") and not value.is_integer() else value
