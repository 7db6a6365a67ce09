"""Postings: what one event does to a tally, and from when. Every amount is an exact integer."""

from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct

from ledger.model.events import Event, Heartbeat, Lifetime, Summary
from ledger.model.instants import UNDATED_US, to_us
from ledger.model.quantities import Duration, parse_duration

# What an account measures. These names are stored.
RUNNING = "running"  # +1 when a unit starts at this stand and level, −1 when it leaves
OPEN = "open"  # +1 at the latest event of a run that has not ended
SAMPLED = "sampled"  # the detail of OPEN, when only the unit's own samples can confirm the run
FAILURES = "failures"  # of dated runs; the detail is the mode
METER = "meter"  # the rise, in millionths; the detail is the unit, if the event gave one
TABLE_FAILURES = "table_failures"  # of lifetimes and summaries; the detail is the mode
TABLE_EXPOSURE = "table_exposure"  # likewise, in micros; the detail is the unit
FOUND = "found"  # how many of either kind of failure were found at an inspection; the detail is the mode
WINDOW = "window"  # exposure from last good inspection to finding, in micros; the detail is "unit:mode"
HEARTBEATS = "heartbeats"
EVENTS = "events"  # live events that name the population: it exists while there is one
# The rest enter no tally. They say where to look for doubts, so that looking need not read the whole ledger.
STARTS = "starts"  # each unit's first start; only their sums by week are kept
# A week has 14 half days. Each heartbeat is posted again at 14 times its instant, so that the sums by week of these
# postings are really sums by half day. Only those sums are kept.
HEARD, HALF_DAYS = "heard", 14
PAUSES, RESUMES = "pauses", "resumes"  # each unit's part in a stand's pause or resume
LEADS = "leads"  # an event that the fold found odd; the detail is one of these:
ELSEWHERE, TIE, METER_FELL, ECHO = "elsewhere", "tie", "meter", "echo"
FAILED_UNSEEN, CONTRADICTED, STATE_TIE = "failed_unseen", "contradicted", "state_tie"
RESUMED_OTHERWISE = "resumed_otherwise"  # at another level than it was paused at
MERGED = "merged"  # an event that a merge showed to be a duplicate; the detail is "continues" if it continues
VOIDED_ENDS = "voided_ends"  # a run's end that was voided, with nothing in its place
VOIDED_FAILURES = "voided_failures"  # the detail is the void's `via`


class Account(NamedTuple):
    """Where postings add up. A part that does not apply is the empty string."""

    population: str
    stand: str
    level: str
    measure: str
    detail: str = ""


account_of = lru_cache(maxsize=2**14)(Account)  # a ledger has few accounts, and very many postings


class Posting(Struct, frozen=True, gc=False):
    account: Account
    at_us: int
    seq: int
    amount: int


class Balance(NamedTuple):
    """Σ amount and Σ amount × instant. Of RUNNING postings up to t, they give T(t) = r·t − s."""

    amount: int = 0
    moment: int = 0

    def time_us(self, at_us: int) -> int:
        return self.amount * at_us - self.moment

    def plus(self, amount: int, moment: int) -> "Balance":
        return Balance(self.amount + amount, self.moment + moment)


def existence(population: str) -> Account:
    return Account(population, "", "", EVENTS)


def standalone_postings(seq: int, event: Event) -> list[Posting]:
    """The postings of an event that is no part of a unit's history."""
    if isinstance(event, Heartbeat):
        account = Account(event.population or "", event.stand or "", "", HEARTBEATS)
        at_us, heard = to_us(event.at), account_of(*account[:3], HEARD, "")
        return [Posting(account, at_us, seq, 1), Posting(heard, at_us * HALF_DAYS, seq, 1)]
    if isinstance(event, Lifetime):
        duration = parse_duration(event.duration)
        entry = parse_duration(event.entry).micros if event.entry else 0
        good = max(entry, parse_duration(event.last_good).micros) if event.last_good else duration.micros
        exposure, width = Duration(event.count * (good - entry), duration.unit), duration.micros - good
        failures, mode = event.count if event.outcome == "failure" else 0, event.mode or ""
    elif isinstance(event, Summary):
        exposure, failures, mode, width = parse_duration(event.exposure), event.failures, "", 0
    else:
        return []
    place = event.population, event.stand or "", event.level or ""
    at_us = to_us(event.at) if event.at else UNDATED_US
    postings = [
        Posting(Account(*place, TABLE_EXPOSURE, exposure.unit), at_us, seq, exposure.micros),
        Posting(Account(*place, TABLE_FAILURES, mode), at_us, seq, failures),
    ]
    if width:
        postings.append(Posting(Account(*place, FOUND, mode), at_us, seq, failures))
        postings.append(Posting(Account(*place, WINDOW, f"{exposure.unit}:{mode}"), at_us, seq, failures * width))
    return [posting for posting in postings if posting.amount]
