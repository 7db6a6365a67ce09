"""What an operator is shown before a form is recorded."""

from ledger.model.errors import did_you_mean, quoted
from ledger.model.instants import aware
from ledger.model.messages import Audience, worded
from ledger.prose import control, doubts
from ledger.prose.parts import Block, Figures
from ledger.queries.audit.log import entry_at
from ledger.queries.status import board
from ledger.recording.preview import Preview
from ledger.recording.taking.intake import warning_of
from ledger.server.forms import FORMS, Field, Form, Values
from ledger.server.room import Room, is_small_number
from ledger.store.books import units


def subject(room: Room, values: Values) -> str | None:
    """Describe the event or the doubt that the form is about, if there is one."""
    if is_small_number(values.get("seq", "")):
        with room.handle.viewing() as (view, _):
            entry = entry_at(view, int(values["seq"]))
        return f"Event {entry.seq}, of {entry.unit}: {control.event(entry, room.show)}."
    if not values.get("doubt"):
        return None
    found = room.book.doubts()
    every = (*found.doubts, *found.caveats)
    return next((doubts.sentence(one, room.show) for one in every if one.id == values["doubt"]), None)


def described(room: Room, name: str, values: Values, preview: Preview) -> list[Block]:
    form, show, (before, after, receipt) = FORMS[name], room.show, preview
    shown = {**values, "at": show(aware(values["at"]))} if values.get("at") else values
    rows = [
        (field.label, _in_words(field, shown[field.name]))
        for field in form.fields
        if shown[field.name] and field.kind != "hidden"
    ]
    operator = Audience("field", (), show)
    sentences = [*filter(None, [subject(room, values)]), *(worded(note, operator) for note in receipt.notes)]
    of_doubts = list(map(warning_of, receipt.doubts))  # these are shown with the effects
    warnings = [
        *_new_names(room, form, values),
        *(worded(text, operator) for text in receipt.warnings if text not in of_doubts),
    ]
    return [
        *([_vouched(room, shown)] if name == "heartbeat" else []),
        Block("What will be recorded", [*sentences, Figures(rows)]),
        *([Block("Check this", warnings, urgent=True)] if warnings else []),
        *control.effects(before, after, show),
    ]


def _vouched(room: Room, shown: Values) -> Block:
    with room.handle.viewing() as (view, _):
        running = sorted(unit for _, unit in units.running_on(view.transaction, shown["stand"]))
    return control.vouched(shown["stand"], shown["at"], running)


def _in_words(field: Field, value: str) -> str:
    return "yes" if field.kind == "check" else dict(field.options).get(value, "; ".join(value.splitlines()))


def _new_names(room: Room, form: Form, values: Values) -> list[str]:
    """Warn of each name that the ledger does not know, since a typing slip looks just like a new name."""
    with room.handle.viewing() as (view, _):
        known = dict(board.known(view))
        known["units"] = [unit for _, unit in units.named(view.transaction, [values.get("unit", "")])]
    return [
        f"The {field.label.lower()} {quoted(value)} is new.{did_you_mean(value, known[field.names])}"
        for field in form.fields
        if field.names and (value := values[field.name]) and value not in known[field.names]
    ]
