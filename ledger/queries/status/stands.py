"""The stands: what runs on each, and when it was last heard from."""

from collections.abc import Iterator
from datetime import datetime

from ledger.model.instants import HOUR_US, from_us
from ledger.model.results import Result
from ledger.reducer.postings import FAILURES, HEARTBEATS, METER, OPEN, RUNNING
from ledger.reducer.tally import Tally
from ledger.store.view import View

SILENT_HOURS = 24


class Stand(Result):
    """One stand's part in one population. `silence` is the hours from `last_heard` to `at`."""

    stand: str | None
    running: int
    failures: int
    exposure: float
    last_heard: datetime | None
    silence: float | None

    @property
    def is_silent(self) -> bool:
        return bool(self.running and self.silence and self.silence > SILENT_HOURS)


def stands(view: View, population: str, tally: Tally, at_us: int) -> Iterator[Stand]:
    settings = view.settings(population)
    own = view.accounts(RUNNING, OPEN, FAILURES, METER, population=population)
    beats = [account for account in view.accounts(HEARTBEATS) if account.population in ("", population)]
    for name, part in tally.by("stand").items():
        evidence = part.weighed(settings.without_fixes())
        accounts = [a for a in own if a.stand == name] + [a for a in beats if a.stand in ("", name)]
        heard_us = max((found for a in accounts if (found := view.latest(a, at_us)) is not None), default=None)
        yield Stand(
            stand=name or None,
            running=evidence.running,
            failures=evidence.failures,
            exposure=float(evidence.exposure),
            last_heard=None if heard_us is None else from_us(heard_us),
            silence=None if heard_us is None else (at_us - heard_us) / HOUR_US,
        )
