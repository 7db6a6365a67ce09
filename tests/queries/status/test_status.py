"""Confidence, confirmation and the verdict."""

import re
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger import InputError, Ledger, NotFoundError
from ledger.model.events import Rejected
from tests.support.logbook import failure, heartbeat, hour, reading, start, stress, summary, withdrawal


@pytest.fixture
def dipole(lite):
    lite.set_population("dipole", target_mtbf="5000h")
    return lite


@pytest.mark.parametrize(
    ("prior", "failures", "confidence", "lower", "needed"),
    [
        ("flat", 0, 0.86466472, 4342.9448, 1512.9255),
        ("flat", 1, 0.59399415, 2570.8790, 9448.6008),
        ("flat", 2, 0.32332358, 1878.8798, 16611.602),
        ("jeffreys", 0, 0.95449974, 7392.2302, 0),
    ],
)
def test_reference_values(dipole, prior, failures, confidence, lower, needed):
    dipole.set_population("dipole", prior=prior)
    dipole.append([summary(failures, 10_000)])
    status = dipole.status("dipole")
    assert (status.confidence, status.mtbf.lower, status.exposure_needed) == pytest.approx(
        (confidence, lower, needed), rel=1e-7
    )


def test_the_summaries_of_the_rate(dipole):
    dipole.append([summary(2, 10_000)])
    status = dipole.status("dipole").model_dump()
    assert status["posterior"] == {"family": "gamma", "shape": 3, "exposure": 10_000}
    assert status["rate"] == pytest.approx(
        {"mean": 3e-4, "sd": 1.732e-4, "cv": 0.577, "mode": 2e-4, "mle": 2e-4, "upper": 5.322e-4}, rel=1e-3
    )


@pytest.mark.parametrize(("availability", "mtbf_years"), [("96%", 4560), (0.8, 760)])
def test_an_availability_gives_the_target(lite, availability, mtbf_years):
    lite.set_population("dipole", availability=availability, system_size=9500, mttr="0.02y")
    status = lite.status("dipole")
    assert 1 / status.target_rate == pytest.approx(mtbf_years * 8766)
    assert status.exposure_needed / 8766 == pytest.approx(10_499.788 * mtbf_years / 4560, rel=1e-7)
    assert (status.posterior, status.confidence, status.rate.upper, status.verdict) == (None, None, None, "undecided")


def test_zero_failures_have_a_bound_but_no_observed_mtbf(dipole):
    dipole.append([summary(0, 1000)])
    status = dipole.status("dipole")
    assert (status.rate.mle, status.mtbf.mle, status.classical.mtbf_interval[1]) == (0, None, None)
    assert status.classical.mtbf_lower == pytest.approx(434.29448)


@pytest.mark.parametrize(
    ("prior", "shape", "exposure"),
    [
        ("evidence:2,5000y", 3, 43_830_000),
        ("gamma:2.863,1522.46h", 2.863, 1522.46),
        ("moments:5e-8/h,1e-7/h", 0.25, 5e6),
        ("maxent:2e-4/y", 1, 43_830_000),
        ("mtbf:600h,250h", 2.863055, 1522.506),
    ],
)
def test_priors_that_are_gammas(dipole, prior, shape, exposure):
    dipole.set_population("dipole", prior=prior)
    found = dipole.status("dipole").prior
    assert (found.shape, found.exposure) == pytest.approx((shape, exposure), rel=1e-6)


@pytest.mark.slow
@settings(max_examples=30)
@given(lives=st.lists(st.integers(1, 1000), min_size=2, max_size=12), data=st.data())
def test_stopping_at_a_set_time_or_at_a_set_failure_makes_no_difference(new_db, lives, data):
    end = data.draw(st.integers(min(lives), 1000))
    failures, exposure = sum(life <= end for life in lives), sum(min(life, end) for life in lives)
    with Ledger.open(new_db("sqlite")) as book:
        for unit, life in enumerate(lives):  # side by side, until a set hour
            book.append([start(str(unit), 0), (failure if life <= end else withdrawal)(str(unit), min(life, end))])
        cuts = sorted(data.draw(st.integers(0, exposure - 1)) for _ in range(failures - 1))
        for unit, (begins, fails) in enumerate(pairwise([0, *cuts, exposure])):  # in turn, until a set failure
            book.append([start(str(unit), begins, "quad"), failure(str(unit), fails, "quad")])
        for name in "dipole", "quad":
            book.set_population(name, target_mtbf="300h")
        by_time, by_count = (status.model_dump(exclude={"name"}) for status in book.status().populations)
    assert by_time == by_count and (by_time["failures"], by_time["exposure"]) == (failures, exposure)


def test_silence_is_not_survival(dipole):
    dipole.append([start("A", 0, stand="north"), start("B", 0, stand="south"), reading("B", 1000, meter=1)])

    def seen(*events):
        dipole.append(events)
        status = dipole.status("dipole", at=hour(6000))
        assert status.exposure == 12_000
        return status.confirmed_exposure, status.verdict, status.unconfirmed_stands

    assert seen() == (1000, "unconfirmed", ["north", "south"])
    assert seen(heartbeat(9000, stand="north"), heartbeat(9000, stand="south", population="quad")) == (
        7000,
        "unconfirmed",
        ["south"],
    )
    assert seen(heartbeat(5600, population="dipole")) == (11_600, "met", ["south"])
    assert seen(withdrawal("B", 8000)) == (12_000, "met", [])


