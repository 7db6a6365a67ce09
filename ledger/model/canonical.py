"""An event's canonical text, and the ids made from it.

Ids that are already in ledgers depend on every byte written here, so this module owns the
encoding instead of borrowing a library's, and must never change it.
"""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from hashlib import sha256
from json.encoder import encode_basestring as _string
from operator import itemgetter
from typing import Any, NamedTuple

from pydantic_core import to_jsonable_python

from ledger.model.events import EVENT_TYPES, UNIT_KINDS, Event
from ledger.model.fields import Record
from ledger.model.instants import rfc3339
from ledger.model.quantities import parse_meter
from ledger.model.sources import PAUSE, file_in

_ROW_PREFIX, _PAUSE_PREFIX = "row-", "pause-"


def content(event: Event) -> str:
    """Compact JSON with sorted keys, without the id, the attributes, and fields at their defaults."""
    values = event.__dict__
    kind = values["kind"]
    if inner := _INNER_VALUES.get(kind):
        at, unit = rfc3339(values["at"]), _string(values["unit"])
        return f'{{"at":"{at}",{_inner_pairs(kind, inner(values))},"unit":{unit}}}'
    return f"{{{_pairs(_FIELDS[kind], [values[field.name] for field in _FIELDS[kind]])}}}"


def with_id(event_id: str, content: str) -> str:
    """The event as it is stored and hashed."""
    return f'{{"id":{_string(event_id)},{content[1:]}'


def as_sent(event: Event, event_id: str | None = None) -> str:
    """Return the event's JSON with its attributes, as it is sent to a ledger."""
    text, event_id = content(event), event.id or event_id
    if event.kind != "label" and (attributes := event.__dict__.get("attributes")):
        text = f'{text[:-1]},"attributes":{_json(attributes)}}}'
    return with_id(event_id, text) if event_id else text


def decode(kind: str, body: str) -> Event:
    return EVENT_TYPES[kind].model_validate_json(body)


def content_id(content: str) -> str:
    """The id of a dated event. It opens with the date so that ids made in order are stored in order."""
    return f"{content[7:17]}-{digest(content)}"  # "at" is the first key


def default_id(event: Event, content: str) -> str:
    """Make an id: from the content for dated events and labels, and else at random, so equal events stay separate."""
    if event.is_known_by_content:
        return content_id(content)
    return f"label-{digest(content)}" if event.kind == "label" else fresh_id()


def usual_id(event: Event) -> str:
    """Return `default_id` for a caller that does not have the event's content at hand."""
    return default_id(event, content(event))


def fresh_id() -> str:
    return os.urandom(16).hex()


def digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:24]


def row_key(row: Event) -> str:
    """Return the part of a row's id that comes from its content."""
    return digest(content(row))


def row_id(key: str, repeat: int, source: str) -> str:
    """The id of a table's row: its content, which repeat of that content it is, and its source."""
    return f"{_ROW_PREFIX}{key}-{repeat}-{digest(file_in(source))}"


def renumbered_row_id(event_id: str, key: str, repeat: int) -> str:
    """The id of another row from the same source."""
    return f"{_ROW_PREFIX}{key}-{repeat}-{source_in_row_id(event_id)}"


def key_in_row_id(event_id: str) -> str | None:
    """Return the key of the row's content in an id, or None for an id that `row_id` did not make."""
    parts = event_id.split("-")
    return parts[1] if event_id.startswith(_ROW_PREFIX) and len(parts) == 4 and parts[2].isdecimal() else None


def repeat_in_row_id(event_id: str) -> int | None:
    return int(event_id.split("-")[2]) if key_in_row_id(event_id) else None


def source_in_row_id(event_id: str) -> str | None:
    """Return the digest of the source's name in a row's id, or None for any other id."""
    return event_id.rpartition("-")[2] if key_in_row_id(event_id) else None


def pause_id() -> str:
    """Make an id that marks a corrected withdrawal as part of a pause, since its batch no longer says so."""
    return _PAUSE_PREFIX + fresh_id()


def is_pause(event_id: str, source: str) -> bool:
    return source == PAUSE or (event_id.startswith(_PAUSE_PREFIX) and len(event_id) == len(_PAUSE_PREFIX) + 32)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), sort_keys=True, ensure_ascii=False, default=_plain)


def _plain(value: object) -> object:
    # A record builds its serializer on first use, which `to_jsonable_python` cannot ask for before pydantic 2.14.
    return value.model_dump(mode="json") if isinstance(value, Record) else to_jsonable_python(value)


def _instant(moment: datetime) -> str:
    return f'"{rfc3339(moment)}"'


def _other(value: object) -> str:
    return _string(value) if isinstance(value, str) else _json(value)


_ENCODERS: dict[str, Callable[[Any], str]] = {
    **dict.fromkeys(("at", "through"), _instant),
    "last_good": lambda value: _string(value) if isinstance(value, str) else _instant(value),
    "meter": lambda meter: _string(meter) if isinstance(meter, str) else str(parse_meter(meter)),
    **dict.fromkeys(("kind", "population", "unit", "stand", "level", "mode", "state"), _string),
    **dict.fromkeys(("count", "failures", "voids"), str),
}


class _Field(NamedTuple):
    name: str
    encode: Callable[[Any], str]
    default: object


_FIELDS = {
    kind: [
        _Field(name, _ENCODERS.get(name, _other), None if name == "kind" else info.default)
        for name, info in sorted(model.model_fields.items())
        if name != "id" and (name != "attributes" or kind == "label")
    ]
    for kind, model in EVENT_TYPES.items()
}
# A unit's event has "at" as its first key and "unit" as its last. What lies between is mostly the same.
_INNER_VALUES = {kind: itemgetter(*(field.name for field in _FIELDS[kind][1:-1])) for kind in UNIT_KINDS}


@lru_cache(maxsize=1024)
def _inner_pairs(kind: str, values: tuple[object, ...]) -> str:
    return _pairs(_FIELDS[kind][1:-1], values)


def _pairs(fields: Iterable[_Field], values: Sequence[object]) -> str:
    return ",".join(
        f'"{name}":{encode(value)}'
        for (name, encode, default), value in zip(fields, values, strict=True)
        if value is not None and value != default
    )
