"""The forms that say what happened: to a unit, or to a whole stand."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from ledger.model import messages
from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.fields import checked_name
from ledger.model.instants import HOUR_US, aware
from ledger.model.wording import number
from ledger.prose import control, happened
from ledger.prose.parts import Block
from ledger.queries.audit.history import near_names
from ledger.queries.audit.log import entries
from ledger.queries.audit.stand_states import confirmed_until_us
from ledger.recording.mending import pauses
from ledger.recording.preview import Preview
from ledger.recording.taking import manual
from ledger.recording.taking.intake import Intake, Receipt
from ledger.recording.taking.notices import unit_meant
from ledger.reducer.fold import UNSEEN, FoldState
from ledger.reducer.postings import RUNNING
from ledger.server.room.forms import (
    AT,
    ATTRIBUTES,
    CONTINUES,
    LEVEL,
    METER,
    MODE,
    NOTE,
    STAND,
    UNIT,
    Field,
    Form,
    Values,
    about,
    attributes_in,
)
from ledger.server.room.frame import link
from ledger.store.books import units
from ledger.store.view import View

MOST_OFFERED = 500
_ITS_POPULATION = Field("population", "Population", "choice", "populations", [("", "the one that has this unit")])


class _OfAUnit(Form):
    kind: ClassVar[str]

    def states(self) -> dict[str, FoldState]:
        """Return where the unit stands, in each population that has started one of this name."""
        found = units.named(self.view.transaction, [checked_name("unit", self.values.get("unit", ""))])
        wanted = self.values.get("population")
        return {
            name: one.state
            for (name, _), one in found.items()
            if one.state.phase != UNSEEN and wanted in (None, "", name)
        }

    def voided_before(self) -> int | None:
        facts, wanted = self.view.facts, (self.kind, self.at_us)
        alike = [row for row in facts.of_units([self.values["unit"]]) if (row.kind, row.at_us) == wanted]
        return None if any(facts.live(alike)) else max((row.seq for row in alike), default=None)

    def act(self, intake: Intake) -> Receipt:
        unit, values = self.values["unit"], self.values
        if not (known := units.named(intake.transaction, [checked_name("unit", unit)])) and self.kind != "start":
            cause = f"no unit {quoted(unit)} has been started.{near_names(View(intake.transaction), unit)}"
            raise InputError(messages.about("unit", cause))
        if not (known or values["population"]):
            meant = unit_meant(intake.transaction, unit)
            raise InputError(
                messages.about("population", f"the unit {quoted(unit)} is new, so say which it is in.{meant}")
            )
        fields: dict[str, Any] = {name: value for name, value in values.items() if value and name != "unit"}
        return manual.record(
            intake, self.kind, [unit], fields | {"attributes": attributes_in(values) or None}, hold=False
        )


class Start(_OfAUnit):
    title, kind = "Start a unit", "start"

    def fields(self) -> Sequence[Field]:
        hint = "The design that it is a sample of, such as dipole. Needed only for a new unit."
        population = Field("population", "Population", names="populations", hint=hint)
        return UNIT, population, STAND, LEVEL, AT, METER, ATTRIBUTES, NOTE

    def known(self) -> Values:
        if len(states := self.states()) == 1:
            ((population, last),) = states.items()
            return {"population": population, "stand": last.stand, "level": last.level}
        return {"population": self.view.populations[0]} if len(self.view.populations) == 1 else {}

    def warnings(self, preview: Preview) -> Iterator[str]:
        yield from super().warnings(preview)
        population = next((str(one.population) for one in preview.entries if one.kind == "start"), "")
        settings, level, last = self.view.settings(population), self.values["level"], self.states().get(population)
        named = f"the level {quoted(level)}" if level else "no level"
        counts = f"This run has {named}, so each of its hours counts as {number(settings.factor(level))}."
        if last and last.level != level:
            before = f"at {quoted(last.level)}" if last.level else "with no level"
            yield f"It last ran {before}, where an hour counts as {number(settings.factor(last.level))}. {counts}"
        elif settings.acceleration and level not in settings.acceleration:
            yield (
                f"{counts} The levels that have a factor are {', '.join(quoted(one) for one in settings.acceleration)}."
            )


class Failure(_OfAUnit):
    title, kind = "Log a failure", "failure"

    def fields(self) -> Sequence[Field]:
        return UNIT, _ITS_POPULATION, MODE, CONTINUES, AT, METER, ATTRIBUTES, NOTE

    def warnings(self, preview: Preview) -> Iterator[str]:
        yield from super().warnings(preview)
        facts, at_us, populations = self.view.facts, self.at_us, self.states()
        rows = (row for row in facts.of_units([self.values["unit"]]) if row.population in populations)
        near = (row for row in rows if row.kind == "failure" and abs((row.at_us or 0) - at_us) <= HOUR_US)
        for entry in list(entries(facts, facts.live(near)))[-3:]:
            yield (
                f"{entry.author} has already logged a {happened.event(entry, self.show)}. "
                "If this is the same failure, do not record it again."
            )


class Withdrawal(_OfAUnit):
    title, kind = "Withdraw a unit", "withdrawal"

    def fields(self) -> Sequence[Field]:
        return UNIT, _ITS_POPULATION, AT, METER, ATTRIBUTES, NOTE


class _OfAStand(Form):
    def fields(self) -> Sequence[Field]:
        return STAND, AT, NOTE

    def next_page(self, batch: int | None) -> str:
        return link("board", done=batch)


class _Vouching(_OfAStand):
    """A form that confirms a stand's time so far. A pause does that, just as a heartbeat does."""

    def lead(self) -> str:
        return control.VOUCHING

    def recorded(self, preview: Preview) -> Iterator[Block]:
        stand = self.values["stand"]
        running = sorted(unit for _, unit in units.running_on(self.view.transaction, stand))
        hours = (self.at_us - (confirmed_until_us(self.view, stand) or self.at_us)) / HOUR_US
        yield control.vouched(stand, self.show(aware(self.values["at"])), running, hours)
        yield from (block._replace(parts=block.parts[1:]) for block in super().recorded(preview))


