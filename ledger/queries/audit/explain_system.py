"""From a snapshot to now, for a system: its confidence after each of its parts' steps."""

from ledger.checks.systems.machine import Machine
from ledger.model.results import Result
from ledger.queries.audit.decisions import Decision, system_decisions
from ledger.queries.audit.explain import Explanation, explain, stages_of
from ledger.queries.status.availability import SystemStatus
from ledger.queries.status.frozen import Frozen
from ledger.queries.status.populations import status
from ledger.store.facts.facts import Facts
from ledger.store.view import View


class SystemChange(Result):
    """A system's confidence at each step. `settings` uses its parts' current settings; `now` uses its own as well."""

    since: str
    then: float | None
    corrections: float | None
    new_evidence: float | None
    settings: float | None
    now: float | None
    failures: int  # the number gained since the snapshot
    failures_of_modes: int  # of those, the failures of modes that have a repair time of their own
    decisions: list[Decision]


class SystemExplanation(SystemChange):
    status: SystemStatus
    parts: list[Explanation]


def change_of(view: View, now: SystemStatus, frozen: Frozen, at_us: int) -> SystemChange:
    """Trace a system's confidence from the snapshot to now. If it did not exist then, today's definition is used."""
    old, ever = Facts(view.transaction, frozen.seq).systems().get(now.name), view.facts.renames.ever
    renamed = old and ever.system(old, frozen.seq)
    if not (old and renamed and renamed.parts and set(renamed.populations) <= set(view.populations)):
        old = renamed = view.systems[now.name]
    # The snapshot's tallies have the modes' names of that time, under today's populations.
    parts = (
        new.model_copy(update={"mode_mttr": part.mode_mttr})
        for part, new in zip(old.parts, renamed.parts, strict=False)
    )
    systems = [renamed.model_copy(update={"parts": tuple(parts)}), renamed, renamed, renamed]
    stages = {name: stages_of(view, name, frozen, at_us) for name in renamed.populations}
    machines = [Machine(one, {name: own[step] for name, own in stages.items()}) for step, one in enumerate(systems)]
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
        failures_of_modes=sum(part.failures for part in now.parts if part.mode)
        - sum(piece.evidence.failures for piece in machines[0].pieces if piece.mode),
        decisions=system_decisions(view, now.name, frozen.seq),
    )


def explain_system(view: View, name: str, frozen: Frozen, at_us: int) -> SystemExplanation:
    now = status(view, [name], at_us)
    parts = [explain(view, part.name, frozen, at_us, status=part) for part in now.populations]
    return SystemExplanation(**dict(change_of(view, now.systems[0], frozen, at_us)), status=now.systems[0], parts=parts)
