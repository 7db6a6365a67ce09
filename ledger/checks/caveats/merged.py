"""A population's merges of units, levels, modes and populations, and what taking each back would do."""

from collections.abc import Iterator

from ledger.checks.caveats.hindsight import Decision
from ledger.checks.caveats.mended import Mending, failures_that_count, taken_back
from ledger.checks.context import CheckContext
from ledger.checks.remedies import undoing
from ledger.model.errors import quoted
from ledger.model.events import Rename
from ledger.model.settings import Settings
from ledger.model.wording import plural
from ledger.reducer.postings import FAILURES, MERGED, RUNNING, TABLE_FAILURES, Posting
from ledger.reducer.tally import TALLIED, Tally
from ledger.store.books.refold import differences
from ledger.store.facts.facts import Fact, Facts
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.view import MOST_MENDED


def merges(context: CheckContext) -> Iterator[Decision]:
    yield from _of_populations(context)
    transaction, ever = context.facts.transaction, context.facts.renames.ever
    for seq, done in ever.renames:
        names = [name for name in ever.called_at(context.population, seq) if done.population in (None, name)]
        then = Facts(transaction, seq - 1)
        settings = {name: then.settings(name).get(name, Settings()) for name in names if done.what in ("level", "mode")}
        raises = done.what == "level" and any(one.factor(done.old) < one.factor(done.new) for one in settings.values())
        if done.what == "mode":
            moved = _spared_by(context, then, done, settings)
            evidence, one = Tally.of_postings(moved, context.at_us), _merge(context, seq, done)
            count = failures_that_count(context, evidence)
            lost = f", which excludes {plural(count, 'failure')}" if count else ""
            yield one._replace(what=one.what + lost, evidence=evidence, moved=moved)
        elif names and done.in_place and (raises or _may_merge_units(context, seq, done)):
            yield _merge(context, seq, done)._replace(evidence=_undoing(context, seq, names))


def _merge(context: CheckContext, seq: int, done: Rename) -> Decision:
    what = f"merged the {done.what}s {quoted(done.old)} and {quoted(done.new)}"
    return Decision(seq, what, undoing(journal.head(context.facts.transaction, seq).batch))


def _may_merge_units(context: CheckContext, seq: int, done: Rename) -> bool:
    """Say whether the new name may have been in use, which spares folding a unit that was only renamed."""
    others = context.facts.renames.ever.kin("unit", done.new) - {done.old}
    return done.what == "unit" and bool(journal.of_units(context.facts.transaction, others, seq - 1))


def _undoing(context: CheckContext, seq: int, names: list[str]) -> Tally:
    """Return what undoing the rename at `seq` would have added to the tally, straight after it."""
    transaction, ever = context.facts.transaction, context.facts.renames.ever
    changes = list(differences(Facts(transaction, seq), Facts(transaction, seq - 1)))
    at_us = min(context.at_us, journal.head(transaction, seq).recorded_at_us)
    back, away = (
        Tally.of_postings((p for postings in side for p in postings if p.account.population in names), at_us)
        for side in ((change.added for change in changes), (change.removed for change in changes))
    )
    return (back - away).where(lambda account: account.measure != RUNNING).renamed(lambda old: ever.changes(old, seq))


def _spared_by(context: CheckContext, then: Facts, done: Rename, settings: dict[str, Settings]) -> tuple[Posting, ...]:
    """Return postings that take the mode from each failure that the merge gave an excluded or a fixed one."""
    merged = set[int]()
    for name, one in settings.items():
        if len(counted := {done.old, done.new}.difference(one.excluded_modes, one.fixes)) == 1:
            found = then.trace(row.seq for row in then.that_name("mode", counted.pop()) if row.population == name)
            # Release 0.2 copied those that were live, and a copy that loses a failure is a correction.
            merged.update(key for key, fact in found.items() if key == fact.last.seq and (done.in_place or fact.voids))
    seqs = {fact.last.seq for fact in context.facts.trace(merged).values()}
    accounts = context.view.used(FAILURES, TABLE_FAILURES, population=context.population) if seqs else []
    return tuple(
        Posting(account, one.at_us, one.seq, sign * one.amount)
        for one in context.view.postings(accounts, at_us=context.at_us)
        if one.seq in seqs
        for account, sign in ((one.account, -1), (one.account._replace(detail=""), 1))
    )


def _of_populations(context: CheckContext) -> Iterator[Decision]:
    """Yield the merges that added evidence. Taking one back leaves out all that the other population brought.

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
            yield from [_merge(context, seq, done)._replace(is_weighed=False)] * new_was_set_up
        else:
            facts = facts or _counted_facts(context)
            by_name = _by_name_before(context, facts, seq)
            if name not in by_name:
                name = other
            elif other in by_name:
                (rename,) = context.facts.by_seq([seq])
                (one,) = taken_back(context, [Mending(rename, now={row.seq: row for row in by_name[other]})])
                yield one._replace(what=_merge(context, seq, done).what)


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
