"""What a workbook can hide from calamine."""

import io
import re
import zipfile
from datetime import date

import openpyxl
import pytest
import xlwt
from openpyxl.styles import Font

from tests.ingest.test_files import ods, workbook
from tests.support.logbook import n_and_t, refused, write

TABLE = [["unit", "hours", "status", "note"], ["A", 111, "F", "x"], ["B", 222, "S", "y"]]
ODS_CELL = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'


def edited(data, member, *changes):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in changes if name.endswith(member) else ():
                text, count = re.subn(pattern, replacement, text)
                assert count
            new.writestr(name, text)
    return out.getvalue()


def xlsx(**cells):
    changes = ((f'<c r="{place}".*?</c>', f'<c r="{place}" {xml}</c>') for place, xml in cells.items())
    return edited(workbook(*TABLE), "sheet1.xml", *changes)


def ods_with(*changes):
    return edited(ods(*TABLE), "content.xml", *changes)


def styled(change):
    book = openpyxl.load_workbook(io.BytesIO(workbook(*TABLE)))
    change(book.active)
    book.save(out := io.BytesIO())
    return out.getvalue()


def xls(change):
    book = xlwt.Workbook()
    sheet = book.add_sheet("log", cell_overwrite_ok=True)
    for r, row in enumerate(TABLE):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    change(sheet)
    book.save(out := io.BytesIO())
    return out.getvalue()


REFUSED = {
    "cell B3: duration: its formula gives the error #DIV/0!": xlsx(B3='t="e"><f>1/0</f><v>#DIV/0!</v>'),
    "cell C2: outcome: its formula has no stored value": xlsx(C2='><f>"F"</f>'),
    "cell B2: duration: every formula": xlsx(B2="><f>5*24</f><v>0</v>", B3="><f>6*24</f><v>0</v>"),
    "cell B2: duration: its formula gives the error #REF!": xls(lambda sheet: sheet.row(1).set_cell_error(1, "#REF!")),
    "cell B3: duration: its formula gives the error": ods_with(
        (ODS_CELL.format(222), '<table:table-cell table:formula="of:=1/0" calcext:value-type="error"/>')
    ),
    "cell B2: duration: its formula has no stored": ods_with(
        (ODS_CELL.format(111), '<table:table-cell table:formula="of:=2"/>')
    ),
    "repeats a row or a cell": ods_with(
        ("<table:table-row>", '<table:table-row table:number-rows-repeated="2000000000">')
    ),
    "past the limit": ods_with(
        ("<table:table-row>", '<table:table-row table:number-rows-repeated="1000000">'),
        ("<table:table-cell ", '<table:table-cell table:number-columns-repeated="1000" '),
    ),
    "repeats its text": ods_with(("<text:p>x", '<text:p><text:s text:c="2000000000"/>x')),
    "reaches to Z900000": styled(lambda sheet: sheet.cell(900_000, 26, "stray")),
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_cell_that_counts_and_has_no_value_is_refused_and_so_is_a_sheet_too_large(lite, words):
    with refused(words):
        lite.ingest(write("book", REFUSED[words]), population="dipole")


HONEST = {
    "an error in a note": xlsx(D2='t="e"><f>1/0</f><v>#DIV/0!</v>'),
    "formulas with values": xlsx(B2="><f>110+1</f><v>111</v>", D3='t="str"><f>""</f><v></v>'),
    "empty rows to the end of the sheet": ods_with(
        (
            "</table:table>",
            '<table:table-row table:number-rows-repeated="1048000">'
            '<table:table-cell table:number-columns-repeated="16384"/></table:table-row></table:table>',
        )
    ),
    "a filter that hides nothing": styled(lambda sheet: setattr(sheet.auto_filter, "ref", "A1:D3")),
    "xls": xls(lambda sheet: None),
}


@pytest.mark.parametrize("form", HONEST)
def test_honest_workbooks_are_let_be(lite, form):
    assert (lite.ingest(write("book", HONEST[form]), population="dipole").warnings, n_and_t(lite)) == ([], (1, 333))


UNSEEN = [
    ("hidden", styled(lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))),
    ("struck out", styled(lambda sheet: setattr(sheet["B3"], "font", Font(strike=True)))),
    ("hidden", xls(lambda sheet: setattr(sheet.row(2), "hidden", True))),
    ("struck out", xls(lambda sheet: sheet.write(2, 0, "B", xlwt.easyxf("font: struck_out on")))),
    (
        "filtered",
        ods_with((f"<table:table-row>(?={ODS_CELL.format('B')})", '<table:table-row table:visibility="filter">')),
    ),
]


@pytest.mark.parametrize(("word", "data"), UNSEEN, ids=[word for word, _ in UNSEEN])
def test_rows_that_someone_has_put_out_of_sight_count_with_a_warning(lite, word, data):
    (warning,) = lite.ingest(write("book", data), population="dipole").warnings
    assert (word in warning, "(3)" in warning, n_and_t(lite)) == (True, True, (1, 333))


@pytest.mark.parametrize(
    "data",
    [
        styled(lambda sheet: sheet.merge_cells("B2:B3")),
        ods_with(
            (ODS_CELL.format(111), ODS_CELL.format(111).replace("cell ", 'cell table:number-rows-spanned="2" ')),
            (ODS_CELL.format(222), "<table:covered-table-cell/>"),
        ),
    ],
    ids=["xlsx", "ods"],
)
def test_a_merged_number_speaks_for_each_row(lite, data):
    lite.ingest(write("book", data), population="dipole")
    assert n_and_t(lite) == (1, 222)


@pytest.mark.parametrize("form", [workbook, ods])
def test_dates_typed_as_text_beside_real_ones(lite, form):
    rows = [["A", date(2025, 1, 1), "2025-01-02T01:00:00+01:00", "F"], ["B", "'2025-01-01", "2025-01-02\xa000:00", "S"]]
    lite.ingest(write("book", form(["unit", "start", "end", "status"], *rows)), population="dipole")
    assert n_and_t(lite) == (1, 48)


def test_a_sheet_is_judged_by_its_real_width(lite):
    book = openpyxl.Workbook()
    for row in TABLE:
        book.active.append(row)
    book.active["AA1"], book.active["A75000"], book.active["B75000"], book.active["C75000"] = "remarks", "C", 1, "S"
    book.save(out := io.BytesIO())
    lite.ingest(write("book", out.getvalue()), population="dipole")
    assert n_and_t(lite) == (1, 334)


def test_a_merged_total_and_a_filter_on_a_broken_cell_are_refused(lite):
    def as_summaries(sheet):
        sheet["C1"], sheet["C2"], sheet["C3"] = "failures", 1, 2
        sheet.merge_cells("B2:B3")

    with refused("cell B3: exposure: it is merged"):
        lite.ingest(write("book", styled(as_summaries)), population="dipole")
    with refused("cell D2: --where"):
        lite.ingest(write("book", xlsx(D2='t="e"><v>#N/A</v>')), population="dipole", where={"note": "y"})
