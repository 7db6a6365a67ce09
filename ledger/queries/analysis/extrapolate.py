"""From the stresses that were tested to that in use, by a life-stress law."""

from collections import defaultdict
from collections.abc import Mapping
from math import log
from typing import Literal

import numpy as np

from ledger.bayes.beliefs.gamma import FLAT, Gamma
from ledger.bayes.numerics.special import Array
from ledger.bayes.stress import laws
from ledger.bayes.stress.laws import LawEstimate, LawFit, WeibullLaw
from ledger.checks.checking import check_population
from ledger.checks.constancy import ALARM
from ledger.checks.warnings import doubt_warnings, unconfirmed_warnings
from ledger.checks.worst_case import WorstCase
from ledger.figures.beliefs import belief_of
from ledger.figures.lives import as_ages, lives, summary_warnings
from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.messages import Blank, Message, Option, again, do, remedy
from ledger.model.results import Result, Said
from ledger.model.settings import Settings
from ledger.model.stresses import KELVIN, Stress, is_stress, parse_stress
from ledger.model.wording import number, p_value
from ledger.store.view import View

Law = Literal["arrhenius", "power"]


class StressLevel(Result):
    """One tested level, whose rate is e^(slope·x) times the rate in use. `exposure` is confirmed and unaccelerated."""

    level: str | None
    stress: str
    x: float
    failures: int
    exposure: float


class Extrapolation(LawFit):
    """A life-stress law fitted to a population. The slope is an activation energy in eV, or a power law's exponent."""

    population: str
    exposure_unit: str
    law: Law
    use: str
    target_rate: float | None
    required_confidence: float
    confidence_at_worst: float | None
    levels: list[StressLevel]
    weibull: WeibullLaw | None
    warnings: list[Said]


def extrapolate(view: View, name: str, at_us: int, law: Law, use: object, given: Mapping[str, object]) -> Extrapolation:
    (name,) = view.choose([name])
    checked = check_population(view, name, at_us)
    worst_case, in_use = checked.worst_case, _in_use(law, use)
    raw = worst_case.settings.model_copy(update={"acceleration": {}, "acceleration_range": {}, "fixes": {}})
    weighed = {level: tally.weighed(raw) for level, tally in worst_case.tally.by("level").items()}
    evidence = {level: found for level, found in weighed.items() if found.confirmed_exposure or found.failures}
    for level in given.keys() - weighed.keys():
        raise InputError(
            Message(Option("stresses"), f": there is no exposure at {quoted(level)}.{did_you_mean(level, weighed)}")
        )
    if len(evidence) < 2:
        raise InputError(f"{quoted(name)} has confirmed exposure at fewer than two levels, and a law needs two.")
    stresses = [_stress_of(level, given, in_use) for level in evidence]
    x = np.array([_distance(law, stress, in_use) for stress in stresses])
    failures, exposures, windows = np.array(
        [(e.failures, e.confirmed_exposure, e.windows) for e in evidence.values()], float
    ).T
    warnings = doubt_warnings(view, name, at_us) + unconfirmed_warnings(
        worst_case.tally.weighed(raw), raw, "This leaves"
    )
    if windows.any():
        # More exposure far from use flattens the law, and less exposure near it raises the rate.
        middle = failures @ x / failures.sum()
        exposures = exposures + windows * ((x - middle) * np.sign(middle) > 0)
        warnings.append(
            "The constant-rate fit cannot take windows, so it puts each failure at the less favourable end."
        )
    _check(name, list(evidence), x, failures, exposures)
    prior = belief_of(raw.prior)
    if not isinstance(prior, Gamma):
        warnings.append(f"A law cannot take a {prior.family} prior, so this uses the flat one.")
        prior = FLAT
    target = raw.target.value if raw.target else None
    fit = laws.constant_law(x, failures, exposures, prior, target, raw.confidence)
    weibull = _with_a_shape(view, name, at_us, raw, dict(zip(evidence, x, strict=True)), fit.mle, warnings)
    levels = [
        StressLevel(level=level or None, stress=f"{stress.value:g}{stress.unit}", x=at, failures=n, exposure=t)
        for level, stress, at, n, t in zip(evidence, stresses, x, failures, exposures, strict=True)
    ]
    return Extrapolation(
        **dict(fit),
        population=name,
        exposure_unit=raw.exposure_unit,
        law=law,
        use=f"{in_use.value:g}{in_use.unit}",
        target_rate=target,
        required_confidence=raw.confidence,
        confidence_at_worst=_at_worst(worst_case, levels, prior, fit),
        levels=sorted(levels, key=lambda level: level.x),
        weibull=weibull,
        warnings=warnings + _of_the_model(fit, weibull),
    )


