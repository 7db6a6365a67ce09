"""What is posted to /events, on its way to a sink."""

import asyncio
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Literal, NamedTuple

from anyio import CapacityLimiter, to_thread
from pydantic import BaseModel, Field, ValidationError

from ledger.ingest.messages import Item, MessageReader
from ledger.ingest.options import read_options
from ledger.ingest.remarks import repeats_in
from ledger.model.errors import ForbiddenError, InputError
from ledger.model.messages import Audience, worded
from ledger.model.sources import BY_ADDRESS, BY_TOKEN, sent_file
from ledger.recording.taking.handle import Handle
from ledger.recording.taking.intake import Receipt
from ledger.server.access import Poster
from ledger.streams.group_commit import Request, commit_group
from ledger.streams.sink import Sink, waiting_sources

_PAIRS = ("default", "column")  # the parameters that are given as NAME=VALUE
_SMALL_BYTES, _MOST_TOGETHER = 4096, 100
_TURNS_TO_ARRIVE = 3  # of the event loop, from a socket to the receiver
_PAUSE_SECONDS = 0.02  # the longest that the event loop stands still for a commit
_WRITERS = 4  # they take turns anyway, and must leave the readers their threads


class Asked(BaseModel):
    """How to read a request, where the server's own options do not say."""

    population: str | None = None
    stand: str | None = None
    unit: str | None = None
    shape: Literal["log", "runs", "states"] | None = None
    max_gap: str | None = None
    running_value: list[str] = []
    failure_value: list[str] = []
    continues_value: list[str] = []
    withdrawal_value: list[str] = []
    start_value: list[str] = []
    heartbeat_value: list[str] = []
    default: list[str] = Field(default=[], description="FIELD=VALUE, for a missing key or an empty value.")
    column: list[str] = Field(default=[], description="FIELD=KEY, or a template such as at={day} {time}.")
    source: str | None = Field(default=None, description="The file that these events come from, if they come from one.")
    partial: bool = Field(
        default=False, description="Record what can be, and keep each other line as a rejected event."
    )

    def as_options(self) -> dict[str, Any]:
        given = self.model_dump(exclude_defaults=True, exclude={"partial", "source"})
        pairs = {
            f"{name}s": dict(one.partition("=")[::2] for one in given.pop(name)) for name in _PAIRS if name in given
        }
        return {name + "s" * name.endswith("_value"): value for name, value in given.items()} | pairs


_NOTHING_ASKED = Asked()


def asked_in(query: Sequence[tuple[str, str]]) -> Asked:
    if not query:
        return _NOTHING_ASKED
    lists = {
        name: [value for key, value in query if key == name] for name, _ in query if name.endswith(("_value", *_PAIRS))
    }
    try:
        return Asked.model_validate(dict(query) | lists)
    except ValidationError as error:
        raise InputError(" ".join(f"{one['loc'][0]}: {one['msg']}." for one in error.errors())) from None


class Posted(NamedTuple):
    poster: Poster
    address: str
    body: bytes
    asked: Asked

    @property
    def source(self) -> str:
        stream = BY_TOKEN + self.poster.name if self.poster.name else (BY_ADDRESS + self.address).strip()
        return sent_file(stream, self.asked.source) if self.asked.source else stream