class Pause(_Vouching):
    title = "Pause a stand"

    def act(self, intake: Intake) -> Receipt:
        with about("stand"):
            return pauses.pause(intake, self.values["stand"], self.at_us, self.values["note"] or None)


class Heartbeat(_Vouching):
    title = "Confirm that a stand is running"

    def act(self, intake: Intake) -> Receipt:
        # A mistyped stand would stay on the board, and the one that was meant would stay unconfirmed.
        stand, stands = self.values["stand"], {one.stand for one in View(intake.transaction).accounts(RUNNING)}
        if stand not in stands:
            cause = f"no unit has run on a stand {quoted(stand)}.{did_you_mean(stand, stands)}"
            raise InputError(messages.about("stand", cause))
        fields = {name: value for name, value in self.values.items() if value}
        return manual.record(intake, "heartbeat", [], fields, hold=False)


class PopulationHeartbeat(Form):
    """The only way to confirm units that name no stand."""

    title = "Confirm that a population is running"

    def fields(self) -> Sequence[Field]:
        return Field("population", "Population", "choice", "populations", required=True), AT, NOTE

    def known(self) -> Values:
        waiting = [one for one in self.view.used(RUNNING) if not one.stand and self.view.total(one).amount]
        return {"population": waiting[0].population} if waiting else {}

    def act(self, intake: Intake) -> Receipt:
        with about("population"):
            View(intake.transaction).choose([self.values["population"]])
        fields = {name: value for name, value in self.values.items() if value}
        return manual.record(intake, "heartbeat", [], fields, hold=False)

    def recorded(self, preview: Preview) -> Iterator[Block]:
        name = self.values["population"]
        running = sum(self.view.total(one).amount for one in self.view.used(RUNNING, population=name))
        yield control.vouched_everywhere(name, self.show(aware(self.values["at"])), running)
        yield from super().recorded(preview)

    def next_page(self, batch: int | None) -> str:
        return link("board", done=batch)


class Resume(_OfAStand):
    title = "Resume a stand"

    def fields(self) -> Sequence[Field]:
        level = Field("level", "Level", names="levels", hint="Empty for the level that each unit was paused at.")
        left_out = Field("leave_out", "Leave out", "lines", hint="Units that were taken off, one on each line.")
        return STAND, AT, level, left_out, NOTE

    def act(self, intake: Intake) -> Receipt:
        values = self.values
        left_out = [line.strip() for line in values["leave_out"].splitlines() if line.strip()]
        with about("leave_out" if left_out else "stand"):
            return pauses.resume(
                intake, values["stand"], self.at_us, values["note"] or None, left_out, values["level"] or None
            )
