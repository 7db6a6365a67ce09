"""What a file was understood to say, and what that comes to. It is of the file alone, whatever a ledger has of it."""

from collections import Counter
from datetime import datetime, timedelta
from operator import itemgetter

from ledger.ingest.stretches import gap_us
from ledger.model.events import Event, Lifetime, State, Summary, failures_in
from ledger.model.instants import to_us
from ledger.model.quantities import HOURS, micros_per, parse_duration
from ledger.model.results import Result

_AT_ONCE, _MOST_UNITS = 20_000, 50_000  # they keep memory flat
_Unit = tuple[str, str]
_Mark = tuple[datetime, int, _Unit, State | None]  # its number is a step below, or a state's order
# The steps, in the order in which they are taken at one instant. A second start may be about to end the run before.
_HEARD, _SECOND_START, _RUNS_ON, _START, _END = range(-5, 0)
_STEPS = {
    "start": _START,
    "failure": _END,
    "withdrawal": _END,
    "heartbeat": _HEARD,
    "reading": _HEARD,
    "stress": _HEARD,
}


class ColumnRead(Result):
    """`role` is a field, or else "kept", "where" or "ignored". A default with no column has no `header`."""

    header: str
    role: str
    sample: str


class OutcomeRead(Result):
    word: str
    meaning: str
    rows: int


class ReadAs(Result):
    """How one file was read. `exposure` is before acceleration, and is None if a large log is far out of order.

    Of its units, `running` have not ended, and count to its `last` instant. The `unstarted` end with no start.
    """

    file: str
    shape: str
    row_is: str
    columns: list[ColumnRead]
    outcomes: list[OutcomeRead]
    units: int
    failures: int
    exposure: float | None
    exposure_unit: str
    running: int
    unstarted: int
    first: datetime | None
    last: datetime | None


