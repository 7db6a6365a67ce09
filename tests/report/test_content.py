"""What a report says."""

import json
import re
import shlex
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from ledger import render
from ledger.model.events import Rejected
from ledger.model.wording import printable
from ledger.queries import report as reporting
from tests.support.logbook import NASTY, campaign, failure, heartbeat, hour, start, summary


def test_the_content(book):
    campaign(book)
    book.append(
        [heartbeat(1900, population="dipole"), heartbeat(2100, stand="dipole"), Rejected(text="???", cause="broken")]
    )
    report = book.report(since="march", at=hour(2000))
    (dipole,) = report.populations
    assert (dipole.failures, dipole.exposure, dipole.change.corrections.exposure) == (3, 18_400, -100)
    assert [entry.unit for entry in dipole.change.new_failures] == ["dipole2"]
    # P⁻¹(4, 0.9) = 6.680783, so 15,003.9 h more, on eight units.
    assert abs((dipole.expected_by - hour(2000 + 15_003.9 / 8)).total_seconds()) < 60
    assert [plan.allow for plan in dipole.plans] == [0, 1, 2]
    assert [(mode.mode, mode.failures) for mode in dipole.modes] == [(None, 2), ("dipole", 1)]
    assert [(stand.stand, stand.running, stand.silence) for stand in dipole.stands][-1] == ("dipole", 8, 100)
    assert (dipole.history[-1].exposure, dipole.history[-1].confidence) == pytest.approx((18_400, dipole.confidence))
    text = render(report, "md")
    for words in "silent for 4 days", "1 event does not fit a unit", "1 rejected event", "late withdrawal", report.hash:
        assert words in text


def test_a_large_population_has_the_same_history_from_weekly_sums(lite, monkeypatch):
    campaign(lite)
    monkeypatch.setattr(reporting, "MOST_EVENTS_TO_FOLD", 0)
    report = lite.report(at=hour(2000))
    assert len(report.populations[0].history) >= 3 and "ledger check dipole" in render(report, "md")
    for point in report.populations[0].history:
        status = lite.status("dipole", at=point.at)
        assert (point.failures, point.exposure) == pytest.approx((status.failures, status.exposure))


@pytest.mark.parametrize("format", ["html", "md", "json"])
def test_the_command_in_a_report_reproduces_it_and_writes_nothing_to_the_ledger(lite, run, format):
    campaign(lite)
    run(f"report dipole --since march --out first.{format}")
    command = re.search(r"ledger report --[^<`\"]*", Path(f"first.{format}").read_text())[0]
    lite.append([failure("dipole3", 10)])
    lite.set_population("dipole", target_mtbf="1h")
    run(shlex.join(shlex.split(command)[1:]), "--out", f"again.{format}")
    assert Path(f"again.{format}").read_bytes() == Path(f"first.{format}").read_bytes()
    assert len(lite.snapshots()) == 1


def test_long_lists_are_cut_with_a_count(lite):
    lite.take_snapshot("empty", at=hour(0))
    lite.append(
        [event for n in range(40) for event in (start(str(n), 1), failure(str(n), 2, mode=str(n)), failure(f"x{n}", 2))]
    )
    assert render(lite.report(since="empty"), "md").count("and 28 more") == 3


def test_an_empty_ledger_has_a_report(lite):
    assert all("no populations yet" in render(lite.report(), format) for format in ("html", "md", "json"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"target_mtbf": "1h"},
        {"target_mtbf": "1h", "prior": "uniform:2/h,3/h"},
        {"target_mtbf": "9km", "clock": "km"},
    ],
)
@pytest.mark.parametrize(
    "events", [[], [start("A", 0), failure("A", 0)], [start("A", 0, meter=0), failure("A", 1, meter=5)]]
)
def test_scant_data_still_draws(lite, settings, events):
    lite.set_population("dipole", **settings)
    lite.append(events)
    html = render(lite.report())
    assert html.count("<svg") == 3 and not re.search(r"\b(nan|inf|None)\b", html)


def test_names_stay_text_in_markdown_and_json(lite):
    campaign(lite, NASTY)
    report = lite.report(NASTY, since="march")
    html = MarkdownIt("commonmark").enable("table").render(render(report, "md"))
    assert set(re.findall(r"<(\w+)", html)) <= {
        "h1",
        "h2",
        "h3",
        "p",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
        "ul",
        "li",
        "code",
    }
    assert "\x1b" not in html and html.count("*b* [x](y) | $\\frac{$") >= 6
    assert json.loads(render(report, "json"))["populations"][0]["name"] == NASTY


def test_the_html_loads_nothing_runs_nothing_and_fits_a_phone(lite, page, tmp_path):
    campaign(lite, NASTY)
    (tmp_path / "report.html").write_text(render(lite.report(since="march")), "utf-8")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(address := (tmp_path / "report.html").as_uri())
    assert (requests, page.locator("script").count(), page.locator("svg").count()) == ([address], 0, 3)
    assert page.locator(".name").inner_text() == printable(NASTY)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize("format", ["md", "html"])
def test_doubts_are_in_the_report_s_time_zone(lite, format):
    lite.append([start("A", 0), failure("A", 7)])
    lite.void(2, reason="slip")
    text = render(lite.report(at=hour(100)), format, tz="Europe/Zurich")
    assert "2025-01-01 08:00 CET was voided" in text and "07:00:00Z was voided" not in text


