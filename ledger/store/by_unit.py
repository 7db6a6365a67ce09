"""Postings in order of unit, each with the source of its event, in flat memory."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter

from sqlalchemy import bindparam, case, literal_column, select

from ledger.model.sources import MENDING
from ledger.reducer.postings import Account, Posting
from ledger.store import schema
from ledger.store.books.accounts import number_of
from ledger.store.dialects.base import among
from ledger.store.view import View

_p, _e, _b = schema.postings.c, schema.events.c, schema.batches.c
_BODY_OF_A_LIFETIME = case((_e.kind == literal_column("'lifetime'"), _e.body))
_IN_ORDER = (
    select(_e.unit, _p.at, _p.seq, _p.account, _p.amount, _e.kind, _b.source, _BODY_OF_A_LIFETIME)
    .select_from(schema.postings.join(schema.events, _e.seq == _p.seq).join(schema.batches, _b.batch == _e.batch))
    .where(among(_p.account, "accounts"), _p.at <= bindparam("at"))
    .order_by(_e.unit, _p.at, _p.seq)
)

# A posting's instant, seq, account and amount; then its event's kind, its fact's source, and a lifetime's `count`.
Sourced = tuple[int, int, Account, int, str, str, int]
UnitPostings = tuple[str | None, list[Sourced]]  # a unit, or None for a row that names none; in order of time
_source, _MENDING = itemgetter(5), frozenset(MENDING)


def by_unit(view: View, wanted: Sequence[Account], at_us: int) -> Iterator[UnitPostings]:
    """Yield the postings of these accounts up to `at_us`, a unit at a time and in no set order of units.

    The database sorts by the name that was recorded. So a unit that was renamed, corrected or changed since `known_at`
    is set aside, and looked up through `Facts` at the end.
    """
    accounts = {number_of(account): account for account in wanted}
    removed, added = view.changes_since_known(wanted)
    aside = [posting for posting in added if posting.at_us <= at_us]
    aside_units = {row.unit for row in view.facts.by_seq(posting.seq for posting in aside) if row.unit}
    aside_units.update(name for _, one in view.facts.names.renames if one.what == "unit" for name in (one.old, one.new))
    rows = view.transaction.stream(_IN_ORDER, accounts=list(accounts), at=at_us) if removed is not None else ()
    for key, group in groupby(rows, lambda row: row[0] or row[2]):
        found: list[Sourced] = [
            (at, seq, accounts[number], int(amount), kind, source, _count(body) if body else 1)
            for _, at, seq, number, amount, kind, source, body in group
        ]
        if removed:
            found = [one for one in found if Posting(one[2], one[0], one[1], one[3]) not in removed]
        if key in aside_units or not _MENDING.isdisjoint(map(_source, found)):
            aside += [Posting(account, at, seq, amount) for at, seq, account, amount, *_ in found]
        elif found:
            yield key if isinstance(key, str) else None, found
    yield from _looked_up(view, aside)


def _count(body: str) -> int:
    return int(json.loads(body).get("count", 1)) if '"count":' in body else 1


def _looked_up(view: View, postings: Iterable[Posting]) -> Iterator[UnitPostings]:
    ordered = sorted(postings, key=lambda posting: (posting.at_us, posting.seq))
    rows = {row.seq: row for row in view.facts.by_seq(posting.seq for posting in ordered)}
    facts = view.facts.trace(rows)
    found: defaultdict[str | int, list[Sourced]] = defaultdict(list)
    for one in ordered:
        row, source = rows[one.seq], facts[one.seq].batch.source
        count = _count(row.body) if row.kind == "lifetime" else 1
        found[row.unit or row.seq].append((one.at_us, one.seq, one.account, one.amount, row.kind, source, count))
    return ((key if isinstance(key, str) else None, group) for key, group in found.items())
