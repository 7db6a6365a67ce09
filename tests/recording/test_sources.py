"""The weekly spreadsheet."""

import openpyxl
import pytest

from ledger import InputError, Ledger
from tests.support.logbook import failure, line, n_and_t, refused, start, withdrawal, write
from tests.support.routes import by_hand, json_lines, post


@pytest.fixture
def load(book):
    def ingest(*rows, name="weekly.csv", **options):
        receipt = book.ingest(write(name, "\n".join(["hours,state", *rows, ""])), population="dipole", **options)
        return receipt.appended, receipt.duplicates, receipt.voided

    assert ingest("100,F", "500,S", "500,S") == (3, 0, 0)
    return ingest


def test_the_same_table_adds_nothing_and_a_longer_one_only_its_new_rows(book, load):
    assert load("500,S", "100,F", "500,S") == (0, 3, 0)
    assert load("100,F", "500,S", "500,S", "500,S") == (1, 3, 0)
    assert n_and_t(book) == (1, 1600)


def test_changed_rows_are_refused_until_replace(book, load):
    for rows in ("100,F", "668,S", "668,S"), ("100,F", "500,S"):
        with refused("--replace"):
            load(*rows)
    assert load("100,F", "668,S", "600,F", replace=True) == (2, 1, 2)
    assert n_and_t(book) == (2, 1368)


def test_replace_does_not_bring_back_a_table_that_now_has_another_name(book, load):
    rows = "100,F", "500,S", "500,S"
    book.void(batch=1, reason="wrong name")
    load(*rows, source="supplier")
    with refused("--source supplier --replace"):
        load(*rows, replace=True)
    assert n_and_t(book) == (1, 1100)


def test_replace_brings_back_what_a_replace_or_a_batch_void_took_but_not_a_single_void(book, load):
    load("100,F", replace=True)
    assert load("100,F", "500,S", "500,S", replace=True) == (2, 1, 0)
    book.void(1, reason="not a real failure")
    for batch in 3, 2, 1:
        book.void(batch=batch, reason="wrong week")
    assert load("100,F", "500,S", "500,S", replace=True) == (2, 1, 0)
    assert n_and_t(book) == (0, 1000)
    load("500,S", replace=True)
    assert (n_and_t(book), book.verify().ok) == ((0, 500), True)


def test_a_corrected_row_does_not_count_twice_when_the_sheet_catches_up(book, load):
    book.correct(1, duration="110h", reason="misread")
    load("100,F", "500,S", "500,S", replace=True)
    assert n_and_t(book) == (1, 1110)
    with refused("--replace"):
        load("110,F", "500,S", "500,S")
    load("110,F", "500,S", "500,S", replace=True)
    assert n_and_t(book) == (1, 1110)


@pytest.mark.parametrize(
    "rows",
    [("100,F", "500,S", "500,S"), ("100,F", "500,S", "500,S", "7,F", "8,F", "9,F", "9,F"), ("100,F", "500,S", "668,S")],
)
@pytest.mark.parametrize("replace", [False, True])
def test_a_known_table_under_a_new_name_is_refused_until_source_says_it_is_new(load, rows, replace):
    with refused(r"--source weekly\.csv --replace"):
        load(*rows, name="weekly (1).csv", replace=replace)
    assert load(*rows, name="weekly (1).csv", source="second rig") == (len(rows), 0, 0)


def test_an_unrelated_table_is_just_added(book, load):
    load("100,F", "70,F", "80,S", name="other.csv")
    assert n_and_t(book) == (3, 1350)


def test_a_copy_in_the_same_command_is_refused(book):
    with pytest.raises(InputError, match="already came from"):
        book.ingest(write("a.csv", "failures,hours\n1,5\n"), write("b.csv", "failures,hours\n1,5\n"), population="p")


def test_replace_mends_an_import_in_the_wrong_time_zone(db):
    write("log.csv", "at,kind,unit\n2025-10-26 00:00,start,A\n2025-10-26 06:00,withdrawal,A\n")
    for tz, exposure in (None, 6), ("Europe/Berlin", 7), (None, 6):
        with Ledger.open(db, tz=tz) as book:
            book.ingest("log.csv", population="dipole", replace=True)
            assert (n_and_t(book), book.held()) == ((0, exposure), [])


def test_events_that_a_replace_took_over_from_another_source_go_when_they_leave_it(book):
    log = "at,kind,unit\n2025-01-01T00:00Z,start,A\n2025-01-02T00:00Z,failure,A\n"
    book.ingest(write("wrong name.csv", log), population="dipole")
    book.void(batch=1, reason="wrong name")
    book.ingest(write("log.csv", log), population="dipole", replace=True)
    book.ingest(write("log.csv", log.replace("01-02", "01-03")), population="dipole", replace=True)
    assert (n_and_t(book), book.held()) == ((1, 48), [])


