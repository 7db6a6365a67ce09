"""The tables `listings` and `suspects`: what may be entered twice, found when it is written and not when asked."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import cast

from sqlalchemy import bindparam, func, literal_column, select

from ledger.reducer.overlaps import Listing, TableRow, is_suspect
from ledger.store.dialects.base import among
from ledger.store.facts.facts import Facts
from ledger.store.schema import listings, suspects
from ledger.store.transaction import Transaction, chunks

_MOST_REMEMBERED = 20_000  # if more keys than this have changed, it is as quick to check every key

_l = listings.c
_UNDER = select(listings).where(among(_l.key, "keys"))
_CROWDED = select(_l.population, _l.key).group_by(_l.key, _l.population).having(func.count() > literal_column("1"))
_CROWDED_AMONG = _CROWDED.where(among(_l.key, "keys"))
_SHARED = (
    select(_l.key)
    .where(_l.seq == literal_column("0"))
    .group_by(_l.key)
    .having(func.min(_l.population) != func.max(_l.population))
)
_SHARED_AMONG = _SHARED.where(among(_l.key, "keys"))
_SUSPECTS = select(suspects.c.key).where(suspects.c.population == bindparam("population"))


def under(transaction: Transaction, keys: Iterable[str]) -> Iterator[Listing]:
    for chunk in chunks(sorted(keys)):
        yield from map(Listing._make, transaction.rows(_UNDER, keys=chunk))


def suspect_keys(transaction: Transaction, population: str) -> set[str]:
    return {key for (key,) in transaction.rows(_SUSPECTS, population=population)}


class ListingKeeper:
    """Writes listings as they come, and settles which keys are suspect once at the end."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        self._grown: set[str] | None = set()  # keys that gained a listing; None once there are too many
        self._shrunk: set[tuple[str, str]] = set()

    def change(self, removed: list[Listing], added: list[Listing]) -> None:
        self._transaction.delete(listings, removed)
        self._transaction.insert(listings, added)
        if self._grown is not None:
            self._grown.update([listing.key for listing in added])
            self._shrunk.update([(listing.population, listing.key) for listing in removed])
            if len(self._grown) + len(self._shrunk) > _MOST_REMEMBERED:
                self._grown, self._shrunk = None, set()

    def settle(self, facts: Facts) -> bool:
        """Brings the `suspects` table up to date, and returns whether any key that changed is suspect."""
        transaction, found = self._transaction, False
        if self._grown is None:
            transaction.run(suspects.delete())
            crowded, shared = transaction.rows(_CROWDED), transaction.rows(_SHARED)
        else:
            keys = self._grown | {key for _, key in self._shrunk}
            crowded = [row for chunk in chunks(sorted(keys)) for row in transaction.rows(_CROWDED_AMONG, keys=chunk)]
            shared = [row for chunk in chunks(sorted(keys)) for row in transaction.rows(_SHARED_AMONG, keys=chunk)]
            were_shared = {("", key) for _, key in self._shrunk}.union(("", key) for (key,) in shared)
            transaction.delete(suspects, sorted(self._shrunk.union(crowded, were_shared)))
        transaction.insert(suspects, [("", key) for (key,) in shared])  # a key of dated units in several populations
        for chunk in chunks(crowded):
            rows = list(self._suspect_among(facts, set(chunk)))
            transaction.insert(suspects, rows)
            found |= bool(rows)
        self._grown, self._shrunk = set(), set()
        return found

    def _suspect_among(self, facts: Facts, crowded: Collection[tuple[str, ...]]) -> Iterator[tuple[str, str]]:
        groups = defaultdict(list)
        for listing in under(self._transaction, {key for _, key in crowded}):
            if (listing.population, listing.key) in crowded:
                groups[listing.population, listing.key].append(listing)
        for place, members in groups.items():
            rows = facts.by_seq(member.seq for member in members if member.seq)
            if is_suspect(members, [cast(TableRow, row.event()) for row in rows]):
                yield place
