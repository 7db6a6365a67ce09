"""Accepting a doubt, and where doubts show."""

import json
import re

import pytest
from starlette.testclient import TestClient

from ledger import InputError, NotFoundError, render
from ledger.model.events import Rejected
from ledger.prose.report import compose, subject
from ledger.server.access import Access
from ledger.server.routes import create_app
from tests.support.logbook import NASTY, doubts, failure, heartbeat, hour, start, summary, withdrawal


@pytest.fixture
def twins(book):
    """12,000 h is 90.9% confident of 5000 h, and 6000 h is 69.8%."""
    book.set_population("dipole", target_mtbf="5000h")
    book.append([start("D-1", 0), start("d1", 0), withdrawal("D-1", 6000), withdrawal("d1", 6000)])
    return book


def only_id(book):
    (doubt,) = book.doubts().doubts
    return doubt.id


def test_a_doubt_changes_the_verdict_alone(twins):
    status = twins.status("dipole")
    assert (status.failures, status.exposure, status.verdict) == (0, 12_000, "unconfirmed")
    assert (status.confidence, status.confidence_at_worst) == pytest.approx((0.90928205, 0.69880579))


def test_time_that_two_doubts_cut_is_lost_once_and_unconfirmed_time_is_not_lost_again(lite):
    lite.set_population("dipole", target_mtbf="5000h")
    lite.append([start("A", 0, stand="S"), failure("A", 100), failure("A", 100, "quad"), heartbeat(900, stand="S")])
    lite.append([summary(0, 4900)])
    lite.void(3, reason="moved")
    assert doubts(lite, at=hour(2000)) == [("revived", 0, 1900), ("stray", 1, 1900)]
    assert lite.status("dipole", at=hour(2000)).confidence_at_worst == pytest.approx(0.26424112)  # 1 − 2/e


def test_an_acceptance_has_its_author_and_reason_and_can_be_voided(twins):
    receipt = twins.accept(only_id(twins), reason="two magnets")
    (accepted,) = twins.doubts(all=True).doubts
    assert (accepted.accepted.by, accepted.accepted.reason) == (next(twins.log()).author, "two magnets")
    assert (twins.status("dipole").verdict, twins.status("dipole", known_at=5).verdict) == ("met", "unconfirmed")
    twins.void(receipt.seq, reason="looked again")
    assert twins.status("dipole").verdict == "unconfirmed"


def test_it_outlives_other_events_and_a_rename_but_not_a_new_one_of_its_sort(twins):
    twins.accept(only_id(twins), reason="two magnets")
    twins.append([start("d1", 7000), withdrawal("d1", 7001)])
    twins.rename("population", "dipole", "main", reason="clearer")
    assert twins.doubts().doubts == []
    assert [doubt.kind for doubt in twins.record("start", "D01", population="main").doubts] == ["twin"]


def test_of_one_cause_only_what_is_new_comes_back(lite):
    lite.append([start("A", 0, stand="S"), failure("A", 10, stand="T")])
    lite.accept(only_id(lite), reason="the stand's name is set wrongly")
    lite.append([start("B", 0, stand="S"), failure("B", 7, stand="T")])
    assert (doubts(lite), len(lite.doubts(all=True).doubts)) == ([("elsewhere", 0, 7)], 2)


def test_an_unknown_stale_or_unacceptable_id_records_nothing(twins, db, run):
    stale = only_id(twins)
    twins.append([start("D01", 0), failure("ghost", 1), Rejected(text="?", cause="broken")])
    ids = {doubt.kind: doubt.id for doubt in twins.doubts().doubts}
    for bad, words in (
        ("beef", "no open doubt"),
        (stale, "has changed"),
        (ids["held"], "cannot"),
        (ids["rejected"], "cannot"),
    ):
        assert words in run("accept --reason x --db", db, ids["twin"], bad, status=1).stderr
    with pytest.raises(InputError, match="reason"):
        twins.accept(ids["twin"], reason=" ")
    assert twins.status().seq == 8
    twins.accept(ids["twin"], reason="three magnets")
    with pytest.raises(InputError, match="already accepted"):
        twins.accept(ids["twin"], reason="again")
    with pytest.raises(NotFoundError):
        twins.doubts("dipoel")


def test_a_receipt_names_only_the_doubts_that_it_raised(lite):
    assert lite.record("start", "D3", population="dipole", at="2015-01-01T00:00Z").doubts == []
    raised = lite.record("start", "D1", "D2", population="dipole", at=hour(0))
    assert [doubt.kind for doubt in raised.doubts] == ["outlier"] and raised.doubts[0].id in raised.warnings[0]
    assert lite.record("start", "D4", population="dipole", at=hour(0)).warnings == []


@pytest.mark.parametrize("name", ["-x", "a b'c; $HOME"])
def test_the_remedy_can_be_pasted(lite, run, name):
    lite.append([start(f"{name}1", 0, name), start(f"{name}01", 1 / 60, name)])
    run(str(lite.doubts().doubts[0].remedies[0].actions[0]).removeprefix("ledger "))
    assert (lite.doubts().doubts, lite.status(name).running) == ([], 1)


def test_it_shows_wherever_the_verdict_does(twins, db, run):
    twins.take_snapshot("then")
    said = "may be one unit"
    for command in (
        "status",
        "status --snapshot then",
        "snapshot show then",
        "audit explain dipole --since then",
        "doubts",
    ):
        assert said in run(command, "--db", db).stdout
    assert "at worst, 69.8%" in run("status --require --db", db, status=3).stdout
    assert "open doubt" in twins.plan("dipole").warnings[0]
    assert twins.check("dipole").sensitivity[0].verdict == "unconfirmed"
    report = twins.report()
    assert all(said in render(report, format) for format in ("html", "md", "json"))
    assert "1 doubt is open" in json.loads(render(report, "json"))["text"]
    assert "unconfirmed (1 doubt)" in subject(compose(report, hour(0).tzinfo), None)
    http = TestClient(create_app(twins, Access(None, None, True, True)))
    assert all(said in http.get(path).text for path in ("/", "/status", "/doubts"))
    assert re.findall(r'ledger_(?:open_doubts|met)\{population="dipole"\} (.*)', http.get("/metrics").text) == [
        "1.0",
        "0.0",
    ]


def test_a_report_has_something_to_look_at_when_its_target_was_lowered(lite, run):
    run("population set dipole --target-mtbf 10000h")
    run("record summary -p dipole --failures 2 --exposure 20000h")
    run("population set dipole --target-mtbf 3000h --author lead --note", NASTY)
    html = render(lite.report())
    assert "to look at" in html and "<script>" not in html
    assert "lead lowered the target" in html and "lead set target MTBF 3,000 h" in html
    run("population set dipole --target-mtbf 4560y --acceleration 40..67.6 --author lead")
    assert "lead set acceleration range 40..67.6, target MTBF 4,560 y" in render(lite.report())


def test_very_many_doubts_fit_on_a_screen(lite, run):
    lite.append([start(name.format(n), 0) for n in range(300) for name in ("D{}", "d-{}")] + [failure("X", 1)])
    status = lite.status("dipole")
    assert (status.doubt_count, len(status.doubts)) == (301, 20)
    assert len(run("status").output.splitlines()) <= 24
