"""The same events by every way that leads into a ledger."""

import csv
import json
import threading

from ledger.book import handle_of
from ledger.ingest.messages import MessageReader
from ledger.ingest.options import ReadOptions
from ledger.streams.sink import Sink
from tests.support.logbook import write


def fields_of(event):
    return {"kind": event.kind, **event.model_dump(mode="json", exclude_defaults=True)}


def json_lines(events):
    return "".join(json.dumps(fields_of(event)) + "\n" for event in events)


def from_python(book, events):
    return [book.append(events)]


def one_by_one_backwards(book, events):
    return [book.append([event]) for event in reversed(events)]


def by_hand(book, events):
    receipts = []
    for fields in map(fields_of, events):
        units = [fields.pop("unit")] if "unit" in fields else []
        receipts.append(book.record(fields.pop("kind"), *units, hold=True, **fields))
    return receipts


def in_a_log(book, events):
    rows = [fields_of(event) for event in events]
    with open("log.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(["at", *(field for row in rows for field in row)])))
        writer.writeheader()
        writer.writerows(rows)
    return [book.ingest("log.csv")]


def in_two_files(book, events):
    halves = [("a.jsonl", events[1::2]), ("b.jsonl", events[::2])]
    return [book.ingest(write(name, json_lines(half)), source=name) for name, half in halves if half]


def post(book, text, source="http 127.0.0.1", **options):
    items = MessageReader(ReadOptions(**options)).items(text.encode())
    return Sink(handle_of(book), source).all_or_nothing(items)


def posted(book, events):
    named = (
        e.model_copy(update={"id": f"s{n}"}) if e.kind in ("lifetime", "summary") else e for n, e in enumerate(events)
    )
    return [post(book, json_lines([event])) for event in named]


def follow(book, name, **options):
    """As far as the file goes now. Returns what the follower said."""

    class WhenIdle(threading.Event):
        def wait(self, timeout=None):
            self.set()
            return True

    said = []
    book.follow(name, stop=WhenIdle(), log=said.append, **options)
    return said


ROUTES = [from_python, one_by_one_backwards, by_hand, in_a_log, in_two_files, posted]
