"""A file was read as one shape of table, but its values look like another.

Honest work that resembles it: a repaired unit whose lives happen to grow longer, and a shape that was named.
"""

from collections.abc import Iterator

from ledger.checks.caveats.column import reading_again
from ledger.checks.context import CheckContext, Finding


def shapes(context: CheckContext) -> Iterator[Finding]:
    for seq, remark in context.remarks("shape"):
        (why, *words), source = remark.about, remark.sender or ""
        yield Finding(
            cause=source,
            label=why,
            seqs=[seq],
            text=f"{source} may have been misread: {why}",
            mend=[reading_again(source, words)],
            unless="it was read rightly",
        )
