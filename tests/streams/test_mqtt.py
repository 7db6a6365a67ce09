"""The listener, against a real Mosquitto."""

import os
import random
import subprocess
import time
from contextlib import ExitStack, contextmanager
from hashlib import sha256

import pytest
import trustme
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from ledger import Ledger
from tests.support.logbook import line, n_and_t, sql
from tests.support.servers import LEDGER, Process, mosquitto, program, wait_until


def listener(url, db, *options, **environment):
    return Process([*LEDGER, "listen", url, "--db", db, *options], **environment)


@contextmanager
def stand(broker, prepare=lambda client: None):
    client = Client(CallbackAPIVersion.VERSION2)
    client.reconnect_delay_set(1, 1)
    prepare(client)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    yield lambda payload: client.publish("stands/A/events", payload, qos=1)
    client.disconnect()
    client.loop_stop()


def test_it_takes_events_and_arrays_rejects_the_rest_and_misses_nothing_while_away(book, db):
    with (
        mosquitto() as broker,
        listener(f"mqtt://127.0.0.1:{broker.port}/stands/#", db) as ledger,
        stand(broker) as send,
    ):
        ledger.wait_for("Listening")
        send(f"[{line('start', 'A', 0)}, {line('start', 'B', 0, colour='red')}]")
        send(b"\xff\x00 not text")
        wait_until(lambda: book.status().seq == 3)
        assert ledger.terminate() == 0
        send(line("failure", "A", 10)).wait_for_publish()
        ledger.start()
        wait_until(lambda: book.status().seq == 4)
    assert (n_and_t(book), len(book.rejected())) == ((1, 10), 2)


@pytest.mark.parametrize("victim", ["listener", "broker"])
def test_killed_at_random_under_load_every_event_arrives_once(lite, victim):
    rng, units = random.Random(3), 600
    events = [line(kind, f"U{n}", at) for n in range(units) for kind, at in (("start", 0), ("failure", 10))]
    with (
        mosquitto() as broker,
        listener(f"mqtt://127.0.0.1:{broker.port}/stands/#", "ledger.db") as ledger,
        stand(broker) as send,
    ):
        ledger.wait_for("Listening")
        for round, first in enumerate(range(0, len(events), 300), 2):
            part = events[first : first + 300]
            for event in part:
                send(event)
            time.sleep(rng.uniform(0, 0.1))
            (ledger if victim == "listener" else broker).restart()
            ledger.wait_for("Listening", times=round)
            if victim == "broker":
                # Mosquitto acknowledges before it saves, so after losing it a stand sends its latest again.
                for event in part:
                    send(event)
                wait_until(lambda first=first: lite.status().seq == first + 300)
        wait_until(lambda: lite.status().seq >= len(events))
    assert (lite.status().seq, n_and_t(lite), lite.verify().problems) == (len(events), (units, units * 10), [])


def test_a_message_is_not_acknowledged_while_the_database_is_down(own_postgres):
    url = own_postgres.url
    with (
        mosquitto() as broker,
        listener(f"mqtt://127.0.0.1:{broker.port}/stands/#", url) as ledger,
        stand(broker) as send,
    ):
        ledger.wait_for("Listening")
        for round, event in enumerate([line("start", "A", 0), line("failure", "A", 10)], 1):
            own_postgres.kill()
            send(event)
            ledger.wait_for("Waiting for the database", times=round)
            if round == 2:
                ledger.kill()
            own_postgres.start()
            if round == 2:
                ledger.start()
            with Ledger.open(url) as book:
                wait_until(lambda book=book, round=round: book.status().seq == round)
                assert book.status("dipole").failures == round - 1


def test_credentials_and_tls(lite, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("broker.pem")
    subprocess.run(
        [program("mosquitto_passwd", "mosquitto"), "-b", "-c", "passwords", "stand", "p@ss/word"], check=True
    )
    secure = [
        f"certfile {tmp_path}/broker.pem",
        f"keyfile {tmp_path}/broker.pem",
        f"password_file {tmp_path}/passwords",
    ]
    with mosquitto(*secure) as broker:
        place = f"127.0.0.1:{broker.port}/stands/+/events"
        for url, options, cause in [
            (f"mqtts://stand:p%40ss%2Fword@{place}", [], "--ca-file"),
            (f"mqtts://stand:hunter2@{place}", ["--ca-file", "ca.pem"], "Not authorized"),
        ]:
            refused = subprocess.run([*LEDGER, "listen", url, *options], capture_output=True, text=True, timeout=90)
            assert refused.returncode == 1 and cause in refused.stderr and "hunter2" not in refused.stderr
        with (
            listener(f"mqtts://stand:p%40ss%2Fword@{place}", "ledger.db", "--ca-file", "ca.pem") as ledger,
            stand(
                broker, lambda client: (client.tls_set("ca.pem"), client.username_pw_set("stand", "p@ss/word"))
            ) as send,
        ):
            ledger.wait_for("Listening")
            send(line("start", "A", 0))
            wait_until(lambda: lite.status().seq)
    assert [entry.source for entry in lite.log()] == [f"mqtts://{place}"]


@pytest.mark.parametrize("forgets", [False, True])
def test_a_broker_that_has_forgotten_the_session_leaves_a_gap(lite, forgets):
    with mosquitto() as broker, listener(f"mqtt://127.0.0.1:{broker.port}/stands/#", "ledger.db") as ledger:
        ledger.wait_for("Listening")
        broker.terminate()
        if forgets:
            os.remove("mosquitto.db")
        broker.start()
        ledger.wait_for("Listening", 2)
        assert ledger.terminate() == 0
    assert [doubt.kind for doubt in lite.doubts().doubts] == ["gap"] * forgets
    assert "not connected" not in ledger.output


def test_ledgers_in_two_schemas_do_not_take_each_other_s_messages(own_postgres):
    sql(own_postgres.url, "CREATE SCHEMA other")
    urls = own_postgres.url, f"{own_postgres.url}?options=-csearch_path%3Dother"
    with mosquitto() as broker, stand(broker) as send, ExitStack() as stack:
        for url in urls:
            stack.enter_context(listener(f"mqtt://127.0.0.1:{broker.port}/stands/#", url)).wait_for("Listening")
        send(line("start", "A", 0))
        for book in map(stack.enter_context, map(Ledger.open, urls)):
            wait_until(lambda book=book: book.status().seq)
            assert [entry.kind for entry in book.log()] == ["start"]
    # The default schema's id is the one that the first release made.
    place = f"{own_postgres.url}\nstands/#"
    assert f"ledger-{sha256(place.encode()).hexdigest()[:16]}" in broker.output
