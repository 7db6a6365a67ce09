"""A population's settings and target in words."""

from ledger.model.quantities import HOURS
from ledger.model.scale import YEARS, Scale, shown_in, typed_in
from ledger.model.settings import Settings
from ledger.model.wording import number, scale_for


def described(settings: Settings) -> dict[str, str]:
    """Return each setting in a few words, with a target MTBF in the unit in which it was typed."""
    words = settings.described()
    if settings.target_mtbf and (target := settings.target):
        scale = Scale(settings.exposure_unit, shown_in(settings, 0))
        words["target"] = f"MTBF {stated_length(scale, 1 / target.value)}"
    return words


def scale_of_mtbf(mtbf: float, unit: str) -> Scale:
    """Return the scale for an MTBF that stands alone: years, if it was typed in years or is very long."""
    is_in_years = unit == HOURS and YEARS in (typed_in(mtbf), scale_for(mtbf, unit)[1])
    return Scale(unit, YEARS if is_in_years else unit)


def stated_length(scale: Scale, value: float) -> str:
    """Write an MTBF in the scale's unit. It keeps more figures than `Scale.length`, since someone may have typed it."""
    return f"{number(value / scale.divisor)} {scale.shown}"
