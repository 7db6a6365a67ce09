"""A workbook (xlsx, xls or ods) as sheets of rows."""

import zipfile
from io import BytesIO
from typing import Any, NamedTuple

from ledger.ingest.formats.inputs import Input
from ledger.ingest.formats.sheets import OdsScan, Traits, of_xls, of_xlsx
from ledger.ingest.formats.splitting import Raw
from ledger.ingest.values.cells import text_of
from ledger.model.errors import InputError

MAX_UNPACKED_BYTES = 256 << 20
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00"  # the DATEMODE record, set


class Sheet(NamedTuple):
    rows: list[Raw]  # those that are not empty
    traits: Traits


class Workbook(NamedTuple):
    names: list[str]
    sheets: dict[str, Sheet]  # those that were asked for, and are not empty
    counts_from_1904: bool


def is_workbook(start: bytes) -> bool:
    return start.startswith((_ZIP, _OLE))


def read_workbook(source: Input, wanted: str | None) -> Workbook:
    from python_calamine import CalamineWorkbook

    with source.binary() as stream:
        data = stream.read(MAX_UNPACKED_BYTES + 1)
    try:
        _check_size(len(data))
        traits, from_1904 = _inspect_zip(data, wanted) if data.startswith(_ZIP) else _inspect_xls(data)
        for name, found in traits.items():
            found.check_size(name)
        book, sheets = CalamineWorkbook.from_filelike(BytesIO(data)), {}
        for name in book.sheet_names:
            found = traits.get(name) or Traits()
            if wanted in (None, name) and (rows := _rows(book.get_sheet_by_name(name), found)):
                sheets[name] = Sheet(rows, found)
    except InputError as error:
        raise error.at(source.name) from None
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(
            f"{source.name}: it cannot be read as a workbook ({error}). Is it damaged or locked?"
        ) from None
    return Workbook(book.sheet_names, sheets, from_1904)


def _rows(sheet: Any, traits: Traits) -> list[Raw]:
    grid = sheet.to_python(skip_empty_area=False)
    # A cell merged down over several rows, such as a population or an end date, speaks for each of them.
    traits.merged = sheet.merged_cell_ranges or traits.merged
    for (top, left), (bottom, _) in traits.merged:
        for row in grid[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = grid[top][left]
        if cause := traits.unreadable.get((top, left)):
            traits.unreadable.update(((row, left), cause) for row in range(top, min(bottom + 1, len(grid))))
    return [
        Raw(n, cells) for n, cells in enumerate(grid, 1) if cells.count("") < len(cells) and any(map(text_of, cells))
    ]


def _inspect_zip(data: bytes, wanted: str | None) -> tuple[dict[str, Traits], bool]:
    with zipfile.ZipFile(BytesIO(data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()))
        if "content.xml" in archive.namelist():
            with archive.open("content.xml") as content:
                return OdsScan(content).sheets, False
        is_xlsx = any(name.lower().endswith("workbook.xml") for name in archive.namelist())
        return of_xlsx(archive, wanted) if is_xlsx else ({}, False)


def _inspect_xls(data: bytes) -> tuple[dict[str, Traits], bool]:
    try:
        return of_xls(data)
    except ImportError:  # without xlrd, hidden rows and errors would pass unseen
        raise
    except Exception:  # xlrd is stricter than calamine, and a sheet of this format cannot be very large
        return {}, _XLS_1904 in data[:65536]


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError("the workbook is past the limit of 256 MiB unpacked. Save it as CSV, which has no limit.")
