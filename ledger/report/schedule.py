"""Sending reports: once, as the next of a series, or at each slot of a cron schedule."""

import threading
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, tzinfo

from cronsim import CronSim, CronSimError

from ledger.book import Ledger, handle_of
from ledger.model.errors import InputError, LedgerError, quoted
from ledger.model.instants import END_OF_TIME_US, SECOND_US, from_us, now_us, to_us
from ledger.model.wording import moment, span
from ledger.queries.report import Report
from ledger.recording.series import Series
from ledger.report.destinations import Destination, RefusedError

_RETRY_SECONDS = (1, 5)
_PATIENT_RETRY_SECONDS = (*_RETRY_SECONDS, 60, 300, 900, 3600)
_LONGEST_NAP_SECONDS = 30  # so that a machine that slept, or a clock that was set, is soon noticed


class Clock:
    """The time, and waiting for it. A test gives `Reporter` a clock of its own."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop

    def now_us(self) -> int:
        return now_us()

    def sleep(self, seconds: float) -> bool:
        """Wait for `seconds`, and return False if it is time to stop."""
        return not self._stop.wait(seconds)


class Reporter:
    def __init__(
        self,
        book: Ledger,
        populations: Sequence[str],
        destinations: Sequence[Destination],
        clock: Clock,
        log: Callable[[str], None],
    ) -> None:
        self._book, self._populations, self._destinations = book, populations, destinations
        self._clock, self._log = clock, log

    def send_once(self, report: Report) -> bool:
        return self._deliver(lambda destination: destination.send(report, None), _RETRY_SECONDS)

    def send_next(self, name: str, at_us: int | None = None, since: str | None = None) -> bool:
        series = self._series(name, since)
        snapshot = series.begin(self._clock.now_us() if at_us is None else at_us, self._keys())
        assert snapshot is not None
        return self._deliver(self._sender(series, snapshot, since), _RETRY_SECONDS)

    def run(self, name: str, cron: str, zone: tzinfo) -> None:
        """Send a report at each slot of `cron` until stopped. Any slots that were missed make one report together."""
        next(_slots(cron, zone, self._clock.now_us()))  # refuses a bad schedule before anything is stored
        series = self._series(name, None)
        done_us = series.last_slot_us(first_start_us=self._clock.now_us())
        while True:
            slots = _slots(cron, zone, done_us)
            slot_us = next(slots)
            if slot_us > self._clock.now_us():
                self._log(f"The next report is due at {moment(from_us(slot_us), zone)}.")
            while (wait_us := slot_us - self._clock.now_us()) > 0:
                if not self._clock.sleep(min(wait_us / SECOND_US, _LONGEST_NAP_SECONDS)):
                    return
            while (following_us := next(slots)) <= self._clock.now_us():
                slot_us = following_us
            try:
                snapshot = series.begin(self._clock.now_us(), self._keys(), slot_us)
            except LedgerError as error:
                self._log(f"The report could not be begun, and will be tried again. {error.lines[0]}")
                if not self._clock.sleep(_LONGEST_NAP_SECONDS):
                    return
                continue
            if snapshot is None:
                self._log("Another copy has taken this slot.")
            else:
                self._deliver(self._sender(series, snapshot, None), _PATIENT_RETRY_SECONDS, following_us)
            done_us = slot_us

    def _series(self, name: str, since: str | None) -> Series:
        # A mistyped name must be refused before a snapshot is taken, since those are for good.
        self._book.status(self._populations)
        if since is not None:
            self._book.snapshot(since)
        return Series(handle_of(self._book), name)

    def _keys(self) -> dict[str, str | None]:
        return {destination.key: destination.former_key for destination in self._destinations}

    def _sender(self, series: Series, snapshot: str, since: str | None) -> Callable[[Destination], str]:
        reports: dict[str | None, Report] = {}

        def send(destination: Destination) -> str:
            last = since or series.last_received(destination.key)
            if last not in reports:
                reports[last] = self._book.report(*self._populations, snapshot=snapshot, since=last)
            said = destination.send(reports[last], series.name)
            try:
                series.note_received(destination.key, snapshot)
            except LedgerError as error:  # it did arrive, so it must not be sent again
                self._log(f"The next report will repeat this one's news. {error.lines[0]}")
            return said

        return send

    def _deliver(
        self, send: Callable[[Destination], str], retries: Sequence[int], until_us: int = END_OF_TIME_US
    ) -> bool:
        """Send to each destination, retrying in rounds so that a destination that is down does not hold up the rest."""
        waiting, refused = list(self._destinations), []
        for seconds in (*retries, None):
            for destination in list(waiting):
                try:
                    if said := send(destination):
                        self._log(said)
                    waiting.remove(destination)
                except LedgerError as error:
                    self._log(f"Not delivered. {error.lines[0]}")
                    if isinstance(error, RefusedError):
                        waiting.remove(destination)
                        refused.append(destination)
            if not (waiting or refused):
                return True
            if not waiting or seconds is None or self._clock.now_us() + seconds * SECOND_US >= until_us:
                break
            self._log(f"Trying again in {span(seconds / 3600)}.")
            if not self._clock.sleep(seconds):
                break
        self._log(f"Gave up on {', '.join(destination.name for destination in refused + waiting)}.")
        return False


def _slots(cron: str, zone: tzinfo, after_us: int) -> Iterator[int]:
    """Yield the schedule's slots in microseconds, since wall-clock times compare wrongly in a repeated hour."""
    try:
        times: Iterator[datetime] = CronSim(cron, from_us(after_us).astimezone(zone))
        yield from (slot_us for time in times if (slot_us := to_us(time)) > after_us)
    except CronSimError as error:
        raise InputError(f'{quoted(cron)} is not a schedule ({error}). Write it like "0 7 * * MON".') from None
    raise InputError(f"The schedule {quoted(cron)} never comes.")
