"""What the control room's pages share: who is looking, the frame around a page, and its headers."""

from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from functools import partial
from urllib.parse import urlencode

from fastapi import HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, RedirectResponse

from ledger.book import Ledger, handle_of
from ledger.model.errors import LedgerError
from ledger.model.wording import moment
from ledger.prose import control
from ledger.prose.parts import Block
from ledger.report.rendering import fill
from ledger.server.access import Gate, Visitor
from ledger.server.live import script, security_policy
from ledger.server.refusing import paragraph, status_code

Endpoint = Callable[[Request], Awaitable[Response]]


def link(page: str, /, **query: object) -> str:
    """Return a link to a page. It is relative, so that the pages work under any path that a proxy gives them."""
    given = {name: value for name, value in query.items() if value}
    return f"{page}?{urlencode(given)}" if given else page


def is_small_number(text: str) -> bool:
    """Say whether the text is a whole number small enough for the database."""
    return text.isdecimal() and len(text) < 16


@dataclass(frozen=True)
class Visit:
    room: "Room"
    request: Request
    visitor: Visitor | None

    def asked(self, name: str) -> str:
        return self.request.query_params.get(name, "")

    def number(self, name: str) -> int:
        """Return a query parameter as a number, or 0 if it is anything but a small whole number."""
        return int(text) if is_small_number(text := self.asked(name)) else 0

    def page(self, template: str, title: str, code: int = 200, **values: object) -> Response:
        done = self.number("done") if code == 200 and template != "signin.html" else 0
        entries = list(self.room.book.log(batch=done, since=0, limit=6)) if done else []
        html = fill(
            template,
            title=title,
            visitor=self.visitor,
            may_record=bool(self.visitor and self.visitor.may_record),
            key=partial(self.room.gate.sessions.form_key, self.request),
            done=control.recorded(entries, self.room.show) if entries else None,
            link=link,
            show=self.room.show,
            script=script(),
            **values,
        )
        policy = f"{security_policy()}; frame-ancestors 'none'"
        response = HTMLResponse(html, code, {"Content-Security-Policy": policy, "Cache-Control": "no-store"})
        return self.room.gate.sessions.with_cookie(self.request, response)

    def refusal(self, error: LedgerError, fields: Collection[str] = ()) -> Response:
        blocks = [Block("What went wrong", [paragraph(error, fields, self.room.show)], urgent=True)]
        return self.page("blocks.html", "That cannot be done", status_code(error), blocks=blocks)


class Room:
    def __init__(self, book: Ledger, gate: Gate) -> None:
        self.book, self.handle, self.gate = book, handle_of(book), gate
        self.show = partial(moment, zone=self.handle.clock.zone)

    def reading(self, draw: Callable[[Visit], Response]) -> Endpoint:
        """Make an endpoint of a page for reading. Someone who may not read is sent to sign in."""

        async def endpoint(request: Request) -> Response:
            visit = Visit(self, request, None)
            try:
                await self.gate.to_read(request)
                visit = Visit(self, request, await self.gate.visitor(request))
                return await run_in_threadpool(draw, visit)
            except HTTPException:
                return RedirectResponse("signin", 303)
            except LedgerError as error:
                return visit.refusal(error, ("population", "stand"))

        return endpoint
