"""The kinds of event. docs/reference/formats.md says what each one means."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self, cast, get_args

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from ledger.model.attributes import Attributes
from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.fields import (
    Count,
    CountFromZero,
    DurationText,
    Instant,
    Meter,
    Name,
    Probability,
    RateText,
    RawText,
    Record,
    RepairTime,
    Seq,
    Text,
    refusal,
)
from ledger.model.instants import aware
from ledger.model.messages import about
from ledger.model.priors import Prior
from ledger.model.programme import AcceptancePlan, Fix, Redundancy
from ledger.model.quantities import HOURS, parse_duration, unit_of

Outcome = Literal["failure", "withdrawal"]
UnitState = Literal["running", "failed", "stopped", "unknown", "absent"]
Via = Literal["batch", "replace", "correct", "rename"]
Renamable = Literal["unit", "population", "stand", "level", "mode"]


class _Event(Record):
    """Each kind declares its traits, so that other code need not list the kinds."""

    is_evidence: ClassVar[bool] = False  # it tells what happened on test, and a stand may send it
    is_of_a_run: ClassVar[bool] = False  # it is dated, and is folded with the other events of its unit
    is_row: ClassVar[bool] = False  # it stands alone, as a row of a table does, and equal ones are separate
    is_known_by_content: ClassVar[bool] = False  # equal events are one event, unless they have ids of their own
    makes_population: ClassVar[bool] = False  # a population exists while a live event of this kind names it
    is_internal: ClassVar[bool] = False  # only the ledger's own commands and readers make it

    id: Name | None = None
    note: Text | None = None


class _Evidence(_Event):
    is_evidence = makes_population = True


class _OfARun(_Evidence):
    is_of_a_run = is_known_by_content = True


class _Row(_Evidence):
    is_row = True


class _Internal(_Event):
    is_internal = True


class _UnitEvent(_OfARun):
    at: Instant
    population: Name
    unit: Name
    stand: Name | None = None
    meter: Meter | None = None
    attributes: Attributes | None = None


class Start(_UnitEvent):
    """A run begins. One that `resumes` counts only if the last run ended in a withdrawal.

    With `keeps_level`, it runs at the level at which the last run ended. `ledger record resume` sets that, or clears it
    when it is given a level. It is absent from other starts.
    """

    kind: Literal["start"] = "start"
    level: Name | None = None
    resumes: bool = False
    keeps_level: bool | None = None


class Failure(_UnitEvent):
    """The unit failed, or was found failed since it was `last_good`. Its run ends, unless it `continues`."""

    kind: Literal["failure"] = "failure"
    mode: Name | None = None
    continues: bool = False
    count: Count = 1
    last_good: Instant | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.count > 1 and not self.continues:
            raise InputError(about("count", "a run ends only once, so a count above 1 needs continues."))
        if self.last_good and self.last_good > self.at:
            raise InputError(about("last_good", "it is after the failure was found."))
        return self


class Withdrawal(_UnitEvent):
    """The run ends with no failure."""

    kind: Literal["withdrawal"] = "withdrawal"


class Stress(_UnitEvent):
    """The run goes on at another level."""

    kind: Literal["stress"] = "stress"
    level: Name


class Reading(_UnitEvent):
    """The unit's own counter."""

    kind: Literal["reading"] = "reading"
    meter: Meter


class State(_OfARun):
    """The unit was seen in this state at `at`, and at every look from then `through` that instant.

    Running counts until the unit's next event, unless that is more than `max_gap` later. `order` is the place
    among its states of one instant. It is "unknown" when nobody could see it, which ends the time that counts as a
    gap would, and "absent" when its log went on without it. A failed state that `continues`, such as a quench, is a
    failure of its own even if another failed state comes straight before or after it.
    """

    kind: Literal["state"] = "state"
    at: Instant
    population: Name
    unit: Name
    state: UnitState
    through: Instant | None = None
    max_gap: DurationText | None = None
    order: CountFromZero = 0
    stand: Name | None = None
    level: Name | None = None
    mode: Name | None = None
    continues: bool = False
    attributes: Attributes | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.continues and self.state != "failed":
            raise InputError(about("continues", "only a failed state can have it."))
        if self.through and self.through < self.at:
            raise InputError(about("through", "it is before at."))
        if self.max_gap and parse_duration(self.max_gap).unit != HOURS:
            raise InputError(about("max_gap", f"{self.max_gap} is not a time."))
        return self


