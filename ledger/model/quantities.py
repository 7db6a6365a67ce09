"""Quantities with units: durations (in time or on a meter), rates and probabilities."""

import re
from datetime import timedelta
from decimal import Context, Decimal
from typing import NamedTuple

from ledger.model.errors import InputError, quoted
from ledger.model.instants import DAY_US, HOUR_US, SECOND_US
from ledger.model.messages import about

HOURS = "h"  # the unit of every duration in time, however it was written
MILLION = 1_000_000
YEAR_HOURS = 8766
TIME_UNITS = "s, min, h, d, w or y"

_LARGEST = 10**18  # of any unit; keeps every product finite as a float
_EXACT = Context(prec=80)
_TIME_US = {
    word: length_us
    for length_us, words in {
        1: "us µs μs microsecond microseconds",
        1000: "ms msec millisecond milliseconds",
        SECOND_US: "s sec secs second seconds",
        60 * SECOND_US: "min mins minute minutes",
        HOUR_US: "h hr hrs hour hours",
        DAY_US: "d day days",
        7 * DAY_US: "w wk wks week weeks",
        YEAR_HOURS * HOUR_US: "y yr yrs year years",
    }.items()
    for word in words.split()
}
_METER_SPELLINGS = {
    "cycle": "cycles",
    "mile": "mi",
    "miles": "mi",
    **dict.fromkeys(["kms", "kilometre", "kilometres", "kilometer", "kilometers"], "km"),
}
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_WORD = r"[^\W\d]{1,32}"
_QUANTITY = re.compile(rf"({_NUMBER})\s*({_WORD})?")
_RATE = re.compile(rf"({_NUMBER})\s*(?:(fits?)|(?:/|per\s)\s*({_NUMBER})?\s*({_WORD}))", re.IGNORECASE)


class Duration(NamedTuple):
    """An exact length of test: microseconds, or millionths of a meter's unit."""

    micros: int
    unit: str

    def __float__(self) -> float:
        return self.micros / micros_per(self.unit)

    def __str__(self) -> str:
        if self.unit != HOURS:
            return _decimal(self.micros) + self.unit
        millionths, rest = divmod(self.micros, 3600)
        return _decimal(self.micros) + "s" if rest else _decimal(millionths) + "h"


class Rate(NamedTuple):
    """Failures per hour, or per unit of a meter."""

    value: float
    unit: str


def micros_per(unit: str) -> int:
    return HOUR_US if unit == HOURS else MILLION


def unit_of(word: str) -> Duration:
    """Return a duration of exactly one of the named unit, such as 1 h for "hours"."""
    word = word.strip().lower()
    if word in _TIME_US:
        return Duration(_TIME_US[word], HOURS)
    if not re.fullmatch(_WORD, word):
        raise InputError(f"{quoted(word)} is not a unit. Use {TIME_UNITS}, or one word such as cycles or km.")
    return Duration(MILLION, _METER_SPELLINGS.get(word, word))


def scaled(number: Decimal, one: Duration) -> Duration:
    if number < 0:
        raise InputError(f"{number} is negative.")
    micros = _EXACT.multiply(number, one.micros)
    if micros > _LARGEST * micros_per(one.unit):
        raise InputError(f"{number:.3g} is past the limit of 1e18 {one.unit}".rstrip() + ".")
    return Duration(round(micros), one.unit)


def parse_duration(value: object) -> Duration:
    if isinstance(value, timedelta):
        return scaled(Decimal(value // timedelta(microseconds=1)), Duration(1, HOURS))
    match = _QUANTITY.fullmatch(str(value).strip())
    if not match:
        raise InputError(f"{quoted(value)} is not a duration. Write it like 500h, 3d or 1200cycles.")
    if not match[2]:
        raise InputError(f"{quoted(value)} has no unit. Write it like {match[1]}h, in {TIME_UNITS}.")
    return scaled(Decimal(match[1]), unit_of(match[2]))


def parse_meter(value: object) -> Duration:
    """Parse a counter's value. A value with no unit is in the unit of its population's clock."""
    if type(value) is int and 0 <= value <= _LARGEST:
        return Duration(value * MILLION, "")
    match = _QUANTITY.fullmatch(str(value).strip())
    if not match:
        raise InputError(f"{quoted(value)} is not a meter reading. Write it like 1200 or 1200cycles.")
    one = unit_of(match[2]) if match[2] else Duration(MILLION, "")
    if one.unit == HOURS:
        raise InputError(f"{quoted(value)} is a time. A meter counts something else, such as cycles or km.")
    return scaled(Decimal(match[1]), one)


def parse_rate(value: object) -> Rate:
    match = _RATE.fullmatch(str(value).strip())
    if not match:
        raise InputError(f"{quoted(value)} is not a rate. Write it like 2e-4/y, 50FIT or 1e-6/km.")
    number, fit, factor, word = match.groups()
    per = Duration(10**9 * HOUR_US, HOURS) if fit else scaled(Decimal(factor or 1), unit_of(word))
    rate = float(number) / float(per) if per.micros else 0.0
    if not 1e-30 <= rate <= 1e30:
        raise InputError(f"{quoted(value)} is not a possible rate: it must be above zero, and finite.")
    return Rate(rate, per.unit)


def parse_number(value: object) -> float:
    text = str(value).strip()
    if not re.fullmatch(_NUMBER, text) or abs(float(text)) > 1e30:
        raise InputError(f"{quoted(value)} is not a finite number.")
    return float(text)


def check_is_no_slip(field: str, probability: float | None) -> None:
    """Refuse a target or a confidence under 1%. Only what is typed is checked, since an old ledger may hold one."""
    if probability is not None and probability < 0.01:
        typed = f"{probability * 100:g}"
        raise InputError(
            about(field, f"{typed}% is under 1%. Write a probability as {typed} or as {probability * 1e4:g}%.")
        )


def parse_probability(value: object) -> float:
    text = str(value).strip()
    number = text.removesuffix("%").strip()
    if re.fullmatch(_NUMBER, number):
        probability = float(Decimal(number) / (100 if text.endswith("%") else 1))
        if 0 < probability < 1:
            return probability
    raise InputError(f"{quoted(value)} is not a probability between 0 and 1. Write it like 0.9 or 90%.")


def _decimal(millionths: int) -> str:
    whole, part = divmod(millionths, MILLION)
    return f"{whole}.{part:06d}".rstrip("0") if part else str(whole)
