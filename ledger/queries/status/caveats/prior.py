"""The target is met only thanks to the prior.

Honest work that resembles it: a prior that the evidence has since outweighed.
"""

from collections.abc import Iterator

from ledger.model.priors import Prior
from ledger.queries.status.doubts.case import Finding, command
from ledger.queries.status.trial import Trial


def priors(trial: Trial) -> Iterator[Finding]:
    case, flat = trial.case, trial.settings.model_copy(update={"prior": Prior()})
    if trial.settings.prior != Prior() and not trial.meets(flat):
        yield Finding(
            label=str(trial.settings.prior),
            seqs=case.prior_seqs(),
            text=f"Only the prior, {trial.settings.prior}, makes this met. "
            f"On the evidence alone {trial.outcome(flat)}.",
            mend=command("population set", case.population, prior="flat"),
            unless="the prior is justified",
        )
