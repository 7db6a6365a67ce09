from datetime import timedelta

import pytest

from ledger import InputError
from ledger.model import wording
from ledger.model.instants import WallClock, rfc3339
from ledger.model.quantities import parse_duration, parse_probability, parse_rate


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("30s", "30s"),
        ("90min", "1.5h"),
        ("500 Hours", "500h"),
        ("3d", "72h"),
        ("2w", "336h"),
        ("4560y", "39972960h"),
        ("1e-3h", "0.001h"),
        (".1h", "0.1h"),
        ("1200 cycle", "1200cycles"),
        ("6700.25km", "6700.25km"),
        (timedelta(days=1), "24h"),
    ],
)
def test_durations(text, canonical):
    assert str(parse_duration(text)) == canonical


@pytest.mark.parametrize("text", ["500", 500, "-5h", "nanh", "inf h", "1e999h", "", "h", "1,5h", "1h30min"])
def test_what_is_no_duration(text):
    with pytest.raises(InputError):
        parse_duration(text)


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("2e-4/y", 2e-4 / 8766, "h"),
        ("0.05e-6/h", 5e-8, "h"),
        ("50FIT", 5e-8, "h"),
        ("1e-6/km", 1e-6, "km"),
        ("3 per 1000 hours", 3e-3, "h"),
    ],
)
def test_rates(text, value, unit):
    assert parse_rate(text) == (pytest.approx(value), unit)


@pytest.mark.parametrize("text", ["2e-4", "0/h", "-1/h", "1/0h", "nan/h", "1e999/h"])
def test_what_is_no_rate(text):
    with pytest.raises(InputError):
        parse_rate(text)


def test_probabilities():
    assert parse_probability("90%") == parse_probability("0.9") == 0.9
    for text in "90", "1", "0", "100%", "nan":
        with pytest.raises(InputError):
            parse_probability(text)


@pytest.mark.parametrize(
    ("text", "fold", "utc"),
    [
        ("2025-07-01", None, "2025-06-30T22:00:00Z"),
        ("2025-10-26 02:30", "earlier", "2025-10-26T00:30:00Z"),
        ("2025-10-26 02:30", "later", "2025-10-26T01:30:00Z"),
        ("2025-10-26 02:30:00.25 +01:00", None, "2025-10-26T01:30:00.250000Z"),
    ],
)
def test_wall_clock_times(text, fold, utc):
    assert rfc3339(WallClock("Europe/Zurich", fold).read(text)) == utc


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2025-10-26 02:30", "happens twice"),
        ("2025-03-30 02:30", "skipped"),
        ("2025-02-30", "impossible"),
        ("1899-12-31T00:00Z", "1900"),
        ("0001-01-01", "1900"),
        ("2025-01-01+02:00", "not a time"),
        ("1700000000", "not a time"),
    ],
)
def test_times_that_name_no_one_instant(text, cause):
    with pytest.raises(InputError, match=cause):
        WallClock("Europe/Zurich").read(text)


@pytest.mark.parametrize(
    ("confidence", "required", "shown"),
    [
        (0.89999, 0.9, "89.9%"),
        (0.9, 0.9, "90.0%"),
        (0.99999, 0.9, "99.9%"),
        (1.0, 0.9, "over 99.9%"),
        (0.99949, 0.9995, "99.94%"),
        (1e-9, 0.9, "under 0.1%"),
    ],
)
def test_a_confidence_is_never_rounded_up(confidence, required, shown):
    assert wording.percent(confidence, required) == shown
