"""The deciding commands, on a ledger."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from pytest import approx

from ledger.cli import cli
from tests.support.logbook import failure, hour, start, stress, summary, withdrawal, write

NASTY = "_$\\frac{$ <b>&\x1b[2J\n磁"
AT = "--at 2025-03-01T00:00Z"


def stepped(population, first_step=50):
    """Ten units, stepped up at 50 h and again at 75 h."""
    ends = [12, 31, 44, 55, 61, 70, 76, 77, 79]
    events = []
    for number, end in enumerate([*ends, 80]):
        unit, step = str(number), first_step if number == 9 else 50
        events.append(start(unit, 0, population, level="use", stand="AB"[number % 2]))
        events += [stress(unit, at, population, level=level) for at, level in ((step, "hot"), (75, NASTY)) if at < end]
        events.append((failure if end in ends else withdrawal)(unit, end, population))
    return events


@pytest.fixture
def ask(run, lite):
    return lambda line, *more: json.loads(run(line, *more, "--json").stdout)


def test_plan_and_predict_need_no_ledger(run):
    known = "--failures 2 --exposure 10000h --json"
    plans = json.loads(run(f"plan {known} --target-mtbf 5000h --units 10 --true-mtbf 10000h").stdout)["plans"]
    assert [plan["allow"] for plan in plans] == [0, 1, 2, 3, 4, 5]
    assert (plans[1]["time_needed"], plans[1]["pass_probability"]) == approx((2340.3915, 0.3216461))
    assert json.loads(run(f"predict {known} --horizon 1000h --units 100 --no-replace").stdout)["spares"] == 42
    fresh = run("plan --availability 96% --system-size 9500 --mttr 0.02y --acceleration 52 --units 100")
    assert "It takes 10,500 unit-years more" in fresh.stdout and "2.0 years for 100 units" in fresh.stdout
    assert list(Path().iterdir()) == []


def test_a_plan_takes_its_units_and_its_date_from_what_is_running(lite, ask):
    lite.set_population("dipole", target_mtbf="5000h", acceleration={"hot": 3})
    lite.append([summary(2, 9600), start("A", 0), start("B", 0, level="hot")])
    (plan,) = ask("plan --allow 0 --at", hour(100).isoformat())["plans"]
    assert (plan["exposure_needed"], plan["time_needed"]) == approx((16611.602, 16611.602 / 4))
    assert plan["date"].startswith("2025-06-27T04:54")
    assert ask("plan dipole --target-mtbf 1h")["plans"][0]["exposure_needed"] == 0


def test_steps_reads_the_levels_and_their_ages_from_the_events(lite, ask, run):
    lite.append(stepped("lamp") + stepped("uneven", first_step=40))
    found = ask("steps lamp")
    assert [(row["level"], row["age"], row["failures"], row["exposure"]) for row in found["levels"]] == [
        ("use", 0, 3, 437),
        ("hot", 50, 3, 136),
        (NASTY, 75, 3, 12),
    ]
    assert found["mle"]["alpha"] == approx([136 / 437, 12 / 136])
    assert "--step hot=AGE" in run("steps uneven", status=1).stderr
    assert ask("steps uneven --step hot=50h")["levels"][1]["exposure"] == 146


def test_compare(lite, ask):
    lite.append([summary(2, 10_000), summary(8, 12_000, "quad"), summary(30, 20_000, "corrector")])
    found = ask("compare dipole quad")
    assert (found["probability_lower"], found["p_same_rate"]) == approx((0.93850490, 0.12390145))
    # χ² = 5.9438 + 1.0286 + 6.2976 on two degrees of freedom, whose tail is e^(−χ²/2).
    assert ask("compare dipole quad corrector")["p_same_rate"] == approx(0.0013134, rel=1e-3)


def test_check_finds_wear_out_a_trend_a_bad_stand_and_a_bad_prior(lite, ask):
    lite.set_population("dipole", target_mtbf="2000h", prior="evidence:9,1e6h")
    for n in range(12):
        lite.append(
            [
                start(f"A{n}", 0, stand="A"),
                failure(f"A{n}", 900 + 5 * n),
                start(f"B{n}", 0, stand="B"),
                withdrawal(f"B{n}", 1000),
            ]
        )
    findings = {finding["test"]: finding for finding in ask("check dipole")["findings"]}
    assert [name for name, finding in findings.items() if finding["doubtful"]] == [
        "age",
        "trend",
        "stands",
        "prior",
        "sensitivity",
    ]
    at_failures = [12 * t + sum(min(t, 900 + 5 * n) for n in range(12)) for t in range(900, 960, 5)]
    assert findings["trend"]["statistic"] == approx((sum(at_failures) / 12 - 23_130 / 2) / (23_130 / 12))
    assert findings["stands"]["statistic"] == approx(12 * 12_000 / 11_130)


def test_weibull_uses_accelerated_ages_and_leaves_summaries_out(lite, ask):
    lite.append(stepped("plain") + stepped("doubled") + [summary(5, 10, "doubled")])
    lite.set_population("doubled", acceleration=dict.fromkeys(["use", "hot", NASTY], 2))
    plain, doubled = (
        ask("weibull plain"),
        ask("weibull doubled --cells", write("cells.csv", "shape,scale,location,weight\n1,100h,0,1\n3,140h,0,1\n")),
    )
    assert doubled["mle"] == approx({"shape": plain["mle"]["shape"], "scale": 2 * plain["mle"]["scale"]})
    assert doubled["cells"][1]["posterior"] > 0.9 and "1 summary is left out" in doubled["warnings"][0]


COMMANDS = ["predict --horizon 100h --units 20 --no-replace", "plan", "steps", "weibull", "check", "compare other"]


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["flat", "uniform:1e-4/h,1e-1/h", "cells:cells.csv"])
@pytest.mark.parametrize("command", COMMANDS)
def test_every_family_answers_in_a_sentence_and_a_picture_and_names_stay_text(run, lite, command, prior):
    write("cells.csv", "rate,weight\n0.001/h,1\n0.01/h,1\n0.05/h,1\n")
    lite.set_population(NASTY, target_mtbf="80h", prior=prior)
    lite.append([*stepped(NASTY), summary(1, 100, "other")])
    result = run(f"{command} {AT} --plot chart.svg", NASTY)
    assert result.stdout.splitlines()[0].endswith(".") and "\x1b" not in result.output
    assert "_$\\frac{$ <b>&\\x1b[2J\\n磁" in "".join(ElementTree.parse("chart.svg").getroot().itertext())


@pytest.mark.slow
@pytest.mark.parametrize(
    "evidence",
    [
        [],
        [summary(0, 10)],
        [start("A", 0), failure("A", 0)],
        [start("A", 0), failure("A", 5)],
        [summary(10**9, "1e-6")],
    ],
)
@pytest.mark.parametrize("command", COMMANDS)
def test_too_little_data_is_said_plainly(lite, command, evidence):
    lite.set_population("dipole", target_mtbf="80h")
    lite.append([*evidence, summary(0, 100, "other")])
    result = CliRunner().invoke(cli, [*command.split(), "dipole", "--plot", "chart.png"], catch_exceptions=False)
    assert result.exit_code in (0, 1) and Path("chart.png").exists() == (result.exit_code == 0)
    assert result.output and not re.search(r"\b(nan|inf|None)\b", result.output)


def test_study_is_seeded_and_takes_lists(run):
    line = "study --true-rate 50FIT --prior-mean 12FIT 50FIT --strength 1 --strength 10 --json --plot study.png"
    results = json.loads(run(line).stdout)["results"]
    assert [row["bayes_closer"] for row in results] == approx([0.376, 1, 0.068, 1], abs=0.05)
    assert results == json.loads(run(line).stdout)["results"] != json.loads(run(f"{line} --seed 1").stdout)["results"]
    assert Path("study.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "line",
    [
        "predict --horizon 0h",
        "predict --horizon 5km",
        "predict --horizon 1h --units 0",
        "plan --allow -1",
        "plan --true-mtbf 0h",
        "plan --failures 1",
        "plan --plot chart.bmp",
        "compare dipole dipole",
        "study --true-rate 1/h --prior-mean 1/km --strength 1",
    ],
)
def test_impossible_arguments_get_one_line(run, lite, line):
    lite.set_population("dipole", target_mtbf="80h", prior="evidence:1,10h")
    assert len(run(line, status=1).stderr.splitlines()) == 1


def test_without_replacement_a_plan_allows_fewer_failures_than_units(ask, run):
    assert [plan["allow"] for plan in ask("plan --target-mtbf 1h --units 2 --no-replace")["plans"]] == [0, 1]
    run("plan --target-mtbf 1h --units 2 --no-replace --allow 2", status=1)