class Heartbeat(_Evidence):
    """Says that every event up to `at` has been reported, for the runs of this stand, this population, or both."""

    is_known_by_content = True

    kind: Literal["heartbeat"] = "heartbeat"
    at: Instant
    population: Name | None = None
    stand: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.stand or self.population):
            raise InputError(about("stand", "missing. A heartbeat names a stand, a population or both."))
        return self


class Lifetime(_Row):
    """`count` undated runs, watched from age `entry` to age `duration`, and seen sound up to `last_good`."""

    kind: Literal["lifetime"] = "lifetime"
    population: Name
    duration: DurationText
    outcome: Outcome
    at: Instant | None = None
    unit: Name | None = None
    stand: Name | None = None
    count: Count = 1
    entry: DurationText | None = None
    level: Name | None = None
    mode: Name | None = None
    last_good: DurationText | None = None
    attributes: Attributes | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field, text in ("entry", self.entry), ("last_good", self.last_good):
            if text:
                age, duration = parse_duration(text), parse_duration(self.duration)
                if age.unit != duration.unit:
                    raise InputError(about(field, f"{text} is not in the unit of the duration, {self.duration}."))
                if age.micros > duration.micros:
                    raise InputError(about(field, f"{text} is after the duration, {self.duration}."))
        return self


class Summary(_Row):
    """A bare (n, T). It adds to the others: it is no running total."""

    kind: Literal["summary"] = "summary"
    population: Name
    failures: CountFromZero
    exposure: DurationText
    at: Instant | None = None
    stand: Name | None = None
    level: Name | None = None


def _clock(value: object) -> str:
    unit = HOURS if str(value).lower() == "time" else unit_of(str(value)).unit
    return "time" if unit == HOURS else unit


def _by_level(value: object) -> Any:
    return value if value is None or isinstance(value, Mapping) else {"": value}


Factor = Annotated[float, Field(ge=1e-9, le=1e12)]


