"""What the control room's pages share: who is looking, the frame around a page, and its headers."""

import base64
import re
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache, partial
from hashlib import sha256
from importlib.resources import files
from urllib.parse import urlencode

from fastapi import HTTPException, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.concurrency import run_in_threadpool

from ledger.book import Ledger, handle_of
from ledger.model.errors import InputError, LedgerError, NotFoundError
from ledger.model.instants import from_us, now_us, to_us
from ledger.model.messages import Audience
from ledger.model.wording import minute
from ledger.prose import happened
from ledger.prose.parts import Block, ShowTime
from ledger.queries.audit import batches
from ledger.report.rendering import fill
from ledger.server.access import Gate, Visitor
from ledger.server.refusing import paragraph, status_code

Endpoint = Callable[[Request], Awaitable[Response]]
_OWN_PAGE = re.compile(r"(\./|[a-z]+)(\?[!-~]*)?")
_NOBODY = Visitor("")
_LEFT_ALONE = r"<(a|button|label|select|textarea|title|svg|script|style)\b.*?</\1>|<[^>]*>"
_MARKUP_OR_A_TIME = re.compile(
    _LEFT_ALONE + r"|(?P<time>\b\d{4}-\d\d-\d\d\b(?: \d\d:\d\d (?:[A-Z]{3,5}|[+-]\d+)\b)?)", re.DOTALL
)


def link(page: str, /, **query: object) -> str:
    """Return a link to a page. It is relative, so that the pages work under any path that a proxy gives them."""
    given = {name: value for name, value in query.items() if value}
    return f"{page}?{urlencode(given, doseq=True)}" if given else page


def own_page(address: str) -> str:
    """Return an address to go on to after signing in, if it is one of these pages, and otherwise the board's."""
    return address if _OWN_PAGE.fullmatch(address) else "board"


def is_small_number(text: str) -> bool:
    """Say whether the text is a whole number small enough for the database."""
    return text.isascii() and text.isdecimal() and len(text) < 16


@dataclass(frozen=True)
class Visit:
    room: "Room"
    request: Request
    visitor: Visitor | None

    @property
    def who(self) -> Visitor:
        return self.visitor or _NOBODY

    @property
    def page_name(self) -> str:
        return self.request.url.path.rpartition("/")[2] or "./"

    def asked(self, name: str) -> str:
        return self.request.query_params.get(name, "")

    def number(self, name: str) -> int:
        """Return a query parameter as a number, or 0 if it is anything but a small whole number."""
        return int(text) if is_small_number(text := self.asked(name)) else 0

    def as_of(self) -> datetime | None:
        """Return the moment that the page is about, or None for now. A day includes all of that day."""
        if not (text := self.asked("at").strip()):
            return None
        handle = self.room.handle
        instant = from_us(handle.instant_us(text))
        if to_us(instant) > now_us():
            raise InputError(f"{self.room.show(instant)} has not come yet. Choose today or an earlier day.")
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            tomorrow = datetime.combine(date.fromisoformat(text) + timedelta(days=1), time(), handle.clock.zone)
            return from_us(min(to_us(tomorrow) - 1, now_us()))
        return instant

    def page(self, template: str, title: str, code: int = 200, **values: object) -> Response:
        html = fill(
            f"room/{template}",
            title=title,
            here=self.page_name,
            visitor=self.visitor,
            who=self.who,
            key=partial(self.room.gate.sessions.form_key, self.request),
            done=self._done() if code == 200 and template != "signin.html" else None,
            link=link,
            asked=self.asked,
            own_page=own_page,
            show=self.room.show,
            script=_script(),
            **values,
        )
        # A browser keeps what was typed for its Back button only if it may keep the page.
        keeping = "private, no-cache" if template in ("form.html", "preview.html", "import.html") else "no-store"
        # The verdicts have no form to be tricked into, and a laboratory's own page may frame them.
        policy = _security_policy() + ("" if template == "live.html" else "; frame-ancestors 'none'")
        headers = {"Content-Security-Policy": policy, "Cache-Control": keeping}
        response = HTMLResponse(_with_whole_times(html), code, headers)
        return self.room.gate.sessions.with_cookie(self.request, response)

    def refusal(self, error: LedgerError, fields: Collection[str] = ()) -> Response:
        blocks = [Block("What went wrong", [paragraph(error, fields, self.room.show)], urgent=True)]
        title = "Nothing to show" if isinstance(error, NotFoundError) else "That cannot be done"
        return self.page("blocks.html", title, status_code(error), blocks=blocks)

    def to_sign_in(self, typed: Mapping[str, str] | None = None) -> Response:
        """Ask the visitor to sign in, and then bring them back here, with anything that they had `typed`."""
        if typed is None:
            query = self.request.url.query
            return RedirectResponse(link("signin", next=self.page_name + f"?{query}" * bool(query)), 303)
        error = "You are no longer signed in, so nothing was recorded. Sign in, and the form will be as you left it."
        return self.page("signin.html", "Sign in", 403, error=error, next=link(self.page_name, **typed))

    def _done(self) -> tuple[batches.Batch, str] | None:
        if not (number := self.number("done")):
            return None
        with self.room.handle.viewing() as (view, _):
            batch = batches.numbered(view, number)
        return batch, happened.batch(batch, self.room.show)


class Room:
    def __init__(self, book: Ledger, gate: Gate) -> None:
        self.book, self.handle, self.gate = book, handle_of(book), gate
        self.show: ShowTime = Audience("field", (), partial(minute, zone=self.handle.clock.zone))

    def reading(self, draw: Callable[[Visit], Response], *, for_programs_too: bool = False) -> Endpoint:
        """Make an endpoint of a page for reading. Someone who may not read is sent to sign in."""

        async def endpoint(request: Request) -> Response:
            visit = Visit(self, request, None)
            try:
                await self.gate.to_read(request)
                visit = Visit(self, request, await self.gate.visitor(request))
                return await run_in_threadpool(draw, visit)
            except HTTPException:
                if for_programs_too and not is_a_browser(request):
                    raise
                return visit.to_sign_in()
            except LedgerError as error:
                return visit.refusal(error, ("population", "stand", "unit", "at"))

        return endpoint


def is_a_browser(request: Request) -> bool:
    """Say whether a person asked, or one of our own pages that is refreshing itself."""
    return "text/html" in request.headers.get("accept", "")


def _with_whole_times(html: str) -> str:
    """Mark each time in a page's text, so that no line breaks inside one.

    Hyphens that do not break would be simpler, but a time that was copied from the page could then not be typed in.
    """
    return _MARKUP_OR_A_TIME.sub(lambda found: f"<time>{found[0]}</time>" if found["time"] else found[0], html)


@cache
def _script() -> str:
    return files("ledger.report").joinpath("templates/room/live.js").read_text("utf-8")


@cache
def _security_policy() -> str:
    """Return a Content-Security-Policy under which only the page's own script may run, whatever a name holds."""
    digest = base64.b64encode(sha256(_script().encode()).digest()).decode()
    return (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        "connect-src 'self'; img-src data:; form-action 'self'; base-uri 'none'"
    )
