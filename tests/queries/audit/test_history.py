"""A unit that was renamed adds nothing under its old name, so its history says where its events went."""

import pytest

from tests.support.logbook import failure, start, withdrawal


@pytest.fixture
def renamed(lite):
    lite.append([start("d17", 0), failure("d17", 5)])
    return lite.rename("unit", "d17", "D-017", reason="one spelling")


def names(history):
    return [(name.unit, name.population) for name in history.renamed_to]


def test_the_old_name_gives_the_new_one(lite, renamed, run):
    assert 'It was renamed: see "D-017" in "dipole".' in " ".join(run("audit unit d17").stdout.split())
    assert "It was renamed" not in run("audit unit D-017").stdout
    assert names(lite.unit("d17", known_at=2)[0]) == []


def test_it_gives_the_name_of_today(lite, renamed):
    lite.rename("unit", "D-017", "MB-17", reason="new scheme")
    lite.rename("population", "dipole", "main", reason="new scheme")
    assert names(lite.unit("d17")[0]) == [("MB-17", "main")]
    assert [names(history) for history in lite.unit("MB-17")] == [[]]


def test_a_rename_that_was_undone_or_reversed_is_not_mentioned(lite, renamed):
    back = lite.rename("unit", "D-017", "d17", reason="as it was")
    assert names(lite.unit("d17")[0]) == []
    for receipt in back, renamed:
        lite.void(batch=receipt.batch, reason="a slip")
    assert names(lite.unit("d17")[0]) == []


def test_an_old_name_that_is_used_again_has_its_own_runs_too(lite, renamed):
    lite.append([start("d17", 10), withdrawal("d17", 12)])
    (history,) = lite.unit("d17")
    assert (history.exposure, names(history)) == (2, [("D-017", "dipole")])


def test_a_unit_that_was_voided_did_not_move_with_its_population(lite):
    lite.append([start("A", 0), start("B", 0)])
    lite.void(1, reason="never started")
    lite.rename("population", "dipole", "main", reason="new scheme")
    assert [names(history) for history in lite.unit("A")] == [[]]
