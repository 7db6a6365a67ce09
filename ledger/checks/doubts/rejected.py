"""A stream sent something that could not be read, or may have lost something. It may have been a failure."""

from collections.abc import Iterator
from functools import partial
from typing import cast

from ledger.checks.context import CheckContext, Finding
from ledger.model.events import Rejected
from ledger.model.messages import do, remedy


def rejected(context: CheckContext, *, gap: bool = False) -> Iterator[Finding]:
    for row in context.view.rejected:
        if row.population in (None, context.population) and (event := cast(Rejected, row.event())).gap == gap:
            first = "find out what was missed, and record it" if gap else "record what it meant"
            yield Finding(
                cause=row.id,
                label=row.id,
                seqs=[row.seq],
                text=f"{'Something may have been lost' if gap else 'A message could not be read'}: {event.cause[:300]}",
                mend=[remedy(f"{first}, and then void this", do("void", row.seq))],
                unbounded=True,
                everywhere=row.population is None,
            )


gaps = partial(rejected, gap=True)
