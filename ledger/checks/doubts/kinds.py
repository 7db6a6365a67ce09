"""The kinds of doubt. These names are stored in acceptances."""

from collections.abc import Callable, Iterable
from functools import partial

from ledger.checks.context import CheckContext, Finding
from ledger.checks.doubts.ahead import ahead
from ledger.checks.doubts.double import doubles
from ledger.checks.doubts.dropped import dropped
from ledger.checks.doubts.elsewhere import elsewhere
from ledger.checks.doubts.held import held
from ledger.checks.doubts.meter import meters
from ledger.checks.doubts.outlier import outliers
from ledger.checks.doubts.recurred import recurred
from ledger.checks.doubts.rejected import gaps, rejected
from ledger.checks.doubts.repeat import repeats
from ledger.checks.doubts.revived import revived
from ledger.checks.doubts.silent import silent
from ledger.checks.doubts.stale import stale
from ledger.checks.doubts.state import states
from ledger.checks.doubts.stray import strays
from ledger.checks.doubts.tie import ties
from ledger.checks.doubts.twin import twins
from ledger.checks.doubts.unpaused import unpaused
from ledger.checks.doubts.vouched import vouched
from ledger.checks.standing import raised, worst

_OF_ITS_OWN: dict[str, Callable[[CheckContext], Iterable[Finding]]] = {
    "held": held,
    "rejected": rejected,
    "gap": gaps,
    "twin": twins,
    "stray": strays,
    "double": doubles,
    "revived": revived,
    "dropped": dropped,
    "silent": silent,
    "unpaused": unpaused,
    "vouched": vouched,
    "elsewhere": elsewhere,
    "tie": ties,
    "ahead": ahead,
    "outlier": outliers,
    "meter": meters,
    "repeat": repeats,
    "state": states,
    "recurred": recurred,
}
# A stale prior is judged by its source's own doubts, which leave out `stale` so that the search ends.
DOUBTS = _OF_ITS_OWN | {"stale": partial(stale, lambda source: worst(source, raised(source, _OF_ITS_OWN)))}
