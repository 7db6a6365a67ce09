"""A failure mode has come back after its fix. At worst the fix did nothing, and forgives no failure.

Honest work that resembles it: a failure from before the fix that is only reported afterwards, with its date.
"""

from collections.abc import Iterator
from typing import cast

from ledger.checks.context import CheckContext, Finding
from ledger.figures.tallies import forgiven
from ledger.model.errors import quoted
from ledger.model.events import Population
from ledger.model.instants import UNDATED_US, from_us, to_us
from ledger.model.messages import Message, do, remedy
from ledger.model.names import plain
from ledger.model.wording import plural
from ledger.reducer.postings import FAILURES, TABLE_FAILURES


def recurred(context: CheckContext) -> Iterator[Finding]:
    view, name, settings = context.view, context.population, context.settings
    for mode, fix in settings.fixes.items():
        first_seq, first_us = _first_fix(context, mode)
        # A mode that is only spelt otherwise may be the same one, unless it has a fix of its own.
        others = settings.fixes.keys() - {mode}
        failures = view.used(FAILURES, TABLE_FAILURES, population=name)
        accounts = [one for one in failures if plain(one.detail) == plain(mode) and one.detail not in others]
        undated = view.postings(accounts, at_us=UNDATED_US)
        traced = context.facts.trace(one.seq for one in undated if one.seq > first_seq)
        later = [one for one in undated if one.seq in traced and traced[one.seq].first.seq > first_seq]
        later += view.postings(accounts, first_us - 1)
        if not (count := sum(one.amount for one in later if one.at_us <= context.at_us)):
            continue
        is_a_part = any(name in system.populations for system in view.systems.values())
        pardons = forgiven(view, name, settings, context.at_us) if is_a_part or not settings.plan else ()
        yield Finding(
            cause=mode,
            label=" ".join(
                f"{one.at_us}:{one.amount}" for one in sorted(later, key=lambda one: (one.at_us, one.amount))
            ),
            seqs=[one.seq for one in later],
            since_us=min(one.at_us for one in later),
            text=Message(
                f"The mode {quoted(mode)} was ",
                "fixed at " if first_us == to_us(fix.at) else "first said to be fixed at ",
                from_us(first_us),
                f", but has come back, with {plural(count, 'failure')} since.",
            ),
            mend=[remedy("drop the fix", do("population set", name, unfixed=[mode]), assuming="the fix did not work")],
            unless="the fix is as effective as was claimed",
            failures=sum(one.amount for one in pardons if one.account.detail == mode),
            mode=mode,
            are_forgiven=True,
        )


def _first_fix(context: CheckContext, mode: str) -> tuple[int, int]:
    """Return the first seq and the earliest date of any fix of this mode, so that moving a fix hides no return."""
    found = [
        (row.seq, to_us(fix.at))
        for row in context.facts.live_of_kind("population", context.population)
        for said, fix in (cast(Population, row.event()).fixes or {}).items()
        if context.facts.name_today("mode", said, row.seq) == mode
    ]
    found = found or [(0, to_us(context.settings.fixes[mode].at))]
    return min(seq for seq, _ in found), min(at_us for _, at_us in found)
