"""What the user has said about how to read a file."""

import os
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, ValidationError, field_validator

from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.events import Outcome
from ledger.model.fields import Count, Name, Record, refusal
from ledger.model.instants import Fold
from ledger.model.quantities import HOURS, parse_duration
from ledger.model.wording import shell_word

Epoch = Literal["unix", "unix-ms", "labview", "epics", "excel", "excel-1904"]
ShapeName = Literal["log", "runs", "lives", "summaries", "states", "ages", "faults", "readouts"]
UNLIMITED = "unlimited"
_LISTS = ("keep", "ignore_columns", "failure_values", "withdrawal_values", "running_values")


class ReadOptions(Record):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    population: Name | None = None
    stand: Name | None = None
    unit: Name | None = None
    shape: ShapeName | None = None
    columns: dict[str, str] = Field(default_factory=dict)  # field → header, or position from 1
    ignore_columns: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()  # columns, as attributes
    where: dict[str, tuple[str, ...]] = Field(default_factory=dict)  # header → any of these values
    failure_values: tuple[str, ...] = ()
    withdrawal_values: tuple[str, ...] = ()
    running_values: tuple[str, ...] = ()
    outcome: Outcome | None = None
    max_gap: str | None = None
    watched: tuple[str, str] | None = None
    units: Count | None = None
    duration_unit: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    epoch: Epoch | None = None
    fold: Fold | None = None
    tz: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    pvs: dict[str, Name] = Field(default_factory=dict)  # for EPICS: each one's unit

    @field_validator(*_LISTS, mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return (value,) if isinstance(value, str | int) else value

    @field_validator("where", mode="before")
    @classmethod
    def _each_one_or_several(cls, value: object) -> object:
        return {key: cls._one_or_several(one) for key, one in value.items()} if isinstance(value, dict) else value

    @field_validator("watched", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        ends = value if isinstance(value, list | tuple) else None
        return [end.isoformat() if isinstance(end, date) else end for end in ends] if ends else value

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
        if answer[name] is None:
            del amended[name]
        elif name in _LISTS:
            amended[name] = (*options[name], *answer[name])
        elif name == "columns":
            amended[name] = {**options[name], **answer[name]}
    return amended


def flag_of_option(name: str) -> str:
    return "--" + (name.removesuffix("s") if name in (*_LISTS, "columns") else name).replace("_", "-")


def as_flags(options: Mapping[str, Any]) -> Iterator[str]:
    """Yield each option as a flag with its value, quoted for a shell."""
    for name, value in options.items():
        if name == "where":
            values = [f"{header}={one}" for header, several in value.items() for one in several]
        elif name == "pvs":  # only a recipe can say it
            values = []
        elif name == "columns":
            values = [f"{field}={header}" for field, header in value.items()]
        else:
            values = value if name in _LISTS else [value]
        for one in values:
            yield " ".join([flag_of_option(name), *map(shell_word, one if name == "watched" else [str(one)])])


def read_options(options: Mapping[str, Any]) -> ReadOptions:
    if unknown := options.keys() - ReadOptions.model_fields.keys():
        hint = did_you_mean(min(unknown), ReadOptions.model_fields)
        raise InputError(f"{min(unknown)} is not an option.{hint} They are: {', '.join(ReadOptions.model_fields)}.")
    try:
        return ReadOptions.model_validate(options)
    except ValidationError as error:
        raise refusal(error, "", ()) from None
