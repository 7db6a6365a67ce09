"""The kinds of doubt. These names are stored in acceptances."""

from collections.abc import Callable, Iterable
from functools import partial

from ledger.queries.status.doubts.ahead import ahead
from ledger.queries.status.doubts.case import Case, Finding
from ledger.queries.status.doubts.double import doubles
from ledger.queries.status.doubts.dropped import dropped
from ledger.queries.status.doubts.elsewhere import elsewhere
from ledger.queries.status.doubts.held import held
from ledger.queries.status.doubts.meter import meters
from ledger.queries.status.doubts.outlier import outliers
from ledger.queries.status.doubts.rejected import gaps, rejected
from ledger.queries.status.doubts.repeat import repeats
from ledger.queries.status.doubts.revived import revived
from ledger.queries.status.doubts.silent import silent
from ledger.queries.status.doubts.stale import stale
from ledger.queries.status.doubts.standing import raised, worst
from ledger.queries.status.doubts.state import states
from ledger.queries.status.doubts.stray import strays
from ledger.queries.status.doubts.tie import ties
from ledger.queries.status.doubts.twin import twins
from ledger.queries.status.doubts.unpaused import unpaused
from ledger.queries.status.doubts.vouched import vouched

_OF_ITS_OWN: dict[str, Callable[[Case], Iterable[Finding]]] = {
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
}
DOUBTS = _OF_ITS_OWN | {"stale": partial(stale, lambda source: worst(source, raised(source, _OF_ITS_OWN)))}
