"""Tallies: what postings add up to at one moment, and what that is worth under some settings."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

from ledger.model.quantities import HOURS, micros_per
from ledger.model.settings import Settings
from ledger.reducer.postings import (
    FAILURES,
    FOUND,
    METER,
    RUNNING,
    TABLE_EXPOSURE,
    TABLE_FAILURES,
    WINDOW,
    Account,
    Balance,
    Posting,
)

# Measures that only a tally has. The first two are in microseconds. These names are stored in snapshots.
TIME = "time"
UNCONFIRMED = "unconfirmed"
FORGIVEN = "forgiven"  # how many of the failures a fix forgives; the detail is the mode
TALLIED = (RUNNING, FAILURES, METER, TABLE_FAILURES, TABLE_EXPOSURE, FOUND, WINDOW)


@dataclass(frozen=True)
class Evidence:
    """(n, T) and their companions. Exposures are exact, in hours or the meter's unit."""

    failures: int = 0
    excluded_failures: int = 0
    forgiven_failures: int = 0
    exposure: Fraction = Fraction()
    confirmed_exposure: Fraction = Fraction()
    raw_exposure: Fraction = Fraction()
    running: int = 0
    pace: Fraction = Fraction()  # the units running, each times its acceleration factor
    found: int = 0  # of the failures, those found at an inspection
    windows: Fraction = Fraction()  # the exposure that is left out for that reason
    ranged: Mapping[str, "Evidence"] = field(default_factory=dict)  # its parts at the levels whose factors are ranges


@dataclass(frozen=True)
class Tally:
    """One population's amounts by account. Tallies add and subtract exactly."""

    amounts: Mapping[Account, int] = field(default_factory=dict)

    @classmethod
    def of(cls, amounts: Iterable[tuple[Account, int]]) -> "Tally":
        sums: defaultdict[Account, int] = defaultdict(int)
        for account, amount in amounts:
            sums[account] += amount
        return cls({account: amount for account, amount in sums.items() if amount})

    @classmethod
    def of_balances(cls, balances: Iterable[tuple[Account, Balance]], at_us: int) -> "Tally":
        """Build a tally from the sums of the postings up to `at_us`."""
        amounts = []
        for account, balance in balances:
            if account.measure in TALLIED:
                amounts.append((account, balance.amount))
            if account.measure == RUNNING:
                amounts.append((account._replace(measure=TIME), balance.time_us(at_us)))
        return cls.of(amounts)

    @classmethod
    def of_postings(cls, postings: Iterable[Posting], at_us: int) -> "Tally":
        counted = (posting for posting in postings if posting.at_us <= at_us)
        return cls.of_balances(((p.account, Balance(p.amount, p.amount * p.at_us)) for p in counted), at_us)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally.of([*self.amounts.items(), *other.amounts.items()])

    def __sub__(self, other: "Tally") -> "Tally":
        return self + Tally({account: -amount for account, amount in other.amounts.items()})

    def renamed(self, changes: Callable[[dict[str, str]], Mapping[str, str]]) -> "Tally":
        """Return the tally under new names. `changes` gives any for an account's population, level and mode."""

        def account_now(account: Account) -> Account:
            mode = account.detail if account.measure in (FAILURES, TABLE_FAILURES, FOUND, FORGIVEN) else ""
            names = changes({"population": account.population, "level": account.level, "mode": mode})
            return account._replace(level=names.get("level", account.level), detail=names.get("mode", account.detail))

        return Tally.of((account_now(account), amount) for account, amount in self.amounts.items())

    def where(self, keep: Callable[[Account], bool]) -> "Tally":
        return Tally({account: amount for account, amount in self.amounts.items() if keep(account)})

    def by(self, part: Literal["population", "stand", "level", "detail"]) -> dict[str, "Tally"]:
        groups: defaultdict[str, dict[Account, int]] = defaultdict(dict)
        for account, amount in self.amounts.items():
            groups[getattr(account, part)][account] = amount
        return {name: Tally(amounts) for name, amounts in sorted(groups.items())}

    def weighed(self, settings: Settings) -> Evidence:
        """Applies the clock, the acceleration factors, the excluded modes and the fixes."""
        whole, levels = self._weighed(settings), self.by("level") if settings.ranges else {}
        ranged = {level: tally._weighed(settings) for level, tally in levels.items() if level in settings.ranges}
        return replace(whole, ranged=ranged) if ranged else whole

    def _weighed(self, settings: Settings) -> Evidence:
        unit = settings.exposure_unit
        failures = excluded = forgiven = found = 0
        running: defaultdict[str, int] = defaultdict(int)
        exposure: defaultdict[str, int] = defaultdict(int)
        unconfirmed: defaultdict[str, int] = defaultdict(int)
        windows: defaultdict[str, int] = defaultdict(int)
        for (_, _, level, measure, detail), amount in self.amounts.items():
            if measure in (FAILURES, TABLE_FAILURES):
                if detail in settings.excluded_modes:
                    excluded += amount
                else:
                    failures += amount
            elif measure == RUNNING:
                running[level] += amount
            elif is_exposure(measure, detail, unit):
                exposure[level] += amount
            elif measure == UNCONFIRMED and unit == HOURS:
                unconfirmed[level] += amount
            elif measure == FORGIVEN:
                forgiven += amount * settings.forgives(detail)
            elif measure == FOUND:
                found += amount * (detail not in settings.excluded_modes)
            elif measure == WINDOW:
                clock, _, mode = detail.partition(":")
                windows[level] += amount * ((clock == HOURS) == (unit == HOURS) and mode not in settings.excluded_modes)

        def accelerated(by_level: Mapping[str, int]) -> Fraction:
            return sum((factor(settings, level) * amount for level, amount in by_level.items()), Fraction())

        total = accelerated(exposure) / micros_per(unit)
        return Evidence(
            failures=failures - forgiven,
            forgiven_failures=forgiven,
            excluded_failures=excluded,
            exposure=total,
            confirmed_exposure=total - accelerated(unconfirmed) / micros_per(unit),
            raw_exposure=Fraction(sum(exposure.values()), micros_per(unit)),
            running=sum(running.values()),
            pace=accelerated(running),
            found=found,
            windows=accelerated(windows) / micros_per(unit),
        )


def is_exposure(measure: str, detail: str, unit: str) -> bool:
    """Whether a clock that counts in `unit` takes this measure as exposure."""
    if measure == TABLE_EXPOSURE:
        return detail == unit
    return measure == (TIME if unit == HOURS else METER)


def factor(settings: Settings, level: str) -> Fraction:
    # Through its decimal text, so that a factor of 0.1 is a tenth.
    return Fraction(repr(settings.factor(level)))
