"""The verdicts: the report's content as a page that keeps itself up to date, and the evidence behind each."""

import threading
import time
from dataclasses import replace
from datetime import datetime
from functools import lru_cache

from fastapi import Response
from fastapi.responses import RedirectResponse

from ledger.model.instants import from_us, now_us
from ledger.prose import evidence
from ledger.prose.report import Document
from ledger.report.rendering import charted
from ledger.server.room.frame import Room, Visit, link
from ledger.store.record import journal

_FRESH_SECONDS = 20  # while no event comes, exposure still grows


class Verdicts:
    """Screens that ask for the same page share one drawing of it."""

    def __init__(self, room: Room) -> None:
        self._room, self._turn, self._drawn = room, threading.Lock(), lru_cache(maxsize=16)(self._draw)

    def page(self, visit: Visit) -> Response:
        population, at = visit.asked("population"), visit.asked("at")
        if unit := visit.asked("unit"):
            return RedirectResponse(link("unit", unit=unit, population=population, at=at), 303)
        instant = visit.as_of()
        with self._turn:
            with self._room.handle.database.reading() as transaction:
                head = journal.head(transaction).hash
            document = self._drawn(population, instant, head, time.time() // _FRESH_SECONDS)

        def to(page: str = "./", **query: str | None) -> str:
            return link("unit" if query.get("unit") else page, **query, at=at)

        today = f"{from_us(now_us()).astimezone(self._room.handle.clock.zone):%Y-%m-%d}"
        title = "Verdicts, on an earlier date" if at else "Verdicts"
        return visit.page("live.html", title, document=document, to=to, at=at, population=population, today=today)

    def _draw(self, population: str, at: datetime | None, *_: object) -> Document:
        """The last arguments are only keys of the cache: the ledger's head, and the time in coarse steps."""
        book, instant = self._room.book, at or from_us(now_us())
        earlier = [snapshot for snapshot in book.snapshots() if snapshot.at <= instant]
        since = max(reversed(earlier), key=lambda snapshot: snapshot.at).name if earlier else None
        report = book.report(*filter(None, [population]), at=instant, since=since)
        document = charted(report, self._room.handle.clock.zone, show=self._room.show)
        waiting = {
            one.name for one in report.populations if one.verdict == "unconfirmed" and any(one.unconfirmed_stands)
        }
        for section in document.sections if at is None else ():
            if section.name in waiting and section.outlook:  # it has none where only a doubt stands in the way
                section.outlook.append('An operator can confirm a stand with "Confirm running", on the page Stands.')
        return replace(document, record=[])  # a report's footer, which is for someone at a shell


def evidence_page(visit: Visit) -> Response:
    sheet = visit.room.book.evidence(visit.asked("name"), at=visit.as_of())
    return visit.page(
        "blocks.html", f"Evidence for {sheet.name}", blocks=list(evidence.evidence(sheet, visit.room.show))
    )
