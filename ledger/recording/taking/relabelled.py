"""Noticing that a file gives a unit's runs again under another name or at other times. Only ingest can see that."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ledger.model.events import Remark
from ledger.recording.taking.sending import Sending
from ledger.store.facts.facts import Facts
from ledger.store.record import journal
from ledger.store.record.journal import Stored


def relabelled(sending: Sending, seq: int, first_start_us: int) -> Iterator[Remark]:
    """Yields a remark for each unit that the file seems to have renamed. Its new events are appended, up to `seq`."""
    before, came_again = sending.start, sending.came_again
    facts = Facts(sending.facts.transaction, seq, sending.facts.renames)
    earlier = journal.starts_since(facts.transaction, sending.source, first_start_us, before)
    traced = sending.facts.trace(row.seq for row in earlier if not came_again[row.seq]).values()
    gone = [fact.last for fact in traced if fact.is_live and not came_again[fact.last.seq]]
    places = {_place(row) for row in gone}
    newcomers = defaultdict(list)
    for row in facts.between(before, seq) if gone else ():
        if row.kind == "start" and _place(row) in places:
            newcomers[_place(row)].append(row)
    starts = [*gone, *(row for rows in newcomers.values() for row in rows)] if newcomers else []
    histories = defaultdict(set)
    is_in_file: set[object] = set()
    is_old: set[object] = set()
    for row in facts.of_units(str(row.unit) for row in starts):
        key = row.population, row.unit
        if row.traits.is_of_a_run:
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


def moved(sending: Sending, gone: Sequence[Stored], seq: int) -> Iterator[Remark]:
    """Yields a remark for each start that the file has dropped, if it has started that unit anew by `seq`."""
    rows = Facts(sending.facts.transaction, seq, sending.facts.renames).of_units(str(row.unit) for row in gone)
    anew = {(row.population, row.unit) for row in rows if row.seq > sending.start and row.kind == "start"}
    for row in gone:
        if (row.population, row.unit) in anew:
            yield Remark(topic="moved", population=str(row.population), about=(row.id,))


def _place(start: Stored) -> tuple[object, ...]:
    return start.population, start.at_us, start.name("stand")
