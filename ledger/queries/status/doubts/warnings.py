"""For answers that are not a verdict, but rest on the same n and T."""

from ledger.model.wording import plural
from ledger.queries.status.doubts.case import Case, command
from ledger.queries.status.doubts.kinds import DOUBTS
from ledger.queries.status.doubts.standing import raised, still_open
from ledger.queries.status.held import count_uncounted, uncounted
from ledger.reducer.postings import FOUND
from ledger.reducer.tally import Tally
from ledger.store.view import View


def window_warnings(view: View, population: str, at_us: int) -> list[str]:
    """For a fit that takes the age at which a failure was found for the age at which it happened."""
    counted = view.balances(view.used(FOUND, population=population), at_us)
    found = Tally.of_balances(counted.items(), at_us).weighed(view.settings(population)).found
    text = (
        f"{plural(found, 'failure was', 'failures were')} found at inspection. This takes the finding for the "
        "failure, so lives seem longer than they were, and wear-out stronger."
    )
    return [text] if found else []


def doubt_warnings(view: View, population: str, at_us: int) -> list[str]:
    warnings = uncounted(*count_uncounted(view, population, at_us))
    found = still_open(raised(Case(view, population, at_us), DOUBTS))
    if count := sum(bool(doubt.failures or doubt.exposure) for doubt, _ in found):
        warnings.append(f"{plural(count, 'open doubt')} could make this worse. See: {command('doubts', population)}")
    return warnings
