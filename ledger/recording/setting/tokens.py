"""Giving stands and people their tokens, and taking them away."""

import secrets
from datetime import datetime
from typing import Literal, get_args

from ledger.model.errors import InputError, NotFoundError, did_you_mean, quoted
from ledger.model.fields import checked_name
from ledger.model.instants import from_us, now_us
from ledger.model.messages import Message, about, see
from ledger.model.results import Result
from ledger.model.wording import printable
from ledger.recording.taking.handle import Handle
from ledger.store import tokens
from ledger.store.tokens import StoredToken
from ledger.store.transaction import Transaction

Role = Literal["reader", "stand", "operator"]
_LONGEST_NAME = 150


class Token(Result):
    name: str
    role: str
    stand: str | None
    added_at: datetime
    added_by: str
    revoked_at: datetime | None


class NewToken(Token):
    token: str  # the secret, which is not kept


def add(handle: Handle, name: str, role: str, stand: str | None) -> NewToken:
    if role not in get_args(Role):
        raise InputError(f"{quoted(role)} is not a role. They are: {', '.join(get_args(Role))}.")
    if role == "reader" and stand is not None:
        raise InputError("A reader reads the whole ledger, so it takes no stand.")
    name, stand = _name("name", name), None if stand is None else _name("stand", stand)
    secret = f"ledger_{secrets.token_urlsafe(32)}"
    stored = StoredToken(name, role, stand, tokens.hash_of(secret.encode()), now_us(), handle.author, None)
    with handle.database.writing() as transaction:
        if name in _in_force(transaction):
            raise InputError(f"There is a token {quoted(name)} already. To give it a new secret, revoke it first.")
        tokens.put(transaction, stored)
    return NewToken(**dict(_shown(stored)), token=secret)


def revoke(handle: Handle, name: str) -> Token:
    with handle.database.writing() as transaction:
        in_force = _in_force(transaction)
        if (found := in_force.get(checked_name("name", name))) is None:
            hint = did_you_mean(name, in_force) or see("token list")
            shown = "of that name" if name.startswith("ledger_") else quoted(name)  # it may be the secret
            raise NotFoundError(Message(f"No token {shown} is in force.", hint))
        tokens.put(transaction, revoked := found._replace(revoked_at_us=now_us()))
    return _shown(revoked)


def listed(handle: Handle) -> list[Token]:
    with handle.database.reading() as transaction:
        return list(map(_shown, tokens.every(transaction)))


def move(transaction: Transaction, old_stand: str, new_stand: str) -> list[str]:
    """Moves a renamed stand's tokens to its new name, and returns the tokens' names."""
    moved = [token for token in _in_force(transaction).values() if token.stand == old_stand]
    for token in moved:
        tokens.put(transaction, token._replace(stand=new_stand))
    return [token.name for token in moved]


def _in_force(transaction: Transaction) -> dict[str, StoredToken]:
    return {token.name: token for token in tokens.every(transaction) if token.revoked_at_us is None}


def _name(field: str, text: str) -> str:
    name = checked_name(field, text)
    if not 0 < len(name) <= _LONGEST_NAME or printable(name) != name:
        raise InputError(about(field, f"{quoted(text)} must be 1 to {_LONGEST_NAME} printable characters."))
    return name


def _shown(token: StoredToken) -> Token:
    return Token(
        name=token.name,
        role=token.role,
        stand=token.stand,
        added_at=from_us(token.added_at_us),
        added_by=token.added_by,
        revoked_at=None if token.revoked_at_us is None else from_us(token.revoked_at_us),
    )
