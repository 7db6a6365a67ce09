"""Writes tests/fixtures/format-0003: one of each thing that this format added. The events are made up.

It was run once, as `python -m tests.support.freeze_0003 FOLDER`, and is kept to say what the fixture holds.
The answers are worked out by hand below, and are not asked of the ledger.
"""

import json
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from ledger import Ledger

SENT = [
    {"kind": "start", "at": "2025-01-01T00:00:00Z", "unit": "d1", "level": "hot"},
    {"kind": "start", "at": "2025-01-01T00:00:00Z", "unit": "D2"},
    *(
        {"kind": "failure", "at": f"2025-01-0{day}T00:00:00Z", "unit": "D2", "mode": "quench", "continues": True}
        for day in (2, 3, 4)
    ),
    {"kind": "failure", "at": "2025-01-21T00:00:00Z", "unit": "d1", "mode": "short"},
]
END = {"at": "2025-02-01T00:00:00Z"}
# D1 ran 18 days at ten times, and D2 ran 29 days. The pause took 2 days from each. The fix forgives 2 of 3 quenches.
DIPOLE = {"failures": 2, "forgiven_failures": 2, "exposure": 18 * 240 + 29 * 24, "doubt_count": 0}
ANSWERS = [
    ("dipole", {"snapshot": "before"}, {"failures": 3, "forgiven_failures": 0, "exposure": 4 * 240 + 4 * 24}),
    ("dipole", {"snapshot": "after"}, DIPOLE),
    ("dipole", END, DIPOLE),
    ("fan", END, {"failures": 1, "exposure": 300 + 250, "retired": True}),
    # With no failure, the plan accepts at ln(9) / (1 - 1/3) = 3.3 times the target.
    ("corrector", END, {"failures": 0, "exposure": 3400, "verdict": "met"}),
    ("ring", END, {"target_availability": 0.9}),
]


def fill(book, sent):
    book.set_population("dipole", target_mtbf="1000h", acceleration={"hot": 10})
    book.ingest(sent)
    book.ingest(sent, source="a second sender")
    book.take_snapshot("before", at="2025-01-05T00:00Z")
    book.rename("unit", "d1", "D1", reason="its serial")
    book.pause("A", at="2025-01-10T00:00Z")
    book.resume("A", at="2025-01-12T00:00Z")
    book.record("heartbeat", stand="A", **END)
    book.set_population("dipole", fixed=[("quench", "2025-01-05T00:00Z", "70%")])
    for rows in "F1,100,survived\nF2,100,survived\n", "F1,300,survived\nF2,250,failed\n":
        Path("fans.csv").write_text("unit,hours,outcome\n" + rows)
        book.ingest("fans.csv", population="fan", replace=True)
    book.set_population("fan", retired=True)
    book.set_population("corrector", target_mtbf="1000h")
    book.plan("corrector", good_mtbf="3000h", sequential=True, agree=True)
    book.record("summary", population="corrector", failures=0, exposure="3400h")
    parts = [("dipole", 10, "1h"), ("corrector", 4, "2h")]
    book.set_system("ring", availability=0.9, parts=parts, redundant=[("corrector", "1/2", "10%")])
    book.take_snapshot("after", **END)


def main(folder):
    folder.mkdir()
    sent = folder / "sent.jsonl"
    sent.write_text("".join(json.dumps(one | {"population": "dipole", "stand": "A"}) + "\n" for one in SENT))
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        with Ledger.open("ledger.db", author="fixture") as book:
            fill(book, sent)
            book.export(folder / "export.jsonl")
            end = book.verify()
        with closing(sqlite3.connect("ledger.db")) as connection:
            connection.execute("VACUUM INTO ?", [str(folder / "ledger.sqlite")])
    status = [{"population": name, "times": times, "answer": answer} for name, times, answer in ANSWERS]
    answers = {"head": f"{end.seq}:{end.hash}", "status": status}
    (folder / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
