"""Tokens, and what a stand has sent."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ledger.model.wording import plural
from ledger.prose.parts import Aside, Prose, ShowTime, Table

if TYPE_CHECKING:
    from ledger.recording.setting.tokens import NewToken, Token


def added(token: NewToken) -> Prose:
    """Announce a new token. Only the secret goes to stdout, so that a script can keep it."""
    where = f" on stand {token.stand}" if token.stand else ""
    use = (
        "Put this in its LEDGER_TOKEN" if token.role == "stand" else "Paste this at the server's sign-in page, /signin"
    )
    yield Aside(f"Added the {token.role} token {token.name}{where}. {use}; it is not shown again:")
    yield token.token


def listed(tokens: list[Token], show: ShowTime) -> Prose:
    in_force = sum(token.revoked_at is None for token in tokens)
    yield (
        f"{plural(in_force, 'token is', 'tokens are')} in force."
        if tokens
        else "There are no tokens. Add one with `ledger token add`."
    )
    if tokens:
        yield Table(
            ["name", "role", "stand", "added", "by", "revoked"],
            [
                (t.name, t.role, t.stand, show(t.added_at), t.added_by, t.revoked_at and show(t.revoked_at))
                for t in tokens
            ],
        )


def revoked(token: Token) -> Prose:
    yield f"Revoked {token.name}. A running server will refuse it within seconds."


def sent(appended: int, duplicates: int, refused: int, folder: str) -> Prose:
    yield f"The server recorded {plural(appended, 'event')}" + (
        f", and had {duplicates:,} already." if duplicates else "."
    )
    if refused:
        yield Aside(
            f"Warning: {plural(refused, 'line was', 'lines were')} rejected, and no target is met until someone has "
            f"dealt with that. See `ledger audit rejected` at the ledger, and refused.jsonl in {folder}."
        )
