"""The data reject the constant rate that the verdict assumes.

Honest work that resembles it: chance, which fails the test of age one time in twenty.
"""

from collections.abc import Iterator

from ledger.bayes.scrutiny.trust import LEAST_FAILURES
from ledger.checks.context import Finding
from ledger.checks.worst_case import WorstCase
from ledger.model.messages import see
from ledger.model.wording import plural

MOST_EVENTS = 5000  # the tests fold every unit, which with more events would make status slow


def models(worst_case: WorstCase) -> Iterator[Finding]:
    context, failures = worst_case.context, worst_case.tally.weighed(worst_case.settings).failures
    if failures < LEAST_FAILURES:
        return
    if context.view.event_count(context.population) > MOST_EVENTS:
        terms = "not tested"
        texts = [f"The constant rate was not tested, since there are over {MOST_EVENTS:,} events."]
    else:
        from ledger.checks import constancy  # slow to load, and seldom needed

        by_age, by_date = constancy.by_age_and_date(context.view, context.population, context.at_us)
        terms = plural(failures, "failure")
        texts = [found.text for found in (by_age, by_date) if found.doubtful and (found.statistic or 0) > 0]
        texts += ["The verdict assumes a constant rate."] * bool(texts)
    if texts:
        yield Finding(
            label=terms,
            terms=terms,
            seqs=[],
            text=" ".join(texts),
            mend=[see("check", context.population)],
            unless="the verdict should stand",
        )
