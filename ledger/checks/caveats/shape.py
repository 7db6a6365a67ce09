"""A file was read as one shape of table, but its values look like another.

Honest work that resembles it: a repaired unit whose lives happen to grow longer, and a shape that was named.
"""

from collections.abc import Iterator

from ledger.checks.caveats.column import reading_again
from ledger.checks.context import CheckContext, Finding


def shapes(context: CheckContext) -> Iterator[Finding]:
    for seq, remark in context.remarks("shape"):
        why, source = remark.about[0], remark.sender or ""
        yield Finding(
            cause=source,
            label=why,
            seqs=[seq],
            text=f"{source} may have been misread: {why}",
            mend=[reading_again(context, source, seq, remark.about[1:])],
            unless="it was read rightly",
        )
