"""One watched PV: from its updates, and from checks that it is still there, to samples of its unit's state.

A change has the IOC's timestamp. A check has this computer's time, moved by what the two clocks were last seen to
differ, and is held back a little, in case a change that was stamped before it is still on its way.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from ledger.model.instants import HOUR_US, SECOND_US

Sample = tuple[int, str]  # an instant, and a state
UNKNOWN = "unknown"
_SAME_CLOCK_US = 2 * SECOND_US
_NEVER_SET_US = 10**15  # 2001; an IOC with no time counts from 1990


@dataclass
class Watch:
    last_us: int = 0  # of the latest sample that was given out
    offset_us: int = 0
    state: str | None = None  # None while nobody can see it
    distrusted: bool = False  # whether a timestamp could not be used
    _held: deque[Sample] = field(default_factory=deque)

    def begin(self, state: str, stamp_us: int, now_us: int) -> Iterator[Sample]:
        """Start watching. The present value may be old, so it counts from now; a failure keeps its time if it can."""
        if self.last_us:
            yield self._sample(0, UNKNOWN)  # however the last watch ended, the time since then does not count
        self.state, at_us = state, now_us + self.offset_us
        if state == "failed":
            yield self._sample(stamp_us if max(self.last_us, _NEVER_SET_US) < stamp_us <= at_us else at_us, state)
        else:
            self._held.append((at_us, state))

    def change(self, state: str, stamp_us: int, now_us: int) -> Iterator[Sample]:
        if max(self.last_us, _NEVER_SET_US) < stamp_us < now_us + HOUR_US // 2:
            self.offset_us = 0 if abs(stamp_us - now_us) < _SAME_CLOCK_US else stamp_us - now_us
        elif state == self.state:
            return
        else:
            self.distrusted, stamp_us = True, now_us + self.offset_us
        yield from self.release(stamp_us - 1 - self.offset_us)
        self._held.clear()
        self.state = state
        yield self._sample(stamp_us, state)

    def confirm(self, now_us: int) -> None:
        if self.state:
            self._held.append((now_us + self.offset_us, self.state))

    def release(self, up_to_us: int) -> Iterator[Sample]:
        while self._held and self._held[0][0] <= up_to_us + self.offset_us:
            at_us, state = self._held.popleft()
            if at_us > self.last_us:
                yield self._sample(at_us, state)

    def end(self) -> Iterator[Sample]:
        if self.state:
            yield from self.release(2**62)
            self.state = None
            yield self._sample(0, UNKNOWN)

    def _sample(self, at_us: int, state: str) -> Sample:
        self.last_us = max(at_us, self.last_us + 1)
        return self.last_us, state
