"""Each population's tally at one moment, with the exposure that nobody has confirmed yet."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ledger.model.instants import UNDATED_US
from ledger.reducer.postings import HEARTBEATS, OPEN, Account
from ledger.reducer.tally import TALLIED, UNCONFIRMED, Tally
from ledger.store.view import View


def tallies(view: View, populations: Sequence[str], at_us: int, *, confirming: bool = True) -> dict[str, Tally]:
    wanted = [account for account in view.accounts(*TALLIED) if account.population in populations]
    tally = Tally.of_balances(view.balances(wanted, at_us).items(), at_us)
    if confirming:
        tally += Tally.of(_unconfirmed(view, populations, at_us))
    by_population = tally.by("population")
    return {population: by_population.get(population, Tally()) for population in populations}


def _unconfirmed(view: View, populations: Sequence[str], at_us: int) -> Iterator[tuple[Account, int]]:
    """For each open run, the time since its latest event or its latest heartbeat, whichever is later."""
    marks = [account for account in view.accounts(OPEN) if account.population in populations]
    marks_at = {account: mark for account, mark in view.balances(marks, at_us).items() if mark.amount}
    beats = {account[:2]: view.latest(account) for account in view.accounts(HEARTBEATS)} if marks_at else {}
    by_heartbeat = defaultdict(list)
    for account in marks_at:
        covering = (account[:2], (account.population, ""), ("", account.stand))
        heard = [beat_us for key in covering if (beat_us := beats.get(key)) is not None]
        by_heartbeat[max(heard, default=UNDATED_US)].append(account)
    for beat_us, accounts in by_heartbeat.items():
        if beat_us < at_us:
            confirmed = view.balances(accounts, beat_us) if beat_us != UNDATED_US else {}
            for account in accounts:
                confirmed_us = confirmed[account].time_us(beat_us) if confirmed else 0
                yield account._replace(measure=UNCONFIRMED), marks_at[account].time_us(at_us) - confirmed_us
