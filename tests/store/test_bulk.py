"""The short cuts that large appends take must give what the long way gives."""

import random
import signal
import threading
import time
from datetime import UTC, datetime, timedelta

import pytest

from ledger import ConflictError, LedgerError, Start
from ledger.book import handle_of
from ledger.store import transaction
from ledger.store.books import bookkeeper, sorter
from ledger.store.dialects.sqlite import SQLite
from ledger.store.record import ids
from tests.support import brute
from tests.support.logbook import failure, n_and_t, sql, start


@pytest.fixture
def small_chunks(monkeypatch):
    """So that a hundred events take the paths of a million."""
    monkeypatch.setattr(transaction.chunks, "__defaults__", (7,))
    monkeypatch.setattr(transaction, "BULK_ROWS", 3)
    monkeypatch.setattr(ids, "BULK_ROWS", 3)
    monkeypatch.setattr(ids, "_MOST_REMEMBERED", 30)
    monkeypatch.setattr(bookkeeper, "WINDOW", 10)
    monkeypatch.setattr(sorter, "_BLOCK", 3)
    monkeypatch.setattr(sorter, "_BLOCKS_AT_ONCE", 2)
    monkeypatch.setattr(sorter, "_BYTES_IN_MEMORY", 100)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.usefixtures("small_chunks")
def test_facts_that_wait_on_disk_give_the_tallies_of_the_simple_model(book, monkeypatch, seed):
    monkeypatch.setattr(bookkeeper, "_MOST_AT_ONCE", [5, 100_000][seed % 2])
    rng = random.Random(seed)
    events = [brute.random_event(rng, number) for number in range(240)]
    if seed >= 4:
        events.sort(key=lambda event: event.get("at", 0))
    for position in sorted(rng.sample(range(10, 240), 12)):
        events.insert(position, {"kind": "void", "voids": rng.randint(1, position), "reason": "simulated"})

    book.append(map(brute.as_event, events[:120]))
    book.append(map(brute.as_event, events[120:]))
    for at in [brute.LAST_HOUR, *rng.sample(range(brute.LAST_HOUR), 4)]:
        brute.assert_agrees(book, events, at)
    assert book.verify().problems == []


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.usefixtures("small_chunks")
def test_a_taken_id_is_noticed_wherever_it_falls_among_the_new(book, seed):
    rng = random.Random(seed)
    names = sorted(f"{first}{number:02}" for first in ("A", "a", "é", "\uffee", "😀") for number in range(30))
    events = [start(f"U{number}", number, id=name) for number, name in enumerate(names)]
    book.append(rng.sample(events, seed))
    arriving = list(events)
    for position in sorted(rng.sample(range(1, 150), 10), reverse=True):  # the last one again, or any earlier one
        arriving.insert(position, events[rng.choice([position - 1, rng.randrange(position)])])

    receipt = book.append(arriving)
    assert (receipt.appended, receipt.duplicates, receipt.seq) == (150 - seed, 10 + seed, 150)


@pytest.mark.parametrize("taken", [0, 6, 7, 20, 58, 59])
@pytest.mark.usefixtures("small_chunks")
def test_an_id_reused_later_in_a_long_list_is_a_conflict(book, taken):
    events = [start(f"U{number}", number, id=f"e{number:02}") for number in range(60)]
    with pytest.raises(ConflictError, match=f"event 61 of the list: .* by event {taken + 1} of the list"):
        book.append([*events, start("other", 0, id=f"e{taken:02}")])
    assert book.status().seq == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    ["null", "\\N", "\\.", 'a"b', '"', "a,b", "],[", "]\n[", "a\\", 'a\\"b', "a\tb", "a\r\nb", "é😀\u2028x", "\x7f"],
)
def test_text_is_stored_as_it_is_when_many_rows_go_together(book, db, text):
    book.append([start(f"{text}{n or ''}", n, text, stand=text, level=text, id=f"{text}{n or ''}") for n in range(40)])
    assert sql(db, "SELECT id, population, unit, voids FROM events WHERE seq = 1") == [(text, text, text, None)]

    book.append([failure(text, 10, text)])
    assert n_and_t(book, text, at="2025-01-01T10:00Z") == (1, sum(range(11)))
    assert book.verify().problems == []


@pytest.mark.parametrize("failing", [1, 2, 5])
@pytest.mark.usefixtures("small_chunks")
def test_a_write_that_fails_in_the_background_undoes_the_whole_append(book, monkeypatch, failing):
    dialect, calls = handle_of(book).database._dialect, []
    write = dialect.write

    def write_some_twice(cursor, writes):
        calls.append(writes)
        write(cursor, writes * 2 if len(calls) == failing else writes)

    events = [start(f"U{number}", 0) for number in range(60)]
    with monkeypatch.context() as patch, pytest.raises(LedgerError):
        patch.setattr(dialect, "write", write_some_twice)
        book.append(events)
    assert (len(calls), book.status().seq) == (failing, 0)

    assert book.append(events).appended == 60
    assert book.verify().problems == []


@pytest.mark.usefixtures("small_chunks")
def test_a_temporary_folder_that_cannot_be_written_is_named_and_loses_nothing(lite, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    with pytest.raises(LedgerError, match=r"The temporary folder: .* set TMPDIR"):
        lite.append([start(f"U{number}", 0) for number in range(60)])
    assert lite.status().seq == 0


@pytest.mark.parametrize("microseconds", [0, 1, 120_000, 999_999])
def test_an_instant_is_stored_as_the_standard_library_writes_it(lite, microseconds):
    at = datetime(1969, 12, 31, 23, 59, 59, tzinfo=UTC) + timedelta(microseconds=microseconds)
    lite.append([Start(at=at, population="dipole", unit="D-1")])
    ((body,),) = sql("ledger.db", "SELECT body FROM events")
    assert f'"at":"{at.isoformat()[:-6]}Z"' in body


@pytest.mark.usefixtures("small_chunks")
def test_interrupts_do_not_roll_back_under_the_writing_thread(lite, monkeypatch, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    write, in_transaction = SQLite.write, []

    def interrupted(dialect, cursor, writes):
        connection = cursor.connection
        for _ in range(2):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.3)
        in_transaction.append(connection.in_transaction)
        write(dialect, cursor, writes)

    monkeypatch.setattr(SQLite, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        lite.append([start(f"U{number}", 0) for number in range(5)])
    assert (in_transaction, lite.status().seq) == ([True], 0)
