"""A table whose own cells speak against how it was counted, beside honest tables that resemble it."""

import shlex

import pytest

from tests.ingest.shapes.test_tables import AGES, FORMS, READOUTS
from tests.support.logbook import advice, caveats, n_and_t, refused, write
from tests.support.routes import follow

RUN = "2025-01-01,2025-01-11"
COMPLETED = {"withdrawal_values": ["completed"]}


def ingest(lite, table, **options):
    return " ".join(lite.ingest(write("t.csv", table), population="dipole", **options).warnings)


def lives(header, *cells, status="removed"):
    rows = (f"Q{n},{100 * (n + 1)},{status},{cell}\n" for n, cell in enumerate(cells))
    return f"Serial,Hours,Status,{header}\n" + "".join(rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "options"),
    [
        (lives("Pass/Fail", "Fail", "Pass"), {}),
        (lives("Verdict", "FAILED", "passed", status="Completed"), COMPLETED),
        (lives("Urteil", "", "Broken"), {}),
        (lives("QA", "OK", "NG"), {}),
        (lives("X", "P", "F"), {}),
        (lives("P/F", "F", "F"), {}),
        (lives("Teardown", "retest", "Failed (coil short)"), {}),
        (lives("Comment", "moved to bay 2", "FAIL!"), {}),
        (lives("Befund", "gut", "Ausfall"), {"failure_values": ["Ausfall"]}),
        (lives("Failure date", "2025-02-01", ""), {}),
        (lives("Verdict", *[""] * 250, "fail"), {}),
        ("hours,verdict\n10,fail\n20,pass\n", {"outcome": "withdrawal"}),
        (f"unit,start,end,status,verdict\nA,{RUN},removed,fail\n", {}),
        ("unit,start,end,status,verdict\nA,2025-01-01,,running,fail\n", {}),
        ("at,kind,unit,verdict\n2025-01-01,start,A,\n2025-01-02,stop,A,fail\n", {}),
        ("unit,hours,event,verdict\nA,100,end,fail\n", AGES),
        ("hours,failures,verdict\n100,0,fail\n", {}),
    ],
)
def test_an_unused_column_that_says_failed_leaves_a_caveat(lite, table, options):
    assert "says that a unit failed" in ingest(lite, table, **options)
    assert (n_and_t(lite)[0], caveats(lite)) == (0, ["column"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "options"),
    [
        (lives("Verdict", "pass", "pass"), {}),
        (lives("Verdict", "fail", "fail", status="failed"), {}),
        (lives("Verdict", "fail", "pass"), {"ignore_columns": ["Verdict"]}),
        (lives("Notes", "failed to log the current", "fail-safe checked", "Failure: none", "chiller fault"), {}),
        (lives("Sex", "M", "F"), {}),
        (lives("Grade", "A", "C", "F"), {}),
        (lives("Sector", "F", "F"), {}),
        ("at,kind,unit,verdict\n2025-01-01,start,A,fail\n2025-01-02,failure,A,fail\n", {}),
        ("unit,hours,event,verdict\nA,50,failure,fail\nA,100,end,fail\n", AGES),
        *(
            (lives("Failure mode", word, ""), {})
            for word in (
                *("none", "-", "N/A", "Censored", "suspended", "End of test", "no failure", "not failed", "0"),
                *("test completed", "still running", "OK", "planned removal", "removed", "run-out", "No fault found"),
            )
        ),
        (lives("Failure mode", "zensiert", "zensiert") + "Q9,50,failed,leak\n", {}),
        (lives("Failure mode", "wear") + "Q9,50,failed,wear\n", {}),
        (lives("Failure mode", "abgebaut", "", status="abgebaut"), {"withdrawal_values": ["abgebaut"]}),
        ("hours,status,mode,count\n10,F,leak,1\n90,S,zensiert,9\n", {}),
        ("mode,hours,failures\nleak,100,0\nshort,200,0\n", {}),
        (
            "at,kind,unit,mode\n2025-01-01,start,A,AC\n2025-01-01,start,B,DC\n2025-01-02,stop,A,AC\n2025-01-02,stop,B,DC\n",
            {},
        ),
        ("unit,hours,event,mode\nA,50,failure,leak\nA,100,end,leak\nB,100,end,\n", AGES),
        ("unit,hours,status\nA,10,F\nTotal-3,10,S\nMean Well,10,S\nMax,10,S\nSumo,30,S\n", {}),
        ("load,hours,status\nlow,10,S\nhigh,10,F\naverage,10,S\n", {}),
        (f"unit,start,end,off,status\nA,{RUN},2025-01-11,F\n", {"columns": {"end": "off"}}),
        (f"unit,start,end date,removal date,status\nA,{RUN},2025-01-12,F\n", {"columns": {"end": "end date"}}),
        (f"unit,start,end,status,built\nA,{RUN},F,2019-01-01\n", {}),
    ],
)
def test_honest_tables_are_let_be(lite, table, options):
    assert (ingest(lite, table, **options), caveats(lite)) == ("", [])


