"""Files as people save them give the result of a clean one; what is ambiguous is refused."""

import gzip
import io
import json
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger import InputError, Ledger
from ledger.book import handle_of
from ledger.ingest.lines import LineReader, Position
from ledger.ingest.messages import MessageReader
from ledger.ingest.options import ReadOptions
from ledger.ingest.tables.columns import ColumnProfile
from ledger.streams.sink import Sink
from tests.support.logbook import line, n_and_t, refused, write

CASES = Path(__file__).parent / "cases"
LOG = "at,kind,unit\n2025-02-03 08:00,start,Aimant-é\n2025-02-14 20:30,failure,Aimant-é\n"


@pytest.fixture
def read(lite):
    def ingest(content, **options):
        lite.ingest(write("file", content), population="dipole", **options)
        return n_and_t(lite)

    return ingest


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", json.loads((CASES / "cases.json").read_text()), ids=lambda case: " ".join([case["file"], *case["args"]])
)
def test_cases(run, lite, case):
    result = run("ingest --population p", CASES / case["file"], *case["args"], status=int("refused" in case))
    if "refused" in case:
        assert ([word for word in case["refused"] if word not in result.stderr], lite.status().seq) == ([], 0)
    else:
        assert n_and_t(lite, "p") == (case["failures"], case["exposure"])
    if "first_at" in case:
        assert min(entry.at for entry in lite.log()) == datetime.fromisoformat(case["first_at"])


def workbook(*rows, extra_sheet=None, date1904=False):
    book = openpyxl.Workbook()
    if date1904:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for sheet, content in (book.active, rows), (book.create_sheet("Other"), extra_sheet or []):
        for row in content:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def xls(*rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("log")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm"))
    book.save(out := io.BytesIO())
    return out.getvalue()


def ods(*rows):
    def cell(value):
        if isinstance(value, datetime):
            return f'<table:table-cell office:value-type="date" office:date-value="{value.isoformat()}"/>'
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        table = f'<office:spreadsheet><table:table table:name="log">{body}</table:table></office:spreadsheet>'
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body>{table}</office:body></office:document-content>",
        )
    return out.getvalue()


