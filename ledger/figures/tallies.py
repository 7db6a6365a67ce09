"""Each population's tally at one moment, with the exposure that nobody has confirmed yet."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ledger.model.instants import END_OF_TIME_US, UNDATED_US
from ledger.reducer.fold import ON_TEST, FoldState
from ledger.reducer.postings import HEARTBEATS, OPEN, SAMPLED, Account
from ledger.reducer.tally import TALLIED, UNCONFIRMED, Tally
from ledger.store.view import View


def tallies(view: View, populations: Sequence[str], at_us: int, *, confirming: bool = True) -> dict[str, Tally]:
    wanted = [account for account in view.accounts(*TALLIED) if account.population in populations]
    tally = Tally.of_balances(view.balances(wanted, at_us).items(), at_us)
    if confirming:
        tally += Tally.of(_unconfirmed(view, populations, at_us))
    by_population = tally.by("population")
    return {population: by_population.get(population, Tally()) for population in populations}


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
            beat_us = (
                UNDATED_US if account.detail == SAMPLED else last_heartbeat(view, account.population, account.stand)
            )
            by_heartbeat[beat_us].append(account)
    for beat_us, marks in by_heartbeat.items():
        yield from unconfirmed(view, marks, beat_us, at_us)
