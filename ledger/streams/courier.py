"""Carrying a spool to a server, in order, for as long as it takes."""

import json
import random
import re
import ssl
import threading
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit

from ledger.model.errors import InputError, LedgerError
from ledger.model.messages import Message, Option
from ledger.model.web import NoRedirects, is_loopback
from ledger.model.wording import plural
from ledger.streams.outlet import Log, never_failing
from ledger.streams.spool import Spool, server_of

_MOST_BYTES, _FEWEST_BYTES = 12 << 20, 1 << 15
_REPLY_SECONDS = 120  # a large ingest may hold the ledger's lock
TOKEN_REFUSED = "token refused"  # a bookmark, by which a sender with a new token knows to take the spool over
_LONGEST_WAIT_SECONDS, _LONGEST_ASKED_SECONDS, _REMINDER_SECONDS = 15, 3600, 60
_TEMPORARY_CODES = (408, 425, 429)  # besides the server's own faults (5xx)


class _NotDeliveredError(Exception):
    def __init__(self, cause: str, *, is_lasting: bool = False, code: int = 0, wait_seconds: float = 0) -> None:
        super().__init__(cause)
        self.is_lasting = is_lasting  # only a person can mend it
        self.code, self.wait_seconds = code, wait_seconds  # as the server said them


class Courier:
    """A thread that sends whatever the spool has."""

    def __init__(self, url: str, token: str | None, ca_file: str | None, log: Log) -> None:
        self._server, self._url, self._log = server_of(url), _events_url(url), never_failing(log)
        if not token or not re.fullmatch(r"[ -~]+", token := token.strip()):
            raise InputError("There is no token, or it has characters that none has. Put the stand's in LEDGER_TOKEN.")
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/x-ndjson"}
        handlers: list[urllib.request.BaseHandler] = [NoRedirects()]
        if is_loopback(str(urlsplit(url).hostname)):
            handlers.append(urllib.request.ProxyHandler({}))
        elif url.startswith("http:"):
            self._log("The token goes unencrypted to an http:// server. Use https:// on a network you do not trust.")
        if url.startswith("https:"):
            try:
                handlers.append(urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=ca_file)))
            except OSError as error:
                raise InputError(f"{ca_file} holds no certificate that can be used ({error}).") from None
        elif ca_file:
            raise InputError(Message(Option("ca_file"), " is for an https:// server."))
        self._opener, self._most_bytes = urllib.request.build_opener(*handlers), _MOST_BYTES
        self._news, self._wake, self._stop = threading.Condition(), threading.Event(), threading.Event()
        self._said_at = 0.0
        self.problem: str | None = None  # why the last try failed
        self._is_lasting = False
        self.appended = self.duplicates = self.refused = 0
        self.delivered_at = time.monotonic()

    def start(self, spool: Spool, earlier: Sequence[Spool] = ()) -> None:
        """Start sending: first the `earlier` spools, which `stop` closes, and then `spool`.

        An earlier spool that this token may not send is left behind, for another token.
        """
        self._spools, self._earlier = [*earlier, spool], earlier
        self.left_behind: list[str] = []  # a sentence for each such spool, saying what waits in it
        with suppress(LedgerError):  # a full disk must not keep what is there from being sent
            spool.note("server", self._server)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> int:
        return sum(spool.waiting for spool in self._spools)

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        """Stop the thread without waiting out a request under way. If that arrives, resending makes only duplicates."""
        self._stop.set()
        self._wake.set()
        self._thread.join(1)
        for spool in self._earlier:
            spool.close()

    def flush(self, timeout: float | None, *, patient: bool = True) -> bool:
        """Wait for the spool to empty, and say if it did. Give up at a lasting failure, or at any unless `patient`."""
        began = time.monotonic()

        def is_over() -> bool:
            return not self.waiting or bool(self.problem and (self._is_lasting or not patient))

        with self._news:
            while not is_over() and (timeout is None or (left := began + timeout - time.monotonic()) > 0):
                self._news.wait(1 if timeout is None else min(1, left))
        return not self.waiting

    @property
    def is_refused(self) -> bool:
        return bool(self.problem) and self._is_lasting

    def _run(self) -> None:
        failures = 0
        while not self._stop.is_set():
            self._wake.clear()
            try:
                was_any = self._deliver()
            except Exception as error:  # whatever it is, this thread must live: nothing else sends
                if not self._stop.is_set():
                    self._note(str(error), is_lasting=getattr(error, "is_lasting", True))
                failures += 1
                backoff = min(0.1 * 2 ** min(failures, 10), _LONGEST_WAIT_SECONDS) * random.uniform(0.5, 1)
                self._stop.wait(max(backoff, getattr(error, "wait_seconds", 0)))
            else:
                failures = 0
                self._note(None)
                self._wake.wait(0 if was_any else 1)  # another process may add to the spool too

    def _deliver(self) -> bool:
        """Send the head of the first spool, or move on to the next spool. Return False if there was nothing to do."""
        spool, *later = self._spools
        number, lines, file = spool.head(self._most_bytes)
        refused = []
        try:
            for request in _requests(lines, self._most_bytes):  # several only if one part of the spool is too large
                refused += [request[line - 1] for line in self._post(b"\n".join(request), file) if line]
        except _NotDeliveredError as error:
            if not (later and error.code == 403):
                if error.code in (401, 403):
                    spool.note(TOKEN_REFUSED, "yes")
                raise
            self.left_behind.append(f"{_waiting_in([spool])} They need another token. {error}")
            self._log(self.left_behind[-1])
            lines = []
        if lines and not self._stop.is_set():
            spool.acknowledge(number, refused)
            spool.note(TOKEN_REFUSED, "")
            self.refused, self.delivered_at = self.refused + len(refused), time.monotonic()
        elif later:
            self._spools = later
        return bool(lines or later)

    def _post(self, body: bytes, file: str | None) -> list[int]:
        """Post one request, and return the numbers of the lines that the server kept as rejected."""
        url = f"{self._url}&source={quote(file, errors='replace')}" if file else self._url
        try:
            with self._opener.open(urllib.request.Request(url, body, self._headers), timeout=_REPLY_SECONDS) as reply:
                receipt = json.load(reply)
            appended, duplicates, refused = (receipt[field] for field in ("appended", "duplicates", "refused"))
        except HTTPError as error:
            if error.code == 413 and self._most_bytes > _FEWEST_BYTES:
                self._most_bytes = max(_FEWEST_BYTES, min(self._most_bytes, len(body)) // 4)
                raise _NotDeliveredError("It takes only smaller requests.") from None
            is_lasting = error.code < 500 and error.code not in _TEMPORARY_CODES
            raise _NotDeliveredError(
                f"It answered {error.code}: {_detail(error)}",
                is_lasting=is_lasting,
                code=error.code,
                wait_seconds=_retry_after(error),
            ) from None
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            if isinstance(cause, TimeoutError) and len(body) > 1 << 20:  # a slow link may never carry so much in time
                self._most_bytes = len(body) // 4
            if isinstance(cause, ssl.SSLCertVerificationError):
                advice = (
                    f"Its certificate is not trusted: {cause.verify_message}. For a private authority, pass --ca-file."
                )
                raise _NotDeliveredError(advice, is_lasting=True) from None
            raise _NotDeliveredError(f"It cannot be reached: {getattr(cause, 'strerror', None) or cause}.") from None
        except (ValueError, KeyError, TypeError):
            raise _NotDeliveredError("It answered, but not as a ledger of this version does.") from None
        self.appended, self.duplicates = self.appended + appended, self.duplicates + duplicates
        for text in receipt["notes"] + receipt["warnings"]:
            self._log(text)
        return list(refused)

    def _note(self, problem: str | None, *, is_lasting: bool = False) -> None:
        if problem and (problem != self.problem or time.monotonic() - self._said_at > _REMINDER_SECONDS):
            self._said_at = time.monotonic()
            try:
                self._log(f"{self.waiting_line()} {problem}")
            except LedgerError:  # the problem is the spool itself
                self._log(problem)
        elif self.problem and not problem:
            self._log("The server is taking events again.")
        with self._news:
            self.problem, self._is_lasting = problem, is_lasting
            self._news.notify_all()

    def waiting_line(self) -> str:
        return _waiting_in([spool for spool in self._spools if spool.waiting] or self._spools[-1:])


def _waiting_in(spools: Sequence[Spool]) -> str:
    events = plural(sum(spool.waiting for spool in spools), "event is", "events are")
    return f"{events} waiting for the server, in {' and '.join(str(spool.folder) for spool in spools)}."


def _retry_after(error: HTTPError) -> float:
    """Return how long the server asks to be left alone. It may give seconds, or a date."""
    text = error.headers.get("Retry-After", "").strip()
    with suppress(ValueError, OverflowError):
        return min(
            int(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time(),
            _LONGEST_ASKED_SECONDS,
        )
    return 0


def _requests(lines: list[bytes], most_bytes: int) -> Iterator[list[bytes]]:
    request, size = list[bytes](), 0
    for line in lines:
        if request and size + len(line) > most_bytes:
            yield request
            request, size = [], 0
        request.append(line)
        size += len(line)
    if request:
        yield request


def _events_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    if not is_sound or parts.username or parts.query or parts.fragment or not re.fullmatch(r"[!-~]+", url):
        # The message does not repeat the URL, since it may hold a secret.
        raise InputError("Give the server as https://HOST:PORT, with no token in it. That goes in LEDGER_TOKEN.")
    return f"{server_of(url)}/events?partial=true"


def _detail(error: HTTPError) -> str:
    try:
        return str(json.load(error)["detail"]).partition("\n")[0][:500]
    except (OSError, HTTPException, ValueError, KeyError, TypeError):
        return f"{error.reason}."
