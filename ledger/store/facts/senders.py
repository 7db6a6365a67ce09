"""Which sources send each fact. A fact is voided when the last of its sources stops sending it.

The source that first recorded a fact sends it. Others join with a `sent` remark, and leave with an `unsent` one. The
last sender leaves no remark, since the fact is voided, and a --replace that brings it back takes that sender's place.

A stream that sends an event again must append nothing, and never replaces. So streams join in a bookmark instead, which
is where release 0.2 kept all senders.
"""

import json
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Iterator
from itertools import groupby

from sqlalchemy import bindparam, exists, or_, select

from ledger.model.events import Remark
from ledger.store import bookmarks
from ledger.store.dialects.base import among
from ledger.store.facts.facts import WITH_ITS_FILE, Fact, Facts
from ledger.store.record import journal
from ledger.store.schema import batches, events, senders
from ledger.store.transaction import Transaction, chunks

_SENT, _UNSENT_IN_0_2 = "also sent by:", "no longer sent by:"  # bookmarks that hold ranges of seqs
_MOST_RANGES = 2000  # this many ranges surely fit in one event

_e, _s, _void = events.c, senders.c, events.alias("void").c
_ABOUT = select(senders).where(among(_s.seq, "seqs"), _s.remark <= bindparam("seq"))
_FROM = select(_s.seq).where(_s.source == bindparam("source"), _s.remark <= bindparam("seq"))
_WITH_A_PAST = select(_e.seq).where(
    among(_e.seq, "seqs"),
    or_(
        select(batches.c.source).where(batches.c.batch == _e.batch).scalar_subquery() != bindparam("source"),
        exists().where(_void.voids == _e.seq, _void.voids.is_not(None)),
        exists().where(_s.seq == _e.seq),
    ),
)


def remarks(topic: str, source: str, seqs: Iterable[int]) -> Iterator[Remark]:
    """Yields remarks that the source has `sent` or `unsent` these events. Only very scattered seqs need several."""
    stretches = (list(run) for _, run in groupby(enumerate(sorted(seqs)), lambda pair: pair[1] - pair[0]))
    for ranges in chunks(((run[0][1], run[-1][1]) for run in stretches), _MOST_RANGES):
        yield Remark.model_validate({"topic": topic, "sender": source, "ranges": ranges})


def join_in_a_bookmark(transaction: Transaction, source: str, seqs: Iterable[int]) -> None:
    ranges: list[list[int]] = []
    known = json.loads(bookmarks.get(transaction, _SENT + source) or "[]")
    for first, end in sorted([*known, *([seq, seq + 1] for seq in seqs)]):
        if ranges and first <= ranges[-1][1]:
            ranges[-1][1] = max(end, ranges[-1][1])
        else:
            ranges.append([first, end])
    bookmarks.put(transaction, _SENT + source, json.dumps(ranges, separators=(",", ":")))


def index(transaction: Transaction, seq: int, remark: Remark) -> None:
    """Adds a row to the `senders` table for each event that the remark at `seq` covers."""
    about = (one for first, last in remark.ranges for one in range(first, min(last, seq) + 1))
    for chunk in chunks(about):
        transaction.insert(senders, [(one, seq, remark.sender, remark.topic) for one in chunk])
        transaction.send_ahead()


def with_a_past(transaction: Transaction, seqs: list[int], source: str) -> list[int]:
    """Returns the seqs that need tracing: all but those that this source recorded and nothing has touched since."""
    if not seqs or bookmarks.get(transaction, _UNSENT_IN_0_2 + source):
        return seqs
    return [seq for (seq,) in transaction.rows(_WITH_A_PAST, seqs=seqs, source=source)]


def ever_sent(facts: Facts, source: str) -> Iterator[int]:
    """Yields the seq of every event that the source may still send. A seq may be yielded twice."""
    transaction = facts.transaction
    for page in chunks(journal.of_source(transaction, source, facts.seq)):
        voids = facts.voids(row.seq for row in page if row.voids)
        yield from (row.seq for row in page if not (row.is_about_senders or (row.voids and voids[row.seq].via)))
        undone = journal.by_seq(transaction, [void.voids for void in voids.values() if void.via == "replace"])
        yield from (row.voids for row in undone if row.voids)  # what a replace brought back
    yield from (seq for (seq,) in transaction.stream(_FROM, source=source, seq=facts.seq))
    for first, end in json.loads(bookmarks.get(transaction, _SENT + source) or "[]"):
        yield from range(first, end)


