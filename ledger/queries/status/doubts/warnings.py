"""For answers that are not a verdict, but rest on the same n and T."""

from ledger.model.wording import plural
from ledger.queries.status.doubts.case import Case, command
from ledger.queries.status.doubts.kinds import DOUBTS
from ledger.queries.status.doubts.standing import raised, still_open
from ledger.queries.status.held import count_uncounted, uncounted
from ledger.store.view import View


def doubt_warnings(view: View, population: str, at_us: int) -> list[str]:
    warnings = uncounted(*count_uncounted(view, population, at_us))
    found = still_open(raised(Case(view, population, at_us), DOUBTS))
    if count := sum(bool(doubt.failures or doubt.exposure) for doubt, _ in found):
        warnings.append(f"{plural(count, 'open doubt')} could make this worse. See: {command('doubts', population)}")
    return warnings
