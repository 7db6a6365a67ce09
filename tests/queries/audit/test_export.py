"""Export and restore, and tables for other tools."""

import csv
import gzip
import io
from pathlib import Path

import pytest

from ledger import InputError, Ledger, LedgerError
from tests.support.logbook import failure, hour, n_and_t, refused, start, summary, withdrawal, write

AWKWARD = 'é "quoted" \\ ,"event":{} \u2028\n'


def fill(book):
    book.take_snapshot("empty")
    book.set_population("dipole", target_mtbf="5000h", acceleration={"hot": 0.1}, prior="uniform:1e-5/h,1e-3/h")
    book.append([start("A", 0, note=AWKWARD), failure("A", 10.5), start("B", 0), summary(1, 100)], source='a,"event":b')
    book.take_snapshot("march", at=hour(100))
    book.void(3, reason="sensor fault")


def exported(book, **options):
    book.export(out := io.BytesIO(), **options)
    return out.getvalue()


@pytest.mark.parametrize("other_kind", ["sqlite", "postgres"])
def test_a_restored_ledger_is_the_same_ledger(book, new_db, other_kind):
    fill(book)
    book.export("backup.jsonl")
    with Ledger.open(new_db(other_kind)) as copy:
        assert copy.restore("backup.jsonl").hash == book.status().hash
        assert copy.status(at=hour(200)) == book.status(at=hour(200))
        assert (copy.snapshot("march"), list(copy.log())) == (book.snapshot("march"), list(book.log()))
        assert exported(copy) == Path("backup.jsonl").read_bytes()
        copy.append([withdrawal("B", 50)])
        assert copy.verify().problems == []
        with pytest.raises(InputError, match="not empty"):
            copy.restore("backup.jsonl")


@pytest.mark.parametrize(
    "change", [gzip.compress, lambda data: data.replace(b"\n", b"\r\n"), lambda data: data.decode().encode("utf-16")]
)
def test_an_export_survives_being_packed_or_passed_through_windows(lite, change):
    fill(lite)
    with Ledger.open("copy.db") as copy:
        assert copy.restore(write("backup", change(exported(lite)))).hash == lite.status().hash


def test_a_cut_off_or_edited_export_is_refused(lite, book):
    fill(lite)
    whole = exported(lite)
    lines = whole.splitlines(keepends=True)
    spoiled = [whole[:cut] for cut in range(0, len(whole) - 1, 97)]
    spoiled += [b"".join(lines[:index] + lines[index + 1 :]) for index in range(len(lines))]
    spoiled += [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(0, len(whole) - 1, 23)]
    for data in [*spoiled, whole + lines[1], b"".join([lines[0], lines[2], lines[1], *lines[3:]])]:
        with pytest.raises(InputError, match="Nothing was restored"):
            book.restore(io.BytesIO(data))
    assert (book.status().seq, book.snapshots()) == (0, [])


def test_an_export_never_overwrites_a_ledger_and_is_not_for_ingest(lite):
    fill(lite)
    with pytest.raises(LedgerError, match="will not be overwritten"):
        lite.export("ledger.db")
    for format in "jsonl", "csv":
        with refused("ledger restore"):
            lite.ingest(io.BytesIO(exported(lite, format=format)))


@pytest.mark.parametrize("format", ["csv", "lifetable"])
@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)"])
def test_a_name_like_a_formula_stays_text(lite, format, name):
    lite.append([start(name, 0, population=name), failure(name, 5, population=name, mode=name)])
    last = list(csv.DictReader(exported(lite, format=format).decode().splitlines()))[-1]
    assert last["unit"] == last["population"] == last["mode"] == f"'{name}"


def test_a_life_table_has_the_ledger_s_n_and_t_by_age(book):
    book.set_population("dipole", acceleration={"hot": 2}, exclude_modes=["stand"])
    book.append(
        [start("A", 0), withdrawal("A", 10), start("A", 20, level="hot"), failure("A", 25, continues=True, count=2)]
    )
    book.append([failure("A", 30), start("A", 40), start("B", 0), failure("B", 7, mode="stand")])
    book.record("lifetime", population="dipole", duration="9h", entry="4h", outcome="failure", count=3)
    table = exported(book, format="lifetable", at=hour(45))
    rows = [
        (row["unit"], *(float(row[name]) for name in ("entry", "duration", "event", "count")))
        for row in csv.DictReader(table.decode().splitlines())
    ]
    assert rows == [
        ("A", 0, 20, 1, 1),
        ("A", 20, 20, 1, 1),
        ("A", 20, 30, 1, 1),
        ("A", 0, 5, 0, 1),
        ("B", 0, 7, 0, 1),
        ("", 4, 9, 1, 3),
    ]
    with Ledger.open("again.db") as again:
        again.ingest(io.BytesIO(table), failure_values=["1"])
        assert n_and_t(again) == n_and_t(book, at=hour(45)) == (6, 57)
