"""xlsx, xls and ods."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any, NamedTuple

from ledger.ingest.formats.inputs import Input
from ledger.ingest.formats.splitting import Raw
from ledger.ingest.values.cells import text_of
from ledger.model.errors import InputError, LedgerError

MAX_UNPACKED_BYTES = 256 << 20
_MAX_CELLS = 50_000_000  # calamine lays a sheet out in full, however few of its cells are filled
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00"  # the DATEMODE record, set


class Workbook(NamedTuple):
    sheets: dict[str, list[Raw]]  # those that are not empty
    counts_from_1904: bool


def is_workbook(start: bytes) -> bool:
    return start.startswith((_ZIP, _OLE))


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def read_workbook(source: Input) -> Workbook:
    from python_calamine import CalamineWorkbook

    with source.binary() as stream:
        data = stream.read(MAX_UNPACKED_BYTES + 1)
    with _as_refusal(source.name):
        _check_size(len(data))
        from_1904 = _inspect_zip(data) if data.startswith(_ZIP) else _XLS_1904 in data[:65536]
        book = CalamineWorkbook.from_filelike(BytesIO(data))
        sheets = {name: _rows(book.get_sheet_by_name(name)) for name in book.sheet_names}
    return Workbook({name: rows for name, rows in sheets.items() if rows}, from_1904)


def _rows(sheet: Any) -> list[Raw]:
    grid = sheet.to_python(skip_empty_area=False)
    # A cell merged down over several rows, such as a population or a level, speaks for each of them.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1]:
            if left < len(row) and isinstance(grid[top][left], str):
                row[left] = grid[top][left]
    return [Raw(number, cells) for number, cells in enumerate(grid, 1) if any(map(text_of, cells))]


def _inspect_zip(data: bytes) -> bool:
    """Checks the limits before calamine sees it, and returns whether dates count from 1904."""
    from_1904 = False
    with zipfile.ZipFile(BytesIO(data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if name.endswith("workbook.xml"):
                from_1904 = bool(re.search(rb'date1904="(1|true)"', archive.read(name)))
            elif re.search(r"worksheets/[^/]*\.xml$", name):
                rows = columns = 0
                for cell in re.finditer(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(name)):
                    rows, columns = max(rows, int(cell[2])), max(columns, 26 ** len(cell[1]))
                if rows * columns > _MAX_CELLS:
                    raise InputError("a sheet is past the limit of 50 million cells. Delete its far-off cells.")
    return from_1904


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError("the workbook is past the limit of 256 MiB unpacked. Save it as CSV, which has no limit.")


@contextmanager
def _as_refusal(name: str) -> Iterator[None]:
    try:
        yield
    except LedgerError as error:
        raise InputError(f"{name}: {error}") from None
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(f"{name}: it cannot be read as a workbook ({error}). Is it damaged or locked?") from None
