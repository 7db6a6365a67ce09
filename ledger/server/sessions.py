"""A browser's session: who has signed in, and the proof that a form came from one of our own pages.

The cookie is only a random name. It has no Path, so a browser keeps it to the folder that a proxy gives these pages.
"""

import hmac
import json
import logging
import os
import re
import secrets
import time
from contextlib import suppress
from hashlib import sha256

from fastapi import Request, Response

from ledger.model.errors import ForbiddenError, LedgerError
from ledger.model.files import atomically, state_folder

OPERATOR_HOURS, READER_HOURS = 12, 30 * 24  # a shift; and long enough for a screen on a wall
_NAME = re.compile(r"[\w-]{32}", re.ASCII)


class Sessions:
    """Who has signed in is kept in a file, so that a restart signs nobody out.

    It is not in the ledger, which more people may write to. It has only hashes, which let nobody in.
    """

    def __init__(self, ledger: str) -> None:
        # Browsers share cookies between the ports of one host, so each ledger's has a name of its own.
        self._cookie = f"ledger_{_digest(ascii(ledger))[:8]}"
        self._path = state_folder() / f"sessions-{self._cookie}" / "sessions.json"
        self._signed_in: dict[str, tuple[str, float]] = {}  # by a session's digest: its token's hash, and when it ends
        with suppress(OSError, ValueError):
            self._signed_in = json.loads(self._path.read_bytes())

    def token_hash(self, request: Request) -> str | None:
        digest, ends = self._signed_in.get(_digest(self._name(request)), (None, 0.0))
        return digest if ends > time.time() else None

    def begin(self, request: Request, token_hash: str, hours: float) -> None:
        """Sign in under a new name, in case someone else knows the old one."""
        self._signed_in.pop(_digest(self._name(request)), None)
        request.state.session = name = secrets.token_urlsafe(24)
        self._signed_in[_digest(name)] = token_hash, time.time() + hours * 3600
        self._save()

    def end(self, request: Request) -> None:
        if self._signed_in.pop(_digest(self._name(request)), None):
            self._save()

    def form_key(self, request: Request) -> str:
        """Return the key that each form carries. Another site can have our cookie sent, but cannot read this."""
        if not self._name(request):
            request.state.session = secrets.token_urlsafe(24)
        return _digest(f"form {self._name(request)}")[:32]

    def is_own_form(self, request: Request, offered: str) -> bool:
        is_ours = request.headers.get("sec-fetch-site", "none") in ("same-origin", "none") and bool(self._name(request))
        return is_ours and hmac.compare_digest(offered.encode(errors="replace"), self.form_key(request).encode())

    def check_form(self, request: Request, offered: str) -> None:
        if not self.is_own_form(request, offered):
            raise ForbiddenError(
                "This form did not come from this server's own page. Nothing was recorded. Open the page again."
            )

    def with_cookie(self, request: Request, response: Response) -> Response:
        """Give the response the cookie, if the request was given a new session."""
        if name := getattr(request.state, "session", None):
            # A proxy may not say that it took the request over TLS, but the browser does when it posts a form.
            said = (request.url.scheme, *(request.headers.get(one, "") for one in ("x-forwarded-proto", "origin")))
            secure = "; secure" * any(one.startswith("https") for one in said)
            cookie = f"{self._cookie}={name}; Max-Age={READER_HOURS * 3600}; httponly; samesite=lax{secure}"
            response.headers.append("set-cookie", cookie)
        return response

    def _name(self, request: Request) -> str:
        name: str = getattr(request.state, "session", None) or request.cookies.get(self._cookie, "")
        return name if _NAME.fullmatch(name) else ""

    def _save(self) -> None:
        self._signed_in = {name: entry for name, entry in self._signed_in.items() if entry[1] > time.time()}
        try:
            os.makedirs(self._path.parent, 0o700, exist_ok=True)
            with atomically(self._path) as file:
                file.write(json.dumps(self._signed_in).encode())
        except (OSError, LedgerError):
            logging.getLogger("ledger").warning(f"{self._path} cannot be written, so a restart will sign everyone out.")


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()
