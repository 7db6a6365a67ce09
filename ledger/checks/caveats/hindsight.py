"""Settings that were eased after evidence had come, and how to take each back."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from math import inf
from typing import Literal, NamedTuple, cast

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
    settings: Callable[[Settings], Settings] = lambda settings: settings
    evidence: Tally = Tally()
    moved: tuple[Posting, ...] = ()  # the failures of `evidence`, with their times, where those are known
    is_weighed: bool = True  # False if `evidence` would take too long to find, so the verdict is taken to need it


class _Change(NamedTuple):
    first_seq: int  # of the batch that made it
    seq: int  # at which it was entered, not that of a copy by release 0.2
    before: Settings


def eased_settings(worst_case: WorstCase, since: int = 0) -> Iterator[Decision]:
    """Compare each setting with the strictest that it has been since the first evidence, and since a seq."""
    context, now = worst_case.context, worst_case.settings
    changes = [one for one in _changes(context) if one.before.clock == now.clock and one.before != now]
    last_seq = max((change.first_seq for change in changes), default=0)

    @cache
    def first_evidence() -> float:
        return context.view.first_evidence([context.population], last_seq) or inf

    def strictest(ease: Callable[[Settings], float], after: int = since, *, aimed: bool = True) -> _Change | None:
        """Find the change that left the strictest earlier settings, if those were stricter than today's.

        With `aimed`, settings that had no target are passed over, since easing them could not have helped to meet one.
        """
        known = (change for change in changes if change.seq > after and (change.before.target or not aimed))
        stricter = (one for one in known if ease(one.before) < ease(now) and one.first_seq > first_evidence())
        return min(stricter, key=lambda change: (ease(change.before), -change.seq), default=None)

    def decision(
        change: _Change, what: str, undo: Callable[[Settings], dict[str, object]], **flags: object
    ) -> Decision:
        """Make a decision whose remedy sets these `flags`. Voiding the change would not undo any later easing."""
        back = (
            remedy("undo that", do("population set", context.population, **flags))
            if flags
            else see("evidence", context.population)
        )
        return Decision(change.seq, what, back, lambda settings: settings.model_copy(update=undo(settings)))

    def taken_back(change: _Change, what: str, field: str, *more: str) -> Decision:
        words = f"{what} from {change.before.described()[field]} to {now.described()[field]}"
        values = {key: getattr(change.before, key) for key in more or [field]}
        can_be_typed = field != "prior" or not (change.before.prior.cells or change.before.prior.inherited)
        flags = {key: value for key, value in values.items() if value is not None and can_be_typed}
        if field != "prior" and now.plan != change.before.plan:  # a plan was made for its own target and confidence
            values, flags = values | {"plan": change.before.plan}, flags | {"no_plan": now.plan and True}
        return decision(change, words, lambda _: values, **flags)

    def with_its_plan(settings: Settings) -> float:
        """Plans have no order either, so the stricter is the one that does not pass."""
        return worst_case.meets(now.model_copy(update={"plan": settings.plan}))

    def with_its_prior(settings: Settings) -> float:
        """Priors have no order, so the strictest is the one that gives the least confidence."""
        return worst_case.confidence(now.model_copy(update={"prior": settings.prior}))

    if change := strictest(lambda settings: settings.target.value if settings.target else inf):
        yield taken_back(change, "lowered the target", "target", *TARGET_FIELDS)
    if change := strictest(lambda settings: -settings.confidence):
        yield taken_back(change, "lowered the confidence", "confidence")
    if any(one.before.prior != now.prior for one in changes) and (change := strictest(with_its_prior, aimed=False)):
        yield taken_back(change, "changed the prior", "prior")
    if any(one.before.plan != now.plan for one in changes) and (change := strictest(with_its_plan)):
        old = change.before.plan
        what = "agreed the plan" if not old else "changed the plan" if now.plan else "dropped the plan"
        yield decision(change, what, lambda _: {"plan": old}, **({} if old else {"no_plan": True}))
    for mode in now.fixes:
        if change := strictest(partial(_has_todays_fix, mode, now), aimed=False):
            yield decision(change, f"recorded a fix of {quoted(mode)}", partial(_unfixing, mode), unfixed=[mode])
    for stress in now.acceleration:
        # A range is also eased by narrowing it. A system's part has its target from the system.
        low_end, median = partial(_factor, stress, "low"), partial(_factor, stress, None)
        aimed = now.target is not None
        if change := strictest(low_end, aimed=aimed) or strictest(median, aimed=aimed):
            before, where = change.before, f" at {quoted(stress)}" if stress else ""
            how = "raised" if median(before) < median(now) else "narrowed"
            words = f"{how} the acceleration{where} from {before.shown_factor(stress)} to {now.shown_factor(stress)}"
            typed = f"{stress}={before.shown_factor(stress)}".removeprefix("=")
            yield decision(change, words, partial(_with_factor, stress, before), acceleration=typed)
    for mode in now.excluded_modes:
        # An acceptance does not cover the mode's later failures.
        after = 0 if since and context.last_failure(mode.__eq__) > since else since
        if change := strictest(partial(_excludes, mode), after, aimed=False):
            yield decision(change, f"excluded the mode {quoted(mode)}", partial(_counting, mode), include_mode=mode)


def _factor(stress: str, end: Literal["low"] | None, settings: Settings) -> float:
    return (settings.at_end(end) if end else settings).acceleration.get(stress, 1)


def _with_factor(stress: str, old: Settings, settings: Settings) -> dict[str, object]:
    ranges = {level: ends for level, ends in settings.acceleration_range.items() if level != stress}
    ranges |= {level: ends for level, ends in old.acceleration_range.items() if level == stress}
    return {"acceleration": settings.acceleration | {stress: _factor(stress, None, old)}, "acceleration_range": ranges}


def _has_todays_fix(mode: str, now: Settings, settings: Settings) -> bool:
    return settings.fixes.get(mode) == now.fixes[mode]


def _unfixing(mode: str, settings: Settings) -> dict[str, object]:
    return {"fixes": {other: fix for other, fix in settings.fixes.items() if other != mode}}


def _excludes(mode: str, settings: Settings) -> bool:
    return mode in settings.excluded_modes


def _counting(mode: str, settings: Settings) -> dict[str, object]:
    return {"excluded_modes": tuple(other for other in settings.excluded_modes if other != mode)}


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
