"""The control room's pages for reading: the board, the units, one unit, and the doubts."""

from fastapi import APIRouter, Response

from ledger.checks.standing import Doubt
from ledger.model.attributes import from_pairs
from ledger.model.events import STAND_KINDS
from ledger.prose import audit, control, doubts, units
from ledger.prose.parts import SCREENFUL
from ledger.queries.status import board as boards
from ledger.queries.status import units as listing
from ledger.server.room import Room, Visit
from ledger.store.books.refold import UnitKey
from ledger.store.view import View

_UNITS_ON_A_PAGE = 25
_MOST_LINKED, _MOST_READ = 12, 500  # of one doubt's units, and of its events


def routes(room: Room) -> APIRouter:
    router = APIRouter()
    for path, draw in {"/board": _board, "/list": _units, "/unit": _unit, "/review": _doubts}.items():
        router.add_api_route(path, room.reading(draw))
    return router


def _board(visit: Visit) -> Response:
    page = visit.number("page") or 1
    with visit.room.handle.viewing() as (view, at_us):
        board = boards.board(view, at_us, page)
    return visit.page("board.html", "Stands", board=board, number=page, heard=control.heard)


def _units(visit: Visit) -> Response:
    query = {name: visit.asked(name).strip() for name in ("search", "population", "stand", "running", "where")}
    where = from_pairs(filter(None, [query["where"]]))
    wanted = listing.Wanted(query["population"], query["stand"], bool(query["running"]), where, query["search"])
    with visit.room.handle.viewing() as (view, at_us):
        found, known = listing.units(view, at_us, wanted, visit.asked("after"), _UNITS_ON_A_PAGE), boards.known(view)
    rows = [(unit, units.row(unit, visit.room.show)) for unit in found.units]
    return visit.page(
        "units.html", "Units", query=query, known=known, headers=units.HEADERS, rows=rows, next=found.next
    )


def _unit(visit: Visit) -> Response:
    from ledger.report.charts import units as drawing  # matplotlib is slow to load

    room, shown = visit.room, []
    histories = room.book.unit(visit.asked("unit"), population=visit.asked("population") or None)
    for history in histories:
        events = history.events[::-1]
        skipped = min(SCREENFUL * max(visit.number("page") - 1, 0), len(events))
        shown.append(
            {
                "history": history,
                "adds": audit.unit_adds(history),
                "is_running": bool(history.runs) and history.runs[-1].end is None,
                "charts": list(drawing.charts(history, room.handle.clock.zone)),
                "warnings": units.training(history)[1],
                "blocks": list(audit.run_blocks(history, room.show)),
                "events": [
                    (entry, control.event(entry, room.show), entry.kind in STAND_KINDS and not entry.voided)
                    for entry in events[skipped : skipped + SCREENFUL]
                ],
                "older": (visit.number("page") or 1) + 1 if len(events) > skipped + SCREENFUL else None,
            }
        )
    return visit.page("unit.html", f"Unit {histories[0].unit}", units=shown)


def _doubts(visit: Visit) -> Response:
    found = visit.room.book.doubts()
    every = [*(("Doubt", one) for one in found.doubts), *(("Caveat", one) for one in found.caveats)]
    page = visit.number("page") or 1
    with visit.room.handle.viewing() as (view, _):
        items = [
            (word, one, doubts.sentence(one, visit.room.show), *_units_of(view, one))
            for word, one in every[(page - 1) * SCREENFUL : page * SCREENFUL]
        ]
    return visit.page(
        "doubts.html",
        "Doubts",
        summary=doubts.open_ones(found),
        items=items,
        heading=doubts.heading,
        next=page + 1 if len(every) > page * SCREENFUL else None,
    )


def _units_of(view: View, doubt: Doubt) -> tuple[list[UnitKey], bool]:
    """Return the first few units that a doubt concerns, and whether there are more."""
    rows = view.facts.by_seq(doubt.seqs[:_MOST_READ])
    found = sorted({(row.population, row.unit) for row in rows if row.population and row.unit})
    return found[:_MOST_LINKED], len(found) > _MOST_LINKED
