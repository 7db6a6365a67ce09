"""`evidence` shows what a verdict rests on, so that whoever knows what really ran sees a mistake at once."""

import random
from contextlib import suppress
from math import log

import pytest
from pytest import approx
from scipy.stats import gamma

from ledger import InputError, NotFoundError
from ledger.model.events import parse_event
from tests.support.logbook import NASTY, failure, heartbeat, hour, lifetime, start, stress, summary, withdrawal, write
from tests.support.routes import json_lines


def rows(sheet, by, *fields):
    return [tuple(getattr(row, field) for field in fields) for row in sheet.rows if row.by == by]


def line_with(output, *words):
    (found,) = (line for line in output.stdout.splitlines() if all(word in line for word in words))
    return " ".join(found.split())


def some_event(pick):
    at = 100 * pick(range(1, 9))
    unit, stand, level = {"unit": pick("ABCD")}, {"stand": pick(["east", "west", None])}, {"level": pick(["hot", None])}
    fields = {
        "start": unit | stand | level,
        "failure": unit | {"continues": pick([True, False]), "mode": pick(["rig", None])},
        "withdrawal": unit,
        "stress": unit | {"level": pick(["hot", "cold"])},
        "state": unit | stand | {"state": pick(["running", "running", "failed", "stopped"]), "max_gap": "150h"},
        "heartbeat": stand,
        "lifetime": level | {"unit": pick(["E", None]), "duration": "70h", "outcome": "failure", "count": pick([1, 3])},
        "summary": level | stand | {"failures": 2, "exposure": "500h"},
    }
    kind = pick([*fields, "start", "start", "failure"])
    found = {"last_good": hour(at - 150)} if kind == "failure" and pick(range(4)) == 0 else {}
    return parse_event({"kind": kind, "at": hour(at), "population": "dipole"} | fields[kind] | found)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_rows_by_level_source_stand_and_unit_add_up(book, seed):
    pick, seen = random.Random(seed).choice, {}
    book.set_population("dipole", acceleration={"hot": 10}, exclude_modes=["rig"], target_mtbf="500h")
    for step in range(8):
        book.append([some_event(pick) for _ in range(6)], source=f"source {step % 3}")
        with suppress(InputError, NotFoundError):
            seq = pick(range(2, book.status().seq + 1))
            pick(
                [
                    lambda: book.void(seq, reason="a slip"),  # noqa: B023
                    lambda: book.correct(seq, at=hour(100 * pick(range(9))), reason="a slip"),  # noqa: B023
                    lambda: book.rename("unit", pick("ABCD"), pick("ABCDF"), reason="a slip"),
                ]
            )()
        sheet = book.evidence("dipole", at=(at := hour(pick([450, 1000]))))
        status, seen[sheet.seq] = book.status("dipole", at=at), sheet
        for by in "level", "source", "stand", "unit":
            table = rows(sheet, by, "failures", "exposure", "raw_exposure", "running")
            whole = status.failures, status.exposure, status.raw_exposure, status.running
            assert tuple(sum(row[column] for row in table) for column in range(4)) == whole
            assert all(figure >= 0 for row in table for figure in row)
        assert not {name for (name,) in rows(sheet, "source", "name")} - {"source 0", "source 1", "source 2"}
        dated = {one.unit: one.exposure for one in book.units(at=at).units if one.unit != "E"}
        assert all(
            dated[name] == exposure for name, exposure in rows(sheet, "unit", "name", "exposure") if name in dated
        )
    for seq, sheet in seen.items():
        assert book.evidence("dipole", at=sheet.at, known_at=seq).rows == sheet.rows


def test_a_run_belongs_to_the_source_of_its_start(book):
    book.append([start("A", 0), start("A", 30, level="hot"), start("B", 0)], source="first")
    book.append([failure("A", 10), withdrawal("B", 20), stress("A", 35, level="cold")], source="second")
    book.append([start("B", 20), failure("B", 21)], source="third")
    book.correct(1, at=hour(2), reason="it was later")
    sheet = book.evidence("dipole", at=hour(40))
    assert rows(sheet, "source", "name", "units", "failures", "exposure") == [("first", 2, 1, 38), ("third", 1, 1, 1)]


def test_the_margin_is_what_could_go_or_come_with_the_target_still_met(lite):
    lite.set_population("dipole", target_mtbf="1000h")
    lite.append([summary(2, 20_000)])
    margin = lite.evidence("dipole").margin
    assert margin.exposure == approx(20_000 - 1000 * gamma(3).ppf(0.9), abs=0.01)
    assert gamma(3 + margin.failures).cdf(20) >= 0.9 > gamma(4 + margin.failures).cdf(20)


def test_the_margin_and_the_decisive_rows_leave_out_what_nobody_has_confirmed(lite):
    lite.set_population("dipole", target_mtbf="1000h")
    lite.append([start("A", 0, stand="east"), heartbeat(2500, stand="east"), start("B", 0, stand="west")])
    lite.append([heartbeat(100, stand="west")])
    sheet = lite.evidence("dipole", at=hour(5000))
    assert sheet.margin.exposure == approx(2600 - 1000 * log(10), abs=0.01)
    assert rows(sheet, "unit", "name", "decisive") == [("B", False), ("A", True)]
    assert rows(sheet, "source", "decisive") == [(False,)]  # it is the whole of its table
    assert rows(sheet, "silence", "name", "since", "until", "decisive") == [
        ("west", hour(100), hour(5000), False),
        ("east", hour(2500), hour(5000), False),
        ("east", hour(0), hour(2500), True),
    ]


