"""The kinds of caveat that hold whatever the verdict. These names are stored in acceptances."""

from collections.abc import Callable, Iterable

from ledger.checks.caveats.budget import budgets
from ledger.checks.caveats.column import columns
from ledger.checks.caveats.echo import echoes
from ledger.checks.caveats.lookalike import lookalikes
from ledger.checks.caveats.shape import shapes
from ledger.checks.context import CheckContext, Finding

CAVEATS: dict[str, Callable[[CheckContext], Iterable[Finding]]] = {
    "lookalike": lookalikes,
    "echo": echoes,
    "column": columns,
    "shape": shapes,
    "budget": budgets,
}
