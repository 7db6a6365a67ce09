"""All that stands against one population's verdict: its doubts, their worst reading, and its caveats."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ledger.checks.caveats.decision import decisions
from ledger.checks.caveats.kinds import CAVEATS
from ledger.checks.caveats.model import models
from ledger.checks.caveats.prior import priors
from ledger.checks.context import CheckContext, Finding
from ledger.checks.doubts.kinds import DOUBTS
from ledger.checks.standing import Doubt, Raised, raised, still_open, weighed, worst
from ledger.checks.systems.caveats import PartWorstCase, eased_system, of_system, terms_for
from ledger.checks.systems.machine import Machine, Source
from ledger.checks.worst_case import Verdict, WorstCase
from ledger.figures.tallies import tallies
from ledger.model.results import Result
from ledger.reducer.tally import Tally
from ledger.store.view import View


class Doubts(Result):
    doubts: list[Doubt]
    caveats: list[Doubt]


class CheckedPopulation(NamedTuple):
    """A population's worst case, doubts and caveats. The lists include accepted items, and put the gravest first."""

    worst_case: WorstCase
    doubts: list[Raised]
    caveats: list[Raised]

    def allowing(self, verdict: Verdict) -> Verdict:
        is_held_up = self.worst_case.settings.strict and still_open(self.caveats)
        return "unconfirmed" if verdict == "met" and is_held_up else verdict


class CheckedLedger(NamedTuple):
    """The checks of the populations and systems asked about, and of all other parts of any system they are in."""

    chosen: list[str]
    populations: dict[str, CheckedPopulation]
    machines: dict[str, Machine]


def check_ledger(
    view: View, names: Sequence[str], at_us: int, tallied: Mapping[str, Tally] | None = None
) -> CheckedLedger:
    """Check the named populations and systems, with each system's parts. `tallied` gives a snapshot's tallies."""
    chosen = _populations_in(view, names)
    systems = {
        name: one for name, one in view.systems.items() if not names or name in names or {*one.populations} & {*chosen}
    }
    needed = list(dict.fromkeys([*chosen, *(part for system in systems.values() for part in system.populations)]))
    tallied = tallies(view, needed, at_us) if tallied is None else tallied
    found = {name: _check(CheckContext(view, name, at_us), tallied.get(name, Tally())) for name in needed}
    sources = {
        name: Source(one.worst_case.settings, one.worst_case.tally, one.worst_case.worst) for name, one in found.items()
    }
    machines = {name: Machine(system, sources) for name, system in systems.items()}
    for name, (worst_case, own_doubts, _) in found.items():
        its_machines = [one for one in machines.values() if name in one.system.populations]
        met = [one for one in its_machines if one.verdict == "met"]
        caveats = weighed(worst_case.context, _what_it_rests_on(worst_case, met)) + raised(worst_case.context, CAVEATS)
        found[name] = CheckedPopulation(worst_case, _marked(own_doubts, worst_case, its_machines), caveats)
    return CheckedLedger(chosen, found, machines)


def _populations_in(view: View, names: Sequence[str]) -> list[str]:
    parts = [part for name in names if name in view.systems for part in view.systems[name].populations]
    named = [name for name in names if name not in view.systems or name in view.populations]
    chosen = view.choose(named) if named or not names else []
    return list(dict.fromkeys([*chosen, *(part for part in parts if part in view.populations)]))


def check_populations(view: View, names: Sequence[str], at_us: int) -> list[CheckedPopulation]:
    checked = check_ledger(view, names, at_us)
    return [checked.populations[name] for name in checked.chosen]


def check_population(view: View, name: str, at_us: int) -> CheckedPopulation:
    """Check one population, even if it no longer exists."""
    return (
        check_populations(view, [name], at_us)[0]
        if name in view.populations
        else _check(CheckContext(view, name, at_us), Tally())
    )


def _check(context: CheckContext, tally: Tally) -> CheckedPopulation:
    found, target = raised(context, DOUBTS), context.settings.target

    def gravity(one: Raised) -> tuple[bool, float, float, str]:
        # Held and rejected events come last, since they are counted apart and may be very many.
        failures, exposure = one.doubt.failures, one.doubt.exposure or 0
        return failures is None, -(failures or 0) - exposure * (target.value if target else 0), -exposure, one.doubt.id

    return CheckedPopulation(WorstCase(context, tally, worst(context, found)), sorted(found, key=gravity), [])


def _marked(found: list[Raised], worst_case: WorstCase, machines: Sequence[Machine]) -> list[Raised]:
    """Mark the open doubts as `keeps_verdict`, if there is a verdict and all of them together would not change it."""
    has_a_verdict = worst_case.settings.target or any(machine.downtime for machine in machines)
    judged: list[WorstCase | Machine] = [worst_case, *machines]
    if not (still_open(found) and has_a_verdict and all(one.is_same_at_worst() for one in judged)):
        return found
    return [
        Raised(doubt.model_copy(update={"keeps_verdict": doubt.failures is not None and not doubt.accepted}), findings)
        for doubt, findings in found
    ]


def _what_it_rests_on(worst_case: WorstCase, machines: Sequence[Machine]) -> dict[str, list[Finding]]:
    """Find the caveats on which a met verdict rests, for the population itself and for its systems."""
    is_met = worst_case.verdict() == "met"
    found = {
        "prior": list(priors(worst_case)) if is_met else [],
        "model": list(models(worst_case)) if is_met or machines else [],
        "decision": list(decisions(worst_case)) if is_met else [],
    }
    for machine in machines:
        system, part = machine.system, PartWorstCase(worst_case.context, worst_case.tally, worst_case.worst, machine)
        eased = (
            eased_system(machine, worst_case.context) if worst_case.context.population == system.populations[0] else ()
        )
        found["prior"] += [of_system(finding, system) for finding in priors(part)]
        found["decision"] += [of_system(finding, system) for finding in (*decisions(part, terms_for(system)), *eased)]
    return found


def doubts(view: View, names: Sequence[str], at_us: int, *, accepted: bool) -> Doubts:
    found = check_populations(view, names, at_us)
    of_no_population = (
        [] if found else raised(CheckContext(view, "", at_us), {kind: DOUBTS[kind] for kind in ("rejected", "gap")})
    )

    def listed(lists: Iterable[list[Raised]]) -> list[Doubt]:
        every = (one.doubt for found in lists for one in (found if accepted else still_open(found)))
        return list({doubt.id: doubt for doubt in every}.values())  # a doubt shared by all populations is listed once

    return Doubts(
        doubts=listed([*(one.doubts for one in found), of_no_population]), caveats=listed(one.caveats for one in found)
    )
