"""Restoring an export into an empty ledger, checking its chain on the way."""

from collections.abc import Callable
from contextlib import ExitStack
from hashlib import sha256
from typing import Any

from pydantic_core import from_json

from ledger.ingest.formats.encodings import Encoding, marked_encoding
from ledger.ingest.formats.inputs import Input, Source, open_input
from ledger.model.errors import InputError, LedgerError
from ledger.model.fields import MAX_NAME
from ledger.model.instants import aware, stamp, to_us
from ledger.model.messages import Message
from ledger.model.wording import printable
from ledger.queries.audit.export import HEADER
from ledger.queries.audit.verify import Verification, checked_snapshot
from ledger.recording.taking.handle import Handle
from ledger.store import bookmarks
from ledger.store.record import chain, journal, snapshot_chain
from ledger.store.record.snapshot_chain import StoredSnapshot
from ledger.store.replay import BrokenRecordError, Link, Replay
from ledger.store.transaction import Transaction

_MAX_LINE = 1 << 26  # a snapshot of very many populations is one line


def restore(handle: Handle, file: Source, progress: Callable[[float], None] | None) -> Verification:
    with ExitStack() as stack:
        source = open_input(file, stack)  # before the lock, since it may be a pipe
        with handle.database.writing() as transaction:
            return _restore(transaction, source, progress)


def _restore(transaction: Transaction, source: Input, progress: Callable[[float], None] | None) -> Verification:
    if journal.head(transaction).seq or snapshot_chain.names(transaction):
        raise InputError("This ledger is not empty. Restore into a new one.")
    with source.binary() as stream:
        encoding = marked_encoding(stream.read(64), None) or Encoding("utf-8")
    restorer, number = _Restorer(transaction), 0
    with source.text(encoding) as text:
        while line := text.readline(_MAX_LINE):
            number += 1
            if progress and number % 5000 == 0:
                progress(source.share_read)
            try:
                if line := line.strip():
                    restorer.take(line)
            except (BrokenRecordError, ValueError, KeyError, TypeError) as error:
                cause = error.message if isinstance(error, LedgerError) else "It is cut off or damaged."
                raise InputError(Message(f"{source.name}, line {number}: ", cause), "Nothing was restored.") from None
    if not restorer.ended:
        raise InputError(
            f"{source.name}: it is cut off after line {number}: its last line is missing.", "Nothing was restored."
        )
    return Verification(ok=True, seq=restorer.replay.seq, hash=restorer.replay.hash, problems=[])


class _Restorer:
    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        self.replay = Replay(transaction)
        self.ended = self._begun = False
        self._digest = sha256()
        self._snapshot = StoredSnapshot(0, "", "", chain.GENESIS)
        self._batch: tuple[str, tuple[Any, ...]] = "", ()

    def take(self, line: str) -> None:
        if not self._begun:
            if line != HEADER:
                newer = line.startswith(HEADER.partition(",")[0])
                raise InputError(
                    "It is in a newer format: install a newer magnet-ledger."
                    if newer
                    else "It is not an export of a ledger."
                )
            self._begun = True
        elif self.ended:
            raise BrokenRecordError("There is more after the export's last line.")
        elif line.startswith('{"seq":'):
            self._event(line)
        elif line.startswith('{"number":'):
            self._take_snapshot(line)
        elif "bookmark" in (record := from_json(line)):
            bookmarks.put(self._transaction, str(record["bookmark"]), str(record["value"]))
        elif record == {"end": self.replay.seq, "hash": self.replay.hash, "sha256": self._digest.hexdigest()}:
            self.replay.finish()
            self.ended = True
        else:
            raise BrokenRecordError("The export's last line does not match those above: some were removed or edited.")
        self._digest.update(f"{line}\n".encode())

    def _event(self, line: str) -> None:
        head, _, body = line.partition(',"event":')
        record = from_json(head + "}")
        if (
            record["recorded_at"] != self._batch[0]
            or (record["batch"], record["source"], record["author"]) != self._batch[1][1:]
        ):
            recorded_at_us = to_us(aware(record["recorded_at"]))
            names = record["source"], record["author"]
            sound = all(type(name) is str and len(name) <= MAX_NAME and printable(name) == name for name in names)
            if not sound or type(record["batch"]) is not int or stamp(recorded_at_us) != record["recorded_at"]:
                raise BrokenRecordError(f"Event {record['seq']} has an impossible batch.")
            self._batch = record["recorded_at"], (recorded_at_us, record["batch"], *names)
        self.replay.take(Link._make((record["seq"], *self._batch[1], body[:-1], record["hash"])))

    def _take_snapshot(self, line: str) -> None:
        record = from_json(line)
        row = StoredSnapshot(
            record["number"], record["snapshot"]["name"], line.partition(',"snapshot":')[2][:-1], record["hash"]
        )
        frozen = checked_snapshot(self._snapshot, row)
        self.replay.settle()
        if frozen.seq > self.replay.seq or journal.head(self._transaction, frozen.seq).hash != frozen.hash:
            raise BrokenRecordError("The snapshot is not of this ledger's events.")
        self._snapshot = snapshot_chain.add(self._transaction, row.name, row.body)
