"""A prior was taken from another population, whose figures for that point have since turned out worse.

Honest work that resembles it: a source that has simply gone on with its test.
"""

from collections.abc import Callable, Iterator
from math import ceil

from ledger.checks.context import CheckContext, Finding
from ledger.checks.standing import Worst
from ledger.figures.news import news
from ledger.figures.tallies import tallies
from ledger.model.errors import quoted
from ledger.model.events import failures_in
from ledger.model.instants import to_us
from ledger.model.messages import do, remedy
from ledger.model.wording import amount, plural


def stale(worst_of: Callable[[CheckContext], Worst], context: CheckContext) -> Iterator[Finding]:
    """Find priors whose source now looks worse. `worst_of` applies the source's doubts, so a prior cannot hide them."""
    inherited = context.settings.prior.inherited
    for part in inherited:
        source = CheckContext(context.view, part.population, to_us(part.at))
        if source.settings.exposure_unit != part.exposure_unit:
            continue
        tally = tallies(context.view, [part.population], source.at_us)[part.population]
        tally -= news(context.view, part.population, part.seq, source.at_us).tally
        today, worst = tally.weighed(source.settings.at_end("low")), worst_of(source)
        held = context.facts.by_seq(event.seq for event in context.view.held_in(part.population, source.at_us))
        failures = today.failures + worst.counted(source.settings) + sum(failures_in(row.event()) for row in held)
        exposure = max(0.0, float(today.confirmed_exposure - worst.exposure))
        if failures > part.failures or exposure < part.exposure * (1 - 1e-12):
            then, now = (
                f"{plural(n, 'failure')} in {amount(t, part.exposure_unit)}"
                for n, t in ((part.failures, part.exposure), (failures, exposure))
            )
            spec = f"from:{inherited[-1].population}" + f",{inherited[-1].weight:g}" * (inherited[-1].weight != 1)
            mend = remedy("take the prior anew", do("population set", context.population, prior=spec))
            if held or worst.counted(source.settings) or worst.exposure:  # a new prior would be as doubtful
                mend = remedy(f"settle the doubts of {quoted(part.population)}, and then take the prior anew")
            yield Finding(
                cause=part.population,
                label=f"{failures} {exposure!r}",
                terms=f"{failures} in {exposure!r}",
                seqs=context.prior_seqs(),
                text=f"The prior took {then} from {quoted(part.population)}, which may really have had {now}.",
                mend=[mend],
                unless="the old figures should stand",
                failures=ceil(part.weight * max(0, failures - part.failures)),
                prior_exposure=part.weight * max(0.0, part.exposure - exposure),
            )
