"""Ingesting files: all of them in one transaction, or none."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any

from ledger.ingest.files import open_reader
from ledger.ingest.formats.inputs import Source, open_input
from ledger.ingest.options import read_options
from ledger.ingest.reader import Reader
from ledger.model.errors import InputError, quoted
from ledger.model.events import Entry
from ledger.model.instants import now_us
from ledger.queries.status.tallies import tallies
from ledger.recording.handle import Handle
from ledger.recording.intake import Change, Intake, Receipt
from ledger.recording.sources import SourceUpdate
from ledger.reducer.tally import Tally
from ledger.store.transaction import chunks
from ledger.store.view import View

Progress = Callable[[float], None]  # the share that is done


def ingest(
    handle: Handle,
    files: Sequence[Source],
    source: str | None,
    options: dict[str, Any],
    *,
    replace: bool,
    dry_run: bool,
    progress: Progress | None,
) -> Receipt:
    reading = read_options(options)
    with ExitStack() as stack:
        readers = [
            open_reader(open_input(file, stack), reading, handle.clock.tz, may_be_empty=not replace) for file in files
        ]
        names = _source_names(readers, reading.sheet, source, replace)
        with handle.writing() as intake:
            at_us = now_us()
            before = _tallies(View(intake.transaction), at_us) if dry_run else {}
            _take(intake, readers, names, named=source is not None, replace=replace, progress=progress)
            receipt = intake.finish()
            return _as_a_dry_run(intake, receipt, before, at_us) if dry_run else receipt


def _source_names(readers: Sequence[Reader], sheet: str | None, source: str | None, replace: bool) -> list[str]:
    if replace and source is None and not all(reader.source.named for reader in readers):
        raise InputError("--replace needs --source when it reads a pipe, which has no name of its own.")
    names = [source or os.path.basename(reader.source.name) + (f"#{sheet}" if sheet else "") for reader in readers]
    if len({reader.source.path.resolve() for reader in readers}) < len(readers):
        raise InputError("A file is named twice.")
    if replace and source is None and len(set(names)) < len(names):
        raise InputError(
            f"Two files are called {quoted(max(names, key=names.count))}. Replace one at a time, with --source."
        )
    return names


def _take(
    intake: Intake,
    readers: Sequence[Reader],
    names: Sequence[str],
    *,
    named: bool,
    replace: bool,
    progress: Progress | None,
) -> None:
    """`named` says that the user chose one source's name for all the files."""
    groups = [readers] if named else [[reader] for reader in readers]
    done = 0
    for name, group in zip(names, groups, strict=False):
        with closing(SourceUpdate(intake, name, replace=replace)) as update:
            for reader in group:
                entries = reader.entries(intake.problems)
                if progress:
                    entries = _reporting(entries, reader, progress, done, len(readers))
                update.take(entries, reader.place)
                update.remarks += [*reader.remarks(), *intake.columns(reader.unaccounted)]
                intake.notes += [note for note in reader.notes() if note not in intake.notes]
                intake.warnings += reader.warnings
                done += 1
            if update.has_rows and not named and names.count(name) > 1:
                intake.problems.add(name, "two files have this name. Ingest them one at a time, each with --source.")
            if not intake.problems.found:
                update.finish(named=named, beside=names)


def _as_a_dry_run(intake: Intake, receipt: Receipt, before: dict[str, Tally], at_us: int) -> Receipt:
    intake.transaction.abandon()
    view = View(intake.transaction)
    after, changes = _tallies(view, at_us), []
    for population in sorted(before.keys() | after.keys()):
        settings = view.settings(population)
        change = after.get(population, Tally()) - before.get(population, Tally())
        if change.amounts:
            evidence = change.weighed(settings)
            changes.append(
                Change(
                    population=population,
                    exposure_unit=settings.exposure_unit,
                    failures=evidence.failures,
                    exposure=float(evidence.exposure),
                )
            )
    notes = [note.replace("Created the", "It would create the", 1) for note in receipt.notes]
    return receipt.model_copy(update={"changes": changes, "batch": None, "notes": notes})


def _tallies(view: View, at_us: int) -> dict[str, Tally]:
    return tallies(view, view.populations, at_us, confirming=False)


def _reporting(entries: Iterable[Entry], reader: Reader, progress: Progress, done: int, files: int) -> Iterator[Entry]:
    for chunk in chunks(entries):
        yield from chunk
        progress((done + reader.source.share_read) / files)
