"""Changing a population's settings, and taking its prior from another population."""

import re
from collections.abc import Iterable, Mapping
from typing import cast

from ledger.model.errors import InputError, NotFoundError, did_you_mean, quoted
from ledger.model.events import population_event
from ledger.model.instants import When, from_us, now_us, to_us
from ledger.model.messages import about, do, remedy, see
from ledger.model.priors import Inheritance, Prior
from ledger.model.quantities import check_is_no_slip, parse_number
from ledger.model.wording import plural
from ledger.queries.status.frozen import find, freeze_populations
from ledger.recording.taking.intake import Intake, Receipt
from ledger.reducer.postings import FAILURES, TABLE_FAILURES
from ledger.store.record import snapshot_chain
from ledger.store.view import View


def set_population(intake: Intake, name: str, changes: Mapping[str, object]) -> Receipt:
    view, name = View(intake.transaction), population_event(name, {}).population
    prior = changes.get("prior")
    if isinstance(prior, str) and prior.lower().startswith("from:"):
        changes = {**changes, "prior": _inherit(view, name, prior[len("from:") :])}
    if fixed := cast(Iterable[tuple[str, When, object]], changes.get("fixed", ())):
        fixes = {mode: {"at": from_us(intake.instant_us(at)), "effectiveness": share} for mode, at, share in fixed}
        changes = {**changes, "fixes": fixes}
    event = population_event(name, {field: value for field, value in changes.items() if field != "fixed"})
    before = view.settings(name)
    modes = {account.detail for account in view.used(FAILURES, TABLE_FAILURES, population=name)}
    for mode in sorted({*(event.fixes or ()), *event.unfixed} - modes - before.fixes.keys()):
        raise NotFoundError(
            f"No failure of {quoted(name)} has the mode {quoted(mode)}, so there is nothing to fix."
            + did_you_mean(mode, modes - {""})
        )
    for system in view.systems.values() if event.clock not in (None, "time") else ():
        if name in system.populations:
            raise InputError(
                f"{quoted(name)} is a part of {quoted(system.system)}, whose repair times need a clock that counts "
                "time.",
                remedy("first take it out", do("system set", system.system, remove=name)),
            )
    check_is_no_slip("confidence", event.confidence)
    check_is_no_slip("availability", event.availability)
    if name in view.populations and before.changed_by(event).means_the_same(before):
        return intake.finish()
    for mode, fix in (event.fixes or {}).items():
        if to_us(fix.at) > now_us():
            intake.notes.append(f"The fix of {quoted(mode)} is dated in the future, and forgives nothing until then.")
    for mode in event.exclude_modes:
        if mode not in modes and (hint := did_you_mean(mode, modes)):
            intake.warnings.append(f"No failure so far has the mode {quoted(mode)}.{hint}")
    if event.prior and any(view.settings(part.population).acceleration_range for part in event.prior.inherited[-1:]):
        intake.warnings.append("A prior cannot carry a range of factors, so it takes the exposure at the low end.")
    intake.append("population set", [event])
    return intake.finish()


def _inherit(view: View, taker: str, spec: str) -> Prior:
    source, snapshot, weight = _split(view, spec)
    if snapshot:
        frozen = find(view.transaction, snapshot)
        at_us, seq, populations = to_us(frozen.at), frozen.seq, frozen.populations
    else:
        (source,) = view.choose([source])
        at_us, seq = now_us(), view.seq
        populations = freeze_populations(view, at_us)

    def today(name: str) -> str:
        return str(view.facts.renames.ever.now("population", name, seq))

    # It may be given by today's name or the snapshot's. Two that have been merged since go by the snapshot's.
    givers = [one for one in populations if today(one.name) == source]
    if len(givers) != 1 and not (givers := [one for one in populations if one.name == source]):
        raise InputError(f"The snapshot {quoted(snapshot)} has no population {quoted(source)}.")
    (giver,) = givers
    source, prior = today(giver.name), giver.settings.prior
    earlier = [part.model_copy(update={"population": today(part.population)}) for part in prior.inherited]
    if taker in (source, *(part.population for part in earlier)):
        raise InputError(f"{quoted(source)} already holds the evidence of {quoted(taker)}, which would count twice.")
    if giver.held or giver.rejected:
        raise InputError(
            f"{quoted(source)} has {plural(giver.held, 'held event')} and {giver.rejected} rejected, so its n and T "
            "are in doubt. Settle them first.",
            see("doubts", source),
        )
    evidence = giver.tally().weighed(giver.settings.at_end("low"))  # a prior cannot carry a range
    inheritance = Inheritance(
        population=source,
        snapshot=snapshot,
        at=from_us(at_us),
        seq=seq,
        weight=weight,
        failures=evidence.failures,
        exposure=float(evidence.confirmed_exposure),
        exposure_unit=giver.settings.exposure_unit,
    )
    return prior.model_copy(update={"inherited": (*earlier, inheritance)})


def _split(view: View, spec: str) -> tuple[str, str | None, float]:
    """Parses POPULATION[@SNAPSHOT][,WEIGHT], where the names may themselves contain @ or a comma."""
    snapshots = snapshot_chain.names(view.transaction)
    weight = 1.0
    whole = spec in view.populations or any(spec.endswith(f"@{name}") for name in snapshots)
    if not whole and (match := re.fullmatch(r"(.+),\s*([^,%]*)(%?)", spec, re.DOTALL)):
        spec, weight = match[1], parse_number(match[2]) / (100 if match[3] else 1)
        if not 0 < weight <= 1:
            raise InputError(about("prior", f"the weight {match[2]}{match[3]} must be above 0 and at most 1."))
    if spec in view.populations or "@" not in spec:
        return spec, None, weight
    snapshot = next((name for name in snapshots if spec.endswith(f"@{name}")), spec.rpartition("@")[2])
    return spec[: -len(snapshot) - 1], snapshot, weight
