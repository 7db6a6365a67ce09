"""The field types that events share, and pydantic's complaints in plain words."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Annotated
from unicodedata import normalize

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StringConstraints,
    ValidationError,
)
from pydantic_core import ErrorDetails

from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.instants import aware
from ledger.model.messages import about, joined
from ledger.model.quantities import (
    HOURS,
    MILLION,
    parse_duration,
    parse_meter,
    parse_number,
    parse_probability,
    parse_rate,
)

MAX_EVENT_BYTES = 64 * 1024
MAX_NAME = 200
MAX_COUNT = 10**9

_NO_NUL = r"^[^\x00]*$"  # PostgreSQL cannot store NUL, so neither database accepts it


class Record(BaseModel):
    """Immutable, and built on first use, which keeps commands quick to start."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise InputError(f"{quoted(value)} is not a number.")
    return value


def _meter(value: object) -> int | float | str:
    meter = parse_meter(value)
    if meter.unit:
        return str(meter)
    return float(meter) if meter.micros % MILLION else meter.micros // MILLION


def _share(value: object) -> float:
    text = str(_not_boolean(value)).strip()
    share = Decimal(repr(parse_number(text.removesuffix("%")))) / (100 if text.endswith("%") else 1)
    if not 0 <= share <= 1:
        raise InputError(f"{quoted(value)} is not from 0 to 100%. Write it like 70% or 0.7.")
    return float(share)


def _repair_time(text: str) -> str:
    duration = parse_duration(text)
    if duration.unit != HOURS or not duration.micros:
        raise InputError(f"{text} is not a time above zero.")
    return text


def _rate(value: object) -> str:
    parse_rate(value)
    return str(value).strip()


# Composed, so that "é" typed on one system names the same unit as on another.
Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_NAME, pattern=_NO_NUL),
    AfterValidator(partial(normalize, "NFC")),
]
Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, pattern=_NO_NUL)]
RawText = Annotated[str, StringConstraints(pattern=_NO_NUL)]
Instant = Annotated[datetime, BeforeValidator(aware)]
DurationText = Annotated[str, BeforeValidator(lambda value: str(parse_duration(value)))]
RateText = Annotated[str, BeforeValidator(_rate)]
Meter = Annotated[int | float | str, PlainValidator(_meter, json_schema_input_type=float | str)]
Probability = Annotated[float, BeforeValidator(parse_probability)]
Share = Annotated[float, BeforeValidator(_share)]  # unlike a probability, it may be 0 or 1
RepairTime = Annotated[DurationText, AfterValidator(_repair_time)]
Count = Annotated[int, Field(ge=1, le=MAX_COUNT), BeforeValidator(_not_boolean)]
CountFromZero = Annotated[int, Field(ge=0, le=MAX_COUNT), BeforeValidator(_not_boolean)]
Seq = Annotated[int, Field(ge=1, lt=2**62), BeforeValidator(_not_boolean)]


def checked_name(field: str, text: str) -> str:
    """Return a name as it would be stored, so that it can be looked up."""
    name = normalize("NFC", str(text).strip())
    if "\0" in name or name.encode(errors="replace").decode() != name:
        raise InputError(about(field, f"{quoted(text)} holds a character that no name can have."))
    return name


def refusal(error: ValidationError, kind: str, fields: Iterable[str]) -> InputError:
    """One line that names each faulty field of a `kind` event, and the cause."""
    return InputError(joined(" ", [_cause(detail, kind, list(fields)) for detail in error.errors()[:5]]))


def _cause(detail: ErrorDetails, kind: str, fields: list[str]) -> str:
    field = str(detail["loc"][0]) if detail["loc"] else ""
    value, context = detail["input"], detail.get("ctx", {})
    match detail["type"]:
        case "missing":
            return about(field, f"missing. A {kind} event needs it.")
        case "extra_forbidden":
            return f"{field[:80]}: a {kind} event has no such field.{did_you_mean(field, fields)}"
        case "value_error":
            cause = context["error"].message if isinstance(context["error"], InputError) else str(context["error"])
        case "string_too_long":
            cause = f"{quoted(value, 20)} is past the limit of {MAX_NAME} characters."
        case "string_too_short":
            cause = "it is empty."
        case "string_pattern_mismatch":
            cause = "it holds a NUL character, which cannot be stored."
        case "less_than_equal":
            cause = f"{quoted(value)} is past the limit of {context['le']:,}."
        case _:
            cause = f"{quoted(value)} {detail['msg'].removeprefix('Input ')}."
    return about(field, cause) if field else cause
