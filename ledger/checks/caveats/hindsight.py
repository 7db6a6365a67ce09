"""Decisions in a target's favour that came after its failures were recorded, and how to undo each."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import inf
from typing import Literal, NamedTuple, cast

from ledger.checks.context import CheckContext, command
from ledger.model.errors import quoted
from ledger.model.events import Population, failures_in
from ledger.model.settings import TARGET_FIELDS, Settings
from ledger.model.wording import plural, some
from ledger.reducer.postings import FAILURES, RUNNING, TABLE_EXPOSURE, TABLE_FAILURES, VOIDED_FAILURES, Account
from ledger.reducer.tally import Tally
from ledger.store.books.refold import differences
from ledger.store.facts.facts import Facts
from ledger.store.record import journal
from ledger.store.record.journal import Stored

_MOST_REFOLDED = 2000  # beyond this, voided failures are put back without their exposure


class Decision(NamedTuple):
    seq: int
    what: str
    undo: str  # the command
    settings: Callable[[Settings], Settings] = lambda settings: settings
    evidence: Tally = Tally()


class _Change(NamedTuple):
    first_seq: int  # of the batch that made it
    seq: int
    before: Settings


def eased_settings(context: CheckContext) -> Iterator[Decision]:
    """Yield each setting that is easier now than the strictest it has been since the first failure was recorded."""
    now, name = context.settings, context.population
    changes = [change for change in _changes(context) if change.before.clock == now.clock]
    failures = context.view.used(FAILURES, TABLE_FAILURES, population=name)

    def strictest(accounts: Sequence[Account], ease: Callable[[Settings], float]) -> _Change | None:
        stricter = [change for change in changes if ease(change.before) < ease(now)]
        known = first_recorded(context, accounts) if stricter else None
        later = [change for change in stricter if known is not None and change.first_seq > known]
        return min(later, key=lambda change: (ease(change.before), -change.seq), default=None)

    def decision(change: _Change, what: str, undo: Callable[[Settings], dict[str, object]]) -> Decision:
        back = command("void", change.seq, reason="TEXT")
        return Decision(change.seq, what, back, lambda settings: settings.model_copy(update=undo(settings)))

    def taken_back(change: _Change, what: str, field: str, *more: str) -> Decision:
        words = f"{what} from {change.before.described()[field]} to {now.described()[field]}"
        return decision(change, words, lambda _: {key: getattr(change.before, key) for key in more or [field]})

    # With no failure at all, a target can still be lowered to fit the exposure.
    evidence = failures or context.view.used(RUNNING, TABLE_EXPOSURE, population=name)
    if change := strictest(evidence, lambda settings: settings.target.value if settings.target else inf):
        yield taken_back(change, "lowered the target", "target", *TARGET_FIELDS)
    if change := strictest(evidence, lambda settings: -settings.confidence if settings.target else inf):
        yield taken_back(change, "lowered the confidence", "confidence")
    if change := strictest(failures, lambda settings: settings.prior == now.prior):
        yield taken_back(change, "changed the prior", "prior")
    for stress in now.acceleration:
        # A range is also eased by narrowing it.
        low_end, median = partial(_factor, stress, "low"), partial(_factor, stress, None)
        if change := strictest(failures, low_end) or strictest(failures, median):
            where = f" at {quoted(stress)}" if stress else ""
            words = (
                f"raised the acceleration{where} from {change.before.shown_factor(stress)} to "
                f"{now.shown_factor(stress)}"
            )
            yield decision(change, words, partial(_with_factor, stress, change.before))
    for mode in now.excluded_modes:
        if change := strictest([account for account in failures if account.detail == mode], partial(_excludes, mode)):
            yield decision(change, f"excluded the mode {quoted(mode)}", partial(_counting, mode))


def _factor(stress: str, end: Literal["low"] | None, settings: Settings) -> float:
    return (settings.at_end(end) if end else settings).acceleration.get(stress, 1)


def _with_factor(stress: str, old: Settings, settings: Settings) -> dict[str, object]:
    ranges = {level: ends for level, ends in settings.acceleration_range.items() if level != stress}
    ranges |= {level: ends for level, ends in old.acceleration_range.items() if level == stress}
    return {"acceleration": settings.acceleration | {stress: _factor(stress, None, old)}, "acceleration_range": ranges}


def _excludes(mode: str, settings: Settings) -> bool:
    return mode in settings.excluded_modes


def _counting(mode: str, settings: Settings) -> dict[str, object]:
    return {"excluded_modes": tuple(other for other in settings.excluded_modes if other != mode)}


def first_recorded(context: CheckContext, accounts: Sequence[Account]) -> int | None:
    seqs = [seq for account in accounts if (seq := context.view.first_seq(account))]
    return min((fact.first.seq for fact in context.facts.trace(seqs).values()), default=None)


def _changes(context: CheckContext) -> Iterator[_Change]:
    """Each time that the settings changed, by an event or by a void, with what they were until then."""
    facts, lives = context.facts, list(setting_lives(context, "population", context.population))
    recorded = {row.seq: row for row in journal.by_seq(facts.transaction, (row.seq for row, _, _ in lives))}
    events = [(row.seq, cast(Population, recorded[row.seq].event()), begin, end) for row, begin, end in lives]
    for seq, fact in facts.as_entered(seq for row, _, end in lives for seq in (row.seq, end) if seq).items():
        in_force = ((at, event) for at, event, begin, end in events if begin < fact.first.seq <= (end or inf))
        yield _Change(fact.batch.first_seq, seq, facts.names.settings(in_force).get(context.population, Settings()))


def setting_lives(
    context: CheckContext, kind: str, population: str | None = None
) -> Iterator[tuple[Stored, int, int | None]]:
    """Yield each event of this kind in order, with the seq at which it was entered and the seq of any void of it."""
    rows = sorted(context.facts.of_kind(kind, population))
    entered = context.facts.as_entered(row.seq for row in rows)
    for row in rows:
        if (fact := entered[row.seq]).last.seq == row.seq:  # skip an event that release 0.2 has copied
            yield row, fact.first.seq, min(fact.voids, default=None)


def voided_failures(context: CheckContext) -> Iterator[Decision]:
    """Yield a decision for each batch of voids that left the population with fewer failures."""
    transaction, known_at = context.view.transaction, context.view.seq
    rows = [row for row in context.voided(VOIDED_FAILURES) if row.at_us is None or row.at_us <= context.at_us]
    voids, by_batch = context.voids_of(rows), defaultdict(list)
    for row in rows:
        by_batch[voids[row.seq].batch].append(row)
    for number, batch in journal.batches_by_number(transaction, by_batch).items():
        gone = by_batch[number]
        if batch.last_seq - batch.first_seq < _MOST_REFOLDED:
            evidence = _taken_by(context, batch.first_seq - 1, min(batch.last_seq, known_at))
        else:
            events = [row.event() for row in gone]
            modes = ((event.__dict__.get("mode") or "", failures_in(event)) for event in events)
            evidence = Tally.of((Account(context.population, "", "", FAILURES, mode), count) for mode, count in modes)
        if (count := evidence.weighed(context.settings).failures) > 0:
            units = some([quoted(unit) for unit in dict.fromkeys(row.unit for row in gone) if unit])
            what = f"took away {plural(count, 'failure')}{units and f' of {units}'}"
            undo = command("void", batch=number, reason="TEXT")
            yield Decision(voids[gone[0].seq].seq, what, undo, evidence=evidence)


def merged_modes(context: CheckContext) -> Iterator[Decision]:
    """Yield a decision for each merge of modes that excluded failures which had counted until then."""
    facts, ever = context.facts, context.facts.renames.ever
    for seq, done in (pair for pair in ever.renames if pair[1].what == "mode"):
        then, merged = Facts(facts.transaction, seq - 1), set[int]()
        for name in ever.called_at(context.population, seq):
            counted = {done.old, done.new}.difference(then.settings(name).get(name, Settings()).excluded_modes)
            if len(counted) == 1 and done.population in (None, name):
                found = then.trace(row.seq for row in then.that_name("mode", counted.pop()) if row.population == name)
                # Release 0.2 merged by correcting the live failures, which counts as a decision of its own.
                merged.update(key for key, one in found.items() if key == one.last.seq and (done.in_place or one.voids))
        rows = [
            fact.last
            for fact in facts.trace(merged).values()
            if fact.is_live and (fact.last.at_us or 0) <= context.at_us
        ]
        events = {row.seq: row.event() for row in rows if row.population == context.population}
        lost = {key: failures_in(one) for key, one in events.items() if not context.counts(one.__dict__.get("mode"))}
        if count := sum(lost.values()):
            what = (
                f"merged the modes {quoted(done.old)} and {quoted(done.new)}, which excludes {plural(count, 'failure')}"
            )
            evidence = Tally.of([(Account(context.population, "", "", FAILURES, ""), count)])
            yield Decision(seq, what, command("correct", min(lost), mode="MODE", reason="TEXT"), evidence=evidence)


def _taken_by(context: CheckContext, before: int, after: int) -> Tally:
    """Return the evidence that undoing one batch would add."""
    changes = list(differences(*(Facts(context.view.transaction, seq) for seq in (after, before))))
    names = context.facts.renames.ever.called_at(context.population, after)
    back, away = (
        Tally.of_postings((p for postings in side for p in postings if p.account.population in names), context.at_us)
        for side in ((change.added for change in changes), (change.removed for change in changes))
    )
    taken = (back - away).where(lambda account: account.measure != RUNNING)
    return taken.renamed(lambda fields: context.facts.renames.ever.changes(fields, after))
