"""What only the reader of a file or a message can know, put so that the ledger can keep it."""

from collections.abc import Callable, Iterable, Iterator

from ledger.model import canonical
from ledger.model.events import Event, Remark

Count = Callable[[str], int]  # how often an id has now been given


def repeat_of(event: Event, count: Count) -> Remark | None:
    """Remark on a repeated failure, which counts once. Only a continuing failure with no id could really be two."""
    if event.kind != "failure" or not event.continues or event.id:
        return None
    event_id = canonical.content_id(canonical.content(event))
    times = count(event_id)
    return Remark(topic="repeat", population=event.population, about=(event_id,), times=times) if times > 1 else None


def repeats_in(events: Iterable[Event], count: Count | None = None) -> Iterator[Remark]:
    count = count or counter({})
    return (remark for event in events if (remark := repeat_of(event, count)))


def counter(seen: dict[str, int], most: int | None = None) -> Count:
    """Return a function that counts how often each id is seen. With `most`, it remembers only that many ids."""

    def count(event_id: str) -> int:
        seen[event_id] = times = seen.get(event_id, 0) + 1
        if most and len(seen) > most:
            del seen[next(iter(seen))]
        return times

    return count
