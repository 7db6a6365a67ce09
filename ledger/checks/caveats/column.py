"""A file had a column that was passed over, though it holds numbers or contradicts how rows were counted.

Honest work that resembles it: a temperature or a current with its unit in the header, the verdict of some other test,
a reason for removal, and --ignore-column.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ledger.checks.context import CheckContext, Finding
from ledger.model.errors import quoted
from ledger.model.sources import is_stream
from ledger.model.wording import shell_word, some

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
    header, field, *flags = max(
        (about for _, about in reversed(found)), key=lambda about: (about[1] != _UNKNOWN, about[1] != _WITHIN)
    )
    named, many = some([quoted(one) for one in headers], 20), len(headers) > 1
    has = f"columns {named} that were" if many else f"a column {named} that was"
    text = f"{source} has {has} passed over, but may count units, failures or time."
    mend, unless = (
        reading_again(source, _with(flags, field, header)),
        "they do not matter" if many else "it does not matter",
    )
    if field == "duration":
        text += f" {quoted(header)} could be the lives as well as the one that was taken."
    elif field == _UNKNOWN:
        text += " Name it as a field, such as count or duration. Failures with no row go in by `ledger record failure`."
    elif field == _WITHIN:
        text += " A row has only the failure that ends its run, so record any other by itself, at its time in the run."
        mend = f"ledger record failure UNIT --population {shell_word(population)} --at TIME --continues"
        unless = f"that is done, or {unless}"
    return Finding(
        cause=source,
        label="\n".join(sorted(headers)),
        seqs=[seq for seq, _ in found],
        text=text,
        mend=mend,
        unless=unless,
    )


def _contradiction(source: str, found: _Found) -> Finding:
    header, field, *flags = found[-1][1]
    if field in ("outcome", "failed_at"):
        flags = [flag for flag in flags if not flag.startswith("--outcome ")]
    if field == "failed_at":
        flags = _with([_naming("end").sub(r"\1failed_at=", flag) for flag in flags], "end", header)
    elif field in ("outcome", "start", "end"):
        flags = _with(flags, field, header)
    return Finding(
        cause=f"{source}\n{header}",
        label=header,
        seqs=[seq for seq, _ in found],
        text=f"In {source}, the column {quoted(header)} {_CONTRADICTIONS[field]}",
        mend=reading_again(source, flags or ["FILE"]),
        unless="it was read rightly",
    )


def _with(flags: list[str], field: str, header: str) -> list[str]:
    """Return `flags` with `field` read from this column and no other. A column with no header is named by position."""
    others = [flag for flag in flags if not _naming(field).match(flag)]
    name = re.sub(r"^column (\d+)$", r"\1", header)
    return [*(others or ["FILE"]), f"--column {shell_word(f'{field}={name}')}"]


def _naming(field: str) -> re.Pattern[str]:
    return re.compile(rf"""^(--column ['"]?){re.escape(field)}=""", re.IGNORECASE)


def reading_again(source: str, flags: list[str]) -> str:
    """Say how to read a source again with `flags`, its file and options quoted for a shell.

    A stream gets other advice, since replacing it would void too much.
    """
    if is_stream(source):
        return "send it with other options from now on, and mend what it has sent with `ledger correct`"
    return " ".join(["ledger ingest", *flags, "--source", shell_word(source), "--replace"])
