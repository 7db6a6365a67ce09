"""The forms that mend a slip: correcting, voiding, undoing, moving a pause, and merging two names of one unit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from ledger.model.errors import InputError, quoted
from ledger.model.events import EVENT_TYPES, Event, ends_a_run
from ledger.model.instants import from_us, stamp, to_us
from ledger.model.sources import BY_HAND, PAUSE
from ledger.prose import happened
from ledger.prose.parts import Block, Figures
from ledger.queries.audit import batches
from ledger.queries.audit.log import LogEntry, entry_at
from ledger.recording.mending import corrections, pauses, renaming
from ledger.recording.preview import Preview
from ledger.recording.taking.intake import Intake, Receipt
from ledger.server.room.forms import (
    ATTRIBUTES,
    CONTINUES,
    LEVEL,
    METER,
    MODE,
    NOTE,
    REASON,
    UNIT,
    Field,
    Form,
    Values,
    about,
    as_typed,
    attributes_in,
)
from ledger.server.room.frame import link

_SEQ, _BATCH = Field("seq", kind="hidden"), Field("batch", kind="hidden")
_ITS_TIME = Field("at", "Time", hint="A time alone, such as 14:30, stays on the same day.")
_KINDS = ("start", "failure", "withdrawal")  # one of these can be corrected to another
_FATES = [("", "I cannot say"), ("ran_on", "it ran on"), ("withdrawn", "it was withdrawn then")]
_CORRECTABLE = [
    UNIT,
    Field("population", "Population", "choice", "populations", [("", "none")]),
    _ITS_TIME,
    Field("stand", "Stand", names="stands"),
    *(LEVEL, MODE, CONTINUES, METER),
    Field("outcome", "Outcome", "choice", options=[(one, one) for one in _KINDS[1:]]),
    Field("duration", "Age at the end", hint="Such as 450h."),
    Field("failures", "Failures"),
    Field("exposure", "Exposure", hint="Such as 12000h."),
    Field("count", "How many alike", hint="Empty for one."),
    *(ATTRIBUTES, NOTE),
]


class _OfAnEvent(Form):
    @property
    def entry(self) -> LogEntry:
        return entry_at(self.view, self.number("seq"))

    def lead(self) -> str:
        return f"Event {self.entry.seq}: {happened.named_event(self.entry, self.show)}."


def _as_values(entry: LogEntry) -> dict[str, str]:
    """Return an event as the form for correcting it would send it back, unchanged."""
    fields = entry.model_dump(mode="json")
    attributes = "\n".join(f"{name}={value}" for name, value in fields.get("attributes", {}).items() if value != "")
    values = {one.name: "" if fields.get(one.name) is None else str(fields[one.name]) for one in _CORRECTABLE}
    said = {"at": stamp(to_us(entry.at)) if entry.at else "", "continues": "true" * bool(fields.get("continues"))}
    return values | said | {"kind": entry.kind, "attributes": attributes}


class Correct(_OfAnEvent):
    title = "Correct an event"

    def fields(self) -> Sequence[Field]:
        kinds = _KINDS if (kind := self.entry.kind) in _KINDS else [kind]
        has = {name for one in kinds for name in EVENT_TYPES[one].model_fields}
        what = [Field("kind", "What happened", "choice", options=[(one, one) for one in kinds])] if kinds[1:] else []
        own = (replace(one, required=False) for one in _CORRECTABLE if one.name in has)
        return _SEQ, *what, *own, REASON

    def known(self) -> Values:
        return _as_values(self.entry) | {"at": as_typed(self.entry.at, self.clock.tz) if self.entry.at else ""}

    def correcting(self) -> datetime | None:
        return self.entry.at

    def act(self, intake: Intake) -> Receipt:
        """Change only the fields in which the form differs from the event."""
        before, values = _as_values(self.entry), self.values
        changes: dict[str, object] = {
            name: values[name] or None for name in before if values.get(name, before[name]) != before[name]
        }
        if (old := attributes_in(before)) != (new := attributes_in(values)):
            changes["attributes"] = dict.fromkeys(old, "") | new
        else:
            changes.pop("attributes", None)
        return corrections.correct(intake, self.entry.seq, values["reason"], changes)

    def recorded(self, preview: Preview) -> Iterator[Block]:
        replacement = next(one for one in preview.entries if one.kind not in ("void", "label"))
        old, new, changes, stays = _as_values(self.entry), _as_values(replacement), [], []
        for field in (one for one in self.fields() if one.name in old and (old[one.name] or new[one.name])):
            was, will = (field.in_words(values[field.name], self.show) or "nothing" for values in (old, new))
            if old[field.name] == new[field.name]:
                stays.append((field.label, was))
            else:
                changes.append((field.label, f"from {was} to {will}"))
        yield Block("What changes", [Figures(changes), f"Reason: {self.values['reason']}"], urgent=True)
        yield Block("What stays", [Figures(stays)])


class Void(_OfAnEvent):
    title = "Void an event"

    def fields(self) -> Sequence[Field]:
        (row,) = self.view.facts.by_seq([self.entry.seq])
        return _SEQ, *_fate(row.event()), REASON

    def act(self, intake: Intake) -> Receipt:
        return _void(intake, self.values, [self.entry.seq], None)


class Restore(_OfAnEvent):
    title = "Bring an event back"

    def fields(self) -> Sequence[Field]:
        return _SEQ, REASON

    def act(self, intake: Intake) -> Receipt:
        if not (voids := intake.writer.facts.voids_of([self.entry.seq])):
            raise InputError("It is not voided, and counts already.")
        return _void(intake, self.values, voids[self.entry.seq], None)

    def warnings(self, preview: Preview) -> Iterator[str]:
        seq = self.entry.seq
        if (now := self.view.facts.trace([seq])[seq]).is_live:
            correction = happened.named_event(entry_at(self.view, now.last.seq), self.show)
            yield f"It was corrected, so this also takes away the correction: {correction}."


def _fate(event: Event) -> list[Field]:
    """Ask what became of the unit, if the event ended its run."""
    options = _FATES if event.kind == "failure" else _FATES[:2]
    return [Field("fate", "What became of the unit", "choice", options=options)] if ends_a_run(event) else []


def _void(intake: Intake, values: Values, seqs: Sequence[int], batch: int | None) -> Receipt:
    ran_on, withdrawn = (values.get("fate") == fate for fate in ("ran_on", "withdrawn"))
    return corrections.void(intake, seqs, (), batch, False, values["reason"], ran_on=ran_on, withdrawn=withdrawn)


class _OfABatch(Form):
    @property
    def batch(self) -> batches.Batch:
        return batches.numbered(self.view, self.number("batch"))

    def lead(self) -> str:
        first = self.batch.first[0]
        return f"By {first.author}, {self.show(first.recorded_at)}: {happened.batch(self.batch, self.show)}"

    def next_page(self, batch: int | None) -> str:
        return link("recent", done=batch)


class Undo(_OfABatch):
    title = "Undo a change"

    def fields(self) -> Sequence[Field]:
        batch = self.batch
        rows = self.view.facts.by_seq([batch.first[0].seq] * (batch.source == BY_HAND))
        return _BATCH, *(field for row in rows for field in _fate(row.event())), REASON

    def act(self, intake: Intake) -> Receipt:
        # A pause that never happened leaves its units running, which is then no doubt.
        values = {**self.values, "fate": "ran_on"} if self.batch.source == PAUSE else self.values
        return _void(intake, values, (), self.batch.number)


class Move(_OfABatch):
    title = "Change the time of a pause or a resume"

    def fields(self) -> Sequence[Field]:
        return _BATCH, replace(_ITS_TIME, required=True), REASON

    def correcting(self) -> datetime | None:
        seq = next((one.seq for one in self.batch.first if one.at), None)
        return from_us(self.view.facts.trace([seq])[seq].last.at_us or 0) if seq else None

    def known(self) -> Values:
        return {"at": as_typed(at, self.clock.tz)} if (at := self.correcting()) else {}

    def act(self, intake: Intake) -> Receipt:
        with about("at"):
            return pauses.move(intake, self.batch.number, self.values["at"], self.values["reason"])

    def next_page(self, batch: int | None) -> str:
        return link("board", done=batch)


class Rename(Form):
    title = "Rename or merge a unit"

    def fields(self) -> Sequence[Field]:
        new = Field("unit", "Its right name", names="units", required=True, hint="A name in use merges the two units.")
        return Field("old", kind="hidden"), Field("population", kind="hidden"), new, REASON

    def lead(self) -> str:
        return f"All that was recorded of {quoted(self.values.get('old', ''))} will count under the right name."

    def act(self, intake: Intake) -> Receipt:
        old, new, population, reason = (self.values[name] for name in ("old", "unit", "population", "reason"))
        with about("unit"):
            return renaming.rename(intake, "unit", old, new, population or None, reason)

    def next_page(self, batch: int | None) -> str:
        return link("unit", unit=self.values["unit"], population=self.values["population"], done=batch)
