"""The target is met only thanks to what was decided after evidence had come.

It is one comparison: each setting at its strictest since then, and all the mending that helped taken back together.

Honest work that resembles it: the same decisions made beforehand, and decisions that the verdict does not need.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

from ledger.checks.caveats.hindsight import Decision, eased_settings
from ledger.checks.caveats.mended import has_helped, voids_and_corrections
from ledger.checks.caveats.merged import merges
from ledger.checks.context import CheckContext, Finding
from ledger.checks.standing import last_acceptance
from ledger.checks.worst_case import WorstCase
from ledger.figures.tallies import with_fixes
from ledger.model.instants import stamp
from ledger.model.messages import see
from ledger.model.settings import Settings
from ledger.reducer.postings import FAILURES, TABLE_FAILURES
from ledger.reducer.tally import Tally

_MOST_NAMED = 4


def decisions(worst_case: WorstCase, terms: str | None = None) -> Iterator[Finding]:
    """Yield the caveat, if the verdict needs the decisions.

    An acceptance with these `terms` covers all that was decided before it, so only later decisions raise it anew.
    """
    context = worst_case.context
    mending = [one for one in (*voids_and_corrections(context), *merges(context)) if has_helped(context, one)]
    every = [*eased_settings(worst_case), *mending]
    if not _are_needed(worst_case, every):
        return
    accepted, is_anew = last_acceptance(context, "decision", terms), True
    if accepted:
        later = [*eased_settings(worst_case, accepted), *(one for one in mending if one.seq > accepted)]
        is_anew = _are_needed(worst_case, later)
        every = later if is_anew else [one for one in every if one.seq < accepted] or every
    every.sort(key=lambda one: one.seq)
    listed = "; ".join(who_and_why(context, one.seq, one.what) for one in every[-_MOST_NAMED:])
    rest = f"; and {len(every) - _MOST_NAMED:,} earlier" * (len(every) > _MOST_NAMED)
    which, them = ("a later decision", "that") if len(every) == 1 else ("later decisions", "those")
    if all(one.is_weighed for one in every):
        undone, settings, tally = _without(worst_case, every)
        rests, without = "rests", f"Without {them}, {undone.outcome(settings, tally)}."
    else:
        rests, without = "may rest", f"The population is too large to work out the verdict without {them}."
    yield Finding(
        label=" ".join(str(one.seq) for one in every),
        terms=terms,
        seqs=[one.seq for one in every],
        accepted_after=accepted if is_anew else accepted - 1,
        text=f"It {rests} on {which}: {listed}{rest}. {without}",
        mend=[every[0].undo if len(every) == 1 else see("evidence", context.population)],
        unless="the decision stands" if len(every) == 1 else "they stand",
    )


def _are_needed(worst_case: WorstCase, made: Sequence[Decision]) -> bool:
    if not made or not all(one.is_weighed for one in made):
        return bool(made)
    undone, settings, tally = _without(worst_case, made)
    return not undone.meets(settings, tally)


def who_and_why(context: CheckContext, seq: int, what: str) -> str:
    """Say when the event at `seq` was entered, who did `what` by it, and why."""
    row, batch, *_ = context.facts.as_entered([seq])[seq]
    event = row.event()
    reason = event.__dict__.get("reason") or event.note
    why = f" ({reason[:200]})" if reason else ", with no note of why"
    return f"on {stamp(row.recorded_at_us)[:10]}, {batch.author} {what}{why}"


def _without(worst_case: WorstCase, undone: Sequence[Decision]) -> tuple[WorstCase, Settings, Tally]:
    context, settings = worst_case.context, worst_case.settings
    settings = reduce(Settings.changed_by, (one.set_back for one in undone if one.set_back), settings)
    tally = worst_case.tally + Tally.of(pair for one in undone for pair in one.evidence.amounts.items())
    # A merge and a later correction may each take back the same failure, which must not leave fewer than none.
    kept = tally.where(lambda a: tally.amounts[a] > 0 or a.measure not in (FAILURES, TABLE_FAILURES))
    if moved := tuple(posting for one in undone for posting in one.moved):
        kept = with_fixes(kept, context.view, context.population, settings, context.at_us, moved)
    return replace(worst_case, moved=moved), settings, kept
