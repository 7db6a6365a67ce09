"""What people type for a time. The clock stands at 16:00 in Zurich, on 20 October 2026."""

from datetime import UTC, datetime

import pytest

from ledger import InputError
from ledger.model import typed_times
from ledger.model.instants import WallClock, stamp, to_us
from tests.support.logbook import hour, start


def read(monkeypatch, text):
    monkeypatch.setattr(typed_times, "now_us", lambda: to_us(datetime(2026, 10, 20, 14, tzinfo=UTC)))
    return stamp(to_us(typed_times.read_typed(WallClock("Europe/Zurich"), text)))


@pytest.mark.parametrize(
    ("text", "instant"),
    [
        ("yesterday", "10-18T22:00"),
        ("Yesterday 14:30", "10-19T12:30"),
        ("14:30", "10-20T12:30"),
        ("2:30 pm", "10-20T12:30"),
        ("2h ago", "10-20T12:00"),
        ("3 days ago", "10-17T14:00"),
        ("15.10.2026", "10-14T22:00"),
        ("10/15/2026 9:05", "10-15T07:05"),
        ("10.10.2026", "10-09T22:00"),
        ("15 Oct 2026", "10-14T22:00"),
        ("2026-10-15 8:00", "10-15T06:00"),
    ],
)
def test_it_is_read_in_the_zone(monkeypatch, text, instant):
    assert read(monkeypatch, text) == f"2026-{instant}:00Z"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03.04.2026", "2026-04-03 or 2026-03-04"),
        ("15.10.26", "year in full"),
        ("23:50", "has not come yet"),
        ("25.10.2026 02:30", "happens twice"),
        ("31.02.2026", "impossible"),
        ("5km ago", "not a time"),
        ("1e9y ago", "impossible"),
        ("soon", "not a time"),
    ],
)
def test_what_could_be_read_two_ways_or_none_is_refused(monkeypatch, text, cause):
    with pytest.raises(InputError, match=cause):
        read(monkeypatch, text)


def test_a_snapshot_s_name_wins_and_a_record_says_what_it_understood(lite, run):
    lite.append([start("D-1", 0)])
    lite.take_snapshot("yesterday", at=hour(5))
    assert lite.status("dipole", at="yesterday").exposure == 5
    assert "for 2025-10-15 00:00:00 CEST" in run("record failure D-1 --at 15.10.2025 --tz Europe/Zurich").stderr
    assert lite.status(known_at="yesterday").seq == 1
