"""What an ingest understood of its files, for someone who knows what they mean to check."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ledger.model.errors import quoted
from ledger.model.wording import number, plural, some
from ledger.prose.parts import Figures, Prose, ShowTime, Table

if TYPE_CHECKING:
    from ledger.ingest.reading_back import OutcomeRead, ReadAs

_MOST_FILES, _MOST_WORDS = 8, 5
_ROLES = {
    "at": "the time",
    "time": "the time of day",
    "kind": "what happened",
    "kept": "an attribute",
    "where": "which rows to read",
    "ignored": "nothing: it is left out",
}
_MEANINGS = {"continues": "a failure, and the run goes on", "running": "running", "unknown": "not seen"}


def role(name: str) -> str:
    return _ROLES.get(name, f"the {name.replace('_', ' ')}")


def meaning(name: str) -> str:
    return _MEANINGS.get(name, f"a {name}")


def read_back(files: Sequence[ReadAs], show: ShowTime) -> Prose:
    """Files that were read alike are shown as one, with a row of figures for each."""
    groups: dict[object, list[ReadAs]] = {}
    for one in files:
        groups.setdefault((one.shape, *sorted((column.header, column.role) for column in one.columns)), []).append(one)
    for first, *others in list(groups.values())[:3]:
        name = some([one.file for one in (first, *others)], 2)
        outcomes = [outcome for one in (first, *others) for outcome in one.outcomes]
        yield from (
            "",
            *one_file(first.model_copy(update={"file": name, "outcomes": outcomes}), None if files[1:] else show),
        )
    if files[1:]:
        rows = [(one.file, f"{one.units:,}", f"{one.failures:,}", _exposure(one), _span(one, show)) for one in files]
        if len(rows) > _MOST_FILES:
            rest = files[_MOST_FILES - 1 :]
            exposure = sum(one.exposure or 0 for one in rest if one.exposure_unit == rest[0].exposure_unit)
            sums = f"{sum(one.failures for one in rest):,}", f"{number(exposure)} {rest[0].exposure_unit}"
            rows[_MOST_FILES - 1 :] = [(f"{len(rest):,} more files", "", *sums, "")]
        yield from ("", Table(["file", ">units", ">failures", ">exposure", ""], rows))
    if len(groups) > 3:
        yield f"The files were read in {len(groups) - 3:,} more ways, which --json shows."


def one_file(one: ReadAs, show: ShowTime | None = None) -> Prose:
    """Say how a file was read. Its totals have times in them, so they are given only with `show`."""
    yield f"{one.file}: each row is {one.row_is}."
    used = [
        (column.header or "(a default)", role(column.role), column.sample[:40])
        for column in one.columns
        if column.role != "ignored"
    ]
    yield from [Table(["column", "is read as", "such as"], used)] if used else ()
    ignored = [
        f"{quoted(column.header, 30)} ({column.sample[:20]})".removesuffix(" ()")
        for column in one.columns
        if column.role == "ignored"
    ]
    roles = {column.role for column in one.columns}
    words = _words(one.outcomes, are_lives="duration" in roles and "kind" not in roles)
    if "state" in roles and any(outcome.meaning == "continues" for outcome in one.outcomes):
        words.append("after any failure, no time counts until a row says that the unit is running")
    rows = [("ignored", some(ignored, 8)), *zip(["words", *[""] * len(words)], words, strict=False)]
    if show and ignored and one.units > 1 and "unit" not in roles:
        rows.append(("names", "no column names the units, so a row that grows later will count as a correction"))
    rows.append(("it gives", total(one, show) if show else ""))
    yield from [Figures(said)] if (said := [row for row in rows if row[1]]) else ()


def _words(outcomes: Sequence[OutcomeRead], *, are_lives: bool) -> list[str]:
    rows, spelt = Counter[tuple[str, str]](), {}
    for one in outcomes:
        rows[key := (one.word.casefold(), one.meaning)] += one.rows
        spelt[key] = quoted(one.word, 30) if one.word else "an empty cell"
    # A survivor in a life table may still be running, so "withdrawal" would mislead.
    meanings = {means: "no failure" if are_lives and means == "withdrawal" else meaning(means) for _, means in rows}
    said = [f"{spelt[key]} is {meanings[key[1]]} ({plural(count, 'row')})" for key, count in rows.items()]
    return [*said[: _MOST_WORDS - 1], some(said[_MOST_WORDS - 1 :], 4)] if len(said) > _MOST_WORDS else said


def total(one: ReadAs, show: ShowTime) -> str:
    said = (
        f"{plural(one.units, 'unit')}, " * bool(one.units) + f"{plural(one.failures, 'failure')} and {_exposure(one)}"
    )
    said += f", {_span(one, show)}" if one.first else ""
    said += f"; {one.running:,} still running then" * bool(one.running)
    return said + f"; {plural(one.unstarted, 'unit has', 'units have')} no start in it" * bool(one.unstarted)


def _exposure(one: ReadAs) -> str:
    """Hours stay hours however many they are, so that they can be compared with the file."""
    if one.exposure is None:
        return "an exposure that only the ledger can add up"
    return f"{number(one.exposure)} {one.exposure_unit}"


def _span(one: ReadAs, show: ShowTime) -> str:
    return f"from {show(one.first)} to {show(one.last)}" if one.first and one.last else ""
