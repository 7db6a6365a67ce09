"""`Ledger`: the one object that programs, the command line, the server and reports hold.

Methods import what they use when they are called, so that each command starts quickly.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from datetime import date, timedelta
from typing import IO, TYPE_CHECKING, Any, Literal, Self, overload

from ledger.model.errors import InputError
from ledger.model.instants import WallClock, When, from_us
from ledger.queries.point import KnownAt, resolve
from ledger.recording.handle import Handle
from ledger.recording.intake import Receipt
from ledger.store.database import Database

if TYPE_CHECKING:
    from ledger.ingest.inputs import Source
    from ledger.model.events import Event
    from ledger.queries.ageing import PopulationWeibull
    from ledger.queries.assessment import PopulationStatus
    from ledger.queries.check import Check
    from ledger.queries.compare import Comparison
    from ledger.queries.explain import Explanation
    from ledger.queries.forecasts import Plans, PopulationPrediction
    from ledger.queries.held import HeldEntry, RejectedEntry
    from ledger.queries.history import UnitHistory
    from ledger.queries.log import LogEntry
    from ledger.queries.report import Report
    from ledger.queries.snapshots import Snapshot, SnapshotEntry
    from ledger.queries.status import PopulationSettings, Status
    from ledger.queries.stress import PopulationSteps
    from ledger.queries.verify import Verification


class Ledger:
    """A ledger of life tests. Get one from `Ledger.open`; it may be shared between threads.

    Wherever a method takes `at`, that is the moment in the test (default: now), and `known_at` is how
    much of the ledger to believe: a seq, a time or a snapshot's name (default: all of it).
    """

    def __init__(self, handle: Handle) -> None:
        if not isinstance(handle, Handle):
            raise TypeError("Get a ledger from Ledger.open(path or URL).")
        self._handle = handle

    @classmethod
    def open(
        cls,
        db: str | os.PathLike[str] = "ledger.db",
        *,
        read_only: bool = False,
        create: bool = True,
        tz: str | None = None,
        author: str | None = None,
    ) -> Self:
        """Opens a SQLite path or a postgresql:// URL.

        Unless `read_only`, an older ledger is migrated and, with `create`, a missing one is made.
        Times with no offset are read in `tz`, or else in UTC.
        """
        clock = WallClock(tz)
        return cls(Handle(Database(os.fspath(db), read_only=read_only, create=create), clock, author))

    def close(self) -> None:
        self._handle.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Ledger {self._handle.database.name}>"

    # Recording

    def append(self, events: Iterable[Event], *, source: str = "python") -> Receipt:
        """Appends all of the events or none. When it returns, they are durable."""
        listed = list(events)  # so that the write lock never waits on the caller's generator
        if not all(hasattr(event, "kind") for event in listed):
            raise InputError("append takes a list of events, such as [Start(...), Failure(...)].")
        with self._handle.writing() as intake:
            intake.append(source, listed, "event {} of the list".format)
            return intake.finish()

    def record(self, kind: str, *units: str, hold: bool = False, **fields: Any) -> Receipt:
        """One event for each unit, at now by default. Refuses one that would be held, unless `hold`."""
        from ledger.model.events import TABLE_KINDS
        from ledger.recording.manual import record

        if fields.get("at") is not None or kind not in TABLE_KINDS:
            fields["at"] = from_us(self._handle.instant_us(fields.get("at")))
        with self._handle.writing() as intake:
            return record(intake, kind, units, fields, hold=hold)

    def pause(self, stand: str, *, at: When | None = None, note: str | None = None) -> Receipt:
        """Withdraws all that runs on the stand."""
        from ledger.recording.stands import pause

        with self._handle.writing() as intake:
            return pause(intake, stand, self._handle.instant_us(at), note)

    def resume(
        self, stand: str, *, at: When | None = None, note: str | None = None, leave_out: Sequence[str] = ()
    ) -> Receipt:
        """Starts again the units that `pause` withdrew."""
        from ledger.recording.stands import resume

        with self._handle.writing() as intake:
            return resume(intake, stand, self._handle.instant_us(at), note, leave_out)

    def set_population(self, name: str, **settings: Any) -> Receipt:
        """Changes the settings that it names: the fields of `Population`."""
        from ledger.ingest.priors import with_cells
        from ledger.recording.populations import set_population

        changes = with_cells(settings)  # before the lock, since the cells may come from a pipe
        with self._handle.writing() as intake:
            return set_population(intake, name, changes)

    def ingest(
        self,
        *files: Source,
        source: str | None = None,
        replace: bool = False,
        dry_run: bool = False,
        progress: Callable[[float], None] | None = None,
        **options: Any,
    ) -> Receipt:
        """Reads paths or binary streams, all or nothing. docs/ingesting.md lists the `options`."""
        from ledger.ingest import files as ingesting
        from ledger.ingest.formats import open_reader
        from ledger.ingest.inputs import open_input
        from ledger.ingest.options import read_options

        reading = read_options(options)
        with ExitStack() as stack:
            readers = [
                open_reader(open_input(file, stack), reading, self._handle.clock.tz, may_be_empty=not replace)
                for file in files
            ]
            names = ingesting.source_names(readers, reading.sheet, source, replace)
            with self._handle.writing() as intake:
                return ingesting.ingest(
                    intake,
                    readers,
                    names,
                    named=source is not None,
                    replace=replace,
                    dry_run=dry_run,
                    progress=progress,
                )

    def follow(
        self,
        file: str | os.PathLike[str],
        *,
        source: str | None = None,
        stop: threading.Event | None = None,
        log: Callable[[str], None] = print,
        **options: Any,
    ) -> Receipt:
        """Records a growing file until `stop` is set, or a pipe until it closes. It resumes where it left off."""
        from ledger.ingest.follow import Follower
        from ledger.ingest.options import read_options
        from ledger.ingest.stream import Sink

        sink = Sink(self._handle, source or ("stdin" if file == "-" else os.path.basename(file)))
        Follower(sink, read_options(options), self._handle.clock.tz, stop or threading.Event(), log).follow(
            os.fspath(file)
        )
        return sink.total()

    def listen(
        self,
        url: str,
        *,
        client_id: str | None = None,
        ca_file: str | None = None,
        stop: threading.Event | None = None,
        log: Callable[[str], None] = print,
        **options: Any,
    ) -> None:
        """Records what is published to mqtt://HOST:PORT/TOPIC until `stop` is set."""
        from ledger.ingest.mqtt import Broker, Listener
        from ledger.ingest.options import read_options
        from ledger.ingest.stream import MessageReader, Sink

        broker, reader = Broker.parse(url), MessageReader(read_options(options), self._handle.clock.tz)
        client_id = client_id or broker.default_client_id(self._handle.database.name)
        listener = Listener(broker, client_id, ca_file, stop or threading.Event(), log)
        listener.run(Sink(self._handle, str(broker)), reader)

    def void(
        self, *seqs: int, reason: str, ids: Sequence[str] = (), batch: int | None = None, rejected: bool = False
    ) -> Receipt:
        """Makes events no longer count. Voiding a void undoes it."""
        from ledger.recording.corrections import void

        with self._handle.writing() as intake:
            return void(intake, seqs, _listed(ids), batch, rejected, reason)

    def correct(self, seq: int, *, reason: str, **fields: Any) -> Receipt:
        """Voids an event and appends it again with these fields changed. None removes a field."""
        from ledger.recording.corrections import correct

        if isinstance(fields.get("at"), str | date):
            fields["at"] = self._handle.clock.read(fields["at"])
        with self._handle.writing() as intake:
            return correct(intake, seq, reason, fields)

    def take_snapshot(self, name: str | None = None, *, at: When | None = None) -> Snapshot:
        """Names this point of the ledger for good."""
        from ledger.queries.snapshots import shown
        from ledger.recording.snapshots import take_snapshot

        with self._handle.database.writing() as transaction:
            frozen = take_snapshot(
                transaction, name, None if at is None else self._handle.instant_us(at), self._handle.author
            )
        return shown(frozen)

    # Asking

    @overload
    def status(  # type: ignore[overload-overlap]
        self, population: str, *, at: When | None = None, known_at: KnownAt | None = None, snapshot: str | None = None
    ) -> PopulationStatus: ...

    @overload
    def status(
        self,
        population: Sequence[str] = (),
        *,
        at: When | None = None,
        known_at: KnownAt | None = None,
        snapshot: str | None = None,
    ) -> Status: ...

    def status(
        self,
        population: Sequence[str] = (),
        *,
        at: When | None = None,
        known_at: KnownAt | None = None,
        snapshot: str | None = None,
    ) -> Status | PopulationStatus:
        """One population's status for a name; the ledger's, for a list of names or none."""
        from ledger.queries.status import status

        with self._handle.viewing(at, known_at, snapshot) as (view, at_us):
            result = status(view, _listed(population), at_us)
        return result.populations[0] if isinstance(population, str) else result

    def populations(self) -> list[PopulationSettings]:
        from ledger.queries.status import settings_of_all

        with self._handle.viewing() as (view, _):
            return settings_of_all(view)

    def snapshots(self) -> list[SnapshotEntry]:
        from ledger.queries.snapshots import listed

        with self._handle.database.reading() as transaction:
            return listed(transaction)

    def snapshot(self, name: str) -> Snapshot:
        from ledger.queries.snapshots import find, shown

        with self._handle.database.reading() as transaction:
            return shown(find(transaction, name))

    def report(
        self,
        *populations: str,
        since: str | None = None,
        at: When | None = None,
        known_at: KnownAt | None = None,
        snapshot: str | None = None,
    ) -> Report:
        """All that a report says, with what changed `since` a snapshot. `ledger.render` makes it a document."""
        from ledger.queries.report import report
        from ledger.queries.snapshots import find

        with self._handle.viewing(at, known_at, snapshot) as (view, at_us):
            return report(view, populations, at_us, None if since is None else find(view.transaction, since))

    # Deciding

    def predict(
        self,
        population: str | None = None,
        *,
        horizon: str | timedelta,
        units: int | None = None,
        replace: bool = True,
        at: When | None = None,
        known_at: KnownAt | None = None,
        **settings: Any,
    ) -> PopulationPrediction:
        """Survival, hazard, failures and spares. `settings` hold for this answer alone."""
        from ledger.ingest.priors import with_cells
        from ledger.queries.forecasts import predict, subject_of

        with self._handle.viewing(at, known_at) as (view, at_us):
            return predict(subject_of(view, population, at_us, with_cells(settings)), horizon, units, replace)

    def plan(
        self,
        population: str | None = None,
        *,
        units: int | None = None,
        allow: int | None = None,
        replace: bool = True,
        rule: Literal["confidence", "mode"] = "confidence",
        true_mtbf: str | timedelta | None = None,
        at: When | None = None,
        known_at: KnownAt | None = None,
        **settings: Any,
    ) -> Plans:
        """How much more testing it takes, by failures allowed. `settings` hold for this answer alone."""
        from ledger.ingest.priors import with_cells
        from ledger.queries.forecasts import plan, subject_of

        with self._handle.viewing(at, known_at) as (view, at_us):
            subject = subject_of(view, population, at_us, with_cells(settings))
        return plan(subject, units, allow, replace, rule, true_mtbf)

    def steps(
        self,
        population: str,
        *,
        prior: Literal["reference", "jeffreys", "matching"] = "reference",
        ages: Mapping[str, str | timedelta] | None = None,
        at: When | None = None,
        known_at: KnownAt | None = None,
    ) -> PopulationSteps:
        """What each stress level is worth. `ages` says when each level begins, where the events do not."""
        from ledger.queries.stress import steps

        with self._handle.viewing(at, known_at) as (view, at_us):
            return steps(view, population, at_us, prior, ages or {})

    def weibull(
        self, population: str, *, cells: Source | None = None, at: When | None = None, known_at: KnownAt | None = None
    ) -> PopulationWeibull:
        """Wear-out or infant mortality. `cells` is a CSV of shape,scale,location,weight."""
        from ledger.ingest.priors import read_weibull_cells
        from ledger.queries.ageing import weibull

        with self._handle.viewing(at, known_at) as (view, at_us):
            (name,) = view.choose([population])
            prior = read_weibull_cells(cells, view.settings(name).exposure_unit) if cells else ()
            return weibull(view, name, at_us, prior)

    def check(self, population: str, *, at: When | None = None, known_at: KnownAt | None = None) -> Check:
        """Tests the constant rate and the prior."""
        from ledger.queries.check import check

        with self._handle.viewing(at, known_at) as (view, at_us):
            return check(view, population, at_us)

    def compare(self, *populations: str, at: When | None = None, known_at: KnownAt | None = None) -> Comparison:
        """Sets the first population against each of the others."""
        from ledger.queries.compare import compare

        with self._handle.viewing(at, known_at) as (view, at_us):
            return compare(view, populations, at_us)

    # Auditing

    def log(
        self,
        *,
        population: str | None = None,
        unit: str | None = None,
        kind: str | None = None,
        batch: int | None = None,
        since: KnownAt | None = None,
        limit: int | None = None,
    ) -> Iterator[LogEntry]:
        """Events in order, voided ones too. `limit` keeps the first few after `since`, or else the last few."""
        from ledger.queries.log import search

        with self._handle.viewing() as (view, _):
            after = None if since is None else resolve(view.transaction, self._handle.clock, since)[0]
            yield from search(view, population, unit, kind, batch, after, limit)

    def held(self, *, known_at: KnownAt | None = None) -> list[HeldEntry]:
        from ledger.queries.held import held

        with self._handle.viewing(known_at=known_at) as (view, _):
            return held(view)

    def rejected(self, *, known_at: KnownAt | None = None) -> list[RejectedEntry]:
        from ledger.queries.held import rejected

        with self._handle.viewing(known_at=known_at) as (view, _):
            return rejected(view)

    def unit(
        self, unit: str, *, population: str | None = None, at: When | None = None, known_at: KnownAt | None = None
    ) -> list[UnitHistory]:
        """A unit's runs: one history for each population that has a unit of this name."""
        from ledger.queries.history import histories

        with self._handle.viewing(at, known_at) as (view, at_us):
            return histories(view, unit, population, at_us)

    def explain(
        self, population: str, *, since: str, at: When | None = None, known_at: KnownAt | None = None
    ) -> Explanation:
        """From the snapshot `since` to `at`: then + corrections + new evidence + settings = now."""
        from ledger.queries.explain import explain
        from ledger.queries.snapshots import find

        with self._handle.viewing(at, known_at) as (view, at_us):
            return explain(view, population, find(view.transaction, since), at_us)

    def verify(self, *, head: str | None = None) -> Verification:
        """Checks the chain, the guards and all that is derived. `head` is a "SEQ:HASH" kept elsewhere."""
        from ledger.queries.verify import verify

        with self._handle.database.reading() as transaction:
            return verify(transaction, head)

    def rebuild(self) -> None:
        """Makes the derived tables again from the events."""
        from ledger.store.replay import rebuild

        with self._handle.database.writing() as transaction:
            rebuild(transaction)

    def export(
        self,
        out: str | os.PathLike[str] | IO[bytes],
        *,
        format: Literal["jsonl", "csv", "lifetable"] | None = None,
        populations: Sequence[str] = (),
        at: When | None = None,
    ) -> None:
        """Writes to a path, atomically, or to a binary stream. Only "jsonl" can be restored.

        That is the default, unless the path ends in .csv.
        """
        from ledger.queries.export import chosen_format, write_export

        chosen = chosen_format(format, out, narrowed=bool(populations) or at is not None)
        with self._handle.viewing(at) as (view, at_us):
            write_export(view, out, chosen, _listed(populations), at_us)

    def restore(self, file: Source, *, progress: Callable[[float], None] | None = None) -> Verification:
        """Fills an empty ledger from an export, with the same seq, hashes and snapshots."""
        from ledger.ingest.inputs import open_input
        from ledger.ingest.restore import restore

        with ExitStack() as stack:
            source = open_input(file, stack)
            with self._handle.database.writing() as transaction:
                return restore(transaction, source, progress)


def handle_of(book: Ledger) -> Handle:
    """For the command line, the server and reports. It is no part of the public API."""
    return book._handle


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names
