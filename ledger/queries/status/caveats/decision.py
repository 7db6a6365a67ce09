"""The target is met only thanks to a decision that was made with the failures already in view.

Honest work that resembles it: the same decision made beforehand, and one that the verdict does not need.
"""

from collections.abc import Iterator, Sequence

from ledger.model.instants import stamp
from ledger.model.settings import Settings
from ledger.queries.status.caveats.hindsight import Decision, eased_settings, merged_modes, voided_failures
from ledger.queries.status.doubts.case import Finding
from ledger.queries.status.trial import Trial
from ledger.reducer.tally import Tally
from ledger.store import lineage


def decisions(trial: Trial) -> Iterator[Finding]:
    made = [*eased_settings(trial.case), *voided_failures(trial.case), *merged_modes(trial.case)]
    if not made:
        return
    deciding = [(one, [one]) for one in made if not trial.meets(*_without(trial, [one]))]
    if not deciding and not trial.meets(*_without(trial, made)):
        deciding = [(one, made) for one in made]
    origins = lineage.origins(trial.case.transaction, (one.seq for one, _ in deciding), through=("rename",))
    for one, undone in deciding:
        row, batch = origins[one.seq]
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
            f"{trial.outcome(*_without(trial, undone))}.",
            mend=one.undo,
            unless="the decision stands",
        )


def _without(trial: Trial, undone: Sequence[Decision]) -> tuple[Settings, Tally]:
    settings, tally = trial.settings, trial.tally
    for one in undone:
        settings, tally = one.settings(settings), tally + one.evidence
    return settings, tally
