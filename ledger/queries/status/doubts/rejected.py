"""A stream sent something that could not be read. It may have been a failure."""

from collections.abc import Iterator
from typing import cast

from ledger.model.events import Rejected
from ledger.queries.status.doubts.case import Case, Finding, command


def rejected(case: Case) -> Iterator[Finding]:
    for row in case.view.rejected:
        if row.population in (None, case.population):
            yield Finding(
                cause=row.id,
                label=row.id,
                seqs=[row.seq],
                text=f"A message could not be read: {cast(Rejected, row.event()).cause[:300]}",
                mend="ledger audit rejected, then record what it meant, and: "
                + command("void", row.seq, reason="TEXT"),
                unbounded=True,
                everywhere=row.population is None,
            )
