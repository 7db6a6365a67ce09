"""Ages, faults, readouts and inspections, and the spellings that any table may have. Figures are worked by hand."""

import shlex

import pytest

from tests.ingest.test_files import ods, workbook
from tests.support.logbook import caveats, doubts, n_and_t, refused, write

JANUARY = {"watched": ("2025-01-01", "2025-01-11")}
AGES, READOUTS = {"shape": "ages"}, {"shape": "readouts"}


def grid(table):
    return [[int(cell) if cell.isdecimal() else cell for cell in row.split(",")] for row in table.splitlines()]


FORMS = {
    "csv": lambda table: table,
    "semicolons": lambda table: table.replace(",", ";").encode("utf-16"),
    "xlsx": lambda table: workbook(*grid(table)),
    "ods": lambda table: ods(*grid(table.replace(">", "&gt;"))),
}
RIGHT = [
    ("serial,age (h),event\nA,900,end\nB,50,failed\nA,200,failed\nA,200,failed\n", AGES, (3, 950)),
    ("unit,hours,event,qty\nA,100,failure,3\nA,400,end,1\n", AGES, (3, 400)),
    ("unit,hours,failures\nA,100,0\nA,200,2\nA,300,0\n", AGES, (2, 300)),
    (
        "unit,hours,event\nA,10,start\nA,30,start\nA,30,end\nA,50,end\nA,70,end\nA,70,start\nA,90,start\nA,95,F\n",
        AGES,
        (1, 45),
    ),
    ("unit,hours,event\nA,10,F\nA,20,end\nA,50,start\nA,50,end\nA,80,start\nA,90,\n", AGES, (1, 30)),
    (
        "Pumpe,Stunden,Was\nP,10,Ausfall\nP,25,Ende\n",
        AGES
        | {
            "columns": {"unit": "1", "duration": "2", "outcome": "3"},
            "duration_unit": "h",
            "failure_values": ["Ausfall"],
        },
        (1, 25),
    ),
    ("date,magnet\n2025-01-02,A\n2025-01-05,A\n2025-01-11,B\n", JANUARY, (3, 480)),
    ("date,magnet\n2025-01-02,A\n", JANUARY | {"units": 4}, (1, 960)),
    ("date,unit,downtime\n2025-01-03,M1,5h\n2025-01-03,M1,8h\n", JANUARY, (2, 227)),
    ("date,unit,downtime (h)\n,,h\n2025-01-03,M1,2\n", JANUARY, (1, 238)),
    ("unit,hours,event\nP,200,failure\nP,200,start\nP,900,end\n", AGES, (1, 900)),
    ("last_good,hours,status\n100,200,interval\n", {}, (1, 100)),
    ("No.,lower (h),upper (h),status\n1,,200,left\n", {}, (1, 0)),
    ("unit,start,end,status,last good\nA,2025-01-01,2025-01-02,F,at the morning round\n", {}, (1, 24)),
    ("date,magnet\n", JANUARY | {"units": 4}, (0, 960)),
    ("date,cause\n2025-01-02,leak\n2025-01-03,short\n", JANUARY | {"units": 3}, (2, 720)),
    ("date,downtime (min)\n2025-01-02,90\n2025-01-01,30\n", JANUARY | {"unit": "linac"}, (2, 238)),
    (
        "unit,start,end,type\nA,2025-01-02,2025-01-03,fault\nA,2025-01-04,2025-01-06,stop\nA,2025-01-10,,fault\n",
        JANUARY,
        (2, 144),
    ),
    ("hours,on test,failures\n100,10,1\n200,7,2\n300,5,0\n", READOUTS, (3, 200 + 200 + 1500)),
    ("days,fail\n1,1\n2,2\n", READOUTS | {"units": 5}, (3, 48 + 96)),
    ("lot,hours,inspected,failed\nx,10,5,0\ny,10,5,1\nx,20,5,0\ny,20,4,0\n", READOUTS, (1, 180)),
    ("lower (h),upper (h)\n0,10\n10,20\n30,\n,5\n40,inf\n7,7\n", {}, (4, 87)),
    ("last_good (h),age (h),status\n10,10,left\n10,20,interval\n30,30,right\n,5,failed\n", {}, (3, 45)),
    ("last_good (h),age (h),status\n10,10,left\n", {"withdrawal_values": ["left"]}, (0, 10)),
    ("unit,start,end,last good,outcome\nA,2025-01-01,2025-01-09,2025-01-03,failed\n", {}, (1, 48)),
    ("hours\n100\n>200\n300 +\n", {}, (1, 600)),
    ("hours,status\n100,F\n200+,S\n", {}, (1, 300)),
    ("time to failure (h),censoring time (h)\n10,\n,20\n5,7\n", {}, (2, 42)),
    ("id,start (h),stop (h),status\n1,10,30,F\n", {}, (1, 20)),
    ("lot,hours,n,failures\nA,10,5,1\n", {"columns": {"count": "n"}}, (1, 50)),
    ("life,status,current\n[days],,A\n1,F,5\n2,S,5\n", {}, (1, 72)),
    ("hours,result\n10,leak\n20,\n30,crack\n", {"failure_values": ["*"], "withdrawal_values": [""]}, (2, 60)),
    ("hours,result\n10,*\n20,x\n", {"failure_values": ["*"]}, (1, 30)),
    ("hours,result,vendor\n10,F,a\n20,F,b\n40,S,c\n", {"where": {"vendor": ["A", "c"]}}, (1, 50)),
    ("hours,status,notes,comment,country,cause,failure mode\n10,F,it leaked,see above,CH,age,leak\n", {}, (1, 10)),
    ("unit,start,end,status,downtime reason\nA,2025-01-01,2025-01-02,F,pump 2 was changed\n", {}, (1, 24)),
    ("unit,start,end,status\nA,01 Jan 2025 20:00,1 Jan 2025 24:00,F\n", {}, (1, 4)),
    *(
        (f"{header},status\n{length},F\n", {}, (1, hours))
        for header, length, hours in [
            ("duration", "1234:30", 1234.5),
            ("duration (mm:ss)", "90:00", 1.5),
            ("duration (min)", "22:30", 0.375),
            ("duration", "12 days 04:30:00", 292.5),
            ("duration", "1d 4h 30m", 28.5),
            ("duration", "2 weeks 1 day", 360),
            ("duration", "1h30min", 1.5),
            ("duration", "PT36H", 36),
            ("duration", "P1DT0.5H", 24.5),
        ]
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("table", "options", "expected"), RIGHT, ids=[row[0][:45] for row in RIGHT])
def test_it_is_read_rightly_and_quietly(lite, table, options, expected, form):
    receipt = lite.ingest(write("t", FORMS[form](table)), population="dipole", **options)
    assert (n_and_t(lite), receipt.warnings, receipt.held) == (expected, [], 0)
    assert (doubts(lite), caveats(lite), lite.ingest("t", population="dipole", **options).appended) == ([], [], 0)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ("pump,hours,event\nA,1,F\nA,2,F\n", AGES, "--column unit=pump"),
        ("date,unit\n2025-01-02,A\n", {"shape": "faults"}, "--watched FROM TO"),
        ("date,unit\n2025-01-11 09:00,A\n", JANUARY, "line 2: at: it is outside --watched"),
        ("date,unit\n2025-01-02,A\n2025-01-02,B\n", JANUARY | {"units": 1}, "names 2 units"),
        ("date,unit,downtime (h)\n2025-01-02,A,\n", JANUARY, "downtime: it is empty"),
        ("date,unit\n2025-01-02,A\n", {"watched": ("2025-01-01", "2125-01-01")}, "not in the future"),
        ("hours,status\n1,F\n", {"units": 5}, "--units is not for a life table"),
        ("hours,inspected,failed\n1,2,3\n", READOUTS, "line 2: failures"),
        ("days,fail\n1,5\n2,16\n", {}, "--shape readouts"),
        ("days,fail\n1,5\n2,16\n", READOUTS | {"units": 20}, "line 3: failures: by here more have failed"),
        ("hours,inspected,failed\n168,40,0\n500,40,1\n1000,39,2\n", {}, "--shape readouts"),
        ("hours,qty,failures\n168,77,0\n500,77,0\n", {}, "--shape readouts"),
        ("unit,entry,hours,event\nP,10,12,F\n", AGES | {"columns": {"entry": "entry"}}, "has no such column"),
        ("date,unit,back\n2025-01-03,M1,2025-01-08\n", JANUARY, "--column end=back"),
        ("date,unit,Dauer\n2025-01-03,M1,2:00\n", JANUARY, "downtime=Dauer"),
        ("time,unit,state,new state\n2025-01-01,A,OFF,ON\n", {"shape": "states"}, "all hold states"),
        ("time,unit,state\n2025-01-01,A,OK\n", {}, "--running-value OK"),
        ("time,unit,state,level\n2025-01-01,A,ON,hi\n", {"where": {"level": "hi"}}, "would still count"),
        ("hours,status\n100+,failed\n", {}, "marked as a survivor"),
        ("last_good (h),age (h),status\n30,20,F\n", {}, "after the duration"),
        ("last_good (h),age (h),status\n,20,interval\n", {}, "last_good: it is empty"),
        ("unit,failure time (h),suspension time (h)\nA,1,2\n", {}, "time of failure too"),
        ("id,start,stop,status\n1,0,50,F\n", {}, "--column entry=start --column duration=stop"),
        ("hours,result\n10,F\n", {"where": {"result": "G"}}, "no row has"),
        ("hours,result\n10,F\n", {"where": {"reslt": "F"}}, 'Did you mean "result"'),
        ("hours,result\n10,*\n20,x\n30,y\n", {"failure_values": ["*"]}, "could be a failure or not"),
        *((f"duration,status\n{length},F\n", {}, "line 2: duration") for length in ("1y 6m", "P2M", "4h 1d", "1:60")),
        ("duration (days),status\n12:30,F\n", {}, "does not fit the column's unit"),
        ("at,kind,unit\n2025-01-01 24:01,start,A\n", {}, "impossible time"),
        ("hours,status\n1,F\n2,S\n\0\0\0\0", {}, "line 4: it has NUL bytes"),
    ],
)
def test_what_would_be_a_guess_is_refused(lite, table, options, words):
    with refused(words):
        lite.ingest(write("t.csv", table), population="dipole", **options)
    assert lite.status().seq == 0


