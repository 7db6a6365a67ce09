"""The routes: thin shells over the same results as the command line."""

from typing import Annotated, Any, Literal

from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from pydantic import BaseModel, TypeAdapter
from starlette.requests import ClientDisconnect

from ledger import __version__
from ledger.book import Ledger, handle_of
from ledger.ingest.messages import MAX_REQUEST_BYTES, Item, MessageReader
from ledger.ingest.options import ReadOptions, read_options
from ledger.model.errors import ConflictError, InputError, LedgerError, NotFoundError, UnavailableError, quoted
from ledger.model.events import StandEvent
from ledger.model.results import Result
from ledger.prose.parts import Block
from ledger.queries.status.inquiry import Doubts
from ledger.queries.status.populations import Status
from ledger.recording.intake import Receipt
from ledger.server.access import Access
from ledger.server.live import LivePage, page, security_policy
from ledger.server.metrics import exposition
from ledger.streams.sink import Sink

SOURCE = "http"
_STATUS_CODES = ((ConflictError, 409), (InputError, 422), (NotFoundError, 404), (UnavailableError, 503))
_POST_REFUSALS = {
    401: "No token, a wrong one, or a read-only server.",
    409: "An id is already taken, with other content.",
    413: "The body is past 16 MiB.",
    422: "An event cannot be read.",
    503: "The database is down. Send it again.",
}


class Refusal(Result):
    detail: str


class _Reading(BaseModel):
    """How to read a request, where the server's own options do not say."""

    population: str | None = None
    stand: str | None = None
    unit: str | None = None
    shape: Literal["log", "runs", "states"] | None = None
    max_gap: str | None = None
    running_value: list[str] = []
    failure_value: list[str] = []
    withdrawal_value: list[str] = []

    def as_options(self) -> dict[str, Any]:
        given = self.model_dump(exclude_defaults=True)
        return {name + "s" * name.endswith("_value"): value for name, value in given.items()}


class Health(Result):
    ok: bool


def create_app(
    book: Ledger, access: Access, *, keep_rejected: bool = False, options: ReadOptions | None = None
) -> FastAPI:
    # The interactive pages are left out: they load scripts from another host.
    app = FastAPI(title="magnet-ledger", version=__version__, docs_url=None, redoc_url=None)
    handle, live = handle_of(book), LivePage(book)
    reading, defaults = [Depends(access.to_read)], options.given() if options else {"tz": handle.clock.tz}

    @app.exception_handler(LedgerError)
    async def refuse(_: Request, error: LedgerError) -> Response:
        code = status_code(error)
        return JSONResponse({"detail": _detail(error)}, code, {"Retry-After": "2"} if code == 503 else None)

    @app.post(
        "/events",
        dependencies=[Depends(access.to_write)],
        responses={code: {"description": text, "model": Refusal} for code, text in _POST_REFUSALS.items()},
    )
    async def post_events(request: Request, asked: Annotated[_Reading, Query()]) -> Receipt:
        """One event, an array of them, or JSON Lines: all or nothing. 200 means that they are durable."""
        body = await _body(request)
        sink = Sink(handle, f"{SOURCE} {request.client.host if request.client else ''}".strip())
        reader = MessageReader(read_options(defaults | asked.as_options()))
        return await run_in_threadpool(_receive, sink, reader, body, keep_rejected)

    @app.get("/status", dependencies=[*reading, Depends(_only_times)])
    def status(at: str | None = None, known_at: str | None = None) -> Status:
        """Every population."""
        return book.status(at=at, known_at=known_at)

    @app.get("/status/{population:path}", dependencies=[*reading, Depends(_only_times)])
    def population_status(population: str, at: str | None = None, known_at: str | None = None) -> Status:
        """One population, in the same shape."""
        return book.status([population], at=at, known_at=known_at)

    @app.get("/doubts", dependencies=[*reading, Depends(_only_times)])
    def doubts(at: str | None = None, known_at: str | None = None) -> Doubts:
        """The open doubts and caveats."""
        return book.doubts(at=at, known_at=known_at)

    @app.get("/health", responses={503: {"description": "The database is down.", "model": Refusal}})
    def health() -> Health:
        """Whether the database answers. It needs no token."""
        with handle.database.reading():
            return Health(ok=True)

    @app.get("/metrics", dependencies=reading, response_class=PlainTextResponse)
    def metrics() -> Response:
        """For Prometheus."""
        return Response(exposition(book), media_type="text/plain; version=0.0.4; charset=utf-8")

    @app.get("/", dependencies=reading, response_class=HTMLResponse)
    def live_page(population: str = "", unit: str = "", at: str = "") -> Response:
        """The live page."""
        try:
            html, code = live.html(population, unit, at), 200
        except LedgerError as error:
            blocks = [Block("What went wrong", [_detail(error)], urgent=True)]
            html, code = (
                page("Nothing to show", {"population": "", "unit": "", "at": ""}, blocks=blocks),
                status_code(error),
            )
        return HTMLResponse(html, code, {"Content-Security-Policy": security_policy(), "Cache-Control": "no-store"})

    _describe_events(app)
    return app


def status_code(error: LedgerError) -> int:
    return next((code for kind, code in _STATUS_CODES if isinstance(error, kind)), 500)


async def _only_times(request: Request) -> None:
    """A misspelt known_at must not pass for today's figures."""
    for name in request.query_params.keys() - {"at", "known_at"}:
        raise InputError(f"{quoted(name)} is not a parameter. They are at and known_at.")


def _detail(error: LedgerError) -> str:
    # Where the database is, and why it is down, is not for every caller.
    if isinstance(error, UnavailableError):
        return "The database is unavailable. Try again shortly."
    return str(error).encode(errors="backslashreplace").decode()


async def _body(request: Request) -> bytes:
    too_large = HTTPException(413, "The body is past the limit of 16 MiB. Send it in parts.", {"Connection": "close"})
    if int(request.headers.get("content-length", 0)) > MAX_REQUEST_BYTES:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_REQUEST_BYTES:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "The body was cut off.") from None
    return bytes(body)


def _receive(sink: Sink, reader: MessageReader, body: bytes, keep_rejected: bool) -> Receipt:
    if not body.strip():
        raise InputError("The body is empty. Send an event, an array of them, or JSON Lines.")
    try:
        receipt = sink.all_or_nothing(reader.items(body))
    except InputError as error:
        if keep_rejected:
            sink.commit([Item(1, body.decode(errors="surrogateescape"), cause=" ".join(error.lines[:-1]))])
        raise
    clock = reader.clock
    return receipt.model_copy(update={"notes": [*receipt.notes, clock.ASSUMED_UTC]}) if clock.assumed_utc else receipt


def _describe_events(app: FastAPI) -> None:
    """The body is read by hand, to bound it and to take JSON Lines, so its schema is added by hand too."""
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
            "security": [{"token": []}],
            "requestBody": {"required": True, "content": content},
        }
        return document

    app.openapi = openapi  # type: ignore[method-assign]
