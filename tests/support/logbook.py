"""Events by the hour, so that tests read like a page of the logbook."""

import json
import re
import shlex
import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psycopg
import pytest

from ledger import InputError
from ledger.model.events import parse_event

T0 = datetime(2025, 1, 1, tzinfo=UTC)


def hour(number):
    return T0 + timedelta(hours=number)


def _maker(kind):
    def make(unit, at, population="dipole", **fields):
        return parse_event({"kind": kind, "unit": unit, "at": hour(at), "population": population, **fields})

    return make


start, failure, withdrawal, stress, reading = map(_maker, ["start", "failure", "withdrawal", "stress", "reading"])


def heartbeat(at, **fields):
    return parse_event({"kind": "heartbeat", "at": hour(at), **fields})


def summary(failures, hours, population="dipole", **fields):
    return parse_event(
        {"kind": "summary", "population": population, "failures": failures, "exposure": f"{hours}h", **fields}
    )


def n_and_t(book, population="dipole", **times):
    status = book.status(population, **times)
    return status.failures, status.exposure


def line(kind, unit, at, **fields):
    """An event as a stand would send it."""
    return json.dumps({"kind": kind, "unit": unit, "at": hour(at).isoformat(), "population": "dipole", **fields})


def write_runs(path, units, first=0):
    """Each unit runs for 10 h and fails."""
    with open(path, "w") as file:
        for number in range(first, first + units):
            file.write(
                f"{line('start', f'U{number}', number / 100)}\n{line('failure', f'U{number}', number / 100 + 10)}\n"
            )
    return str(path)


def write(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def sql(db, *statements):
    """Runs statements behind the ledger's back, and returns the last one's rows."""
    connect = (
        psycopg.connect(db, autocommit=True) if db.startswith("postgres") else sqlite3.connect(db, isolation_level=None)
    )
    with closing(connect) as connection:
        for statement in statements:
            cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def drop_guards(db):
    if db.startswith("postgres"):
        sql(db, "DROP FUNCTION ledger_refuse CASCADE")
    else:
        sql(
            db,
            *(f"DROP TRIGGER {name}" for (name,) in sql(db, "SELECT name FROM sqlite_master WHERE type = 'trigger'")),
        )


NASTY = '<script>alert(1)</script> *b* [x](y) | $\\frac{$ "q" \x1b[31m\r\nBcc: a@b.example =?utf-8?q?=0A?='


def campaign(book, name="dipole"):
    """Two failures in 10,000 h at the snapshot "march"; then one more, a correction, and things to look at."""
    book.set_population(name, target_mtbf="5000h")
    book.append([start(f"{name}{n}", 0, name, stand=name) for n in range(10)] + [summary(2, 0, name)])
    book.take_snapshot("march", at=hour(1000))
    book.append(
        [
            withdrawal(f"{name}1", 900, name),
            failure(f"{name}2", 1500, name, mode=name, note=name),
            failure("ghost", 5, name),
        ]
    )


def lifetime(unit, hours, outcome="withdrawal", population="dipole", **fields):
    fields = {"unit": unit, "duration": f"{hours}h", "outcome": outcome, **fields}
    return parse_event({"kind": "lifetime", "population": population, **fields})


def doubts(book, population="dipole", **times):
    """Each open one's kind and worst reading."""
    return sorted((one.kind, one.failures, one.exposure) for one in book.doubts(population, **times).doubts)


def caveats(book, population="dipole", **times):
    return sorted(one.kind for one in book.doubts(population, **times).caveats)


@contextmanager
def refused(words, kind=InputError):
    """Like `pytest.raises`, but `words` are looked for in the message as it is worded for a shell."""
    with pytest.raises(kind) as refusal:
        yield refusal
    assert re.search(words, "\n".join(refusal.value.lines))


def advice(warnings):
    """Return the first command that the last of the warnings advises, as words."""
    last = re.split(r"(?<=--reason TEXT)\s+(?=\S)", warnings)[-1]
    return shlex.split(re.search(r": ledger (.*?)(; or,|$)", last, re.MULTILINE)[1])
