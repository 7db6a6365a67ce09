"""The stands as a whole, whatever runs on them; and the names that a form can offer."""

from collections import Counter, defaultdict
from datetime import datetime
from itertools import islice

from ledger.model.instants import HOUR_US, from_us
from ledger.model.results import Result
from ledger.reducer.postings import FAILURES, HEARTBEATS, OPEN, RUNNING, TABLE_FAILURES
from ledger.store.view import View

_LABELS_READ = 2000


class BoardStand(Result):
    """One stand: how many units run on it, and when anything was last heard from it."""

    stand: str | None
    running: int
    last_heard: datetime | None
    silence: float | None  # in hours


class Known(Result):
    """The names that a form offers."""

    populations: list[str]
    stands: list[str]
    levels: list[str]
    modes: list[str]


def signs_of_life(view: View, at_us: int) -> list[BoardStand]:
    """Return every stand. Stands with running units come first."""
    running: Counter[str] = Counter()
    populations = defaultdict(set)
    for account in view.used(RUNNING):
        running[account.stand] += view.total(account).amount
        populations[account.stand].add(account.population)
    signs = defaultdict(list)
    for account in view.used(HEARTBEATS, OPEN, RUNNING, FAILURES):
        signs[account.stand, account.measure == HEARTBEATS].append(account)
    stands = []
    for name in sorted(
        {*running, *(stand for stand, _ in signs if stand)}, key=lambda name: (not running[name], not name, name)
    ):
        of_all = [account for account in signs["", True] if account.population in populations[name]]
        heard = (view.latest(account, at_us) for account in {*signs[name, True], *signs[name, False], *of_all})
        heard_us = max((found for found in heard if found is not None), default=None)
        stands.append(
            BoardStand(
                stand=name or None,
                running=running[name],
                last_heard=None if heard_us is None else from_us(heard_us),
                silence=None if heard_us is None else (at_us - heard_us) / HOUR_US,
            )
        )
    return stands


def known(view: View) -> Known:
    places, failures = view.used(RUNNING, HEARTBEATS), view.used(FAILURES, TABLE_FAILURES)
    settings = [view.settings(name) for name in view.populations]
    repaired = (mode for system in view.systems.values() for part in system.parts for mode in part.mode_mttr)
    return Known(
        populations=view.populations,
        stands=sorted({account.stand for account in places} - {""}),
        levels=sorted({*(a.level for a in places), *(level for one in settings for level in one.acceleration)} - {""}),
        modes=sorted(
            {*(a.detail for a in failures), *(mode for one in settings for mode in one.excluded_modes), *repaired}
            - {""}
        ),
    )


def attribute_names(view: View) -> list[str]:
    """Return the names of attributes, as far as some of the labels show them."""
    labels = islice(view.facts.of_kind("label"), _LABELS_READ)
    return sorted({name for row in labels for name in row.event().__dict__["attributes"]})
