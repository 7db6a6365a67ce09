"""Postings and their sums, by week and in all: how they are written and read."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from hashlib import sha256
from itertools import repeat

from sqlalchemy import Integer, bindparam, cast, func, select

from ledger.model.instants import DAY_US
from ledger.reducer.postings import HEARD, LEADS, STARTS, Account, Balance, Posting, existence
from ledger.store.books.refold import Difference
from ledger.store.dialects.base import Row, among, gathered
from ledger.store.schema import balances, postings, weeks
from ledger.store.transaction import Transaction

WEEK_US = 7 * DAY_US

_p, _w, _b = postings.c, weeks.c, balances.c
_BALANCES = select(_b.population, _b.on_stand, _b.level, _b.measure, _b.detail, _b.amount, _b.moment)
_BALANCES_OF = _BALANCES.where(among(_b.account, "accounts"))
_WEEKS_AFTER = select(weeks).where(among(_w.account, "accounts"), _w.week > bindparam("week"))
_IN_RANGE = among(_p.account, "accounts"), _p.at > bindparam("after"), _p.at <= bindparam("at")
_BETWEEN = select(_p.account, *map(gathered, (_p.at, _p.seq, _p.amount))).where(*_IN_RANGE).group_by(_p.account)
_LATEST = (
    select(postings)
    .where(_p.account == bindparam("account"), _p.at <= bindparam("at"))
    .order_by(_p.at.desc(), _p.seq.desc())
    .limit(bindparam("most"))
)
_FIRST_INSTANT = select(func.min(_p.at)).where(_p.account == bindparam("account"))
_BY_INSTANT = (
    select(_p.at, func.sum(cast(_p.amount, Integer)), func.count(), func.count(_p.seq.distinct()))
    .where(*_IN_RANGE)
    .group_by(_p.at)
)
_EARLIEST_SEQS = select(_p.seq).where(_p.account == bindparam("account")).order_by(_p.seq).limit(bindparam("most"))


@lru_cache(maxsize=2**16)
def number_of(account: Account) -> int:
    """Returns the account's number. It is a hash, so no writer need look it up and a rebuild gives the same rows."""
    return int.from_bytes(sha256("\0".join(account).encode()).digest()[:8], "big") >> 1


class Sums:
    """Writes postings as they come, and their sums once at the end."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        # For each account, its number, and the amount and moment that it gains in each week.
        self._accounts: dict[Account, tuple[int, defaultdict[int, list[int]]]] = {}

    @property
    def has_leads(self) -> bool:
        return any(account.measure == LEADS for account in self._accounts)

    def post(self, difference: Difference) -> None:
        self._transaction.delete(postings, [row[:3] for row in self._sum(difference.removed, -1)])
        self._transaction.insert(postings, self._sum(difference.added, 1))

    def _sum(self, changed: Iterable[Posting], sign: int) -> list[Row]:
        """Adds the postings to the weekly sums with this sign, and returns their rows for the `postings` table."""
        rows: list[Row] = []
        known = self._accounts.get
        for posting in changed:
            account, at_us, amount = posting.account, posting.at_us, sign * posting.amount
            number, by_week = known(account) or self._open(account)
            week = by_week[at_us // WEEK_US]
            week[0] += amount
            week[1] += amount * at_us
            if account.measure not in (STARTS, HEARD):
                rows.append((number, at_us, posting.seq, str(amount)))
        return rows

    def _open(self, account: Account) -> tuple[int, defaultdict[int, list[int]]]:
        return self._accounts.setdefault(account, (number_of(account), defaultdict([0, 0].copy)))

    def save(self, named: Mapping[str, int]) -> None:
        """Writes the weekly sums and the balances. `named` is the change in each population's live events."""
        week_rows: list[Row] = []
        gains = {existence(population): Balance(change) for population, change in named.items()}
        for account, (number, by_week) in self._accounts.items():
            week_rows += [(number, week, str(amount), str(moment)) for week, (amount, moment) in by_week.items()]
            gains[account] = Balance(*map(sum, zip(*by_week.values(), strict=True)))
        self._transaction.upsert(weeks, week_rows)
        self._transaction.upsert(
            balances, [(number_of(account), *account, *map(str, gain)) for account, gain in gains.items()]
        )


def totals(transaction: Transaction, only: Iterable[Account] | None = None) -> dict[Account, Balance]:
    if only is None:
        rows = transaction.rows(_BALANCES)
    else:
        rows = transaction.rows(_BALANCES_OF, accounts=[number_of(account) for account in only])
    return {Account(*row[:5]): Balance(int(row[5]), int(row[6])) for row in rows}


def weeks_after(
    transaction: Transaction, accounts: Mapping[int, Account], week: int
) -> Iterator[tuple[Account, int, int, int]]:
    """Each later week of each account, with its amount and moment."""
    for number, later, amount, moment in transaction.rows(_WEEKS_AFTER, accounts=list(accounts), week=week):
        yield accounts[number], later, int(amount), int(moment)


def between(transaction: Transaction, accounts: Mapping[int, Account], after_us: int, at_us: int) -> list[Posting]:
    rows = transaction.rows(_BETWEEN, accounts=list(accounts), after=after_us, at=at_us)
    return [
        posting
        for number, *columns in rows
        for posting in map(Posting, repeat(accounts[number]), *map(json.loads, columns))
    ]


def latest(transaction: Transaction, account: Account, at_us: int, most: int) -> list[Posting]:
    rows = transaction.rows(_LATEST, account=number_of(account), at=at_us, most=most)
    return [Posting(account, at, seq, int(amount)) for _, at, seq, amount in rows]


def first_instant(transaction: Transaction, account: Account) -> int | None:
    found: int | None = transaction.value(_FIRST_INSTANT, account=number_of(account))
    return found


def by_instant(transaction: Transaction, accounts: Iterable[Account], after_us: int, at_us: int) -> list[Row]:
    """For accounts that count units: each instant, with its sum, and how many postings and events it has."""
    return transaction.rows(_BY_INSTANT, accounts=list(map(number_of, accounts)), after=after_us, at=at_us)


def earliest_seqs(transaction: Transaction, account: Account, most: int) -> list[int]:
    return [seq for (seq,) in transaction.rows(_EARLIEST_SEQS, account=number_of(account), most=most)]
