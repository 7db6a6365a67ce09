"""Each stand's state for the board: running, unconfirmed, paused or empty, and what changed on it last."""

from datetime import datetime
from typing import Literal, NamedTuple

from ledger.figures.tallies import confirmed_by
from ledger.model.instants import HOUR_US, from_us
from ledger.queries.audit.log import LogEntry, entries
from ledger.queries.status.board import BoardStand, signs_of_life
from ledger.queries.status.stands import SILENT_HOURS
from ledger.reducer.fold import WITHDRAWN
from ledger.reducer.postings import FAILURES, OPEN, PAUSES, RESUMES, RUNNING, Account
from ledger.store.books import accounts, units
from ledger.store.view import View

STANDS_ON_A_PAGE, _LATEST = 12, 4


class Pause(NamedTuple):
    """A pause that no resume has followed, and that still has units down. `event` is one of its withdrawals."""

    units: int
    event: LogEntry


class Change(NamedTuple):
    """An event on a stand. If it is part of a pause or a resume, it stands for the `whole` of that."""

    event: LogEntry
    whole: Literal["paused", "resumed"] | None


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


def _state(view: View, signs: BoardStand, at_us: int) -> StandState:
    stand = signs.stand or ""
    until_us, moves = confirmed_until_us(view, stand), _of(view, stand, RUNNING, FAILURES, PAUSES, RESUMES)
    postings = [posting for account in moves for posting in view.last_few(account, at_us, _LATEST)]
    wholes = {p.at_us: p.account.measure for p in postings if p.account.measure in (PAUSES, RESUMES)}
    # A pause has a posting for each unit, so look past it for what came before.
    for instant_us in sorted(wholes)[-_LATEST:]:
        postings += [posting for account in moves for posting in view.last_few(account, instant_us - 1, _LATEST)]
    wholes |= {p.at_us: p.account.measure for p in postings if p.account.measure in (PAUSES, RESUMES)}
    postings = [p for p in postings if p.at_us not in wholes or p.account.measure != RUNNING]
    distinct = {
        (p.at_us, p.account.measure if p.account.measure in (PAUSES, RESUMES) else str(p.seq)): p for p in postings
    }
    last = [distinct[key] for key in sorted(distinct, reverse=True)[:_LATEST]]
    found = {entry.seq: entry for entry in entries(view.facts, view.facts.by_seq(p.seq for p in last))}
    words: dict[str, Literal["paused", "resumed"]] = {PAUSES: "paused", RESUMES: "resumed"}
    return StandState(
        signs,
        None if until_us is None else from_us(until_us),
        0 if until_us is None else (at_us - until_us) / HOUR_US,
        _pause(view, stand, max(wholes)) if wholes and wholes[max(wholes)] == PAUSES else None,
        [Change(found[p.seq], words.get(p.account.measure)) for p in last],
    )


def _pause(view: View, stand: str, at_us: int) -> Pause | None:
    rows = view.facts.by_seq(p.seq for p in view.postings(_of(view, stand, PAUSES), at_us - 1, at_us))
    now = units.named(view.transaction, {str(row.unit) for row in rows})
    states = [one.state for row in rows if (one := now.get((str(row.population), str(row.unit))))]
    down = sum((state.phase, state.since_us) == (WITHDRAWN, at_us) for state in states)
    return Pause(down, next(entries(view.facts, rows[:1]))) if down else None
