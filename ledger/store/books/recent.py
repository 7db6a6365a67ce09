"""What a writer keeps in memory between its transactions, so that a small one reads little."""

from typing import NamedTuple

from ledger.reducer.steps import Steps
from ledger.store.books.refold import UnitKey
from ledger.store.facts.facts import Renames

MOST_STEPS = 50_000  # the most steps kept, over all units: about 40 MB


class Kept(NamedTuple):
    units: dict[UnitKey, Steps]  # the folds of units with late events
    renames: Renames | None
    retired: dict[str, bool]  # by population


class Recent:
    """A cache valid for one head only. Another process's write, or a rollback, changes the head and empties it."""

    def __init__(self) -> None:
        self._kept: dict[str, Kept] = {}

    def take(self, head: str) -> Kept:
        kept, self._kept = self._kept, {}
        return kept.get(head) or Kept({}, None, {})

    def put_back(self, head: str, kept: Kept) -> None:
        while len(kept.units) > 200 or sum(map(len, kept.units.values())) > MOST_STEPS:
            del kept.units[next(iter(kept.units))]
        self._kept = {head: kept}
