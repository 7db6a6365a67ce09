"""A file had a column of numbers that was passed over, and nobody has said that it does not matter.

Honest work that resembles it: a temperature or a current with its unit in the header, and --ignore-column.
"""

from collections import defaultdict
from collections.abc import Iterator

from ledger.model.errors import quoted
from ledger.model.wording import shell_word, some
from ledger.queries.status.doubts.case import Case, Finding


def columns(case: Case) -> Iterator[Finding]:
    by_source = defaultdict(list)
    for seq, remark in case.remarks("column"):
        by_source[remark.sender or ""].append((seq, remark.about))
    for source, found in by_source.items():
        headers = list(dict.fromkeys(about[0] for _, about in found))
        header, field, *flags = max((about for _, about in reversed(found)), key=lambda about: about[1] != "FIELD")
        named, many = some([quoted(one) for one in headers], 20), len(headers) > 1
        has = f"columns {named} that were" if many else f"a column {named} that was"
        other_lives = f" {quoted(header)} could be the lives as well as the one that was taken." * (field == "duration")
        yield Finding(
            cause=source,
            label="\n".join(sorted(headers)),
            seqs=[seq for seq, _ in found],
            text=f"{source} has {has} passed over, but may count units, failures or time.{other_lives}",
            mend=reading_again(source, [*(flags or ["FILE"]), f"--column {shell_word(f'{field}={header}')}"]),
            unless="they do not matter" if many else "it does not matter",
        )


def reading_again(source: str, flags: list[str]) -> str:
    """`flags` are the file and its options, ready for a shell."""
    return " ".join(["ledger ingest", *flags, "--source", shell_word(source), "--replace"])
