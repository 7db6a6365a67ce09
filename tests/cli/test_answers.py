"""Status on one screen, and advice that is true."""

import os
import pty
import subprocess

import pytest

from ledger.model.events import parse_event
from ledger.model.wording import percent
from ledger.queries.status import assessment
from tests.support.logbook import failure, hour, lifetime, start, summary, write
from tests.support.servers import LEDGER


def on_a_terminal(*words, **variables):
    ours, theirs = pty.openpty()
    environment = {name: value for name, value in os.environ.items() if name != "NO_COLOR"} | variables
    subprocess.run([*LEDGER, *words], stdout=theirs, env=environment, check=True)
    os.close(theirs)
    with open(ours, "rb", buffering=0) as screen:
        return screen.read(100_000).decode()


@pytest.mark.slow
def test_the_demo_and_its_status_fit_a_screen(run):
    for command, most in ("demo", 24), ("status --db demo.db", 12), ("status dipole --db demo.db", 10):
        lines = run(command).output.splitlines()
        assert len(lines) <= most and max(map(len, lines)) <= 120, command
    for command in "status quadrupole", "plan dipole":
        assert max(map(len, run(f"{command} --db demo.db").output.splitlines())) <= 120, command
    first, *rest = run("status collider --db demo.db").output.splitlines()
    assert " confident that the availability is at least 96%, or " in first  # scripts read these words
    assert max(map(len, rest)) <= 120
    wide, narrow = (on_a_terminal("status", "--db", "demo.db", COLUMNS=n, NO_COLOR="1") for n in ("200", "80"))
    table = [text.replace("\x1b[1m", "").replace("\x1b[0m", "").split("\r\n\r\n")[0] for text in (wide, narrow)]
    assert max(map(len, table[1].splitlines())) <= 80
    assert sorted("".join(table[0].split())) == sorted("".join(table[1].split()))


def test_populations_that_need_attention_come_first(lite, run):
    for name, failures, hours in ("a met", 0, 9000), ("b young", 0, 10), ("c missed", 30, 900), ("d held", 0, 9000):
        lite.set_population(name, target_mtbf="1000h")
        lite.append([summary(failures, hours, name)])
    lite.append([failure("ghost", 1, "d held")])
    lines = run("status").stdout.splitlines()
    assert [line.split()[0] for line in lines[1:5]] == ["d", "c", "b", "a"]
    assert lines[6] == "d held: 1 doubt to look at. See: ledger doubts 'd held'"


