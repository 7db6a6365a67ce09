"""Twenty stands, each sending one event at a time, over HTTP or MQTT, to servers on this machine."""

import http.client
import json
import multiprocessing
import random
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import timedelta
from pathlib import Path
from statistics import quantiles
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.load import STANDS, START
from ledger import Ledger
from tests.support.servers import LEDGER, Process, free_port, mosquitto, server

_TOKEN = {"Authorization": "Bearer benchmark"}
MQTT_PER_STAND = 50  # events a second: MQTT tells a stand nothing of the commit, so its pace must be set


class Outcome(NamedTuple):
    sent: int
    seconds: float
    delay: float  # that 99% are within
    lost: int
    refused: int

    @property
    def rate(self) -> float:
        return self.sent / self.seconds

    def __str__(self) -> str:
        return f"{self.rate:,.0f}/s, 99% within {self.delay * 1000:,.0f} ms; {self.lost} lost, {self.refused} refused"


def _event(stand: int, number: int) -> str:
    kind = "withdrawal" if number % 2 else "start"
    at = (START + timedelta(seconds=number)).isoformat()
    return json.dumps(
        {
            "id": f"{stand}-{number}",
            "kind": kind,
            "at": at,
            "population": "dipole",
            "unit": f"{stand}-{number // 2}",
            "stand": f"S{stand}",
        }
    )


def _all_stands(send: Callable[[int], None]) -> None:
    with ThreadPoolExecutor(STANDS) as pool:
        list(pool.map(send, range(STANDS)))


def over_http(db: str, seconds: float) -> Outcome:
    with server(db, LEDGER_TOKEN="benchmark") as running:
        delays, refused = _posting(running.port, seconds)
    return _outcome(db, len(delays), refused, delays, seconds)


def with_readers(db: str, seconds: float, readers: int) -> Outcome:
    with server(db, LEDGER_TOKEN="benchmark") as running, _reading(running.port, readers):
        delays, refused = _posting(running.port, seconds)
    return _outcome(db, len(delays), refused, delays, seconds)


def to_a_reader(db: str, seconds: float, readers: int) -> float:
    """Return the delay from posting an event to a waiting reader's having it, that 99% are within."""
    delays: list[float] = []
    with server(db, LEDGER_TOKEN="benchmark") as running, _reading(running.port, readers - 1):
        reader, writer = (http.client.HTTPConnection("127.0.0.1", running.port) for _ in range(2))
        end = time.perf_counter() + 3 * seconds
        while time.perf_counter() < end:
            reader.request("GET", f"/events?after={len(delays)}&wait=30", headers=_TOKEN)
            time.sleep(random.uniform(0.01, 0.1))
            began = time.perf_counter()
            writer.request("POST", "/events", _event(0, len(delays)).encode(), _TOKEN)
            writer.getresponse().read()
            assert len(json.load(reader.getresponse())["events"]) == 1
            delays.append(time.perf_counter() - began)
    return quantiles(delays, n=100, method="inclusive")[98]


@contextmanager
def _reading(port: int, readers: int) -> Iterator[None]:
    """Follow the feed with so many readers, in a process of their own."""
    process = multiprocessing.Process(target=_follow, args=[port, readers], daemon=True)
    process.start()
    time.sleep(0.5)
    yield
    process.kill()


def _follow(port: int, readers: int) -> None:
    def follow(_: int) -> None:
        connection, after = http.client.HTTPConnection("127.0.0.1", port), 0
        while True:
            connection.request("GET", f"/events?after={after}&wait=30", headers=_TOKEN)
            after = int(connection.getresponse().read().rpartition(b":")[2][:-1])

    with ThreadPoolExecutor(readers or 1) as pool:
        list(pool.map(follow, range(readers)))


def to_a_bare_endpoint(db: str, seconds: float) -> Outcome:
    port, root = free_port(), str(Path(__file__).parent.parent)
    with Process([sys.executable, "-m", "benchmarks.bare", db, port], port, PYTHONPATH=root):
        delays, refused = _posting(port, seconds)
    return Outcome(len(delays), seconds, quantiles(delays, n=100)[98], 0, refused)


def _posting(port: int, seconds: float) -> tuple[list[float], int]:
    """Each stand posts its next event as soon as the last is acknowledged. The delay is to that reply."""
    delays: list[float] = []
    refused: list[int] = []

    def send(stand: int) -> None:
        with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            number = 0
            while (began := time.perf_counter()) < end:
                connection.request("POST", "/events", _event(stand, number).encode(), _TOKEN)
                reply = connection.getresponse()
                reply.read()
                delays.append(time.perf_counter() - began)
                refused.extend([reply.status] * (reply.status != 200))
                number += 1

    end = time.perf_counter() + seconds
    _all_stands(send)
    return delays, len(refused)


def over_mqtt(db: str, seconds: float) -> Outcome:
    """The delay is from publishing to when a reader can see the event."""
    sent: dict[str, float] = {}

    def send(stand: int) -> None:
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        for number in range(int(seconds * MQTT_PER_STAND)):
            time.sleep(max(0, began + (number + stand / STANDS) / MQTT_PER_STAND - time.perf_counter()))
            sent[f"{stand}-{number}"] = time.perf_counter()
            message = client.publish(f"stands/{stand}", _event(stand, number), qos=1)
        message.wait_for_publish()
        client.disconnect()
        client.loop_stop()

    with (
        mosquitto(save_each_message=False) as broker,
        Process([*LEDGER, "listen", f"mqtt://127.0.0.1:{broker.port}/stands/#", "--db", db]) as listener,
    ):
        listener.wait_for("Listening")
        with _watching(db) as seen:
            began = time.perf_counter()
            _all_stands(send)
            while len(seen) < len(sent) and time.perf_counter() < began + 2 * seconds + 10:
                time.sleep(0.05)
    delays = [seen[event_id] - at for event_id, at in sent.items() if event_id in seen]
    return _outcome(db, len(sent), 0, delays, max(seen.values()) - began)


@contextmanager
def _watching(db: str) -> Iterator[dict[str, float]]:
    seen: dict[str, float] = {}
    stop = threading.Event()

    def watch(book: Any) -> None:
        while not stop.wait(0.02):
            seen.update(dict.fromkeys([entry.id for entry in book.log(since=len(seen))], time.perf_counter()))

    with Ledger.open(db, read_only=True) as book:
        watcher = threading.Thread(target=watch, args=[book])
        watcher.start()
        try:
            yield seen
        finally:
            stop.set()
            watcher.join()


def _outcome(db: str, sent: int, refused: int, delays: list[float], seconds: float) -> Outcome:
    with Ledger.open(db, read_only=True) as book:
        rejected = len(book.rejected())
        lost = sent - refused - book.status().seq
    return Outcome(sent, seconds, quantiles(delays, n=100)[98], lost, refused + rejected)