SMALLEST_POINTS = """() => Math.min(...[...document.querySelectorAll("main *")]
    .filter(e => e.getClientRects().length && [...e.childNodes].some(n => n.nodeType == 3 && n.data.trim()))
    .map(e => parseFloat(getComputedStyle(e).fontSize) * (e.getScreenCTM
        ? Math.hypot(e.getScreenCTM().a, e.getScreenCTM().b) : 1) * 0.75))"""


def test_the_first_page_stands_alone_and_no_printed_text_is_under_7_points(run, page):
    run("demo")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": round((210 - 24) / 25.4 * 96), "height": 1000})  # A4, less its margins
    page.set_content(Path("demo-report.html").read_text())
    assert 7 <= page.evaluate(SMALLEST_POINTS) < 9
    assert "What was counted" in page.inner_text("main")
    page.set_content(run("report --db demo.db --since last-quarter --brief").stdout)
    text = page.inner_text("main")
    assert all(words in text for words in ("of its downtime comes from dipole", "MTBF 4,560 y", "--brief --at"))
    assert page.locator("figure").count() == 1 and "What was counted" not in text
    assert [len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) for paper in ("A4", "Letter")] == [1, 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "shown", "exposure"), [("2y", "y", "unit-years"), ("900000h", "h", "unit-hours")], ids=["y", "h"]
)
@pytest.mark.parametrize("hours", [900, 9e6])
def test_a_population_s_charts_are_in_the_unit_of_its_target(lite, target, shown, exposure, hours):
    def labels():
        return set(re.findall(r">((?:failure rate|exposure) \(.*?\))</text>", render(lite.report())))

    lite.set_population("dipole", target_mtbf=target)
    lite.append([summary(3, hours)])
    assert labels() == {f"failure rate (per {shown})", f"exposure ({exposure})"}
    lite.plan("dipole", good_mtbf="3000000h", agree=True)
    assert labels() == {f"failure rate (per {shown})", f"exposure ({exposure})"}


def test_a_part_with_only_an_undated_table_counts_all_through_its_system_s_chart(lite):
    lite.append([start("A", 0), failure("A", 500, continues=True), summary(1, 9000, "quad")])
    lite.set_system("ring", availability=0.99, parts=[("dipole", 5, "1h"), ("quad", 5, "1h")])
    (system,) = lite.report(at=hour(1000)).systems
    assert all(point.confidence and point.exposure > 9000 for point in system.history[1:])


def test_a_system_s_failures_are_those_of_its_parts_with_quenches_apart(lite):
    lite.append([start("A", 0)])
    lite.set_system("ring", availability=0.99, parts=[("dipole", 5, "9h")], mode_mttrs=[("dipole", "quench", "1s")])
    lite.take_snapshot("then", at=hour(1))
    lite.append([failure("A", at, continues=True, mode="quench") for at in (2, 3)] + [failure("A", 4)])
    text = render(lite.report(since="then"), "md", brief=True)
    assert "| 1 + 2 |" in text and "failures: 1 + 2 new" in text and "After the + are quenches." in text


def test_the_first_page_has_the_cells_of_status_and_no_confidence_that_does_not_decide(lite, run):
    for name in "dipole", "quad":
        lite.set_population(name, target_mtbf="2y")
        lite.append([start("A", 0, name)])
    lite.plan("quad", good_mtbf="6y", agree=True)
    lite.take_snapshot("then", at=hour(4383))
    at = hour(8766).isoformat()
    page, status = run(f"report --format md --since then --at {at}").stdout, run(f"status --at {at}").stdout
    # It takes 2 ln 10 = 4.61 years in all, and nothing fails in the other 3.61 with a chance of 1 / 4.61.
    assert all("Aug 2029, if none fails (22% chance)" in text for text in (page, status))
    pages = page.partition("## Appendix")[0]
    assert pages.count("from 22.1%") == 2 and "0.5 unit-years more since then" in pages  # 1 − exp(−1/4), for dipole
    assert "%" not in pages.partition("## quad")[2].partition("### What changed")[2]


def test_the_first_page_tells_of_a_changed_target_and_a_correction(lite):
    lite.set_population("dipole", target_mtbf="9000h")
    lite.append([start("A", 0), failure("A", 100)])
    lite.take_snapshot("then", at=hour(200))
    lite.set_population("dipole", target_mtbf="900h")
    lite.correct(3, at=hour(70), reason="misread")
    page = render(lite.report(since="then"), "md", brief=True)
    assert "target: from MTBF 9,000 h to MTBF 900 h" in page and "30 unit-hours less" in page


def test_with_many_populations_what_needs_attention_comes_first_and_is_said_once(lite):
    names = [f"p{n:02}" for n in range(14)]
    lite.append([*(start("A" + name, 0, name, stand="S") for name in names), heartbeat(1, stand="S")])
    lite.set_population("p13", target_mtbf="1h")
    page = render(lite.report(at=hour(500)), brief=True)
    assert page.index("Needs a decision") < page.index(">p13<") < page.index(">p00<")
    assert page.count("Stand S has been silent") == 1 and "Nobody has confirmed" in page


def test_the_first_page_of_undated_tables_has_an_answer_and_a_chart_that_is_not_blank(lite):
    for name, hours in ("dipole", 9000), ("quad", 10):
        lite.set_population(name, target_mtbf="1000h")
        lite.append([summary(0, hours, name)])
    page = render(lite.report(), brief=True)
    assert "2 populations: 1 undecided, 1 met." in page
    assert "Failures against exposure" in page and "No dated exposure" not in page
