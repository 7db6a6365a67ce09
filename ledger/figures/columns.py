"""Postings as arrays, for the statistics that read them all."""

from collections.abc import Callable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ledger.bayes.numerics.special import Array
from ledger.model.instants import UNDATED_US
from ledger.reducer.postings import Account
from ledger.store.view import View

Integers = NDArray[np.int64]


class Columns(NamedTuple):
    """Postings as parallel arrays, in no set order. `account` holds each posting's index into `accounts`."""

    accounts: Sequence[Account]
    account: Integers
    at_us: Integers
    seq: Integers
    amount: Array

    def each(self, of_account: Callable[[Account], float]) -> Array:
        """Returns an array with the value of `of_account` for each posting's account."""
        return np.array([of_account(account) for account in self.accounts], float)[self.account]


# A report asks for a population's postings three times in a row.
_last: WeakKeyDictionary[View, tuple[object, Columns]] = WeakKeyDictionary()


def columns(view: View, accounts: Sequence[Account], at_us: int, after_us: int = UNDATED_US - 1) -> Columns:
    asked, found = _last.get(view, (None, None))
    if found is None or asked != (accounts, after_us, at_us):
        postings, places = view.postings(accounts, after_us, at_us), {one: n for n, one in enumerate(accounts)}
        found = Columns(
            accounts,
            np.array([places[posting.account] for posting in postings], np.int64),
            np.array([posting.at_us for posting in postings], np.int64),
            np.array([posting.seq for posting in postings], np.int64),
            np.array([posting.amount for posting in postings], float),
        )
        _last[view] = (accounts, after_us, at_us), found
    return found
