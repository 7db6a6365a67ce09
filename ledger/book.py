"""`Ledger`: the one object that programs, the command line, the server and reports hold.

It is a table of contents: each method names the function that does the work. That function's module loads
when it is first called, so that each command starts quickly.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from typing import IO, TYPE_CHECKING, Any, Literal, Self, overload

from ledger import checks, figures, ingest, queries, recording, store, streams
from ledger.model.errors import InputError
from ledger.model.instants import WallClock, When
from ledger.model.messages import Blank, again
from ledger.model.results import LazyRows, Rows
from ledger.queries import analysis, audit, status
from ledger.queries.status.frozen import find
from ledger.queries.status.point import KnownAt, instant_of, resolve
from ledger.recording import mending, setting, taking
from ledger.recording.taking.handle import Handle
from ledger.store.database import Database

if TYPE_CHECKING:
    from ledger.checks.checking import Doubts
    from ledger.figures.held import HeldEntry, RejectedEntry
    from ledger.ingest.formats.inputs import Frame, Source
    from ledger.model.events import Event, Renamable, System
    from ledger.queries.analysis.check import Check
    from ledger.queries.analysis.compare import Comparison
    from ledger.queries.analysis.extrapolate import Extrapolation
    from ledger.queries.analysis.forecasts import Plans, PopulationPrediction
    from ledger.queries.analysis.steps import PopulationSteps
    from ledger.queries.analysis.survival import Survival
    from ledger.queries.analysis.weibull import PopulationWeibull
    from ledger.queries.audit.evidence import EvidenceSheet
    from ledger.queries.audit.explain import Explanation
    from ledger.queries.audit.explain_system import SystemExplanation
    from ledger.queries.audit.history import UnitHistory
    from ledger.queries.audit.log import LogEntry
    from ledger.queries.audit.verify import Verification
    from ledger.queries.report import Report
    from ledger.queries.status.assessment import PopulationStatus
    from ledger.queries.status.availability import SystemStatus
    from ledger.queries.status.populations import PopulationSettings, Status
    from ledger.queries.status.snapshots import Snapshot, SnapshotEntry
    from ledger.queries.status.units import Units
    from ledger.recording.setting.tokens import NewToken, Role, Token
    from ledger.recording.taking.intake import Receipt


class Ledger:
    """A ledger of life tests. Get one from `Ledger.open`; it may be shared between threads.

    Wherever a method takes `at`, that is the moment in the test (default: now), and `known_at` is how
    much of the ledger to believe: a seq, "SEQ:HASH", a time or a snapshot's name (default: all of it).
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
        progress: Callable[[float], None] | None = None,
    ) -> Self:
        """Opens a SQLite path or a postgresql:// URL.

        Unless `read_only`, an older ledger is migrated, with its `progress` from 0 to 1, and with `create` a missing
        one is made. Times with no offset are read in `tz`, or else in UTC.
        """
        clock = WallClock(tz)
        return cls(
            Handle(Database(os.fspath(db), read_only=read_only, create=create, progress=progress), clock, author)
        )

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
        return taking.manual.append(self._handle, events, source)

    def record(self, kind: str, *units: str, hold: bool = False, **fields: Any) -> Receipt:
        """Records an event for each unit, at now by default. Refuses an event that would be held, unless `hold`."""
        with self._handle.writing() as intake:
            return taking.manual.record(intake, kind, units, fields, hold=hold)

    def label(
        self, *units: str, attributes: Mapping[str, str | float], population: str | None = None, at: When | None = None
    ) -> Receipt:
        """Gives units attributes, such as their vendor. An empty text takes one away."""
        with self._handle.writing() as intake:
            return taking.manual.label(intake, units, attributes, population, at)

    def pause(self, stand: str, *, at: When | None = None, note: str | None = None) -> Receipt:
        """Withdraws all that runs on the stand."""
        with self._handle.writing() as intake:
            return mending.pauses.pause(intake, stand, intake.instant_us(at), note)

    def resume(
        self,
        stand: str,
        *,
        at: When | None = None,
        note: str | None = None,
        leave_out: Sequence[str] = (),
        level: str | None = None,
    ) -> Receipt:
        """Starts again the units that `pause` withdrew: at `level`, or each at the one that it was paused at."""
        with self._handle.writing() as intake:
            return mending.pauses.resume(intake, stand, intake.instant_us(at), note, _listed(leave_out), level)

    def set_population(self, name: str, **settings: Any) -> Receipt:
        """Changes only the settings that are given. They are the fields of `Population`.

        `fixed` is a shorter way to give fixes: a list of (mode, time, effectiveness).
        """
        changes = ingest.prior_cells.with_cells(settings)  # before the lock, since the cells may come from a pipe
        with self._handle.writing() as intake:
            return setting.populations.set_population(intake, name, changes)

    def set_system(
        self,
        name: str,
        *,
        availability: float | str | None = None,
        confidence: float | str | None = None,
        parts: Iterable[tuple[str, int, str | timedelta]] = (),
        mode_mttrs: Iterable[tuple[str, str, str | timedelta]] = (),
        remove: Sequence[str] = (),
        redundant: Iterable[tuple[str, str, float | str]] = (),
        spare_mttrs: Iterable[tuple[str, str | timedelta]] = (),
        note: str | None = None,
    ) -> Receipt:
        """Changes only what is given.

        A part is (population, count, MTTR); a mode's MTTR is (population, mode, MTTR). A redundant part is
        (population, "K/M", common share), and the repair time of its spares is (population, MTTR).
        """
        fields = {"availability": availability, "confidence": confidence, "note": note}
        with self._handle.writing() as intake:
            return setting.systems.set_system(
                intake, name, fields, parts, mode_mttrs, _listed(remove), redundant, spare_mttrs
            )

    def ingest(
        self,
        *files: Source | Frame,
        source: str | None = None,
        replace: bool = False,
        dry_run: bool = False,
        progress: Callable[[float], None] | None = None,
        **options: Any,
    ) -> Receipt:
        """Reads paths, binary streams or data frames, all or nothing. docs/reference/files.md lists the `options`."""
        return taking.ingesting.ingest(
            self._handle, files, source, options, replace=replace, dry_run=dry_run, progress=progress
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
        return streams.starting.follow(self._handle, os.fspath(file), source, options, stop, log)

    def listen(
        self,
        url: str | Sequence[str],
        *,
        client_id: str | None = None,
        ca_file: str | None = None,
        stop: threading.Event | None = None,
        log: Callable[[str], None] = print,
        **options: Any,
    ) -> None:
        """Records what is published to mqtt://HOST:PORT/TOPIC, or the states of epics://PV..., until `stop` is set."""
        streams.starting.listen(self._handle, _listed(url), client_id, ca_file, options, stop, log)

    def void(
        self,
        *seqs: int,
        reason: str,
        ids: Sequence[str] = (),
        batch: int | None = None,
        rejected: bool = False,
        ran_on: bool = False,
        withdrawn: bool = False,
    ) -> Receipt:
        """Makes events no longer count. Voiding a void undoes it. If one ended a run, say what became of the unit."""
        with self._handle.writing() as intake:
            return mending.corrections.void(
                intake, seqs, _listed(ids), batch, rejected, reason, ran_on=ran_on, withdrawn=withdrawn
            )

    def correct(self, seq: int | None = None, *, reason: str, batch: int | None = None, **fields: Any) -> Receipt:
        """Voids an event and appends it again with these fields changed. None removes a field.

        With the `batch` of a pause or a resume in place of a seq, it moves that whole batch to the time `at`.
        """
        with self._handle.writing() as intake:
            if seq is not None and batch is None:
                return mending.corrections.correct(intake, seq, reason, fields)
            if seq is not None or batch is None or fields.keys() != {"at"}:
                raise InputError(
                    "Give a seq and the fields to change.",
                    again("a pause or a resume is to move", batch=Blank("N"), at=Blank("TIME")),
                )
            return mending.pauses.move(intake, batch, fields["at"], reason)

    def rename(self, what: Renamable, old: str, new: str, *, reason: str, population: str | None = None) -> Receipt:
        """Gives a unit, population, stand, level or mode another name, and merges it with any that has that name."""
        with self._handle.writing() as intake:
            return mending.renaming.rename(intake, what, old, new, population, reason)

    def accept(self, *ids: str, reason: str, at: When | None = None) -> Receipt:
        """Lets the record stand despite these doubts or caveats. Voiding the acceptance undoes it."""
        with self._handle.writing() as intake:
            return mending.accepting.accept(intake, ids, reason, intake.instant_us(at))

    def take_snapshot(self, name: str | None = None, *, at: When | None = None) -> Snapshot:
        """Names this point of the ledger for good."""
        with self._handle.database.writing() as transaction:
            at_us = None if at is None else instant_of(transaction, self._handle.clock, at)
            frozen = recording.snapshots.take_snapshot(transaction, name, at_us, self._handle.author)
        with self._handle.database.reading() as transaction:
            return status.snapshots.shown(transaction, frozen)

    def add_token(self, name: str, *, role: Role, stand: str | None = None) -> NewToken:
        """Makes a token for the server. Only its hash is kept, so this is the one time that the secret is shown."""
        return setting.tokens.add(self._handle, name, role, stand)

    def revoke_token(self, name: str) -> Token:
        return setting.tokens.revoke(self._handle, name)

    def tokens(self) -> Rows[Token]:
        return Rows(setting.tokens.Token, setting.tokens.listed(self._handle))

    # Asking

    @overload
    def status(  # type: ignore[overload-overlap]
        self, population: str, *, at: When | None = None, known_at: KnownAt | None = None, snapshot: str | None = None
    ) -> PopulationStatus | Any: ...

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
    ) -> Status | PopulationStatus | SystemStatus:
        """Returns the status of the population or system named; or, for a list or no name, the ledger's `Status`."""
        with self._handle.viewing(at, known_at, snapshot) as (view, at_us):
            result = status.populations.status(view, _listed(population), at_us)
        return (result.systems or result.populations)[0] if isinstance(population, str) else result

    def doubts(
        self, *populations: str, all: bool = False, at: When | None = None, known_at: KnownAt | None = None
    ) -> Doubts:
        """The open doubts and caveats, each with what it could be worth. `all` adds the accepted ones."""
        with self._handle.viewing(at, known_at) as (view, at_us):
            return checks.checking.doubts(view, populations, at_us, accepted=all)

    def evidence(self, name: str, *, at: When | None = None, known_at: KnownAt | None = None) -> EvidenceSheet:
        """Return what the verdict of a population or a system rests on."""
        with self._handle.viewing(at, known_at) as (view, at_us):
            return audit.evidence.evidence(view, name, at_us)

    def populations(self) -> Rows[PopulationSettings]:
        with self._handle.viewing() as (view, _):
            return Rows(status.populations.PopulationSettings, status.populations.settings_of_all(view))

    def units(
        self,
        *,
        population: str | None = None,
        stand: str | None = None,
        running: bool = False,
        where: Mapping[str, str | float] | None = None,
        search: str = "",
        after: str | None = None,
        limit: int | None = None,
        at: When | None = None,
        known_at: KnownAt | None = None,
    ) -> Units:
        """Lists units by name, starting `after` a name. `where` matches attributes, and `search` part of the name."""
        wanted = status.units.Wanted(population, stand, running, where or {}, search)
        with self._handle.viewing(at, known_at) as (view, at_us):
            return status.units.units(view, at_us, wanted, after, limit)

    def systems(self) -> list[System]:
        with self._handle.viewing() as (view, _):
            return status.populations.systems(view)

    def snapshots(self) -> Rows[SnapshotEntry]:
        with self._handle.database.reading() as transaction:
            return Rows(status.snapshots.SnapshotEntry, status.snapshots.listed(transaction))

    def snapshot(self, name: str) -> Snapshot:
        with self._handle.database.reading() as transaction:
            return status.snapshots.shown(transaction, find(transaction, name))

    def report(
        self,
        *populations: str,
        since: str | None = None,
        at: When | None = None,
        known_at: KnownAt | None = None,
        snapshot: str | None = None,
    ) -> Report:
        """All that a report says, with what changed `since` a snapshot. `ledger.render` makes it a document."""
        with self._handle.viewing(at, known_at, snapshot) as (view, at_us):
            return queries.report.report(
                view, populations, at_us, None if since is None else find(view.transaction, since)
            )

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
        with self._handle.viewing(at, known_at) as (view, at_us):
            subject = analysis.forecasts.subject_of(view, population, at_us, ingest.prior_cells.with_cells(settings))
            return analysis.forecasts.predict(subject, horizon, units, replace)

    def plan(
        self,
        population: str | None = None,
        *,
        units: int | None = None,
        allow: int | None = None,
        replace: bool = True,
        rule: Literal["confidence", "mode"] = "confidence",
        true_mtbf: str | timedelta | None = None,
        good_mtbf: str | timedelta | None = None,
        producer_risk: float | str | None = None,
        sequential: bool = False,
        agree: bool = False,
        note: str | None = None,
        at: When | None = None,
        known_at: KnownAt | None = None,
        **settings: Any,
    ) -> Plans:
        """How much more testing it takes, by failures allowed. `settings` hold for this answer alone.

        With `good_mtbf` it also designs an acceptance test, and with `agree` it puts that in force.
        """
        forecasts = analysis.forecasts
        with self._handle.viewing(at, known_at) as (view, at_us):
            subject = forecasts.subject_of(view, population, at_us, ingest.prior_cells.with_cells(settings))
            is_a_what_if = bool(settings) or at is not None or known_at is not None
            forecasts.check_agreeing(good_mtbf, note, agree=agree, is_a_what_if=is_a_what_if)
            subject = forecasts.under_test(subject, view, good_mtbf, producer_risk, sequential=sequential)
        found = forecasts.plan(subject, units, allow, replace, rule, true_mtbf)
        if agree:
            self.set_population(str(found.population), plan=found.acceptance, note=note)
            return found.model_copy(update={"agreed": True})
        return found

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
        with self._handle.viewing(at, known_at) as (view, at_us):
            return analysis.steps.steps(view, population, at_us, prior, ages or {})

    def weibull(
        self,
        population: str,
        *,
        cells: Source | None = None,
        mission: str | timedelta | None = None,
        shape: float | None = None,
        mode: str | None = None,
        at: When | None = None,
        known_at: KnownAt | None = None,
    ) -> PopulationWeibull:
        """Wear-out, B10 life and mission reliability. `cells` is a CSV of shape,scale,location,weight."""
        with self._handle.viewing(at, known_at) as (view, at_us):
            (name,) = view.choose([population])
            prior = ingest.prior_cells.read_weibull_cells(cells, view.settings(name).exposure_unit) if cells else ()
            return analysis.weibull.weibull(view, name, at_us, prior, mission, shape, mode)

    def survival(
        self,
        population: str,
        *,
        recurrent: bool = False,
        given: str | timedelta | None = None,
        mode: str | None = None,
        at: When | None = None,
        known_at: KnownAt | None = None,
    ) -> Survival:
        """The share surviving by age, `given` some age; or, if `recurrent`, the mean failures for each unit."""
        with self._handle.viewing(at, known_at) as (view, at_us):
            return analysis.survival.survival(view, population, at_us, recurrent, given, mode)

    def extrapolate(
        self,
        population: str,
        *,
        law: Literal["arrhenius", "power"],
        use: str | float,
        stresses: Mapping[str, str | float] | None = None,
        at: When | None = None,
        known_at: KnownAt | None = None,
    ) -> Extrapolation:
        """Estimates the life at the stress in `use`. `stresses` gives the stress of any level not named for it."""
        with self._handle.viewing(at, known_at) as (view, at_us):
            return analysis.extrapolate.extrapolate(view, population, at_us, law, use, stresses or {})

    def check(self, population: str, *, at: When | None = None, known_at: KnownAt | None = None) -> Check:
        """Tests the constant rate and the prior."""
        with self._handle.viewing(at, known_at) as (view, at_us):
            return analysis.check.check(view, population, at_us)

    def compare(
        self, *populations: str, by: str | None = None, at: When | None = None, known_at: KnownAt | None = None
    ) -> Comparison:
        """Sets the first population against each of the others; or splits one `by` stand, level or an attribute."""
        with self._handle.viewing(at, known_at) as (view, at_us):
            compare = analysis.compare
            return compare.compare_by(view, populations, by, at_us) if by else compare.compare(view, populations, at_us)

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
        stand: str | None = None,
        author: str | None = None,
    ) -> LazyRows[LogEntry]:
        """Events in order, voided ones too. `limit` keeps the first few after `since`, or else the last few."""

        def entries() -> Generator[LogEntry, None, None]:
            with self._handle.viewing() as (view, _):
                after = None if since is None else resolve(view.transaction, self._handle.clock, since)[0]
                names = {"population": population, "unit": unit, "kind": kind, "stand": stand, "author": author}
                yield from audit.log.search(view, batch=batch, after=after, limit=limit, **names)

        return LazyRows(audit.log.LogEntry, entries())

    def subscribe(self, after: int = 0, stop: threading.Event | None = None) -> Iterator[LogEntry]:
        """Yields every event after this seq, in order and as recorded, and waits for more until `stop` is set."""
        return audit.feed.subscribe(self._handle.database, after, stop)

    def held(self, *, known_at: KnownAt | None = None) -> Rows[HeldEntry]:
        with self._handle.viewing(known_at=known_at) as (view, _):
            return Rows(figures.held.HeldEntry, figures.held.held(view))

    def rejected(self, *, known_at: KnownAt | None = None) -> Rows[RejectedEntry]:
        with self._handle.viewing(known_at=known_at) as (view, _):
            return Rows(figures.held.RejectedEntry, figures.held.rejected(view))

    def unit(
        self, unit: str, *, population: str | None = None, at: When | None = None, known_at: KnownAt | None = None
    ) -> Rows[UnitHistory]:
        """A unit's runs: one history for each population that has a unit of this name."""
        with self._handle.viewing(at, known_at) as (view, at_us):
            return Rows(audit.history.UnitHistory, audit.history.histories(view, unit, population, at_us))

    def explain(
        self, population: str, *, since: str, at: When | None = None, known_at: KnownAt | None = None
    ) -> Explanation | SystemExplanation:
        """From the snapshot `since` to `at`: then + corrections + new evidence + settings = now.

        For a system's name it is a `SystemExplanation`.
        """
        with self._handle.viewing(at, known_at) as (view, at_us):
            explain = audit.explain_system.explain_system if population in view.systems else audit.explain.explain
            return explain(view, population, find(view.transaction, since), at_us)

    def verify(self, *, head: str | None = None, since: str | None = None) -> Verification:
        """Checks the chain, the guards and all that is derived. `head` is a "SEQ:HASH" kept elsewhere.

        With `since`, a head that was verified before, it checks only the chain after that.
        """
        return audit.verify.verify(self._handle.database, head, since)

    def rebuild(self) -> None:
        """Makes the derived tables again from the events."""
        with self._handle.database.writing() as transaction:
            store.replay.rebuild(transaction)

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
        chosen = audit.export.chosen_format(format, out, narrowed=bool(populations) or at is not None)
        with self._handle.viewing(at) as (view, at_us):
            audit.export.write_export(view, out, chosen, _listed(populations), at_us)

    def restore(self, file: Source, *, progress: Callable[[float], None] | None = None) -> Verification:
        """Fills an empty ledger from an export, with the same seq, hashes and snapshots."""
        return recording.restoring.restore(self._handle, file, progress)


def handle_of(book: Ledger) -> Handle:
    """Return a ledger's handle, for the command line, the server and reports. This is not part of the public API."""
    return book._handle


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names