class Population(_Event):
    """The settings that change. In `acceleration`, the level "" stands for runs with no level.

    A factor given as "26..104" or (26, 104) is a 90% range, and goes into `acceleration_range`.
    """

    makes_population = True

    kind: Literal["population"] = "population"
    population: Name
    prior: Prior | None = None
    confidence: Probability | None = None
    target_rate: RateText | None = None
    target_mtbf: DurationText | None = None
    availability: Probability | None = None
    system_size: Count | None = None
    mttr: RepairTime | None = None
    no_target: bool = False
    acceleration: Annotated[dict[Literal[""] | Name, Factor] | None, BeforeValidator(_by_level)] = None
    acceleration_range: dict[Literal[""] | Name, tuple[Factor, Factor]] | None = None
    clock: Annotated[str, BeforeValidator(_clock)] | None = None
    exclude_modes: tuple[Name, ...] = ()
    include_modes: tuple[Name, ...] = ()
    strict: bool | None = None
    retired: bool | None = None
    plan: AcceptancePlan | None = None
    no_plan: bool = False
    fixes: dict[Name, Fix] | None = None  # by mode
    unfixed: tuple[Name, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _with_ranges_apart(cls, fields: Any) -> Any:
        if not isinstance(fields, dict) or fields.get("acceleration") is None:
            return fields
        given = _by_level(fields["acceleration"])
        ends = {level: value.split("..") if isinstance(value, str) else value for level, value in given.items()}
        ranges = {level: pair for level, pair in ends.items() if isinstance(pair, list | tuple) and len(pair) == 2}
        exact = {level: value for level, value in given.items() if level not in ranges}
        return fields | {"acceleration": exact or None, "acceleration_range": ranges} if ranges else fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        for level, (low, high) in (self.acceleration_range or {}).items():
            if low > high:
                raise InputError(about("acceleration", f"{low:g}..{high:g} is reversed. Write it {high:g}..{low:g}."))
            if high > low * 1e4:
                raise InputError(
                    about("acceleration", f"{low:g}..{high:g} is too wide to give a figure. The limit is 10,000 to 1.")
                )
            if level in (self.acceleration or {}):
                raise InputError(about("acceleration", f"{quoted(level)} has both a factor and a range."))
        system = (self.availability, self.system_size, self.mttr)
        if sum(map(bool, (self.target_rate, self.target_mtbf, any(system), self.no_target))) > 1:
            raise InputError("Give one target: a rate, an MTBF or an availability.")
        if self.target_mtbf and not parse_duration(self.target_mtbf).micros:
            raise InputError(about("target_mtbf", "it must be above zero."))
        if self.plan and self.no_plan:
            raise InputError("A plan cannot be both agreed and dropped.")
        if both := set(self.fixes or ()) & set(self.unfixed):
            raise InputError(f"The mode {quoted(min(both))} cannot be both fixed and unfixed.")
        if both := set(self.exclude_modes) & set(self.include_modes):
            raise InputError(f"The mode {quoted(min(both))} cannot be both excluded and included.")
        return self


class SystemPart(Record):
    """`count` units of a population. The modes in `mode_mttr` have repair times of their own."""

    population: Name
    count: Count
    mttr: RepairTime
    mode_mttr: dict[Name, RepairTime] = Field(default_factory=dict)


class System(_Internal):
    """A system of parts in series. Each event defines the whole system, and the latest live definition is in force."""

    kind: Literal["system"] = "system"
    system: Name
    availability: Probability | None = None
    confidence: Probability = 0.9
    parts: tuple[SystemPart, ...] = ()
    redundancy: dict[Name, Redundancy] | None = None  # by population. It is apart so that older parts keep their text

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.populations)) < len(self.parts):
            raise InputError(about("parts", "a population can be only one part."))
        for part in self.parts:
            if (spares := self.spares_of(part.population)) and part.count % spares.of:
                raise InputError(
                    f"{quoted(part.population)} has {part.count:,} units, which do not make groups of {spares.of}. "
                    "The count is of all the units, spares too."
                )
        return self

    def spares_of(self, population: str) -> Redundancy | None:
        return (self.redundancy or {}).get(population)

    @property
    def populations(self) -> list[str]:
        return [part.population for part in self.parts]


class Label(_Internal):
    """Attributes of a unit, or of the event whose id is `of`. An empty text removes an attribute.

    The ledger keeps an event's attributes in a label of their own, so that they never change the event's id.
    """

    kind: Literal["label"] = "label"
    population: Name
    attributes: Attributes
    at: Instant | None = None
    unit: Name | None = None
    of: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.unit or self.of):
            raise InputError(about("unit", "missing. A label event needs it."))
        return self


class Void(_Event):
    """The event at seq `voids` no longer counts. `via` is absent when someone voided it singly.

    After a correction, or a rename by release 0.2, the voided event lives on as the next event, or as the event `into`.
    `ran_on` says that the voided event had ended a run, and that the unit did go on running.
    """

    kind: Literal["void"] = "void"
    voids: Seq
    reason: Text
    via: Via | None = None
    into: Seq | None = None
    ran_on: bool = False


class Accept(_Internal):
    """Someone has looked into a doubt or a caveat, and lets the events at `seqs` stand as they are."""

    kind: Literal["accept"] = "accept"
    population: Name
    doubt: Name
    of: Name  # the kind of doubt
    seqs: tuple[Seq, ...] = ()
    terms: Text | None = None  # what else was accepted, where events do not say it all
    reason: Text


