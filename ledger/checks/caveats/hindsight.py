"""Decisions in a target's favour that came after its failures were recorded, and how to undo each."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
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
from ledger.store.facts import lineage
from ledger.store.record import journal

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
    """Each setting against the strictest that it has been since the first failure was recorded."""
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
    return min((row.seq for row, _ in lineage.origins(context.transaction, seqs).values()), default=None)


def _changes(context: CheckContext) -> Iterator[_Change]:
    """Each time that the settings changed, by an event or by a void, with what they were until then."""
    transaction, known_at = context.transaction, context.view.seq
    rows = sorted(journal.of_kind(transaction, "population", known_at, context.population))
    voids = journal.voids_of(transaction, (row.seq for row in rows), known_at)
    by = lineage.voids(transaction, (min(found) for found in voids.values()))
    # A rename records them all again, in order, and is no change.
    rows = [row for row in rows if row.seq not in voids or by[min(voids[row.seq])].via != "rename"]
    ends = {row.seq: min(voids[row.seq]) for row in rows if row.seq in voids}
    origins = lineage.origins(transaction, [*(row.seq for row in rows), *ends.values()], through=("rename",))
    events = [(origins[row.seq].row.seq, ends.get(row.seq, inf), cast(Population, row.event())) for row in rows]
    for seq, (first, batch) in origins.items():
        in_force = (event for begin, end, event in events if begin < first.seq <= end)
        yield _Change(batch.first_seq, seq, reduce(Settings.changed_by, in_force, Settings()))


def voided_failures(context: CheckContext) -> Iterator[Decision]:
    """One for each batch of voids that left the population with fewer failures."""
    transaction, known_at = context.transaction, context.view.seq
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
    """A failure that was voided while its mode was merged with an excluded one comes back excluded."""
    transaction, renames = context.transaction, context.view.renames
    for seq, done in renames.of("mode"):
        settings = journal.settings(transaction, seq - 1)
        back: set[int] = set()
        for name in renames.called_at(context.population, seq):
            counted = {done.old, done.new}.difference(settings.get(name, Settings()).excluded_modes)
            if len(counted) == 1 and done.population in (None, name):
                named = journal.that_name(transaction, "mode", counted.pop(), 0, seq)
                ends = lineage.last_for(transaction, (row.seq for row in named if row.population == name), seq - 1)
                voided = (last for first, (last, is_live) in ends.items() if first == last and not is_live)
                back.update(lineage.standing_for(transaction, voided, context.view.seq).values())
        rows = (row for row in context.events(sorted(back)) if row.at_us is None or row.at_us <= context.at_us)
        events = {row.seq: row.event() for row in rows if row.population == context.population}
        lost = {key: failures_in(one) for key, one in events.items() if not context.counts(one.__dict__.get("mode"))}
        if count := sum(lost.values()):
            what = (
                f"merged the modes {quoted(done.old)} and {quoted(done.new)}, which excludes {plural(count, 'failure')}"
            )
            evidence = Tally.of([(Account(context.population, "", "", FAILURES, ""), count)])
            yield Decision(seq, what, command("correct", min(lost), mode="MODE", reason="TEXT"), evidence=evidence)


def _taken_by(context: CheckContext, before: int, after: int) -> Tally:
    """What undoing one batch would add."""
    changes = list(differences(context.transaction, after, before))
    names = context.view.renames.called_at(context.population, after)
    back, away = (
        Tally.of_postings((p for postings in side for p in postings if p.account.population in names), context.at_us)
        for side in ((change.added for change in changes), (change.removed for change in changes))
    )
    return (back - away).where(lambda account: account.measure != RUNNING)