@pytest.mark.parametrize(
    ("table", "flags", "expected"),
    [
        ("serial,days,status\nA,1,F\nA,2,F\nA,5,S\n", "", (2, 120)),
        ("Motor;hours;failed\n7;10;no\n8;10;no\n7;20;no\n8;20;no\n7;30;yes\n", "", (1, 50)),
        ("unit,hours,event\nP,900,suspended\nP,500,failure\nP,200,failure\n", "", (2, 900)),
        ("hours,qty,failures\n168,77,0\n500,77,0\n", "--column count=qty", (0, 38500)),
        ("unit,start,end,outcome,last seen ok\nA,2025-01-01,2025-01-11,F,2025-01-02\n", "", (1, 24)),
        ("hours,failed\n5,0\n10,0\n15,0\n20,1\n", "", (1, 20)),
        ("hours,checked,failed\n10,3,0\n20,3,1\n", "", (1, 50)),
        (
            "unit,start,end\nA,2025-01-02 00:00,2025-01-02 01:00\nA,2025-01-09 00:00,2025-01-09 02:00\n",
            "--outcome failure",
            (2, 237),
        ),
        ("date,unit,event\n2025-01-02,A,failed\n2025-01-03,A,failed\n", "", (2, 240)),
        (
            "date,unit,failed\n2025-01-02,A,0\n2025-01-03,A,0\n2025-01-04,A,1\n",
            "--failure-value 1 --withdrawal-value 0",
            (1, 48),
        ),
        ("age (h),status,last inspection (h)\n10,F,4\n", "", (1, 4)),
    ],
)
def test_a_table_that_looks_like_another_shape_gets_a_command_that_mends_it(run, lite, table, flags, expected):
    warning = run(f"ingest -p dipole {flags}", write("it's here.csv", table)).stderr.rpartition("ledger ingest")[2]
    command = warning.partition("; or,")[0].splitlines()[0].replace("FROM TO", "2025-01-01 2025-01-11")
    run("ingest", *shlex.split(command))
    status = lite.status("dipole")
    assert (status.failures, status.confirmed_exposure, status.doubts, status.caveats) == (*expected, [], [])


