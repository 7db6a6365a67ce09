"""A file that gives a unit's runs again under another name, or at other times. Only its reader can see that."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ledger.model.events import UNIT_KINDS, Remark
from ledger.store.facts import lineage
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import Transaction


def relabelled(
    transaction: Transaction, source: str, came_again: Sequence[int], seq: int, first_start_us: int
) -> Iterator[Remark]:
    """`came_again` says by seq which earlier events the file has. It added those after them, up to `seq`."""
    before = len(came_again) - 1
    gone = [row for row in journal.starts_since(transaction, source, first_start_us, before) if not came_again[row.seq]]
    standing = lineage.standing_for(transaction, (row.seq for row in gone), before)
    gone = [row for row in gone if row.seq in standing and not came_again[standing[row.seq]]]
    places = {_place(row) for row in gone}
    newcomers = defaultdict(list)
    for row in journal.between(transaction, before, seq) if gone else ():
        if row.kind == "start" and _place(row) in places:
            newcomers[_place(row)].append(row)
    starts = [*gone, *(row for rows in newcomers.values() for row in rows)] if newcomers else []
    histories = defaultdict(set)
    is_in_file: set[object] = set()
    is_old: set[object] = set()
    for row in journal.of_units(transaction, (str(row.unit) for row in starts), seq):
        key = row.population, row.unit
        if row.kind in UNIT_KINDS:
            histories[key].add((row.kind, row.at_us))
            (is_old if row.seq <= before else is_in_file).add(key)
            if row.seq <= before and came_again[row.seq]:
                is_in_file.add(key)
    for old in gone:
        key, candidates = (old.population, old.unit), newcomers.get(_place(old), [])
        for new in candidates if key not in is_in_file else ():
            if (new.population, new.unit) not in is_old and histories[key] <= histories[new.population, new.unit]:
                yield Remark(topic="renamed", population=str(old.population), about=(old.id, new.id))
                candidates.remove(new)
                is_in_file.add(key)
                break


def moved(transaction: Transaction, gone: Sequence[Stored], before: int, seq: int) -> Iterator[Remark]:
    """Of the starts that a file has dropped, those whose units it starts anew after the seq `before`."""
    rows = journal.of_units(transaction, (str(row.unit) for row in gone), seq)
    anew = {(row.population, row.unit) for row in rows if row.seq > before and row.kind == "start"}
    for row in gone:
        if (row.population, row.unit) in anew:
            yield Remark(topic="moved", population=str(row.population), about=(row.id,))


def _place(start: Stored) -> tuple[object, ...]:
    return start.population, start.at_us, start.event().__dict__["stand"]
