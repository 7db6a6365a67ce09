"""The routes: thin shells over the same results as the command line."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Query, Request, Response
from fastapi.exception_handlers import http_exception_handler
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from fastapi.routing import APIRoute
from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from starlette.exceptions import HTTPException as StarletteHTTPException

from ledger import __version__
from ledger.book import Ledger, handle_of
from ledger.checks.checking import Doubts
from ledger.ingest.options import ReadOptions
from ledger.model.attributes import from_pairs
from ledger.model.errors import InputError, LedgerError, NotFoundError, quoted
from ledger.model.events import StandEvent
from ledger.model.results import Result
from ledger.queries.audit.evidence import EvidenceSheet
from ledger.queries.audit.feed import MOST_IN_A_PAGE
from ledger.queries.status.populations import Status
from ledger.queries.status.units import Units
from ledger.recording.taking.intake import Receipt
from ledger.server.access import Access, Gate
from ledger.server.bodies import HearOut, body_of
from ledger.server.feed import LONGEST_WAIT_SECONDS, Events, Feed
from ledger.server.health import check
from ledger.server.metrics import exposition
from ledger.server.receiving import Asked, Posted, Receiver, asked_in
from ledger.server.refusing import detail, status_code
from ledger.server.room import acting, importing, pages
from ledger.server.room.frame import Room, Visit, is_a_browser
from ledger.server.room.live import Verdicts

_PARAMETERS = ("at", "known_at", *Asked.model_fields)
_OF_THE_PAGE = ("population", "unit", "at")
_POST_REFUSALS = {
    401: "No token, a wrong one, or a read-only server.",
    403: "A reader's token, or another stand's event.",
    409: "An id is already taken, with other content.",
    413: "The body is past 16 MiB.",
    422: "An event cannot be read.",
    503: "The database is down. Send it again.",
}


_BAD_PARAMETER: dict[str, Any] = {  # JSON, even from a route that answers in another type
    "description": "A parameter cannot be read.",
    "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Refusal"}}},
}


class Refusal(Result):
    detail: str


class UnitsAsked(BaseModel, extra="forbid"):
    population: str | None = None
    stand: str | None = None
    running: bool = False
    where: list[str] = []
    search: str = ""
    after: str | None = None
    limit: int = 1000
    at: str | None = None
    known_at: str | None = None


class FeedAsked(BaseModel, extra="forbid", allow_inf_nan=False):
    after: int = Field(default=0, ge=0, description="The last seq that the reader has.")
    limit: int = Field(default=MOST_IN_A_PAGE, ge=1, description=f"At most {MOST_IN_A_PAGE:,} are given.")
    wait: float = Field(default=0, ge=0, description=f"Seconds. It waits {LONGEST_WAIT_SECONDS} at most.")


class Health(Result):
    ok: bool


class _ByHand(APIRoute):
    """A route whose endpoint gets the bare request, since FastAPI's parsing would cost more than recording an event."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        return self.endpoint


