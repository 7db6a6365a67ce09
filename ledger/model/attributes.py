"""Attributes: named texts and quantities, such as a vendor or a quench current. They never enter a tally."""

import re
from collections.abc import Iterable, Mapping
from math import isfinite
from typing import Annotated

from pydantic import PlainValidator

from ledger.model.errors import InputError, quoted
from ledger.model.fields import MAX_NAME, checked_name
from ledger.model.messages import about

MOST_ATTRIBUTES, LONGEST_NAME = 32, 64  # on one event
Value = str | int | float
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?)\s*([^\d\s.,:+-]\S*)?", re.ASCII)


def _checked(given: object) -> dict[str, Value]:
    if not isinstance(given, Mapping):
        raise InputError(f'{quoted(given)} is not a set of names and values. Write it like {{"vendor": "A"}}.')
    if len(given) > MOST_ATTRIBUTES:
        raise InputError(f"there are {len(given):,}, past the limit of {MOST_ATTRIBUTES} on one event.")
    found: dict[str, Value] = {}
    for key, value in given.items():
        name = checked_name("name", key)
        if not 0 < len(name) <= LONGEST_NAME or "=" in name or name in found:
            raise InputError(
                f"{quoted(key)} is not a name: each has 1 to {LONGEST_NAME} characters, no =, and comes once."
            )
        found[name] = _value(name, value)
    return found


def _value(name: str, value: object) -> Value:
    if isinstance(value, bool) or value is None:
        return "" if value is None else str(value).lower()
    if isinstance(value, int | float) and abs(value) < 1e18 and isfinite(value):
        return int(value) if value == int(value) else float(value)
    if not isinstance(value, str):
        raise InputError(f"{quoted(name)} is {quoted(value)}, which is neither a text nor a finite number.")
    if len(text := checked_name(name, value)) > MAX_NAME:
        raise InputError(f"{quoted(name)} is past the limit of {MAX_NAME} characters.")
    return text


Attributes = Annotated[dict[str, Value], PlainValidator(_checked, json_schema_input_type=dict[str, Value])]


def from_pairs(pairs: Iterable[str]) -> dict[str, str]:
    """Parse NAME=VALUE texts into attributes."""
    found: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not (name.strip() and equals) or name.strip() in found:
            raise InputError(about("attributes", f"give each once, as NAME=VALUE, and not as {quoted(pair)}."))
        found[name.strip()] = value.strip()
    return found


def quantity(value: Value) -> tuple[float, str] | None:
    """Return a value's number and its unit, which may be empty. Return None if the value is plain text."""
    match = _QUANTITY.fullmatch(str(value))
    return (float(match[1]), match[2] or "") if match else None
