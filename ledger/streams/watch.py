"""One watched PV: from its updates, and from checks that it is still there, to samples of its unit's state.

Time is counted by this computer's clock, since an IOC's may be wrong. A change takes the IOC's timestamp only where
that cannot add time that nobody watched. Checks are held back a little, in case an earlier change is still on its way.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from ledger.model.instants import END_OF_TIME_US, SECOND_US

Sample = tuple[int, str]  # an instant, and a state
UNKNOWN = "unknown"

_SAME_CLOCK_US = 2 * SECOND_US
_NEVER_SET_US = 10**15  # 2001; an IOC with no time counts from 1990


@dataclass
class Watch:
    last_us: int = 0  # of the unit's latest sample, from this watch or in the ledger
    state: str | None = None  # None while nobody can see it
    distrusted: bool = False  # whether a timestamp could not be used
    _held: deque[Sample] = field(default_factory=deque)

    def begin(self, state: str, stamp_us: int, now_us: int) -> Iterator[Sample]:
        """Start watching. The present value may be old, so it counts from now; a failure keeps its time if it can."""
        if self.last_us:
            yield self._sample(0, UNKNOWN)  # however the last watch ended, the time since then does not count
        self.state = state
        if state == "failed":
            yield self._sample(stamp_us if max(self.last_us, _NEVER_SET_US) < stamp_us <= now_us else now_us, state)
        else:
            self._held.append((now_us, state))

    def change(self, state: str, stamp_us: int, now_us: int) -> Iterator[Sample]:
        """Take a new state. A start may be dated only just before it was heard, or it would add unwatched time."""
        if state == self.state:
            return
        earliest_us = max(self.last_us, now_us - _SAME_CLOCK_US if state == "running" else _NEVER_SET_US)
        is_trusted = earliest_us < stamp_us < now_us + _SAME_CLOCK_US
        self.distrusted |= not is_trusted
        at_us = min(stamp_us, now_us) if is_trusted else now_us
        yield from self.release(at_us - 1)
        self._held.clear()
        self.state = state
        yield self._sample(at_us, state)

    def confirm(self, now_us: int) -> None:
        """Note that the state still holds. The sample is held back until `release`."""
        if self.state:
            self._held.append((now_us, self.state))

    def release(self, up_to_us: int) -> Iterator[Sample]:
        while self._held and self._held[0][0] <= up_to_us:
            at_us, state = self._held.popleft()
            if at_us > self.last_us:
                yield self._sample(at_us, state)

    def end(self) -> Iterator[Sample]:
        if self.state:
            yield from self.release(END_OF_TIME_US)
            self.state = None
            yield self._sample(0, UNKNOWN)

    def _sample(self, at_us: int, state: str) -> Sample:
        self.last_us = max(at_us, self.last_us + 1)
        return self.last_us, state
