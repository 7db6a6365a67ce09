"""A population's settings in words."""

from ledger.model.scale import Scale, shown_in
from ledger.model.settings import Settings
from ledger.model.wording import number


def described(settings: Settings) -> dict[str, str]:
    """Return each setting in a few words, with a target MTBF in the unit in which it was typed."""
    words = settings.described()
    if settings.target_mtbf and (target := settings.target):
        scale = Scale(settings.exposure_unit, shown_in(settings, 0))
        words["target"] = f"MTBF {stated_length(scale, 1 / target.value)}"
    return words


def stated_length(scale: Scale, value: float) -> str:
    """Write an MTBF in the scale's unit. It keeps more figures than `Scale.length`, since someone may have typed it."""
    return f"{number(value / scale.divisor)} {scale.shown}"
