"""Ingesting files: all of them in one transaction, or none."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing

from ledger.ingest.reader import Reader
from ledger.model.errors import InputError, quoted
from ledger.model.instants import now_us
from ledger.queries.tallies import tallies
from ledger.recording.intake import Change, Entry, Intake, Receipt
from ledger.recording.sources import SourceUpdate
from ledger.reducer.tally import Tally
from ledger.store.transaction import chunks
from ledger.store.view import View

Progress = Callable[[float], None]  # the share that is done


def source_names(readers: Sequence[Reader], sheet: str | None, source: str | None, replace: bool) -> list[str]:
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


def ingest(
    intake: Intake,
    readers: Sequence[Reader],
    names: Sequence[str],
    *,
    named: bool,
    replace: bool,
    dry_run: bool,
    progress: Progress | None,
) -> Receipt:
    """`named` says that the user chose one source's name for all the files."""
    at_us = now_us()
    before = _tallies(View(intake.transaction), at_us) if dry_run else {}
    groups = [readers] if named else [[reader] for reader in readers]
    done = 0
    for name, group in zip(names, groups, strict=False):
        with closing(SourceUpdate(intake, name, replace=replace)) as update:
            for reader in group:
                entries = reader.entries(intake.problems)
                if progress:
                    entries = _reporting(entries, reader, progress, done, len(readers))
                update.take(entries, reader.place)
                intake.notes += [note for note in reader.notes() if note not in intake.notes]
                intake.warnings += reader.warnings
                done += 1
            if update.has_rows and not named and names.count(name) > 1:
                intake.problems.add(name, "two files have this name. Ingest them one at a time, each with --source.")
            if not intake.problems.found:
                update.finish(named=named, beside=names)
    receipt = intake.finish()
    if not dry_run:
        return receipt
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
