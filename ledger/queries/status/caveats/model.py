"""The data reject the constant rate that the verdict assumes.

Honest work that resembles it: chance, which fails the test of age one time in twenty.
"""

from collections.abc import Iterator

from ledger.bayes.trust import LEAST_FAILURES
from ledger.model.wording import plural
from ledger.queries.status.doubts.case import Finding, command
from ledger.queries.status.trial import Trial

MOST_EVENTS = 5000  # the tests fold every unit, which for more would hold status up


def models(trial: Trial) -> Iterator[Finding]:
    case, failures = trial.case, trial.tally.weighed(trial.settings).failures
    if failures < LEAST_FAILURES:
        return
    if case.view.event_count(case.population) > MOST_EVENTS:
        terms = "not tested"
        texts = [f"The constant rate was not tested, since there are over {MOST_EVENTS:,} events."]
    else:
        from ledger.queries.analysis import constancy  # slow to load, and seldom needed

        by_age, by_date = constancy.by_both(case.view, case.population, case.at_us)
        terms = plural(failures, "failure")
        texts = [found.text for found in (by_age, by_date) if found.doubtful and (found.statistic or 0) > 0]
        texts += ["The verdict assumes a constant rate."] * bool(texts)
    if texts:
        yield Finding(
            label=terms,
            terms=terms,
            seqs=[],
            text=" ".join(texts),
            mend=command("check", case.population),
            unless="the verdict should stand",
        )
