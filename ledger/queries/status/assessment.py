"""One population's status: its posterior, its confidence and its verdict."""

from collections.abc import Iterator, Sequence
from typing import Literal

from ledger.bayes.beliefs.gamma import FLAT
from ledger.bayes.beliefs.ranged import Ranged
from ledger.bayes.forecasts import meeting
from ledger.bayes.scrutiny import trust
from ledger.checks.checking import CheckedPopulation
from ledger.checks.context import CheckContext
from ledger.checks.inspections import exact_confidence
from ledger.checks.standing import Doubt, Raised, still_open
from ledger.checks.worst_case import Verdict, WorstCase
from ledger.figures.beliefs import AnyBelief, belief_of, confidence_of, posterior_of
from ledger.figures.held import count_uncounted
from ledger.figures.shares import Shares
from ledger.model import wording
from ledger.model.messages import Blank, Message, do, remedy, see
from ledger.model.quantities import HOURS
from ledger.model.results import Result, Said
from ledger.model.settings import Settings
from ledger.queries.status.factors import break_even
from ledger.queries.status.modes import ModeApart, WithModes, modes_apart, population_with_modes
from ledger.queries.status.plans import PlanStatus, plan_status
from ledger.reducer.fold import NO_FIRST_READING, NO_LAST_READING
from ledger.reducer.postings import SAMPLED
from ledger.reducer.tally import UNCONFIRMED, Evidence, Tally

DecisiveBy = Literal["level", "stand", "source", "unit"]
MOST_DOUBTS, _MOST_SEQS = 20, 100
_MOST_EVENTS_FOR_SOURCES = 2000
_METER_FAULTS = {NO_FIRST_READING: "a run with no first reading", NO_LAST_READING: "a run with no last reading"}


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


class Decisive(Result):
    """A row of the evidence without whose exposure the target would not be met, and its share of the exposure."""

    by: DecisiveBy
    name: str | None
    share: float


class PopulationStatus(Result):
    """Where one population stands. Time is in hours, and rates are per hour, or in `exposure_unit`."""

    name: str
    exposure_unit: str
    shown_in: str  # the unit in which people are shown its exposure and MTBF
    retired: bool
    running: int
    failures: int
    excluded_failures: int
    forgiven_failures: int  # by fixes. `failures` is without them
    modes_apart: list[ModeApart]  # those that a system gives their own repair time
    held: int
    rejected: int
    exposure: float
    confirmed_exposure: float
    raw_exposure: float
    unconfirmed_stands: list[str | None]
    unconfirmed_sampled: float  # the part of the unconfirmed exposure that no heartbeat can confirm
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
    confidence_exact: float | None  # with the windows of failures that were found at inspection
    confidence_limit: float | None  # the most that a range of factors allows, if failures go on at their rate so far
    break_even_acceleration: float | None
    break_even_is_multiple: bool  # whether the break-even figure is a multiple of each level's factor
    break_even_chance: float | None  # the chance that the factor is that high, by its stated range
    confidence_at_worst: float | None
    verdict: Verdict
    plan: PlanStatus | None  # while one is in force, it alone gives the verdict and `exposure_needed`
    decisive: Decisive | None
    strict: bool
    doubts: list[Doubt]  # only the gravest open doubts; `doubt_count` counts them all
    doubt_count: int
    caveats: list[Doubt]
    caveat_count: int
    exposure_needed: float | None
    time_needed: float | None
    chance_by: float | None  # the chance that nothing fails during `exposure_needed`
    chance_ever: float | None
    with_modes: WithModes | None
    warnings: list[Said]


