"""The control room's changes: signing in, and each form's three steps of filling in, previewing and recording."""

import secrets
from collections.abc import Callable
from functools import partial

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from ledger.model.errors import ForbiddenError, InputError, LedgerError, NotFoundError
from ledger.model.messages import field_of
from ledger.model.wording import sentence
from ledger.prose.parts import ShowTime
from ledger.queries.audit.log import entry_at
from ledger.queries.status import board
from ledger.recording.preview import Actor, perform, preview
from ledger.server.forms import FORMS, Form, Values, as_typed, as_values, with_its_instant
from ledger.server.previews import described, subject
from ledger.server.refusing import paragraph, status_code
from ledger.server.room import Endpoint, Room, Visit, link
from ledger.store.books import units

_MOST_OFFERED, _MOST_BYTES = 500, 64 * 1024


def routes(room: Room) -> APIRouter:
    router = APIRouter()

    @router.get("/signin")
    async def sign_in_page(request: Request) -> Response:
        return Visit(room, request, await room.gate.visitor(request)).page("signin.html", "Sign in", error=None)

    @router.post("/signin")
    async def sign_in(request: Request) -> Response:
        visit = Visit(room, request, None)
        try:
            await room.gate.sign_in(request, (await _posted(room, request)).get("token", ""))
        except HTTPException as error:
            return visit.page("signin.html", "Sign in", 403, error=error.detail)
        except LedgerError as error:
            return visit.refusal(error)
        return room.gate.sessions.with_cookie(request, RedirectResponse("board", 303))

    @router.post("/signout")
    async def sign_out(request: Request) -> Response:
        await _posted(room, request)
        room.gate.sessions.end(request)
        return RedirectResponse("signin", 303)

    for name in FORMS:
        router.add_api_route(f"/{name}", _for_an_operator(room, partial(_blank, name)))
        router.add_api_route(f"/{name}", _for_an_operator(room, partial(_submitted, name)), methods=["POST"])
    return router


async def _posted(room: Room, request: Request) -> dict[str, str]:
    length = request.headers.get("content-length", "")
    if not (length.isdecimal() and int(length) <= _MOST_BYTES):
        raise InputError("The form is past the limit of 64 KiB.")
    async with request.form(max_files=0, max_fields=50) as form:
        values = {name: str(value).strip() for name, value in form.items()}
    room.gate.sessions.check_form(request, values.get("key", ""))
    return values


def _for_an_operator(room: Room, step: Callable[[Visit, Actor, Values], Response]) -> Endpoint:
    async def endpoint(request: Request) -> Response:
        visit = Visit(room, request, None)
        try:
            visit = Visit(room, request, visitor := await room.gate.visitor(request, afresh=True))
            if visitor is None and request.method == "GET":
                return RedirectResponse("signin", 303)
            if not (visitor and visitor.may_record):
                raise ForbiddenError("Only an operator who has signed in can record. Nothing was recorded.")
            values = await _posted(room, request) if request.method == "POST" else dict(request.query_params)
            return await run_in_threadpool(step, visit, Actor(visitor.name, visitor.stand), values)
        except LedgerError as error:
            return visit.refusal(error)

    return endpoint


def _blank(name: str, visit: Visit, actor: Actor, given: Values) -> Response:
    values = {"stand": actor.stand or "", **given}
    if name == "correct":
        with visit.room.handle.viewing() as (view, _):
            entry = entry_at(view, visit.number("seq"))
        values |= as_values(entry) | {"at": as_typed(entry.at, visit.room.handle.clock.tz) if entry.at else ""}
    return _form(name, visit, values, {})


def _form(name: str, visit: Visit, values: Values, errors: Values, code: int = 200) -> Response:
    form = FORMS[name]
    with visit.room.handle.viewing() as (view, _):
        names = dict(board.known(view)) | {
            "units": units.some(view.transaction, _MOST_OFFERED, running=name != "start")
        }
    return visit.page(
        "form.html",
        form.title,
        code,
        action=name,
        form=form,
        values=values,
        errors=errors,
        names=names,
        about=form.lead or subject(visit.room, values),
        zone=visit.room.handle.clock.tz or "UTC",
    )


def _submitted(name: str, visit: Visit, actor: Actor, posted: Values) -> Response:
    form, handle, show = FORMS[name], visit.room.handle, visit.room.show
    typed = {field.name: posted.get(field.name, "") for field in form.fields}
    if posted.get("step") == "edit":
        return _form(name, visit, typed, {})
    if missing := {field.name: "Fill this in." for field in form.fields if field.required and not typed[field.name]}:
        return _form(name, visit, typed, missing, 422)
    once = posted.get("once", "")
    is_confirmed = posted.get("step") == "record" and 16 <= len(once) <= 64 and once.isalnum()
    previewed = {"at": posted["instant"]} if is_confirmed and posted.get("instant") else {}
    try:
        values = with_its_instant(typed | previewed, handle.instant_us)
        if is_confirmed:
            batch = perform(handle, actor, partial(form.act, values), once)
            return RedirectResponse(_where_next(visit, values, batch), 303)
        previewed_change = preview(handle, actor, partial(form.act, values))
    except (InputError, NotFoundError, ForbiddenError) as error:
        return _form(name, visit, typed, _beside_its_field(form, error, show), status_code(error))
    blocks = described(visit.room, name, values, previewed_change)
    hidden = typed | {"instant": values.get("at", ""), "once": secrets.token_hex(16)}
    return visit.page("preview.html", f"{form.title}: check, then record", action=name, blocks=blocks, hidden=hidden)


def _beside_its_field(form: Form, error: LedgerError, show: ShowTime) -> dict[str, str]:
    names = [field.name for field in form.fields if field.kind != "hidden"]
    field = field_of(error.message)
    return {field if field and field in names else "": sentence(paragraph(error, names, show))}


def _where_next(visit: Visit, values: Values, batch: int | None) -> str:
    if "doubt" in values:
        return link("review", done=batch)
    if "unit" not in values and "seq" in values:
        with visit.room.handle.viewing() as (view, _):
            entry = entry_at(view, int(values["seq"]))
        return link("unit", unit=entry.unit, population=entry.population, done=batch)
    if "unit" in values:
        return link("unit", unit=values["unit"], population=values["population"], done=batch)
    return link("board", done=batch)
