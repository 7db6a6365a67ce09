"""Merges of populations: which of the two a verdict was about, and which events the other brought to it."""

from collections.abc import Iterator
from typing import NamedTuple

from ledger.checks.context import CheckContext
from ledger.model.events import Rename
from ledger.model.settings import Settings
from ledger.reducer.postings import MERGED
from ledger.reducer.tally import TALLIED
from ledger.store.facts.facts import Fact, Facts
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.view import MOST_MENDED


class PopulationMerge(NamedTuple):
    seq: int
    rename: Rename
    brought: list[Stored] | None  # as they are today. None if the population is too large to look into


def population_merges(context: CheckContext) -> Iterator[PopulationMerge]:
    """Yield the merges that added evidence to the population, the latest first.

    The verdict was about the population that kept its name, unless only the other one had been set up. No table says
    which name an event had, so a large population is not read, and any rename to a name that was set up is a merge.
    """
    name, facts = context.population, None
    is_small = context.view.event_count(name) <= MOST_MENDED
    for seq, done in reversed(context.facts.renames.ever.renames):
        if (done.what, done.new) != ("population", name):
            continue
        then = Facts(context.facts.transaction, seq - 1)
        new_was_set_up = _is_set_up(then, done.new)
        name, other = (
            (done.old, done.new) if _is_set_up(then, done.old) and not new_was_set_up else (done.new, done.old)
        )
        if not done.in_place:  # release 0.2 copied the events
            name = done.old
        elif not is_small:
            yield from [PopulationMerge(seq, done, None)] * new_was_set_up
        else:
            facts = facts or _counted_facts(context)
            by_name = _by_name_before(context, facts, seq)
            if name not in by_name:
                name = other
            elif other in by_name:
                yield PopulationMerge(seq, done, by_name[other])


def _is_set_up(facts: Facts, name: str) -> bool:
    is_a_part = any(name in system.populations for system in facts.systems().values())
    return is_a_part or facts.settings(name).get(name, Settings()).is_set


def _counted_facts(context: CheckContext) -> list[Fact]:
    postings = context.view.postings(context.view.used(*TALLIED, MERGED, population=context.population))
    return list(context.facts.trace(posting.seq for posting in postings).values())


def _by_name_before(context: CheckContext, facts: list[Fact], seq: int) -> dict[str, list[Stored]]:
    """Group the facts that were recorded before `seq` by the population that they were in just before it."""
    earlier = {max(versions): fact for fact in facts if (versions := [one for one in fact.versions if one < seq])}
    found: dict[str, list[Stored]] = {}
    for row in journal.by_seq(context.facts.transaction, sorted(earlier)):
        changes = context.facts.names.changes_until({"population": row.population}, row.seq, seq - 1)
        found.setdefault(changes.get("population", str(row.population)), []).append(earlier[row.seq].last)
    return found
