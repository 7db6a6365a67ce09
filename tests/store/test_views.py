"""The SQL views, read as another program would, against `status`."""

from datetime import datetime

from pytest import approx

from tests.support.logbook import failure, hour, lifetime, reading, sql, start, summary, withdrawal


def instant(value):
    return datetime.fromisoformat(value) if isinstance(value, str) else value


def test_the_totals_are_status_before_its_settings(book, db):
    book.set_population("dipole", acceleration=52, exclude_modes=["quench"])
    book.set_population("valve", clock="cycles")
    book.append(
        [
            start("D-1", 0),
            failure("D-1", 9, mode="quench", continues=True),
            start("D-2", 1),
            failure("D-2", 7, last_good=hour(5)),
        ]
    )
    book.append(
        [
            summary(2, 100),
            lifetime("D-3", 30, "failure"),
            start("V", 0, "valve", meter=0),
            reading("V", 1, "valve", meter=700),
        ]
    )
    book.void(book.append([summary(1, 1, "gone")]).seq, reason="a slip")
    rows = sql(db, "SELECT population, failures, hours, metered, running, at FROM ledger_totals ORDER BY population")
    assert [row[0] for row in rows] == ["dipole", "valve"]
    for name, failures, hours, metered, running, at in rows:
        status = book.status(name, at=instant(at))
        assert (failures, running) == (status.failures + status.excluded_failures, status.running)
        assert (hours if name == "dipole" else metered) == approx(status.raw_exposure, rel=1e-9)


def test_the_live_events_follow_voids_to_any_depth_and_a_rebuild(book, db):
    book.append([start("D-1", 0, stand="A"), failure("ghost", 1)])
    seq = book.append([failure("D-1", 2.5, mode="short")]).seq
    for depth in range(1, 5):
        seq = book.void(seq, reason="back and forth").seq
        assert len(sql(db, "SELECT * FROM ledger_events WHERE mode = 'short'")) == 1 - depth % 2
    book.rebuild()
    rows = sql(db, "SELECT kind, at, stand, held FROM ledger_events ORDER BY seq")
    assert [(kind, instant(at), stand, bool(held)) for kind, at, stand, held in rows] == [
        ("start", hour(0), "A", False),
        ("failure", hour(1), None, True),
        ("failure", hour(2.5), None, False),
    ]
    assert book.verify().ok


def test_the_units_are_those_of_the_list(book, db):
    book.append([start("D-1", 1, stand="A", level="hot"), start("D-2", 0), withdrawal("D-2", 3), failure("ghost", 1)])
    rows = sql(db, "SELECT unit, phase, since, stand, level FROM ledger_units ORDER BY unit")
    assert [(unit, phase, instant(since), *rest) for unit, phase, since, *rest in rows] == [
        (one.unit, one.phase, one.since, one.stand, one.level) for one in book.units().units
    ]
