"""The control room's forms: their fields, and the change that each one makes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, Literal

from ledger.model import messages
from ledger.model.attributes import from_pairs
from ledger.model.errors import InputError, NotFoundError, did_you_mean, quoted
from ledger.model.instants import WallClock, now_us, stamp, to_us
from ledger.model.messages import field_of
from ledger.prose import control
from ledger.queries.audit.log import LogEntry, entry_at
from ledger.recording.mending import accepting, corrections, pauses
from ledger.recording.taking import manual
from ledger.recording.taking.intake import Intake, Receipt
from ledger.reducer.postings import RUNNING
from ledger.server.room import is_small_number
from ledger.store.view import View

Values = Mapping[str, str]


@dataclass(frozen=True)
class Field:
    """A form's field. `names` says which known names it offers; a `choice` takes only those, or its `options`."""

    name: str
    label: str
    kind: Literal["text", "choice", "check", "lines", "hidden"] = "text"
    names: str | None = None
    options: Sequence[tuple[str, str]] = ()
    hint: str = ""
    required: bool = False


@dataclass(frozen=True)
class Form:
    title: str
    fields: Sequence[Field]
    act: Callable[[Values, Intake], Receipt]
    lead: str = ""


_UNIT = Field("unit", "Unit", names="units", required=True)
_POPULATION = Field("population", "Population", "choice", "populations", [("", "the one that has this unit")])
_STAND = Field("stand", "Stand", names="stands", required=True)
_LEVEL, _MODE = Field("level", "Level", names="levels"), Field("mode", "Mode", names="modes", hint="How it failed.")
_CONTINUES = Field("continues", "The run goes on, as after a quench", "check")
_AT = Field("at", "Time", hint="Empty for now. Or 14:30, yesterday 22:10, 2h ago.")
_METER = Field("meter", "Meter", hint="The unit's own counter, if it has one.")
_ATTRIBUTES = Field("attributes", "Attributes", "lines", hint="One on each line, as current=6.5kA.")
_NOTE, _REASON = Field("note", "Note"), Field("reason", "Reason", hint="Why, for the auditor.", required=True)
_KINDS = [(kind, kind) for kind in ("start", "failure", "withdrawal")]
_FATES = [("", "it ended no run, or I cannot say"), ("ran_on", "it ran on"), ("withdrawn", "it was withdrawn then")]
_CORRECTABLE = ("kind", "unit", "population", "at", "stand", "level", "mode", "continues", "meter", "note")


@contextmanager
def about(field: str) -> Iterator[None]:
    """Mark any input error raised in this block as being about `field`, so that it is shown beside that field."""
    try:
        yield
    except (InputError, NotFoundError) as error:
        first, *rest = error.lines
        raise InputError(first if field_of(first) == field else messages.about(field, first), *rest) from None


def with_its_instant(values: Values, instant_us: Callable[[str], int]) -> dict[str, str]:
    """Fix the typed time as an instant, so that what is previewed is recorded, however long confirming takes."""
    if "at" not in values or ("seq" in values and not values["at"]):  # an undated event stays so
        return dict(values)
    with about("at"):
        return {**values, "at": stamp(instant_us(values["at"] or "now"))}


def as_typed(instant: datetime, tz: str | None) -> str:
    """The plainest text in that zone that reads back as the same instant.

    An offset comes only where it must, since it would be wrong once the date was changed to another season.
    """
    clock = WallClock(tz)
    local = instant.astimezone(clock.zone)
    for text in local.replace(tzinfo=None).isoformat(" "), local.isoformat(" "):
        with suppress(InputError):
            if clock.read(text) == instant:
                return text
    return stamp(to_us(instant))  # some old offsets have seconds, which cannot be typed


def _attributes(values: Values) -> dict[str, str]:
    return from_pairs(line for line in values["attributes"].splitlines() if line.strip())


def _record(kind: str, values: Values, intake: Intake) -> Receipt:
    fields: dict[str, Any] = {name: value for name, value in values.items() if value and name != "unit"}
    return manual.record(
        intake, kind, [values["unit"]], fields | {"attributes": _attributes(values) or None}, hold=False
    )


def _of_a_stand(change: Callable[..., Receipt], values: Values, intake: Intake, **more: object) -> Receipt:
    with about("at"):
        at_us = intake.instant_us(values["at"])
    with about("stand"):
        return change(intake, values["stand"], at_us, values["note"] or None, **more)


def _resume(values: Values, intake: Intake) -> Receipt:
    left_out = [line.strip() for line in values["leave_out"].splitlines() if line.strip()]
    return _of_a_stand(pauses.resume, values, intake, leave_out=left_out)


