"""The settings that refer to a name, and so go with it when it is renamed."""

from collections.abc import Iterator
from typing import cast

from ledger.model.errors import InputError, quoted
from ledger.model.events import Event, Population, Rename, System
from ledger.model.settings import Settings
from ledger.recording.setting.populations import mean_the_same
from ledger.reducer.postings import FAILURES, TABLE_FAILURES
from ledger.store.record import journal
from ledger.store.view import View


def carried_along(view: View, done: Rename) -> Iterator[tuple[int, Event | int]]:
    """Each `population` event to void, with its replacement or the seq of the one that it merges into.

    All of a population's are recorded again, since each builds on those before it.
    """
    history: dict[str, list[tuple[int, Population]]] = {}
    for row in sorted(journal.live_of_kind(view.transaction, "population", view.seq, done.population)):
        history.setdefault(str(row.population), []).append((row.seq, cast(Population, row.event())))
    merging = done.what == "population" and done.new in view.populations
    if merging:
        _check_merge(view, done, both_are_set=all(_is_set(view, name) for name in (done.old, done.new)))
    for name, events in history.items():
        if merging and name == done.old and done.new in history and not _has_more(view, done):
            yield from ((seq, history[done.new][-1][0]) for seq, _ in events)
        elif any(_renamed(event, done) != event for _, event in events):
            _check_setting(view, name, done)
            yield from ((seq, _renamed(event, done).model_copy(update={"id": None})) for seq, event in events)
    yield from _systems(view, done)


def _systems(view: View, done: Rename) -> Iterator[tuple[int, System]]:
    """All of a system's are recorded again, in order, since the latest is in force."""
    if done.what == "population" and done.new in view.systems:
        raise InputError(f"{quoted(done.new)} is the name of a system. Choose another.")
    for name, system in view.systems.items():
        if done.what == "population" and {done.old, done.new} <= set(system.populations):
            raise InputError(f"Both are parts of {quoted(name)}. First --remove one, and give the other its count.")
        for part in system.parts if done.what == "mode" else ():
            times = {part.mode_mttr[mode] for mode in (done.old, done.new) if mode in part.mode_mttr}
            if len(times) > 1 and done.population in (None, part.population):
                raise InputError(
                    f"In {quoted(name)}, the two have different repair times. Make them agree, then merge them."
                )
    events = [
        (row.seq, cast(System, row.event()))
        for row in sorted(journal.live_of_kind(view.transaction, "system", view.seq))
    ]
    changed = {event.system for _, event in events if _renamed_parts(event, done) != event}
    yield from (
        (seq, _renamed_parts(event, done).model_copy(update={"id": None}))
        for seq, event in events
        if event.system in changed
    )


def _renamed_parts(event: System, done: Rename) -> System:
    parts = {}
    for part in event.parts:
        changes: dict[str, object] = {}
        if done.what == "population" and part.population == done.old:
            changes["population"] = done.new
        elif done.what == "mode" and done.population in (None, part.population):
            changes["mode_mttr"] = {
                done.new if mode == done.old else mode: mttr for mode, mttr in part.mode_mttr.items()
            }
        parts[changes.get("population", part.population)] = part.model_copy(update=changes)
    return event.model_copy(update={"parts": tuple(parts.values())})


def _is_set(view: View, name: str) -> bool:
    return not mean_the_same(view.settings(name), Settings())


def _has_more(view: View, done: Rename) -> bool:
    return _is_set(view, done.old) and not _is_set(view, done.new)


def _check_merge(view: View, done: Rename, *, both_are_set: bool) -> None:
    """One that has never been set, as a mistyped one has not, takes the other's settings."""
    old, new = view.settings(done.old), view.settings(done.new)
    if {done.old, done.new} & {part.population for part in (*old.prior.inherited, *new.prior.inherited)}:
        raise InputError("One of the two takes its prior from the other, so merging them would count that twice.")
    if both_are_set and not mean_the_same(old, new):
        then, now = old.described(), new.described()
        differing = [f"{key} ({then[key]} against {now[key]})" for key in then if then[key] != now[key]]
        raise InputError(
            f"{quoted(done.old)} and {quoted(done.new)} differ in {', '.join(differing) or 'their priors'}. "
            "Make them agree with `ledger population set`, then merge them."
        )


def _check_setting(view: View, name: str, done: Rename) -> None:
    settings, both = view.settings(name), f"{quoted(done.old)} and {quoted(done.new)}"
    factors = {settings.shown_factor(level) for level in (done.old, done.new) if level in settings.acceleration}
    if done.what == "level" and len(factors) > 1:
        raise InputError(f"In {quoted(name)}, {both} have different factors. Make them agree, then merge them.")
    modes = {account.detail for account in view.used(FAILURES, TABLE_FAILURES, population=name)}
    excluded = settings.excluded_modes
    if done.what == "mode" and {done.old, done.new} <= modes and done.old in excluded and done.new not in excluded:
        raise InputError(f"In {quoted(name)}, only the first of {both} is excluded. Make them agree, then merge them.")


def _renamed(event: Population, done: Rename) -> Population:
    def name(old: str) -> str:
        return done.new if old == done.old else old

    changes: dict[str, object] = {}
    if done.what == "population":
        changes["population"] = name(event.population)
        if prior := event.prior:
            parts = tuple(part.model_copy(update={"population": name(part.population)}) for part in prior.inherited)
            changes["prior"] = prior.model_copy(update={"inherited": parts})
    elif done.what == "level":
        for field in ("acceleration", "acceleration_range"):
            if factors := getattr(event, field):
                changes[field] = {name(level): factor for level, factor in factors.items()}
    elif done.what == "mode":
        included = tuple(dict.fromkeys(map(name, event.include_modes)))
        excluded = tuple(mode for mode in dict.fromkeys(map(name, event.exclude_modes)) if mode not in included)
        changes = {"include_modes": included, "exclude_modes": excluded}
    return event.model_copy(update=changes)
