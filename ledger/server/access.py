"""Who may read and who may write."""

import base64
import binascii
import hmac
import re
import time
from dataclasses import dataclass
from typing import NamedTuple

from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool

from ledger.model.errors import quoted
from ledger.server.sessions import OPERATOR_HOURS, READER_HOURS, Sessions
from ledger.store import tokens
from ledger.store.database import Database
from ledger.store.tokens import StoredToken

_LOCAL_HOST = re.compile(r"(localhost|127(\.\d+){3}|\[::1\])(:\d+)?", re.IGNORECASE)
_PROXY_HEADER = re.compile(r"forwarded|x-forwarded-.*|x-real-ip|via")
_FRESH_SECONDS = 1  # and so how long a revoked token may still work
_BASIC = 'Basic realm="magnet-ledger"'


@dataclass(frozen=True)
class Access:
    """What the server was started with."""

    token: str | None
    read_token: str | None
    public: bool
    loopback: bool
    private: bool = False


class Poster(NamedTuple):
    """Whoever is posting events. With no name, it is the holder of LEDGER_TOKEN."""

    name: str | None = None
    stand: str | None = None


class Visitor(NamedTuple):
    """Someone who has signed in. LEDGER_TOKEN names nobody, so in a page it only reads."""

    name: str
    may_record: bool = False
    stand: str | None = None

    def may_change(self, stand: str | None) -> bool:
        """Say whether to offer a change on this stand. None stands for a change that may touch any stand."""
        return self.may_record and self.stand in (None, stand)


class Gate:
    def __init__(self, access: Access, database: Database) -> None:
        self._access, self._database = access, database
        self._named: dict[str, StoredToken] = {}
        self._read_at = -float("inf")
        self.sessions = Sessions(database.place)
        self._unnamed = {tokens.hash_of(one.encode()) for one in (access.token, access.read_token) if one}

    async def to_write(self, request: Request) -> Poster:
        # Bearer only: a browser would attach remembered Basic credentials to any site's form.
        offered = _offered(request, "bearer")
        if _matches(offered, self._access.token):
            return Poster()
        token = await self._token(offered, "Bearer")
        if token is None:
            if not (self._access.token or self._named):
                raise _refusal(
                    "This server is read-only: it has no LEDGER_TOKEN, and the ledger has no tokens.", "Bearer"
                )
            raise _refusal(f"{_why(offered)} Writing needs the header Authorization: Bearer TOKEN.", "Bearer")
        if token.role == "reader":
            raise HTTPException(403, f"The token {quoted(token.name)} is a reader's, and cannot record.")
        if self._database.is_read_only:
            raise HTTPException(403, "This server may not write to its ledger.")
        return Poster(token.name, token.stand)

    async def to_read(self, request: Request) -> None:
        access, offered = self._access, _offered(request, "bearer") or _basic_password(request)
        if access.public or self._is_unnamed(offered) or await self.visitor(request):
            return
        if not await self._token(offered, _BASIC) and (self._named or access.private or not self._is_local(request)):
            raise _refusal(
                f"{_why(offered)} Reading needs a token: as a Bearer token or, in a browser, as the password.", _BASIC
            )

    async def sign_in(self, request: Request, secret: str) -> None:
        offered = secret.strip().encode(errors="replace")
        token = await self._token(offered, "Bearer")
        if not (token or self._is_unnamed(offered)):
            raise _refusal(_why(offered), "Bearer")
        hours = OPERATOR_HOURS if token and token.role == "operator" else READER_HOURS
        self.sessions.begin(request, tokens.hash_of(offered), hours)

    async def visitor(self, request: Request, *, afresh: bool = False) -> Visitor | None:
        """Return who is signed in, or None, as when the token is revoked. Before a change, look it up `afresh`."""
        if (digest := self.sessions.token_hash(request)) is None:
            return None
        if digest in self._unnamed:
            return Visitor("a reader")
        if afresh or time.monotonic() - self._read_at > _FRESH_SECONDS:
            await run_in_threadpool(self._read_tokens)
        token = self._named.get(digest)
        if token is None or token.revoked_at_us is not None:
            self.sessions.end(request)
            return None
        return Visitor(token.name, token.role == "operator" and not self._database.is_read_only, token.stand)

    def _is_unnamed(self, offered: bytes) -> bool:
        """Say whether this is LEDGER_TOKEN or LEDGER_READ_TOKEN."""
        return _matches(offered, self._access.token) or _matches(offered, self._access.read_token)

    def _is_local(self, request: Request) -> bool:
        # The Host header counts too, or a web page could point its own name at this machine and read.
        if not (self._access.loopback and _LOCAL_HOST.fullmatch(request.headers.get("host", "localhost"))):
            return False
        is_proxied = request.scope["http_version"] == "1.0" or any(map(_PROXY_HEADER.fullmatch, request.headers.keys()))
        return not (is_proxied and self._access.read_token)

    async def _token(self, offered: bytes, challenge: str) -> StoredToken | None:
        digest = tokens.hash_of(offered)
        # An unknown token may have been added a moment ago, so read the tokens again.
        if digest not in self._named or time.monotonic() - self._read_at > _FRESH_SECONDS:
            await run_in_threadpool(self._read_tokens)
        token = self._named.get(digest)
        if token and token.revoked_at_us is not None:
            raise _refusal(f"The token {quoted(token.name)} was revoked.", challenge)
        return token

    def _read_tokens(self) -> None:
        began = time.monotonic()
        with self._database.reading() as transaction:
            self._named, self._read_at = {token.hash: token for token in tokens.every(transaction)}, began


def _why(offered: bytes) -> str:
    return "The token is not known." if offered else "There is no token."


def _offered(request: Request, scheme: str) -> bytes:
    given, _, value = request.headers.get("authorization", "").partition(" ")
    return value.strip().encode("latin-1") if given.lower() == scheme else b""


def _basic_password(request: Request) -> bytes:
    try:
        return base64.b64decode(_offered(request, "basic")).partition(b":")[2]
    except binascii.Error:
        return b""


def _matches(offered: bytes, token: str | None) -> bool:
    return token is not None and bool(offered) and hmac.compare_digest(offered, token.encode())


def _refusal(cause: str, challenge: str) -> HTTPException:
    return HTTPException(401, cause, {"WWW-Authenticate": challenge})