TYPED = [
    ["at", "kind", "unit"],
    [datetime(2025, 2, 3, 8), "start", "Aimant-é"],
    [datetime(2025, 2, 14, 20, 30), "failure", "Aimant-é"],
]
RECORDS = [{"at": f"{at:%Y-%m-%dT%H:%M}Z", "kind": kind, "unit": unit} for at, kind, unit in TYPED[1:]]
SAME_LOG = {
    **{name: LOG.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{f"separator {mark!r}": LOG.replace(",", mark) for mark in (";", "\t", "|", " , ", "   ", " ")},
    "sep line": "sep=^\r\n" + LOG.replace(",", "^"),
    "old Mac line ends": LOG.replace("\n", "\r"),
    "decomposed accents": LOG.replace("é", "e\u0301"),
    "titles and empty rows": "Stand 2, log\n# exported 2025-03-01\n\n" + LOG.replace("\n", "\n,,\n") + "\x1a",
    "joined end to end": LOG + "\ufeff" + LOG,
    "all quoted": '"' + LOG.replace(",", '","').replace("\n", '"\n"')[:-1],
    "synonyms": LOG.replace("at,kind,unit", " Time Stamp ,EVENT,Serial No.")
    .replace("start", "Started")
    .replace("failure", " F "),
    "a markdown table": "|"
    + LOG.replace(",", "|").replace("\n", "|\n|")[:-1].replace("unit|\n", "unit|\n|---|---|---|\n"),
    "date and time apart": LOG.replace("at,", "Date,Time,").replace(" ", ","),
    "aligned with a gap": (
        "at                kind     mode   unit\n"
        "2025-02-03 08:00  start           Aimant-é\n"
        "2025-02-14 20:30  failure         Aimant-é\n"
    ),
    "a run per row": (
        "Magnet;Start date;Start time;End date;End time;Result\nAimant-é;03.02.2025;08:00;14.02.2025;20:30;failed\n"
    ),
    "gzip": gzip.compress(LOG.encode(), mtime=0),
    "a JSON array": json.dumps(RECORDS),
    "indented JSON": json.dumps({"events": RECORDS}, indent=2).encode("utf-16"),
    "indented objects": "\n".join(json.dumps(record, indent=1) for record in RECORDS),
    "JSON with other keys": json.dumps(
        [{"Timestamp": r["at"], "Event": r["kind"].upper(), "Magnet": r["unit"], "K": 4.2} for r in RECORDS]
    ),
    "xlsx": workbook(["Stand 2"], [], *TYPED, extra_sheet=[["notes"]]),
    "xlsx from 1904": workbook(*TYPED, date1904=True),
    "xlsx with the time apart": workbook(
        ["Date", "Time", "kind", "unit"], *([at.date(), at.time(), *rest] for at, *rest in TYPED[1:])
    ),
    "xls": xls(*TYPED),
    "ods": ods(*TYPED),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", SAME_LOG)
def test_the_same_log_in_any_form_is_the_same_events(read, lite, form):
    assert read(SAME_LOG[form]) == read(LOG) == (1, 276.5)
    assert lite.status().seq == 2


@pytest.mark.parametrize(
    "spelling",
    [
        "2025/02/14 20:30",
        "14/02/2025 20:30:00",
        "2/14/2025 8:30 PM",
        "2/14/25 20:30",
        "14 Feb 2025 20:30",
        "February 14th, 2025 at 8:30 p.m.",
        "14-Feb-25 20:30",
        "Fri, 14 Feb 2025 21:30:00 +0100",
        "Fri Feb 14 20:30:00 2025",
        "20250214T203000Z",
        "20250214203000",
        "2025-02-14T15:30:00,000-05",
        "2025-02-14 20:30:00 UTC",
        "2025-02-14t20:30z",
        "2025-02-14 22:30 GMT+2",
    ],
)
def test_date_spellings(read, spelling):
    assert read(f"at;kind;unit\n2025-02-14;start;A\n{spelling};failure;A\n") == (1, 20.5)


@pytest.mark.parametrize(
    ("epoch", "stamp"),
    [
        ("unix", "1739565000"),
        ("unix-ms", "1.739565e12"),
        ("labview", "3822409800,000000"),
        ("excel", "45702.854166667"),
    ],
)
def test_numeric_timestamps(read, epoch, stamp):
    assert read(f"at;kind;unit\n2025-02-14;start;A\n{stamp};failure;A\n", epoch=epoch) == (1, 20.5)


@pytest.mark.parametrize(
    ("table", "hours"),
    [
        ("hours;state\n1.234,5;F\n2.000;S\n", 3234.5),
        ("hours;state\n1 234,5;F\n1'000;S\n0,125;S\n", 2234.625),
        ('hours,state\n"1,234",F\n0.5,S\n', 1234.5),
        ("hours,state\n1.234,F\n1e3,S\n", 1001.234),
        ("Life [days],state\n1,F\n12 hours,S\n", 36),
        ("time (1000 h),state\n1.5,F\n", 1500),
        ("duration_min,state\n90,F\n", 1.5),
        ("duration,state\n100:30:00,F\n", 100.5),
        ("Hours,Failed\n10,yes\n20,FALSE\n", 30),
        ("hours,censored\n10,F\n20,T\n", 30),
        ("id,type,hours,status\n1,dipole,10,failed\n2,dipole,20,running\n", 30),
        ("serial,date,hours,result\nA,2025-01-01,10,F\n", 10),
        ('hours,state,qty\n10,F,1\n99,F,0\n2,S,"1,001"\nTotal,,1002\n', 2012),
        ('"hours" "status"\n"1" 100 "failed"\n"2" 200 "censored"\n', 300),
        ("unit,hours,status,note\n# 1,100,failed\n# a comment, with a comma\n# 2,200,S,x\n", 300),
        ("level,failures,hours\nA,1,10\nB,0,20\nA+B total,1,30\n", 30),
        ('[{"test":"A","failures":1,"hours":30},{"test":"All tests","failures":1,"hours":30}]', 30),
        ("hours,state\n10,Failed.\n20,ｃｅｎｓｏｒｅｄ\n", 30),
        ("n,T (h)\n1,50\n", 50),
        ("site,failures,hours\nnorth,1,10\nsouth,0,20\nTotal,1,30\n", 30),
        ("site,failures,hours\nnorth,1,10\nsouth,0,20\n,1,30\n", 30),
        ("\tHours\tMode\t\tEvent\n\t10\tMode1\t\tFailure\n\t20\tCensored\tCensored\n", 30),
        ('[{"hours": 10, "status": "F"}, {"hours": 1.5, "status": "S"}]', 11.5),
        (workbook(["duration", "state"], [timedelta(hours=30), "F"], [time(1, 30), "S"]), 31.5),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else str(value)[:40],
)
def test_tables(read, table, hours):
    assert read(table) == (1, hours)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("hours;state\n1.234;F\n", ["line 2", "--decimal"]),
        ('hours,state\n"1,234",F\n', ["--decimal"]),
        ("hours,state\n1,5,F\n", ["line 2", "3 cells"]),
        ("hours,state\nNaN,F\ninf,F\n", ["line 2", "line 3", "duration"]),
        ("hours,state\n10,\n", ["line 2", "outcome", "empty"]),
        ("hours,cens\n10,1\n", ["--failure-value"]),
        ("hours,censored\n10,F\n", ["--failure-value F"]),
        ("hours,state\n10,left censored\n", ["left censored"]),
        ("hours,state,count\n10,F,\n", ["count", "empty"]),
        ("hours,state,count\n10,F,1.5\n", ["whole number"]),
        ("hours,state,cuont\n10,F,3\n", ["--column count=cuont"]),
        ("hours,state,number\n10,F,3\n", ["--ignore-column number"]),
        ("hours,days,state\n10,1,F\n", ["--column duration="]),
        ("hours (x1000),state\n10,F\n", ["--duration-unit"]),
        ("hours (1000s),state\n10,F\n", ["--duration-unit"]),
        ("cycles (000 h),state\n10,F\n", ["--duration-unit"]),
        ("hours status\n1 100 failed\n2 200 failed\n", ["line 2"]),
        ("test,failures,hours\nTotal,3,300\nA,1,100\nB,2,200\n", ["line 2", "totals"]),
        ("lot,devices,hours,failures\nA,77,1000,0\n", ["devices", "total"]),
        ("hours,failures,censored\n100,1,5\n", ["censored", "total"]),
        ("hours,status,no. of magnets\n100,failed,2\n", ["--column count="]),
        ("at,kind,unit,continues,qty\n2025-01-01,failure,A,true,3\n", ["--column count=qty"]),
        ("unit,date,hours,status\nA,2025-01-01,100,running\nA,2025-02-01,844,failed\n", ["several readings"]),
        ("date,hours,failures\n2025-01-01,100,1\n2025-02-01,200,1\n2025-03-01,300,2\n", ["running totals"]),
        ("hours,outcome,failed\n100,removed,yes\n", ["says that it failed"]),
        ("unit,start,failure date,end,status\nA,2025-01-01,2025-01-02,2025-03-01,F\n", ["really ended"]),
        ("hours at install,hours,status\n1000,1500,F\n", ["--column entry="]),
        ("unit,date,time,AM/PM,event\nA,2025-01-01,08:00,PM,start\n", ["AM and PM"]),
        ("unit,start,end,withdrawn\nA,2025-01-01,,yes\n", ["end: it is empty"]),
        ("kind,duration,outcome,count\nlifetime,5h,failure,n/a\n", ["count", "n/a"]),
        ("months,state\n10,F\n", ["months", "clock"]),
        ("hours\n10\n", ["--outcome"]),
        ("units,hours,failures\n20,1000,1\n", ["total"]),
        ("site,failures,hours\nnorth,1,10\nTotal,5,70\n", ["line 3", "totals"]),
        ("date,unit,event,hours\n2025-01-01,A,failure,10\n", ["life table or an event log"]),
        ("at,kind,unit\n13/01/2025,start,A\n01/14/2025,failure,A\n", ["day first"]),
        ("at,kind,unit\n25/03/04,start,A\n", ["--date-order"]),
        ("at,kind,unit\n2025-01-01 08:00 CET,start,A\n", ["--tz"]),
        ("time (CET),kind,unit\n2025-01-01 08:00,start,A\n", ["--tz"]),
        ("at,kind,unit\n2025-01-01,S,A\n", ['"S"']),
        ("at,kind,unit\n2025-01-01,start,3.23812E+11\n", ["lost digits"]),
        ("date,Uhrzeit,kind,unit\n2025-01-01,08:00,start,A\n", ["--column time=Uhrzeit"]),
        ("at,event,unit,result\n2025-01-01,start,A,\n2025-01-02,end,A,failed\n", ["line 3", "says that it failed"]),
        ('at,kind,unit,note\n2025-01-01,start,A,"5 inch\n2025-01-02,failure,A,6"\n', ["line 2", "quote"]),
        ('at,kind,unit\n2025-01-01,start,"A\n', ["never closed"]),
        ("at,kind,unit,mode\n2025-01-01,start,A1,\n2025-01-02,failure,A", ["line 3", "cut off"]),
        (
            "unit,start,end,outcome\nA,2025-01-02,2025-01-01,F\nB,2025-01-01,,F\nC,2025-01-01,2025-01-02,\n",
            ["before the start", "line 3: end", "line 4: outcome"],
        ),
        (LOG.encode() + b"2025-03-01,start,\xff\n", ["line 4", "0xff"]),
        (gzip.compress(LOG.encode(), mtime=0)[:-12], ["gzip"]),
        (b"PK\x03\x04 not a workbook", ["workbook"]),
        (workbook(*TYPED, extra_sheet=TYPED), ["--sheet"]),
        (
            workbook(["at", "kind", "unit"], [45000, "start", "A"], [date(2025, 1, 1), "start", date(2025, 1, 2)]),
            ["cell A2", "--epoch", "cell C3"],
        ),
        (line("start", "A", 0, meter=float("nan")), ["line 1", "meter", "NaN"]),
        (line("start", "A", 0, colour="red"), ["line 1", "colour"]),
        (line("start", "A", 0, mode="short"), ["mode: a start event has no such field"]),
        (line("start", "A", 0)[:-1] + ', "kind": "failure"}', ["twice"]),
        *(
            (f"{line('start', 'B', 0)}\n" * 700 + line("start", "A", 0)[:-1] + again, ["line 701", "twice"])
            for again in (', "unit": "C"}', ', "unit" : "C"}', ', "unit"\t:"C"}', ', "\\u0075nit": "C"}')
        ),
        (line("start", "A", 0, note="x" * 70_000), ["64 KiB"]),
        ("[" + line("start", "A", 0, note="x" * 700_000) + "]", ["64 KiB"]),
        ("[" * 50_000, ["nested"]),
        (f"[{line('start', 'A', 0)},\n{line('start', 'B', 0)}", ["line 2", "cut off"]),
        ("{}\n" * 50, ["line 20", "first 20"]),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else str(value)[:40],
)
def test_refusals_name_the_place_and_what_settles_it(read, lite, content, words):
    with pytest.raises(InputError) as raised:
        read(content)
    assert ([word for word in words if word not in raised.value.message], lite.status().seq) == ([], 0), (
        raised.value.message
    )


def test_one_value_given_settles_only_one_other(read):
    for table in "hours,s\n1,2\n2,1\n3,0\n", "hours,s\n1,2\n2,1\n3,\n", "hours,s\n1,2\n2,1\n3,F\n":
        with pytest.raises(InputError):
            read(table, failure_values=["2"], columns={"outcome": "s"})
    with refused("already means withdrawal"):
        read("hours,state\n1,censored\n", failure_values=["censored"])


def test_a_workbook_s_numbers_are_names_as_typed(read, lite):
    read(workbook(["at", "kind", "unit"], *([date(2025, 1, 1), "start", unit] for unit in (17.0, "007", 7))))
    lite.ingest(io.BytesIO(line("failure", 17, 24).encode()))
    assert [entry.unit for entry in lite.log()] == ["17", "007", "7", "17"]


def test_a_stream_of_text_is_refused_with_the_way_out(lite):
    with refused("opened with 'rb'"):
        lite.ingest(io.StringIO(line("start", "A", 0)))


def test_a_workbook_past_the_limit_is_refused_unread(read):
    with (
        zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("big", "w") as member,
    ):
        for _ in range(257):
            member.write(bytes(1 << 20))
    with refused("256 MiB"):
        read(out.getvalue())
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "far apart"
    book.save(out := io.BytesIO())
    with refused("million cells"):
        read(out.getvalue())


def test_a_missing_population_comes_from_the_unit_s_other_rows_in_any_order(lite):
    rows = "at,kind,unit,population\n2025-01-02,failure,A,\n2025-01-01,start,A,dipole\n"
    with refused(r'line 2: population: missing, and "A" is in both'):
        lite.ingest(write("log.csv", rows + "2025-01-01,start,A,quad\n"))
    with refused("line 4: population: missing"):
        lite.ingest(write("log.csv", rows + "2025-01-01,start,B,\n"))
    lite.ingest(write("log.csv", rows))
    assert n_and_t(lite) == (1, 24)


def test_equal_dated_rows_count_once_with_a_warning(lite):
    quench = line("failure", "A", 1, continues=True)
    receipt = lite.ingest(write("log.jsonl", "\n".join([line("start", "A", 0), quench, quench] * 2)))
    as_it_was_read, as_a_doubt = receipt.warnings
    assert "line 4 is the same as line 1" in as_it_was_read and "was given 4 times, and counts once" in as_a_doubt
    assert lite.status("dipole").failures == 1


def test_a_run_that_is_filled_in_later_keeps_its_start(read, lite):
    header = "unit,start,end,outcome,note\n"
    read(header + "A,2025-01-01,,running,\n")
    assert (read(header + "A,2025-01-01,2025-01-02,failed,a short\n"), lite.status().seq) == ((1, 24), 2)


def test_a_last_row_that_is_the_sum_of_the_others_draws_a_warning(lite):
    receipt = lite.ingest(write("sums.csv", "failures,hours\n1,100\n2,200\n3,300\n"), population="p")
    assert "sum of the others" in receipt.warnings[0]


def test_an_empty_file_draws_a_warning_and_never_replaces_a_table(read, lite):
    read("hours,state\n10,F\n")
    assert "is empty" in lite.ingest(write("file", "")).warnings[0]
    with refused("failed save"):
        read("", replace=True)


@pytest.mark.parametrize("spelling", ["DIPOLE", "dipole.", "ｄｉｐｏｌｅ", "Dipoles", "diploe"])
def test_a_population_spelled_another_way_draws_a_warning(lite, spelling):
    lite.ingest(write("first", line("start", "A", 0)))
    receipt = lite.ingest(write("second", line("start", "B", 0, population=spelling)))
    assert 'Did you mean "dipole"' in receipt.warnings[0]


def test_it_says_how_it_read_the_file(lite):
    receipt = lite.ingest(write("fans.csv", "Fans\nHours;State;Größe\n1,5;F;3\n".encode("cp1252")), population="fan")
    said = " ".join(receipt.notes + receipt.warnings)
    for words in (
        "a life table",
        "semicolons",
        "header on line 2",
        "cp1252",
    ):
        assert words in said
    roles = [(column.header, column.role) for column in receipt.read_as[0].columns]
    assert roles == [("Hours", "duration"), ("State", "outcome"), ("Größe", "ignored")]


SAMPLES = [path.read_bytes() for path in sorted(CASES.glob("*")) if path.name != "cases.json"]
SAMPLES += [content if isinstance(content, bytes) else content.encode() for content in SAME_LOG.values()]
SPLICES = [
    b'"',
    b",",
    b"\n",
    b"\r",
    b"\t",
    b";",
    b"\0",
    b"\xff",
    b"-",
    b".",
    b":",
    b"e999",
    b"9" * 30,
    b"{",
    b"[",
    b"#",
    b"\\ud800",
    "²٣".encode(),
    b" ",
]


def spoiled(data):
    content = data.draw(st.sampled_from(SAMPLES) | st.binary(max_size=60))
    for _ in range(data.draw(st.integers(0, 3))):
        at, cut = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 4))
        content = content[:at] + data.draw(st.sampled_from(SPLICES) | st.binary(max_size=3)) + content[at + cut :]
    return content


