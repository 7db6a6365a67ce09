"""The corrections, voids, merges and dropped failures that helped a population, and what taking each back would do."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from ledger.checks.caveats.hindsight import Decision
from ledger.checks.caveats.merged import population_merges
from ledger.checks.context import CheckContext
from ledger.figures.tallies import confirmed_until, forgiven
from ledger.model.errors import quoted
from ledger.model.events import Rename, failures_in
from ledger.model.messages import Remedy, do, remedy
from ledger.model.settings import Settings
from ledger.model.wording import plural, some
from ledger.reducer.fold import Folded
from ledger.reducer.postings import (
    FAILURES,
    RUNNING,
    TABLE_FAILURES,
    VOIDED_FAILURES,
    Account,
    Posting,
    standalone_postings,
)
from ledger.reducer.tally import UNCONFIRMED, Tally
from ledger.store.books.refold import differences, fold_units
from ledger.store.facts.facts import Facts, named
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.view import MOST_MENDED


@dataclass(eq=False)
class _Mending:
    """What was done to one unit or row, or by one undoing: the events as they were, and as they are now."""

    void: Stored  # the latest void, or the rename that merged two populations
    before: dict[int, Stored] = field(default_factory=dict)
    now: dict[int, Stored] = field(default_factory=dict)


class _TakenBack(Facts):
    """Today's record, as it would read if some mending had never been done."""

    def __init__(self, facts: Facts, mendings: Collection[_Mending]) -> None:
        super().__init__(facts.transaction, facts.seq, facts.for_voided.renames)
        self._back = {seq for one in mendings for seq in one.before}
        self._gone = {seq: [one.void.seq] for one in mendings for seq in one.now}

    def voids_of(self, seqs: Iterable[int]) -> dict[int, list[int]]:
        wanted = set(seqs) - self._back
        return super().voids_of(wanted) | {seq: self._gone[seq] for seq in wanted & self._gone.keys()}


def helpful_mending(context: CheckContext) -> Iterator[Decision]:
    found = [*_voids_and_corrections(context), *_merges(context), *_merges_of_populations(context)]
    return (
        one for one in found if not one.is_weighed or _helped(context, one.evidence) or _retimed(context, one.moved)
    )


def _failures(context: CheckContext, tally: Tally) -> int:
    failures = (pair for pair in tally.amounts.items() if pair[0].measure in (FAILURES, TABLE_FAILURES))
    return sum(count for account, count in failures if context.counts(account.detail or None))


def _helped(context: CheckContext, taken_back: Tally) -> bool:
    """A failure weighs about as much as one target MTBF of exposure."""
    target = context.settings.target
    failures, exposure = _failures(context, taken_back), taken_back.weighed(context.settings).confirmed_exposure
    return failures > exposure * target.value if target else failures > 0 or exposure < 0


def _retimed(context: CheckContext, moved: Sequence[Posting]) -> bool:
    """Say whether failures were put later under a plan, or put where a fix forgives them."""
    view, settings = context.view, context.settings
    if not moved or sum(one.amount for one in moved) != 0:
        return False
    if settings.plan and sum(one.amount * one.at_us for one in moved) < 0:
        return True
    now, before = (forgiven(view, context.population, settings, context.at_us, change) for change in ((), moved))
    return sum(one.amount for one in now) > sum(one.amount for one in before)


