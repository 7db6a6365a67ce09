"""The exact confidence of a population some of whose failures were found at inspection."""

from collections import Counter, defaultdict

import numpy as np

from ledger.bayes.beliefs import inspected
from ledger.bayes.beliefs.ranged import Ranged
from ledger.checks.context import CheckContext
from ledger.figures.beliefs import AnyBelief
from ledger.reducer.postings import FOUND, WINDOW
from ledger.reducer.tally import Evidence, Tally


def exact_confidence(context: CheckContext, evidence: Evidence, prior: AnyBelief) -> float | None:
    """Return the confidence with the failures' inspection windows taken into account.

    It is None if no failure was found at inspection, if there is no target or posterior, under a range of factors,
    or if a fix forgives some failures.
    """
    settings, view = context.settings, context.view
    if (
        not (evidence.found and settings.target)
        or settings.ranges
        or evidence.forgiven_failures
        or isinstance(prior, Ranged)
    ):
        return None
    by_event = defaultdict(list)
    for posting in view.postings(view.used(FOUND, WINDOW, population=context.population), at_us=context.at_us):
        by_event[posting.seq].append((posting.account, posting.amount))
    counts: Counter[float] = Counter()
    for amounts, alike in Counter(tuple(sorted(amounts)) for amounts in by_event.values()).items():
        one = Tally.of(amounts).weighed(settings)
        if one.found and one.windows:
            counts[float(one.windows / one.found)] += one.found * alike
    known = prior.updated(evidence.failures - counts.total(), float(evidence.exposure))
    widths, found = np.array(list(counts), float), np.array(list(counts.values()), float)
    return inspected.confidence(known, widths, found, settings.target.value) if counts else None
