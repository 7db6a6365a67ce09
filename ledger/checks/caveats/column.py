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
from ledger.model.renames import SORTS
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
    yield from (_of_numbers(context, source, found) for source, found in numbers.items())
    yield from (_contradiction(context, source, found) for (source, _), found in contradictions.items())


def _of_numbers(context: CheckContext, source: str, found: _Found) -> Finding:
    headers = list(dict.fromkeys(about[0] for _, about in found))
    seq, (header, field, *words) = max(reversed(found), key=lambda one: (one[1][1] != _UNKNOWN, one[1][1] != _WITHIN))
    named, many = some([quoted(one) for one in headers], 20), len(headers) > 1
    has = f"columns {named} that were" if many else f"a column {named} that was"
    text = f"{source} has {has} passed over, but may count units, failures or time."
    mend = reading_again(context, source, seq, words, {field: "HEADER" if many and field == _UNKNOWN else header})
    unless = "they do not matter" if many else "it does not matter"
    if field == "duration":
        text += f" {quoted(header)} could be the lives as well as the one that was taken."
    elif field == _UNKNOWN:
        text += " If so, say which field it is, such as count, duration, or entry for the age at which a life began."
    elif field == _WITHIN:
        text += " A row has only the failure that ends its run, so record any other by itself, at its time in the run."
        each = do("record failure", Blank("UNIT"), population=context.population, at=Blank("TIME"), continues=True)
        mend = remedy("record each", each)
        unless = f"that is done, or {unless}"
    return Finding(
        cause=source,
        label="\n".join(sorted(headers)),
        seqs=[seq for seq, _ in found],
        text=text,
        mend=[mend],
        unless=unless,
    )


def _contradiction(context: CheckContext, source: str, found: _Found) -> Finding:
    seq, (header, field, *words) = found[-1]
    columns = {"end" if field == "failed_at" else field: header} if field not in ("failed", "mode") else {}
    return Finding(
        cause=f"{source}\n{header}",
        label=header,
        seqs=[seq for seq, _ in found],
        text=f"In {source}, the column {quoted(header)} {_CONTRADICTIONS[field]}",
        mend=[reading_again(context, source, seq, words, columns, field == "failed_at")],
        unless="it was read rightly",
    )


def reading_again(
    context: CheckContext,
    source: str,
    seq: int,
    words: Sequence[str],
    columns: Mapping[str, str] = {},
    ends_in_failure: bool = False,
) -> Remedy:
    """Advise reading a source again, with these `columns` for these fields.

    `words` are the file and its options, from the remark at `seq`: each is a flag and its value, quoted for a shell.
    With `ends_in_failure`, the column that was read as the end is read as the date of failure.
    """
    if is_stream(source):  # replacing a stream would void too much
        return remedy("send it with other options from now on, and correct what it has sent")
    file: str = Blank("FILE")
    options, named = defaultdict[str, Any](list), {}
    for flag, *values in filter(None, map(_split, words)):
        name, (field, _, given) = flag[2:].replace("-", "_"), "".join(values).partition("=")
        if not flag.startswith("--"):
            file = flag
        elif name in SORTS:  # under an old name, changed rows would lose their population, factor or heartbeats
            options[name] = [context.facts.name_today(name, value, seq) for value in values]
        elif name == "default" and field in SORTS:
            options[name].append(f"{field}={context.facts.name_today(field, given, seq)}")
        elif name == "column":
            named["failed_at" if ends_in_failure and field.lower() == "end" else field.lower()] = given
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
