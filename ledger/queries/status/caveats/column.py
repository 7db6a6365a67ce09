"""A file had a column of numbers that was passed over, and nobody has said that it does not matter.

Honest work that resembles it: a temperature or a current with its unit in the header, and --ignore-column.
"""

from collections.abc import Iterator

from ledger.model.errors import quoted
from ledger.queries.status.doubts.case import Case, Finding, command


def columns(case: Case) -> Iterator[Finding]:
    for seq, remark in case.remarks("column"):
        (header,), source = remark.about, remark.sender or ""
        yield Finding(
            cause=f"{source}\n{header}",
            label="",
            seqs=[seq],
            text=f"{source} has a column {quoted(header)} that was passed over, but may count units, failures or time.",
            mend=command("ingest", "FILE", source=source, column=f"FIELD={header}") + " --replace",
            unless="it does not matter",
        )
