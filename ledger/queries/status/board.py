"""The board: what is on each stand now, since when, and when the stand was last heard from."""

from collections import Counter, defaultdict
from datetime import datetime

from ledger.model.instants import HOUR_US, from_us
from ledger.model.results import Result
from ledger.queries.status.stands import has_gone_silent
from ledger.reducer.postings import FAILURES, HEARTBEATS, OPEN, RUNNING, TABLE_FAILURES
from ledger.store.books import units
from ledger.store.view import View

STANDS_ON_A_PAGE, UNITS_ON_A_STAND = 12, 8


class OnTest(Result):
    unit: str
    population: str
    since: datetime
    level: str | None


class BoardStand(Result):
    """One stand on the board. `running` counts its running units, and `units` lists the first few."""

    stand: str | None
    running: int
    last_heard: datetime | None
    silence: float | None  # in hours
    units: list[OnTest]

    @property
    def is_silent(self) -> bool:
        return has_gone_silent(self.running, self.silence)


class Board(Result):
    at: datetime
    running: int
    stands: list[BoardStand]
    pages: int


class Known(Result):
    """The names that a form offers."""

    populations: list[str]
    stands: list[str]
    levels: list[str]
    modes: list[str]


def signs_of_life(view: View, at_us: int) -> list[BoardStand]:
    """Return every stand, with no list of its units. Stands with running units come first."""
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
                units=[],
            )
        )
    return stands


def board(view: View, at_us: int, page: int) -> Board:
    """Return one page of the board, counting pages from 1."""
    every = signs_of_life(view, at_us)
    stands = every[(page - 1) * STANDS_ON_A_PAGE : page * STANDS_ON_A_PAGE]
    for one in (one for one in stands if one.running):
        one.units.extend(
            OnTest(unit=unit, population=population, since=from_us(state.since_us), level=state.level or None)
            for (population, unit), state in units.first_on(view.transaction, one.stand or "", UNITS_ON_A_STAND)
        )
    return Board(
        at=from_us(at_us),
        running=sum(one.running for one in every),
        stands=stands,
        pages=-(-len(every) // STANDS_ON_A_PAGE),
    )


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
