"""The kinds that the events alone show, by every route and in either order, each beside honest work like it.

Every worst reading here was worked out from the events. The question is asked at hour 1000.
"""

from datetime import UTC, datetime, timedelta

import pytest

from ledger import Ledger
from tests.support.logbook import (
    T0,
    doubts,
    failure,
    heartbeat,
    hour,
    lifetime,
    reading,
    start,
    stress,
    summary,
    withdrawal,
)
from tests.support.routes import ROUTES, in_a_log

YEAR = 8760  # 2024 has a day more
SOON = [start("A", 0), start("B", 24), start("C", 48)]


def at(year, month=1, day=1):
    return (datetime(year, month, day, tzinfo=UTC) - T0) / timedelta(hours=1)


def counter(*values, unit="A", first=0):
    """One run, with a reading each hour."""
    events = [reading(unit, first + n, "coil", meter=value) for n, value in enumerate(values)]
    return [
        start(unit, first, "coil", meter=values[0]),
        *events[1:-1],
        withdrawal(unit, first + len(values), "coil", meter=values[-1]),
    ]


MISTAKES = {
    "spelt two ways": ([start("D-017", 0), start("d17", 100)], [("twin", 0, 900)]),
    "three ways": ([start("D 1", 0), start("d1", 0), start("Ｄ＿01", 10)], [("twin", 0, 1990)]),
    "a twin failed": ([start("D1", 0), start("D01", 0), failure("D01", 50)], [("twin", 0, 1000)]),
    "twins in turn": ([start("D1", 0), withdrawal("D1", 10), start("d1", 20)], [("twin", 0, 0)]),
    "twins at two levels": ([start("D1", 0, level="hot"), start("d1", 0)], [("twin", 0, 10_000)]),
    "twin rows": ([lifetime("D-1", 300), lifetime("D1", 500)], [("twin", 0, 300)]),
    "a row's twin runs": ([lifetime("D-1", 300), start("D1", 0)], [("twin", 0, 300)]),
    "to a namesake": ([start("A", 0), failure("A", 400, "quad")], [("stray", 1, 600)]),
    "withdrawn elsewhere": ([start("A-1", 0), withdrawal("a1", 400, "quad")], [("stray", 0, 600)]),
    "to a look-alike": ([start("A", 0), failure("B", 400, "Dipole")], [("stray", 1, 0)]),
    "a row and runs": ([lifetime("A", 300), start("A", 0), withdrawal("A", 250)], [("double", 0, 250)]),
    "one table, one doubt": ([*SOON, *(lifetime(unit, 100) for unit in "ABC")], [("double", 0, 300)]),
    "ages overlap": ([lifetime("A", 300), lifetime("A", 500, "failure", entry="200h")], [("double", 0, 100)]),
    "two survivals": ([lifetime("A", 168), lifetime("A", 336)], [("double", 0, 168)]),
    "from another stand": (
        [start("A", 0, stand="north"), reading("A", 100, meter=1), reading("A", 200, meter=2, stand="south")],
        [("elsewhere", 0, 900)],
    ),
    "ended on another": ([start("A", 0, stand="north"), failure("A", 700, stand="south")], [("elsewhere", 0, 700)]),
    "never set": ([start("A", at(1970)), failure("A", 0)], [("outlier", 0, -at(1970))]),
    "reset to 2000": ([*SOON, start("D", at(2000) + 2)], [("outlier", 0, -at(2000) - 2)]),
    "a decade out": ([*SOON, start("D", at(2015, 6))], [("outlier", 0, 24 - at(2015, 6))]),
    "last year": ([*SOON, start("D", at(2024, 1, 3))], [("outlier", 0, 24 - at(2024, 1, 3))]),
    "a lot, last year": ([*SOON, start("D", at(2024)), start("E", at(2024))], [("outlier", 0, -2 * at(2024))]),
}
ON_A_METER = {
    "too high": (counter(0, 20_000, 3000), [("meter", 0, 17_000)]),
    "too low": (counter(1000, 2000, 300, 4000), [("meter", 0, 0)]),
    "the first is too high": (counter(5000, 1000, 2000), [("meter", 0, 0)]),
    "restarts lower": ([*counter(0, 5000), *counter(500, 8000, first=10)], [("meter", 0, 4500)]),
    "restarts at zero": (
        [*counter(0, 50), *counter(50, 90, first=10), *counter(0, 120, first=20)],
        [("meter", 0, 90)],
    ),
}
HONEST = {
    "other numbers": [start(unit, 0) for unit in ("D1", "D10", "D1-0", "D11", "D1-1", "E1", "1D")],
    "other populations": [start("D1", 0), start("d1", 0, "quad"), failure("d1", 5, "quad")],
    "a namesake that had stopped": [start("A", 0), withdrawal("A", 10), failure("A", 400, "quad")],
    "a numbered sibling": [start("A", 0), failure("B", 400, "dipole 2")],
    "repaired": [lifetime("A", 300, "failure"), lifetime("A", 200, "failure"), lifetime("A", 500)],
    "watched twice": [lifetime("A", 300), lifetime("A", 500, "failure", entry="300h")],
    "two levels": [lifetime("A", 300, level="cold"), lifetime("A", 200, level="hot")],
    "unnamed lives": [lifetime(None, 300), lifetime(None, 300)],
    "a lot's rows": [lifetime("lot 1", 300, count=20), lifetime("lot 1", 200, count=3)],
    "monthly summaries": [summary(0, 700, at=hour(0)), summary(0, 700, at=hour(700))],
    "two stands' summaries": [summary(0, 700, stand="north"), summary(0, 700, stand="south")],
    "moved": [start("A", 0, stand="north"), withdrawal("A", 5, stand="north"), start("A", 5, stand="south")],
    "named later": [start("A", 0), failure("A", 5, stand="north")],
    "stressed at its start": [start("A", 0), stress("A", 0, level="hot")],
    "levels of one worth": [start("A", 0), stress("A", 9, level="up"), stress("A", 9, level="down")],
    "a prototype": [*SOON, start("P", at(2023, 9, 4))],
    "an old test, over": [*SOON, start("P", at(2015)), failure("P", at(2016))],
    "begun in 2000": [start("A", at(2000)), withdrawal("A", at(2001, 6))],
    "two lots": [*SOON, *(start(unit, at(2024)) for unit in "DEF")],
    "added for years": [start(f"{year}/{month}", at(year, month)) for year in range(2012, 2025) for month in (1, 5, 9)],
    "a counter set back": [*counter(0, 5000), *counter(0, 3000, first=10)],
    "a counter that runs on": [*counter(100, 5000), *counter(5020, 8000, first=10)],
    "a meter beside the clock": [start("A", 0, meter=50), reading("A", 1, meter=7)],
}
each_route = pytest.mark.parametrize("route", ROUTES, ids=lambda route: route.__name__)