def _heartbeat(values: Values, intake: Intake) -> Receipt:
    # A mistyped stand would stay on the board, and the one that was meant would stay unconfirmed.
    stand, stands = values["stand"], {account.stand for account in View(intake.transaction).accounts(RUNNING)}
    if stand not in stands:
        raise InputError(
            messages.about("stand", f"no unit has run on a stand {quoted(stand)}.{did_you_mean(stand, stands)}")
        )
    return manual.record(intake, "heartbeat", [], {name: value for name, value in values.items() if value}, hold=False)


def _seq(values: Values) -> int:
    if not is_small_number(values["seq"]):
        raise NotFoundError(f"There is no event {quoted(values['seq'])}.")
    return int(values["seq"])


def _entry(values: Values, intake: Intake) -> LogEntry:
    return entry_at(View(intake.transaction), _seq(values))


def as_values(entry: LogEntry) -> dict[str, str]:
    """An event, as the form for correcting it would send it back, unchanged."""
    fields = entry.model_dump(mode="json")
    attributes = "\n".join(f"{name}={value}" for name, value in fields.get("attributes", {}).items() if value != "")
    values = {name: "" if fields.get(name) is None else str(fields[name]) for name in _CORRECTABLE}
    return values | {"at": stamp(to_us(entry.at)) if entry.at else "", "attributes": attributes}


def _correct(values: Values, intake: Intake) -> Receipt:
    """Correct the event, changing only the fields in which the form differs from it."""
    before = as_values(_entry(values, intake))
    changes: dict[str, object] = {
        name: values[name] or None
        for name in _CORRECTABLE
        if (bool(values[name]) != bool(before[name]) if name == "continues" else values[name] != before[name])
    }
    old, new = _attributes(before), _attributes(values)
    if old != new:
        changes["attributes"] = dict.fromkeys(old, "") | new
    return corrections.correct(intake, _seq(values), values["reason"], changes)


def _void(values: Values, intake: Intake) -> Receipt:
    if _entry(values, intake).unit is None:
        raise InputError("Only a unit's events can be voided here.")
    ran_on, withdrawn = (values["fate"] == fate for fate in ("ran_on", "withdrawn"))
    with about("fate"):
        return corrections.void(
            intake, [_seq(values)], (), None, False, values["reason"], ran_on=ran_on, withdrawn=withdrawn
        )


def _accept(values: Values, intake: Intake) -> Receipt:
    return accepting.accept(intake, [values["doubt"]], values["reason"], now_us())


FORMS = {
    "start": Form(
        "Start a unit",
        [_UNIT, _POPULATION, _STAND, _LEVEL, _AT, _METER, _ATTRIBUTES, _NOTE],
        partial(_record, "start"),
    ),
    "failure": Form(
        "Log a failure",
        [_UNIT, _POPULATION, _MODE, _CONTINUES, _AT, _METER, _ATTRIBUTES, _NOTE],
        partial(_record, "failure"),
    ),
    "withdrawal": Form(
        "Withdraw a unit", [_UNIT, _POPULATION, _AT, _METER, _ATTRIBUTES, _NOTE], partial(_record, "withdrawal")
    ),
    "pause": Form("Pause a stand", [_STAND, _AT, _NOTE], partial(_of_a_stand, pauses.pause)),
    "resume": Form(
        "Resume a stand",
        [
            _STAND,
            _AT,
            Field("leave_out", "Leave out", "lines", hint="Units that were taken off, one on each line."),
            _NOTE,
        ],
        _resume,
    ),
    "heartbeat": Form("Confirm that a stand is running", [_STAND, _AT, _NOTE], _heartbeat, control.VOUCHING),
    "correct": Form(
        "Correct an event",
        [
            Field("seq", "Event", "hidden"),
            Field("kind", "What happened", "choice", options=_KINDS),
            _UNIT,
            Field("population", "Population", "choice", "populations"),
            Field("at", "Time", hint="As it stands, or as 14:30 or yesterday 22:10."),
            Field("stand", "Stand", names="stands"),
            *(_LEVEL, _MODE, _CONTINUES, _METER, _ATTRIBUTES, _NOTE, _REASON),
        ],
        _correct,
    ),
    "void": Form(
        "Void an event",
        [Field("seq", "Event", "hidden"), Field("fate", "What became of the unit", "choice", options=_FATES), _REASON],
        _void,
    ),
    "accept": Form("Accept a doubt", [Field("doubt", "Doubt", "hidden"), _REASON], _accept),
}
