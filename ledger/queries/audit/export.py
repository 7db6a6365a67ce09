"""The whole ledger as JSON Lines, for `restore` and for auditors. docs/reference/formats.md specifies it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from hashlib import sha256
from json.encoder import encode_basestring as _string
from typing import IO

from ledger.model.errors import InputError, quoted
from ledger.model.files import atomically
from ledger.model.instants import stamp
from ledger.queries.audit.csv_tables import event_lines, life_lines
from ledger.store import bookmarks, replay
from ledger.store.record import journal, snapshot_chain
from ledger.store.transaction import Transaction, chunks
from ledger.store.view import View

HEADER = '{"magnet-ledger":"export","version":1}'


def chosen_format(format: str | None, out: object, *, narrowed: bool) -> str:
    if narrowed and format != "lifetable":
        raise InputError("Only a life table can be narrowed by population or time: the others are the whole ledger.")
    is_csv = isinstance(out, str | os.PathLike) and os.fspath(out).lower().endswith(".csv")
    return format or ("csv" if is_csv else "jsonl")


def write_export(
    view: View, out: str | os.PathLike[str] | IO[bytes], format: str, populations: Sequence[str], at_us: int
) -> None:
    if format == "jsonl":
        lines = _whole_ledger(view.transaction)
    elif format == "csv":
        lines = event_lines(view)
    elif format == "lifetable":
        lines = life_lines(view, view.choose(populations), at_us)
    else:
        raise InputError(f"{quoted(format)} is not a format. Choose jsonl, csv or lifetable.")
    with atomically(out) if isinstance(out, str | os.PathLike) else nullcontext(out) as stream:
        for chunk in chunks(lines, 1000):
            stream.write("".join(chunk).encode())


def _whole_ledger(transaction: Transaction) -> Iterator[str]:
    digest = sha256()
    for line in _lines(transaction):
        digest.update(line.encode())
        yield line
    head = journal.head(transaction)
    yield f'{{"end":{head.seq},"hash":"{head.hash}","sha256":"{digest.hexdigest()}"}}\n'


def _lines(transaction: Transaction) -> Iterator[str]:
    yield HEADER + "\n"
    batch: tuple[object, ...] = ()
    batch_fields = ""
    # Bodies go in last and as they are, so that a checker can cut out the very bytes that were hashed.
    for link, _ in replay.links(transaction):
        if link[1:5] != batch:
            batch = link[1:5]
            batch_fields = (
                f'"recorded_at":"{stamp(link.recorded_at_us)}","batch":{link.batch},'
                f'"source":{_string(link.source)},"author":{_string(link.author)}'
            )
        yield f'{{"seq":{link.seq},{batch_fields},"hash":"{link.hash}","event":{link.body}}}\n'
    for row in snapshot_chain.every(transaction):
        yield f'{{"number":{row.number},"hash":"{row.hash}","snapshot":{row.body}}}\n'
    for name, value in bookmarks.every(transaction).items():
        yield f'{{"bookmark":{_string(name)},"value":{_string(value)}}}\n'
