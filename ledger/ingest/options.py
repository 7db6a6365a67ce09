"""What the user has said about how to read a file."""

import os
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, ValidationError, field_validator

from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.events import Outcome
from ledger.model.fields import Count, Name, Record, refusal
from ledger.model.instants import Fold
from ledger.model.quantities import HOURS, parse_duration

Epoch = Literal["unix", "unix-ms", "labview", "epics", "excel", "excel-1904"]
ShapeName = Literal["log", "runs", "lives", "summaries", "states", "ages", "faults", "readouts"]
UNLIMITED = "unlimited"
WORD_MEANINGS = ("failure", "continues", "withdrawal", "running", "start", "heartbeat")
_LISTS = ("keep", "ignore_columns", *(f"{meaning}_values" for meaning in WORD_MEANINGS))


def _one_or_several(value: object) -> object:
    return (value,) if isinstance(value, str | int) else value


Texts = Annotated[tuple[str, ...], BeforeValidator(_one_or_several)]


class PvOptions(Record):
    """One EPICS PV's unit. If it has any values of its own, they take the place of the recipe's."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    unit: Name | None = None
    running_values: Texts = ()
    failure_values: Texts = ()
    continues_values: Texts = ()
    withdrawal_values: Texts = ()


class ReadOptions(Record):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    population: Name | None = None
    stand: Name | None = None
    unit: Name | None = None
    shape: ShapeName | None = None
    columns: dict[str, str] = Field(default_factory=dict)  # field → header, position from 1, or template
    defaults: dict[str, str] = Field(default_factory=dict)  # field → value, for a missing column or an empty cell
    ignore_columns: Texts = ()
    keep: Texts = ()  # columns, as attributes
    where: dict[str, Texts] = Field(default_factory=dict)  # header → any of these values
    failure_values: Texts = ()
    continues_values: Texts = ()
    withdrawal_values: Texts = ()
    running_values: Texts = ()
    start_values: Texts = ()
    heartbeat_values: Texts = ()
    outcome: Outcome | None = None
    max_gap: str | None = None
    watched: tuple[str, str] | None = None
    units: Count | None = None
    merge_faults: bool = False
    duration_unit: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    epoch: Epoch | None = None
    fold: Fold | None = None
    tz: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    pvs: dict[str, Name | PvOptions] = Field(default_factory=dict)  # for EPICS: each one's unit, or more

    @field_validator("watched", "defaults", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        if isinstance(value, dict):
            return {field: cls._as_text(one) for field, one in value.items()}
        if isinstance(value, list | tuple):
            return list(map(cls._as_text, value))
        return value.isoformat() if isinstance(value, date) else str(value) if isinstance(value, bool) else value

    @field_validator("max_gap", mode="before")
    @classmethod
    def _a_time(cls, value: object) -> object:
        if value in (None, UNLIMITED):
            return value
        if (gap := parse_duration(value)).unit != HOURS or not gap.micros:
            raise InputError(f"{quoted(value)} is not a time above zero. Write it like 10s or 2h, or {UNLIMITED}.")
        return value if isinstance(value, str) else str(gap)

    @property
    def of_states(self) -> bool:
        """Whether the options say that the table is a log of states."""
        named = self.running_values or self.max_gap or "state" in self.columns
        return self.shape == "states" if self.shape else bool(named)

    def for_pv(self, pv: str) -> Self:
        """Return the options for one PV, with its unit."""
        own = PvOptions(unit=found) if isinstance(found := self.pvs.get(pv, PvOptions()), str) else found
        values = own.model_dump(exclude={"unit"})
        return self.model_copy(update={"unit": own.unit or self.unit or pv, **(values if any(values.values()) else {})})

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)

    def amended(self, answer: Mapping[str, Any]) -> Self:
        return type(self).model_validate(amend(self.given(), answer))


def source_name(file: str, options: ReadOptions) -> str:
    """Name the source. Each sheet of a workbook, and each choice of rows by --where, is a source of its own."""
    rows = ",".join(f"{header}={'|'.join(values)}" for header, values in sorted(options.where.items()))
    return "#".join([os.path.basename(file), *filter(None, [options.sheet, rows])])


def amend(options: Mapping[str, Any], answer: Mapping[str, Any]) -> dict[str, Any]:
    """Apply an answer to options: lists and columns are added to, None removes an option, and all else is replaced."""
    amended = {**options, **answer}
    for name in options.keys() & answer.keys():
        if answer[name] and name in _LISTS:
            amended[name] = (*options[name], *answer[name])
        elif answer[name] and name in ("columns", "defaults"):
            amended[name] = {**options[name], **answer[name]}
    return {name: value for name, value in amended.items() if value is not None}


def read_options(options: Mapping[str, Any]) -> ReadOptions:
    if unknown := options.keys() - ReadOptions.model_fields.keys():
        hint = did_you_mean(min(unknown), ReadOptions.model_fields)
        raise InputError(f"{min(unknown)} is not an option.{hint} They are: {', '.join(ReadOptions.model_fields)}.")
    try:
        return ReadOptions.model_validate(options)
    except ValidationError as error:
        raise refusal(error, "", ()) from None
