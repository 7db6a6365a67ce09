"""The target is met only thanks to the prior. A failure that comes after an acceptance raises this again.

Honest work that resembles it: a prior that the evidence has since outweighed.
"""

from collections.abc import Iterator

from ledger.checks.context import Finding
from ledger.checks.worst_case import WorstCase
from ledger.model.messages import do, remedy
from ledger.model.priors import Prior


def priors(worst_case: WorstCase) -> Iterator[Finding]:
    context, flat = worst_case.context, worst_case.settings.model_copy(update={"prior": Prior()})
    if worst_case.settings.prior != Prior() and not worst_case.meets(flat):
        seqs = context.prior_seqs()
        set_at = (fact.first.seq for fact in context.facts.as_entered(seqs).values())
        yield Finding(
            label=str(worst_case.settings.prior),
            seqs=seqs,
            accepted_after=max([*set_at, context.last_failure(lambda mode: context.counts(mode or None))]),
            text=f"Only the prior, {worst_case.settings.prior}, makes this met. "
            f"On the evidence alone {worst_case.outcome(flat)}.",
            mend=[remedy("go by the evidence alone", do("population set", context.population, prior="flat"))],
            unless="the prior is justified",
        )
