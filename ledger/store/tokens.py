"""The `tokens` table. A revoked token stays, so that revoking the last one does not open the ledger to all."""

from hashlib import sha256
from typing import NamedTuple

from sqlalchemy import select

from ledger.store.schema import tokens
from ledger.store.transaction import Transaction

_ALL = select(tokens).order_by(tokens.c.name)


class StoredToken(NamedTuple):
    name: str
    role: str
    stand: str | None
    hash: str
    added_at_us: int
    added_by: str
    revoked_at_us: int | None


def hash_of(secret: bytes) -> str:
    """Returns the secret's SHA-256. A secret is 256 random bits, so a slow hash would add nothing."""
    return sha256(secret).hexdigest()


def every(transaction: Transaction) -> list[StoredToken]:
    return list(map(StoredToken._make, transaction.rows(_ALL)))


def put(transaction: Transaction, token: StoredToken) -> None:
    transaction.upsert(tokens, [token])