def senders_of(facts: Facts, wanted: Collection[Fact], without: Container[int] = ()) -> dict[int, set[str]]:
    """Returns each fact's senders, by the seq of its last version. Remarks and voids in `without` are ignored."""
    transaction = facts.transaction
    lines = [(fact.last.seq, line) for fact in wanted for line in _lines_into(facts, fact)]
    fact_of = {version: key for key, line in lines for version in line.versions}
    seqs = sorted(fact_of)
    # For each fact and source: the seq of the source's latest statement, and whether that says it sends the fact.
    said: defaultdict[int, dict[str, tuple[int, bool]]] = defaultdict(dict)
    unsent = set(_in_bookmarks(transaction, _UNSENT_IN_0_2, seqs))
    for key, line in lines:
        if (line.first.seq, line.batch.source) not in unsent:
            said[key][line.batch.source] = line.first.seq, True
    statements = _remarked(facts, seqs)
    went: dict[int, int] = {}  # for a fact that a replace brought back, the void that had taken it out
    for back, void, seq, source in _brought_back(facts, seqs):
        if back not in without:
            statements.append((back, seq, source, True))
            went[fact_of[seq]] = max(void, went.get(fact_of[seq], 0))
    for when, seq, source, sends in sorted(one for one in statements if one[0] not in without):
        said[fact_of[seq]][source] = when, sends
    remarked = {(fact_of[seq], source) for _, seq, source, _ in statements}
    for seq, source in _in_bookmarks(transaction, _SENT, seqs):
        if (fact_of[seq], source) not in remarked:
            said[fact_of[seq]][source] = facts.seq, True
    return {
        key: {source for source, (when, sends) in said[key].items() if sends and when > went.get(key, 0)}
        for key, _ in lines
    }


def of_versions(facts: Facts, seqs: list[int]) -> dict[tuple[int, str], int | None]:
    """Returns who has sent these very versions: by seq and source, the remark that says so, or None for a stream."""
    found: dict[tuple[int, str], int | None] = dict.fromkeys(_in_bookmarks(facts.transaction, _SENT, sorted(seqs)))
    return found | {(seq, source): remark for remark, seq, source, sends in _remarked(facts, seqs) if sends}


def _remarked(facts: Facts, seqs: list[int]) -> list[tuple[int, int, str, bool]]:
    """Returns what live remarks say of these events: (the remark, the event, the source, whether it sends it)."""
    rows = [row for page in chunks(seqs) for row in facts.transaction.rows(_ABOUT, seqs=page, seq=facts.seq)]
    voided = facts.voids_of(remark for _, remark, _, _ in rows)
    return [(remark, seq, source, topic == "sent") for seq, remark, source, topic in rows if remark not in voided]


def _lines_into(facts: Facts, fact: Fact) -> Iterator[Fact]:
    """Yields the fact, then each fact that was voided into it, with that fact's versions from before it joined."""
    yield fact
    for other in (other for version in fact.versions for other in facts.merged_into.get(version, ())):
        # Trace the other fact as it stood when it was recorded, or the trace would lead back to this fact.
        line = Facts(facts.transaction, other, facts.renames).trace([other])[other]
        yield from _lines_into(facts, line) if fact.last.seq not in line.versions else ()


def _brought_back(facts: Facts, seqs: list[int]) -> Iterator[tuple[int, int, int, str]]:
    """Yields (void, void undone, event, source) for each live void by which a replace brought back one of `seqs`."""
    transaction = facts.transaction
    voids: dict[int, int] = dict(journal.links_to(transaction, seqs, facts.seq))
    undoing = {back: void for void, backs in facts.voids_of(voids).items() for back in backs}
    how = facts.voids([*undoing, *undoing.values()])
    rows = list(journal.by_seq(transaction, undoing))
    sources = journal.batches_by_number(transaction, (row.batch for row in rows))
    for row in rows:
        if how[row.seq].via == "replace" and how[void := undoing[row.seq]].via in WITH_ITS_FILE:
            yield row.seq, void, voids[void], sources[row.batch].source


def _in_bookmarks(transaction: Transaction, prefix: str, seqs: list[int]) -> Iterator[tuple[int, str]]:
    for source, ranges in bookmarks.beginning(transaction, prefix).items():
        for first, end in json.loads(ranges):
            yield from ((seq, source) for seq in seqs[bisect_left(seqs, first) : bisect_right(seqs, end - 1)])
