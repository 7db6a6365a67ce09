"""The folds of the units that have lately had a late event, which a writer keeps in memory between its transactions."""

from ledger.reducer.steps import Steps
from ledger.store.books.refold import UnitKey

MOST_STEPS = 50_000  # of all its units: about 40 MB


class Recent:
    """It holds only at one head. After another process's write, or a rollback, the head differs and all is dropped."""

    def __init__(self) -> None:
        self._units: dict[UnitKey, Steps] = {}
        self._head = ""

    def take(self, head: str) -> dict[UnitKey, Steps]:
        units, self._units = self._units if head == self._head else {}, {}
        return units

    def put_back(self, head: str, units: dict[UnitKey, Steps]) -> None:
        while len(units) > 200 or sum(map(len, units.values())) > MOST_STEPS:
            del units[next(iter(units))]
        self._head, self._units = head, units
