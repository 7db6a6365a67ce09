"""A browser's session: who has signed in, and the proof that a form came from one of our own pages."""

import hmac
import secrets
from hashlib import sha256

from fastapi import Request
from starlette.middleware.sessions import SessionMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from ledger.model.errors import ForbiddenError

HOURS_SIGNED_IN = 12


class Sessions:
    """Middleware for session cookies. Their key lives only as long as the server, so a restart signs everyone out."""

    def __init__(self, app: ASGIApp, ledger: str) -> None:
        # Browsers share cookies between the ports of one host, so each ledger's has a name of its own.
        key, name = secrets.token_urlsafe(32), f"ledger_{sha256(ascii(ledger).encode()).hexdigest()[:8]}"
        self._app = app
        self._by_scheme = {
            scheme: SessionMiddleware(
                app, key, name, HOURS_SIGNED_IN * 3600, same_site="lax", https_only=scheme == "https"
            )
            for scheme in ("http", "https")
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # A cookie must never let a request write to /events.
        has_none = scope["type"] != "http" or scope["path"] == "/events"
        await (self._app if has_none else self._by_scheme[scope["scheme"]])(scope, receive, send)


def form_key(request: Request) -> str:
    """Return the key that each form carries. Another site can make a browser send our cookie, but cannot read this."""
    if "key" not in request.session:
        request.session["key"] = secrets.token_urlsafe(24)
    return str(request.session["key"])


def check_form(request: Request, offered: str) -> None:
    is_ours = request.headers.get("sec-fetch-site", "none") in ("same-origin", "none")
    key = request.session.get("key", "")
    if not (is_ours and key and hmac.compare_digest(offered.encode(errors="replace"), key.encode())):
        raise ForbiddenError(
            "This form did not come from this server's own page, or the session has ended. Nothing was recorded. "
            "Open the page again."
        )
