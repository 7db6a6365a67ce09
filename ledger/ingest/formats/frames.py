"""A pandas or polars frame as rows of cells, typed as a workbook's are."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from math import inf, isnan

import narwhals as nw

from ledger.ingest.formats.inputs import Frame
from ledger.ingest.values.cells import Cell
from ledger.model.errors import InputError


class FrameCells:
    def __init__(self, native: Frame) -> None:
        names = list(getattr(getattr(native, "index", None), "names", ()))
        try:
            # A pandas index counts as a column if it has a name.
            frame = nw.from_native(native.reset_index() if any(name is not None for name in names) else native)
        except ValueError as error:
            raise InputError(f"the frame: {error}".splitlines()[0]) from None
        except TypeError:
            raise InputError(f"A {type(native).__name__} is not a path, a binary stream or a data frame.") from None
        self._frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
        self.header = [str(name) for name in self._frame.columns]
        # Seven digits of a float32 would otherwise become seventeen, and so another id than the file's.
        self._short = [dtype == nw.Float32 for dtype in self._frame.schema.dtypes()]

    def rows(self) -> Iterator[list[Cell]]:
        for row in self._frame.iter_rows():
            yield [_cell(value, short) for value, short in zip(row, self._short, strict=True)]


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
