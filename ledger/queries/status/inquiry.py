"""All that stands against one population's verdict: its doubts, their worst reading, and its caveats."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ledger.model.results import Result
from ledger.queries.status.caveats.decision import decisions
from ledger.queries.status.caveats.kinds import CAVEATS
from ledger.queries.status.caveats.model import models
from ledger.queries.status.caveats.prior import priors
from ledger.queries.status.doubts.case import Case, Finding
from ledger.queries.status.doubts.kinds import DOUBTS
from ledger.queries.status.doubts.standing import Doubt, Raised, raised, still_open, weighed, worst
from ledger.queries.status.tallies import tallies
from ledger.queries.status.trial import Trial, Verdict
from ledger.reducer.tally import Tally
from ledger.store.view import View

_OF_A_MET_VERDICT: dict[str, Callable[[Trial], Iterable[Finding]]] = {
    "prior": priors,
    "model": models,
    "decision": decisions,
}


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


def inquire(view: View, population: str, tally: Tally, at_us: int) -> Inquiry:
    case = Case(view, population, at_us)
    doubts = raised(case, DOUBTS)
    trial = Trial(case, tally, worst(case, doubts))
    kinds = _OF_A_MET_VERDICT if trial.verdict() == "met" else {}
    caveats = weighed(case, {kind: list(find(trial)) for kind, find in kinds.items()}) + raised(case, CAVEATS)
    target = case.settings.target

    def gravity(one: Raised) -> tuple[bool, float, float, str]:
        # Held and rejected events come last, since they are counted apart and may be very many.
        failures, exposure = one.doubt.failures, one.doubt.exposure or 0
        return failures is None, -(failures or 0) - exposure * (target.value if target else 0), -exposure, one.doubt.id

    return Inquiry(trial, sorted(doubts, key=gravity), caveats)


def inquiries(view: View, names: Sequence[str], at_us: int) -> list[Inquiry]:
    return [inquire(view, name, tally, at_us) for name, tally in tallies(view, view.choose(names), at_us).items()]


def doubts(view: View, names: Sequence[str], at_us: int, *, accepted: bool) -> Doubts:
    found = inquiries(view, names, at_us)
    of_nobody = [] if found else raised(Case(view, "", at_us), {kind: DOUBTS[kind] for kind in ("rejected", "gap")})

    def listed(lists: Iterable[list[Raised]]) -> list[Doubt]:
        every = (one.doubt for found in lists for one in (found if accepted else still_open(found)))
        return list({doubt.id: doubt for doubt in every}.values())  # one that is of no one population comes once

    return Doubts(
        doubts=listed([*(one.doubts for one in found), of_nobody]), caveats=listed(one.caveats for one in found)
    )