def test_a_dry_run_shows_the_change_and_writes_nothing(book, load):
    receipt = book.ingest(write("weekly.csv", "hours,state\n668,S\n"), population="dipole", replace=True, dry_run=True)
    assert [(change.failures, change.exposure) for change in receipt.changes] == [(-1, -432)]
    assert (n_and_t(book), book.status().seq) == ((1, 1100), 3)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("unit,hours,state\nA,100,F\nB,500,S\nC,500,S\n", "unit,hours,state\nA,100,F\nB,668,S\nC,668,S\n"),
        ("hours,state\n9,F\n70,F\n" + "500,S\n" * 5, "hours,state\n9,F\n70,F\n" + "668,S\n" * 5),
        ("hours,state\n100,F\n", "hours,state,note\n100,F,a short\n"),
    ],
)
def test_next_week_s_sheet_under_a_new_name_is_recognised(lite, first, second):
    lite.ingest(write("week 1.csv", first), population="dipole")
    lite.correct(1, note="checked", reason="it is known even once corrected")
    with pytest.raises(InputError, match="already came from"):
        lite.ingest(write("week 2.csv", second), population="dipole")


def test_a_tie_that_was_voided_and_then_deleted_is_lost_only_once(book, load):
    book.void(2, reason="entered twice")
    load("100,F", "500,S", replace=True)
    assert n_and_t(book) == (1, 600)


def test_two_tables_of_one_name_are_not_taken_for_each_other(lite, tmp_path):
    (tmp_path / "other").mkdir()
    files = [write(name, "hours,state\n1000,S\n") for name in ("r.csv", "other/r.csv")]
    for pair in files, files[:1] * 2:
        with pytest.raises(InputError, match=r"two files|twice"):
            lite.ingest(*pair, population="dipole")


def test_an_edited_log_draws_a_warning_but_a_rolling_one_does_not(lite):
    def warnings(*rows):
        log = "".join(f"2025-01-0{day}T00:00Z,{kind},A,{note}\n" for day, kind, note in rows)
        return " ".join(lite.ingest(write("log.csv", "at,kind,unit,note\n" + log), population="dipole").warnings)

    warnings((1, "start", ""), (2, "failure", ""))
    assert warnings((2, "failure", ""), (3, "start", ""), (4, "failure", "")) == ""
    assert "--replace" in warnings((3, "start", ""), (4, "failure", "a short"))


def test_replace_under_a_new_name_is_refused_since_it_would_replace_nothing(book, load):
    with refused(r"replaces nothing.*--source weekly\.csv --replace"):
        load("668,S", "668,S", name="week 2.csv", replace=True)
    load("668,S", "668,S", name="week 2.csv", replace=True, source="weekly.csv")
    assert n_and_t(book) == (0, 1336)


def test_so_is_a_corrected_log_under_a_new_name(book):
    log = "unit,start,end,outcome\nA,2025-01-01,2025-01-11,failed\n"
    book.ingest(write("w1.csv", log), population="dipole", replace=True)
    with refused(r"--source w1\.csv --replace"):
        book.ingest(write("w2.csv", log.replace("01-11", "01-21")), population="dipole", replace=True)
    book.ingest("w2.csv", population="dipole", replace=True, source="w1.csv")
    assert n_and_t(book) == (1, 480)


def test_a_new_table_says_what_it_adds_to(book, load):
    write("b.csv", "hours,state\n7,S\n")
    assert 'adds to what came from "weekly.csv"' in " ".join(book.ingest("b.csv", population="dipole").notes)
    receipt = book.ingest("b.csv", population="dipole", source="weekyl.csv", replace=True)
    assert "replaced nothing" in " ".join(receipt.warnings)


def test_sites_that_are_replaced_together_may_be_joined_by_a_new_one(lite):
    files = [write(f"site {n}.csv", f"failures,exposure\n{n},{n}00h\n") for n in (1, 2, 3)]
    for count in 2, 3:
        assert lite.ingest(*files[:count], population="dipole", replace=True).warnings == []
    assert n_and_t(lite) == (6, 600)


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("sheets", [(None, "Sheet"), ("Sheet", None)])
def test_a_workbook_is_known_with_its_sheet_named_and_without(lite, sheets, replace):
    def ingest(hours, **options):
        saved = openpyxl.Workbook()
        for row in ["hours", "state", "qty"], [hours, "S", 20]:
            saved.active.append(row)
        saved.save("book.xlsx")
        lite.ingest("book.xlsx", population="dipole", **options)

    ingest(1000, sheet=sheets[0])
    with refused(r"already given rows.*--replace"):
        ingest(1168, sheet=sheets[1], replace=replace)
    assert n_and_t(lite) == (0, 20_000)


def test_a_replace_says_when_it_undoes_a_decision_or_empties_another_population(book):
    def warnings(*rows, population="dipole"):
        table = write("t.csv", "\n".join(["unit,hours,state,note", *rows]))
        return " ".join(book.ingest(table, population=population, replace=True).warnings)

    assert warnings("A,100,F,", "B,200,F,", "C,500,S,") == ""
    book.correct(1, outcome="withdrawal", reason="the fixture failed")
    book.void(2, reason="never tested")
    said = warnings("A,100,F,see the log", "B,200,F,see the log", "C,668,S,")
    assert "1 correction (seq 5)" in said
    assert "someone had voided (seq 2)" in said
    assert 'took away 1 failure of "B"' in warnings("A,100,F,see the log", "C,836,S,")
    assert warnings("A,100,F,see the log", "C,900,S,") == ""
    assert 'no longer gives anything to "dipole"' in warnings("D,5,S,", population="quadrupole")


