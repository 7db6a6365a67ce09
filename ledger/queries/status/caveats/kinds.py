"""The kinds of caveat that hold whatever the verdict. These names are stored in acceptances."""

from collections.abc import Callable, Iterable

from ledger.queries.status.caveats.budget import budgets
from ledger.queries.status.caveats.column import columns
from ledger.queries.status.caveats.echo import echoes
from ledger.queries.status.caveats.lookalike import lookalikes
from ledger.queries.status.caveats.shape import shapes
from ledger.queries.status.doubts.case import Case, Finding

CAVEATS: dict[str, Callable[[Case], Iterable[Finding]]] = {
    "lookalike": lookalikes,
    "echo": echoes,
    "column": columns,
    "shape": shapes,
    "budget": budgets,
}
