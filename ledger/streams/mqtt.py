"""Listening to an MQTT broker. A message is acknowledged only once it is in the ledger."""

import os
import queue
import re
import ssl
import threading
from hashlib import sha256
from typing import Any, NamedTuple
from urllib.parse import unquote

from ledger.ingest.messages import MAX_REQUEST_BYTES, Item, MessageReader, for_a_stream
from ledger.ingest.options import ReadOptions
from ledger.model.errors import InputError, LedgerError, missing_extra
from ledger.model.instants import now_us, stamp
from ledger.model.messages import Message, Option
from ledger.recording.taking.handle import Handle
from ledger.streams.outlet import Log
from ledger.streams.sink import Sink, patiently

try:
    from paho.mqtt.client import Client, MQTTMessage
    from paho.mqtt.enums import CallbackAPIVersion
except ImportError as error:
    raise missing_extra("mqtt", "MQTT") from error

# The URL is parsed by hand, since a URL parser takes the wildcard # for a fragment.
_URL = re.compile(r"(mqtts?)://(?:([^:@/]*)(?::([^@/]*))?@)?([\w.-]+|\[[\da-fA-F:]+\])(?::(\d{1,5}))?/([^@]+)")
_MOST_AT_ONCE = 1000


def listen(
    handle: Handle,
    url: str,
    client_id: str | None,
    ca_file: str | None,
    options: ReadOptions,
    stop: threading.Event,
    log: Log,
) -> None:
    broker = Broker.parse(url)
    sink = Sink(handle, str(broker))
    reader = MessageReader(for_a_stream(options, sink.earlier_gap))
    client_id = client_id or broker.default_client_id(handle.database.place)
    Listener(broker, client_id, ca_file, stop, log).run(sink, reader)
    sink.flush(closing=True)


class Broker(NamedTuple):
    secure: bool
    user: str | None
    password: str | None
    host: str
    port: int
    topic: str

    @classmethod
    def parse(cls, url: str) -> "Broker":
        match = _URL.fullmatch(url)
        if not match or not 0 < int(match[5] or 1) < 65536:
            raise InputError(
                "Give the broker as mqtt://HOST:PORT/TOPIC, or mqtts:// for TLS, with USER:PASSWORD@ before the host "
                "if it needs them. In a password or a topic, write @ as %40; in a password, / as %2F."
            )
        scheme, user, password, host, port, topic = match.groups()
        if not re.fullmatch(r"(([^+#/\0]*|\+)/)*([^+#/\0]*|\+|#)", topic := unquote(topic)):
            raise InputError("In a topic, + must be a whole level, and # the last one.")
        return cls(
            scheme == "mqtts",
            unquote(user) if user else os.environ.get("LEDGER_MQTT_USER"),
            unquote(password) if password else os.environ.get("LEDGER_MQTT_PASSWORD"),
            host.strip("[]"),
            int(port or (8883 if scheme == "mqtts" else 1883)),
            topic,
        )

    def __str__(self) -> str:
        return f"mqtt{'s' * self.secure}://{self.host}:{self.port}/{self.topic}"

    def default_client_id(self, place: str) -> str:
        """Make a client id that is the same on every run, since the broker keeps a client's messages by its id."""
        return "ledger-" + sha256(f"{place}\n{self.topic}".encode()).hexdigest()[:16]


