"""Yesterday's posterior is today's prior."""

import pytest

from ledger import ConflictError, InputError, NotFoundError
from tests.support.logbook import failure, hour, start, summary, withdrawal, write


@pytest.fixture
def reviewed(book):
    book.set_population("dipole", target_mtbf="5000h")
    book.append([start("A", 0), start("B", 0), start("C", 0), failure("C", 400), summary(1, 7600)])
    book.take_snapshot("march", at=hour(1000))
    return book


def test_then_plus_corrections_plus_new_evidence_plus_settings_is_now(reviewed):
    reviewed.append([withdrawal("A", 700), failure("B", 1500, mode="short"), summary(0, 50)])
    reviewed.void(5, reason="sensor fault")
    reviewed.set_population("dipole", acceleration=2, exclude_modes=["short"])
    walk = reviewed.explain("dipole", since="march", at=hour(2000))

    steps = walk.then, walk.corrections, walk.new_evidence, walk.settings, walk.now
    assert [(step.failures, step.exposure) for step in steps] == [
        (2, 10_000),
        (-1, 300),
        (1, 1550),
        (-1, 11_850),
        (1, 23_700),
    ]
    assert (walk.then.confidence, walk.now.confidence) == pytest.approx((0.32332358, 0.94983607), rel=1e-4)
    assert [(c.unit, c.failures, c.exposure, c.events[0].change, c.events[0].reason) for c in walk.corrected] == [
        ("C", -1, 600, "voided", "sensor fault"),
        ("A", 0, -300, "late", None),
    ]
    assert [change.setting for change in walk.changed_settings] == ["acceleration", "excluded modes"]


def test_correcting_undated_evidence_is_a_correction_by_the_difference(reviewed):
    reviewed.correct(6, failures=0, reason="the vendor's erratum")
    walk = reviewed.explain("dipole", since="march", at=hour(1000))
    assert [(step.failures, step.exposure) for step in (walk.corrections, walk.new_evidence)] == [(-1, 0), (0, 0)]
    assert [(one.failures, one.exposure, len(one.events)) for one in walk.corrected] == [(-1, 0, 2)]


def test_a_snapshot_sets_both_times(reviewed):
    then = reviewed.status(at=hour(1000))
    reviewed.append([failure("A", 5)])
    assert reviewed.status(snapshot="march") == reviewed.status(known_at="march", at=hour(1000)) == then
    assert reviewed.snapshot("march").populations == then.populations
    assert [(entry.name, entry.seq, entry.hash) for entry in reviewed.snapshots()] == [("march", 6, then.hash)]


def test_what_cannot_be_asked_is_refused(reviewed):
    with pytest.raises(ConflictError, match="already a snapshot"):
        reviewed.take_snapshot("march")
    for name in "42", "2025-03-31", "now", "two\nlines":
        with pytest.raises(InputError):
            reviewed.take_snapshot(name)
    with pytest.raises(NotFoundError, match='Did you mean "march"'):
        reviewed.explain("dipole", since="marsh")
    with pytest.raises(InputError, match="later point"):
        reviewed.explain("dipole", since="march", at=hour(999))


def test_a_unit_s_history_shows_what_each_run_adds(reviewed):
    reviewed.set_population("dipole", acceleration={"hot": 10})
    reviewed.append(
        [start("C", 500, level="hot", stand="S"), failure("C", 510, continues=True, count=2), start("C", 520)]
    )
    (history,) = reviewed.unit("C", at=hour(600))
    assert [(run.outcome, run.failures, run.exposure, run.stand) for run in history.runs] == [
        ("failure", 1, 400, None),
        ("running", 2, 1000, "S"),
    ]
    assert (history.failures, history.exposure, len(history.held), len(history.events)) == (3, 1400, 1, 5)


def test_the_log_s_filters(reviewed):
    def seqs(**filters):
        return [entry.seq for entry in reviewed.log(**filters)]

    reviewed.append([start("A", 0, population="quad")])
    assert seqs(unit="A") == [2, 7]
    assert seqs(population="dipole", kind="start") == [2, 3, 4]
    assert (seqs(limit=2), seqs(since=2, limit=2), seqs(since="march"), seqs(batch=1)) == ([6, 7], [3, 4], [7], [1])
    assert seqs(since="2020-01-01T00:00Z") == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("prior", "confidence"), [("uniform:1e-5/h,4e-4/h", 0.42424983), ("cells:cells.csv", 0.98163355)]
)
def test_a_bounded_prior_is_explained_and_reported_like_any_other(reviewed, run, db, prior, confidence):
    write("cells.csv", "rate,weight\n1e-4/h,.2\n2e-4/h,.5\n8e-4/h,.3\n")
    reviewed.set_population("dipole", prior=prior)
    walk = reviewed.explain("dipole", since="march", at=hour(1000))
    assert (walk.new_evidence.confidence, walk.settings.confidence) == pytest.approx((0.32332358, confidence))
    assert "prior: from flat to" in run("audit explain dipole --since march --db", db).stdout
    assert run("report --since march --db", db).stdout.count("<svg") == 3
