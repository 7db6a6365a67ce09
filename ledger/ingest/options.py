"""What the user has said about how to read a file."""

from typing import Any, Literal

from pydantic import ConfigDict, Field, ValidationError, field_validator

from ledger.model.errors import InputError
from ledger.model.events import Outcome
from ledger.model.fields import Name, Record, refusal
from ledger.model.instants import Fold

Epoch = Literal["unix", "unix-ms", "labview", "epics", "excel", "excel-1904"]


class ReadOptions(Record):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    population: Name | None = None
    stand: Name | None = None
    columns: dict[str, str] = Field(default_factory=dict)  # field → header, or position from 1
    ignore_columns: tuple[str, ...] = ()
    failure_values: tuple[str, ...] = ()
    withdrawal_values: tuple[str, ...] = ()
    outcome: Outcome | None = None
    duration_unit: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    epoch: Epoch | None = None
    fold: Fold | None = None
    sheet: str | None = None
    encoding: str | None = None

    @field_validator("ignore_columns", "failure_values", "withdrawal_values", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return (value,) if isinstance(value, str | int) else value


def read_options(options: dict[str, Any]) -> ReadOptions:
    if unknown := options.keys() - ReadOptions.model_fields.keys():
        raise InputError(f"{min(unknown)} is not an option. They are: {', '.join(ReadOptions.model_fields)}.")
    try:
        return ReadOptions.model_validate(options)
    except ValidationError as error:
        raise refusal(error, "", ()) from None
