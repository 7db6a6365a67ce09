"""The live page in real Chromium, and the metrics."""

import httpx
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from ledger.model.wording import printable
from tests.support.logbook import NASTY, campaign, hour, line, summary
from tests.support.servers import server

expect.set_options(timeout=90_000)


def test_a_failure_shows_with_no_reload_and_so_does_losing_the_server(lite, page):
    lite.set_population("dipole", target_mtbf="5000h")
    lite.append([summary(0, 9000)])
    with server("ledger.db", LEDGER_TOKEN="secret") as running:
        page.goto(running.url)
        page.evaluate("window.untouched = true")
        expect(page.locator(".figure")).to_have_text("83.4%")
        body = f"{line('start', 'D-1', 0)}\n{line('failure', 'D-1', 1000)}"
        httpx.post(f"{running.url}/events", content=body, headers={"Authorization": "Bearer secret"}, trust_env=False)
        expect(page.locator(".figure")).to_have_text("59.3%")
        running.kill()
        expect(page.get_by_role("alert")).to_contain_text("Lost contact with the server")
        running.start()
        expect(page.locator("#lost")).to_be_hidden()
        assert page.evaluate("window.untouched")


def test_opening_a_population_a_unit_and_an_earlier_date_with_names_that_stay_text(lite, page):
    campaign(lite, NASTY)
    lite.append([summary(1, 10, "other")])
    with server("ledger.db") as running:
        page.goto(running.url)
        page.locator(".name a").first.click()
        expect(page.locator(".name")).to_have_text([printable(NASTY)])
        page.get_by_text("Earlier date").click()
        page.get_by_label("As of").fill(f"{hour(1200):%Y-%m-%d}")
        page.get_by_role("button", name="Show").click()
        expect(page.locator("h1")).to_contain_text("earlier date")
        expect(page.locator(".overview")).to_contain_text("none new")
        page.get_by_role("link", name=printable(NASTY) + "1").click()
        expect(page.locator("main")).to_contain_text("adds 0 failures and 900 h")
        assert page.locator("script").count() == 0
        page.goto(f"{running.url}/?unit=nobody")
        expect(page.locator("main")).to_contain_text('There is no unit "nobody"')


def test_metrics(lite):
    campaign(lite, NASTY)
    with server("ledger.db") as running:
        text = httpx.get(f"{running.url}/metrics", trust_env=False).text
    samples = {sample.name: sample for family in text_string_to_metric_families(text) for sample in family.samples}
    status = lite.status(NASTY)
    found = [
        samples[f"ledger_{name}"].value
        for name in ("failures", "held_events", "exposure", "confidence", "stand_silence_seconds")
    ]
    silence = (lite.status().at - hour(1500)).total_seconds()
    assert found == pytest.approx([3, 1, status.exposure, status.confidence, silence], rel=1e-4)
    assert samples["ledger_failures"].labels == {"population": NASTY.replace("\x1b", "\\x1b").replace("\r", "\\r")}
