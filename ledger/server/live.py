"""The live page: the report's content, at an address that says which population, unit and date."""

import base64
import threading
import time
from functools import cache, lru_cache, partial
from hashlib import sha256
from importlib.resources import files
from urllib.parse import urlencode

from ledger.book import Ledger, handle_of
from ledger.model.instants import from_us
from ledger.model.wording import moment
from ledger.prose import audit
from ledger.prose.parts import Part
from ledger.prose.report import Document
from ledger.queries.report import Report
from ledger.report.rendering import charted, fill
from ledger.store.record import journal

_FRESH_SECONDS = 20  # while no event comes, exposure still grows


class LivePage:
    """Draws the live page, with a cache so that screens which ask for the same page share one drawing."""

    def __init__(self, book: Ledger) -> None:
        self._book, self._handle = book, handle_of(book)
        self._show = partial(moment, zone=self._handle.clock.zone)
        self._turn = threading.Lock()
        self._drawn = lru_cache(maxsize=16)(self._draw)

    def html(self, population: str, unit: str, at: str) -> str:
        with self._turn:
            with self._handle.database.reading() as transaction:
                head = journal.head(transaction).hash
            return self._drawn(population, unit, at, head, time.time() // _FRESH_SECONDS)

    def _draw(self, population: str, unit: str, at: str, *_: object) -> str:
        book, query = self._book, {"population": population, "unit": unit, "at": at}
        if unit:
            return page(f"Unit {unit}", query, blocks=self._unit(population, unit, at))
        instant = from_us(self._handle.instant_us(at or "now"))
        earlier = [snapshot for snapshot in book.snapshots() if snapshot.at <= instant]
        since = max(reversed(earlier), key=lambda snapshot: snapshot.at).name if earlier else None
        report = book.report(*filter(None, [population]), at=instant, since=since)
        document = charted(report, self._handle.clock.zone)
        if not at:
            _point_to_the_board(document, report)
        return page("Life tests, on an earlier date" if at else "Life tests, live", query, document=document)

    def _unit(self, population: str, unit: str, at: str) -> list[Part]:
        return list(audit.unit(self._book.unit(unit, population=population or None, at=at or None), self._show))


def _point_to_the_board(document: Document, report: Report) -> None:
    waiting = {one.name for one in report.populations if one.verdict == "unconfirmed" and any(one.unconfirmed_stands)}
    for section in document.sections:
        if section.name in waiting and section.outlook:  # it has none where only a doubt stands in the way
            section.outlook.append('An operator can confirm a stand with "Confirm running", on the page Stands.')


def page(title: str, query: dict[str, str], **content: object) -> str:
    def link(**parts: str | None) -> str:
        return "?" + urlencode({name: value for name, value in (parts | {"at": query["at"]}).items() if value})

    return fill("live.html", **{"document": None, **content}, title=title, query=query, link=link, script=script())


@cache
def script() -> str:
    return files("ledger.report").joinpath("templates/live.js").read_text("utf-8")


@cache
def security_policy() -> str:
    """Return a Content-Security-Policy under which only the page's own script may run, whatever a name holds."""
    digest = base64.b64encode(sha256(script().encode()).digest()).decode()
    return (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        "connect-src 'self'; img-src data:; form-action 'self'; base-uri 'none'"
    )
