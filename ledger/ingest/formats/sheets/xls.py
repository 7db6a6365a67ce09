"""The traits of an xls workbook's sheets."""

import io

import xlrd

from ledger.ingest.formats.sheets.traits import Traits, formula_error


def read(data: bytes) -> tuple[dict[str, Traits], bool]:
    """Return each sheet's traits, and whether dates count from 1904."""
    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        logfile=io.StringIO(),
        ignore_workbook_corruption=True,
    )
    struck = {number for number, style in enumerate(book.xf_list) if book.font_list[style.font_index].struck_out}
    sheets = {}
    for sheet in book.sheets():
        traits = sheets[sheet.name] = Traits(hidden={row for row, info in sheet.rowinfo_map.items() if info.hidden})
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    traits.fill(row, column)
                    if cell.xf_index in struck:
                        traits.struck.add(row)
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    traits.unreadable[row, column] = formula_error(xlrd.error_text_from_code.get(cell.value, ""))
    return sheets, book.datemode == 1
