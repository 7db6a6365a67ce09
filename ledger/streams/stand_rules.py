"""What a token that belongs to one stand may send."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ledger.ingest.messages import Item
from ledger.model import canonical
from ledger.model.canonical import default_id
from ledger.model.errors import quoted
from ledger.model.events import UNIT_KINDS, Event
from ledger.model.instants import END_OF_TIME_US, now_us, to_us
from ledger.reducer.fold import ON_TEST
from ledger.reducer.runs import runs
from ledger.store.books import units
from ledger.store.books.refold import UnitKey, fold_units
from ledger.store.facts.facts import Facts
from ledger.store.record import journal
from ledger.store.transaction import Transaction

_OF_A_UNIT = (*UNIT_KINDS, "label")
_MUST_NAME_IT = ("start", "heartbeat", "state")  # the server fills nothing in, since that would change ids


class Forbidden(NamedTuple):
    cause: str
    suits_another_token: bool = True  # another stand's token could send it


def forbidden(transaction: Transaction, items: Sequence[Item], stand: str) -> dict[int, Forbidden]:
    """Return why the stand may not send each forbidden item, keyed by the item's position."""
    found, own, theirs = {}, quoted(stand), _Runs(transaction, items, stand)
    for position, item in enumerate(items):
        for event in item.events:
            named = event.__dict__.get("stand")
            if named not in (None, stand):
                found[position] = Forbidden(f"stand: it is {quoted(named)}, but this token is for {own}.")
            elif named is None and event.kind in _MUST_NAME_IT:
                found[position] = Forbidden(
                    f"stand: missing. With this token, a {event.kind} must name the stand {own}.",
                    suits_another_token=False,
                )
            elif event.kind in _OF_A_UNIT and (other := theirs.stand_at(event)):
                found[position] = Forbidden(
                    f"unit: it was running on {quoted(other)} then, but this token is for {own}."
                )
    return found


class _Runs:
    """The runs of the units that the items name, for telling whether a unit was on another stand."""

    def __init__(self, transaction: Transaction, items: Sequence[Item], stand: str) -> None:
        self._transaction, self._stand = transaction, stand
        events = [event.__dict__ for item in items for event in item.events if event.kind in _OF_A_UNIT]
        known = units.named(transaction, {event["unit"] or "" for event in events})
        late = {
            key
            for event in events
            if (unit := known.get(key := (event["population"], event["unit"])))
            and _instant_us(event) < unit.state.since_us
        }
        self._spans: dict[UnitKey, list[tuple[int, int, str]]] = {
            key: [(unit.state.since_us, END_OF_TIME_US, unit.state.stand)]
            for key, unit in known.items()
            if unit.state.phase == ON_TEST
        }
        for key, folded in fold_units(Facts(transaction, journal.head(transaction).seq), late).items() if late else ():
            self._spans[key] = [
                (run.start.at_us, run.end.at_us if run.end else END_OF_TIME_US, run.start.stand)
                for run in runs(folded, END_OF_TIME_US)
            ]

    def stand_at(self, event: Event) -> str | None:
        """Return the other stand that the event's unit was running on at the time, if any.

        Two cases are allowed: leaving this stand at the instant of coming to the other, and an event sent again.
        """
        fields = event.__dict__
        for begin_us, end_us, stand in self._spans.get((fields["population"], fields["unit"]), ()):
            if stand not in ("", self._stand) and begin_us <= (at_us := _instant_us(fields)) < end_us:
                is_leaving = at_us == begin_us and fields.get("stand") == self._stand and event.kind != "start"
                event_id = event.id or default_id(event, canonical.content(event))
                return None if is_leaving or journal.by_id(self._transaction, [event_id]) else stand
        return None


def _instant_us(fields: Mapping[str, Any]) -> int:
    return to_us(fields["at"]) if fields["at"] else now_us()
