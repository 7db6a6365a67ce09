"""Every ingest says what it understood, and that is what the ledger then counts."""

import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger import Ledger
from ledger.ingest import reading_back
from tests.ingest.shapes.test_cases import CASES
from tests.support.logbook import failure, hour, line, n_and_t, start, withdrawal, write
from tests.support.routes import json_lines

LIVES = "Serial,Hours,Status,Vendor\nA,100,F,x\nB,250,s,y\nC,50,S,y\n"


def test_the_receipt_has_the_shape_the_roles_the_words_and_the_sums(run):
    (read,) = json.loads(run("ingest -p dipole --json", write("t.csv", LIVES)).stdout)["read_as"]
    assert (read["file"], read["shape"], read["units"], read["failures"], read["exposure"]) == (
        "t.csv",
        "lives",
        3,
        1,
        400,
    )
    roles = [(one["header"], one["role"], one["sample"]) for one in read["columns"]]
    assert roles == [
        ("Serial", "unit", "A"),
        ("Hours", "duration", "100"),
        ("Status", "outcome", "F"),
        ("Vendor", "ignored", "x"),
    ]
    assert read["outcomes"] == [
        {"word": "F", "meaning": "failure", "rows": 1},
        {"word": "s", "meaning": "withdrawal", "rows": 2},
    ]


def test_it_is_about_ten_lines_and_the_same_for_a_file_that_adds_nothing(run):
    first, again = (run("ingest -p dipole", write("t.csv", LIVES)).stdout.splitlines() for _ in range(2))
    assert len(first) <= 12 and first[1:] == again[1:]
    assert "3 units, 1 failure and 400 h" in first[-1]


def test_many_files_get_one_summary(run):
    files = [write(f"week{n}.csv", f"hours,status\n{n},F\n") for n in range(1, 41)]
    result = run("ingest -p dipole", *files)
    assert len(result.output.splitlines()) < 22
    assert re.search(r"33 more files +33 +792 h", result.stdout)


def test_a_refusal_for_a_bad_row_shows_it_too(run):
    said = run("ingest -p dipole", write("t.csv", LIVES + "D,many,F,x\n"), status=1).stderr
    assert "line 5" in said and re.search(r"Hours +the duration +100", said) and "it gives" not in said


def test_a_row_of_totals_is_in_no_count(lite):
    (read,) = lite.ingest(write("t.csv", LIVES + "Total,400,S,\n"), population="dipole").read_as
    assert (read.units, read.exposure, [one.rows for one in read.outcomes]) == (3, 400, [1, 2])


def test_skimmed_samples_are_counted(lite):
    rows = "".join(f"{hour(n):%Y-%m-%d %H:%M},A,{'running' if n < 90 else 'fault'}\n" for n in range(100))
    (read,) = lite.ingest(write("t.csv", f"time,unit,state\n{rows}"), population="dipole").read_as
    assert ([(one.meaning, one.rows) for one in read.outcomes], read.exposure) == (
        [("running", 90), ("failure", 10)],
        90,
    )


def test_open_runs_count_to_the_last_instant_and_runs_with_no_start_are_named(run):
    lines = [line("start", "A", 0), line("start", "B", 4), line("failure", "B", 10), line("failure", "C", 9)]
    said = run("ingest", write("t.jsonl", "\n".join(lines))).stdout
    assert "3 units, 2 failures and 16 h" in said and "1 still running then; 1 unit has no start" in said


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        ("last good (h),hours,status\n100,250,F\n", {}, (1, 100)),
        ("unit,start,end,last good,outcome\nA,2025-01-01,2025-01-09,2025-01-03,failed\n", {}, (1, 48)),
        (
            "date,unit,code\n" + "2025-01-03,M,a\n2025-01-03,M,b\n" * 2,
            {"watched": ("2025-01-01", "2025-01-11")},
            (2, 240),
        ),
    ],
)
def test_inspections_and_repeated_rows_come_to_what_the_ledger_counts(lite, table, options, expected):
    (read,) = lite.ingest(write("t.csv", table), population="dipole", **options).read_as
    assert (read.failures, read.exposure) == n_and_t(lite) == expected


def test_it_says_when_an_ignored_column_may_be_the_only_one_to_name_the_units(run):
    said = run("ingest -p dipole", write("t.csv", "Part,hours,status\nx,5,F\ny,9,on test\n")).stdout
    assert "no column names the units" in said and '"on test" is no failure' in said


EXACT = [
    case for case in json.loads((CASES / "cases.json").read_text()) if "failures" in case and "noticed" not in case
]


@pytest.mark.slow
@pytest.mark.parametrize("case", EXACT, ids=lambda case: case["file"])
def test_the_sums_are_the_known_figures_of_each_case(run, lite, case):
    if "clock" in case:
        lite.set_population("p", clock=case["clock"])
    result = run("ingest -p p --tz UTC --json", CASES / case["file"], *case["args"])
    (read,) = json.loads(result.stdout)["read_as"]
    assert read["failures"] == case["failures"]
    assert read["exposure"] == pytest.approx(case["exposure"])


RUNS = st.lists(st.tuples(st.sampled_from("ABC"), st.integers(0, 3), st.integers(1, 4), st.booleans()), min_size=1)


@settings(max_examples=40)
@given(RUNS, st.randoms())
def test_a_log_in_any_order_comes_to_what_its_runs_add_up_to(runs, random):
    events, free = [], dict.fromkeys("ABC", 0)
    for unit, rest, length, fails in runs:
        begin = free[unit] + rest
        free[unit] = begin + length
        events += [start(unit, begin), (failure if fails else withdrawal)(unit, free[unit])]
    random.shuffle(events)
    sums = reading_back.FileSums()
    for event in events:
        sums.add(event)
    found = sums.totals()
    assert (found["failures"], found["exposure"]) == (sum(run[3] for run in runs), sum(run[2] for run in runs))


def test_a_log_that_is_too_long_to_sort_gives_its_exposure_only_if_it_is_in_order(monkeypatch):
    monkeypatch.setattr(reading_back, "_AT_ONCE", 4)
    monkeypatch.setattr(reading_back, "_MOST_UNITS", 3)
    events = [event for n in range(10) for event in (start(f"U{n}", n), failure(f"U{n}", n + 5))]
    for name, order, expected in ("a", events, 50), ("b", events[1::2][::-1] + events[::2], None):
        with Ledger.open(f"{name}.db") as book:
            (read,) = book.ingest(write("t.jsonl", json_lines(order))).read_as
            assert (read.failures, read.exposure, n_and_t(book)) == (10, expected, (10, 50))


def test_more_running_units_than_are_remembered_still_add_up(monkeypatch):
    monkeypatch.setattr(reading_back, "_AT_ONCE", 4)
    monkeypatch.setattr(reading_back, "_MOST_UNITS", 5)
    sums = reading_back.FileSums()
    for event in [start(f"U{n}", n) for n in range(40)] + [failure(f"U{n}", 100 + n) for n in range(30)]:
        sums.add(event)
        assert len(sums._units) < 10
    found = sums.totals()
    still_running = sum(129 - n for n in range(30, 40))
    assert [found[key] for key in ("units", "failures", "running", "unstarted")] == [40, 30, 10, 0]
    assert found["exposure"] == 30 * 100 + still_running
