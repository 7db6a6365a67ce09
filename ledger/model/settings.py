"""A population's settings: what its `population` events add up to."""

from math import isclose, sqrt
from typing import Any, Literal

from pydantic import Field

from ledger.model import wording
from ledger.model.errors import InputError, quoted
from ledger.model.events import Population
from ledger.model.fields import Record
from ledger.model.messages import Blank, again
from ledger.model.priors import Prior
from ledger.model.programme import AcceptancePlan, Fix
from ledger.model.quantities import HOURS, Rate, parse_duration, parse_rate
from ledger.model.scale import YEARS, Scale, typed_in

_SYSTEM = ("availability", "system_size", "mttr")
TARGET_FIELDS = ("target_rate", "target_mtbf", *_SYSTEM)


class Settings(Record):
    prior: Prior = Field(default_factory=Prior)
    confidence: float = 0.9
    target_rate: str | None = None
    target_mtbf: str | None = None
    availability: float | None = None
    system_size: int | None = None
    mttr: str | None = None
    acceleration: dict[str, float] = Field(default_factory=dict)
    acceleration_range: dict[str, tuple[float, float]] = Field(default_factory=dict)  # `acceleration` has the medians
    clock: str = "time"
    excluded_modes: tuple[str, ...] = ()
    strict: bool = False
    retired: bool = False
    plan: AcceptancePlan | None = None
    fixes: dict[str, Fix] = Field(default_factory=dict)  # by mode

    @property
    def exposure_unit(self) -> str:
        return HOURS if self.clock == "time" else self.clock

    @property
    def target(self) -> Rate | None:
        if self.target_rate:
            return parse_rate(self.target_rate)
        if self.target_mtbf:
            mtbf = parse_duration(self.target_mtbf)
            return Rate(1 / float(mtbf), mtbf.unit)
        if self.availability and self.system_size and self.mttr:
            mttr_hours = float(parse_duration(self.mttr))
            return Rate((1 / self.availability - 1) / (self.system_size * mttr_hours), HOURS)
        return None

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The ranges of factors to integrate over. Only a gamma prior allows that; other priors use the low ends."""
        return self.acceleration_range if self.acceleration_range and self.prior.is_gamma else {}

    def forgives(self, mode: str | None) -> bool:
        """Say whether a fix of this mode takes failures out of n. None does under a plan."""
        return mode in self.fixes and not self.plan and mode not in self.excluded_modes

    def without_fixes(self) -> "Settings":
        return self.model_copy(update={"fixes": {}}) if self.fixes else self

    def factor(self, level: str) -> float:
        if level in self.acceleration_range and not self.prior.is_gamma:
            return self.acceleration_range[level][0]
        return self.acceleration.get(level, 1.0)

    def at_end(self, end: Literal["low", "high"]) -> "Settings":
        """Return the settings with that end of each range of factors taken as the exact factor."""
        if not self.acceleration_range:
            return self
        ends = {level: pair[end == "high"] for level, pair in self.acceleration_range.items()}
        return self.model_copy(update={"acceleration": self.acceleration | ends, "acceleration_range": {}})

    def shown_factor(self, level: str) -> str:
        return "..".join(f"{end:g}" for end in self.acceleration_range.get(level, [self.factor(level)]))

    def changed_by(self, event: Population) -> "Settings":
        changes: dict[str, Any] = {}
        if event.target_rate or event.target_mtbf or event.no_target:
            changes = dict.fromkeys(TARGET_FIELDS)
        elif any(getattr(event, field) for field in _SYSTEM):
            changes = {"target_rate": None, "target_mtbf": None}
        for field in ("prior", "confidence", "clock", "strict", "retired", "plan", *TARGET_FIELDS):
            if (value := getattr(event, field)) is not None:
                changes[field] = value
        if event.no_plan:
            changes["plan"] = None
        fixes = self.fixes | (event.fixes or {})
        changes["fixes"] = {mode: fixes[mode] for mode in sorted(fixes) if mode not in event.unfixed}
        exact, ranges = event.acceleration or {}, event.acceleration_range or {}
        medians = {level: sqrt(low * high) for level, (low, high) in ranges.items()}
        changes["acceleration"] = self.acceleration | exact | medians
        changes["acceleration_range"] = {
            level: (low, high)
            for level, (low, high) in (self.acceleration_range | ranges).items()
            if level not in exact and low < high
        }
        modes = {*self.excluded_modes, *event.exclude_modes} - set(event.include_modes)
        return self.model_copy(update=changes | {"excluded_modes": tuple(sorted(modes))})

    def means_the_same(self, other: "Settings") -> bool:
        """Whether the two are equal in meaning, however they were spelt."""

        def meaning(settings: Settings) -> object:
            prior = settings.prior
            rest = settings.model_dump(exclude={"prior", "target_rate"})
            inherited = [part.model_dump(exclude={"at", "seq"}) for part in prior.inherited]
            return rest, settings.target, prior.terms(), prior.cells, inherited

        return meaning(self) == meaning(other)

    @property
    def is_set(self) -> bool:
        return not self.means_the_same(Settings())

    def check(self) -> None:
        """Refuses settings that are each valid but do not fit together."""
        system = [getattr(self, field) for field in _SYSTEM]
        if any(system) and not all(system):
            raise InputError(
                "An availability target has three parts.",
                again(advice="give them", availability=Blank("P"), system_size=Blank("N"), mttr=Blank("DURATION")),
            )
        target, plan = self.target, self.plan
        if plan and not (
            target
            and isclose(target.value * plan.target_mtbf, 1)
            and (self.confidence, self.exposure_unit) == (plan.confidence, plan.exposure_unit)
        ):
            raise InputError(
                "The target, the confidence and the clock cannot change under an agreed plan.",
                again(advice="drop the plan", no_plan=True),
            )
        for mode in self.fixes.keys() & set(self.excluded_modes):
            raise InputError(
                f"The mode {quoted(mode)} cannot be both fixed and excluded, since exclusion would hide its return.",
                again("it is fixed", include_modes=[mode]),
                again("it should never count", unfixed=[mode]),
            )
        for what, unit in ("target", target and target.unit), ("prior", self.prior.terms().unit):
            if unit and unit != self.exposure_unit:
                raise InputError(
                    f"The {what} is in {unit}, but the clock is {self.clock}. "
                    f"Give the {what} and the clock in one unit."
                )

    def shown_in(self, exposure: float) -> str:
        """Return the unit in which the target was typed, or else one that suits the size of the figures."""
        if self.exposure_unit != HOURS:
            return self.exposure_unit
        if self.target_mtbf and self.target:
            return typed_in(1 / self.target.value)
        per = (self.target_rate or "").lower().rstrip("s")
        if per.endswith(("y", "yr", "year", "h", "hr", "hour")) and not per.endswith("day"):
            return HOURS if per.endswith(("h", "hr", "hour")) else YEARS
        return wording.scale_for(1 / self.target.value if self.target else exposure, HOURS)[1]

    def described(self) -> dict[str, str]:
        """Each setting in a few words."""
        if self.availability and self.system_size and self.mttr:
            repair = wording.amount(float(parse_duration(self.mttr)), HOURS)
            target = f"{wording.level(self.availability)} availability of {self.system_size:,} units, repair {repair}"
        elif self.target_mtbf:
            mtbf = parse_duration(self.target_mtbf)
            target = f"MTBF {Scale(mtbf.unit, self.shown_in(0)).stated_length(float(mtbf))}"
        else:
            target = f"rate {self.target_rate}" if self.target_rate else "none"
        factors = [f"{level}={self.shown_factor(level)}".removeprefix("=") for level in sorted(self.acceleration)]
        return {
            "target": target,
            "confidence": wording.level(self.confidence),
            "prior": str(self.prior),
            "acceleration": ", ".join(factors) or "none",
            "clock": self.clock,
            "excluded modes": ", ".join(self.excluded_modes) or "none",
            "fixes": "; ".join(f"{mode} {fix}" for mode, fix in self.fixes.items()) or "none",
            "plan": str(self.plan or "none"),
            "strict": "yes" if self.strict else "no",
            "retired": "yes" if self.retired else "no",
        }