@pytest.mark.parametrize(
    "table",
    [
        "lot,hours,status,count\nx,10,F,1\nx,20,F,1\nx,30,S,8\ny,15,F,1\ny,30,S,9\n",
        "vendor,hours,status\nx,10,F\nx,20,F\nx,30,F\ny,15,F\ny,25,F\ny,35,F\n",
        "vendor,hours,status\nx,10,F\nx,30,S\nx,30,S\ny,15,F\ny,20,F\ny,30,S\ny,30,S\n",
        "unit,hours,status\nA,200,F\nA,90,F\nA,500,S\n",
        "hours,status\n100,S\n250,S\n300,S\n720,F\n",
        "unit,start,end,status\nA,2025-01-01,2025-01-20,F\nA,2025-01-22,2025-02-20,F\n",
    ],
)
def test_honest_tables_that_resemble_those_are_let_be(lite, table):
    assert (lite.ingest(write("t.csv", table), population="dipole").warnings, caveats(lite)) == ([], [])


def test_a_column_that_is_empty_for_long_is_accounted_for_too(lite):
    table = "hours,status,extra\n" + "".join(f"{n * 7 % 300},S,\n" for n in range(300)) + "5,F,12\n"
    assert '"extra"' in lite.ingest(write("t.csv", table), population="dipole").warnings[0]