class FileSums:
    """Adds up a file's events as the fold would, but with no ledger, and sorting only so many at a time."""

    def __init__(self) -> None:
        self._marks: list[_Mark] = []
        self._units: dict[_Unit, _Mark | None] = {}  # each with the mark since which it runs, if it does
        self._unstarted: dict[_Unit, datetime] = {}  # the units that ended with no start, and when
        self._failed: dict[_Unit, str | None] = {}  # those in a failed state, with its mode if it continues
        self._micros, self._time = Counter[str](), timedelta()
        self._others = self._failures = 0  # the other units are those that are not remembered
        # Runs that began while too many others ran are not remembered singly: Σ ends − Σ starts is their time.
        self._crowd = self._crowd_us = 0
        self._span: list[datetime] = []
        self._is_in_order = True

    def add(self, event: Event) -> None:
        fields = event.__dict__  # quicker than its attributes
        if (kind := fields["kind"]) in _STEPS:
            step = _STEPS[kind]
            if kind == "failure":
                self._failures += fields["count"]
                step = _RUNS_ON if fields["continues"] else step
                if fields["last_good"] and step == _END:  # it counts only up to its last good inspection
                    self._marks.append((fields["last_good"], step, (fields["population"], fields["unit"]), None))
                    step = _HEARD
            self._marks.append((fields["at"], step, (fields["population"], fields.get("unit", "")), None))
        elif event.kind == "state":
            self._marks.append((event.at, event.order, (event.population, event.unit), event))
        elif event.kind == "lifetime" or event.kind == "summary":
            self._add_row(event)
        if len(self._marks) >= _AT_ONCE:
            self._settle()

    def _add_row(self, row: Lifetime | Summary) -> None:
        self._failures += failures_in(row)
        length = parse_duration(row.exposure if row.kind == "summary" else row.last_good or row.duration)
        if row.kind == "summary":
            self._micros[length.unit] += length.micros
            return
        entry = parse_duration(row.entry).micros if row.entry else 0
        self._micros[length.unit] += max(0, length.micros - entry) * row.count
        if row.unit and (len(self._units) < _MOST_UNITS or (row.population, row.unit) in self._units):
            self._units.setdefault((row.population, row.unit), None)
        else:
            self._others += row.count

    def _settle(self) -> None:
        marks, self._marks, units = sorted(self._marks, key=itemgetter(0, 1)), [], self._units
        if marks:
            self._span = [min([marks[0][0], *self._span]), max([marks[-1][0], *self._span])]
        time, unstarted, is_in_order = self._time, self._unstarted, self._is_in_order
        is_full = len(units) > _MOST_UNITS
        for mark in marks:
            at, step, unit, state = mark
            if step == _HEARD:
                continue
            if (is_full if step == _START else self._crowd) and not state and unit not in units:
                joining = (step == _START) - (step == _END)
                self._crowd, self._crowd_us = self._crowd + joining, self._crowd_us - joining * to_us(at)
                self._others += step == _START
                continue
            if since := units.get(unit):
                is_in_order = is_in_order and at >= since[0]
                time += (_end(since, at, state) if since[3] else at) - since[0]
            elif step in (_RUNS_ON, _END) and unit not in units:
                is_in_order = is_in_order and len(unstarted) < _MOST_UNITS
                unstarted |= {unit: at} if is_in_order else {}
            if unstarted and at < unstarted.get(unit, at):
                is_in_order = False
            if step == _START:
                units[unit] = (at, _SECOND_START, unit, None) if since else mark
            elif state:
                self._count_state(unit, state, was_running=bool(since))
                # A unit that is lost to sight counts no time, but may yet be found failed.
                is_lost = since and state.state in ("unknown", "absent")
                units[unit] = mark if state.state == "running" or is_lost else None
            elif since and (step == _RUNS_ON or (since[1] == _SECOND_START and since[0] == at)):
                units[unit] = at, _START, unit, None
            else:
                units[unit] = None
        self._time, self._is_in_order = time, is_in_order
        if len(units) > _MOST_UNITS:
            self._units = {unit: since for unit, since in units.items() if since}
            self._others += len(units) - len(self._units)

    def _count_state(self, unit: _Unit, state: State, *, was_running: bool) -> None:
        """Count a failure on leaving running, and where one failed state gives way to another sort."""
        if state.state == "failed":
            sort = (state.mode or "") if state.continues else None
            self._failures += was_running or self._failed.get(unit, sort) != sort
            self._failed[unit] = sort
        elif state.state in ("running", "stopped"):
            self._failed.pop(unit, None)

    def totals(self) -> dict[str, object]:
        self._settle()
        running = [since for since in self._units.values() if since and (not since[3] or since[3].state == "running")]
        last = max([*self._span, *(since[3].through or since[0] for since in running if since[3])], default=None)
        time = sum((_end(since, last, None) - since[0] for since in running if last), self._time)
        crowd_us = self._crowd_us + (self._crowd * to_us(last) if last else 0)
        micros = self._micros + Counter({HOURS: time // timedelta(microseconds=1) + crowd_us})
        unit = max(micros, key=micros.__getitem__, default=HOURS)
        return {
            "units": len(self._units) + self._others,
            "failures": self._failures,
            "exposure": micros[unit] / micros_per(unit) if self._is_in_order else None,
            "exposure_unit": unit,
            "running": len(running) + self._crowd,
            "unstarted": len(self._unstarted),
            "first": min(self._span, default=None),
            "last": last,
        }


def _end(since: _Mark, at: datetime, next_state: State | None) -> datetime:
    """Return how far a run counts, given its next mark. A sampled one ends at its last sample if a gap follows."""
    if (seen := since[3]) is None:
        return at
    through = seen.through or seen.at
    is_lost = seen.state != "running" or (next_state and next_state.state in ("unknown", "absent"))
    return through if is_lost or to_us(at) - to_us(through) > gap_us(seen.max_gap) else at
