"""A system's parts with their evidence, and its verdict by the same rules as a population's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ledger.bayes.beliefs.gamma import FLAT, JEFFREYS, Gamma
from ledger.bayes.forecasts.series import Part, Pseudo, Series
from ledger.bayes.forecasts.spares import Spares
from ledger.checks.standing import Worst
from ledger.checks.worst_case import Verdict
from ledger.figures.beliefs import AS_RECORDED, KINDLY, Interpretation, belief_of, terms_of
from ledger.model.errors import quoted
from ledger.model.events import System, SystemPart
from ledger.model.priors import Prior
from ledger.model.programme import Redundancy, ordinary_cost
from ledger.model.quantities import HOURS, parse_duration
from ledger.model.settings import Settings
from ledger.reducer.postings import FAILURES, TABLE_FAILURES
from ledger.reducer.tally import Evidence, Tally


class Source(NamedTuple):
    """What is known of one population."""

    settings: Settings
    tally: Tally
    worst: Worst = Worst()


class Piece(NamedTuple):
    """A population, or one of its modes that has its own repair time. Its `settings` count only its failures."""

    population: str
    mode: str | None
    units: int
    mttr: float
    settings: Settings
    evidence: Evidence
    worst: Worst
    doubted: int  # the failures that open doubts could add
    redundancy: Redundancy | None

    def part(self, reading: Interpretation = AS_RECORDED) -> Part:
        less = self.worst.prior_exposure if reading.confirmed else 0
        prior, spares = belief_of(self.settings.prior, less_inherited=less), None
        assert isinstance(prior, Gamma)
        if groups := self.redundancy:
            wait = float(parse_duration(groups.spare_mttr)) if groups.spare_mttr else self.mttr
            spares = Spares(groups.needs, groups.of, groups.common, wait)
        began_as = {"flat": FLAT, "evidence": FLAT, "jeffreys": JEFFREYS}.get(self.settings.prior.terms().family)
        return Part(self.units * self.mttr, prior, terms_of(self.settings, self.evidence, reading), spares, began_as)


def obstacle(settings: Mapping[str, Settings]) -> str | None:
    """Why these populations cannot be parts of one system."""
    holders: dict[str, str] = {}
    for name, one in settings.items():
        if one.exposure_unit != HOURS:
            return f"{quoted(name)} counts in {one.clock}, and a repair time can only be set against a time clock."
        if not one.prior.is_gamma:
            return f"{quoted(name)} has a prior of no gamma form. Give it another, such as moments:MEAN,SD."
        for held in dict.fromkeys([name, *(part.population for part in one.prior.inherited)]):
            if (other := holders.setdefault(held, name)) != name:
                return (
                    f"{quoted(other)} and {quoted(name)} both rest on the evidence of {quoted(held)}, so they are "
                    "not independent. Give one a prior of its own, or make them one part."
                )
    return None


@dataclass(frozen=True)
class Machine:
    system: System
    sources: Mapping[str, Source]  # of its parts, at least

    def with_source(self, population: str, settings: Settings, tally: Tally) -> "Machine":
        changed = self.sources[population]._replace(settings=settings, tally=tally)
        return replace(self, sources={**self.sources, population: changed})

    @cached_property
    def pieces(self) -> list[Piece]:
        return [
            piece for part in self.system.parts for piece in _pieces(self.system, part, self.sources[part.population])
        ]

    @cached_property
    def obstacle(self) -> str | None:
        return obstacle({name: self.sources[name].settings for name in self.system.populations})

    @property
    def downtime(self) -> float | None:
        """The most downtime that the target allows for each unit of uptime."""
        return 1 / self.system.availability - 1 if self.system.availability else None

    @cached_property
    def parts(self) -> list[Part]:
        return [] if self.obstacle else [piece.part() for piece in self.pieces]

    def series(self, pseudo: Pseudo = "one") -> Series | None:
        """Return the parts as a series system, or None until every part has a posterior."""
        return Series(self.parts, pseudo) if self.parts and all(part.exposure for part in self.parts) else None

    @cached_property
    def confidence(self) -> float | None:
        series = self.series()
        return series.probability_below(self.downtime) if series and self.downtime else None

    @cached_property
    def confidence_at_worst(self) -> float | None:
        if self.confidence is None or any(piece.worst.unbounded for piece in self.pieces):
            return None
        parts = [piece.part(Interpretation(True, piece.doubted, piece.worst.exposure)) for piece in self.pieces]
        if parts == self.parts:
            return self.confidence
        return Series(parts).probability_below(self.downtime or 0) if all(part.exposure for part in parts) else 0.0

    @cached_property
    def verdict(self) -> Verdict:
        required = self.system.confidence
        if self.downtime is None:
            return "no-target"
        if self.confidence is None:
            return "undecided"
        if (self.confidence_at_worst or 0) >= required:
            return "met"
        if self.confidence >= required:
            return "unconfirmed"
        return "missed" if 1 - self.confidence >= required and self._is_missed(self.downtime) else "undecided"

    def is_same_at_worst(self) -> bool:
        """Say whether the verdict is sure to stay as it is, even if every open doubt of every part is true."""
        if self.verdict == "undecided":
            return (self.confidence_at_worst or 0) > 1 - self.system.confidence
        return self.verdict != "unconfirmed"

    def _is_missed(self, downtime: float) -> bool:
        """Say whether the target is missed with failures mid-window, and without the priors too, lest they cause it."""
        parts = [piece.part(KINDLY) for piece in self.pieces]
        bare = [part._replace(prior=FLAT, began_as=None) for part in parts if part.failures]
        bare = [part for part in bare if part.exposure]
        return bool(bare) and all(
            1 - series.probability_below(downtime) >= self.system.confidence
            for series in (Series(parts), Series(bare, "none"))
        )


def _pieces(system: System, part: SystemPart, source: Source) -> Iterator[Piece]:
    """Split a part into its ordinary failures and each mode that has its own repair time.

    Such a mode stops the machine, spares or not. A population's plan has no say in a system.
    """
    settings, tally, worst = source.settings.model_copy(update={"plan": None}), source.tally, source.worst
    moves = [move for move in worst.moves if move.system == system.system]
    times = {mode: float(parse_duration(mttr)) for mode, mttr in ((None, part.mttr), *part.mode_mttr.items())}
    costs = times | {None: ordinary_cost(part.mttr, system.spares_of(part.population))}
    costliest = max(costs, key=costs.__getitem__)
    modes = {"", *(account.detail for account in tally.amounts if account.measure in (FAILURES, TABLE_FAILURES))}
    modes.update(mode for mode, _ in worst.failures if mode)
    unnamed = sum(count for mode, count in worst.failures if not mode)
    for mode, mttr in times.items():
        if mode is None:
            own = settings.model_copy(update={"excluded_modes": (*settings.excluded_modes, *part.mode_mttr)})
        else:
            own = settings.model_copy(update={"excluded_modes": tuple(modes - {mode}), "prior": Prior()})
        doubted = worst.counted(own) - unnamed * (mode != costliest)
        doubted += sum(move.failures * ((move.to == mode) - (move.mode not in own.excluded_modes)) for move in moves)
        evidence, spares = tally.weighed(own), None if mode else system.spares_of(part.population)
        doubted = max(doubted, -evidence.failures)
        yield Piece(part.population, mode, part.count, mttr, own, evidence, worst, doubted, spares)
