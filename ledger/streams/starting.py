"""A ledger's own followers and listeners."""

import os
import threading
from collections.abc import Sequence
from typing import Any

from ledger import streams
from ledger.ingest.messages import for_a_stream
from ledger.ingest.recipes import with_recipe
from ledger.model.errors import InputError
from ledger.model.messages import Message, Option
from ledger.recording.taking.handle import Handle
from ledger.recording.taking.intake import Receipt
from ledger.streams.follow import Follower
from ledger.streams.outlet import Log
from ledger.streams.sink import Sink


def follow(
    handle: Handle, file: str, source: str | None, options: dict[str, Any], stop: threading.Event | None, log: Log
) -> Receipt:
    sink = Sink(handle, source or ("stdin" if file == "-" else os.path.basename(file)))
    reading = for_a_stream(with_recipe(options, handle.clock.tz), sink.earlier_gap)
    Follower(sink, reading, stop or threading.Event(), log).follow(file)
    return sink.total()


def listen(
    handle: Handle,
    urls: Sequence[str],
    client_id: str | None,
    ca_file: str | None,
    options: dict[str, Any],
    stop: threading.Event | None,
    log: Log,
) -> None:
    reading, stop = with_recipe(options, handle.clock.tz), stop or threading.Event()
    if all(url.startswith("epics://") for url in urls):
        if client_id or ca_file:
            raise InputError(Message(Option("client_id"), " and ", Option("ca_file"), " are for MQTT."))
        streams.epics.listen(handle, [url.removeprefix("epics://") for url in urls], reading, stop, log)
    elif len(urls) == 1:
        streams.mqtt.listen(handle, urls[0], client_id, ca_file, reading, stop, log)
    else:
        raise InputError("Give one mqtt:// topic, or any number of epics:// PVs.")
