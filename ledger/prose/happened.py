"""What happened, for the control room: an event in a phrase, a batch in a sentence, and a stand's state."""

from ledger.model.errors import quoted
from ledger.model.sources import BY_HAND, MENDING, PAUSE
from ledger.model.wording import plural, sentence, some, span
from ledger.prose import audit, doubts
from ledger.prose.parts import ShowTime
from ledger.prose.units import pairs
from ledger.queries.audit.batches import Batch
from ledger.queries.audit.log import LogEntry
from ledger.queries.audit.stand_states import Change, StandState

_NAMED = ("mode", "stand", "level", "meter", "state", "duration", "outcome", "failures", "exposure", "count")
_KINDS = {"lifetime": "a whole life", "stress": "change of level", "label": "attributes", "remark": "a note on a file"}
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
    kind = _KINDS.get(entry.kind, entry.kind)
    what = "every failure logged up to" if entry.kind == "heartbeat" else f"{kind} at"
    return ", ".join(filter(None, [f"{what} {show(entry.at)}" if entry.at else kind, *said]))


def named_event(entry: LogEntry, show: ShowTime) -> str:
    whose = entry.unit or (entry.population if entry.kind not in ("accept", "rename") else None)
    return f"{whose}, " * bool(whose) + event(entry, show)


def batch(one: Batch, show: ShowTime) -> str:
    """Say in a sentence what a batch did."""
    first, made = one.first[0], [entry for entry in one.first if entry.kind != "void"]
    fields = first.model_extra or {}
    if one.whole and made and (at := made[0].at):
        stand, note = ((made[0].model_extra or {}).get(name) for name in ("stand", "note"))
        if one.source == "correct":
            units = plural(one.size // 2, "unit")
            return f"Moved the {one.whole} of {units} on stand {stand} to {show(at)}: {fields['reason']}."
        done = f"{'Paused' if one.whole == PAUSE else 'Resumed'} {plural(one.size, 'unit')}"
        return f"{done} on stand {stand} at {show(at)}{f': {note}' if note else ''}."
    if one.source == "correct" and made and one.voided:
        return f"Corrected {named_event(one.voided[0], show)}. It is now {named_event(made[0], show)}."
    if one.source == "void" and one.voided:
        verb = "Voided" if any(entry.voided for entry in one.voided) or one.is_undone else "Brought back"
        many = f"{plural(one.size, 'event')}, such as " * (one.size > 1)
        return f"{verb} {many}{named_event(one.voided[0], show)}. Reason: {fields['reason']}."
    if one.source in (BY_HAND, *MENDING, "accept", "label") or one.size == 1:
        said = some([named_event(entry, show) for entry in one.first], 3)
        return f"{said if first.unit or first.kind == 'summary' else sentence(said)}."
    return f"{plural(one.size, 'event')} from {one.source}."


def change(one: Change, show: ShowTime) -> str:
    """Say in a few words what changed on a stand, without naming the unit."""
    fields, when = one.event.model_extra or {}, show(one.event.at or one.event.recorded_at)
    if one.whole:
        return f"Stand {one.whole}, {when}"
    mode = f" ({fields['mode']})" if "mode" in fields else ""
    return f"{_DONE.get(one.event.kind) or fields.get('state', one.event.kind)}{mode}, {when}"


def state(stand: StandState, show: ShowTime) -> list[str]:
    """Say what state a stand is in, since when, and why."""
    lines, signs = [], stand.signs
    if signs.running and stand.confirmed_until:
        running, ago = plural(signs.running, "unit"), span(max(stand.unconfirmed, 0))
        if stand.state == "unconfirmed":
            lines.append(f"{running} running, but not confirmed for {ago}, since {show(stand.confirmed_until)}.")
        else:
            lines.append(f"{running} running, confirmed up to {show(stand.confirmed_until)}.")
    if pause := stand.pause:
        note, since = (pause.event.model_extra or {}).get("note"), show(pause.event.at or pause.event.recorded_at)
        why = f": {note}" if note else ", with no note of why"
        lines.append(f"{plural(pause.units, 'unit')} paused since {since}, by {pause.event.author}{why}.")
    return lines or ["Nothing is on it."]