@pytest.mark.parametrize(
    "table",
    [
        f"Magnet,Start,End,Status,Failure mode\nA,{RUN},removed,coil short\nB,{RUN},removed,\n",
        lives("Cause", "leak", "crack"),
        lives("Mode", "no output", "none"),
        lives("Mode", "end cap crack"),
        lives("Mode", "leak", "leak") + "Q8,50,failed,leak\nQ9,60,failed,crack\n",
        "at,kind,unit,mode\n2025-01-01,start,A,\n2025-01-02,stop,A,leak\n",
    ],
)
def test_a_survivor_with_a_failure_mode_leaves_a_caveat(lite, table):
    assert ("names a failure mode" in ingest(lite, table), caveats(lite)) == (True, ["column"])


def test_also_in_a_followed_file(lite):
    table = "at,kind,unit,verdict\n2025-01-01,start,A,\n2025-01-02,stop,A,fail\n"
    said = follow(lite, write("t.csv", table), population="dipole")
    assert caveats(lite) == ["column"] and "verdict" in " ".join(said)


def test_the_caveat_goes_to_the_population_of_the_row(lite):
    ingest(lite, "population,hours,status,verdict\nquad,10,S,fail\ndipole,10,S,pass\n")
    assert (caveats(lite, "quad"), caveats(lite)) == (["column"], [])


@pytest.mark.parametrize(
    ("table", "flags", "expected"),
    [
        (lives("Pass/Fail", "Fail", "Pass"), "", (1, 300)),
        (lives("Verdict", "FAILED", "ok", status="done"), "--withdrawal-value done --column outcome=Status", (1, 300)),
        ("hours,verdict\n10,fail\n20,pass\n", "--outcome withdrawal", (1, 30)),
        (
            f"unit,start,end,status,Failure date\nA,{RUN},done,2025-01-03\nB,{RUN},done,\n",
            "--withdrawal-value done --column 'end=Failure date'",
            (1, 288),
        ),
        (
            "unit,start,failed on,removal date\nA,2025-01-01,2025-01-03,\nB,2025-01-01,,2025-01-11\n",
            "--outcome failure --column 'end=failed on'",
            (1, 288),
        ),
        (f"unit,start,end,status,shipped\nA,{RUN},F,2025-02-01\n", "--column end=shipped", (1, 240)),
        (f"unit,start,end,status,built\nA,{RUN},F,2024-02-01\n", "--column start=built", (1, 240)),
    ],
)
def test_the_advice_mends_it(run, lite, table, flags, expected):
    run(*advice(run("ingest -p dipole", write("it's here.csv", table), *shlex.split(flags)).stderr))
    status = lite.status("dipole")
    assert (status.failures, status.exposure, status.doubts, status.caveats) == (*expected, [], [])


def test_a_column_that_would_lose_a_failure_is_not_offered_as_the_outcome(run, lite):
    table = lives("Verdict", "fail") + "Q9,50,failed,pass\n"
    command = advice(ingest(lite, table))
    assert "--column" not in command
    write("t.csv", table.replace("removed", "failed"))
    run(*command)
    assert (n_and_t(lite), caveats(lite)) == ((2, 150), [])


def test_failures_counted_beside_a_run_can_be_entered_as_advised(run, lite):
    command = advice(ingest(lite, f"unit,start,end,status,Quenches\nA,{RUN},removed,2\nB,{RUN},removed,0\n"))
    for day in "2025-01-03", "2025-01-05":
        run(*({"UNIT": "A", "TIME": day}.get(word, word) for word in command))
    assert (n_and_t(lite), lite.status("dipole").held) == ((2, 480), 0)