def assess(checked: CheckedPopulation) -> PopulationStatus:
    worst_case = checked.worst_case
    context, tally, settings = worst_case.context, worst_case.tally, worst_case.settings
    name, (held, rejected) = context.population, count_uncounted(context.view, context.population, context.at_us)
    doubts, caveats = still_open(checked.doubts), still_open(checked.caveats)
    evidence = tally.weighed(settings)
    failures, exposure, required = evidence.failures, float(evidence.exposure), settings.confidence
    prior = belief_of(settings.prior)
    posterior = posterior_of(settings, evidence, prior)
    sure = float(tally.weighed(settings.at_end("low")).exposure)  # for the figures that cannot take a range
    target = settings.target.value if settings.target else None
    plan = plan_status(worst_case, settings)
    needed = plan.exposure_needed if plan else posterior.exposure_needed(target, required) if target else None
    even = break_even(tally, settings, posterior)
    rate = _rate_summary(posterior, failures, exposure, required)
    timed = settings.exposure_unit == HOURS
    pace = evidence.pace * timed
    in_median_terms = exposure / sure if plan and sure else 1  # a plan's exposure is at the low end of a range
    silent = tally.where(lambda account: account.measure == UNCONFIRMED and timed)
    verdict, apart = checked.allowing(worst_case.verdict()), modes_apart(worst_case)
    return PopulationStatus(
        name=name,
        exposure_unit=settings.exposure_unit,
        shown_in=settings.shown_in(exposure),
        retired=settings.retired,
        running=evidence.running,
        failures=failures,
        excluded_failures=evidence.excluded_failures,
        forgiven_failures=evidence.forgiven_failures,
        modes_apart=apart,
        held=held,
        rejected=rejected,
        exposure=exposure,
        confirmed_exposure=float(evidence.confirmed_exposure),
        raw_exposure=float(evidence.raw_exposure),
        unconfirmed_stands=[stand or None for stand in silent.by("stand")],
        unconfirmed_sampled=float(-silent.where(lambda a: a.detail == SAMPLED).weighed(settings).confirmed_exposure),
        prior=prior,
        posterior=posterior if posterior.proper else None,
        rate=rate,
        mtbf=MtbfSummary(mle=1 / rate.mle if rate.mle else None, lower=_mtbf(rate.upper)),
        target_rate=target,
        required_confidence=required,
        confidence=confidence_of(posterior, settings),
        confidence_without_prior=confidence_of(posterior_of(settings, evidence, FLAT), settings),
        confidence_any_time=trust.confidence_any_time(failures, sure, target) if target and exposure else None,
        classical=_classical(failures, sure, required),
        confidence_exact=exact_confidence(context, evidence, prior),
        confidence_limit=posterior.confidence_limit(target)
        if target and not plan and isinstance(posterior, Ranged)
        else None,
        break_even_acceleration=even.factor,
        break_even_is_multiple=even.is_multiple,
        break_even_chance=even.chance,
        confidence_at_worst=worst_case.confidence_at_worst(),
        verdict=verdict,
        plan=plan,
        decisive=_decisive(worst_case, evidence) if verdict == "met" else None,
        strict=settings.strict,
        doubts=_cut(doubts),
        doubt_count=len(doubts),
        caveats=_cut(caveats),
        caveat_count=len(caveats),
        exposure_needed=needed,
        time_needed=plan.time_needed if plan else needed / pace if needed is not None and pace else None,
        chance_by=posterior.probability_of_at_most(0, needed * in_median_terms)
        if needed and posterior.proper
        else None,
        chance_ever=meeting.chance_ever(posterior, target, required) if target and not plan else None,
        with_modes=population_with_modes(worst_case, apart) if needed else None,
        warnings=[
            *(() if timed else _meter_warnings(context)),
            *_inspection_warnings(evidence, settings),
            *_level_warnings(name, tally, settings),
            *_prior_warnings(prior, evidence, settings),
        ],
    )


def _decisive(worst_case: WorstCase, whole: Evidence) -> Decisive | None:
    """Return the decisive row that has the most exposure, if any row is decisive.

    The shares of sources and units take a pass over all the postings, so they are tried only in a small population.
    """
    context, tally = worst_case.context, worst_case.tally
    tables: dict[DecisiveBy, dict[str, Tally]] = {"level": tally.by("level"), "stand": tally.by("stand")}
    if context.view.event_count(context.population) <= _MOST_EVENTS_FOR_SOURCES:
        shares = Shares(context.view, context.population, context.at_us)
        tables["source"] = {name: share.tally() for name, share in shares.sources.items()}
        tables["unit"] = {one.name: one.share.tally() for one in shares.largest if one.name}
    found = []
    for by, rows in tables.items():
        exposures = [(row.weighed(worst_case.settings).exposure, name) for name, row in rows.items()]
        exposure, name = max(exposures, default=(0, ""))
        if 0 < exposure < whole.exposure and worst_case.needs(rows[name]):
            found.append(Decisive(by=by, name=name or None, share=float(exposure / whole.exposure)))
    return max(found, key=lambda row: row.share, default=None)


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


def _cut(found: Sequence[Raised]) -> list[Doubt]:
    return [doubt.model_copy(update={"seqs": doubt.seqs[:_MOST_SEQS]}) for doubt, _ in found[:MOST_DOUBTS]]


def _meter_warnings(context: CheckContext) -> Iterator[str]:
    faults = context.view.meter_faults(context.population, context.at_us)
    for fault, words in _METER_FAULTS.items():
        if names := [unit for unit, state in faults.items() if state.meter_fault == fault]:
            yield Message(
                f"{wording.plural(len(names), 'unit')} had {words} ({wording.some(names)}), so the exposure may be "
                "too low.",
                see("audit unit", names[0]),
            )


def _inspection_warnings(evidence: Evidence, settings: Settings) -> Iterator[str]:
    if evidence.found:
        left_out = wording.amount(float(evidence.windows), settings.exposure_unit)
        yield (
            f"{wording.plural(evidence.found, 'failure was', 'failures were')} found at inspection. Exposure stops at "
            f"the last good one, and leaves out up to {left_out}."
        )


def _level_warnings(name: str, tally: Tally, settings: Settings) -> list[str]:
    bare = [level for level in tally.by("level") if level and level not in settings.acceleration]
    if not bare:
        return []
    return [
        Message(
            f"Exposure at {wording.some(bare)} counts at 1, for want of an acceleration factor.",
            remedy("set one", do("population set", name, acceleration={bare[0]: Blank("FACTOR")})),
        )
    ]


def _prior_warnings(prior: AnyBelief, evidence: Evidence, settings: Settings) -> list[str]:
    warnings: list[str] = []
    if prior.family == "gamma":
        return warnings
    if settings.acceleration_range:
        warnings.append(f"A {prior.family} prior cannot be integrated over a range of factors, so the low end counts.")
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
