"""From one population's tally and settings to its posterior, confidence and verdict."""

from typing import Literal

from ledger.bayes import trust
from ledger.bayes.gamma import FLAT
from ledger.model import wording
from ledger.model.quantities import HOURS
from ledger.model.results import Result
from ledger.model.settings import Settings
from ledger.queries.status.beliefs import AnyBelief, belief_of, confidence_of
from ledger.reducer.tally import UNCONFIRMED, Evidence, Tally

Verdict = Literal["met", "unconfirmed", "missed", "undecided", "no-target"]


class RateSummary(Result):
    mean: float | None = None
    sd: float | None = None
    cv: float | None = None
    mode: float | None = None
    mle: float | None = None
    upper: float | None = None


class MtbfSummary(Result):
    mle: float | None = None
    lower: float | None = None


class Classical(Result):
    mtbf_lower: float | None = None
    mtbf_interval: tuple[float, float | None] | None = None


class PopulationStatus(Result):
    """Where one population stands. Time is in hours, and rates are per hour, or in `exposure_unit`."""

    name: str
    exposure_unit: str
    running: int
    failures: int
    excluded_failures: int
    held: int
    rejected: int
    exposure: float
    confirmed_exposure: float
    raw_exposure: float
    unconfirmed_stands: list[str | None]
    prior: AnyBelief
    posterior: AnyBelief | None
    rate: RateSummary
    mtbf: MtbfSummary
    target_rate: float | None
    required_confidence: float
    confidence: float | None
    confidence_without_prior: float | None
    confidence_any_time: float | None
    classical: Classical
    verdict: Verdict
    exposure_needed: float | None
    time_needed: float | None
    warnings: list[str]


def assess(
    name: str, tally: Tally, settings: Settings, held: int = 0, rejected: int = 0, warnings: tuple[str, ...] = ()
) -> PopulationStatus:
    evidence = tally.weighed(settings)
    failures, exposure, required = evidence.failures, float(evidence.exposure), settings.confidence
    prior = belief_of(settings.prior)
    posterior = prior.updated(failures, exposure)
    target = settings.target.value if settings.target else None
    needed = posterior.exposure_needed(target, required) if target else None
    rate = _rate_summary(posterior, failures, exposure, required)
    verdict = verdict_of(prior, evidence, settings, clean=not (held or rejected))
    timed = settings.exposure_unit == HOURS
    silent = tally.where(lambda account: account.measure == UNCONFIRMED and timed)
    return PopulationStatus(
        name=name,
        exposure_unit=settings.exposure_unit,
        running=evidence.running,
        failures=failures,
        excluded_failures=evidence.excluded_failures,
        held=held,
        rejected=rejected,
        exposure=exposure,
        confirmed_exposure=float(evidence.confirmed_exposure),
        raw_exposure=float(evidence.raw_exposure),
        unconfirmed_stands=[stand or None for stand in silent.by("stand")],
        prior=prior,
        posterior=posterior if posterior.proper else None,
        rate=rate,
        mtbf=MtbfSummary(mle=1 / rate.mle if rate.mle else None, lower=_mtbf(rate.upper)),
        target_rate=target,
        required_confidence=required,
        confidence=confidence_of(posterior, settings),
        confidence_without_prior=confidence_of(FLAT.updated(failures, exposure), settings),
        confidence_any_time=trust.confidence_any_time(failures, exposure, target) if target and exposure else None,
        classical=_classical(failures, exposure, required),
        verdict=verdict,
        exposure_needed=needed,
        time_needed=needed / evidence.pace if needed is not None and evidence.pace and timed else None,
        warnings=[
            *warnings,
            *_level_warnings(name, tally, settings),
            *_prior_warnings(prior, evidence, settings, verdict),
        ],
    )


def verdict_of(prior: AnyBelief, evidence: Evidence, settings: Settings, *, clean: bool = True) -> Verdict:
    """`clean` says that no event is held and none rejected."""
    if settings.target is None:
        return "no-target"
    failures, required = evidence.failures, settings.confidence
    headline = confidence_of(prior.updated(failures, float(evidence.exposure)), settings)
    confirmed = confidence_of(prior.updated(failures, float(evidence.confirmed_exposure)), settings)
    if headline is None:
        return "undecided"
    if clean and confirmed is not None and confirmed >= required:
        return "met"
    if headline >= required:
        return "unconfirmed"
    # The failures alone must show it too, or every young test would begin as missed.
    by_chance = trust.chance_of_at_least(failures, float(evidence.exposure), settings.target.value)
    return "missed" if 1 - headline >= required and by_chance <= 1 - required else "undecided"


def _rate_summary(posterior: AnyBelief, failures: int, exposure: float, required: float) -> RateSummary:
    mle = failures / exposure if exposure else None
    if not posterior.proper:
        return RateSummary(mle=mle)
    mean, sd = posterior.mean, posterior.sd
    return RateSummary(mean=mean, sd=sd, cv=sd / mean, mode=posterior.mode, mle=mle, upper=posterior.quantile(required))


def _mtbf(rate: float | None) -> float | None:
    return 1 / rate if rate and rate > 1e-300 else None


def _classical(failures: int, exposure: float, required: float) -> Classical:
    if not exposure:
        return Classical()
    return Classical(
        mtbf_lower=trust.classical_mtbf_lower(failures, exposure, required),
        mtbf_interval=trust.classical_mtbf_interval(failures, exposure, required),
    )


def _level_warnings(name: str, tally: Tally, settings: Settings) -> list[str]:
    bare = [level for level in tally.by("level") if level and level not in settings.acceleration]
    if not bare:
        return []
    return [
        f"Exposure at {wording.some(bare)} counts at 1, for want of an acceleration factor. Set one with: "
        f"ledger population set {wording.shell_word(name)} --acceleration {wording.shell_word(bare[0] + '=FACTOR')}"
    ]


def _prior_warnings(prior: AnyBelief, evidence: Evidence, settings: Settings, verdict: Verdict) -> list[str]:
    warnings = []
    if verdict == "met" and verdict_of(FLAT, evidence, settings) != "met":
        without = confidence_of(FLAT.updated(evidence.failures, float(evidence.confirmed_exposure)), settings)
        shown = "there is no posterior" if without is None else f"it is {wording.percent(without, settings.confidence)}"
        warnings.append(f"Only the prior makes this met: on the confirmed evidence alone, {shown}.")
    if prior.family == "gamma":
        return warnings
    low, high = prior.bounds
    if target := settings.target:
        if prior.probability_below(target.value) == 1:
            warnings.append("The prior allows no rate above the target, so it is met whatever the test shows.")
        elif target.value <= low and prior.probability_below(target.value) == 0:
            warnings.append("The prior allows no rate as low as the target, so no test can meet it.")
    if evidence.exposure:
        failures, exposure = evidence.failures, float(evidence.exposure)
        too_few = FLAT.updated(failures, exposure).probability_below(low) > 0.975
        if too_few or trust.chance_of_at_least(failures, exposure, high) < 0.025:
            warnings.append(
                f"The data point to a rate {'below' if too_few else 'above'} all that the prior allows. "
                "Widen the prior."
            )
    return warnings