@pytest.mark.slow
@pytest.mark.parametrize(("variables", "coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_a_verdict_has_a_colour_on_a_terminal(lite, variables, coloured):
    lite.set_population("dipole", target_mtbf="1000h")
    lite.append([summary(0, 9000), summary(0, 1, "quad")])
    for words in ["status"], ["status", "dipole"]:
        assert ("\x1b[32m" in on_a_terminal(*words, **variables)) == coloured


@pytest.mark.parametrize(
    ("target", "shown"),
    [
        ({"target_mtbf": "2y"}, "114 unit-years"),
        ({"target_mtbf": "900000h"}, "1,000,000 unit-hours"),
        ({"target_rate": "1e-6/h"}, "1,000,000 unit-hours"),
        ({"target_rate": "0.5/y"}, "114 unit-years"),
        ({}, "114 unit-years"),
    ],
)
def test_exposure_is_in_the_unit_of_the_target(lite, run, target, shown):
    lite.set_population("dipole", **target)
    lite.append([summary(1, 1_000_001)])
    assert f"1 failure in {shown}" in run("status dipole").stdout
    assert "1,000,001 h" in run("status dipole --verbose").stdout


def test_a_met_names_the_level_that_it_rests_on(lite, run):
    lite.set_population("dipole", target_mtbf="100y", acceleration={"": 20, "service": 1})
    lite.append([lifetime(None, 8766, count=195), lifetime(None, 8600, "failure", count=5, level="service")])
    assert "what names no level, which is 99.9% of the exposure" in run("status dipole").stdout


def test_a_met_names_a_source_too_unless_the_population_is_large(lite, run, monkeypatch):
    lite.set_population("dipole", target_mtbf="1000h")
    lite.append([lifetime("A", 8900, stand="north")], source="vendor.csv")
    lite.append([lifetime("B", 1000, stand="south")], source="vendor.csv")
    lite.append([lifetime("C", 100, stand="south")], source="ours.csv")
    assert "the source vendor.csv, which is 99.0% of the exposure" in run("status dipole").stdout
    monkeypatch.setattr(assessment, "_MOST_EVENTS_FOR_SOURCES", 2)
    assert "the stand north, which is 89.0% of the exposure" in run("status dipole").stdout


def test_a_retired_population_leaves_the_overviews_but_answers_by_name(lite, run):
    for name, hours in ("dipole", 9000), ("quad", 9000), ("prototype", 1):
        lite.set_population(name, target_mtbf="1000h")
        lite.append([summary(0, hours, name)])
    run("status --require", status=3)
    assert "Warning" not in run("population set prototype --retired").output
    overview = run("status --require")
    assert "prototype" not in overview.stdout and 'skipped what is retired: "prototype"' in overview.stderr
    assert "prototype" in run("status --json").stdout and "Undecided" in run("status prototype").stdout
    run("status prototype --require", status=3)
    assert [one.name for one in lite.report().populations] == ["dipole", "quad"]
    assert ["is retired" in " ".join(lite.append([start(u, 0, "prototype")]).warnings) for u in "AB"] == [True, True]
    lite.set_population("prototype", retired=False)
    assert lite.append([start("C", 0, "prototype")]).warnings == []


@pytest.mark.parametrize(("failures", "helps"), [(9, True), (11, False)])
def test_a_narrower_range_is_advised_only_if_its_middle_would_do(lite, run, failures, helps):
    lite.set_population("dipole", target_mtbf="1000h", acceleration="5..20")
    lite.append([summary(failures, 1000)])
    shown = run("status dipole").stdout
    assert ("narrower" in shown, "rate itself is too high" in shown) == (helps, not helps)


def test_no_heartbeat_is_advised_for_a_sampled_run(lite, run):
    lite.set_population("dipole", target_mtbf="100h")
    state = {"kind": "state", "population": "dipole", "unit": "A", "state": "running", "max_gap": "1h", "at": hour(0)}
    lite.append([parse_event(state)])
    shown = run("status dipole").stdout
    assert "Unconfirmed" in shown and "last sample" in shown and "heartbeat" not in shown


@pytest.mark.parametrize("running", [["dipole"], ["dipole", "quad"]])
def test_where_a_test_teaches_most_is_said_only_if_there_is_a_choice(lite, run, running):
    lite.append([summary(1, 1000, name) for name in ("dipole", "quad")] + [start(name, 0, name) for name in running])
    lite.set_system("ring", availability=0.99, parts=[("dipole", 5, "1h"), ("quad", 5, "1h")])
    assert ("teaches most" in run(f"status ring --at {hour(1).isoformat()}").stdout) == (len(running) == 2)


@pytest.mark.parametrize(
    ("name", "is_a_slip"),
    [("main dipol", True), ("Main Dipole", True), ("main dipole B", False), ("main-dipole-revB", False)],
)
def test_a_revision_is_not_taken_for_a_slip(lite, name, is_a_slip):
    lite.append([summary(0, 1, "main dipole")])
    assert ("Did you mean" in " ".join(lite.append([summary(0, 2, name)]).warnings)) == is_a_slip


def test_a_dry_run_says_that_open_runs_count_up_to_now(run):
    write("a.csv", "at,kind,unit\n2025-01-01,start,A\n")
    assert "1 unit running, so the change in exposure counts up to now" in run("ingest a.csv -p p --dry-run").output


def test_an_exact_tenth_is_ten_percent_but_nothing_seems_to_reach_the_required_level():
    assert (percent(1 - 0.9), percent(0.8999999999999999)) == ("10.0%", "89.9%")


def test_a_listed_fault_ends_a_run_as_a_failure(lite, run):
    write("faults.csv", "unit,at,downtime\nA,2025-01-05,2h\n")
    run("ingest faults.csv -p dipole --shape faults --watched 2025-01-01 2025-01-10")
    assert [one.outcome for one in lite.unit("A")[0].runs] == ["failure", "withdrawal"]


@pytest.mark.parametrize(
    ("failures", "target", "verdict", "is_same"),
    [
        (0, "100h", "met", True),
        (0, "700h", "unconfirmed", False),
        (0, "90000h", "undecided", True),
        (4, "1000h", "undecided", False),  # it would be missed
        (40, "1000h", "missed", True),
        (0, None, "no-target", False),
    ],
)
def test_a_doubt_says_when_the_verdict_would_stay_the_same(lite, run, failures, target, verdict, is_same):
    lite.set_population("dipole", target_mtbf=target)
    lite.append([summary(0, 1000), summary(0, 1000), summary(failures, 1)])
    assert lite.status("dipole").verdict == verdict
    for command in "status dipole", "doubts":
        shown = run(command).stdout
        assert "do not count." in shown and ("The verdict would stay the same." in shown) == is_same


def test_but_not_if_it_holds_up_a_system(lite):
    lite.set_population("dipole", target_mtbf="100h")
    lite.append([summary(0, 1000), summary(0, 1000)])
    lite.set_system("ring", availability=0.5, parts=[("dipole", 700, "1h")])
    assert (lite.status("ring").verdict, lite.status("dipole").doubts[0].keeps_verdict) == ("unconfirmed", False)


@pytest.mark.parametrize(("typed", "shown"), [("20y", "20 y"), ("1234y", "1,234 y"), ("5000h", "5,000 h")])
def test_a_target_is_shown_in_the_unit_in_which_it_was_typed(lite, run, typed, shown):
    assert f"MTBF {shown}" in run(f"population set dipole --target-mtbf {typed}").stdout
    lite.append([summary(0, 10)])
    for flags in "", "--verbose":
        assert f"confident that the MTBF is at least {shown} (90% required)" in run(f"status dipole {flags}").stdout
    assert f"MTBF {shown}" in run("population list").stdout


def test_a_system_is_shown_once_it_is_set_however_its_accents_were_typed(run, lite):
    lite.append([start("A", 0)])
    assert "dipole" in run("system set --availability 96% --part dipole 8 1w", "acce\u0301le\u0301rateur").stdout


def test_verbose_adds_to_the_short_answer_and_keeps_to_its_unit(lite, run):
    lite.set_population("dipole", target_mtbf="20y")
    lite.append([summary(4, 103 * 8766)])
    short, long = (run(f"status dipole {flag}").stdout.splitlines() for flag in ("", "--verbose"))
    assert long[: len(short) - 1] == short[:-1]
    # P⁻¹(5, 0.9) = 7.9936, and 103 / 7.9936 = 12.89
    assert any(line.endswith("observed 25.75 y; at least 12.89 y at 90%") for line in long)
    assert not any("/h" in line for line in long)


def test_a_bound_is_not_rounded_up_to_a_target_that_it_falls_short_of(lite, run):
    lite.set_population("dipole", target_mtbf="1000h")
    lite.append([summary(0, 2302)])  # it takes 1000 ln 10 = 2302.6 h
    assert "at least 999 h with 90% confidence" in run("status dipole").stdout


def test_a_met_names_the_one_unit_that_it_rests_on(lite, run):
    lite.set_population("dipole", target_mtbf="1000h")
    lite.append([lifetime("A", 400), lifetime("B", 4000), lifetime("C", 600)])
    assert "the unit B, which is 80.0% of the exposure" in run("status dipole").stdout


def test_a_system_that_waits_for_a_part_with_no_target_says_what_to_confirm(lite, run):
    lite.append([start("A", 0, stand="north")])
    lite.set_system("ring", availability=0.9, parts=[("dipole", 1, "1h")])
    for command in "status", "status ring":
        shown = run(f"{command} --at {hour(500).isoformat()}").stdout
        assert "dipole: Nobody has confirmed the last 500 unit-hours on north" in shown


def test_a_retired_part_s_doubt_is_shown_while_it_holds_up_a_system(lite, run):
    lite.append([summary(1, 9000), failure("ghost", 1), summary(0, 5, "quad")])
    lite.set_system("ring", availability=0.9, parts=[("dipole", 1, "1h")])
    lite.set_population("dipole", retired=True)
    assert "dipole: 1 doubt to look at" in run("status").stdout
    page = run("report --format md --brief").stdout
    assert "- ring: " in page.partition("Needs a decision")[2] and "Nothing has failed" not in page


def test_the_overview_names_those_that_require_another_confidence(lite, run):
    for name, confidence in ("a", 0.95), ("b", 0.9), ("c", 0.9):
        lite.set_population(name, target_mtbf="1h", confidence=confidence)
    assert "90% is required, but 95% of a." in run("status").stdout


@pytest.mark.parametrize(
    ("target", "unit", "exposure", "horizon"),
    [("2y", "y", "unit-years", "in 1 y."), ("900000h", "h", "unit-hours", "in 8,766 h.")],
)
def test_forecasts_and_steps_are_in_the_unit_of_the_target_whatever_its_size(
    lite, run, target, unit, exposure, horizon
):
    lite.append([summary(2, 8766, level="use"), summary(5, 4383, level="hot")])
    lite.set_population("dipole", target_mtbf=target)
    assert all(exposure in row for row in run("plan dipole").stdout.splitlines()[2:8])
    predicted = run("predict dipole --horizon 1y --verbose").stdout
    assert horizon in predicted and f"/{unit} at first" in predicted
    stepped = run("steps dipole --step hot=100h").stdout
    assert f"/{unit} (" in stepped and f" {'0.5' if unit == 'y' else '4,380'} {exposure}" in stepped
    assert "shown_in" not in run("plan dipole --json").stdout


def test_a_plan_and_a_system_give_a_far_date_as_a_month(lite, run):
    lite.append([start("A", 0)])
    lite.set_population("dipole", target_mtbf="1y")
    at = f"--at {hour(1).isoformat()}"
    month = f"{hour(2.302585 * 8766):%b %Y}"  # ln 10 times the target, with no failure
    assert f"  {month}  " in run(f"plan dipole --allow 0 {at}").stdout
    lite.set_system("ring", parts=[("dipole", 1, "1y")])
    assert "set a target: ledger system set ring --availability P" in run(f"status ring {at}").stdout
    lite.set_system("ring", availability=0.5)
    assert f"more: {month} at today's pace, if none fails" in run(f"status ring {at}").stdout


def test_an_unknown_unit_gets_the_nearest_known_names(lite, run):
    lite.append([start("D-017", 0), start("D-018", 0), start("Q-500", 0, "quad")])
    assert 'Did you mean "D-017"?' in run("audit unit D017", status=1).stderr
    assert 'The nearest names are "Q-500", ' in run("audit unit Q-501", status=1).stderr
    for line in "audit unit nobody", "audit unit D017 --population quad":
        said = run(line, status=1).stderr
        assert "There is no unit" in said and "D-01" not in said
