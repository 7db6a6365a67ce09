"""A population's corrections, voids and dropped failures, and what taking each back would do."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from ledger.checks.caveats.hindsight import Decision
from ledger.checks.context import CheckContext
from ledger.checks.remedies import undoing
from ledger.checks.replaced import not_made_up_for
from ledger.figures.tallies import confirmed_until, forgiven
from ledger.model.errors import quoted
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
from ledger.store.books.refold import UnitKey, fold_units
from ledger.store.facts.facts import Facts, named
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.view import MOST_MENDED


@dataclass(eq=False)
class Mending:
    """What was done to one unit or row, or by one undoing: the events as they were, and as they are now."""

    void: Stored  # the latest void, or the rename that merged two populations
    before: dict[int, Stored] = field(default_factory=dict)
    now: dict[int, Stored] = field(default_factory=dict)

    @property
    def units(self) -> set[str]:
        return {str(row.unit) for row in (self.before | self.now).values() if row.traits.is_of_a_run}


class _TakenBack(Facts):
    """Today's record, as it would read if some mending had never been done."""

    def __init__(self, facts: Facts, mendings: Collection[Mending]) -> None:
        super().__init__(facts.transaction, facts.seq, facts.for_voided.renames)
        self._back = {seq for one in mendings for seq in one.before}
        self._gone = {seq: [one.void.seq] for one in mendings for seq in one.now}

    def voids_of(self, seqs: Iterable[int]) -> dict[int, list[int]]:
        wanted = set(seqs) - self._back
        return super().voids_of(wanted) | {seq: self._gone[seq] for seq in wanted & self._gone.keys()}


def has_helped(context: CheckContext, one: Decision) -> bool:
    """Say whether the mending favoured the verdict. A failure weighs about as much as one target MTBF of exposure."""
    target, failures = context.settings.target, failures_that_count(context, one.evidence)
    exposure = one.evidence.weighed(context.settings).confirmed_exposure
    has_gained = failures > exposure * target.value if target else failures > 0 or exposure < 0
    return has_gained or not one.is_weighed or _retimed(context, one.moved)


def failures_that_count(context: CheckContext, tally: Tally) -> int:
    failures = (pair for pair in tally.amounts.items() if pair[0].measure in (FAILURES, TABLE_FAILURES))
    return sum(count for account, count in failures if context.counts(account.detail or None))


def _retimed(context: CheckContext, moved: Sequence[Posting]) -> bool:
    """Say whether failures were put later under a plan, or put where a fix forgives them."""
    view, settings = context.view, context.settings
    if not moved or sum(one.amount for one in moved) != 0:
        return False
    if settings.plan and sum(one.amount * one.at_us for one in moved) < 0:
        return True
    now, before = (forgiven(view, context.population, settings, context.at_us, change) for change in ((), moved))
    return sum(one.amount for one in now) > sum(one.amount for one in before)


def voids_and_corrections(context: CheckContext) -> Iterator[Decision]:
    facts = context.facts.for_voided
    lost = [row for row in context.voided(VOIDED_FAILURES) if (row.at_us or 0) <= context.at_us]
    voids_of_lost = context.voids_of(lost)
    pairs = {void.seq: (void, fact) for void, fact in context.view.mended}
    traced = context.facts.trace(row.seq for row in lost)
    pairs |= {void.seq: (void, traced[seq]) for seq, void in voids_of_lost.items()}
    losing = journal.batches_by_number(facts.transaction, (void.batch for void in voids_of_lost.values()))
    how = facts.voids(pairs)
    by_unit: dict[object, Mending] = {}
    by_undoing: dict[int, Mending] = {}
    dropped: defaultdict[int, list[Stored]] = defaultdict(list)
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
                by_undoing.setdefault(void.batch, Mending(void)).before[row.seq] = row
            elif row.seq in voids_of_lost and context.counts(row.name("mode")):
                dropped[void.batch].append(row)
    for together in dict.fromkeys(by_unit.values()), *([one] for one in by_undoing.values()):
        yield from taken_back(context, together)
    for number, rows in dropped.items():  # these are put back without their exposure, which a new version may have
        if gone := list(not_made_up_for(context, rows, losing[number], in_n=True)):
            evidence = Tally.of(
                (Account(context.population, "", "", FAILURES, row.name("mode") or ""), count) for row, count in gone
            )
            yield _decision(context, voids_of_lost[gone[0][0].seq], [row for row, _ in gone], evidence)


def _joined(by_unit: dict[object, Mending], keys: list[object], void: Stored) -> Mending:
    """Return the mending of these one or two units. An event that was moved between two makes theirs one mending."""
    one = by_unit.setdefault(keys[0], Mending(void))
    if (other := by_unit.setdefault(keys[-1], one)) is not one:
        one.before |= other.before
        one.now |= other.now
        by_unit.update({key: one for key, mending in by_unit.items() if mending is other})
    one.void = void
    return one


def taken_back(context: CheckContext, mendings: Collection[Mending]) -> Iterator[Decision]:
    """Yield a decision for each mending, with what its units and rows gave before it, less what they give now."""
    population, at_us = context.population, context.at_us
    keys = {(population, unit) for one in mendings for unit in one.units}
    now, before = (fold_units(facts, keys) for facts in (context.facts, _TakenBack(context.facts, mendings)))

    def side(one: Mending, rows: dict[int, Stored], folds: dict[UnitKey, Folded]) -> tuple[Tally, set[Posting]]:
        postings = [p for row in rows.values() if row.traits.is_row for p in standalone_postings(row.seq, row.event())]
        unheard = []
        for folded in (folds[population, unit] for unit in one.units if (population, unit) in folds):
            postings += folded.postings
            account = Account(population, folded.state.stand, folded.state.level, UNCONFIRMED)
            unheard.append((account, max(0, at_us - confirmed_until(context.view, population, folded.state))))
        failures = {p for p in postings if p.account.measure in (FAILURES, TABLE_FAILURES) and p.at_us <= at_us}
        return Tally.of_postings(postings, at_us) + Tally.of(unheard), failures

    for one in mendings:
        (old_tally, old), (new_tally, new) = side(one, one.before, before), side(one, one.now, now)
        evidence = (old_tally - new_tally).where(lambda account: account.measure != RUNNING)
        moved = *(old - new), *(Posting(p.account, p.at_us, p.seq, -p.amount) for p in new - old)
        yield _decision(context, one.void, list((one.before or one.now).values()), evidence, moved)


def _decision(
    context: CheckContext, void: Stored, rows: list[Stored], evidence: Tally, moved: tuple[Posting, ...] = ()
) -> Decision:
    units = some([quoted(unit) for unit in dict.fromkeys(row.unit for row in rows) if unit])
    if (count := failures_that_count(context, evidence)) > 0:
        what = f"took away {plural(count, 'failure')}{units and f' of {units}'}"
    elif _retimed(context, moved):
        what = f"changed the time or mode of a failure{units and f' of {units}'}"
    else:
        what = f"added to the exposure{units and f' of {units}'}"
    return Decision(void.seq, what, undoing(void.batch), evidence=evidence, moved=moved)
