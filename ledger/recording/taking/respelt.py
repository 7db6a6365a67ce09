"""A file that comes again after a rename, with the new name. Its events are those that it gave under the old one."""

from collections.abc import Iterable, Iterator, Sequence

from ledger.ingest.scratch import Multiset
from ledger.model import canonical
from ledger.model.events import STAND_KINDS, TABLE_KINDS, UNIT_KINDS, Entry, Event
from ledger.model.instants import to_us
from ledger.store.facts.renames import Renames, latest_us
from ledger.store.record import journal
from ledger.store.record.ids import Identify
from ledger.store.transaction import Transaction, chunks

Spelling = tuple[str, Event]  # with the id that it would have
_MOST_UNITS = 10_000  # that are remembered as looked up, so that memory stays flat


def as_first_sent(
    transaction: Transaction, source: str, known_at: int, entries: Iterable[Entry], identify: Identify, counts: Multiset
) -> Iterator[Entry]:
    """Each under the name by which it is known, so that what was corrected or voided stays so.

    `identify` and `counts` number equal rows, and so must last for all of a source's files.
    """
    renames = Renames(transaction, known_at)
    # Rows are their source's own, but a dated event may have come from any other.
    kinds = STAND_KINDS if journal.has_source(transaction, source, known_at) else UNIT_KINDS
    units = {done.old for _, done in renames.of("unit")}
    known_to_us = latest_us(transaction, units, known_at)

    def spellings(event: Event) -> list[Spelling]:
        if event.kind not in kinds or event.id is not None:
            return []
        # Spelling is slow, and no rename moves an event in time.
        if event.kind in UNIT_KINDS and to_us(event.__dict__["at"]) > known_to_us:
            return []
        earlier = renames.earlier(event)
        return [(identify(one, canonical.content(one)), one) for one in (event, *earlier)] if earlier else []

    for chunk in chunks(entries):
        named = {event.__dict__["unit"] for event, _ in chunk if event.kind in UNIT_KINDS}
        known_to_us = max(known_to_us, latest_us(transaction, named - units, known_at))
        units = named if len(units) > _MOST_UNITS else units | named
        choices = [spellings(event) for event, _ in chunk]
        known = journal.by_id(transaction, [event_id for some in choices for event_id, _ in some])
        voided = journal.voids_of(transaction, (seq for seq, _ in known.values()), known_at)
        settled = {key for key, (seq, _) in known.items() if seq in voided}
        for (event, line), some in zip(chunk, choices, strict=True):
            found = [one for key, one in some if key in (known if one is event else settled)]
            if event.kind in TABLE_KINDS:
                yield _next_match([one for _, one in some], found, counts) or event, line
            else:
                yield next(iter(found), event), line


def _next_match(spellings: Sequence[Event], found: Sequence[Event], counts: Multiset) -> Event | None:
    """Equal rows may be known under several names. Each one that the ledger has answers for one in the file."""
    for row in found:
        counts.add(canonical.content(row), "known")
    for row in spellings:
        so_far = counts.counts(content := canonical.content(row))
        if so_far.get("known", 0) > so_far.get("matched", 0):
            counts.add(content, "matched")
            return row
    return None
