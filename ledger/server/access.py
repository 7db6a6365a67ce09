"""Who may read and who may write."""

import base64
import binascii
import hmac
import re
from dataclasses import dataclass

from fastapi import HTTPException, Request

_LOCAL_HOST = re.compile(r"(localhost|127(\.\d+){3}|\[::1\])(:\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Access:
    token: str | None
    read_token: str | None
    public: bool
    loopback: bool

    async def to_write(self, request: Request) -> None:
        if not self.token:
            raise _refusal("This server is read-only: it was started with no LEDGER_TOKEN.", "Bearer")
        # Bearer only: a browser would attach remembered Basic credentials to any site's form.
        if not _matches(_offered(request, "bearer"), self.token):
            raise _refusal("Writing needs the header Authorization: Bearer LEDGER_TOKEN.", "Bearer")

    async def to_read(self, request: Request) -> None:
        # The Host header counts too, or a web page could point its own name at this machine and read.
        local = self.loopback and _LOCAL_HOST.fullmatch(request.headers.get("host", "localhost"))
        offered = _offered(request, "bearer") or _basic_password(request)
        if not (self.public or local or _matches(offered, self.token) or _matches(offered, self.read_token)):
            cause = "Reading needs a token: as a Bearer token or, in a browser, as the password."
            raise _refusal(cause, 'Basic realm="magnet-ledger"')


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
