"""What is in the ledger but not counted: held events and rejected ones, each with its reason."""

from datetime import datetime

from ledger.model.events import Rejected
from ledger.model.instants import from_us, stamp
from ledger.model.results import Result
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
    reason: str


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
    kind, since = event.kind, stamp(event.since_us)
    if event.phase == ON_TEST:
        if kind == "start":
            return f"a start during a run: the unit had been running since {since}"
        return "a withdrawal at the instant of a failure and a restart: their order cannot be known"
    if event.phase == UNSEEN:
        past = "the unit had not been started"
    else:
        past = f"the unit {'failed' if event.phase == FAILED else 'was withdrawn'} at {since}"
    return f"a start that resumes, but {past}" if kind == "start" else f"a {kind} with no run: {past}"


def rejected(view: View) -> list[RejectedEntry]:
    batches = journal.batches_by_number(view.transaction, (row.batch for row in view.rejected))
    return [
        RejectedEntry(
            seq=row.seq,
            recorded_at=from_us(row.recorded_at_us),
            source=batches[row.batch].source,
            **Rejected.model_validate_json(row.body).model_dump(include={"population", "cause", "text"}),
        )
        for row in view.rejected
    ]


def count_uncounted(view: View, population: str, at_us: int) -> tuple[int, int]:
    """How many held events, and how many rejected ones, stand between the population and `met`."""
    return len(view.held_in(population, at_us)), sum(row.population in (None, population) for row in view.rejected)


def uncounted(held: int, rejected: int) -> list[str]:
    """Returns warning lines about the held and rejected events, which are in the ledger but not in the figures."""
    lines = []
    if held:
        lines.append(f"{plural(held, 'event is', 'events are')} held and not counted. See: ledger audit held")
    if rejected:
        lines.append(f"{plural(rejected, 'rejected event')} may hide a failure. See: ledger audit rejected")
    return lines