def _voids_and_corrections(context: CheckContext) -> Iterator[Decision]:
    facts = context.facts.for_voided
    lost = [row for row in context.voided(VOIDED_FAILURES) if (row.at_us or 0) <= context.at_us]
    voids_of_lost = context.voids_of(lost)
    pairs = {void.seq: (void, fact) for void, fact in context.view.mended}
    traced = context.facts.trace(row.seq for row in lost)
    pairs |= {void.seq: (void, traced[seq]) for seq, void in voids_of_lost.items()}
    losing = journal.batches_by_number(facts.transaction, (void.batch for void in voids_of_lost.values()))
    how = facts.voids(pairs)
    by_unit: dict[object, _Mending] = {}
    by_undoing: dict[int, _Mending] = {}
    dropped: defaultdict[int, list[tuple[Stored, Stored]]] = defaultdict(list)
    for void, fact in (pairs[seq] for seq in sorted(pairs)):
        via, batch = how[void.seq].via, losing.get(void.batch)
        if via in (None, "correct"):
            (first,) = facts.by_seq(fact.corrected[:1] or [fact.last.seq])
            sides = [row for row in (first, *[fact.last] * fact.is_live) if row.population == context.population]
            if sides:
                one = _joined(by_unit, [row.unit if row.traits.is_of_a_run else first.seq for row in sides], void)
                for row in sides:
                    (one.before if row is first else one.now)[row.seq] = row
        elif batch and (row := named(facts.names, fact.last)).population == context.population and not fact.is_live:
            if via == "batch" and batch.last_seq - batch.first_seq < MOST_MENDED:
                by_undoing.setdefault(void.batch, _Mending(void)).before[row.seq] = row
            elif row.seq in voids_of_lost:
                dropped[void.batch].append((void, row))
    for together in dict.fromkeys(by_unit.values()), *([one] for one in by_undoing.values()):
        yield from _decisions(context, together)
    for gone in dropped.values():  # these are put back without their exposure, which a new version may have
        modes = ((row.name("mode") or "", failures_in(row.event())) for _, row in gone)
        evidence = Tally.of((Account(context.population, "", "", FAILURES, mode), count) for mode, count in modes)
        yield _decision(context, gone[0][0], [row for _, row in gone], evidence)


def _joined(by_unit: dict[object, _Mending], keys: list[object], void: Stored) -> _Mending:
    """Return the mending of these one or two units. An event that was moved between two makes theirs one mending."""
    one = by_unit.setdefault(keys[0], _Mending(void))
    if (other := by_unit.setdefault(keys[-1], one)) is not one:
        one.before |= other.before
        one.now |= other.now
        by_unit.update({key: one for key, mending in by_unit.items() if mending is other})
    one.void = void
    return one


def _decisions(context: CheckContext, mendings: Collection[_Mending]) -> Iterator[Decision]:
    def units(one: _Mending) -> set[str]:
        return {str(row.unit) for row in (one.before | one.now).values() if row.traits.is_of_a_run}

    def of_unit(folded: Folded | None) -> Tally:
        if folded is None:
            return Tally()
        unheard_us = max(0, context.at_us - confirmed_until(context.view, population, folded.state))
        unheard = Account(population, folded.state.stand, folded.state.level, UNCONFIRMED)
        return Tally.of_postings(folded.postings, context.at_us) + Tally({unheard: unheard_us})

    def of_rows(rows: dict[int, Stored]) -> list[Posting]:
        return [p for row in rows.values() if row.traits.is_row for p in standalone_postings(row.seq, row.event())]

    def failures(rows: list[Posting], folds: Iterable[Folded | None]) -> set[Posting]:
        every = [*rows, *(posting for folded in folds if folded for posting in folded.postings)]
        return {p for p in every if p.account.measure in (FAILURES, TABLE_FAILURES) and p.at_us <= context.at_us}

    population, every = context.population, {unit for one in mendings for unit in units(one)}
    now, before = (
        context.folds(every),
        fold_units(_TakenBack(context.facts, mendings), ((population, u) for u in every)),
    )
    for one in mendings:
        changes = (of_unit(before.get((population, unit))) - of_unit(now[unit]) for unit in units(one))
        old_rows, new_rows = of_rows(one.before), of_rows(one.now)
        in_rows = Tally.of_postings(old_rows, context.at_us) - Tally.of_postings(new_rows, context.at_us)
        evidence = sum(changes, in_rows).where(lambda a: a.measure != RUNNING)
        old = failures(old_rows, (before.get((population, unit)) for unit in units(one)))
        new = failures(new_rows, (now[unit] for unit in units(one)))
        moved = *(old - new), *(Posting(p.account, p.at_us, p.seq, -p.amount) for p in new - old)
        yield _decision(context, one.void, list((one.before or one.now).values()), evidence, moved)