def test_a_unit_that_is_sampled_is_never_silent(lite):
    states = [{"kind": "state", "at": hour(at), "state": "running", "max_gap": "2d"} for at in range(0, 480, 24)]
    lite.append([parse_event(state | {"population": "dipole", "unit": "A"}) for state in states])
    assert rows(lite.evidence("dipole"), "silence", "name") == []


def test_failures_that_are_not_in_n_the_prior_and_late_decisions_are_listed(lite):
    lite.set_population("dipole", prior="evidence:2,5000h")
    lite.append([start("A", 0), *(failure("A", at, continues=True, mode=mode) for at, mode in enumerate("abcd", 1))])
    lite.append([failure("ghost", 5)])
    lite.set_population("dipole", exclude_modes=["a"])
    lite.void(4, reason="a false trip")
    lite.correct(5, at=hour(9), reason="only its time was wrong")
    sheet = lite.evidence("dipole")
    assert [(one.why, one.mode, one.failures) for one in sheet.not_counted] == [
        ("excluded", "a", 1),
        ("voided", "b", 1),
        ("held", None, 1),
    ]
    assert (sheet.failures, sheet.prior.failures, sheet.prior.exposure) == (2, 2, 5000)
    assert [one.action for one in sheet.decisions] == ["set", "void", "correct"]


def test_a_long_table_ends_in_one_row_for_all_the_others(lite):
    lite.append([lifetime(f"U{n}", n, stand=f"S{n}") for n in range(1, 21)])
    sheet = lite.evidence("dipole")
    assert rows(sheet, "stand", "others", "units", "exposure")[-2:] == [(0, 1, 14), (13, 13, 91)]
    assert (rows(sheet, "unit", "others", "exposure")[-1], sheet.usual_exposure) == ((15, 120), 10.5)


def test_it_answers_with_no_target_or_no_events_and_suggests_a_name(lite, run):
    lite.set_population("dipole", target_mtbf="1y")
    lite.append([summary(1, 50, NASTY)])
    assert "dipole is undecided, and has no evidence yet." in run("evidence dipole").stdout
    assert (lite.evidence(NASTY).verdict, lite.evidence(NASTY).margin) == ("no-target", None)
    assert 'Did you mean "dipole"' in run("evidence dipoel", status=1).stderr


def test_field_hours_that_took_the_oven_s_factor(lite, run):
    lite.set_population("q", target_mtbf="100y", acceleration={"": 20, "service": 1})
    lite.append([lifetime(None, 8766, "withdrawal", "q", count=195)])
    lite.append([lifetime(None, 8600, "failure", "q", count=5, level="service")])
    shown = run("evidence q")
    assert "q is met, on 5 failures in 3,900 unit-years." in shown.stdout
    assert line_with(shown, "(none)", "195") == "(none) 195 195 y 20 3,900 y 99.9% 0 decisive"


def test_a_life_with_a_digit_too_many(lite, run):
    lite.set_population("dipole", target_mtbf="10000h")
    lite.append([lifetime(f"U{n}", 2000 + n) for n in range(8)] + [lifetime("U8", 20080)])
    shown = run("evidence dipole")
    assert line_with(shown, "U8") == "U8 1 20,100 h 55.6% 0 decisive"
    assert "The median unit counts as 2,000 h." in shown.stdout


def test_running_totals_entered_as_monthly_summaries(lite, run):
    lite.set_population("dipole", target_mtbf="4000h")
    lite.append([summary(0, 1000 * month) for month in range(1, 5)])
    sizes = [line.split()[3] for line in run("evidence dipole").stdout.splitlines() if "(summary" in line]
    assert sizes == ["4,000", "3,000", "2,000", "1,000"]


def test_one_log_ingested_under_two_unit_names(lite, run):
    lite.set_population("dipole", target_mtbf="1000h")
    for name in "north", "serial-7":
        lite.ingest(write(f"{name}.jsonl", json_lines([start(name, 0), withdrawal(name, 1234)])))
    shown = run("evidence dipole")
    assert [line_with(shown, f"{name}.jsonl").split(maxsplit=1)[1] for name in ("north", "serial-7")] == [
        "1 1,230 h 50.0% 0 decisive"
    ] * 2


def test_a_unit_whose_withdrawal_was_never_entered(lite, run):
    lite.set_population("dipole", target_mtbf="3000h")
    lite.append([start(unit, 0, stand="S") for unit in "ABC"] + [withdrawal(unit, 500) for unit in "AB"])
    lite.append([heartbeat(8000, stand="S")])
    shown = run(f"evidence dipole --at {hour(8000).isoformat()}")
    assert line_with(shown, "still running") == "C 1 8,000 h 88.9% 0 decisive, still running"


def test_a_part_counted_800_for_8000(lite, run):
    lite.append([summary(2, 8766 * 3000), summary(0, 5, "spare")])
    run("system set collider --availability 96% --part dipole 800 1w")
    shown = run("evidence collider")
    assert line_with(shown, "168 h") == "dipole 800 168 h 2 3,000 unit-years 100.0%"
    assert "collider is met" in shown.stdout and "In no system, and so not counted here: spare." in shown.stdout
    assert [part.name for part in lite.evidence("collider").parts] == ["dipole"]
