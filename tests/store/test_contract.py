"""What every database must do."""

import sqlite3
from datetime import UTC, datetime, timedelta
from fractions import Fraction

import psycopg
import pytest

from ledger import ConflictError, InputError, Ledger, Lifetime, NotFoundError, Start
from ledger.book import handle_of
from ledger.figures.tallies import tallies
from ledger.model.instants import HOUR_US, to_us
from ledger.store import append
from ledger.store.books import refold
from tests.support.logbook import failure, heartbeat, hour, n_and_t, reading, sql, start, summary, withdrawal


def test_a_failure_that_arrives_before_its_start_counts_once_the_start_arrives(book):
    assert book.append([failure("D-1", 120)]).held == 1
    assert book.held()[0].reason == "a failure with no run: the unit had not been started"

    book.append([start("D-1", 20)])
    status = book.status("dipole")
    assert (status.failures, status.exposure, status.held) == (1, 100, 0)


def test_the_same_event_in_another_time_zone_is_a_duplicate(book):
    book.append([Start(at="2025-01-06T08:00:00Z", population="dipole", unit="D-1")])
    receipt = book.append([Start(at="2025-01-06T09:00:00.000+01:00", population="dipole", unit=" D-1 ", resumes=False)])
    assert (receipt.appended, receipt.duplicates, receipt.seq, receipt.batch) == (0, 1, 1, None)


def test_a_reused_id_refuses_the_whole_batch_and_leaves_no_gap(book):
    book.append([start("D-1", 0, id="e1")])
    with pytest.raises(ConflictError, match=r'event 2 of the list: id: "e1" is already taken.*by event 1\.'):
        book.append([start("D-2", 0), start("D-3", 0, id="e1")])
    book.append([start("D-4", 0)])
    assert [(entry.seq, entry.batch, entry.unit) for entry in book.log()] == [(1, 1, "D-1"), (2, 2, "D-4")]


def test_equal_lifetimes_are_separate_units_unless_they_share_an_id(book):
    life = Lifetime(population="dipole", duration="100h", outcome="failure")
    book.append([life, life])
    book.append([life, *[life.model_copy(update={"id": "vendor-7"})] * 2])
    assert n_and_t(book) == (4, 400)


def test_a_voided_event_that_comes_again_stays_voided_with_a_warning(book):
    book.append([start("D-1", 0), failure("D-1", 10)])
    book.void(2, reason="sensor fault")
    receipt = book.append([failure("D-1", 10)])
    assert receipt.duplicates == 1
    assert "after being voided" in receipt.warnings[0]
    assert n_and_t(book, at=hour(50)) == (0, 50)


def test_an_event_more_than_an_hour_ahead_is_refused(book):
    now = datetime.now(UTC)
    book.append([Start(at=now + timedelta(minutes=50), population="dipole", unit="D-1")])
    with pytest.raises(InputError, match="in the future"):
        book.append([Start(at=now + timedelta(minutes=70), population="dipole", unit="D-2")])


def test_a_fleet_past_two_to_the_63_microseconds_is_exact(book):
    first, last = datetime(1900, 1, 1, 0, 0, 0, 1, tzinfo=UTC), datetime(2025, 1, 1, tzinfo=UTC)
    book.append(Start(at=first, population="dipole", unit=str(number)) for number in range(6000))
    book.append([Lifetime(population="dipole", duration="1e6y", outcome="withdrawal", count=10**9)])
    book.append([Lifetime(population="dipole", duration="1us", outcome="withdrawal")])
    dated_us = 6000 * (45656 * 86400 * 10**6 - 1)
    assert dated_us > 2**64
    with handle_of(book).viewing() as (view, _):
        evidence = tallies(view, ["dipole"], to_us(last))["dipole"].weighed(view.settings("dipole"))
    assert evidence.exposure == Fraction(dated_us + 10**15 * 8766 * HOUR_US + 1, HOUR_US)
    assert book.verify().ok


def test_status_and_an_event_in_order_replay_nothing(book, monkeypatch):
    book.append([start("D-1", 0), *(reading("D-1", number, meter=number) for number in range(1, 200))])
    read, decode = [], refold.decode
    monkeypatch.setattr(refold, "decode", lambda kind, body: read.append(kind) or decode(kind, body))
    book.append([reading("D-1", 300, meter=300)])
    assert n_and_t(book, at=hour(150)) == (0, 150)
    assert read == []
    book.append([failure("D-1", 300)])  # at the latest instant, so that one instant is folded again
    assert n_and_t(book) == (1, 300)
    assert read == ["reading"]