def _in_use(law: Law, use: object) -> Stress:
    if law not in ("arrhenius", "power"):
        raise InputError(f"{quoted(law)} is not a law. Choose arrhenius or power.")
    stress = parse_stress(use)
    if law == "arrhenius" and stress.absolute().unit != KELVIN:
        raise InputError(
            Message(
                Option("use"),
                f": Arrhenius's law needs a temperature, and {quoted(use)} is none. Write it like 40C or 313K.",
            )
        )
    return stress


def _stress_of(level: str, given: Mapping[str, object], in_use: Stress) -> Stress:
    if level not in given and not is_stress(level):
        whose = f"The level {quoted(level)} is not named for its stress" if level else "Some runs name no level"
        raise InputError(f"{whose}.", again(advice="give it", stresses={level: Blank("VALUE")}))
    stress = parse_stress(given.get(level, level), in_use.unit)
    if stress.absolute().unit.lower() != in_use.absolute().unit.lower():
        raise InputError(
            f"The level {quoted(level)} is in {stress.unit}, but the stress in use is in {in_use.unit or 'no unit'}.",
            again(advice="give the level in that unit", stresses={level: Blank("VALUE")}),
        )
    return stress


def _distance(law: Law, stress: Stress, in_use: Stress) -> float:
    tested, used = stress.absolute().value, in_use.absolute().value
    return (1 / used - 1 / tested) / laws.BOLTZMANN if law == "arrhenius" else log(tested / used)


def _check(name: str, levels: list[str], x: Array, failures: Array, exposures: Array) -> None:
    for level, exposure in zip(levels, exposures, strict=True):
        if not exposure:
            raise InputError(f"{quoted(name)} has failures at {quoted(level)} but no exposure there, so no rate.")
    if why := laws.obstacle(x, failures, exposures):
        raise InputError(
            f"No slope can be estimated for {quoted(name)}: {why}. Test on.",
            remedy(
                "state each as a range",
                do("population set", name, acceleration={"LEVEL": Blank("LOW..HIGH")}),
                assuming="the levels' factors are known from elsewhere",
            ),
        )


def _at_worst(worst_case: WorstCase, levels: list[StressLevel], prior: Gamma, fit: LawFit) -> float | None:
    """Return the confidence if every doubt holds, with the doubts put at the level where they cost most."""
    worst, settings = worst_case.worst, worst_case.settings
    more = worst.counted(settings)
    if worst.unbounded or fit.confidence is None or not settings.target:
        return None
    found, prior = [fit.confidence], Gamma(prior.shape, max(0.0, prior.exposure - worst.prior_exposure))
    for doubted in levels if more or worst.exposure or worst.prior_exposure else ():
        less = float(worst.exposure) / settings.factor(doubted.level or "")
        x, failures, exposures = np.array([(one.x, one.failures, one.exposure) for one in levels]).T
        here = np.array([one is doubted for one in levels])
        failures, exposures = failures + more * here, np.maximum(exposures - less * here, exposures * 1e-3)
        found.append(
            laws.constant_law(x, failures, exposures, prior, settings.target.value, settings.confidence).confidence or 0
        )
    return min(found)


def _with_a_shape(
    view: View, name: str, at_us: int, raw: Settings, x: Mapping[str, float], start: LawEstimate, warnings: list[str]
) -> WeibullLaw | None:
    by_level = defaultdict(list)
    for life in lives(view, name, at_us, raw, confirmed=True):
        by_level[life.level].append(life)
    groups = [(at, as_ages(by_level[level])) for level, at in x.items() if level in by_level]
    if None in by_level:
        why = "some units aged at more than one level"
    elif summary_warnings(view, name, at_us):
        why = "summaries have no ages"
    elif any(0 in ages.failed_at for _, ages in groups):
        why = "a unit failed at age 0"
    elif fit := laws.weibull_law(groups, start, raw.confidence):
        return fit
    else:
        why = "its likelihood has no peak"
    warnings.append(f"No Weibull shape was fitted, since {why}. So nothing here tests the constant rate.")
    return None


def _of_the_model(fit: LawFit, weibull: WeibullLaw | None) -> list[str]:
    warnings = []
    if fit.p_law_fits is not None and fit.p_law_fits < ALARM:
        warnings.append(f"The levels do not follow this law ({p_value(fit.p_law_fits)}), so do not rely on it in use.")
    if weibull and weibull.p_constant_rate is not None and weibull.p_constant_rate < ALARM:
        warnings.append(
            f"The data reject a constant rate ({p_value(weibull.p_constant_rate)}; shape {number(weibull.shape)}). "
            "Go by the B10 life, not by the MTBF."
        )
    return warnings + ["The rate falls as the stress rises. Check the levels."] * (fit.mle.slope < 0)
