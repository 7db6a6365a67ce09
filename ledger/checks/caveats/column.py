"""A file had a column that was passed over, though it holds numbers or contradicts how rows were counted.

Honest work that resembles it: a temperature or a current with its unit in the header, the verdict of some other test,
a reason for removal, and --ignore-column.
"""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ledger.checks.context import CheckContext, Finding
from ledger.model.errors import quoted
from ledger.model.messages import Blank, Remedy, do, remedy
from ledger.model.sources import is_stream
from ledger.model.wording import some

# A remark gives a header, then the field that the column may hold, or else one of these two markers.
_UNKNOWN = "FIELD"
_WITHIN = "within"  # numbers beside dated runs, which have no field for a count
_SAYS_FAILED = "says that a unit failed, on a row that counts as no failure."
_CONTRADICTIONS = {
    "outcome": _SAYS_FAILED,
    "failed": f"{_SAYS_FAILED} If it did fail, edit the row so that it counts as one.",
    "mode": "names a failure mode on a row that counts as no failure. If the unit failed, edit the row's outcome.",
    "start": "has other dates than the column that was taken for the start, and was passed over.",
    "end": "has other dates than the column that was taken for the end, and was passed over.",
    "failed_at": "was passed over, and a date of failure taken for the end, so failures and ends may be lost.",
}

_Found = list[tuple[int, Sequence[str]]]  # remarks: the seq of each, and what it is about


def columns(context: CheckContext) -> Iterator[Finding]:
    numbers: dict[str, _Found] = defaultdict(list)
    contradictions: dict[tuple[str, str], _Found] = defaultdict(list)
    for seq, remark in context.remarks("column"):
        source, (header, field, *_) = remark.sender or "", remark.about
        (contradictions[source, header] if field in _CONTRADICTIONS else numbers[source]).append((seq, remark.about))
    yield from (_of_numbers(context.population, source, found) for source, found in numbers.items())
    yield from (_contradiction(source, found) for (source, _), found in contradictions.items())


def _of_numbers(population: str, source: str, found: _Found) -> Finding:
    headers = list(dict.fromkeys(about[0] for _, about in found))
    header, field, *words = max(
        (about for _, about in reversed(found)), key=lambda about: (about[1] != _UNKNOWN, about[1] != _WITHIN)
    )
    named, many = some([quoted(one) for one in headers], 20), len(headers) > 1
    has = f"columns {named} that were" if many else f"a column {named} that was"
    text = f"{source} has {has} passed over, but may count units, failures or time."
    mend = reading_again(source, words, {field: header})
    unless = "they do not matter" if many else "it does not matter"
    if field == "duration":
        text += f" {quoted(header)} could be the lives as well as the one that was taken."
    elif field == _UNKNOWN:
        text += " Name it as a field, such as count or duration. Failures with no row must be recorded by themselves."
    elif field == _WITHIN:
        text += " A row has only the failure that ends its run, so record any other by itself, at its time in the run."
        mend = remedy(
            "record each", do("record failure", Blank("UNIT"), population=population, at=Blank("TIME"), continues=True)
        )
        unless = f"that is done, or {unless}"
    return Finding(
        cause=source,
        label="\n".join(sorted(headers)),
        seqs=[seq for seq, _ in found],
        text=text,
        mend=[mend],
        unless=unless,
    )


def _contradiction(source: str, found: _Found) -> Finding:
    header, field, *words = found[-1][1]
    columns = {"end" if field == "failed_at" else field: header} if field not in ("failed", "mode") else {}
    return Finding(
        cause=f"{source}\n{header}",
        label=header,
        seqs=[seq for seq, _ in found],
        text=f"In {source}, the column {quoted(header)} {_CONTRADICTIONS[field]}",
        mend=[reading_again(source, words, columns, ends_in_failure=field == "failed_at")],
        unless="it was read rightly",
    )


def reading_again(
    source: str, words: Sequence[str], columns: Mapping[str, str] = {}, *, ends_in_failure: bool = False
) -> Remedy:
    """Advise reading a source again, with these `columns` for these fields.

    `words` are the file and its options, as a remark stores them: each is a flag with its value, quoted for a shell.
    With `ends_in_failure`, the column that was read as the end is read as the date of failure.
    """
    if is_stream(source):  # replacing a stream would void too much
        return remedy("send it with other options from now on, and correct what it has sent")
    file: str = Blank("FILE")
    options, named = defaultdict[str, Any](list), {}
    for flag, *values in filter(None, map(_split, words)):
        name = flag[2:].replace("-", "_")
        if not flag.startswith("--"):
            file = flag
        elif name == "column":
            field, _, header = values[0].partition("=")
            named["failed_at" if ends_in_failure and field.lower() == "end" else field.lower()] = header
        elif name != "outcome" or not (ends_in_failure or "outcome" in columns):
            options[name] = (values if name == "watched" else [*options[name], *values]) or True
    # A column with no header is named by its position.
    named |= {
        field: header.removeprefix("column ") if header[7:].isdecimal() else header for field, header in columns.items()
    }
    return remedy("read it again", do("ingest", file, **options, columns=named, source=source, replace=True))


def _split(word: str) -> list[str]:
    try:
        return [Blank(text) if text in ("FROM", "TO") else text for text in shlex.split(word)]
    except ValueError:  # a stand may send any remark
        return []
