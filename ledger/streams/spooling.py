"""Reading files into a stand's spool, with the readers that `ledger ingest` has."""

import json
import os
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack

from ledger.ingest.files import open_reader
from ledger.ingest.formats.inputs import open_input
from ledger.ingest.messages import Item, for_a_stream, rejection
from ledger.ingest.options import UNLIMITED, ReadOptions, source_name
from ledger.ingest.reader import Reader
from ledger.ingest.reading_back import ReadAs
from ledger.ingest.tables.layout import Concern
from ledger.model import canonical
from ledger.model.errors import InputError, Problem, Problems
from ledger.model.events import Remark
from ledger.model.instants import WallClock
from ledger.model.messages import Blank, Message, again, do, remedy
from ledger.model.wording import plural
from ledger.streams.courier import Courier
from ledger.streams.follow import Follower
from ledger.streams.outlet import Bookmark, Log, never_failing
from ledger.streams.spool import Spool

_MOST_UNREAD = 1000


class Spooling:
    """An outlet that keeps what it is given in the spool, and tells the courier."""

    def __init__(self, spool: Spool, courier: Courier, log: Log) -> None:
        self._spool, self._courier, self._log = spool, courier, never_failing(log)

    def bookmark(self, name: str) -> str | None:
        return self._spool.bookmark(name)

    def commit_patiently(
        self, items: Sequence[Item], stop: threading.Event, log: Log, bookmark: Bookmark | None = None
    ) -> None:
        with self._spool.writing():
            self._spool.add(_lines(items))
            if bookmark:
                self._spool.put_bookmark(*bookmark)
        self._courier.wake()

    def flush(self) -> None:
        """Do nothing, since the server thins states itself."""

    def follow(self, file: str, options: ReadOptions, stop: threading.Event) -> None:
        Follower(self, for_a_stream(options, lambda: None), stop, self._log).follow(file)

    def take(self, files: Sequence[str], source: str | None, options: ReadOptions) -> list[ReadAs]:
        """Read the files into the spool: all of them, or none."""
        read = []
        with ExitStack() as stack, self._spool.writing():
            inputs = [open_input(file, stack) for file in files]
            for one in inputs:
                name = source or source_name(one.source, options)
                gap = None if options.max_gap else self._spool.bookmark(f"gap:{name}")
                reading = options.amended({"max_gap": gap}) if gap else options
                self._take(reader := open_reader(one, reading, may_be_empty=True), name)
                read.append(reader.read_as())
        self._courier.wake()
        return read

    def _take(self, reader: Reader, source: str) -> None:
        problems, rows = Problems(_MOST_UNREAD), Counter[str]()
        # What could not be read goes first, so that no heartbeat in the file can overtake it.
        place = self._spool.reserve()
        read = self._spool.add(self._events(reader, source, problems, rows))
        if problems.full or len(problems.found) > 9 * read:  # then it is the options that are wrong
            problems.raise_any()
        self._spool.fill(place, list(_lines(_unread(reader, problems.found))))
        self._spool.add(map(canonical.as_sent, [*reader.remarks(), *_caveats(reader.concerns("caveat"))]))
        self._spool.name_file(place, source)
        before = Counter(json.loads(self._spool.bookmark(f"rows:{source}") or "{}"))
        if rows and (gone := (before - rows).total()):
            raise InputError(
                f"{source}: {plural(gone, 'row')} that it gave before {'is' if gone == 1 else 'are'} changed or gone, "
                "so sending it could count the same units twice.",
                remedy(
                    "replace it at the ledger",
                    do("ingest", Blank("FILE"), replace=True),
                    assuming="it is a new version",
                ),
                again("it is another table", source=Blank("NAME")),
            )
        if rows:
            self._spool.put_bookmark(f"rows:{source}", json.dumps(rows))
        for text in [f"{source}: {reader.how}", *[WallClock.ASSUMED_UTC] * reader.assumed_utc, *reader.all_warnings()]:
            self._log(text)

    def _events(self, reader: Reader, source: str, problems: Problems, rows: Counter[str]) -> Iterator[str]:
        gap = None
        for event, line in reader.entries(problems, tolerant=True):
            if not event.is_evidence and event.kind != "label":
                problems.add(reader.place(line), f"kind: a stand cannot send a {event.kind} event.")
            elif event.is_row and not event.id:
                rows[key := canonical.digest(canonical.content(event))] += 1
                yield canonical.as_sent(event, canonical.row_id(key, rows[key], source))
            elif event.kind == "state" and reader.layouts()[:1] and reader.layouts()[0].shape.is_of_states:
                # With its id, the server will not join it to another file's.
                gap = gap or event.max_gap or UNLIMITED
                yield canonical.as_sent(event, canonical.content_id(canonical.content(event)))
            else:
                yield canonical.as_sent(event)
        if gap:
            self._spool.put_bookmark(f"gap:{source}", gap)


def _lines(items: Iterable[Item]) -> Iterator[str]:
    remarks: dict[Remark, None] = {}
    for item in items:
        if item.cause:
            event = rejection(item).model_copy(update={"population": item.population or None})
            yield canonical.as_sent(event, item.own_id or canonical.fresh_id())
        yield from map(canonical.as_sent, item.events)
        if item.remarks or item.caveats:
            remarks |= dict.fromkeys([*item.remarks, *_caveats(item.caveats)])
    yield from map(canonical.as_sent, remarks)


def _unread(reader: Reader, problems: Sequence[Problem]) -> Iterator[Item]:
    texts = reader.texts({problem.place for problem in problems}) if problems else {}
    for place, cause, _ in problems:
        text = texts.get(place, place)
        # Known by its file and its text, so that sending the file again does not raise it again.
        yield Item(
            0, text, cause=Message(f"{place}: ", cause), own_id=canonical.digest(f"{os.path.basename(place)} {text!a}")
        )


def _caveats(found: Iterable[tuple[str, Concern]]) -> list[Remark]:
    """Make a remark of each concern, even of a meter, since a stand does not know the population's clock."""
    return [concern.remark(population) for population, concern in found]
