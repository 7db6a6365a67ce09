"""Doubts that cover a whole kind of mistake, each beside the honest work that resembles it."""

from pathlib import Path

import pytest

from ledger import InputError
from ledger.model.events import parse_event
from tests.support.logbook import doubts, failure, heartbeat, hour, lifetime, start, summary, withdrawal


@pytest.mark.parametrize("every", [0.1, 7, 24, 168])
@pytest.mark.parametrize("end", ["withdrawal", "failure", "heartbeat"])
def test_a_long_silence_whatever_ended_it(book, every, end):
    beats = [heartbeat(1000 - n * every, stand="A") for n in range(5)]
    last = {"withdrawal": withdrawal("U", 3000), "failure": failure("U", 3000), "heartbeat": heartbeat(3000, stand="A")}
    book.append([start("U", 0, stand="A"), *beats, last[end]])
    assert doubts(book, at=hour(3000)) == [("silent", 0, 2000)]
    assert (doubts(book, at=hour(3000), known_at=6), book.verify().problems) == ([], [])


@pytest.mark.parametrize("why", ["a person", "no habit", "nothing ran", "short", "samples"])
def test_a_silence_that_is_no_doubt(lite, why):
    lite.append([heartbeat(at, stand="A") for at in ([990, 1000] if why == "no habit" else [980, 990, 1000])])
    sampled = {"kind": "state", "population": "dipole", "unit": "U", "stand": "A", "state": "running", "max_gap": "1y"}
    events = {
        "a person": [start("U", 0, stand="A")],
        "no habit": [start("U", 0, stand="A"), withdrawal("U", 3000)],
        "nothing ran": [start("U", 0, stand="A"), withdrawal("U", 1001), heartbeat(3000, stand="A")],
        "short": [start("U", 0, stand="A"), heartbeat(1049, stand="A")],
        "samples": [parse_event(sampled | {"at": hour(at)}) for at in (0, 3000)],
    }
    lite.append(events[why])
    if why == "a person":
        lite.record("heartbeat", stand="A", at=hour(3000))
    assert doubts(lite, at=hour(3000)) == []


@pytest.mark.parametrize(
    ("others", "at", "found"), [("XY", 40, [("twin", 0, 60)]), ("XY", 100, []), ("BY", 40, []), ("", 40, [])]
)
def test_one_name_runs_in_two_populations_at_once(book, others, at, found):
    """Unless the unit had moved, or most of the smaller population's names are shared."""
    book.append([event for unit in "ABC" for event in (start(unit, 0), withdrawal(unit, 100))])
    seq = book.append([start("A", at, "quad"), *(start(unit, 200, "quad") for unit in others)]).seq
    assert doubts(book, at=hour(300)) == found
    book.void(7, reason="the wrong population")
    assert (doubts(book), doubts(book, at=hour(300), known_at=seq), book.verify().problems) == ([], found, [])


@pytest.mark.parametrize(
    ("names", "alike"),
    [
        (["Q1+", "Q1-", "Q1"], False),
        (["C7'", "C7", "C7\u2033"], False),
        (["Q1-", "q1\u2212"], True),
        (["'007", "7"], True),
        (["Q - 1", "Q1"], True),
    ],
)
def test_signs_and_primes_tell_units_apart(lite, names, alike):
    lite.append([start(name, 0) for name in names])
    assert [kind for kind, _, _ in doubts(lite)] == ["twin"] * alike


@pytest.mark.parametrize(
    ("notes", "twice"), [(["Jan", "Feb", "Mar"], 0), (["Jan", "Feb", "Feb"], 1), (["Jan", "Feb", None], 1)]
)
@pytest.mark.parametrize("row", [summary(0, 720), lifetime(None, 72, count=10)])
def test_equal_rows_with_different_notes_are_separate(lite, row, notes, twice):
    for note in notes:
        lite.append([row.model_copy(update={"note": note})])
    assert doubts(lite) == [("double", 0, 720)] * twice


@pytest.mark.parametrize(
    ("again", "source", "worst"),
    [({}, "logbook", 1), ({}, "rig", None), ({"level": "hot"}, "logbook", None), ({"stand": "B"}, "logbook", None)],
)
def test_a_start_that_two_sources_logged_is_worth_only_its_minutes(lite, again, source, worst):
    lite.append([event for unit in "UV" for event in (start(unit, 0, stand="A"), withdrawal(unit, 50))], source="rig")
    lite.append([start(unit, 0.5, **{"stand": "A"} | again) for unit in "UV"], source=source)
    lite.append([withdrawal("U", 50.1)], source="logbook")
    unbounded = [one for one in lite.doubts().doubts if one.exposure is None]
    assert (lite.status("dipole").held, len(unbounded)) == (3, 0 if worst else 2)
    assert [one.exposure for one in lite.doubts().doubts if one not in unbounded] == [worst or 0]


def test_the_old_units_of_a_fleet_are_one_doubt(lite):
    lite.append([start(f"P{n}", -70_000 + 800 * n) for n in range(10)] + [start(f"N{n}", 0) for n in range(40)])
    assert [kind for kind, _, _ in doubts(lite)] == ["outlier"]


