"""Ingesting files: all of them in one transaction, or none."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, nullcontext
from typing import Any

from ledger.figures.tallies import tallies
from ledger.ingest.files import open_reader
from ledger.ingest.formats.inputs import Frame, Input, Source, open_input
from ledger.ingest.options import UNLIMITED, ReadOptions, amend, source_name
from ledger.ingest.questions import with_questions
from ledger.ingest.reader import Reader
from ledger.ingest.recipes import with_recipe
from ledger.ingest.stretches import gap_us
from ledger.model.errors import ConflictError, InputError, quoted
from ledger.model.events import Entry
from ledger.model.instants import WallClock, now_us
from ledger.model.messages import Blank, Message, again, answers_in, do, remedy, without_remedies
from ledger.model.quantities import HOURS
from ledger.model.wording import plural, some
from ledger.recording.taking.copies import note_beginning
from ledger.recording.taking.handle import Handle
from ledger.recording.taking.intake import Change, Intake, Receipt
from ledger.recording.taking.sources import SourceUpdate
from ledger.recording.taking.state_logs import Dropouts, earlier_gap
from ledger.reducer.tally import Tally
from ledger.store.transaction import chunks
from ledger.store.view import View

Progress = Callable[[float], None]  # the share that is done


def ingest(
    handle: Handle,
    files: Sequence[Source | Frame],
    source: str | None,
    options: dict[str, Any],
    *,
    replace: bool,
    dry_run: bool,
    progress: Progress | None,
    within: Intake | None = None,
) -> Receipt:
    """Ingest the files in a transaction of their own, or `within` a change that has begun."""
    reading = with_recipe(options, handle.clock.tz)
    with ExitStack() as stack:
        inputs = [open_input(file, stack) for file in files]
        names = _source_names(inputs, reading, source, replace)
        readers: list[Reader] = []
        try:
            for one, name in zip(inputs, names, strict=True):
                readers.append(_open(handle, one, name, reading, replace))
            with nullcontext(within) if within else handle.writing() as intake:
                at_us = now_us()
                before = _tallies(View(intake.transaction), at_us) if dry_run else {}
                _take(intake, readers, names, named=source is not None, replace=replace, progress=progress)
                receipt = intake.finish()
                receipt.read_as.extend(reader.read_as() for reader in readers)
                receipt.warnings.extend(_if_mostly_held(intake, readers, receipt))
                return _as_a_dry_run(intake, receipt, before, at_us) if dry_run else receipt
        except InputError as error:
            asking = [(reader.source, [*reader.questions.values()]) for reader in readers if reader.questions]
            if len(readers) < len(inputs):
                asking.append((inputs[len(readers)], list(error.lines)))
            one, asked = asking[0] if asking else (inputs[0], [])
            if not any(map(answers_in, asked)) and (isinstance(error, ConflictError) or len(inputs) > 1 or not readers):
                raise
            raise with_questions(error, one, reading, asked) from None


def _open(handle: Handle, file: Input, name: str, options: ReadOptions, replace: bool) -> Reader:
    reader = open_reader(file, options, may_be_empty=not replace)
    if not reader.is_of_states:
        return reader
    with handle.database.reading() as transaction:
        before = earlier_gap(transaction, name)
    if before and not options.max_gap:
        reader = open_reader(file, options.amended({"max_gap": before}), may_be_empty=not replace)
        reader.form.append("with the gap that this source had before")
    elif before and not replace and _gap_us(before) != _gap_us(options.max_gap):
        reader.warnings.append(
            Message(
                f"{name} had a longest gap of {before} before.", again("the new one is for all of it", replace=True)
            )
        )
    return reader


def _gap_us(gap: str | None) -> int:
    return gap_us(None if gap == UNLIMITED else gap)


def _source_names(inputs: Sequence[Input], options: ReadOptions, source: str | None, replace: bool) -> list[str]:
    if replace and source is None and not all(one.named for one in inputs):
        raise InputError(
            "A pipe or a frame has no name of its own.", again(advice="say what it replaces", source=Blank("NAME"))
        )
    names = [source or source_name(one.source, options) for one in inputs]
    if len({one.path.resolve() for one in inputs}) < len(inputs):
        raise InputError("A file is named twice.")
    if replace and source is None and len(set(names)) < len(names):
        raise InputError(
            f"Two files are called {quoted(max(names, key=names.count))}.",
            again(advice="replace one at a time, each", source=Blank("NAME")),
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
    """Takes in each reader's events. `named` says that the user chose one source's name for all the files."""
    groups = [readers] if named else [[reader] for reader in readers]
    done, dropouts = 0, Dropouts()
    for name, group in zip(names, groups, strict=False):
        shown = name if named or group[0].source.named else group[0].source.name
        with closing(SourceUpdate(intake, name, shown, replace=replace)) as update:
            for reader in group:
                entries = reader.entries(intake.problems)
                if reader.is_of_states and not reader.options.unit:
                    entries = dropouts.noting(entries)
                if progress:
                    entries = _reporting(entries, reader, progress, done, len(readers))
                update.take(entries, reader.place)
                if not intake.problems.found and (beginning := reader.beginning):
                    note_beginning(intake, beginning, name, is_named=named)
                update.remarks += [*reader.remarks(), *intake.caveats(reader.concerns("caveat"), reader.command)]
                intake.warnings += reader.all_warnings()
                done += 1
            if update.has_rows and not named and names.count(name) > 1:
                intake.problems.add(
                    name,
                    Message(
                        "two files have this name.",
                        again(advice="ingest them one at a time, each", source=Blank("NAME")),
                    ),
                )
            if not intake.problems.found:
                update.finish(named=named, beside=names)
    if not intake.problems.found:
        dropouts.record(intake)
    alike = defaultdict(list)
    for reader in readers:
        alike[reader.how].append(reader.source.name)
    intake.notes += [f"{some(files)}: {how}" for how, files in alike.items()]
    intake.notes += [WallClock.ASSUMED_UTC] * any(
        reader.assumed_utc for reader in readers if intake.writer.seq > intake.writer.before.seq
    )


def _if_mostly_held(intake: Intake, readers: Sequence[Reader], receipt: Receipt) -> Iterator[str]:
    if 5 * len(intake.writer.books.newly_held) >= 4 * receipt.appended > 0:
        for reader in readers:
            for _, concern in reader.concerns("if held")[:1]:
                options = amend(reader.options.given(), {**concern.options, "pvs": None, "replace": True})
                mending = remedy("read it again", do("ingest", reader.source.name, **options), assuming="it is one")
                yield Message(f"Nearly all of {reader.source.name} is held. {concern.text}", mending)


def _as_a_dry_run(intake: Intake, receipt: Receipt, before: dict[str, Tally], at_us: int) -> Receipt:
    intake.transaction.abandon()
    view = View(intake.transaction)
    after, changes, running = _tallies(view, at_us), [], 0
    for population in sorted(before.keys() | after.keys()):
        settings = view.settings(population)
        change = after.get(population, Tally()) - before.get(population, Tally())
        if change.amounts:
            evidence = change.weighed(settings)
            running += evidence.running if settings.exposure_unit == HOURS else 0
            changes.append(
                Change(
                    population=population,
                    exposure_unit=settings.exposure_unit,
                    failures=evidence.failures,
                    exposure=float(evidence.exposure),
                )
            )
    notes = list(receipt.notes)
    if running > 0:
        notes.append(f"It leaves {plural(running, 'unit')} running, so the change in exposure counts up to now.")
    # A command that mends what was not recorded would name seqs that other events will get.
    warnings = [Message(without_remedies(text), *answers_in(text)) for text in receipt.warnings]
    return receipt.model_copy(update={"changes": changes, "batch": None, "notes": notes, "warnings": warnings})


def _tallies(view: View, at_us: int) -> dict[str, Tally]:
    return tallies(view, view.populations, at_us, confirming=False)


def _reporting(entries: Iterable[Entry], reader: Reader, progress: Progress, done: int, files: int) -> Iterator[Entry]:
    for chunk in chunks(entries):
        yield from chunk
        progress((done + reader.source.share_read) / files)
