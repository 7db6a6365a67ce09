"""Changing a system: its target, and its parts."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, cast

from ledger.checks.systems.machine import obstacle
from ledger.model.errors import InputError, NotFoundError, did_you_mean, quoted
from ledger.model.events import System, parse_event
from ledger.model.fields import checked_name
from ledger.model.messages import Blank, again
from ledger.model.quantities import check_is_no_slip
from ledger.recording.taking.intake import Intake, Receipt
from ledger.store.view import View

Length = str | timedelta


def set_system(
    intake: Intake,
    name: str,
    fields: Mapping[str, object],
    parts: Iterable[tuple[str, int, Length]],
    mode_mttrs: Iterable[tuple[str, str, Length]],
    remove: Sequence[str],
    redundant: Iterable[tuple[str, str, float | str]],
    spare_mttrs: Iterable[tuple[str, Length]],
) -> Receipt:
    view, name = View(intake.transaction), checked_name("system", name)
    if name in view.populations:
        raise InputError(f"{quoted(name)} is the name of a population. Give the system another.")
    before = view.facts.systems().get(name)
    own: dict[str, dict[str, Any]] = {part.population: part.model_dump() for part in before.parts} if before else {}
    kept = dict(own)
    for population in remove:
        kept.pop(_part(own, name, population), None)
    given = [(view.choose([population])[0], count, mttr) for population, count, mttr in parts]
    if len({population for population, _, _ in given}) < len(given):
        raise InputError("A population can be only one part. Add its counts together.")
    for population, count, mttr in given:
        kept[population] = kept.get(population, {}) | {"population": population, "count": count, "mttr": mttr}
    for population, mode, mttr in mode_mttrs:
        kept[_part(kept, name, population)].setdefault("mode_mttr", {})[mode] = mttr
    old = before.model_dump(include={"availability", "confidence"}) if before else {}
    changes = {field: value for field, value in fields.items() if value is not None}
    spares = {part: one.model_dump() for part, one in ((before and before.redundancy) or {}).items()}
    spares = {part: one for part, one in spares.items() if part in kept and part not in remove}
    for population, group, common in redundant:
        population = _part(kept, name, population)
        spares[population] = spares.get(population, {}) | _group(group) | {"common": common}
    for population, mttr in spare_mttrs:
        if (population := _part(kept, name, population)) not in spares:
            raise InputError(
                f"{quoted(population)} has no spares.",
                again(advice="give it some", redundant=[(population, Blank("K/M"), Blank("COMMON"))]),
            )
        spares[population]["spare_mttr"] = mttr
    whole = {"kind": "system", "system": name, "parts": list(kept.values()), "redundancy": spares}
    event = cast(System, parse_event(old | changes | whole))
    # Groups that need all their units, with no common failures, are simply in series.
    real = {part: one for part, one in (event.redundancy or {}).items() if one.needs < one.of or one.common}
    event = event.model_copy(update={"redundancy": real or None})
    for part in event.parts:
        if part.population in real and part.mode_mttr:
            intake.notes.append(
                f"The spares of {quoted(part.population)} do not cover its modes that have a repair time of their own."
            )
    for field in changes.keys() & {"confidence", "availability"}:
        check_is_no_slip(field, getattr(event, field))
    if why := obstacle({population: view.settings(population) for population in kept}):
        raise InputError(why)
    if not kept:
        intake.notes.append(f"{quoted(name)} has no parts, so it is shown nowhere until it has one.")
    unnoted = {"id", "note"}
    if not before or before.model_dump(exclude=unnoted) != event.model_dump(exclude=unnoted):
        intake.append("system set", [event])
    return intake.finish()


def _group(text: str) -> dict[str, int]:
    if not (match := re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", str(text))):
        raise InputError(f"{quoted(text)} is not a group. Write 1/2 for groups of two, of which one must work.")
    return {"needs": int(match[1]), "of": int(match[2])}


def _part(parts: Mapping[str, object], system: str, population: str) -> str:
    if (name := checked_name("population", population)) not in parts:
        hint = did_you_mean(name, parts)
        adding = again(advice="add it", parts=[(name, Blank("COUNT"), Blank("MTTR"))])
        raise NotFoundError(f"{quoted(name)} is no part of {quoted(system)}.{hint}", *[adding] * (not hint))
    return name