def test_starting_a_unit_that_a_table_has_is_doubted_but_not_starting_one_again(lite):
    lite.ingest(write("t.csv", "unit,hours,state\nA,100,S\n"), population="dipole")
    lite.append([start("B", 0), failure("B", 1)])
    (warning,) = lite.record("start", "A", "B", population="dipole").warnings
    assert '"A" has both dated runs and a row' in warning


@pytest.mark.parametrize(
    "text", ["unit,start,end,outcome\n{},2025-01-01,2025-01-09,{}\n", "note,hours,outcome\n{},100,{}\n"]
)
def test_replace_does_not_take_another_stand_s_file_of_the_same_name_for_a_new_version(book, text):
    def ingest(stand, unit, outcome, **options):
        book.ingest(
            write("log.csv", text.format(unit, outcome)), population="dipole", stand=stand, replace=True, **options
        )
        return book.status("dipole").failures

    ingest("north", "A", "F")
    with refused(r"--source south/log\.csv.*--source log\.csv"):
        ingest("south", "B", "S")
    assert ingest("south", "B", "S", source="south/log.csv") == 1
    assert ingest("west", "C", "S", source="log.csv") == 0


def test_but_it_does_mend_a_stand_s_name(lite):
    for stand in "nroth", "north":
        lite.ingest(write("t.csv", "unit,hours,state\nA,100,F\n"), population="dipole", stand=stand, replace=True)
    assert n_and_t(lite) == (1, 100)


@pytest.mark.parametrize("second", ["file", "hand", "post"])
def test_an_event_that_a_second_source_sent_too_outlives_a_replace(book, new_db, second):
    both = [start("A", 0), failure("A", 10)]
    book.ingest(write("a.jsonl", json_lines(both)))
    {
        "file": lambda: book.ingest(write("b.jsonl", json_lines(both))),
        "hand": lambda: by_hand(book, both),
        "post": lambda: post(book, json_lines(both)),
    }[second]()
    assert [entry.kind for entry in book.log(since=2)] == ["remark"] * (second == "file")
    book.export("export")
    with Ledger.open(new_db("sqlite")) as restored:
        restored.restore("export")
        for ledger in book, restored:
            receipt = ledger.ingest(write("a.jsonl", json_lines([start("B", 0), failure("B", 1)])), replace=True)
            assert (n_and_t(ledger), "will still count" in receipt.warnings[0]) == ((2, 11), True)


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_and_goes_when_the_last_of_them_lets_it_go(lite, order):
    for name in "ab":
        lite.ingest(write(name, json_lines([start("A", 0), withdrawal("A", 10)])))
    for name, exposure in zip(order, (12, 2), strict=True):
        lite.ingest(write(name, json_lines([start("B", 0), withdrawal("B", 2)])), replace=True)
        assert n_and_t(lite) == (0, exposure)


def test_a_run_that_a_file_has_moved_is_a_doubt_until_the_file_is_replaced(book):
    runs = "unit,start,end,outcome\nA,2025-01-01,2025-01-02,failed\nB,2025-01-01,2025-01-03,removed\n"
    book.ingest(write("runs.csv", runs), population="dipole")
    book.ingest(write("runs.csv", runs + "B,2025-02-01,2025-02-02,removed\n"), population="dipole")
    assert book.status("dipole").doubts == []
    book.ingest(write("runs.csv", runs + "B,2025-03-01,2025-03-02,removed\n"), population="dipole")
    assert [(doubt.kind, doubt.exposure) for doubt in book.status("dipole").doubts] == [("double", 24)]
    book.ingest("runs.csv", population="dipole", replace=True)
    assert (n_and_t(book), book.status("dipole").doubts) == ((1, 96), [])


def test_no_advice_offers_to_replace_a_stream(lite):
    lite.append([start("A", 0), start("B", 0)], source="http 10.0.0.7")
    receipt = lite.ingest(write("log.jsonl", line("failure", "A", 5)), replace=True)
    assert (receipt.appended, receipt.voided, receipt.warnings) == (1, 0, [])


def test_a_dry_run_offers_no_command_for_what_it_did_not_record(lite):
    write("log.csv", "unit,at,event\nQ-003,2025-01-01,start\nQ003,2025-01-02,start\n")
    tried, done = (lite.ingest("log.csv", population="quad", dry_run=dry_run).warnings for dry_run in (True, False))
    assert ["ledger " in text for text in (*tried, *done)] == [False, True] and done[0].startswith(tried[0])


def test_a_cause_with_one_remedy_is_told_once(lite):
    write("lives.csv", "km,status\n" + "".join(f"{km},failed\n" for km in range(100, 130)))
    with pytest.raises(InputError) as refusal:
        lite.ingest("lives.csv", population="cars")
    assert ["clock" in line for line in refusal.value.lines] == [True, False]
