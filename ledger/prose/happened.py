"""What happened, for the control room: an event in a phrase, a batch in a sentence, and a stand's state."""

from typing import Any

from ledger.model.errors import quoted
from ledger.model.sources import BY_HAND, MENDING, PAUSE
from ledger.model.wording import plural, sentence, some, span
from ledger.prose import audit, doubts
from ledger.prose.parts import ShowTime
from ledger.prose.units import pairs
from ledger.queries.audit.batches import SHOWN, Batch
from ledger.queries.audit.log import LogEntry
from ledger.queries.audit.stand_states import Change, StandState

_NAMED = ("mode", "stand", "level", "meter", "state", "failures", "exposure", "count")
_KINDS = {"stress": "change of level", "label": "attributes", "remark": "a note on a file"}
_DECISIONS = ("accept", "rename")
_DONE = {"start": "started", "failure": "failed", "withdrawal": "withdrawn", "stress": "changed level"}


def event(entry: LogEntry, show: ShowTime) -> str:
    """Describe an event in a phrase, without naming its unit."""
    fields = entry.model_extra or {}
    match entry.kind:
        case "void":
            return (
                f"{'corrected' if fields.get('via') == 'correct' else 'voided'} event {fields['voids']}: "
                f"{fields['reason']}"
            )
        case "accept":
            return f"accepted that {doubts.accepted(fields['of'], [])}: {fields['reason']}"
        case "rename":
            return (
                f"renamed the {fields['what']} {quoted(fields['old'])} to {quoted(fields['new'])}: {fields['reason']}"
            )
        case "rejected":
            return f"a message that could not be read: {fields['text'][:200]}"
        case "population" | "system":
            return f"set {audit.details(entry, 'note', in_words=True)}"
    said = [f"{name} {fields[name]}" for name in _NAMED if name in fields]
    said += ["the run goes on"] * bool(fields.get("continues"))
    said += [pairs(fields.get("attributes", {})), fields.get("note", "")]
    kind = "pause" if entry.source == PAUSE else "resume" if fields.get("resumes") else entry.kind
    kind = _KINDS.get(kind, kind)
    if entry.kind == "lifetime":
        kind = f"{'failed after' if fields['outcome'] == 'failure' else 'no failure in'} {fields['duration']}"
    what = "every failure logged up to" if entry.kind == "heartbeat" else f"{kind} at"
    return ", ".join(filter(None, [f"{what} {show(entry.at)}" if entry.at else kind, *said]))


def named_event(entry: LogEntry, show: ShowTime) -> str:
    return ", ".join(filter(None, [_whose(entry), event(entry, show)]))


def _whose(entry: LogEntry) -> str | None:
    return None if entry.kind in _DECISIONS else entry.unit or entry.population or _field(entry, "system")


def batch(one: Batch, show: ShowTime) -> str:
    """Say in a sentence what a batch did."""
    first, made = one.first[0], [entry for entry in one.first if entry.kind != "void"]
    if one.whole and made and (at := made[0].at):
        stand, note = _field(made[0], "stand"), _field(made[0], "note")
        if one.source == "correct":
            units = plural(one.size // 2, "unit")  # each has a void and a new event
            return f"Moved the {one.whole} of {units} on stand {stand} to {show(at)}: {_field(first, 'reason')}."
        done = f"{'Paused' if one.whole == PAUSE else 'Resumed'} {plural(one.size, 'unit')}"
        return f"{done} on stand {stand} at {show(at)}{f': {note}' if note else ''}."
    if one.source == "correct" and made and one.voided:
        return f"Corrected {named_event(one.voided[0], show)}. It is now {named_event(made[0], show)}."
    if one.source == "void" and (one.voided or one.restored):
        return _voiding(one, show)
    if one.source in (BY_HAND, *MENDING, "accept", "label") or one.size == 1:
        said = some([named_event(entry, show) for entry in one.first], 3)
        return f"{said if _whose(first) else sentence(said)}."  # a name keeps its case
    example = next((entry for entry in made if _whose(entry)), None)
    return f"Took in events from {one.source}{f', such as {named_event(example, show)}' if example else ''}."


def _voiding(one: Batch, show: ShowTime) -> str:
    """Say what a batch of voids took away and brought back. To undo a correction does both."""
    said = []
    for verb, of_a_decision, found in ("Voided", "Undid", one.voided), ("Brought back", "Redid", one.restored):
        if telling := [entry for entry in found if entry.kind not in ("label", "remark")] or found:
            lead = f"{of_a_decision} this:" if telling[0].kind in _DECISIONS else verb
            others = ", among others" if telling[1:] or one.size > SHOWN else ""
            said.append(f"{lead} {named_event(telling[0], show)}{others}.")
    return " ".join([*said, f"Reason: {_field(one.first[0], 'reason')}."])


def _field(entry: LogEntry, name: str) -> Any:
    return (entry.model_extra or {}).get(name)


def change(one: Change) -> str:
    """Say in a few words what changed on a stand, without the unit or the time."""
    if one.whole:
        return f"Stand {one.whole}"
    done, mode = _DONE.get(one.event.kind) or _field(one.event, "state") or one.event.kind, _field(one.event, "mode")
    return f"{done}{f': {mode}' if mode else ''}{', ran on' if _field(one.event, 'continues') else ''}"


def state(stand: StandState, show: ShowTime) -> list[tuple[str, str]]:
    """Say what state a stand is in, and then since when and why. Some of its units may run while others are paused."""
    lines = []
    if stand.signs.running and stand.confirmed_until:
        until = show(stand.confirmed_until)
        if stand.state == "unconfirmed":
            since = f"Not confirmed for {span(stand.unconfirmed)}, since {until}"
        else:
            since = f"Confirmed up to {until}"
        lines.append((f"{plural(stand.signs.running, 'unit')} running", since))
    if pause := stand.pause:
        note, began = _field(pause.event, "note"), show(pause.event.at or pause.event.recorded_at)
        why = f": {note}" if note else ", with no note of why"
        lines.append((f"{plural(pause.units, 'unit')} paused", f"Since {began}, by {pause.event.author}{why}"))
    return lines or [("No units", "Nothing is on it.")]
