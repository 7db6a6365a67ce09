"""A failure that continues counts once, but may have been two.

It was given twice, or under two names that were then merged.

Honest work that resembles it: a file or a message that is sent again, and failures that have ids of their own.
"""

from collections import defaultdict
from collections.abc import Iterator

from ledger.checks.context import CheckContext, Finding
from ledger.model.errors import quoted
from ledger.model.events import failures_in
from ledger.model.messages import Message, do, remedy
from ledger.reducer.postings import MERGED
from ledger.store.record.journal import Stored

_Repeat = tuple[Stored, int, list[int], str]  # the event, the failures given, the seqs that say so, and the sender


def repeats(context: CheckContext) -> Iterator[Finding]:
    for row, given, seqs, sender in [*_remarked(context), *_merged(context)]:
        event = row.event()
        if row.population == context.population and event.kind == "failure" and context.counts(event.mode):
            at_once = (fact for fact in context.folds([event.unit])[event.unit].counted if fact.at_us == row.at_us)
            counted = sum(fact.failures for fact in at_once if fact.label == (event.mode or ""))
            if 0 < counted < given:
                yield Finding(
                    cause=sender,
                    label=f"{row.id} {given}",
                    unit=event.unit,
                    seqs=[row.seq, *seqs],
                    since_us=row.at_us or 0,
                    text=Message(
                        f"The failure of {quoted(event.unit)} at ",
                        event.at,
                        f" was given {given // event.count:,} times, and counts once.",
                    ),
                    mend=[
                        remedy(
                            "correct its count", do("correct", row.seq, count=given), assuming=f"there were {given:,}"
                        )
                    ],
                    unless="it was one failure",
                    failures=given - counted,
                    mode=event.mode,
                )


def _remarked(context: CheckContext) -> Iterator[_Repeat]:
    remarks = {r.about[0]: (seq, r) for seq, r in sorted(context.remarks("repeat"), key=lambda pair: pair[1].times)}
    for event_id, fact in sorted(context.facts.by_id(remarks).items()) if remarks else ():
        seq, remark = remarks[event_id]
        if fact.is_live:
            yield fact.last, remark.times * failures_in(fact.first.event()), [seq], remark.sender or ""


def _merged(context: CheckContext) -> Iterator[_Repeat]:
    accounts = [account for account in context.view.used(MERGED, population=context.population) if account.detail]
    postings = context.postings(accounts)
    quenches, again = {posting.seq for posting in postings}, defaultdict(list)
    for folded in context.folds_behind(postings).values():
        for seq in quenches.intersection(folded.merged):
            again[folded.merged[seq]].append(seq)
    for row in context.facts.by_seq(again):
        yield row, (1 + len(again[row.seq])) * failures_in(row.event()), again[row.seq], "merged"
