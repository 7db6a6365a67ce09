"""Predictions and plans, from a population or from bare numbers."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import chain, repeat
from typing import Any

from pydantic import Field

from ledger.bayes.beliefs.ranged import Ranged
from ledger.bayes.forecasts import acceptance, meeting, planning, predicting
from ledger.bayes.forecasts.planning import Plan, Rule
from ledger.bayes.forecasts.predicting import Prediction
from ledger.checks.checking import check_population
from ledger.checks.warnings import doubt_warnings, mostly_unconfirmed
from ledger.figures.beliefs import AnyBelief, posterior_of
from ledger.figures.tallies import tallies
from ledger.model.errors import InputError, quoted
from ledger.model.events import parse_event, population_event
from ledger.model.instants import from_us, to_us
from ledger.model.messages import Blank, Message, Option, again, see
from ledger.model.programme import AcceptancePlan
from ledger.model.quantities import HOURS, YEAR_HOURS, parse_duration, parse_probability
from ledger.model.results import Result, Said
from ledger.model.settings import Settings
from ledger.model.wording import some
from ledger.queries.status.plans import PlanStatus, plan_status
from ledger.reducer.postings import standalone_postings
from ledger.reducer.tally import Evidence, Tally
from ledger.store.view import View

ALLOWED = range(6)
# Testing for ageing and trend folds every unit, which is too slow with more events than this.
MOST_EVENTS_TO_FOLD = 60_000


class Scaled(Result):
    """A result that people are shown in the same unit as the population's status."""

    shown_in: str = Field(default="", exclude=True, repr=False)


class PopulationPrediction(Prediction, Scaled):
    population: str | None
    exposure_unit: str
    posterior: AnyBelief
    warnings: list[Said]


class DatedPlan(Plan):
    date: datetime | None


class Plans(Scaled):
    """Test plans, by failures allowed. In a metered population, `time_needed` is what each unit's meter must gain."""

    population: str | None
    exposure_unit: str
    target_rate: float
    required_confidence: float
    rule: Rule
    units: int | None
    acceleration: float
    replace: bool
    true_mtbf: float | None
    plans: list[DatedPlan]
    chance_ever: float | None  # of meeting the target at all; under a range of factors, a lower bound
    confidence_limit: float | None
    is_ranged: bool
    acceptance: AcceptancePlan | None = None  # the acceptance test that was asked for, or else the one in force
    chance_accepted: float | None = None  # by that whole test, at `true_mtbf`
    agreed: bool = False  # whether that test is in force
    progress: PlanStatus | None = None  # what that test makes of the evidence so far
    warnings: list[Said]


@dataclass(frozen=True)
class Subject:
    """The evidence and the settings that a prediction or a plan starts from."""

    name: str | None
    settings: Settings
    evidence: Evidence
    at: datetime | None = None
    warnings: tuple[str, ...] = ()
    model_warnings: Callable[[], list[str]] = list
    acceptance: AcceptancePlan | None = None
    progress: PlanStatus | None = None


def length_in(settings: Settings, what: str, value: str | timedelta) -> float:
    duration = parse_duration(value)
    if duration.unit != settings.exposure_unit:
        raise InputError(
            f"The {what} is {quoted(value)}, but the clock is {settings.clock}. "
            f"Write it like 1000{settings.exposure_unit}."
        )
    return float(duration)


def subject_of(view: View, name: str | None, at_us: int, what_if: Mapping[str, Any]) -> Subject:
    """Return a population's evidence and settings. `what_if` changes the settings for this answer alone."""
    chosen = view.choose([] if name is None else [name])
    if len(chosen) != 1:
        choices = f"one of {some([quoted(name) for name in chosen], 5)}" if chosen else "a population"
        raise InputError(
            f"Name {choices}.", again("there is no ledger of it", failures=Blank("N"), exposure=Blank("DURATION"))
        )
    (name,) = chosen
    if "clock" in what_if:
        raise InputError("The clock of a population in the ledger cannot be changed for one answer.")
    settings = _changed(view.settings(name), what_if)
    evidence = tallies(view, chosen, at_us)[name].weighed(settings)
    return Subject(
        name,
        settings,
        evidence,
        from_us(at_us),
        (*doubt_warnings(view, name, at_us), *mostly_unconfirmed(evidence, settings)),
        partial(_model_warnings, view, name, at_us),
    )


