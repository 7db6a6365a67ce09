"""Rotation, with and without compression, under a follower that stops and starts."""

import builtins
import gzip
import os
import random
import shutil
import threading
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

from tests.streams.test_follow import HEADER, add, following, reach, row
from tests.support.logbook import write
from tests.support.routes import follow
from tests.support.servers import wait_until


class Log:
    """A log as logrotate keeps it. Its clock ticks at each write, since a file's own time is too coarse for a test."""

    def __init__(self, header=HEADER, keep=9):
        self._header, self._keep, self._clock, self.units = header, keep, count(1_700_000_000), []
        write("log.csv", header)
        self._touch("log.csv")

    def _touch(self, name):
        os.utime(name, (now := next(self._clock), now))

    def write(self):
        add("log.csv", HEADER * (os.path.getsize("log.csv") == 0) + row("start", unit := f"U{len(self.units)}", 0))
        self._touch("log.csv")
        self.units.append(unit)

    def rotate(self, copy=False, compress=None):
        """`compress` is the number from which files are compressed."""
        for number, ending in ((n, e) for n in range(self._keep, 0, -1) for e in ("", ".gz")):
            if (old := Path(f"log.csv.{number}{ending}")).exists():
                old.unlink() if number == self._keep else old.rename(f"log.csv.{number + 1}{ending}")
        if copy:
            shutil.copy("log.csv", "log.csv.1")
            self._touch("log.csv.1")
        else:
            os.rename("log.csv", "log.csv.1")
        write("log.csv", self._header)
        self._touch("log.csv")
        for plain in (Path(f"log.csv.{number}") for number in range(compress or 99, self._keep + 1)):
            if plain.exists():
                shutil.copystat(plain, write(f"{plain}.gz", gzip.compress(plain.read_bytes())))
                plain.unlink()


def arrived(book):
    return sorted(entry.unit for entry in book.log(kind="start"))


@pytest.mark.parametrize("header", [HEADER, ""])
@pytest.mark.parametrize("copy", [False, True])
@pytest.mark.parametrize("compress", [None, 1, 2])
@pytest.mark.parametrize("rows_first", [0, 1])
def test_a_quiet_log_loses_nothing_and_raises_no_gap(lite, header, copy, compress, rows_first):
    log = Log(header)
    for _ in range(rows_first):
        log.write()
    for rotations in 1, 2, 3:
        follow(lite, "log.csv", population="dipole")
        for _ in range(rotations):
            log.write()
            log.rotate(copy, compress)
    follow(lite, "log.csv", population="dipole")
    assert (arrived(lite), lite.rejected()) == (sorted(log.units), [])


def test_files_that_begin_with_the_same_long_preamble_are_told_apart(lite):
    log = Log(f"Calibration {'0.123 ' * 1000}\n{HEADER}")
    for rotations in 1, 2, 2:
        log.write()
        follow(lite, "log.csv", population="dipole")
        for _ in range(rotations):
            log.write(), log.rotate()
    follow(lite, "log.csv", population="dipole")
    assert (arrived(lite), lite.rejected()) == (sorted(log.units), [])


def test_files_that_were_rotated_before_it_began_are_left_alone(lite):
    log = Log()
    log.write(), log.rotate(compress=1)
    for _ in range(2):
        follow(lite, "log.csv", population="dipole")
        log.write(), log.rotate(compress=1)
    assert arrived(lite) == ["U1"]


@pytest.mark.parametrize("ending", [".zst", ".gz"])
def test_a_rotated_file_that_cannot_be_unpacked_is_a_gap(lite, ending):
    Log().write()
    follow(lite, "log.csv", population="dipole")
    write(f"log.csv.1{ending}", b"\x28\xb5\x2f\xfd packed")
    follow(lite, "log.csv", population="dipole")
    assert ["cannot be unpacked" in entry.cause for entry in lite.rejected()] == [True]


def test_a_rotated_file_that_has_only_a_header_does_not_prove_that_nothing_was_deleted(lite):
    log = Log(keep=2)
    log.rotate()
    write("log.csv", "")  # its logger has yet to write the header
    os.utime("log.csv", ns=(os.stat("log.csv.1").st_mtime_ns,) * 2)
    follow(lite, "log.csv", population="dipole")
    log.write(), log.rotate(), log.rotate(), log.rotate()
    follow(lite, "log.csv", population="dipole")
    assert (arrived(lite), len(lite.rejected())) == ([], 1)


def follow_in_part(book, chance):
    """At one of the points where it asks whether to stop, the follower is told to, or is killed."""
    answers, is_killed = iter([False] * chance.randrange(8)), chance.random() < 0.5

    class Stop(threading.Event):
        def is_set(self):
            if (answer := next(answers, True)) and is_killed:
                raise KeyboardInterrupt
            return answer

        def wait(self, timeout=None):
            return self.is_set()

    with suppress(KeyboardInterrupt):
        book.follow("log.csv", population="dipole", stop=Stop(), log=lambda _: None)


@pytest.mark.parametrize("seed", range(int(os.environ.get("ROTATION_SEEDS", "30"))))
def test_each_event_arrives_or_a_gap_is_recorded(lite, seed):
    chance = random.Random(seed)
    keep, copy, compress = chance.choice([2, 3, 30]), chance.random() < 0.3, chance.choice([None, 1, 2])
    log, checked = Log(chance.choice([HEADER, ""]), keep), 0
    for step in ["follow", *chance.choices(["write", "rotate", "follow", "part"], [3, 4, 1, 2], k=25), "follow"]:
        if step == "follow":
            follow(lite, "log.csv", population="dipole")
            gaps = [entry.seq for entry in lite.rejected()]
            assert gaps or set(log.units[checked:]) <= set(arrived(lite))
            checked = len(log.units)
            lite.void(*gaps, reason="seen") if gaps else None
        elif step == "part":
            follow_in_part(lite, chance)
        else:
            log.write() if step == "write" else log.rotate(copy, compress)
    assert keep < 30 or arrived(lite) == sorted(log.units)


@pytest.mark.parametrize("copy", [False, True])
def test_rows_that_come_and_are_rotated_away_between_two_looks(lite, copy):
    log = Log()
    with following(lite, "log.csv"):
        log.write()
        reach(lite, 1)
        for number in range(2, 6):
            log.rotate(copy, 2), log.write(), log.rotate(copy, 2)
            reach(lite, number)
    assert (arrived(lite), lite.rejected()) == (log.units, [])


def test_a_file_that_its_logger_holds_is_waited_for(lite, monkeypatch):
    held, real = [True], open

    def opened(file, *args, **options):
        if held and str(file) == "log.csv":
            raise PermissionError(13, "Permission denied", "log.csv")
        return real(file, *args, **options)

    Log().write()
    follow(lite, "log.csv", population="dipole")
    add("log.csv", row("start", "late", 0))
    monkeypatch.setattr(builtins, "open", opened)
    with following(lite, "log.csv") as said:
        wait_until(lambda: said)
        held.clear()
        reach(lite, 2)
    assert "cannot be read just now" in said[0]
