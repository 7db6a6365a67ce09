"""What a form is: its fields, what it knows already, the change that it makes, and what to check."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from ledger.model import messages
from ledger.model.attributes import from_pairs
from ledger.model.errors import InputError, NotFoundError, did_you_mean, quoted
from ledger.model.instants import WallClock, aware, stamp, to_us
from ledger.model.messages import field_of
from ledger.prose.parts import Block, Figures, ShowTime
from ledger.queries.audit import batches
from ledger.queries.status import board
from ledger.recording.preview import Preview
from ledger.recording.taking.intake import Intake, Receipt
from ledger.server.room.frame import is_small_number, link
from ledger.store.books import units
from ledger.store.view import View

Values = Mapping[str, str]


@dataclass(frozen=True)
class Field:
    """A form's field. `names` says which known names it offers; a `choice` takes only those, or its `options`."""

    name: str
    label: str = ""
    kind: Literal["text", "choice", "check", "lines", "hidden"] = "text"
    names: str | None = None
    options: Sequence[tuple[str, str]] = ()
    hint: str = ""
    required: bool = False

    def in_words(self, value: str, show: ShowTime) -> str:
        if self.kind == "check":
            return "yes" if value else "no"
        if self.name == "at" and value:
            return show(aware(value))
        return dict(self.options).get(value, "; ".join(value.splitlines()))


UNIT = Field("unit", "Unit", names="units", required=True)
STAND = Field("stand", "Stand", names="stands", required=True)
LEVEL = Field("level", "Level", names="levels", hint="The stress that it runs at.")
MODE = Field("mode", "Mode", names="modes", hint="How it failed.")
CONTINUES = Field("continues", "The run goes on, as after a quench", "check")
AT = Field("at", "Time", hint="Leave it empty for now, or write 14:30, yesterday 22:10 or 2h ago.")
METER = Field("meter", "Meter", hint="The unit's own counter, if it has one.")
ATTRIBUTES = Field("attributes", "Attributes", "lines", hint="One on each line, as current=6.5kA.")
NOTE, REASON = Field("note", "Note"), Field("reason", "Reason", hint="Why, for the auditor.", required=True)


@dataclass(frozen=True)
class Form(ABC):
    """One form, over the ledger as it stands in `view`. The `values` are as typed, but for a time that is fixed."""

    view: View
    values: Values
    clock: WallClock
    show: ShowTime

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def fields(self) -> Sequence[Field]: ...

    def known(self) -> Values:
        """Return the values to begin with."""
        return {}

    def lead(self) -> str:
        """Say what the form is about, where its title is not enough."""
        return ""

    def correcting(self) -> datetime | None:
        """Return the instant that the form's time takes the place of."""
        return None

    @abstractmethod
    def act(self, intake: Intake) -> Receipt:
        """Make the change. By now `view` may be out of date, and only `intake` is to be trusted."""

    def recorded(self, preview: Preview) -> Iterator[Block]:
        """Describe what would be recorded."""
        shown = [one for one in self.fields() if self.values[one.name] and one.kind != "hidden"]
        rows = [(one.label, one.in_words(self.values[one.name], self.show)) for one in shown]
        yield Block("What will be recorded", [self.lead(), Figures(rows)])

    def warnings(self, preview: Preview) -> Iterator[str]:
        """Warn of each name that the ledger does not know, since a typing slip looks just like a new name."""
        known = dict(board.known(self.view))
        known["units"] = [unit for _, unit in units.named(self.view.transaction, [self.values.get("unit", "")])]
        for field in self.fields():
            if field.names and (value := self.values[field.name]) and value not in known[field.names]:
                yield f"The {field.label.lower()} {quoted(value)} is new.{did_you_mean(value, known[field.names])}"

    def voided_before(self) -> int | None:
        """Return the seq of a voided event that the form would repeat, if there is one."""
        return None

    def next_page(self, batch: int | None) -> str:
        """Return the page that shows the result: the unit's, if the change was about one unit."""
        found = batches.numbered(self.view, batch) if batch else None
        if found and found.size <= batches.SHOWN and not found.whole:
            # Of a correction that names two units, this is the one that the event has now.
            last = next((one for one in (*found.first, *found.restored, *found.voided) if one.unit), None)
            if last:
                return link("unit", unit=last.unit, population=last.population, done=batch)
        return link("board" if "stand" in self.values else "recent", done=batch)

    @property
    def at_us(self) -> int:
        """The form's time, once it has been fixed."""
        return to_us(aware(self.values["at"]))

    def number(self, name: str) -> int:
        if not is_small_number(text := self.values.get(name, "")):
            raise NotFoundError("The address of this form is incomplete. Open it again from its button.")
        return int(text)


@contextmanager
def about(field: str) -> Iterator[None]:
    """Show any refusal in this block beside `field`, unless it says which field it is about."""
    try:
        yield
    except (InputError, NotFoundError) as error:
        first, *rest = error.lines
        raise InputError(first if field_of(first) else messages.about(field, first), *rest) from None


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


def attributes_in(values: Values) -> dict[str, str]:
    return from_pairs(line for line in values.get("attributes", "").splitlines() if line.strip())
