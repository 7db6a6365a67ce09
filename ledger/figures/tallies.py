"""Each population's tally at one moment, with the exposure that nobody has confirmed yet."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ledger.model.instants import END_OF_TIME_US, UNDATED_US, to_us
from ledger.model.settings import Settings
from ledger.reducer.fold import ON_TEST, FoldState
from ledger.reducer.postings import FAILURES, HEARTBEATS, OPEN, SAMPLED, TABLE_FAILURES, Account, Posting
from ledger.reducer.tally import FORGIVEN, TALLIED, UNCONFIRMED, Tally
from ledger.store.view import View


def tallies(view: View, populations: Sequence[str], at_us: int, *, confirming: bool = True) -> dict[str, Tally]:
    wanted = [account for account in view.accounts(*TALLIED) if account.population in populations]
    tally = Tally.of_balances(view.balances(wanted, at_us).items(), at_us)
    if confirming:
        tally += Tally.of(_unconfirmed(view, populations, at_us))
    by_population = tally.by("population")
    return {
        name: with_fixes(by_population.get(name, Tally()), view, name, view.settings(name), at_us)
        for name in populations
    }


def with_fixes(
    tally: Tally, view: View, population: str, settings: Settings, at_us: int, moved: Sequence[Posting] = ()
) -> Tally:
    """Return the tally with the failures that these settings' fixes forgive, in place of any that it had."""
    pardons = ((one.account, one.amount) for one in forgiven(view, population, settings, at_us, moved))
    return tally.where(lambda account: account.measure != FORGIVEN) + Tally.of(pardons)


def forgiven(
    view: View, population: str, settings: Settings, at_us: int, moved: Sequence[Posting] = ()
) -> Iterator[Posting]:
    """Yield a posting for each failure that a fix forgives, dated at the fix. They are the last before the fix.

    `moved` are postings of failures to add to the books or, with negative amounts, to take out of them.
    """
    taken_out = {one.seq for one in moved if one.amount < 0}
    for mode, fix in settings.fixes.items():
        if (fixed_us := to_us(fix.at)) <= at_us:
            before = view.postings(of_mode(view, population, mode), UNDATED_US, fixed_us - 1)
            before = [one for one in before if one.seq not in taken_out]
            before += [
                p for p in moved if p.amount > 0 and p.account.detail == mode and UNDATED_US < p.at_us < fixed_us
            ]
            left = fix.forgives(sum(posting.amount for posting in before))
            for posting in sorted(before, key=lambda posting: (posting.at_us, posting.account, posting.seq))[::-1]:
                if count := min(left, posting.amount):
                    yield Posting(posting.account._replace(measure=FORGIVEN), fixed_us, posting.seq, count)
                    left -= count


def of_mode(view: View, population: str, mode: str) -> list[Account]:
    return [one for one in view.used(FAILURES, TABLE_FAILURES, population=population) if one.detail == mode]


def confirmed_by(view: View, marks: Account) -> int:
    """Return the last heartbeat that confirms the open runs in this account."""
    return UNDATED_US if marks.detail == SAMPLED else last_heartbeat(view, marks.population, marks.stand)


def covering(population: str, stand: str) -> list[Account]:
    """The accounts of the heartbeats that speak for a population's runs on a stand."""
    places = dict.fromkeys([(population, stand), (population, ""), ("", stand)])
    return [Account(*place, "", HEARTBEATS) for place in places if any(place)]


def last_heartbeat(view: View, population: str, stand: str) -> int:
    heard = (view.last_heartbeats.get(account, UNDATED_US) for account in covering(population, stand))
    return max(heard)


def confirmed_until(view: View, population: str, state: FoldState) -> int:
    """Returns the instant up to which a running unit is known to have run. For any other unit, the end of time."""
    if state.phase != ON_TEST:
        return END_OF_TIME_US
    if state.gap_us is not None:  # a sampled unit is confirmed only by its own samples
        return state.heard_us
    return max(state.heard_us, last_heartbeat(view, population, state.stand))


def unconfirmed(view: View, marks: Sequence[Account], beat_us: int, at_us: int) -> Iterator[tuple[Account, int]]:
    """Yields each account's unconfirmed time: for each open run, since the later of its last event and `beat_us`."""
    if beat_us < at_us:
        confirmed = view.balances(marks, beat_us) if beat_us != UNDATED_US else {}
        for account, mark in view.balances(marks, at_us).items():
            confirmed_us = confirmed[account].time_us(beat_us) if confirmed else 0
            yield account._replace(measure=UNCONFIRMED), mark.time_us(at_us) - confirmed_us


def _unconfirmed(view: View, populations: Sequence[str], at_us: int) -> Iterator[tuple[Account, int]]:
    by_heartbeat = defaultdict(list)
    for account in view.used(OPEN):
        if account.population in populations:
            by_heartbeat[confirmed_by(view, account)].append(account)
    for beat_us, marks in by_heartbeat.items():
        yield from unconfirmed(view, marks, beat_us, at_us)