class Remark(_Internal):
    """What only the reader of a file could know, or which events a source sends."""

    kind: Literal["remark"] = "remark"
    topic: Literal["default", "repeat", "renamed", "moved", "column", "shape", "log", "sent", "unsent"]
    population: Name | None = None
    about: tuple[Name, ...] = ()  # the ids of events, a column's header, or whatever else the topic needs
    sender: Name | None = None
    times: Count = 1
    ranges: tuple[tuple[Seq, Seq], ...] = ()  # the first and last seq of each stretch of events sent or unsent

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse a malformed remark. A stand may send remarks, and later code must be able to read them."""
        if bool(self.ranges and self.sender) != (self.topic in ("sent", "unsent")) or not (
            self.ranges or self.population
        ):
            raise InputError(about("topic", f"{self.topic} does not go with these fields."))
        if len(self.about) < {"repeat": 1, "column": 2, "shape": 1, "log": 4}.get(self.topic, 0):
            raise InputError(about("about", f"it is too short for the topic {self.topic}."))
        if self.topic == "log":
            aware(self.about[0]), aware(self.about[1]), int(self.about[2])  # each raises if it cannot be read
        return self


class Rename(_Internal):
    """Gives a new name to all that was recorded before it.

    Without `in_place`, it is from release 0.2, and heads a batch that voided each event and recorded a copy.
    """

    kind: Literal["rename"] = "rename"
    what: Renamable
    old: Name
    new: Name
    population: Name | None = None
    in_place: bool = False
    reason: Text


class Rejected(_Event):
    """A stream sent this, and it could not be read. Voiding it says that someone has dealt with it."""

    kind: Literal["rejected"] = "rejected"
    text: RawText
    cause: Text
    population: Name | None = None
    gap: bool = False  # nothing was misread, but something may never have been recorded


UnitEvent = Start | Failure | Withdrawal | Stress | Reading | State
StandEvent = UnitEvent | Heartbeat | Lifetime | Summary
Event = StandEvent | Population | System | Label | Void | Rejected | Accept | Remark | Rename
Entry = tuple[Event, int]  # with the line that it came from

EVENT_TYPES: dict[str, type[Event]] = {model.__name__.lower(): model for model in get_args(Event)}
STAND_KINDS = tuple(kind for kind, model in EVENT_TYPES.items() if model.is_evidence)
UNIT_KINDS = tuple(kind for kind, model in EVENT_TYPES.items() if model.is_of_a_run)
TABLE_KINDS = tuple(kind for kind, model in EVENT_TYPES.items() if model.is_row)


@cache
def any_event() -> TypeAdapter[Event]:
    """Reads JSON straight into an event of any kind: the quick way, with pydantic's own errors."""
    return TypeAdapter(Annotated[Event, Field(discriminator="kind")])


def parse_event(fields: Mapping[str, object]) -> Event:
    """The event that has these fields, or an InputError that names the field and the cause."""
    kind = fields.get("kind")
    if not isinstance(kind, str) or kind not in EVENT_TYPES:
        choices = f" The kinds are {', '.join(EVENT_TYPES)}."
        if kind is None:
            raise InputError(about("kind", f"missing.{choices}"))
        hint = did_you_mean(str(kind), EVENT_TYPES) or choices
        raise InputError(about("kind", f"{quoted(kind)} is not a kind of event.{hint}"))
    model = EVENT_TYPES[kind]
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise refusal(error, kind, model.model_fields) from None


def population_event(name: str, changes: Mapping[str, object]) -> Population:
    return cast(Population, parse_event({**changes, "kind": "population", "population": name}))


def failures_in(event: Event) -> int:
    if event.kind == "summary":
        return event.failures
    if event.kind == "lifetime":
        return event.count if event.outcome == "failure" else 0
    if event.kind == "state":  # if the unit was running until then
        return int(event.state == "failed")
    return event.count if event.kind == "failure" else 0


def ends_a_run(event: Event) -> bool:
    return event.kind == "withdrawal" or (event.kind == "failure" and not event.continues)