@pytest.mark.parametrize(
    ("rows", "doubted"),
    [
        ("168,40,0\n500,40,1\n1000,40,3\n", True),
        ("1000,40,1\n168,40,1\n", True),
        ("168,40,1\n500,39,3\n1000,37,4\n", True),
        ("168,77,0\n500,77,1\n1000,77,0\n", True),
        ("168,40,0\n500,40,1\n1000,39,2\n", False),
        ("400,39,0\n1000,53,4\n1400,33,5\n", False),
        ("400,40,4\n1000,39,2\n", False),
    ],
)
def test_readouts_that_may_be_one_lot_s_leave_a_caveat(lite, rows, doubted):
    assert ("one lot's" in ingest(lite, "hours,inspected,failed\n" + rows, **READOUTS)) == doubted
    assert caveats(lite) == ["shape"] * doubted


THREE = "Serial,Hours,Status\nQ1,1000,F\nQ2,2000,S\nQ3,4000,S\n"


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        *(
            (THREE + rows, (1, 7000))
            for rows in ("Average,2333,S", "TOTAL:,7000,F", "Grand total,7000,S\nAvg.,2333.3,S", "median,2000,S")
        ),
        (THREE + "Subtotal,7000,S\nQ4,10,S\nQ5,20,S\nSubtotal,30,S\nTotal,7030,S", (1, 7030)),
        ("Serial,Hours\nQ1,10\nQ2,20+\nSum,30", (1, 30)),
    ],
)
def test_a_row_that_sums_up_the_units_is_passed_over(lite, table, expected):
    assert "row of totals" in ingest(lite, table + "\n")
    assert (n_and_t(lite), caveats(lite)) == (expected, [])


@pytest.mark.parametrize(
    ("table", "options"),
    [
        *((THREE + row, {}) for row in ("Total,9000,S", "Mean,7000,S", "Max,4000,S", "Std dev,1528,S")),
        ("Serial,Hours,Status\nTotal,30,S\nQ1,10,F\nQ2,20,S", {}),
        ("Lot,Hours,Status\na,10,F\nb,20,S\nTotal,30,S", {}),
        (f"unit,start,end,status\nA,{RUN},F\nTotal,{RUN},removed", {}),
        ("unit,hours,event\nA,10,end\nB,20,end\nTotal,30,end", AGES),
    ],
)
def test_one_that_only_may_leaves_a_caveat(lite, table, options):
    assert ("may only sum up" in ingest(lite, table + "\n", **options), caveats(lite)) == (True, ["shape"])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "header", ["Failure date,Removal date", "Date of failure,End", "Failed,Withdrawn", "failed_at,Suspension date"]
)
def test_failures_and_removals_may_be_dated_in_two_columns(lite, header, form):
    rows = "A,2025-01-01,2025-01-11,\nB,2025-01-01,,2025-01-21\nC,2025-01-01,2025-01-02,2025-01-02\n"
    assert ingest(lite, FORMS[form](f"Magnet,Start date,{header}\n{rows}")) == ""
    assert (n_and_t(lite), caveats(lite)) == ((2, 744), [])
    same = f"unit,start,end,outcome\nA,{RUN},F\nB,2025-01-01,2025-01-21,S\nC,2025-01-01,2025-01-02,F\n"
    assert lite.ingest(write("same.csv", same), population="dipole").appended == 0


def test_a_failure_date_may_have_its_time_of_day_and_show_the_order_of_dates(lite):
    ingest(lite, "unit,start,failure date,failure time,end\nA,01/02/2025,13/02/2025,06:00,13/02/2025\n")
    assert n_and_t(lite) == (1, 294)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (f"unit,start,end,status,Failure date\nA,{RUN},completed,2025-01-03\nB,{RUN},completed,\n", COMPLETED),
        (f"unit,start,end,Failure date\nA,{RUN},2025-01-03\nB,{RUN},\n", {}),
        (f"unit,start,end,Failure seen\nA,{RUN},2025-01-03\nB,{RUN},\n", {}),
    ],
)
def test_a_failure_before_the_end_is_asked_about(lite, table, options):
    with refused("--column failed_at='Failure") as refusal:
        ingest(lite, table, **options)
    assert "end=" not in refusal.value.message and "--outcome" not in refusal.value.message
    assert ingest(lite, table, columns={"failed_at": table.partition("\n")[0].split(",")[-1]}, **options) == ""
    assert n_and_t(lite) == (1, 288)


