"""One unit for all of a population's exposures, targets and rates, so that hours never stand beside years."""

from typing import NamedTuple

from ledger.model.quantities import HOURS, YEAR_HOURS
from ledger.model.settings import Settings
from ledger.model.wording import scale_for, three_figures

YEARS = "y"


def shown_in(settings: Settings, exposure: float) -> str:
    """Return the unit in which the target was typed, or else one that suits the size of the figures."""
    if settings.exposure_unit != HOURS:
        return settings.exposure_unit
    if settings.target_mtbf and settings.target:
        return typed_in(1 / settings.target.value)
    per = (settings.target_rate or "").lower().rstrip("s")
    if per.endswith(("y", "yr", "year", "h", "hr", "hour")) and not per.endswith("day"):
        return HOURS if per.endswith(("h", "hr", "hour")) else YEARS
    return scale_for(1 / settings.target.value if settings.target else exposure, HOURS)[1]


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

    def exposure(self, value: float) -> str:
        """Time on test, worded so that it is never taken for a wait."""
        return f"{self.figure(value)} {self.exposure_unit}"

    @property
    def exposure_unit(self) -> str:
        return self.shown if self.unit != HOURS else "unit-years" if self.shown == YEARS else "unit-hours"