@pytest.fixture
def lab(lite):
    lite.set_population("dipole", acceleration={"hot": 10})
    lite.set_population("coil", clock="cycles")
    return lite


@pytest.mark.slow
@each_route
@pytest.mark.parametrize("name", MISTAKES | ON_A_METER)
def test_a_mistake_is_doubted(lab, route, name):
    events, expected = (MISTAKES | ON_A_METER)[name]
    route(lab, events)
    assert doubts(lab, "coil" if name in ON_A_METER else "dipole", at=hour(1000)) == expected


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES[:2], ids=lambda route: route.__name__)
@pytest.mark.parametrize("name", HONEST)
def test_honest_work_is_not(lab, route, name):
    receipts = route(lab, HONEST[name])
    assert doubts(lab, at=hour(1000)) == doubts(lab, "coil") == receipts[-1].doubts == []


@pytest.mark.slow
@pytest.mark.parametrize("name", MISTAKES | ON_A_METER)
def test_every_route_gives_it_one_id_and_both_databases_find_it(new_db, name):
    events, ids = (MISTAKES | ON_A_METER)[name][0], set()
    for kind, route in ("sqlite", ROUTES[1]), ("postgres", in_a_log):
        with Ledger.open(new_db(kind)) as book:
            book.set_population("coil", clock="cycles")
            route(book, events)
            ids.add(tuple(doubt.id for doubt in book.doubts().doubts if doubt.kind != "held"))
            assert book.verify().problems == []
    assert [len(found) for found in ids] == [1]


@pytest.mark.parametrize(
    "route", [route for route in ROUTES if route is not in_a_log], ids=lambda route: route.__name__
)
@pytest.mark.parametrize("row", [summary(1, 700), summary(1, 700, at=hour(5))])
def test_equal_summaries_count_once_at_worst(lab, route, row):
    route(lab, [row, row.model_copy(update={"note": "the vendor's"})])
    assert doubts(lab) == [("double", 0, 700)]


def test_but_not_those_of_one_file_even_once_it_is_renamed(lab):
    in_a_log(lab, [summary(0, 700)] * 3)
    lab.rename("population", "dipole", "main dipole", reason="clearer")
    assert doubts(lab, "main dipole") == []
    lab.append([summary(0, 700, "main dipole")])
    assert doubts(lab, "main dipole") == [("double", 0, 700)]


def test_a_lot_typed_twice(lab):
    for _ in range(2):
        lab.record("lifetime", population="dipole", duration="100h", outcome="withdrawal", count=20)
    assert doubts(lab) == [("double", 0, 2000)]


@each_route
@pytest.mark.parametrize(("last", "worth"), [("hot", 9 * 400), ("cold", 0)])
def test_a_tie_is_read_in_its_least_favourable_order(lab, route, last, worth):
    tied = [stress("A", 100, level=level, id="2" if level == last else "1") for level in ("hot", "cold")]
    route(lab, [start("A", 0), *tied, stress("A", 500, level="cold")])
    assert doubts(lab, at=hour(1000)) == [("tie", 0, worth)]


@each_route
@pytest.mark.parametrize("started", [True, False])
def test_a_failure_stamped_ahead_counts_at_worst_until_its_time_comes(lab, route, started):
    now = (datetime.now(UTC) - T0) / timedelta(hours=1)
    route(lab, [*[start("A", 0)] * started, failure("A", now + 0.8, continues=True, count=2)])
    assert doubts(lab) == [("ahead", 2, 0)]
    assert "ahead" not in str(doubts(lab, at=hour(now + 0.9)) + doubts(lab, at=hour(now - 0.5)))


def test_a_doubt_is_not_seen_before_its_time_or_before_it_was_known(lab):
    lab.append([start("D1", 0)])
    lab.append([start("d1", 100), heartbeat(1000, population="dipole")])
    assert doubts(lab, at=hour(99)) == doubts(lab, at=hour(1000), known_at=3) == []
    lab.void(4, reason="entered twice")
    assert (doubts(lab), doubts(lab, at=hour(1000), known_at=5)) == ([], [("twin", 0, 900)])
