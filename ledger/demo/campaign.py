"""The demo's simulated campaign, as the JSON Lines that its stands would have sent."""

import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from io import BytesIO

from ledger.bayes.forecasts.acceptance import design
from ledger.model import canonical
from ledger.model.events import Event, Failure, Heartbeat, Population, StandEvent, Start, Withdrawal, ends_a_run
from ledger.model.quantities import HOURS, YEAR_HOURS

_SEED = 8
_LENGTH, _QUARTER = timedelta(days=900), timedelta(days=91)
_ACCELERATION, _RANGE = 52, (40, 67.6)  # a week on the stand stands for about a year in the machine
MACHINE, PARTS = "collider", [("dipole", 8000, "0.02y"), ("quadrupole", 1500, "0.02y"), ("supply", 400, "8h")]
_FAN_FIXED_ON_DAY = 400
_FLEET = {  # prefix, magnets, stands, true MTBF in machine years
    "dipole": ("D", 200, "ABC", 9_000),
    "quadrupole": ("Q", 130, "CD", 40_000),
}


class Campaign:
    """The simulated campaign. It is seeded, and ends today unless it is given a `start`."""

    def __init__(self, start: datetime | None = None) -> None:
        self._start = start or datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) - _LENGTH
        self._end = self._start + _LENGTH
        self.review = self._end - _QUARTER
        self.fan_fixed = self._after(self._start, _FAN_FIXED_ON_DAY)
        self._random, self._details = random.Random(_SEED), random.Random(_SEED + 1)
        events = [*self._heartbeats(), *self._magnets(), *self._supplies(), *self._correctors()]
        self._events = sorted(events, key=lambda event: event.at or self._start)
        # One withdrawal is reported only after the review, so that there is a correction to explain.
        self._late = [
            event
            for event in self._events
            if event.kind == "withdrawal" and event.population == "dipole" and event.at < self.review
        ][-1]
        stopped = {getattr(event, "unit", None) for event in self._events if ends_a_run(event)}
        self.a_running_dipole = next(name for number in range(1, 200) if (name := f"D-{number:03d}") not in stopped)

    def first_part(self) -> BytesIO:
        """Return all that was known at the review, with the populations' settings."""
        settings = [
            Population(
                id=f"demo-part-{name}",
                population=name,
                target_mtbf="4560y",  # each magnet's even share of the machine's downtime
                acceleration_range={"": _RANGE},
                exclude_modes=("training quench",),
                note="simulated",
            )
            for name in _FLEET
        ]
        test = design(20 * YEAR_HOURS, 40 * YEAR_HOURS, 0.1, 0.9, HOURS, sequential=True)
        settings += [
            Population(id="demo-supply", population="supply", target_mtbf="20y", note="simulated"),
            Population(id="demo-corrector", population="corrector", target_mtbf="20y", plan=test, note="simulated"),
        ]
        return _json_lines([*(event for event in self._events if not self._comes_later(event)), *settings])

    def second_part(self) -> BytesIO:
        return _json_lines([event for event in self._events if self._comes_later(event)])

    def _comes_later(self, event: StandEvent) -> bool:
        return event is self._late or (event.at or self._start) > self.review

    def _heartbeats(self) -> Iterator[StandEvent]:
        for day in sorted({*range(0, _LENGTH.days, 7), (_LENGTH - _QUARTER).days, _LENGTH.days}):
            yield from (Heartbeat(at=self._start + timedelta(days=day), stand=stand) for stand in "ABCDE")

    def _magnets(self) -> Iterator[StandEvent]:
        for population, (prefix, magnets, stands, mtbf_years) in _FLEET.items():
            for number in range(1, magnets + 1):
                unit, stand = f"{prefix}-{number:03d}", stands[number % len(stands)]
                start = self._after(self._start, 1 + 300 * (number + self._random.random()) / magnets)
                vendor: dict[str, str | int | float] = {"vendor": f"vendor {self._details.choice('XY')}"}
                yield Start(at=start, population=population, unit=unit, stand=stand, attributes=vendor)
                failure = self._after(start, self._random.expovariate(_ACCELERATION / mtbf_years) * 365.25)
                withdrawal = self._after(start, self._random.expovariate(1 / 8000))
                quench = self._after(start, self._random.expovariate(1 / 3))
                if self._random.random() < 0.04 and quench < min(failure, withdrawal):
                    current = {"current": f"{self._details.gauss(11.2, 0.4):.2f}kA"}
                    place = {"at": quench, "population": population, "unit": unit, "attributes": current}
                    yield Failure.model_validate(place | {"mode": "training quench", "continues": True})
                mode = self._random.choice(["short", "helium leak", "splice"])
                if failure < min(withdrawal, self._end):
                    yield Failure(at=failure, population=population, unit=unit, mode=mode)
                elif withdrawal < self._end:
                    yield Withdrawal(at=withdrawal, population=population, unit=unit)

    def _supplies(self) -> Iterator[StandEvent]:
        """Power supplies, whose fans fail often until a better fan is fitted."""
        for number in range(1, 61):
            fan, other = (self._details.expovariate(1 / (years * 365.25)) for years in (10, 80))
            fan_fails_first = fan < other and number + fan < _FAN_FIXED_ON_DAY
            days, mode = (fan, "fan") if fan_fails_first else (other, "capacitor")
            yield from self._life("supply", f"PS-{number:02d}", number, days, mode)

    def _correctors(self) -> Iterator[StandEvent]:
        """A vendor's magnets, which are under an agreed acceptance test."""
        for number in range(1, 51):
            days = self._details.expovariate(1 / (18 * 365.25))
            yield from self._life("corrector", f"C-{number:02d}", 100 + number, days, "short")

    def _life(self, population: str, unit: str, first_day: float, days: float, mode: str) -> Iterator[StandEvent]:
        start = self._after(self._start, first_day)
        yield Start(at=start, population=population, unit=unit, stand="E")
        if (end := self._after(start, days)) < self._end:
            yield Failure(at=end, population=population, unit=unit, mode=mode)

    def _after(self, moment: datetime, days: float) -> datetime:
        return moment + timedelta(minutes=round(min(days, _LENGTH.days) * 1440))


def _json_lines(events: list[Event]) -> BytesIO:
    return BytesIO("".join(f"{canonical.as_sent(event)}\n" for event in events).encode())