class Receiver:
    """Commits posted events, one commit at a time. Small requests that come meanwhile all go into the next commit."""

    def __init__(self, handle: Handle, options: dict[str, Any], *, keep: bool) -> None:
        """A refused request is kept as a rejected event if it came with a named token, or if `keep` is set."""
        self._handle, self._options, self._keep = handle, options, keep
        self._committer = ThreadPoolExecutor(1)
        self._threads = CapacityLimiter(_WRITERS)
        self._waiting: list[tuple[Request, asyncio.Future[Receipt | None]]] = []
        self._committing: asyncio.Task[None] | None = None
        self._natives = MessageReader(read_options(options)).objects

    async def receive(self, posted: Posted) -> Receipt:
        if request := self._if_plain(posted):
            answer: asyncio.Future[Receipt | None] = asyncio.get_running_loop().create_future()
            self._waiting.append((request, answer))
            self._committing = self._committing or asyncio.create_task(self._commit_all())
            if receipt := await answer:
                return receipt
        return await to_thread.run_sync(self._alone, posted, limiter=self._threads)

    def _if_plain(self, posted: Posted) -> Request | None:
        """Return a request for a group commit if the body is a few native events, which are quick to read here."""
        if len(posted.body) > _SMALL_BYTES or posted.asked.model_fields_set - {"partial", "source"}:
            return None
        lines = [line for line in posted.body.decode(errors="surrogateescape").split("\n") if line.strip()]
        events = self._natives.natives(lines) if lines else None
        if not events or list(repeats_in(events)):
            return None
        items = [Item(number, line, [event]) for number, (line, event) in enumerate(zip(lines, events, strict=True), 1)]
        request = Request(posted.source, posted.poster.name, posted.poster.stand, items)
        return request if request.is_plain else None

    async def _commit_all(self) -> None:
        while group := await self._next_group():
            try:
                commit = self._committer.submit(commit_group, self._handle, [request for request, _ in group])
                # Reading more requests meanwhile would only fight it for Python's lock, and slow both.
                wait([commit], _PAUSE_SECONDS)
                receipts = commit.result() if commit.done() else await asyncio.wrap_future(commit)
                outcomes: Sequence[Receipt | Exception | None] = receipts or [None] * len(group)
            except Exception as error:
                outcomes = [error] * len(group)
            for (_, answer), outcome in zip(group, outcomes, strict=True):
                if answer.done():  # its sender has gone
                    continue
                if isinstance(outcome, Exception):
                    answer.set_exception(outcome)
                else:
                    answer.set_result(outcome)
        self._committing = None

    async def _next_group(self) -> list[tuple[Request, asyncio.Future[Receipt | None]]]:
        """Take the next group of waiting requests, first letting in any that are on their way through the server."""
        count = -1
        while count < len(self._waiting) < _MOST_TOGETHER:
            count = len(self._waiting)
            for _ in range(_TURNS_TO_ARRIVE):
                await asyncio.sleep(0)
        group, self._waiting = self._waiting[:_MOST_TOGETHER], self._waiting[_MOST_TOGETHER:]
        return group

    def _alone(self, posted: Posted) -> Receipt:
        poster, _, body, asked = posted
        if not body.strip():
            raise InputError("The body is empty. Send an event, an array of them, or JSON Lines.")
        sink = Sink(self._handle, posted.source, author=poster.name, stand=poster.stand, capped=True)
        try:
            reader = MessageReader(read_options(self._options | asked.as_options()), from_a_reader=True)
            receipt = sink.commit(reader.items(body)) if asked.partial else sink.all_or_nothing(reader.items(body))
        except InputError as error:
            waits_with_its_sender = asked.partial and isinstance(error, ForbiddenError)
            if (self._keep or poster.name) and not waits_with_its_sender:
                sink.commit([Item(1, body[:65536].decode(errors="surrogateescape"), cause=error.message)])
            raise
        caller = Audience("parameter", Asked.model_fields)
        notes = receipt.notes + [reader.clock.ASSUMED_UTC] * reader.clock.assumed_utc
        said = {"notes": notes, "warnings": receipt.warnings}
        return receipt.model_copy(update={name: [worded(one, caller) for one in texts] for name, texts in said.items()})


def flush(handle: Handle, *, closing: bool) -> None:
    """Write the last samples of stands that have gone silent, or of every stand when `closing`."""
    for source in waiting_sources(handle, BY_ADDRESS.strip()):
        author = source.removeprefix(BY_TOKEN) if source.startswith(BY_TOKEN) else None
        Sink(handle, source, author=author).flush(closing=closing)