class Listener:
    def __init__(self, broker: Broker, client_id: str, ca_file: str | None, stop: threading.Event, log: Log) -> None:
        self._broker, self._stop, self._log = broker, stop, log
        # Not a SimpleQueue, whose wait may never end once a signal has interrupted it.
        self._inbox: queue.Queue[tuple[int, MQTTMessage] | LedgerError] = queue.Queue()
        self._connection, self._client_id = 0, client_id
        self._sessions: list[bool] = []  # for each connection, whether the broker still had the session
        self._client = client = Client(CallbackAPIVersion.VERSION2, client_id, clean_session=False, manual_ack=True)
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if broker.secure:
            client.tls_set_context(ssl.create_default_context(cafile=ca_file))
        elif ca_file:
            raise InputError(Message(Option("ca_file"), " is for an mqtts:// broker."))
        client.reconnect_delay_set(1, 10)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_subscribe = self._subscribed
        client.on_message = lambda _, __, message: self._inbox.put((self._connection, message))

    def run(self, sink: Sink, reader: MessageReader) -> None:
        if not self._connect():
            return
        self._client.loop_start()
        said: set[str] = set()
        try:
            while not self._stop.is_set():
                batch = self._take()
                self._note_sessions(sink)
                if items := [item for _, message in batch for item in _items(reader, message)]:
                    sink.commit_patiently(items, self._stop, self._log)
                for connection, message in batch:
                    # Acknowledge only on the same connection: on a new one, the number may be another message's.
                    if connection == self._connection and self._client.is_connected():
                        self._client.ack(message.mid, message.qos)
                sink.flush()
                notes: set[str] = {reader.clock.ASSUMED_UTC} if reader.clock.assumed_utc else set()
                if any(message.qos == 0 for _, message in batch):
                    notes.add("A stand publishes at QoS 0, which can lose events. Publish at QoS 1.")
                for note in notes - said:
                    self._log(note)
                said |= notes
        finally:
            self._client.on_disconnect = None
            self._client.disconnect()
            self._client.loop_stop()

    def _note_sessions(self, sink: Sink) -> None:
        """Record a gap for each lost session, and subscribe.

        This must precede new messages, which may be heartbeats.
        """
        while self._sessions:
            was_kept, name = self._sessions.pop(0), f"mqtt:{self._client_id}"
            had_one = patiently(lambda: sink.bookmark(name) or sink.has_sent(), self._stop, self._log)  # noqa: B023
            cause = (
                f"{self._broker} had no session for this listener at {stamp(now_us())}, so what was published while "
                "it was away is lost. Have the stands send it again."
            )
            lost = [Item(0, cause, cause=cause, gap=True)] if had_one and not was_kept else []
            sink.commit_patiently(lost, self._stop, self._log, (name, "subscribed"))
            self._client.subscribe(self._broker.topic, qos=1)

    def _connect(self) -> bool:
        said = False
        while not self._stop.is_set():
            try:
                self._client.connect(self._broker.host, self._broker.port, keepalive=30)
                return True
            except ssl.SSLCertVerificationError as error:
                raise LedgerError(
                    f"{self._broker}: {error.verify_message}. For a private authority, pass --ca-file."
                ) from None
            except OSError as error:
                if not said:
                    self._log(f"Waiting for the broker. {self._broker}: {error.strerror or error}.")
                said = True
                self._stop.wait(1)
        return False

    def _take(self) -> list[tuple[int, MQTTMessage]]:
        batch: list[tuple[int, MQTTMessage]] = []
        try:
            while len(batch) < _MOST_AT_ONCE:
                if isinstance(arrived := self._inbox.get(block=not batch, timeout=0.1), LedgerError):
                    raise arrived
                batch.append(arrived)
        except queue.Empty:
            pass
        return batch

    def _connected(self, _: Client, __: Any, flags: Any, reason: Any, ___: Any) -> None:
        if not reason.is_failure:
            self._sessions.append(flags.session_present)
        elif reason != "Server unavailable":
            self._inbox.put(
                LedgerError(f"{self._broker} refused the connection: {reason}. Check the user and password.")
            )

    def _subscribed(self, _: Client, __: Any, ___: int, reasons: list[Any], ____: Any) -> None:
        if reasons[0].value == 1:
            self._log(f"Listening to {self._broker}.")
        else:
            self._inbox.put(LedgerError(f"{self._broker} would not grant the topic at QoS 1: {reasons[0]}."))

    def _disconnected(self, *_: Any) -> None:
        self._connection += 1
        self._log(f"Lost {self._broker}. Reconnecting.")


def _items(reader: MessageReader, message: MQTTMessage) -> list[Item]:
    if len(message.payload) > MAX_REQUEST_BYTES:
        start = message.payload[:1000].decode(errors="replace")
        return [Item(1, start, cause="the message is past the limit of 16 MiB.", replayed=message.retain)]
    return [item._replace(replayed=message.retain) for item in reader.items(bytes(message.payload))]
