"""Postings and their sums, by week and in all: how they are written and read."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from hashlib import sha256

from sqlalchemy import bindparam, select

from ledger.model.instants import DAY_US
from ledger.reducer.postings import Account, Balance, Posting, existence
from ledger.store.dialects.base import among
from ledger.store.refold import Difference
from ledger.store.schema import balances, postings, weeks
from ledger.store.transaction import Transaction

WEEK_US = 7 * DAY_US

_p, _w, _b = postings.c, weeks.c, balances.c
_BALANCES = select(_b.population, _b.stand, _b.level, _b.measure, _b.detail, _b.amount, _b.moment)
_BALANCES_OF = _BALANCES.where(among(_b.account, "accounts"))
_WEEKS_AFTER = select(weeks).where(among(_w.account, "accounts"), _w.week > bindparam("week"))
_BETWEEN = select(postings).where(among(_p.account, "accounts"), _p.at > bindparam("after"), _p.at <= bindparam("at"))
_LATEST = (
    select(postings)
    .where(_p.account == bindparam("account"), _p.at <= bindparam("at"))
    .order_by(_p.at.desc())
    .limit(bindparam("most"))
)


@lru_cache(maxsize=2**16)
def number_of(account: Account) -> int:
    """From a hash, so that no writer need look it up and a rebuild gives the same rows."""
    return int.from_bytes(sha256("\0".join(account).encode()).digest()[:8], "big") >> 1


class Sums:
    """Writes postings as they come, and their sums once at the end."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        self._weeks: defaultdict[tuple[Account, int], list[int]] = defaultdict(lambda: [0, 0])
        self._totals: defaultdict[Account, list[int]] = defaultdict(lambda: [0, 0])

    def post(self, difference: Difference) -> None:
        for sign, changed in (-1, difference.removed), (1, difference.added):
            for account, at_us, _, amount in changed:
                week = self._weeks[account, at_us // WEEK_US]
                week[0] += sign * amount
                week[1] += sign * amount * at_us
        for population, change in difference.named.items():
            self._totals[existence(population)][0] += change
        self._transaction.delete(postings, [(number_of(p[0]), p[1], p[2]) for p in difference.removed])
        self._transaction.insert(postings, [(number_of(p[0]), p[1], p[2], str(p[3])) for p in difference.added])

    def save(self) -> None:
        rows = []
        for (account, week), (amount, moment) in self._weeks.items():
            rows.append((number_of(account), week, str(amount), str(moment)))
            total = self._totals[account]
            total[0] += amount
            total[1] += moment
        self._transaction.upsert(weeks, sorted(rows))
        self._transaction.upsert(
            balances,
            [(number_of(account), *account, str(sums[0]), str(sums[1])) for account, sums in self._totals.items()],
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
    return [Posting(accounts[number], at, seq, int(amount)) for number, at, seq, amount in rows]


def latest(transaction: Transaction, account: Account, at_us: int, most: int) -> list[Posting]:
    rows = transaction.rows(_LATEST, account=number_of(account), at=at_us, most=most)
    return [Posting(account, at, seq, int(amount)) for _, at, seq, amount in rows]
