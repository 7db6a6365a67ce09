"""From a snapshot to now, for a system: its confidence after each of its parts' steps."""

from collections.abc import Sequence

from ledger.checks.systems.machine import Machine
from ledger.model.results import Result
from ledger.queries.audit.decisions import Decision, system_decisions
from ledger.queries.audit.explain import Explanation, explain, stages_of
from ledger.queries.status.availability import SystemStatus
from ledger.queries.status.frozen import Frozen
from ledger.queries.status.populations import status
from ledger.store.record import journal
from ledger.store.view import View


class SystemChange(Result):
    """Its confidence at each step. `settings` is with its parts' settings of today, and `now` with its own too."""

    since: str
    then: float | None
    corrections: float | None
    new_evidence: float | None
    settings: float | None
    now: float | None
    failures: int  # more than then
    decisions: list[Decision]


class SystemExplanation(SystemChange):
    status: SystemStatus
    parts: list[Explanation]


def change_of(view: View, now: SystemStatus, frozen: Frozen, at_us: int) -> SystemChange:
    """A system that did not exist then has only ever been as it is today."""
    old = journal.systems(view.transaction, frozen.seq).get(now.name)
    if old:
        names = (view.renames.population_now(part.population, frozen.seq) for part in old.parts)
        parts = tuple(part.model_copy(update={"population": name}) for part, name in zip(old.parts, names, strict=True))
        old = old.model_copy(update={"parts": parts})
    old = old if old and old.parts and set(old.populations) <= set(view.populations) else view.systems[now.name]
    stages = {name: stages_of(view, name, frozen, at_us) for name in old.populations}
    machines: Sequence[Machine] = [Machine(old, {name: own[step] for name, own in stages.items()}) for step in range(4)]
    then, corrections, new_evidence, settings = (machine.confidence for machine in machines)
    return SystemChange(
        since=frozen.name,
        then=then,
        corrections=corrections,
        new_evidence=new_evidence,
        settings=settings,
        now=now.confidence,
        failures=sum(part.failures for part in now.parts)
        - sum(piece.evidence.failures for piece in machines[0].pieces),
        decisions=system_decisions(view, now.name, frozen.seq),
    )


def explain_system(view: View, name: str, frozen: Frozen, at_us: int) -> SystemExplanation:
    now = status(view, [name], at_us)
    parts = [explain(view, part.name, frozen, at_us, status=part) for part in now.populations]
    return SystemExplanation(**dict(change_of(view, now.systems[0], frozen, at_us)), status=now.systems[0], parts=parts)
