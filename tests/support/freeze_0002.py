"""Writes tests/fixtures/format-0002-mended with release 0.2's own code: every way in which it could mend a record.

The events are made up. It was run once, as `PYTHONPATH=RELEASE python freeze_0002.py FOLDER`, and is kept to say
what the fixture holds.
"""

import json
import os
import shutil
import sys
from pathlib import Path

import ledger
from ledger import Ledger

AT = "2025-06-01T00:00:00Z"
RUNS = "unit,start,end,outcome,stand,level,mode\n"
FILES = {}


def send(book, name, text, **options):
    Path(name).write_text(text)
    FILES[name] = {"population": options["population"]}
    return book.ingest(name, **options)


def all_five_renames(book):
    book.set_population("dipole", target_mtbf="900h", acceleration={"hot": 10}, exclude_modes=["fixture"])
    book.set_system("ring", availability=0.9, parts=[("dipole", 10, "1h")], mode_mttrs=[("dipole", "fixture", "2h")])
    rows = "D1,2025-01-01,2025-01-11,failed,north,hot,short\nD2,2025-01-01,2025-01-21,failed,north,hot,fixture\n"
    rows += "D3,2025-01-01,2025-01-05,failed,north,,short\nD4,2025-01-02,2025-01-06,failed,north,,leak\n"
    first = send(book, "dipoles.csv", RUNS + rows, population="dipole").seq - 7
    sheet = "unit,hours,outcome,level\nD5,70,F,hot\nD6,500,S,\nD7,9,F,\n"
    last = send(book, "dipole-lives.csv", sheet, population="dipole").seq
    book.label("D1", attributes={"vendor": "A"})
    book.correct(first + 1, at="2025-01-12T00:00Z", reason="misread")
    book.void(first + 5, reason="a false trip")
    book.void(last, reason="another test's")
    book.set_population("heir", prior="from:dipole")
    book.take_snapshot("before-renames", at="2025-03-01T00:00Z")
    book.rename("unit", "D1", "D-001", reason="its serial")
    book.rename("stand", "north", "hall 1", reason="moved")
    book.rename("level", "hot", "80C", reason="clearer")
    book.rename("mode", "fixture", "rig", reason="clearer")
    book.rename("population", "dipole", "mb", reason="its proper name")
    book.take_snapshot("after-renames", at="2025-03-01T00:00Z")


def merges(book):
    a = "q1,2025-01-01,2025-02-01,withdrawn,,,\nQ2,2025-01-01,2025-03-01,withdrawn,,,\n"
    send(book, "quad-a.csv", RUNS + a, population="quad")
    send(book, "quad-b.csv", RUNS + "Q1,2025-01-01,2025-02-01,withdrawn,,,\n", population="quad")
    book.rename("unit", "q1", "Q1", reason="one magnet")
    book.record("start", "Q3", population="quad", at="2025-01-01T08:00Z")
    book.record("start", "q03", population="quad", at="2025-01-01T08:05Z")
    book.record("failure", "q03", at="2025-01-09T08:00Z")
    book.rename("unit", "q03", "Q3", reason="one magnet")
    book.record("summary", population="qaud", failures=1, exposure="100h")
    book.rename("population", "qaud", "quad", reason="a slip")


def two_sources(book):
    shared, own = "S1,2025-01-01,2025-01-11,failed,,,\n", "S{0},2025-01-01,2025-01-0{0},withdrawn,,,\n"
    send(book, "sext-a.csv", RUNS + shared + own.format(2) + own.format(4), population="sextupole")
    send(book, "sext-b.csv", RUNS + shared + own.format(3) + own.format(4), population="sextupole")
    send(book, "sext-a.csv", RUNS + own.format(2) + own.format(4), population="sextupole", replace=True)
    for hours in 1000, 1168, 1336:
        sheet = f"unit,hours,outcome\nW1,400,failed\nW2,{hours},suspended\n"
        send(book, "weekly.csv", sheet, population="weekly", replace=True)


def pauses(book):
    book.set_population("kicker", acceleration={"hot": 50, "nominal": 1})
    book.record("start", "K1", "K2", "K3", population="kicker", stand="east", level="hot", at="2025-01-01T00:00Z")
    paused = book.pause("east", at="2025-02-01T00:00Z")
    book.resume("east", at="2025-02-02T00:00Z")
    book.correct(paused.seq, at="2025-01-31T00:00Z", reason="it tripped first")
    book.rename("unit", "K2", "K-002", reason="its serial")
    book.pause("east", at="2025-04-01T00:00Z")


def acceptances(book):
    book.set_population("twins", target_mtbf="500h")
    book.record("start", "T-1", "t1", population="twins", at="2025-01-01T00:00Z")
    book.record("withdrawal", "T-1", "t1", at="2025-02-01T00:00Z")
    book.accept(*(doubt.id for doubt in book.doubts("twins").doubts), reason="two magnets")
    book.rename("population", "twins", "pair", reason="clearer")
    book.record("start", "E1", population="pair", stand="west", at="2025-01-01T00:00Z")
    book.record("failure", "E1", stand="south", at="2025-01-03T00:00Z")
    book.rename("unit", "E1", "E-001", reason="its serial")
    book.accept(*(doubt.id for doubt in book.doubts("pair").doubts), reason="it never stopped")


def undoings(book):
    sheet = "unit,hours,outcome\nU1,100,failed\nU2,2500,suspended\n"
    wrong = send(book, "undone.csv", sheet, population="undone")
    book.record("summary", population="undone", failures=0, exposure="1h")
    book.void(batch=wrong.batch, reason="too early")
    book.rename("population", "undone", "redone", reason="clearer")
    send(book, "undone.csv", sheet, population="redone", replace=True)
    book.void(batch=book.rename("unit", "U2", "X", reason="a guess").batch, reason="a wrong guess")
    void = book.void(book.record("summary", population="redone", failures=1, exposure="7h").seq, reason="slip")
    book.void(void.seq, reason="no slip")


def figures(book, seq):
    fields = {"failures", "excluded_failures", "exposure", "confirmed_exposure", "held", "target_rate"}
    return {one.name: one.model_dump(include=fields) for one in book.status(at=AT, known_at=seq).populations}


def main(folder):
    assert ledger.__version__ == "0.2.0"
    Path(folder, "files").mkdir(parents=True)
    os.chdir(Path(folder, "files"))
    with Ledger.open("../ledger.sqlite", author="fixture") as book:
        for chapter in all_five_renames, merges, two_sources, pauses, acceptances, undoings:
            chapter(book)
        ends = {entry.batch: entry.seq for entry in book.log()}
        now, found = book.status(at=AT), book.doubts(all=True, at=AT)
        answers = {
            "head": f"{now.seq}:{now.hash}",
            "at": AT,
            "figures": {seq: figures(book, seq) for seq in ends.values()},
            "doubts": [
                [one.population, one.kind, one.failures, one.exposure, one.accepted and one.accepted.reason]
                for one in found.doubts + found.caveats
            ],
            "files": FILES,
        }
        book.export("../export.jsonl")
    Path("../answers.json").write_text(json.dumps(answers, sort_keys=True).replace("}}, ", "}},\n") + "\n")


if __name__ == "__main__":
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    main(sys.argv[1])
