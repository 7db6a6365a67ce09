"""An event that does not fit its unit's history. Nobody can say what it is worth until the rest arrives.

Honest work that resembles it: a stand and an operator who both log one start or withdrawal, minutes apart. The later
one is still held, but only those minutes are in doubt.
"""

from collections.abc import Iterator
from functools import partial

from ledger.checks.context import CheckContext, Cut, Finding
from ledger.figures.held import held_entry
from ledger.model.errors import quoted
from ledger.model.instants import HOUR_US
from ledger.model.messages import Blank, Message, Remedy, do, remedy
from ledger.reducer.fold import ON_TEST, WITHDRAWN
from ledger.store.books.refold import HeldEvent

_REPEATS = {("start", ON_TEST), ("withdrawal", WITHDRAWN)}


def held(context: CheckContext) -> Iterator[Finding]:
    own = [event for event in context.view.held if event.population == context.population]
    repeats = _repeats(context, [e for e in own if (e.kind, e.phase) in _REPEATS and e.at_us - e.since_us <= HOUR_US])
    voiding = [remedy("void the later of each two", do("void", *sorted(repeats)))]
    for event in own:
        label, reason = f"{event.unit} {event.kind} {event.at_us}", held_entry(event).reason
        finding = partial(Finding, label=label, unit=event.unit, seqs=[event.seq], since_us=event.at_us)
        if event.seq in repeats:
            yield finding(
                cause="logged twice",
                text=f"Two sources logged one {event.kind} of {quoted(event.unit)}, and the earlier time counts.",
                mend=voiding,
                unless="the minutes do not matter",
                cuts=[Cut(event.unit, event.since_us, event.at_us)] * context.timed,
            )
        else:
            text = Message(f"{quoted(event.unit)} has ", reason, ". It is not counted yet.")
            void = remedy("void it", do("void", event.seq), assuming=f"the {event.kind} never happened")
            yield finding(cause=label, text=text, mend=[*_what_is_missing(event), void], unbounded=True)


def _what_is_missing(event: HeldEvent) -> Iterator[Remedy]:
    for kind in ("withdrawal", "failure") if event.phase == ON_TEST else ("start",):
        action = do(f"record {kind}", event.unit, population=event.population, at=Blank("TIME"))
        yield remedy(f"record that {kind}", action, assuming=f"an earlier {kind} is missing")


def _repeats(context: CheckContext, close: list[HeldEvent]) -> set[int]:
    """Return the seqs of the held events that repeat another source's event, with the same level, stand and meter."""
    counted = {}
    context.folds(event.unit for event in close)
    for event in close:
        *_, run = (run for run in context.runs(event.unit) if run.start.at_us <= event.since_us)
        counted[event.seq] = run.start, run.start if event.kind == "start" else run.end
    facts = context.facts.trace([*counted, *(first.seq for _, first in counted.values() if first)])
    found = set()
    for seq, (start, first) in counted.items():
        row = facts[seq].last
        is_alike = row.name("stand") in (None, start.stand) or not start.stand
        is_alike = is_alike and (row.kind != "start" or (row.name("level") or "") == start.label)
        meters = {one.event().__dict__.get("meter") for one in (row, facts[first.seq].last if first else row)}
        is_alike = is_alike and (context.timed or len(meters) == 1)
        if first and is_alike and facts[first.seq].batch.source != facts[seq].batch.source:
            found.add(seq)
    return found