def test_recorded_at_never_decreases_when_the_clock_goes_back(book, monkeypatch):
    book.append([start("D-1", 0)])
    monkeypatch.setattr(append, "now_us", lambda: to_us(hour(10)))
    book.append([start("D-2", 0)])
    first, second = book.log()
    assert first.recorded_at == second.recorded_at


def test_known_at_a_time_says_what_we_would_have_said_then(book, monkeypatch):
    for recorded, event in (10, start("D-1", 0)), (50, failure("D-1", 20)):
        monkeypatch.setattr(append, "now_us", lambda recorded=recorded: to_us(hour(recorded)))
        book.append([event])
    assert n_and_t(book, known_at=hour(49)) == (0, 49)
    assert n_and_t(book, known_at=hour(50)) == (1, 20)
    assert n_and_t(book, known_at=hour(49), at=hour(30)) == (0, 30)
    assert book.status(known_at=hour(5)).populations == []
    with pytest.raises(NotFoundError, match="ends at 2"):
        book.status(known_at=3)


@pytest.mark.parametrize(
    "name", ["'); DROP TABLE events; --", 'a"b\\c', "{x,y}", "NULL", "%s :seq ?", "tab\tline\nend", "磁石🧲"]
)
@pytest.mark.parametrize("many", [1, 30])
def test_names_stay_text(book, name, many):
    units = [name, *map(str, range(many - 1))]
    book.append([start(unit, 0, population=name, stand=name, level=name, note=name, id=name + unit) for unit in units])
    book.append([failure(name, 5, population=name, mode=name), heartbeat(9, stand=name)])
    assert n_and_t(book, name, at=hour(5)) == (1, 5 * many)
    assert book.unit(name)[0].runs[0].modes == [name]
    assert book.verify().ok


def test_names_that_differ_in_case_or_zeros_are_different_units(book):
    book.append([start(unit, 0) for unit in ("a", "A", "7", "007", "e\u0301")])
    book.append([withdrawal("é", 1)])
    assert (book.status("dipole").running, book.status("dipole").held) == (4, 0)


def _attacks(db):
    for table, key in ("events", "seq"), ("batches", "batch"), ("snapshots", "number"):
        yield f"UPDATE {table} SET {key} = {key} + 10"
        yield f"DELETE FROM {table}"
        if db.startswith("postgres"):
            yield f"TRUNCATE {table}"
            yield f"INSERT INTO {table} SELECT * FROM {table} ON CONFLICT ({key}) DO UPDATE SET {key} = 9"
        else:
            yield f"INSERT OR REPLACE INTO {table} SELECT * FROM {table}"
    if not db.startswith("postgres"):  # through the other unique keys
        yield (
            "REPLACE INTO events SELECT 9, id, kind, at, population, unit, voids, recorded_at, batch, body, "
            "hash FROM events"
        )
        yield "REPLACE INTO snapshots SELECT 9, name, body, hash FROM snapshots"


def test_the_database_itself_refuses_to_change_the_record(book, db):
    book.append([summary(1, 10)])
    book.take_snapshot("first")
    for attack in _attacks(db):
        with pytest.raises((sqlite3.Error, psycopg.Error), match="append-only"):
            sql(db, attack)
    assert book.verify().ok


def test_a_reader_sees_one_view_and_never_waits_for_a_writer(book, db):
    book.append([summary(1, 10)])
    with Ledger.open(db, read_only=True) as reader, handle_of(reader).viewing() as (view, _):
        with handle_of(book).writing() as intake:
            intake.append("python", [summary(1, 10)])
            intake.finish()
            assert n_and_t(reader) == (1, 10)
        assert n_and_t(reader) == (2, 20)
        assert refold.journal.head(view.transaction).seq == 1


def test_a_stream_left_half_read_does_not_pin_later_answers_to_its_view(book, db):
    book.append([summary(1, 10)] * 3)
    with handle_of(book).database.reading() as transaction:
        next(unfinished := refold.journal.between(transaction, 0, 3))
    with Ledger.open(db) as other:
        other.append([summary(1, 10)])
    assert (n_and_t(book), list(unfinished)) == ((4, 40), [])
