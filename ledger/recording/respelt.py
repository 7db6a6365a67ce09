"""A file that comes again after a rename, with the new name. Its events are those that it gave under the old one."""

from collections.abc import Iterable, Iterator, Sequence

from ledger.ingest.scratch import Multiset
from ledger.model import canonical
from ledger.model.events import STAND_KINDS, TABLE_KINDS, Entry, Event
from ledger.recording.voided import WITH_ITS_FILE, voided_via
from ledger.store import journal
from ledger.store.append import Identify
from ledger.store.renames import Renames
from ledger.store.transaction import Transaction, chunks

Spelling = tuple[str, Event]  # with the id that it would have


def as_first_sent(
    transaction: Transaction, known_at: int, entries: Iterable[Entry], identify: Identify, counts: Multiset
) -> Iterator[Entry]:
    """Each under the name by which it is known, so that what was corrected or voided stays so.

    `identify` and `counts` number equal rows, and so must last for all of a source's files.
    """
    renames = Renames(transaction, known_at)

    def spellings(event: Event) -> list[Spelling]:
        earlier = list(renames.earlier(event)) if event.kind in STAND_KINDS and event.id is None else []
        return [(identify(one, canonical.content(one)), one) for one in (event, *earlier)] if earlier else []

    for chunk in chunks(entries):
        choices = [spellings(event) for event, _ in chunk]
        known = journal.by_id(transaction, [event_id for some in choices for event_id, _ in some])
        by = voided_via(transaction, (seq for seq, _ in known.values()), known_at)
        # One that went with its file's earlier version would come back, and under the old name.
        settled = {key for key, (seq, _) in known.items() if seq in by and WITH_ITS_FILE.isdisjoint(by[seq].values())}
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
