"""Renaming: one event, after which all that was recorded before it is read under the new name."""

from collections.abc import Iterator
from itertools import islice
from typing import cast

from ledger.model.errors import InputError, NotFoundError, quoted
from ledger.model.events import Rename, parse_event
from ledger.model.messages import Blank, Remedy, again, do, remedy
from ledger.model.wording import plural, some
from ledger.recording.setting import tokens
from ledger.recording.taking.intake import Intake, Receipt
from ledger.reducer.postings import FAILURES, MERGED, TABLE_FAILURES
from ledger.reducer.tally import TALLIED
from ledger.store.view import View


def rename(intake: Intake, what: str, old: str, new: str, population: str | None, reason: str) -> Receipt:
    view = View(intake.transaction)
    scope = None if population is None else view.choose([population])[0]
    fields = {"kind": "rename", "what": what, "old": old, "new": new, "population": scope, "reason": reason}
    wanted = cast(Rename, parse_event(fields | {"in_place": True}))
    if wanted.old == wanted.new:
        raise InputError(f"{quoted(wanted.old)} is its name already.")
    if wanted.what == "population" and scope:
        raise InputError("A population is renamed as a whole.", again(population=None))
    users = set(islice(_populations_using(view, wanted), None if wanted.what == "unit" else 1))
    if len(users) > 1:
        where = some([quoted(name) for name in sorted(map(str, users))])
        raise InputError(
            f"There is a unit {quoted(wanted.old)} in {where}.", again(advice="say which", population=Blank("NAME"))
        )
    if wanted.what == "unit" and users:
        wanted = wanted.model_copy(update={"population": next(iter(users))})
    _check_settings(view, wanted)
    moved = tokens.move(intake.transaction, wanted.old, wanted.new) if wanted.what == "stand" and not scope else []
    if moved:
        intake.warnings.append(
            f"{some([quoted(name) for name in moved])} may now send only for {quoted(wanted.new)}. "
            "Change the stand that it names."
        )
    if not (users or moved):
        where = f" in {quoted(scope)}" if scope else ""
        raise NotFoundError(f"There is no {wanted.what} {quoted(wanted.old)}{where}, so nothing was renamed.")
    intake.append("rename", [wanted])
    intake.notes.append(f"Renamed the {wanted.what} {quoted(wanted.old)} to {quoted(wanted.new)}.")
    receipt = intake.finish(hurried=wanted.what != "unit", renaming=True)
    if (merged := _merged(View(intake.transaction)) - _merged(view)) > 0:
        receipt.notes.append(f"Merged {plural(merged, 'event')} with the same one under the other name.")
    return receipt


def _merged(view: View) -> int:
    return sum(view.total(account).amount for account in view.accounts(MERGED))


def _populations_using(view: View, rename: Rename) -> Iterator[str | None]:
    """Yields the populations whose settings or live events use the old name. A population may come many times."""
    for name in [rename.population] if rename.population else view.populations:
        settings, parts = view.settings(name), (p for system in view.systems.values() for p in system.parts)
        repaired = [mode for part in parts if part.population == name for mode in part.mode_mttr]
        modes = [*settings.excluded_modes, *settings.fixes, *repaired]
        used = {"population": [name], "level": [*settings.acceleration], "mode": modes}
        yield from [name] * (rename.old in used.get(rename.what, ()))
    for row in view.facts.live(view.facts.that_name(rename.what, rename.old)):
        if (row.traits.is_evidence or row.kind == "label") and rename.population in (None, row.population):
            yield row.population


def _check_settings(view: View, rename: Rename) -> None:
    """Refuses a merge of two names that are set differently, since taking either setting would be a guess."""
    if rename.what == "population":
        _check_populations(view, rename.old, rename.new)
    elif check := {"level": _check_levels, "mode": _check_modes}.get(rename.what):
        for population in [rename.population] if rename.population else view.populations:
            check(view, population, rename.old, rename.new)


def _differ(where: str, how: str, *remedies: Remedy) -> InputError:
    return InputError(f"In {quoted(where)}, {how}. Make them agree, then merge them.", *remedies)


def _check_levels(view: View, population: str, old: str, new: str) -> None:
    """A level may join one that has a factor. But it may not bring its own factor to the other level's exposure."""
    settings = view.settings(population)
    in_use = {*settings.acceleration, *(account.level for account in view.used(*TALLIED, population=population))}
    if old in settings.acceleration and new in in_use and settings.shown_factor(old) != settings.shown_factor(new):
        factor = settings.shown_factor(old)
        setting = do("population set", population, acceleration=f"{new}={factor}")
        raise _differ(
            population,
            f"{quoted(old)} and {quoted(new)} have different factors",
            remedy("give both that factor", setting, assuming=f"{factor} is right"),
        )


def _check_modes(view: View, population: str, old: str, new: str) -> None:
    settings, both = view.settings(population), f"{quoted(old)} and {quoted(new)}"
    modes = {account.detail for account in view.used(FAILURES, TABLE_FAILURES, population=population)}
    if {old, new} <= modes and old in settings.excluded_modes and new not in settings.excluded_modes:
        raise _differ(
            population,
            f"only the first of {both} is excluded",
            remedy("exclude both", do("population set", population, exclude_modes=[new]), assuming="neither counts"),
            remedy("count both", do("population set", population, include_modes=[old]), assuming="they count"),
        )
    is_in_use = new in (*modes, *settings.fixes, *settings.excluded_modes)
    if is_in_use and settings.fixes.get(old) not in (None, settings.fixes.get(new)):
        raise _differ(population, f"{both} do not have the same fix")
    for name, system in view.systems.items():
        for part in (part for part in system.parts if part.population == population):
            if len({part.mode_mttr[mode] for mode in (old, new) if mode in part.mode_mttr}) > 1:
                raise _differ(name, "the two have different repair times")


def _check_populations(view: View, old: str, new: str) -> None:
    """Refuses a merge of populations that conflict. One with no settings, such as a typo, takes the other's."""
    if new in view.systems:
        raise InputError(f"{quoted(new)} is the name of a system. Choose another.")
    for name, system in view.systems.items():
        if {old, new} <= set(system.populations):
            raise InputError(
                f"Both are parts of {quoted(name)}.",
                remedy("first remove one, and give the other its count", do("system set", name, remove=old)),
            )
    one, other = view.settings(old), view.settings(new)
    if {old, new} & {part.population for part in (*one.prior.inherited, *other.prior.inherited)}:
        raise InputError("One of the two takes its prior from the other, so merging them would count that twice.")
    if one.is_set and other.is_set and not one.means_the_same(other):
        then, now = one.described(), other.described()
        differing = [f"{key} ({then[key]} against {now[key]})" for key in then if then[key] != now[key]]
        raise InputError(
            f"{quoted(old)} and {quoted(new)} differ in {', '.join(differing) or 'their priors'}. "
            "Make their settings agree, then merge them."
        )