def _decision(
    context: CheckContext, void: Stored, rows: list[Stored], evidence: Tally, moved: tuple[Posting, ...] = ()
) -> Decision:
    units = some([quoted(unit) for unit in dict.fromkeys(row.unit for row in rows) if unit])
    if (count := _failures(context, evidence)) > 0:
        what = f"took away {plural(count, 'failure')}{units and f' of {units}'}"
    elif _retimed(context, moved):
        what = f"changed the time or mode of a failure{units and f' of {units}'}"
    else:
        what = f"added to the exposure{units and f' of {units}'}"
    return Decision(void.seq, what, _undo(void.batch), evidence=evidence, moved=moved)


def _merges(context: CheckContext) -> Iterator[Decision]:
    """Merges of units, and of a level into one with a higher factor, as they stood then; and merges of modes."""
    transaction, ever = context.facts.transaction, context.facts.renames.ever
    for seq, done in ever.renames:
        names = [name for name in ever.called_at(context.population, seq) if done.population in (None, name)]
        then = Facts(transaction, seq - 1)
        settings = {name: then.settings(name).get(name, Settings()) for name in names if done.what in ("level", "mode")}
        raises = done.what == "level" and any(one.factor(done.old) < one.factor(done.new) for one in settings.values())
        if done.what == "mode":
            evidence = _excluded_by(context, then, done, settings)
        elif names and done.in_place and (raises or _merges_units(context, seq, done)):
            evidence = _undoing(context, seq, names)
        else:
            continue
        lost = f", which excludes {plural(_failures(context, evidence), 'failure')}" * (done.what == "mode")
        what = f"merged the {done.what}s {quoted(done.old)} and {quoted(done.new)}{lost}"
        yield Decision(seq, what, _undo(journal.head(transaction, seq).batch), evidence=evidence)


def _merges_of_populations(context: CheckContext) -> Iterator[Decision]:
    """Taking one back leaves out all that the other population brought, and what its units have done since."""
    for seq, done, brought in population_merges(context):
        (row,) = context.facts.by_seq([seq])
        what = f"merged the populations {quoted(done.old)} and {quoted(done.new)}"
        if brought is None:
            yield Decision(seq, what, _undo(row.batch), is_weighed=False)
            continue
        (one,) = _decisions(context, [_Mending(row, now={event.seq: event for event in brought})])
        yield one._replace(what=what)


def _undo(batch: int) -> Remedy:
    return remedy("undo it", do("void", batch=batch))


def _merges_units(context: CheckContext, seq: int, done: Rename) -> bool:
    """Say whether the new name may have been in use, which spares folding a unit that was only renamed."""
    others = context.facts.renames.ever.kin("unit", done.new) - {done.old}
    return done.what == "unit" and bool(journal.of_units(context.facts.transaction, others, seq - 1))


def _excluded_by(context: CheckContext, then: Facts, done: Rename, settings: dict[str, Settings]) -> Tally:
    """Return the failures that would count today, had their mode not been merged with an excluded one."""
    merged = set[int]()
    for name, one in settings.items():
        if len(counted := {done.old, done.new}.difference(one.excluded_modes)) == 1:
            found = then.trace(row.seq for row in then.that_name("mode", counted.pop()) if row.population == name)
            # Release 0.2 copied those that were live, and a copy that loses a failure is a correction.
            merged.update(key for key, fact in found.items() if key == fact.last.seq and (done.in_place or fact.voids))
    rows = (fact.last for fact in context.facts.trace(merged).values() if fact.is_live)
    own = (row for row in rows if row.population == context.population and (row.at_us or 0) <= context.at_us)
    count = sum(failures_in(row.event()) for row in own if not context.counts(row.name("mode")))
    return Tally.of([(Account(context.population, "", "", FAILURES, ""), count)])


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
