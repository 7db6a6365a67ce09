"""What is posted to /events, on its way to a sink."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from ledger.ingest.messages import Item, MessageReader
from ledger.ingest.options import read_options
from ledger.model.errors import InputError
from ledger.recording.handle import Handle
from ledger.recording.intake import Receipt
from ledger.server.access import Writer
from ledger.streams.sink import Sink, waiting_sources

_BY_ADDRESS, _BY_TOKEN = "http", "http token "


class Asked(BaseModel):
    """How to read a request, where the server's own options do not say."""

    population: str | None = None
    stand: str | None = None
    unit: str | None = None
    shape: Literal["log", "runs", "states"] | None = None
    max_gap: str | None = None
    running_value: list[str] = []
    failure_value: list[str] = []
    withdrawal_value: list[str] = []
    partial: bool = Field(False, description="Record what can be, and keep each other line as a rejected event.")

    def as_options(self) -> dict[str, Any]:
        given = self.model_dump(exclude_defaults=True, exclude={"partial"})
        return {name + "s" * name.endswith("_value"): value for name, value in given.items()}


def receive(
    handle: Handle, writer: Writer, address: str, body: bytes, options: dict[str, Any], *, partial: bool, keep: bool
) -> Receipt:
    """A refused request is kept if it came with a named token, or if the server is to `keep` all."""
    if not body.strip():
        raise InputError("The body is empty. Send an event, an array of them, or JSON Lines.")
    source = _BY_TOKEN + writer.name if writer.name else f"{_BY_ADDRESS} {address}".strip()
    sink = Sink(handle, source, author=writer.name, stand=writer.stand, capped=True)
    try:
        reader = MessageReader(read_options(options), from_a_reader=True)
        receipt = sink.commit(list(reader.items(body))) if partial else sink.all_or_nothing(reader.items(body))
    except InputError as error:
        if keep or writer.name:
            cause = " ".join(line for line in error.lines if line != "Nothing was recorded.")
            sink.commit([Item(1, body[:65536].decode(errors="surrogateescape"), cause=cause)])
        raise
    clock = reader.clock
    return receipt.model_copy(update={"notes": [*receipt.notes, clock.ASSUMED_UTC]}) if clock.assumed_utc else receipt


def flush(handle: Handle, *, closing: bool) -> None:
    """Writes the last samples of stands that have gone silent, or those of all."""
    for source in waiting_sources(handle, _BY_ADDRESS):
        author = source.removeprefix(_BY_TOKEN) if source.startswith(_BY_TOKEN) else None
        Sink(handle, source, author=author).flush(closing=closing)
