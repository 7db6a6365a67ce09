"""A file that comes again after a rename, with the new name. Its events are those that it gave under the old one."""

from collections.abc import Iterable, Iterator
from contextlib import closing

from ledger.ingest.scratch import Multiset
from ledger.model import canonical
from ledger.model.events import STAND_KINDS, TABLE_KINDS, Entry, Event
from ledger.store import journal, lineage
from ledger.store.append import default_id
from ledger.store.renames import Renames
from ledger.store.transaction import Transaction, chunks


def as_first_sent(transaction: Transaction, source: str, known_at: int, entries: Iterable[Entry]) -> Iterator[Entry]:
    """Each under the name by which it is known, so that what was corrected or voided stays so."""
    renames = Renames(transaction, known_at)

    def id_of(event: Event) -> str:
        content = canonical.content(event)
        if event.kind not in TABLE_KINDS:
            return default_id(event, content)
        return canonical.row_id(key := canonical.digest(content), repeats.add(key), source)

    def spellings(event: Event) -> list[tuple[str, Event]]:
        earlier = list(renames.earlier(event)) if event.kind in STAND_KINDS and event.id is None else []
        return [(id_of(one), one) for one in (event, *earlier)] if earlier else []

    with closing(Multiset()) as repeats:
        for chunk in chunks(entries):
            choices = [spellings(event) for event, _ in chunk]
            known = journal.by_id(transaction, [event_id for some in choices for event_id, _ in some])
            by = journal.voids_of(transaction, (seq for seq, _ in known.values()), known_at)
            voids = lineage.voids(transaction, (void for found in by.values() for void in found))
            # One that went with its file's earlier version would come back, and under the old name.
            settled = {seq for seq, found in by.items() if all(voids[v].via not in ("replace", "batch") for v in found)}
            for (event, line), some in zip(chunk, choices, strict=True):
                if some and some[0][0] not in known:
                    event = next((one for key, one in some[1:] if key in known and known[key][0] in settled), event)
                yield event, line
