import pytest

from ledger import InputError, NotFoundError
from tests.support.logbook import (
    doubts,
    failure,
    heartbeat,
    hour,
    n_and_t,
    refused,
    sql,
    start,
    summary,
    withdrawal,
    write,
)

LOG = """at,kind,unit,stand,level,mode
2025-01-01T00:00Z,start,D1,north,hot,
2025-01-01T00:00Z,start,D2,north,,
2025-01-01T10:00Z,failure,D2,,,fixture
2025-01-01T20:00Z,heartbeat,,north,,
"""
SHEET = "unit,hours,outcome,level\nD3,7,F,hot\nD4,5,S,\n"
NAMES = {"unit": "D1", "population": "dipole", "stand": "north", "level": "hot", "mode": "fixture"}


@pytest.fixture
def test(book):
    book.set_population("dipole", acceleration={"hot": 10}, exclude_modes=["fixture"], target_mtbf="50h")
    book.set_population("dipole", acceleration={"cold": 0.5}, target_mtbf="40h")
    book.ingest(write("log.csv", LOG), write("sheet.csv", SHEET), population="dipole")
    return book


def figures(book):
    (status,) = book.status(at=hour(30)).populations
    return (
        status.failures,
        status.exposure,
        status.confirmed_exposure,
        status.target_rate,
        status.verdict,
        status.doubts,
    )


@pytest.mark.parametrize("what", NAMES)
def test_it_is_one_event_that_changes_no_figure_and_the_old_files_add_nothing(test, db, what):
    before = figures(test)
    assert before == (1, 385, 285, 1 / 40, "met", [])
    receipt = test.rename(what, NAMES[what], "new", reason="clearer")
    assert (figures(test), receipt.warnings) == (before, [])
    assert (receipt.appended, receipt.voided, [entry.kind for entry in test.log(since=8)]) == (1, 0, ["rename"])
    assert sql(db, f"SELECT count(*) FROM ledger_events WHERE {what} = '{NAMES[what]}'") == [(0,)]
    for replace in False, True:
        again = test.ingest("log.csv", "sheet.csv", population="dipole", replace=replace)
        assert (again.seq, again.warnings) == (receipt.seq, [])
    test.void(batch=receipt.batch, reason="it was better before")
    assert (figures(test), test.verify().problems) == (before, [])


@pytest.mark.parametrize("what", NAMES)
def test_it_makes_no_alias_and_can_be_given_back(test, what):
    test.rename(what, NAMES[what], "new", reason="clearer")
    events = [start("D1", 40, stand="north", level="hot"), failure("D1", 50, mode="fixture")]
    receipt = test.append(events)
    assert f'"{NAMES[what]}" was renamed "new"' in " ".join(receipt.warnings)
    test.void(batch=receipt.batch, reason="not yet")
    test.rename(what, "new", NAMES[what], reason="back")
    assert figures(test)[:2] == (1, 385)
    assert "was renamed" not in " ".join(test.append([start("D2", 40, stand="north", level="hot")]).warnings)


def test_a_pause_still_awaits_its_resume(test):
    test.pause("north", at=hour(20))
    for what in "unit", "stand", "level", "population":
        test.rename(what, NAMES[what], f"new {what}", reason="clearer")
    assert test.resume("new stand", at=hour(25)).appended == 1
    assert figures(test)[1] == 335


def test_merging_twins_counts_what_both_said_once(book):
    book.append([start("D-1", 0, stand="S"), start("d1", 1 / 60, stand="S"), failure("D-1", 50, continues=True)])
    book.pause("S", at=hour(100))
    book.resume("S", at=hour(200))
    book.append([failure("d1", 300)])
    book.rename("unit", "d1", "D-1", reason="one magnet")
    assert (n_and_t(book), doubts(book), book.verify().problems) == ((2, 200), [], [])


def test_what_does_not_fit_after_a_merge_is_held_not_dropped(lite):
    lite.append([start("D-1", 0), start("d1", 500), failure("D-1", 600), failure("d1", 601)])
    assert lite.rename("unit", "d1", "D-1", reason="one magnet").held == 2


def test_a_mistyped_population_merges_but_one_with_other_settings_does_not(test):
    test.append([withdrawal("D1", 25, "Dipole")])
    test.rename("population", "Dipole", "dipole", reason="typo")
    assert figures(test)[1:3] == (335, 335)
    test.set_population("quad", target_mtbf="41h")
    with pytest.raises(InputError, match=r"differ in target \(MTBF 41 h against MTBF 40 h\)"):
        test.rename("population", "quad", "dipole", reason="one design")


def test_populations_with_the_same_settings_merge(lite):
    for name in "dipole", "quad":
        lite.set_population(name, clock="km", target_mtbf="5km")
        lite.record("summary", population=name, failures=len(name), exposure="7km")
    lite.rename("population", "quad", "dipole", reason="one design")
    assert (n_and_t(lite), len(lite.populations())) == ((10, 14), 1)


def test_a_stand_takes_its_heartbeats_along_and_a_unit_needs_its_population(lite):
    lite.append([start("1", 0, stand="a"), start("1", 0, "quad", stand="A"), heartbeat(9, stand="a"), summary(0, 1)])
    lite.rename("stand", "a", "A", reason="one stand")
    assert lite.status("quad").confirmed_exposure == 9
    with refused("Say which with --population"):
        lite.rename("unit", "1", "Q1", reason="clearer")
    lite.rename("unit", "1", "Q1", population="quad", reason="clearer")
    assert [history.population for history in lite.unit("Q1")] == ["quad"]


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        *(((what, "nothing", "x"), NotFoundError) for what in NAMES),
        (("unit", "D1", "D1"), InputError),
        (("unit", "D1", " "), InputError),
        (("level", "hot", "cold"), InputError),
        (("colour", "D1", "x"), InputError),
    ],
)
def test_a_rename_of_nothing_or_a_guess_records_nothing(test, arguments, error):
    with pytest.raises(error):
        test.rename(*arguments, reason="x")
    assert test.status().seq == 8


def test_a_source_that_is_called_rename_is_told_of_its_new_population(lite):
    assert 'New population: "dipole"' in lite.append([start("A", 0)], source="rename").notes[0]
