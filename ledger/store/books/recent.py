"""What a writer keeps in memory between its transactions: the renames, and the folds of units with late events."""

from ledger.reducer.steps import Steps
from ledger.store.books.refold import UnitKey
from ledger.store.facts.facts import Renames

MOST_STEPS = 50_000  # the most steps kept, over all units: about 40 MB


class Recent:
    """A cache valid for one head only. Another process's write, or a rollback, changes the head and empties it."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[dict[UnitKey, Steps], Renames]] = {}

    def take(self, head: str) -> tuple[dict[UnitKey, Steps], Renames | None]:
        kept, self._kept = self._kept, {}
        return kept.get(head, ({}, None))

    def put_back(self, head: str, units: dict[UnitKey, Steps], renames: Renames) -> None:
        while len(units) > 200 or sum(map(len, units.values())) > MOST_STEPS:
            del units[next(iter(units))]
        self._kept = {head: (units, renames)}
