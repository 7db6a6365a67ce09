"""Taking a snapshot."""

import re

from ledger.model.errors import ConflictError, InputError, quoted
from ledger.model.fields import MAX_NAME, checked_name
from ledger.model.instants import HOUR_US, from_us, names_an_instant, now_us, stamp
from ledger.model.wording import printable
from ledger.queries.status.frozen import Frozen, freeze
from ledger.store.record import snapshot_chain
from ledger.store.transaction import Transaction
from ledger.store.view import View


def take_snapshot(transaction: Transaction, name: str | None, at_us: int | None, author: str) -> Frozen:
    taken_at_us = now_us()
    at_us = taken_at_us if at_us is None else at_us
    if at_us > taken_at_us + HOUR_US:
        raise InputError(f"{stamp(at_us)} is in the future, where there is nothing to take a snapshot of.")
    name = free_name(transaction, "snapshot", at_us) if name is None else checked_name("snapshot", name)
    if not 0 < len(name) <= MAX_NAME or printable(name) != name:
        raise InputError(f"A snapshot's name must be 1 to {MAX_NAME} printable characters.")
    if re.fullmatch(r"\d+", name) or names_an_instant(name):
        raise InputError(f"{quoted(name)} would be taken for a seq or a time. Try {quoted('review-' + name)}.")
    if snapshot_chain.body_of(transaction, name) is not None:
        raise ConflictError(
            f"There is already a snapshot {quoted(name)}, and snapshots never change. Choose another name."
        )
    frozen = freeze(View(transaction), name, at_us, taken_at_us, author)
    snapshot_chain.add(transaction, name, frozen.model_dump_json())
    return frozen


def dated_name(prefix: str, at_us: int) -> str:
    return f"{prefix}-{from_us(at_us):%Y%m%dT%H%M%SZ}"


def free_name(transaction: Transaction, prefix: str, at_us: int) -> str:
    name = first = dated_name(prefix, at_us)
    repeat = 1
    while snapshot_chain.body_of(transaction, name) is not None:
        repeat += 1
        name = f"{first}-{repeat}"
    return name
