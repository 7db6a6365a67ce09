"""The control room's changes: signing in, and each form's three steps of filling in, previewing and recording."""

import json
import secrets
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException as StarletteHTTPException

from ledger.model import canonical
from ledger.model.errors import ForbiddenError, InputError, LedgerError, NotFoundError
from ledger.model.instants import SECOND_US, from_us, now_us, stamp, to_us
from ledger.model.messages import field_of
from ledger.model.typed_times import on_the_day_of
from ledger.model.wording import sentence
from ledger.prose.parts import Block, timed
from ledger.queries.audit import batches
from ledger.queries.status import board
from ledger.queries.status.point import instant_of
from ledger.recording.preview import Actor, batch_of, perform, preview
from ledger.server.refusing import paragraph, status_code
from ledger.server.room import entering, mending
from ledger.server.room.forms import Form, Values, about
from ledger.server.room.frame import Endpoint, Room, Visit, link, own_page
from ledger.server.room.previews import consequences
from ledger.server.room.remedies import Settle
from ledger.store.books import units

FORMS: dict[str, type[Form]] = {
    "start": entering.Start,
    "failure": entering.Failure,
    "withdrawal": entering.Withdrawal,
    "pause": entering.Pause,
    "resume": entering.Resume,
    "heartbeat": entering.Heartbeat,
    "confirm": entering.PopulationHeartbeat,
    "correct": mending.Correct,
    "void": mending.Void,
    "restore": mending.Restore,
    "undo": mending.Undo,
    "move": mending.Move,
    "rename": mending.Rename,
    "remedy": Settle,
}
_MOST_BYTES, _MOST_FIELDS = 256 * 1024, 1000
_CLOCKS_DIFFER_US = 300 * SECOND_US
Step = Callable[[Visit, Actor, Values], Response]


def routes(room: Room) -> APIRouter:
    router = APIRouter()

    @router.get("/signin")
    async def sign_in_page(request: Request) -> Response:
        visit = Visit(room, request, await room.gate.visitor(request))
        return visit.page("signin.html", "Sign in", error=None, next=visit.asked("next"))

    @router.post("/signin")
    async def sign_in(request: Request) -> Response:
        visit, values = Visit(room, request, None), {}
        try:
            values = await posted(request)
            room.gate.sessions.check_form(request, values.get("key", ""))
            await room.gate.sign_in(request, values.get("token", ""))
        except (HTTPException, LedgerError) as error:
            cause = paragraph(error, (), room.show) if isinstance(error, LedgerError) else error.detail
            return visit.page("signin.html", "Sign in", 403, error=cause, next=values.get("next", ""))
        return room.gate.sessions.with_cookie(request, RedirectResponse(own_page(values.get("next", "")), 303))

    @router.post("/signout")
    async def sign_out(request: Request) -> Response:
        try:
            room.gate.sessions.check_form(request, (await posted(request)).get("key", ""))
        except LedgerError as error:
            return Visit(room, request, None).refusal(error)
        room.gate.sessions.end(request)
        return RedirectResponse("signin", 303)

    for name, form in FORMS.items():
        router.add_api_route(f"/{name}", for_an_operator(room, partial(_blank, form)))
        router.add_api_route(f"/{name}", for_an_operator(room, partial(_submitted, form)), methods=["POST"])
    return router


async def posted(request: Request) -> dict[str, str]:
    length = request.headers.get("content-length", "")
    if not (length.isdecimal() and int(length) <= _MOST_BYTES):
        raise InputError("The form is past the limit of 256 KiB.")
    try:
        async with request.form(max_files=0, max_fields=_MOST_FIELDS) as form:
            return {name: str(value).strip() for name, value in form.items()}
    except StarletteHTTPException:
        raise InputError("The form could not be read. Open the page again.") from None


def for_an_operator(room: Room, step: Step, read: Callable[[Request], Awaitable[dict[str, str]]] = posted) -> Endpoint:
    """Make an endpoint that checks the session, the role and the form's key before it takes the step."""

    async def endpoint(request: Request) -> Response:
        visit, is_a_post = Visit(room, request, None), request.method == "POST"
        try:
            visit = Visit(room, request, visitor := await room.gate.visitor(request, afresh=True))
            if visitor is None:
                sent = await posted(request) if is_a_post and read is posted else {}
                return visit.to_sign_in(_to_fill_in_again(sent) if is_a_post else None)
            if not visitor.may_record:
                raise ForbiddenError("Only an operator who has signed in can record. Nothing was recorded.")
            values = await read(request) if is_a_post else dict(request.query_params)
            if is_a_post and not room.gate.sessions.is_own_form(request, values.get("key", "")):
                return _again_from_our_own_page(visit, values)
            return await run_in_threadpool(step, visit, Actor(visitor.name, visitor.stand), values)
        except LedgerError as error:
            return visit.refusal(error)

    return endpoint


def _to_fill_in_again(sent: Values) -> dict[str, str]:
    """Return what a form sent, less the fields that belong to that one sending of it."""
    return {name: value for name, value in sent.items() if name not in ("key", "step", "instant")}