def create_app(
    book: Ledger,
    access: Access,
    *,
    keep_rejected: bool = False,
    options: ReadOptions | None = None,
    is_stopping: Callable[[], bool] = lambda: False,
) -> FastAPI:
    # The interactive pages are left out: they load scripts from another host.
    app = FastAPI(
        title="magnet-ledger", version=__version__, docs_url=None, redoc_url=None, responses={422: _BAD_PARAMETER}
    )
    handle = handle_of(book)
    app.add_middleware(HearOut)
    gate = Gate(access, handle.database)
    room = Room(book, gate)
    reading, defaults = [Depends(gate.to_read)], options.given() if options else {"tz": handle.clock.tz}
    receiver, feed = Receiver(handle, defaults, keep=keep_rejected), Feed(handle.database, is_stopping)

    @app.exception_handler(LedgerError)
    async def refuse(_: Request, error: LedgerError) -> Response:
        code = status_code(error)
        return JSONResponse({"detail": detail(error, _PARAMETERS)}, code, {"Retry-After": "2"} if code == 503 else None)

    @app.exception_handler(RequestValidationError)
    async def refuse_parameter(_: Request, error: RequestValidationError) -> Response:
        causes = (f"{one['loc'][-1]}: {one['msg']}." for one in error.errors())
        return JSONResponse({"detail": " ".join(causes)}, 422)

    async def post_events(request: Request) -> Response:
        """One event, an array of them, or JSON Lines: all or nothing. 200 means that they are durable."""
        poster, asked = await gate.to_write(request), asked_in(request.query_params.multi_items())
        posted = Posted(poster, request.client.host if request.client else "", await body_of(request), asked)
        return Response((await receiver.receive(posted)).model_dump_json(), media_type="application/json")

    app.router.add_api_route(
        "/events",
        post_events,
        methods=["POST"],
        response_model=Receipt,
        responses={code: {"description": text, "model": Refusal} for code, text in _POST_REFUSALS.items()},
        route_class_override=_ByHand,
    )

    async def get_events(request: Request) -> Response:
        """The events after a seq, as they were recorded. If there are none yet, it waits up to `wait` seconds."""
        await gate.to_read(request)
        try:
            asked = FeedAsked.model_validate(dict(request.query_params))
        except ValidationError as error:
            raise RequestValidationError(error.errors()) from None
        return Response(await feed.body(asked.after, asked.limit, asked.wait), media_type="application/json")

    app.router.add_api_route(
        "/events",
        get_events,
        response_model=Events,
        route_class_override=_ByHand,
        openapi_extra={"parameters": _parameters(FeedAsked)},
    )

    @app.get("/status", dependencies=[*reading, Depends(_only_times)])
    def status(at: str | None = None, known_at: str | None = None) -> Status:
        """Every population."""
        return book.status(at=at, known_at=known_at)

    @app.get("/status/{population:path}", dependencies=[*reading, Depends(_only_times)])
    def population_status(population: str, at: str | None = None, known_at: str | None = None) -> Status:
        """One population, in the same shape."""
        return book.status([population], at=at, known_at=known_at)

    @app.get("/evidence/{name:path}", dependencies=[*reading, Depends(_only_times)])
    def evidence(name: str, at: str | None = None, known_at: str | None = None) -> EvidenceSheet:
        """What the verdict of a population or a system rests on."""
        return book.evidence(name, at=at, known_at=known_at)

    @app.get("/doubts", dependencies=[*reading, Depends(_only_times)])
    def doubts(at: str | None = None, known_at: str | None = None) -> Doubts:
        """The open doubts and caveats."""
        return book.doubts(at=at, known_at=known_at)

    @app.get("/units", dependencies=reading)
    def units(asked: Annotated[UnitsAsked, Query()]) -> Units:
        """In order of name, a page at a time. `where` is NAME=VALUE."""
        return book.units(**asked.model_dump(exclude={"where"}), where=from_pairs(asked.where))

    @app.get("/health", responses={503: {"description": "The database is down.", "model": Refusal}})
    def health() -> Health:
        """Whether the database answers, and takes writes again if the last one failed. It needs no token."""
        check(handle.database)
        return Health(ok=True)

    @app.get("/metrics", dependencies=reading, response_class=PlainTextResponse)
    def metrics() -> Response:
        """For Prometheus."""
        return Response(exposition(book), media_type="text/plain; version=0.0.4; charset=utf-8")

    verdicts = room.reading(Verdicts(room).page, for_programs_too=True)
    app.add_api_route(
        "/",
        verdicts,
        response_class=HTMLResponse,
        name="live_page",
        description="The verdicts, as a page.",
        openapi_extra={
            "parameters": [{"name": name, "in": "query", "schema": {"type": "string"}} for name in _OF_THE_PAGE]
        },
    )
    for part in pages, acting, importing:
        app.include_router(part.routes(room), include_in_schema=False)

    @app.exception_handler(StarletteHTTPException)
    async def refuse_address(request: Request, error: StarletteHTTPException) -> Response:
        if error.status_code in (404, 405) and is_a_browser(request):
            return Visit(room, request, await gate.visitor(request)).refusal(NotFoundError("There is no such page."))
        return await http_exception_handler(request, error)

    _describe_events(app)
    return app


async def _only_times(request: Request) -> None:
    """Refuse any parameter but `at` and `known_at`, so that a misspelt `known_at` cannot give today's figures."""
    for name in request.query_params.keys() - {"at", "known_at"}:
        raise InputError(f"{quoted(name)} is not a parameter. They are at and known_at.")


def _parameters(model: type[BaseModel]) -> list[dict[str, Any]]:
    return [
        {"name": name, "in": "query", "schema": one} for name, one in model.model_json_schema()["properties"].items()
    ]


def _describe_events(app: FastAPI) -> None:
    """Add the schema of POST /events by hand, since its body is read by hand, to bound it and to take JSON Lines."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        event = TypeAdapter(StandEvent).json_schema(ref_template="#/components/schemas/{model}")
        components = document["components"]
        for name, schema in event.pop("$defs").items():
            components["schemas"][name] = schema | {"required": ["kind", *schema["required"]]}
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        content = {
            "application/json": {"schema": {"anyOf": [event, {"type": "array", "items": event}]}},
            "application/x-ndjson": {"schema": {"type": "string"}},
        }
        document["paths"]["/events"]["post"] |= {
            "parameters": _parameters(Asked),
            "security": [{"token": []}],
            "requestBody": {"required": True, "content": content},
        }
        return document

    app.openapi = openapi  # type: ignore[method-assign]