def test_a_probability_typed_as_under_one_percent_is_refused_but_one_that_was_stored_is_read(lite):
    lite.append([summary(0, 1), parse_event({"kind": "population", "population": "dipole", "confidence": "0.9%"})])
    assert lite.status("dipole").required_confidence == 0.009
    for setting in (
        lambda: lite.set_population("dipole", confidence="0.9%"),
        lambda: lite.set_system("ring", availability="0.96%", parts=[("dipole", 1, "1h")]),
    ):
        with pytest.raises(InputError, match=r"under 1%. Write a probability as 0.9\d? or as 9\d%"):
            setting()


def test_two_sources_that_disagree_on_the_meter_are_more_than_minutes_apart(lite):
    lite.set_population("dipole", clock="cycles")
    lite.append([start(unit, 0, meter=0) for unit in "UV"], source="rig")
    lite.append([start("U", 0.1, meter=25_000), start("V", 0.1, meter=0)], source="logbook")
    assert [(one.seqs, one.exposure) for one in lite.doubts().doubts] == [([5], 0), ([4], None)]


def test_the_advice_for_a_silence_ends_it_and_keeps_a_failure_s_time(lite, run):
    lite.append([start(unit, 0, stand="A") for unit in "UVW"] + [failure("U", 500), withdrawal("V", 600)])
    lite.append([heartbeat(at, stand="A") for at in (10, 20, 30, 1000)])
    found = lite.doubts(at=hour(1000)).doubts
    for one in sorted(found, key=lambda one: "pause" in one.remedy):
        for step in one.remedies[0].actions:
            run(str(step).removeprefix("ledger "))
    status = lite.status("dipole", at=hour(1000))
    assert (len(found), status.doubts, status.failures, status.exposure) == (3, [], 1, 90)
    assert lite.unit("U")[0].runs[0].end == hour(500)


@pytest.mark.parametrize(
    "steps",
    [
        [{"target_mtbf": "2000h"}, {"target_mtbf": "1500h"}],
        [{"confidence": 0.55}, {"confidence": 0.5}],
        [{"acceleration": 3}, {"acceleration": 4}],
        [{"exclude_modes": ["tap"]}, {"confidence": 0.85}],
    ],
)
def test_the_advice_for_a_setting_that_was_eased_twice_sets_it_back(lite, run, steps):
    lite.set_population("dipole", target_mtbf="5000h", confidence=0.85)
    lite.append([lifetime(None, 10_000, "failure", mode="tap")])
    for settings in steps:
        lite.set_population("dipole", **settings)
    (caveat,) = lite.doubts().caveats
    run(str(caveat.remedies[0].actions[0]).removeprefix("ledger "))
    assert (lite.status("dipole").confidence, lite.status("dipole").verdict) == (
        pytest.approx(0.594, abs=1e-3),
        "undecided",
    )


NAMED, UNNAMED, RUNS = "unit,hours,status,mode\n", "hours,status\n", "unit,start,end,outcome,mode\n"
WEEKS = {  # two versions of a table, the failures that left n, and those of them that were voided
    "a summary grows": ("failures,hours\n1,3000\n", "failures,hours\n1,4000\n", 0, 0),
    "a summary loses one": ("failures,hours\n2,3000\n", "failures,hours\n1,4000\n", 1, 1),
    "an unnamed life is mended": (UNNAMED + "450,failed\n3600,ok\n", UNNAMED + "460,failed\n3600,ok\n", 0, 0),
    "an unnamed life never failed": (UNNAMED + "450,failed\n2600,ok\n", UNNAMED + "450,ok\n2600,ok\n", 1, 1),
    "rows get names": (UNNAMED + "450,failed\n3600,ok\n", NAMED + "A,450,failed,\nB,3600,ok,\n", 0, 0),
    "a name is mended": (NAMED + "A1,4000,failed,short\n", NAMED + "A7,4000,failed,short\n", 0, 0),
    "a mode that counts too": (NAMED + "A,4000,failed,short\n", NAMED + "A,4000,failed,leak\n", 0, 0),
    "an excluded mode": (NAMED + "A,3000,failed,short\n", NAMED + "A,3000,failed,training\n", 1, 0),
    "a run's excluded mode": (
        RUNS + "A,2025-01-01,2025-05-01,failed,short\n",
        RUNS + "A,2025-01-01,2025-05-01,failed,training\n",
        1,
        0,
    ),
}


@pytest.mark.parametrize("case", WEEKS)
def test_a_replace_is_a_decision_only_if_a_failure_left_n(lite, case):
    """At 90%, a target of 1,000 h needs 2,303 h with no failure, 3,890 h with one, and 5,322 h with two."""
    first, second, left_n, voided = WEEKS[case]
    lite.set_population("dipole", target_mtbf="1000h", exclude_modes=["training"])
    for text in first, second:
        Path("vendor.csv").write_text(text)
        lite.ingest("vendor.csv", population="dipole", replace=text is second)
    status = lite.status("dipole")
    assert status.confidence > 0.9
    assert ["took away 1 failure" in one.text for one in (*status.doubts, *status.caveats)] == [True] * left_n
    assert sum(one.failures for one in lite.evidence("dipole").not_counted if one.why == "voided") == voided