def _again_from_our_own_page(visit: Visit, values: Values) -> Response:
    """Refuse a form with the wrong key, and offer it again: someone may only have signed in anew in another tab."""
    kept = _to_fill_in_again(values)
    cause = "This form did not come from this server's own page, or is from before you signed in. Nothing was recorded."
    blocks = [Block("What went wrong", [cause], urgent=True)]
    return visit.page("blocks.html", "That cannot be done", 403, blocks=blocks, again=link(visit.page_name, **kept))


def _new_once() -> str:
    """Return a name for one opening of a form, by which it is recorded only once however often it is sent."""
    return secrets.token_hex(12)


def _blank(kind: type[Form], visit: Visit, actor: Actor, given: Values) -> Response:
    if "once" not in given:  # it goes in the address, so that Back and Reload come to the same form
        return RedirectResponse(link(visit.page_name, **given, once=_new_once()), 303)
    with visit.room.handle.viewing() as (view, _):
        form = kind(view, given, visit.room.handle.clock, visit.room.show)
        known = {} if given.get("typed") else form.known()
        own = {"stand": actor.stand} if actor.stand and kind is not mending.Correct else {}
        return _form(visit, replace(form, values={**known, **own, **given}), given["once"], {})


def _form(visit: Visit, form: Form, once: str, errors: Values, code: int = 200) -> Response:
    running = not isinstance(form, entering.Start)
    names = dict(board.known(form.view)) | {
        "units": units.some(form.view.transaction, entering.MOST_OFFERED, running=running)
    }
    zone = form.clock.tz or "UTC"
    return visit.page("form.html", form.title, code, form=form, once=once, errors=errors, names=names, zone=zone)


def _submitted(kind: type[Form], visit: Visit, actor: Actor, sent: Values) -> Response:
    handle, show, once = visit.room.handle, visit.room.show, sent.get("once") or _new_once()
    # The same form with the same values is one change. With other values, it is someone going back to log the next.
    typed = {name: value for name, value in _to_fill_in_again(sent).items() if name not in ("once", "typed")}
    change = canonical.digest(json.dumps([visit.page_name, once, sorted(pair for pair in typed.items() if pair[1])]))
    is_confirmed = sent.get("step") == "record"
    with handle.viewing() as (view, _):
        form = kind(view, typed, handle.clock, show)
        if (batch := batch_of(view.transaction, change)) is not None:
            # Only someone who has filled the form in anew may mean it: as one more failure, or after an undoing.
            may_recur = kind is entering.Failure or (batch and batches.numbered(view, batch).is_undone)
            again = link(visit.page_name, **typed) if may_recur and not is_confirmed else ""
            return RedirectResponse(_with_query(form.next_page(batch or None), already=1, again=again), 303)
        fields = form.fields()
        form = replace(form, values={field.name: typed.get(field.name, "") for field in fields})
        missing = {field.name: "Fill this in." for field in fields if field.required and not form.values[field.name]}
        if missing or sent.get("step") == "edit":
            return _form(visit, form, once, missing, 422 if missing else 200)
        try:
            fixed = replace(form, values=_with_its_instant(form, sent.get("instant") if is_confirmed else None))
            if not is_confirmed:
                return _previewed(visit, actor, fixed, {**form.values, "once": once})
            batch = perform(handle, actor, fixed.act, change)
        except (InputError, NotFoundError) as error:
            return _form(visit, form, once, _beside_its_field(form, error), status_code(error))
    with handle.viewing() as (view, _):
        return RedirectResponse(replace(form, view=view).next_page(batch), 303)


def _with_query(address: str, **query: object) -> str:
    return f"{address}{'&' if '?' in address else '?'}{link('', **query).removeprefix('?')}"


def _previewed(visit: Visit, actor: Actor, form: Form, typed: Values) -> Response:
    found = preview(visit.room.handle, actor, form.act)
    *leading, last = form.recorded(found)
    notes = [timed(note, form.show) for note in found.receipt.notes]
    follows = list(consequences(found, form.warnings(found), form.show))
    checks, effects = [one for one in follows if one.urgent], [one for one in follows if not one.urgent]
    blocks = [*checks, *leading, last._replace(parts=[*last.parts, *notes]), *effects]
    hidden = {**typed, "instant": form.values.get("at", ""), "typed": "1"}
    may_record = found.receipt.batch is not None
    return visit.page(
        "preview.html",
        f"{form.title}: check, then record",
        blocks=blocks if may_record else checks,
        hidden=hidden,
        may_record=may_record,
        voided=None if may_record else form.voided_before(),
    )


def _with_its_instant(form: Form, previewed: str | None) -> Values:
    """Fix the typed time as an instant, so that what is previewed is recorded, however long confirming takes."""
    before, values = form.correcting(), form.values
    if "at" not in values or (isinstance(form, mending.Correct) and not values["at"]):  # an undated event stays so
        return values
    with about("at"):
        text = on_the_day_of(previewed or values["at"] or "now", to_us(before) if before else None, form.clock)
        at_us = instant_of(form.view.transaction, form.clock, text)
        if at_us > now_us() + _CLOCKS_DIFFER_US and from_us(at_us) != before:
            raise InputError(f"{form.show(from_us(at_us))} is in the future. Check the date.")
    return {**values, "at": stamp(at_us)}


def _beside_its_field(form: Form, error: LedgerError) -> dict[str, str]:
    names, field = [one.name for one in form.fields() if one.kind != "hidden"], field_of(error.message)
    return {field if field and field in names else "": sentence(paragraph(error, names, form.show))}
