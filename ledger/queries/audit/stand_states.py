"""Each stand's state for the board: running, unconfirmed, paused or empty, and what changed on it last."""

from datetime import datetime
from typing import Literal, NamedTuple

from ledger.figures.tallies import confirmed_by
from ledger.model.instants import HOUR_US, UNDATED_US, from_us
from ledger.queries.audit.log import LogEntry, entries
from ledger.queries.status.board import BoardStand, signs_of_life
from ledger.queries.status.stands import SILENT_HOURS
from ledger.reducer.fold import WITHDRAWN
from ledger.reducer.postings import FAILURES, OPEN, PAUSES, RESUMES, RUNNING, Account
from ledger.store.books import accounts, units
from ledger.store.record.journal import Stored
from ledger.store.view import View

STANDS_ON_A_PAGE, _LATEST = 12, 4
Whole = Literal["paused", "resumed"]
_WHOLES: dict[str, Whole] = {PAUSES: "paused", RESUMES: "resumed"}


class Pause(NamedTuple):
    """The units that are paused on a stand. `event` is a withdrawal of the latest pause."""

    units: int
    event: LogEntry


class Change(NamedTuple):
    """An event on a stand. If it is part of a pause or a resume, it stands for the `whole` of that."""

    event: LogEntry
    whole: Whole | None


class StandState(NamedTuple):
    signs: BoardStand
    confirmed_until: datetime | None  # up to when all its running units are known to have run
    unconfirmed: float  # the hours since then
    pause: Pause | None
    latest: list[Change]

    @property
    def state(self) -> Literal["running", "unconfirmed", "paused", "empty"]:
        if self.signs.running:
            return "unconfirmed" if self.unconfirmed > SILENT_HOURS else "running"
        return "paused" if self.pause else "empty"


class Board(NamedTuple):
    at: datetime
    running: int
    stands: list[StandState]
    pages: int


def board(view: View, at_us: int, page: int) -> Board:
    """Return one page of the board, counting pages from 1. The stands keep their places, whatever their states."""
    every = sorted(signs_of_life(view, at_us), key=lambda one: (not one.stand, one.stand))
    shown = [_state(view, one, at_us) for one in every[(page - 1) * STANDS_ON_A_PAGE : page * STANDS_ON_A_PAGE]]
    return Board(from_us(at_us), sum(one.running for one in every), shown, -(-len(every) // STANDS_ON_A_PAGE))


def confirmed_until_us(view: View, stand: str) -> int | None:
    """Return the instant up to which all of a stand's running units are confirmed, or None if none is running."""
    firsts = ((marks, accounts.first_instant(view.transaction, marks)) for marks in _of(view, stand, OPEN))
    return min((max(first, confirmed_by(view, marks)) for marks, first in firsts if first is not None), default=None)


def _of(view: View, stand: str, *measures: str) -> list[Account]:
    return [account for account in view.used(*measures) if account.stand == stand]


def paused(view: View, stand: str) -> list[Stored]:
    """Return the withdrawals of the units that are paused on a stand: since its last resume, and not started since."""
    resumed_us = max((view.latest(account) or UNDATED_US for account in _of(view, stand, RESUMES)), default=UNDATED_US)
    rows = list(view.facts.by_seq(posting.seq for posting in view.postings(_of(view, stand, PAUSES), resumed_us)))
    now = units.named(view.transaction, {str(row.unit) for row in rows})
    down = {(*key, one.state.since_us) for key, one in now.items() if one.state.phase == WITHDRAWN}
    return [row for row in rows if (row.population, row.unit, row.at_us) in down]


def _state(view: View, signs: BoardStand, at_us: int) -> StandState:
    stand = signs.stand or ""
    until_us, down = confirmed_until_us(view, stand), paused(view, stand)
    last = max(down, key=lambda row: row.at_us or 0, default=None)
    return StandState(
        signs,
        confirmed_until=None if until_us is None else from_us(until_us),
        unconfirmed=0 if until_us is None else (at_us - until_us) / HOUR_US,
        pause=Pause(len(down), next(entries(view.facts, [last]))) if last else None,
        latest=_latest(view, stand, at_us),
    )


def _latest(view: View, stand: str, at_us: int) -> list[Change]:
    """Return the last few changes on a stand, the latest first."""
    moves = _of(view, stand, RUNNING, FAILURES, *_WHOLES)
    postings = [posting for account in moves for posting in view.last_few(account, at_us, _LATEST)]
    # A pause has a posting for each unit, so look past it for what came before.
    for instant_us in sorted({one.at_us for one in postings if one.account.measure in _WHOLES})[-_LATEST:]:
        postings += [posting for account in moves for posting in view.last_few(account, instant_us - 1, _LATEST)]
    of_wholes = {one.at_us for one in postings if one.account.measure in _WHOLES}
    changes = {}
    for one in postings:
        if one.account.measure in _WHOLES:
            changes[one.at_us, one.account.measure] = one
        elif one.account.measure == FAILURES or one.at_us not in of_wholes:
            changes[one.at_us, str(one.seq)] = one
    last = sorted(changes.values(), key=lambda one: (one.at_us, one.seq), reverse=True)[:_LATEST]
    found = {entry.seq: entry for entry in entries(view.facts, view.facts.by_seq(one.seq for one in last))}
    return [Change(found[one.seq], _WHOLES.get(one.account.measure)) for one in last]