def test_a_held_event_blocks_met_from_its_own_time_on(dipole):
    dipole.append([summary(0, 20_000), failure("A", 50)])
    assert [dipole.status("dipole", at=hour(at)).verdict for at in (49, 50)] == ["met", "unconfirmed"]


@pytest.mark.parametrize(("named", "verdict"), [("dipole", "unconfirmed"), (None, "unconfirmed"), ("quad", "met")])
def test_a_rejected_event_blocks_met_until_it_is_voided(dipole, named, verdict):
    dipole.append([summary(0, 20_000), Rejected(text="???", cause="broken", population=named)])
    assert dipole.status("dipole").verdict == verdict
    dipole.void(rejected=True, reason="it was noise")
    assert dipole.status("dipole").verdict == "met"


@pytest.mark.parametrize(
    ("failures", "hours", "verdict"),
    [(0, 10, "undecided"), (1, 1000, "undecided"), (1, 500, "missed"), (3, 0, "undecided")],
)
def test_missed_needs_the_failures_to_show_it(dipole, failures, hours, verdict):
    dipole.append([summary(failures, hours)])
    assert dipole.status("dipole").verdict == verdict


def test_a_verdict_that_rests_on_the_prior_has_a_caveat(lite):
    lite.set_population("dipole", target_mtbf="1e6h", prior="gamma:0.001,0.001h")
    lite.append([summary(0, 1000)])
    status = lite.status("dipole")
    assert (status.confidence, status.confidence_without_prior) == pytest.approx((0.99368765, 0.00099950017))
    assert "Only the prior" in status.caveats[0].text


@pytest.mark.parametrize(
    ("prior", "failures", "needed", "warning"),
    [
        ("uniform:1e-6/h,1e-4/h", 0, 0, "whatever the test shows"),
        ("uniform:3e-4/h,1e-3/h", 5, None, "no test can meet it"),
        ("uniform:1e-5/h,3e-4/h", 30, 180_000, "rate above all that the prior allows"),
    ],
)
def test_a_bounded_prior_says_what_it_rules_out(dipole, prior, failures, needed, warning):
    dipole.set_population("dipole", prior=prior)
    dipole.append([summary(failures, 10_000)])
    status = dipole.status("dipole")
    assert status.exposure_needed == (needed and pytest.approx(needed, rel=0.02))
    assert warning in " ".join(status.warnings)


def test_a_level_with_no_factor_counts_at_one_with_a_warning(dipole):
    dipole.set_population("dipole", acceleration=52)
    dipole.append([start("A", 0), stress("A", 10, level="hot")])
    status = dipole.status("dipole", at=hour(15))
    assert (status.exposure, status.raw_exposure) == (525, 15)
    assert "--acceleration hot=FACTOR" in status.warnings[0]


def test_a_failure_under_a_mistyped_population_is_pointed_out(dipole):
    dipole.append([start("D-1", 0), failure("D-1", 10, population="dipol")])
    assert 'held failure in "dipol"' in dipole.status("dipole").doubts[0].text
    dipole.correct(3, population="dipole", reason="typo")
    assert [(status.name, status.failures, status.doubts) for status in dipole.status().populations] == [
        ("dipole", 1, [])
    ]
    with pytest.raises(NotFoundError, match='Did you mean "dipole"'):
        dipole.status("dipol")


def test_a_metered_population_warns_of_missing_readings(book):
    book.set_population("dipole", clock="cycles", target_rate="1e-3/cycle")
    book.append(
        [start("A", 0, meter=10), failure("A", 5, meter="510cycles"), start("B", 0, meter=0), withdrawal("B", 9)]
    )
    status = book.status("dipole")
    assert (status.exposure_unit, status.exposure, status.confirmed_exposure) == ("cycles", 500, 500)
    assert "1 unit had a run with no last reading (B)" in status.warnings[0]
    assert book.status("dipole", at=hour(8)).warnings == book.status("dipole", known_at=4).warnings == []


def test_nothing_may_be_in_another_unit_than_the_clock(book):
    book.set_population("car", clock="km")
    book.append([summary(1, 10)])
    for refused in [
        lambda: book.set_population("car", target_mtbf="100h"),
        lambda: book.set_population("car", prior="evidence:1,100mi"),
        lambda: book.append([summary(1, 10, population="car")]),
        lambda: book.append([start("A", 0, population="car", meter="5mi")]),
        lambda: book.set_population("dipole", clock="km"),
    ]:
        with pytest.raises(InputError, match="clock"):
            refused()
    book.record("summary", population="car", failures=0, exposure="6700km")
    with pytest.raises(InputError, match="clock"):
        book.void(1, reason="this would put the clock back to time")


def test_stray_events_come_in_order_and_survive_the_voiding_of_their_unit(book):
    book.append([event for unit in "CAB" for event in (start(unit, 0), failure(unit, 10, population="quad"))])
    then = book.status("dipole", at=hour(20))
    assert re.findall(r'"(\w)"', then.doubts[0].text) == ["A", "B", "C"]
    book.void(3, reason="it was never started")
    assert book.status("dipole", at=hour(20), known_at=6) == then
