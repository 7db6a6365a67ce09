"""The caveats on which a system's met verdict rests. Each is listed with the part that it is about."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

from ledger.checks.caveats.decision import who_and_why
from ledger.checks.caveats.hindsight import setting_lives
from ledger.checks.context import CheckContext, Finding
from ledger.checks.systems.machine import Machine, Source
from ledger.checks.worst_case import Verdict, WorstCase
from ledger.figures.beliefs import AnyBelief
from ledger.figures.tallies import tallies
from ledger.model.errors import quoted
from ledger.model.events import System
from ledger.model.messages import Message, do, remedy
from ledger.model.settings import Settings
from ledger.model.wording import percent
from ledger.reducer.tally import Tally


@dataclass(frozen=True)
class PartWorstCase(WorstCase):
    """A part's worst case, in which the verdict is its system's, so that the same caveats serve both."""

    machine: Machine

    def _with(self, settings: Settings | None, tally: Tally | None) -> Machine:
        return self.machine.with_source(self.context.population, settings or self.settings, tally or self.tally)

    def verdict(
        self, settings: Settings | None = None, tally: Tally | None = None, prior: AnyBelief | None = None
    ) -> Verdict:
        return self._with(settings, tally).verdict

    def confidence(self, settings: Settings) -> float:
        return self._with(settings, None).confidence_at_worst or 0

    def outcome(self, settings: Settings, tally: Tally | None = None) -> str:
        return _outcome(self._with(settings, tally))


def terms_for(system: System) -> str:
    """Return the terms that keep an acceptance of a system's caveat from covering its part's own caveat too."""
    return f"for {quoted(system.system)}"


def of_system(finding: Finding, system: System) -> Finding:
    name, terms = quoted(system.system), terms_for(system)
    return replace(
        finding, cause=f"{finding.cause} {name}", terms=terms, text=Message(f"For the system {name}: ", finding.text)
    )


def eased_system(machine: Machine, context: CheckContext) -> Iterator[Finding]:
    """Raise a caveat if the system was changed after failures were recorded, and would not be met as it was before."""
    view, name = context.view, machine.system.system
    lives = [(row.seq, cast(System, row.event()), end) for row, _, end in setting_lives(context, "system")]
    rows = {seq: view.facts.names.system(event, seq) for seq, event, _ in lives if event.system == name}
    if len(rows) < 2:
        return
    parts = {part for event in rows.values() for part in event.populations} & set(view.populations)
    known = view.first_evidence(parts, view.seq)
    voids, seqs = {seq: end for seq, _, end in lives}, list(rows)
    others = tallies(view, sorted(parts - machine.sources.keys()), context.at_us)
    sources = {**{part: Source(view.settings(part), tally) for part, tally in others.items()}, **machine.sources}
    for seq in reversed(seqs):
        ends = [later for later in (voids.get(seq), *seqs) if later and later > seq]
        if not ends or not set(rows[seq].populations) <= sources.keys() or not rows[seq].parts:
            continue
        row = view.facts.as_entered([min(ends)])[min(ends)].first
        if known and row.seq > known and (then := Machine(rows[seq], sources)).verdict not in ("met", "no-target"):
            changed = who_and_why(context, min(ends), "changed the system")
            yield Finding(
                cause="the system",
                label=str(row.seq),
                seqs=[min(ends)],
                text=f"It rests on a later decision: {changed}. As it was before, {_outcome(then)}.",
                mend=[remedy("undo it", do("void", min(ends)))],
                unless="the decision stands",
            )
            return


def _outcome(machine: Machine) -> str:
    confidence = machine.confidence_at_worst
    return f"it is {machine.verdict}" + (
        "" if confidence is None else f", at {percent(confidence, machine.system.confidence)}"
    )