@pytest.mark.slow
@settings(max_examples=400)
@given(data=st.data())
def test_whatever_the_bytes_a_stream_records_or_rejects_them_however_they_are_split(lite, data):
    content, options = spoiled(data), ReadOptions(population="p")

    def items(*pieces):
        reader, pending, found = LineReader(Position(), options), b"", []
        for piece in pieces:
            more, used = reader.feed(pending := pending + piece)
            found, pending = found + more, pending[used:]
        return found + reader.finish(pending, whole=True)

    whole, cut = items(content), data.draw(st.integers(64, 200))  # the first 64 bytes show the encoding
    assert [(item.events, item.cause) for item in items(content[:cut], content[cut:])] == [
        (item.events, item.cause) for item in whole
    ]
    for found in whole, list(MessageReader(options).items(content)):
        Sink(handle_of(lite), "stream").commit(found)


@pytest.mark.slow
@settings(max_examples=600)
@given(data=st.data())
def test_whatever_the_bytes_there_is_a_result_or_a_clear_refusal(data):
    content = spoiled(data)
    options = data.draw(
        st.sampled_from(
            [{}, {}, {"epoch": "excel"}, {"date_order": "dmy", "duration_unit": "h", "failure_values": ["1"]}]
        )
    )
    with Ledger.open("ledger.db") as book:
        try:
            receipt = book.ingest(io.BytesIO(content), population="p", dry_run=True, **options)
        except InputError as error:
            assert str(error).startswith("the stream")
        else:
            assert receipt.seq == receipt.appended + sum(doubt.kind == "column" for doubt in receipt.doubts)


def test_rows_that_are_only_tried_as_the_header_are_not_profiled(lite, monkeypatch):
    """Each of seven separators tries a hundred rows, and a profile of each took seconds."""
    profiled, profile = [], ColumnProfile.__init__
    monkeypatch.setattr(ColumnProfile, "__init__", lambda *given: profiled.append(given) or profile(*given))
    rows = "".join(f"M{n};2025-01-01 10:00;2025-01-02 10:00;failed\n" for n in range(120))
    lite.ingest(write("runs.csv", "unit;start;end;outcome\n" + rows), population="dipole")
    assert lite.status("dipole").exposure == 120 * 24 and len(profiled) < 20