def _model_warnings(view: View, name: str, at_us: int) -> list[str]:
    from ledger.checks import constancy  # slow to load, and a plan needs none of it

    if view.event_count(name) > MOST_EVENTS_TO_FOLD:
        return [Message("This assumes a constant rate, which was not tested.", see("check", name))]
    found = constancy.by_age_and_date(view, name, at_us)
    return [f"{one.text} This prediction assumes a constant rate." for one in found if one.doubtful]


def bare_subject(failures: int | None, exposure: str | None, settings: Mapping[str, Any]) -> Subject:
    """Build a subject from bare numbers, as if a new population had these settings and one summary."""
    if (failures is None) != (exposure is None):
        raise InputError(Message(Option("failures"), " and ", Option("exposure"), " go together."))
    in_force = _changed(Settings(), settings)
    if exposure is None:
        return Subject(None, in_force, Evidence())
    length_in(in_force, "exposure", exposure)
    summary = parse_event({"kind": "summary", "population": "-", "failures": failures, "exposure": exposure})
    return Subject(None, in_force, Tally.of_postings(standalone_postings(0, summary), 0).weighed(in_force))


def _changed(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    if changes:
        settings = settings.changed_by(population_event("-", {**changes, "no_plan": True}))
        settings.check()
    return settings


def predict(subject: Subject, horizon: str | timedelta, units: int | None, replace: bool) -> PopulationPrediction:
    settings, posterior = subject.settings, posterior_of(subject.settings, subject.evidence)
    if not posterior.proper:
        raise InputError("There is nothing to predict from yet: it takes some exposure, or a prior that has some.")
    if isinstance(posterior, Ranged):  # the units will be in use, not on the stands
        posterior = dataclasses.replace(posterior, on_test=())
    prediction = predicting.predict(
        posterior,
        length_in(settings, "horizon", horizon),
        units=(settings.system_size or 1) if units is None else units,
        replace=replace,
        confidence=settings.confidence,
        system_size=settings.system_size,
        mttr=float(parse_duration(settings.mttr)) if settings.mttr else None,
    )
    return PopulationPrediction(
        **dict(prediction),
        population=subject.name,
        exposure_unit=settings.exposure_unit,
        shown_in=settings.shown_in(float(subject.evidence.exposure)),
        posterior=posterior,
        warnings=[*subject.warnings, *subject.model_warnings()],
    )


def check_agreeing(good_mtbf: object, note: str | None, *, agree: bool, is_a_what_if: bool) -> None:
    if agree and good_mtbf is None:
        raise InputError("There is no plan to agree.", again(advice="design one", good_mtbf=Blank("DURATION")))
    if agree and is_a_what_if:
        raise InputError(
            "A plan is agreed for a population in the ledger, as it is now. Change its settings first, if need be."
        )
    if note is not None and not agree:
        raise InputError(Message(Option("note"), " goes with ", Option("agree"), "."))


def under_test(
    subject: Subject,
    view: View | None,
    good_mtbf: str | timedelta | None,
    producer_risk: float | str | None,
    *,
    sequential: bool,
) -> Subject:
    """Add the acceptance test for this good MTBF, or else the one in force, and what it makes of the evidence."""
    settings, test = subject.settings, subject.settings.plan
    if good_mtbf is not None and settings.target:
        risk = 0.1 if producer_risk is None else _risk(producer_risk)
        good, unit = length_in(settings, "good MTBF", good_mtbf), settings.exposure_unit
        test = acceptance.design(
            1 / settings.target.value, good, risk, settings.confidence, unit, sequential=sequential
        )
    elif good_mtbf is None and (sequential or producer_risk is not None):
        raise InputError(
            "An acceptance test needs the MTBF of a good design.", again(advice="give it", good_mtbf=Blank("DURATION"))
        )
    progress = None
    if test and view and subject.name and subject.at:
        worst_case = check_population(view, subject.name, to_us(subject.at)).worst_case
        progress = plan_status(worst_case, settings.model_copy(update={"plan": test}))
    return dataclasses.replace(subject, acceptance=test, progress=progress)


def _risk(value: float | str) -> float:
    try:
        return parse_probability(value)
    except InputError:
        raise InputError(
            f"The producer's risk must be above 0 and at most 50%, and {quoted(value)} is not. Write it like 10%."
        ) from None


def plan(
    subject: Subject, units: int | None, allow: int | None, replace: bool, rule: Rule, true_mtbf: str | timedelta | None
) -> Plans:
    settings, evidence = subject.settings, subject.evidence
    if settings.target is None:
        raise InputError(
            "A plan needs a target: an MTBF, a rate or an availability.",
            again(advice="give one, as", target_mtbf=Blank("DURATION")),
        )
    test = subject.acceptance
    if test and test != settings.plan and allow is not None:
        raise InputError(
            Message("An acceptance test's risks decide how many failures it allows. Leave out ", Option("allow"), ".")
        )
    factors = {level: settings.factor(level) for level in settings.acceleration}
    only_factor = next(iter(factors.values())) if len(factors) == 1 else 1.0
    acceleration = float(evidence.pace / evidence.running) if evidence.running else factors.get("", only_factor)
    units = (evidence.running or None) if units is None else units
    truth = None if true_mtbf is None else length_in(settings, "true MTBF", true_mtbf)
    start = subject.at if units == evidence.running and settings.exposure_unit == HOURS else None
    posterior = posterior_of(settings, evidence)
    most = units - 1 if units and not replace else 10**9
    if allow is not None and allow > most >= 0:
        raise InputError(f"If failed units are not replaced, the test can allow at most {most:,}. Add units.")
    allowances = ALLOWED[: max(most, 0) + 1] if allow is None else [allow]
    target, required = settings.target.value, settings.confidence
    asked: dict[str, Any] = {"units": units, "acceleration": acceleration, "replace": replace, "true_mtbf": truth}
    plans = [planning.plan(posterior, target, allow=one, confidence=required, rule=rule, **asked) for one in allowances]
    chances: list[float] = []
    ever = None
    if rule == "confidence":
        by = meeting.chances_by(posterior, target, required, max(0, allowances[-1]), truth)
        chances, ever = by[allowances[0] :], meeting.chance_ever(posterior, target, required, by, truth)
        if units and not replace and plans[0].exposure_needed:
            lengths = [one.time_needed * acceleration for one in plans if one.time_needed]
            chances = meeting.chances_in_time(posterior, target, required, units, lengths, truth)
            until_all_fail = meeting.chances_by(posterior, target, required, most, truth)
            ever = until_all_fail[-1] if len(until_all_fail) == units else ever
    dated = [
        DatedPlan(**one.model_dump(exclude={"chance_by"}), chance_by=chance, date=date_after(start, one.time_needed))
        for one, chance in zip(plans, chain(chances, repeat(None)), strict=False)
    ]
    return Plans(
        population=subject.name,
        exposure_unit=settings.exposure_unit,
        shown_in=settings.shown_in(float(subject.evidence.exposure)),
        target_rate=target,
        required_confidence=required,
        rule=rule,
        units=units,
        acceleration=acceleration,
        replace=replace,
        true_mtbf=truth,
        plans=dated,
        chance_ever=ever,
        confidence_limit=posterior.confidence_limit(target) if isinstance(posterior, Ranged) else None,
        is_ranged=isinstance(posterior, Ranged),
        acceptance=test,
        chance_accepted=acceptance.outcome(test, truth)[0] if test and truth else None,
        agreed=test is not None and test == settings.plan,
        progress=subject.progress,
        warnings=list(subject.warnings),
    )


def date_after(start: datetime | None, hours: float | None) -> datetime | None:
    """Return the date `hours` after `start`, or None beyond five hundred years, where a date would only mislead."""
    if start is None or hours is None or hours > 500 * YEAR_HOURS or start.year > 9000:
        return None
    return start + timedelta(seconds=round(hours * 3600))
