"""The control room's pages for reading: the board, the units, one unit, the doubts, and what was changed lately."""

from collections.abc import Iterable

from fastapi import APIRouter, Response

from ledger.checks.standing import Doubt
from ledger.model.errors import NotFoundError, quoted
from ledger.prose import audit, doubts, happened, units
from ledger.prose.parts import SCREENFUL, timed
from ledger.queries.audit import batches, stand_states
from ledger.queries.audit.history import UnitHistory, former_names, histories, near_names, whole_story
from ledger.queries.audit.log import entries
from ledger.queries.status import board as boards
from ledger.queries.status import units as listing
from ledger.server.room import live
from ledger.server.room.frame import Room, Visit
from ledger.server.room.remedies import offers
from ledger.store.view import View

_ON_A_PAGE, _MOST_CHARTS = 25, 6
_MOST_EVENTS = 6  # that are listed under one doubt
_STATES = {"running": "running", "failure": "failed", "withdrawal": "withdrawn"}


def routes(room: Room) -> APIRouter:
    router = APIRouter()
    pages = {
        "board": _board,
        "list": _units,
        "unit": _unit,
        "review": _doubts,
        "recent": _recent,
        "counted": live.evidence_page,
    }
    for name, draw in pages.items():
        router.add_api_route(f"/{name}", room.reading(draw))
    return router


def _board(visit: Visit) -> Response:
    page = visit.number("page") or 1
    with visit.room.handle.viewing() as (view, at_us):
        board = stand_states.board(view, at_us, page)
    return visit.page("board.html", "Stands", board=board, number=page, said=happened)


def _units(visit: Visit) -> Response:
    names = "search", "population", "stand", "running", "attribute", "value"
    query = {name: visit.asked(name).strip() for name in names}
    where = {query["attribute"]: query["value"]} if query["attribute"] or query["value"] else {}
    wanted = listing.Wanted(query["population"], query["stand"], bool(query["running"]), where, query["search"], True)
    with visit.room.handle.viewing() as (view, at_us):
        found = listing.units(view, at_us, wanted, visit.asked("after"), _ON_A_PAGE)
        known = dict(boards.known(view)) | {"attributes": boards.attribute_names(view)}
        paused = _paused(view, (unit.stand for unit in found.units if unit.phase == "withdrawn"))
    rows = [
        (unit, "paused" if (unit.population, unit.unit) in paused else unit.phase, units.row(unit, visit.room.show))
        for unit in found.units
    ]
    return visit.page(
        "units.html", "Units", query=query, known=known, headers=units.HEADERS, rows=rows, next=found.next
    )


def _paused(view: View, stands: Iterable[str | None]) -> set[tuple[str | None, str | None]]:
    """Return the population and name of each unit that is paused on these stands. The books call them withdrawn."""
    return {(row.population, row.unit) for stand in set(stands) if stand for row in stand_states.paused(view, stand)}


def _unit(visit: Visit) -> Response:
    name = visit.asked("unit")
    with visit.room.handle.viewing(visit.as_of()) as (view, at_us):
        try:
            found = histories(view, name, visit.asked("population") or None, at_us)
        except NotFoundError:
            raise NotFoundError(f"There is no unit {quoted(name)}.{near_names(view, name)}") from None
        shown = [_one_unit(visit, view, history) for history in found]
    return visit.page("unit.html", f"Unit {found[0].unit}", units=shown, at=visit.asked("at"), said=happened)


def _one_unit(visit: Visit, view: View, history: UnitHistory) -> dict[str, object]:
    from ledger.report.charts import units as drawing  # matplotlib is slow to load

    story, page = whole_story(view, history)[::-1], visit.number("page") or 1
    series, warnings = units.training(history)
    plottable = sorted({name for name, _ in series})
    plotted = visit.request.query_params.getlist("plot") or plottable[:_MOST_CHARTS]
    last = history.runs[-1] if history.runs else None
    state = _STATES[last.outcome] if last else "no dated run"
    if last and state == "withdrawn" and (history.population, history.unit) in _paused(view, [last.stand]):
        state = "withdrawn" if visit.asked("at") else "paused"  # only today's pauses are known
    return {
        "history": history,
        "adds": audit.unit_adds(history),
        "state": state,
        "last": last,
        "former": former_names(view, history),
        "plottable": plottable,
        "plotted": plotted,
        "charts": list(drawing.charts(history, visit.room.handle.clock.zone, plotted)) if last or series else [],
        "warnings": warnings,
        "runs": list(audit.runs(history, visit.room.show)),
        "held": {one.seq: timed(one.reason, visit.room.show) for one in history.held},
        "events": story[(page - 1) * SCREENFUL : page * SCREENFUL],
        "older": page + 1 if len(story) > page * SCREENFUL else None,
    }


def _doubts(visit: Visit) -> Response:
    found, page = visit.room.book.doubts(), visit.number("page") or 1
    every = [*(("doubt", one) for one in found.doubts), *(("caveat", one) for one in found.caveats)]
    with visit.room.handle.viewing() as (view, _):
        items = [_one_doubt(visit, view, *pair) for pair in every[(page - 1) * _ON_A_PAGE : page * _ON_A_PAGE]]
    later = page + 1 if len(every) > page * _ON_A_PAGE else None
    return visit.page("doubts.html", "Doubts", summary=doubts.open_ones(found), items=items, next=later, said=happened)


def _one_doubt(visit: Visit, view: View, sort: str, doubt: Doubt) -> dict[str, object]:
    rows = [row for row in view.facts.by_seq(doubt.seqs[-5 * _MOST_EVENTS :]) if row.kind != "remark"]
    return {
        "sort": sort,
        "heading": f"{doubt.population or 'Any population'}: {doubts.heading(doubt)}",
        "text": doubts.sentence(doubt, visit.room.show),
        "events": list(entries(view.facts, rows[-_MOST_EVENTS:])),
        "more": len(doubt.seqs) - _MOST_EVENTS if len(rows) > _MOST_EVENTS else 0,
        "offers": list(offers(doubt, visit.who)),
    }


def _recent(visit: Visit) -> Response:
    streams = bool(visit.asked("streams"))
    with visit.room.handle.viewing() as (view, _):
        found = batches.recent(view, visit.number("before") or 2**62, _ON_A_PAGE + 1, streams=streams)
    older = found[_ON_A_PAGE - 1].number if len(found) > _ON_A_PAGE else None
    return visit.page(
        "recent.html", "Recent changes", batches=found[:_ON_A_PAGE], older=older, streams=streams, said=happened
    )
