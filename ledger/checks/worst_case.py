"""A population's evidence at the worst reading of its open doubts, under its own settings or under others."""

from dataclasses import dataclass, field
from typing import Literal

from ledger.bayes.scrutiny import trust
from ledger.checks.context import CheckContext
from ledger.checks.inspections import exact_confidence
from ledger.checks.plans import first_crossing
from ledger.checks.standing import Worst
from ledger.figures.beliefs import KINDLY, AnyBelief, Interpretation, belief_of, confidence_of, posterior_of, terms_of
from ledger.model.programme import AcceptancePlan
from ledger.model.settings import Settings
from ledger.model.wording import percent
from ledger.reducer.postings import FAILURES, TABLE_FAILURES, Posting
from ledger.reducer.tally import FORGIVEN, Evidence, Tally

Verdict = Literal["met", "unconfirmed", "missed", "undecided", "no-target"]


@dataclass(frozen=True)
class WorstCase:
    context: CheckContext
    tally: Tally
    worst: Worst
    # Failures that another tally has, or lacks, whose times are known. A plan needs the times.
    moved: tuple[Posting, ...] = field(default=(), kw_only=True)

    @property
    def settings(self) -> Settings:
        return self.context.settings

    def confidence_at_worst(self) -> float | None:
        """Return the confidence on confirmed exposure if all doubts hold. None if unbounded, or with no posterior."""
        return self._at_worst(self.settings, self.tally.weighed(self.settings), None)

    def verdict(
        self, settings: Settings | None = None, tally: Tally | None = None, prior: AnyBelief | None = None
    ) -> Verdict:
        settings = settings or self.settings
        if settings.target is None:
            return "no-target"
        if settings.plan:
            return self._by_plan(settings.plan, settings, tally)
        evidence, required = (tally or self.tally).weighed(settings), settings.confidence
        headline = confidence_of(posterior_of(settings, evidence, prior), settings)
        if headline is None:
            return "undecided"
        if (self._at_worst(settings, evidence, prior) or 0) >= required:
            return "met"
        if headline >= required:
            return "unconfirmed"
        is_missed = 1 - headline >= required and self._is_missed(settings, tally or self.tally, prior)
        return "missed" if is_missed else "undecided"

    def _by_plan(self, plan: AcceptancePlan, settings: Settings, tally: Tally | None) -> Verdict:
        """Judge by the plan. What else another `tally` adds or lacks is placed at the start, as the doubts are."""
        path, worst = self.context.path(settings, self.moved), self.worst
        on_the_path = self.tally + Tally.of_postings(self.moved, self.context.at_us)
        change = ((tally or self.tally) - on_the_path).weighed(settings.at_end("low"))
        more, less = change.failures + worst.counted(settings), float(worst.exposure - change.confirmed_exposure)
        if not worst.unbounded and first_crossing(plan, path.confirmed, more, less).decision == "accept":
            return "met"
        more, less = change.failures, -float(change.exposure)
        if first_crossing(plan, path.recorded, more, less).decision == "accept":
            return "unconfirmed"
        return "missed" if first_crossing(plan, path.most, more, less).decision == "reject" else "undecided"

    def _is_missed(self, settings: Settings, tally: Tally, prior: AnyBelief | None) -> bool:
        """Say whether the target is missed even on a kind reading.

        Stopping at the last good inspection is unkind to the design, as is a range's low end, so neither is used.
        """
        at_best, confidence = settings.at_end("high"), None
        kindly = settings if settings.ranges else at_best
        if tally is self.tally and kindly is self.settings:
            confidence = exact_confidence(self.context, tally.weighed(kindly), prior or belief_of(kindly.prior))
        if confidence is None:
            confidence = confidence_of(posterior_of(kindly, tally.weighed(kindly), prior, KINDLY), kindly) or 0
        # The failures alone must show it too, or every young test would begin as missed.
        ((failures, exposure, _),) = terms_of(at_best, tally.weighed(at_best), KINDLY)
        by_chance = trust.chance_of_at_least(int(failures), exposure, settings.target.value) if settings.target else 1
        return 1 - confidence >= settings.confidence and by_chance <= 1 - settings.confidence

    def is_same_at_worst(self) -> bool:
        """Say whether the verdict is sure to stay as it is, even if every open doubt is true."""
        settings, worst, verdict = self.settings, self.worst, self.verdict()
        if verdict != "undecided":
            return verdict != "unconfirmed"
        if worst.unbounded or settings.plan or not settings.target:
            return False
        # It could only become missed, which takes both a low confidence and too many failures.
        evidence, risk = self.tally.weighed(settings.at_end("low")), 1 - settings.confidence
        failures = evidence.failures + worst.counted(settings)
        exposure = max(0.0, float(evidence.confirmed_exposure - worst.exposure))
        by_chance = trust.chance_of_at_least(failures, exposure, settings.target.value)
        return by_chance > risk or (self.confidence_at_worst() or 0) > risk

    def confidence(self, settings: Settings) -> float:
        return self._at_worst(settings, self.tally.weighed(settings), None) or 0

    def meets(self, settings: Settings, tally: Tally | None = None) -> bool:
        return self.verdict(settings, tally) == "met"

    def needs(self, share: Tally) -> bool:
        """Say whether the target would not be met without this share's exposure. The share's failures stay."""
        exposure = share.where(lambda account: account.measure not in (FAILURES, TABLE_FAILURES, FORGIVEN))
        return not self.meets(self.settings, self.tally - exposure)

    def outcome(self, settings: Settings, tally: Tally | None = None) -> str:
        confidence = self._at_worst(settings, (tally or self.tally).weighed(settings), None)
        shown = "" if confidence is None or settings.plan else f", at {percent(confidence, settings.confidence)}"
        return f"it is {self.verdict(settings, tally)}{shown}"

    def _at_worst(self, settings: Settings, evidence: Evidence, prior: AnyBelief | None) -> float | None:
        worst = self.worst
        if worst.unbounded:
            return None
        prior = prior or belief_of(settings.prior, less_inherited=worst.prior_exposure)
        posterior = posterior_of(
            settings, evidence, prior, Interpretation(True, worst.counted(settings), worst.exposure)
        )
        if settings.target and worst != Worst() and not posterior.proper:
            return 0.0  # doubts that leave no exposure at all leave no confidence
        return confidence_of(posterior, settings)
