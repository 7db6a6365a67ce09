"""Warnings for answers that are not a verdict, but rest on the same n and T."""

from ledger.checks.context import CheckContext
from ledger.checks.doubts.kinds import DOUBTS
from ledger.checks.standing import raised, still_open
from ledger.figures.held import count_uncounted, uncounted
from ledger.model.messages import Message, see
from ledger.model.settings import Settings
from ledger.model.wording import amount, plural
from ledger.reducer.postings import FOUND
from ledger.reducer.tally import Evidence, Tally
from ledger.store.view import View


def window_warnings(view: View, population: str, at_us: int, what: str) -> list[str]:
    """Warn, if any failures were found at inspection, that the analysis `what` cannot use their windows."""
    counted = view.balances(view.used(FOUND, population=population), at_us)
    found = Tally.of_balances(counted.items(), at_us).weighed(view.settings(population)).found
    text = (
        f"{plural(found, 'failure was', 'failures were')} found at inspection. {what} cannot take the windows, and "
        "counts exposure only up to each last good inspection."
    )
    return [text] if found else []


def doubt_warnings(view: View, population: str, at_us: int) -> list[str]:
    warnings = uncounted(*count_uncounted(view, population, at_us))
    found = still_open(raised(CheckContext(view, population, at_us), DOUBTS))
    if count := sum(bool(doubt.failures or doubt.exposure) for doubt, _ in found):
        warnings.append(Message(f"{plural(count, 'open doubt')} could make this worse.", see("doubts", population)))
    return warnings


def unconfirmed_warnings(evidence: Evidence, settings: Settings, what_leaves: str) -> list[str]:
    """Warn that an analysis uses only confirmed exposure. `what_leaves` begins the sentence, as in "This leaves"."""
    gap = amount(float(evidence.exposure - evidence.confirmed_exposure), settings.exposure_unit)
    text = f"{what_leaves} out the last {gap}, which no heartbeat has confirmed."
    return [text] if evidence.exposure != evidence.confirmed_exposure else []


def mostly_unconfirmed(evidence: Evidence, settings: Settings) -> list[str]:
    """Warn if over a tenth of the exposure is unconfirmed. A little always is, between two heartbeats."""
    gap = evidence.exposure - evidence.confirmed_exposure
    text = f"This counts {amount(float(gap), settings.exposure_unit)} of open runs that nobody has confirmed."
    return [text] if gap * 10 > evidence.exposure else []
