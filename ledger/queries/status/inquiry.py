"""All that stands against one population's verdict: its doubts, their worst reading, and its caveats."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ledger.model.results import Result
from ledger.queries.status.caveats.decision import decisions
from ledger.queries.status.caveats.kinds import CAVEATS
from ledger.queries.status.caveats.model import models
from ledger.queries.status.caveats.prior import priors
from ledger.queries.status.doubts.case import Case, Finding
from ledger.queries.status.doubts.kinds import DOUBTS
from ledger.queries.status.doubts.standing import Doubt, Raised, raised, still_open, weighed, worst
from ledger.queries.status.systems.caveats import PartTrial, eased_system, of_system
from ledger.queries.status.systems.machine import Machine, Source
from ledger.queries.status.tallies import tallies
from ledger.queries.status.trial import Trial, Verdict
from ledger.reducer.tally import Tally
from ledger.store.view import View


class Doubts(Result):
    doubts: list[Doubt]
    caveats: list[Doubt]


class Inquiry(NamedTuple):
    """The lists have the gravest first, and the accepted ones too."""

    trial: Trial
    doubts: list[Raised]
    caveats: list[Raised]

    def allowing(self, verdict: Verdict) -> Verdict:
        is_held_up = self.trial.settings.strict and still_open(self.caveats)
        return "unconfirmed" if verdict == "met" and is_held_up else verdict


class Hearing(NamedTuple):
    """Of the populations and systems asked about, and of every other part of a system that has one of them."""

    chosen: list[str]
    inquiries: dict[str, Inquiry]
    machines: dict[str, Machine]


def hear(view: View, names: Sequence[str], at_us: int, tallied: Mapping[str, Tally] | None = None) -> Hearing:
    """A system's name stands for its parts too. `tallied` are a snapshot's."""
    chosen = populations_in(view, names)
    systems = {
        name: one for name, one in view.systems.items() if not names or name in names or {*one.populations} & {*chosen}
    }
    needed = list(dict.fromkeys([*chosen, *(part for system in systems.values() for part in system.populations)]))
    tallied = tallies(view, needed, at_us) if tallied is None else tallied
    found = {name: _inquire(Case(view, name, at_us), tallied.get(name, Tally())) for name in needed}
    sources = {name: Source(one.trial.settings, one.trial.tally, one.trial.worst) for name, one in found.items()}
    machines = {name: Machine(system, sources) for name, system in systems.items()}
    for name, (trial, open_to_doubt, _) in found.items():
        met = [one for one in machines.values() if name in one.system.populations and one.verdict == "met"]
        caveats = weighed(trial.case, _what_it_rests_on(trial, met)) + raised(trial.case, CAVEATS)
        found[name] = Inquiry(trial, open_to_doubt, caveats)
    return Hearing(chosen, found, machines)


def populations_in(view: View, names: Sequence[str]) -> list[str]:
    parts = [part for name in names if name in view.systems for part in view.systems[name].populations]
    named = [name for name in names if name not in view.systems or name in view.populations]
    chosen = view.choose(named) if named or not names else []
    return list(dict.fromkeys([*chosen, *(part for part in parts if part in view.populations)]))


def inquiries(view: View, names: Sequence[str], at_us: int) -> list[Inquiry]:
    hearing = hear(view, names, at_us)
    return [hearing.inquiries[name] for name in hearing.chosen]


def inquiry_of(view: View, name: str, at_us: int) -> Inquiry:
    """Even of a population that no longer exists."""
    return inquiries(view, [name], at_us)[0] if name in view.populations else _inquire(Case(view, name, at_us), Tally())


def _inquire(case: Case, tally: Tally) -> Inquiry:
    found, target = raised(case, DOUBTS), case.settings.target

    def gravity(one: Raised) -> tuple[bool, float, float, str]:
        # Held and rejected events come last, since they are counted apart and may be very many.
        failures, exposure = one.doubt.failures, one.doubt.exposure or 0
        return failures is None, -(failures or 0) - exposure * (target.value if target else 0), -exposure, one.doubt.id

    return Inquiry(Trial(case, tally, worst(case, found)), sorted(found, key=gravity), [])


def _what_it_rests_on(trial: Trial, machines: Sequence[Machine]) -> dict[str, list[Finding]]:
    """The caveats of verdicts that are met: its own, and its systems'."""
    is_met = trial.verdict() == "met"
    found = {
        "prior": list(priors(trial)) if is_met else [],
        "model": list(models(trial)) if is_met or machines else [],
        "decision": list(decisions(trial)) if is_met else [],
    }
    for machine in machines:
        system, part = machine.system, PartTrial(trial.case, trial.tally, trial.worst, machine)
        eased = eased_system(machine, trial.case) if trial.case.population == system.populations[0] else ()
        found["prior"] += [of_system(finding, system) for finding in priors(part)]
        found["decision"] += [of_system(finding, system) for finding in (*decisions(part), *eased)]
    return found


def doubts(view: View, names: Sequence[str], at_us: int, *, accepted: bool) -> Doubts:
    found = inquiries(view, names, at_us)
    of_nobody = [] if found else raised(Case(view, "", at_us), {kind: DOUBTS[kind] for kind in ("rejected", "gap")})

    def listed(lists: Iterable[list[Raised]]) -> list[Doubt]:
        every = (one.doubt for found in lists for one in (found if accepted else still_open(found)))
        return list({doubt.id: doubt for doubt in every}.values())  # one that is of no one population comes once

    return Doubts(
        doubts=listed([*(one.doubts for one in found), of_nobody]), caveats=listed(one.caveats for one in found)
    )
