"""What is in the ledger but not counted: held events and rejected ones, each with its reason."""

from datetime import datetime

from ledger.model.instants import from_us
from ledger.model.messages import Message, see
from ledger.model.results import Result, Said
from ledger.model.wording import plural
from ledger.reducer.fold import FAILED, ON_TEST, UNSEEN
from ledger.store.books.refold import HeldEvent
from ledger.store.record import journal
from ledger.store.view import View


class HeldEntry(Result):
    seq: int
    population: str
    unit: str
    kind: str
    at: datetime
    reason: Said


class RejectedEntry(Result):
    seq: int
    recorded_at: datetime
    source: str
    population: str | None
    cause: str
    text: str


def held(view: View) -> list[HeldEntry]:
    return [held_entry(event) for event in view.held]


def held_entry(event: HeldEvent) -> HeldEntry:
    return HeldEntry(
        seq=event.seq,
        population=event.population,
        unit=event.unit,
        kind=event.kind,
        at=from_us(event.at_us),
        reason=_reason(event),
    )


def _reason(event: HeldEvent) -> str:
    kind, since = event.kind, from_us(event.since_us)
    if event.phase == ON_TEST:
        if kind == "start":
            return Message("a start during a run: the unit had been running since ", since)
        return "a withdrawal at the instant of a failure and a restart: their order cannot be known"
    if event.phase == UNSEEN:
        past = "the unit had not been started"
    else:
        past = Message(f"the unit {'failed' if event.phase == FAILED else 'was withdrawn'} at ", since)
    return Message("a start that resumes, but " if kind == "start" else f"a {kind} with no run: ", past)


def rejected(view: View) -> list[RejectedEntry]:
    batches = journal.batches_by_number(view.transaction, (row.batch for row in view.rejected))
    return [
        RejectedEntry(
            seq=row.seq,
            recorded_at=from_us(row.recorded_at_us),
            source=batches[row.batch].source,
            **row.event().model_dump(include={"population", "cause", "text"}),
        )
        for row in view.rejected
    ]


def count_uncounted(view: View, population: str, at_us: int) -> tuple[int, int]:
    """How many held events, and how many rejected ones, stand between the population and `met`."""
    return len(view.held_in(population, at_us)), sum(row.population in (None, population) for row in view.rejected)


def uncounted(held: int, rejected: int) -> list[str]:
    """Returns warning lines about the held and rejected events, which are in the ledger but not in the figures."""
    lines: list[str] = []
    if held:
        lines.append(
            Message(
                f"{plural(held, 'event does', 'events do')} not fit a unit's history, and "
                f"{'is' if held == 1 else 'are'} not counted yet.",
                see("audit held"),
            )
        )
    if rejected:
        lines.append(Message(f"{plural(rejected, 'rejected event')} may hide a failure.", see("audit rejected")))
    return lines