@pytest.mark.parametrize(
    ("row", "options", "words"),
    [
        (f"{RUN},2025-02-01", {}, "after the end"),
        (f"{RUN},2024-02-01", {}, "before the start"),
        (f"{RUN},", {"outcome": "failure", "columns": {"failed_at": "failure date"}}, "no date of failure"),
    ],
)
def test_a_failure_date_that_cannot_be_is_refused(lite, row, options, words):
    with refused(words):
        ingest(lite, f"unit,start,end,failure date\nA,{row}\n", **options)


@pytest.mark.parametrize("tz", ["UTC", "Europe/Zurich", "America/Chicago", "Asia/Tokyo"])
def test_a_failure_and_an_end_are_on_one_day_by_the_table_s_own_clock(lite, tz):
    header = "unit,start,failed_at,end\n"
    for dates in "2025-01-12 00:30,2025-01-11 20:00", "2025-01-11 20:00,2025-01-11 19:00", "2025-01-12,2025-01-11":
        with refused("after the end"):
            ingest(lite, f"{header}A,2025-01-01,{dates}\n", tz=tz)
    with refused("a later end"):
        ingest(lite, f"{header}A,2025-01-01,2025-01-11 23:30,2025-01-12 00:30\n", tz=tz)
    rows = "A,2025-01-01,2025-01-11 20:00,2025-01-11\nB,2025-01-01,2025-01-11,2025-01-11 20:00\n"
    ingest(lite, header + rows, tz=tz)
    assert n_and_t(lite) == (2, 500)


def test_or_by_the_clock_that_its_header_names(lite):
    table = "unit,start (UTC),failed_at (UTC),end (UTC)\nA,2025-01-01,2025-01-11 20:00,2025-01-11\n"
    ingest(lite, table, tz="Asia/Tokyo")
    assert n_and_t(lite) == (1, 260)


@pytest.mark.parametrize(
    "table",
    [
        "unit,start,failure date,failure time,end\nA,2025-01-01,2025-01-03,06:00,\nB,2025-01-01,,{},2025-01-05\n",
        "unit,start,end date,end time,status\nA,2025-01-01,2025-01-03,06:00,F\nB,2025-01-01,,{},\n",
    ],
)
def test_a_time_of_day_with_no_date_is_refused_unless_it_only_fills_the_cell(lite, table):
    with refused(r'line 3: \w+_time: "07:00" has no date'):
        ingest(lite, table.format("07:00"))
    for filler in "", "-", "00:00":
        ingest(lite, table.format(filler))
        assert n_and_t(lite)[0] == 1


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        ("failed_at,end\nA,2025-01-01,,2025-01-11", {}, (0, 240)),
        ("Failed on,Withdrawn on\nA,2025-01-01,,2025-01-11", {}, (0, 240)),
        ("failure date,withdrawal date\nA,2025-01-01,2025-01-11,", {}, (1, 240)),
        ("failure date,withdrawal date,retirement date\nA,2025-01-01,,2025-01-11,", {}, (0, 240)),
        ("failed_at,end\nA,20250101,20250102,\nB,20250101,,20250103", {}, (1, 72)),
        ("failed_at,withdrawn_at\nA,45658,45659,\nB,45658,,45660", {"epoch": "excel"}, (1, 72)),
        ("failure date,failed at,end\nA,2025-01-01,2025-01-02,06:00,", {}, (1, 30)),
        ("failed,end\nA,45658,1,45659\nB,45658,0,45660", {"epoch": "excel"}, (1, 72)),
    ],
)
def test_a_header_that_names_a_date_needs_no_cell_that_looks_like_one(lite, table, options, expected):
    assert ingest(lite, f"unit,start,{table}\n", **options) == ""
    assert (n_and_t(lite), caveats(lite)) == (expected, [])
