"""What an earlier name is called now. A rename records live events again, but voided ones keep their names."""

from collections.abc import Iterable
from typing import cast

from sqlalchemy import bindparam, func, select

from ledger.model.events import Event, Rename
from ledger.model.instants import UNDATED_US
from ledger.store.dialects.base import among
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.schema import events
from ledger.store.transaction import Transaction, chunks

_e = events.c
_LATEST = select(func.max(_e.at)).where(among(_e.unit, "names"), _e.unit.is_not(None), _e.seq <= bindparam("seq"))


def latest_us(transaction: Transaction, units: Iterable[str], known_at: int) -> int:
    """The last instant of the events that name these units, in any population, voided or not."""
    pages = (transaction.rows(_LATEST, names=page, seq=known_at) for page in chunks(sorted(units)))
    return max((at_us for page in pages for (at_us,) in page if at_us is not None), default=UNDATED_US)


class Renames:
    def __init__(self, transaction: Transaction, known_at: int) -> None:
        rows = sorted(journal.live_of_kind(transaction, "rename", known_at))
        self._done = [(row.seq, cast(Rename, row.event())) for row in rows]

    def __bool__(self) -> bool:
        return bool(self._done)

    def of(self, what: str) -> list[tuple[int, Rename]]:
        return [(seq, done) for seq, done in self._done if done.what == what]

    def now(self, names: dict[str, object], seq: int) -> dict[str, object]:
        """Fields that were recorded at `seq`, as they would be spelt now."""
        for later, done in self._done:
            if later > seq and names.get(done.what) == done.old and done.population in (None, names.get("population")):
                names = names | {done.what: done.new}
        return names

    def population_now(self, name: str | None, seq: int) -> object:
        return self.now({"population": name}, seq)["population"]

    def row_now(self, row: Stored) -> Stored:
        """Its population and its unit. Its body stays as it was."""
        names = self.now({"population": row.population, "unit": row.unit}, row.seq)
        return row._replace(population=cast(str, names["population"]), unit=cast(str, names["unit"]))

    def ever_called(self, population: str) -> list[str]:
        """With its own name. One of them may since have been given to another population."""
        names = {population}
        for _, done in reversed(self._done):
            if done.what == "population" and done.new in names:
                names.add(done.old)
        return sorted(names)

    def called_at(self, population: str, seq: int) -> list[str]:
        """More than one, if others have since been merged into it."""
        return [name for name in self.ever_called(population) if self.population_now(name, seq) == population]

    def earlier(self, event: Event) -> list[Event]:
        """Each other spelling that it may have had. A name may be older than a rename that merged another into it."""
        found = [event]
        for _, done in reversed(self._done):
            for one in found[:]:
                names = one.__dict__
                if names.get(done.what) == done.new and done.population in (None, names.get("population")):
                    before = one.model_copy(update={done.what: done.old})
                    found += [before] * (before not in found)
        return found[1:]
