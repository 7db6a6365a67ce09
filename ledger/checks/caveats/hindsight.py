"""Settings that were eased after evidence had come, and how to take each back."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from math import inf
from typing import Any, Literal, NamedTuple, cast

from ledger.checks.context import CheckContext
from ledger.checks.worst_case import WorstCase
from ledger.model.errors import quoted
from ledger.model.events import Population
from ledger.model.messages import Remedy, do, remedy, see
from ledger.model.settings import TARGET_FIELDS, Settings
from ledger.reducer.postings import Posting
from ledger.reducer.tally import Tally
from ledger.store.record import journal
from ledger.store.record.journal import Stored


class Decision(NamedTuple):
    seq: int
    what: str
    undo: Remedy
    set_back: Population | None = None  # the settings that would take it back
    evidence: Tally = Tally()
    moved: tuple[Posting, ...] = ()  # the failures of `evidence`, with their times, where those are known
    is_weighed: bool = True  # False if `evidence` would take too long to find, so the verdict is taken to need it


class _Change(NamedTuple):
    first_seq: int  # of the batch that made it
    seq: int  # at which it was entered, not that of a copy by release 0.2
    before: Settings


def eased_settings(worst_case: WorstCase, since: int = 0) -> Iterator[Decision]:
    """Compare each setting with the strictest that it has been since the first evidence, and since a seq."""
    context, name, now = worst_case.context, worst_case.context.population, worst_case.settings
    changes = [one for one in _changes(context) if one.before.clock == now.clock and one.before != now]
    last_seq = max((change.first_seq for change in changes), default=0)

    @cache
    def first_evidence() -> float:
        return context.view.first_evidence([name], last_seq) or inf

    def strictest(ease: Callable[[Settings], float], after: int = since, *, aimed: bool = True) -> _Change | None:
        """Find the change that left the strictest earlier settings, if those were stricter than today's.

        With `aimed`, settings that had no target are passed over, since easing them could not have helped to meet one.
        """
        known = (change for change in changes if change.seq > after and (change.before.target or not aimed))
        stricter = (one for one in known if ease(one.before) < ease(now) and one.first_seq > first_evidence())
        return min(stricter, key=lambda change: (ease(change.before), -change.seq), default=None)

    def decision(change: _Change, what: str, fields: dict[str, Any], flags: dict[str, Any] | None = None) -> Decision:
        """Make a decision that these `fields` set back. Its remedy does too, as a void would leave any later easing."""
        flags = fields if flags is None else flags
        undo = remedy("undo that", do("population set", name, **flags)) if flags else see("evidence", name)
        return Decision(change.seq, what, undo, Population.model_construct(population=name, **fields))

    def from_and_to(change: _Change, what: str, field: str) -> str:
        return f"{what} the {field} from {change.before.described()[field]} to {now.described()[field]}"

    def lowered(change: _Change, field: str, *keys: str) -> Decision:
        """A plan was made for its own target and confidence, so it goes back with them."""
        fields, old = {key: getattr(change.before, key) for key in keys}, change.before.plan
        flags = fields | {"no_plan": True} if now.plan not in (None, old) else fields
        return decision(
            change, from_and_to(change, "lowered", field), fields | {"plan": old, "no_plan": not old}, flags
        )

    def with_its_plan(settings: Settings) -> float:
        """Plans have no order either, so the stricter is the one that does not pass."""
        return worst_case.meets(now.model_copy(update={"plan": settings.plan}))

    def with_its_prior(settings: Settings) -> float:
        """Priors have no order, so the strictest is the one that gives the least confidence."""
        return worst_case.confidence(now.model_copy(update={"prior": settings.prior}))

    if change := strictest(lambda settings: settings.target.value if settings.target else inf):
        yield lowered(change, "target", *TARGET_FIELDS)
    if change := strictest(lambda settings: -settings.confidence):
        yield lowered(change, "confidence", "confidence")
    if any(one.before.prior != now.prior for one in changes) and (change := strictest(with_its_prior, aimed=False)):
        prior = change.before.prior
        flags = dict[str, Any]() if prior.cells or prior.inherited else None  # those cannot be typed as they were
        yield decision(change, from_and_to(change, "changed", "prior"), {"prior": prior}, flags)
    if any(one.before.plan != now.plan for one in changes) and (change := strictest(with_its_plan)):
        old = change.before.plan
        what = "agreed the plan" if not old else "changed the plan" if now.plan else "dropped the plan"
        yield decision(change, what, {"plan": old} if old else {"no_plan": True}, {} if old else None)
    for mode in now.fixes:
        if change := strictest(partial(_has_todays_fix, mode, now), aimed=False):
            yield decision(change, f"recorded a fix of {quoted(mode)}", {"unfixed": [mode]})
    for stress in now.acceleration:
        # A range is also eased by narrowing it. A system's part has its target from the system.
        low_end, median = partial(_factor, stress, "low"), partial(_factor, stress, None)
        aimed = now.target is not None
        if change := strictest(low_end, aimed=aimed) or strictest(median, aimed=aimed):
            before, where = change.before, f" at {quoted(stress)}" if stress else ""
            how = "raised" if median(before) < median(now) else "narrowed"
            words = f"{how} the acceleration{where} from {before.shown_factor(stress)} to {now.shown_factor(stress)}"
            typed = f"{stress}={before.shown_factor(stress)}".removeprefix("=")
            ends = before.acceleration_range.get(stress, (median(before),) * 2)
            yield decision(change, words, {"acceleration_range": {stress: ends}}, {"acceleration": typed})
    for mode in now.excluded_modes:
        # An acceptance does not cover the mode's later failures.
        after = 0 if since and context.last_failure(mode.__eq__) > since else since
        if change := strictest(partial(_excludes, mode), after, aimed=False):
            yield decision(change, f"excluded the mode {quoted(mode)}", {"include_modes": [mode]})


def _factor(stress: str, end: Literal["low"] | None, settings: Settings) -> float:
    return (settings.at_end(end) if end else settings).acceleration.get(stress, 1)


def _has_todays_fix(mode: str, now: Settings, settings: Settings) -> bool:
    return settings.fixes.get(mode) == now.fixes[mode]


def _excludes(mode: str, settings: Settings) -> bool:
    return mode in settings.excluded_modes


def _changes(context: CheckContext) -> Iterator[_Change]:
    """Yield each change of the settings, by an event or by a void, with what they were until then."""
    facts, lives = context.facts, list(setting_lives(context, "population", context.population))
    recorded = {row.seq: row for row in journal.by_seq(facts.transaction, (row.seq for row, _, _ in lives))}
    events = [(row.seq, cast(Population, recorded[row.seq].event()), begin, end) for row, begin, end in lives]
    for first, batch, *_ in facts.as_entered(seq for row, _, end in lives for seq in (row.seq, end) if seq).values():
        in_force = ((at, event) for at, event, begin, end in events if begin < first.seq <= (end or inf))
        yield _Change(batch.first_seq, first.seq, facts.names.settings(in_force).get(context.population, Settings()))


def setting_lives(
    context: CheckContext, kind: str, population: str | None = None
) -> Iterator[tuple[Stored, int, int | None]]:
    """Yield each event of this kind in order, with the seq at which it was entered and the seq of any void of it."""
    rows = sorted(context.facts.of_kind(kind, population))
    entered = context.facts.as_entered(row.seq for row in rows)
    for row in rows:
        if (fact := entered[row.seq]).last.seq == row.seq:  # skip an event that release 0.2 has copied
            yield row, fact.first.seq, min(fact.voids, default=None)
