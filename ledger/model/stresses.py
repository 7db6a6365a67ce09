"""A stress as people write it: 85C, 358.15 K, 30kV."""

import re
from typing import NamedTuple

from ledger.model.errors import InputError, quoted
from ledger.model.quantities import parse_number

KELVIN = "K"
_STRESS = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(?:°|º|deg(?:rees?)?\s*)?([^\d\s.,]\S*)?")
_TEMPERATURES = {  # the degree's size, and absolute zero
    **dict.fromkeys(("c", "celsius", "℃"), (1.0, -273.15)),
    **dict.fromkeys(("k", "kelvin"), (1.0, 0.0)),
    **dict.fromkeys(("f", "fahrenheit"), (5 / 9, -459.67)),
}
_PREFIXES = {"m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_PREFIXED = re.compile(r"([mkMG])(V|A|W|Pa|N|T|Hz|bar)")


class Stress(NamedTuple):
    value: float
    unit: str

    def absolute(self) -> "Stress":
        """A temperature in kelvin, and anything else without its prefix."""
        if scale := _TEMPERATURES.get(self.unit.lower()):
            return Stress((self.value - scale[1]) * scale[0], KELVIN)
        match = _PREFIXED.fullmatch(self.unit)
        return Stress(self.value * _PREFIXES[match[1]], match[2]) if match else self


def is_stress(text: str) -> bool:
    return bool(_STRESS.fullmatch(text.strip()))


def parse_stress(text: object, unit: str = "") -> Stress:
    """Parse a stress such as 85C. A bare number takes this `unit`."""
    if not (match := _STRESS.fullmatch(str(text).strip())):
        raise InputError(f"{quoted(text)} is not a stress. Write it like 85C, 358.15K or 30kV.")
    stress = Stress(parse_number(match[1]), match[2] or unit)
    if stress.absolute().value <= 0:
        floor = "absolute zero" if stress.absolute().unit == KELVIN else "zero"
        raise InputError(f"{quoted(text)} is not above {floor}, so no law can take it.")
    return stress