def test_readouts_that_cannot_be_one_cohort_s_are_other_units(lite):
    table = "hours,inspected,failed\n10,4,1\n20,6,2\n"
    assert "other units" in lite.ingest(write("t.csv", table), population="dipole", **READOUTS).warnings[0]
    assert n_and_t(lite) == (3, 110)


def test_months_of_faults_follow_on(lite):
    for month in 1, 2:
        watched = f"2025-0{month}-01", f"2025-0{month + 1}-01"
        lite.ingest(
            write(f"{month}.csv", f"date,unit\n2025-0{month}-09,A\n"), population="dipole", watched=watched, units=3
        )
    assert (n_and_t(lite), doubts(lite)) == ((2, 3 * 59 * 24), [])


def test_a_shape_that_needs_the_whole_file_cannot_be_followed(run):
    assert "must be read whole" in run("ingest t.csv --follow --shape ages", status=1).stderr


def test_a_follower_stops_before_it_fills_the_ledger(run, lite):
    write("t.csv", "at,kind,unit\n" + "".join(f"03/04/2025 10:{n:02d},start,U{n}\n" for n in range(60)))
    assert "--date-order" in run("ingest t.csv --follow -p dipole", status=1).stderr
    assert lite.status().seq == 0


@pytest.mark.parametrize(
    ("table", "options", "expected", "words"),
    [
        ("unit,hours,failures\nA,500,0\nB,400,0\nTotal,900,0\n", AGES, (0, 900), "row of totals"),
        (
            "date,unit,hours,failed\n2025-01-01,A,200,0\n2025-01-02,A,500,0\n2025-01-03,A,300,0\n",
            AGES,
            (0, 500),
            "set back",
        ),
        ("date,unit,Dauer\n2025-01-03,M,2d 4h\n2025-01-07,M,30min\n", JANUARY, (2, 240), '"Dauer"'),
        ("date,unit\n2025-01-03,M\n2025-01-03,M\n", JANUARY, (1, 240), "counts once"),
        ("hours,status\n1,F\n2,S\n", {"where": {"status": ["S", "FF"]}}, (0, 2), 'no row has "ff"'),
    ],
)
def test_what_may_be_wrong_is_warned_of(lite, table, options, expected, words):
    warnings = lite.ingest(write("t.csv", table), population="dipole", **options).warnings
    assert (n_and_t(lite), words in " ".join(warnings)) == (expected, True)


@pytest.mark.parametrize(
    ("table", "more", "options", "hours"),
    [
        ("hours,inspected,failed\n168,40,0\n", "1000,40,0\n", READOUTS, 40_000),
        ("date,unit,downtime\n2025-01-02,M,1h\n", "2025-01-05,N,1h\n", JANUARY | {"units": 3}, 718),
    ],
)
def test_next_week_s_version_under_a_new_name_is_refused(lite, table, more, options, hours):
    lite.ingest(write("a.csv", table), population="dipole", **options)
    with refused(r"--source a\.csv --replace"):
        lite.ingest(write("b.csv", table + more), population="dipole", **options)
    lite.ingest("b.csv", population="dipole", source="a.csv", replace=True, **options)
    assert n_and_t(lite)[1] == hours
