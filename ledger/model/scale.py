"""One unit for all of a population's exposures, targets and rates, so that hours never stand beside years."""

from decimal import ROUND_DOWN, Context
from typing import NamedTuple

from ledger.model.quantities import HOURS, YEAR_HOURS
from ledger.model.wording import number, per, three_figures

YEARS = "y"
_SURELY_YEARS = 10**7  # hours


def typed_in(mtbf: float) -> str:
    """Guess the unit in which an MTBF was typed. It is stored in hours, so a round number of years means years."""
    years = mtbf / YEAR_HOURS
    return YEARS if abs(years - round(years, 2)) < 1e-9 * years else HOURS


class Scale(NamedTuple):
    """Shows amounts that are in `unit` as amounts in `shown`, to three significant figures."""

    unit: str
    shown: str

    @property
    def divisor(self) -> float:
        return YEAR_HOURS if self.shown == YEARS else 1

    def figure(self, value: float) -> str:
        return three_figures(value / self.divisor)

    def length(self, value: float) -> str:
        """An MTBF, or a figure in a table."""
        return f"{self.figure(value)} {self.shown}"

    def length_rounded_down(self, value: float) -> str:
        return f"{number(float(Context(3, ROUND_DOWN).create_decimal(value / self.divisor)))} {self.shown}"

    def stated_length(self, value: float) -> str:
        """An MTBF that someone may have typed, and which therefore keeps more figures."""
        return f"{number(value / self.divisor)} {self.shown}"

    def exposure(self, value: float) -> str:
        """Time on test, worded so that it is never taken for a wait."""
        return f"{self.figure(value)} {self.exposure_unit}"

    def rate(self, value: float) -> str:
        return per(value * self.divisor, self.shown)

    @property
    def exposure_unit(self) -> str:
        return self.shown if self.unit != HOURS else "unit-years" if self.shown == YEARS else "unit-hours"


def scale_of_target(mtbf: float, unit: str) -> Scale:
    """Return the scale for a target MTBF that stands alone. One that is very long is in years, however it was typed."""
    is_in_years = unit == HOURS and (typed_in(mtbf) == YEARS or mtbf >= _SURELY_YEARS)
    return Scale(unit, YEARS if is_in_years else unit)
