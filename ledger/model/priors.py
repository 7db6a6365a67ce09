"""A prior as the user states it. `ledger.bayes` has the mathematics."""

from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.fields import Instant, Name, RateText, Record, Text
from ledger.model.messages import Blank, do, remedy
from ledger.model.quantities import parse_duration, parse_number, parse_rate

# Each example also gives the family's grammar: a number, a duration or a rate in each place.
_EXAMPLES = {
    "flat": "",
    "jeffreys": "",
    "evidence": "2,5000y",
    "gamma": "2.863,1522.46h",
    "moments": "5e-8/h,1e-7/h",
    "maxent": "2e-4/y",
    "uniform": "1e-5/y,1e-3/y",
    "mtbf": "600h,250h",
    "cells": "",
}


class Terms(NamedTuple):
    """A prior's numbers, in hours or in the meter's `unit` (None when it has no unit)."""

    family: str
    numbers: tuple[float, ...]
    unit: str | None


class Inheritance(Record):
    """Evidence taken over from another population: frozen, with its origin."""

    population: Name
    snapshot: Name | None = None
    at: Instant
    seq: int
    weight: Annotated[float, Field(gt=0, le=1)]
    failures: Annotated[int, Field(ge=0)]
    exposure: Annotated[float, Field(ge=0)]
    exposure_unit: Name


class Prior(Record):
    spec: Text = "flat"
    cells: tuple[tuple[RateText, Annotated[float, Field(ge=0)]], ...] = ()
    inherited: tuple[Inheritance, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: object) -> object:
        return {"spec": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.terms()
        return self

    @property
    def is_gamma(self) -> bool:
        return not self.spec.lower().startswith(("uniform", "cells"))

    def terms(self) -> Terms:
        family, _, rest = self.spec.partition(":")
        family = family.strip().lower()
        if family == "from" or (family == "cells" and (rest or not self.cells)):
            raise InputError(
                f"a {family}: prior must be looked up, so it cannot come in an event.",
                remedy("set it as a setting", do("population set", Blank("NAME"), prior=self.spec)),
            )
        if family not in _EXAMPLES:
            hint = did_you_mean(family, _EXAMPLES) or f" Choose from {', '.join(_EXAMPLES)} and from."
            raise InputError(f"{quoted(family)} is not a prior.{hint}")
        given = rest.split(",") if rest else []
        examples = _EXAMPLES[family].split(",") if _EXAMPLES[family] else []
        if len(given) != len(examples) or (self.cells and family != "cells"):
            form = f"{family}:{_EXAMPLES[family]}".rstrip(":")
            raise InputError(f"{quoted(self.spec)} is not a {family} prior. Write it like {form}.")
        values = [_value(text, example) for text, example in zip(given, examples, strict=True)]
        values += [parse_rate(rate) for rate, _ in self.cells]
        units = {unit for _, unit in values if unit} | {part.exposure_unit for part in self.inherited}
        if len(units) > 1:
            raise InputError(f"the prior mixes {' and '.join(sorted(units))}.")
        terms = Terms(family, tuple(number for number, _ in values), next(iter(units), None))
        if fault := self._fault(terms):
            raise InputError(f"{quoted(self.spec)}: {fault}.")
        return terms

    def _fault(self, terms: Terms) -> str | None:
        match terms.family, terms.numbers:
            case "evidence", (failures, _) if not 0 <= failures <= 1e9:
                return "the failures must be from 0 to 10^9"
            case "gamma", (shape, _) if not 1e-9 <= shape <= 1e12:
                return "the shape must be above zero (from 1e-9 to 1e12)"
            case "moments", (mean, sd) if not 1e-4 <= mean / sd <= 1e6:
                return "the mean must be from 1e-4 to 1e6 standard deviations"
            case "uniform", (low, high) if low >= high:
                return "the first rate must be below the second"
            case "mtbf", (median, sure) if not 0 < sure * 1.0001 < median < sure * 1e6:
                return "the MTBF that you are 95% sure of comes second, below the median and above zero"
            case "cells", _ if not any(weight for _, weight in self.cells):
                return "some cell must have a weight above zero"
        return None

    def __str__(self) -> str:
        text = f"{len(self.cells)} cells" if self.cells else self.spec
        for part in self.inherited:
            share = "" if part.weight == 1 else f"{part.weight:g} × "
            text += f" + {share}{part.population}" + (f"@{part.snapshot}" if part.snapshot else "")
        return text


def _value(text: str, example: str) -> tuple[float, str | None]:
    if "/" in example:
        return parse_rate(text)
    if example[-1].isalpha():
        duration = parse_duration(text)
        return float(duration), duration.unit
    return parse_number(text), None
