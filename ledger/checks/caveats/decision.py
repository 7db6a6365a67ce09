"""The target is met only thanks to a decision that was made with the failures already in view.

Honest work that resembles it: the same decision made beforehand, and one that the verdict does not need.
"""

from collections.abc import Iterator, Sequence

from ledger.checks.caveats.hindsight import Decision, eased_settings, merged_modes, voided_failures
from ledger.checks.context import Finding
from ledger.checks.worst_case import WorstCase
from ledger.model.instants import stamp
from ledger.model.settings import Settings
from ledger.reducer.tally import Tally


def decisions(worst_case: WorstCase) -> Iterator[Finding]:
    made = [
        *eased_settings(worst_case.context),
        *voided_failures(worst_case.context),
        *merged_modes(worst_case.context),
    ]
    if not made:
        return
    deciding = [(one, [one]) for one in made if not worst_case.meets(*_without(worst_case, [one]))]
    if not deciding and not worst_case.meets(*_without(worst_case, made)):
        deciding = [(one, made) for one in made]
    entered = worst_case.context.facts.as_entered(one.seq for one, _ in deciding)
    for one, undone in deciding:
        row, batch, *_ = entered[one.seq]
        event = row.event()
        reason = event.__dict__.get("reason") or event.note
        why = f" ({reason[:200]})" if reason else ", with no note of why"
        yield Finding(
            cause=one.what,
            label=str(row.seq),
            terms=one.what,
            seqs=[one.seq],
            text=f"It rests on a later decision: on {stamp(row.recorded_at_us)[:10]}, {batch.author} {one.what}{why}. "
            f"Without {'that' if len(undone) == 1 else 'this and others like it'}, "
            f"{worst_case.outcome(*_without(worst_case, undone))}.",
            mend=one.undo,
            unless="the decision stands",
        )


def _without(worst_case: WorstCase, undone: Sequence[Decision]) -> tuple[Settings, Tally]:
    settings, tally = worst_case.settings, worst_case.tally
    for one in undone:
        settings, tally = one.settings(settings), tally + one.evidence
    return settings, tally
