from datetime import datetime
from hashlib import sha256

import pytest

from ledger import Failure, InputError, Lifetime, Start
from ledger.model import canonical
from ledger.model.events import parse_event

FAILURE = {"kind": "failure", "at": "2025-02-11T14:31:07+01:00", "population": "dipole", "unit": "D-017"}


def test_the_canonical_text_and_the_id_never_change():
    event = Failure(
        **FAILURE, stand="A", meter="1.20e3", continues=True, count=2, mode='é"\\\x1b\x7f\u2028', note="a\nb"
    )
    text = (
        '{"at":"2025-02-11T13:31:07Z","continues":true,"count":2,"kind":"failure","meter":1200,'
        '"mode":"é\\"\\\\\\u001b\x7f","note":"a\\nb","population":"dipole","stand":"A","unit":"D-017"}'
    )
    assert canonical.content(event) == text
    assert canonical.content_id(text) == "2025-02-11-" + sha256(text.encode()).hexdigest()[:24]
    assert canonical.decode("failure", text) == event


def test_the_canonical_text_of_a_lifetime():
    event = Lifetime(population="fan", duration="90 min", entry="1s", outcome="withdrawal", count=1)
    assert (
        canonical.content(event)
        == '{"duration":"1.5h","entry":"1s","kind":"lifetime","outcome":"withdrawal","population":"fan"}'
    )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"kind": "falure"}, 'kind: "falure" is not a kind of event. Did you mean "failure"'),
        ({"mod": "short"}, 'mod: a failure event has no such field. Did you mean "mode"'),
        ({"at": 1700000000}, "at: .* is not a time"),
        ({"unit": "x" * 201}, "unit: .* limit of 200"),
        ({"unit": " "}, "unit: it is empty"),
        ({"note": "a\0b"}, "note: .*NUL"),
        ({"unit": "\ud800"}, "unit: "),
        ({"count": 2}, "count: .* needs continues"),
        ({"count": True}, "count: .* not a number"),
        ({"count": 10**9 + 1, "continues": True}, "count: .* limit of 1,000,000,000"),
        ({"meter": float("nan")}, "meter: "),
        ({"meter": -1}, "meter: -1 is negative"),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(fields, message):
    with pytest.raises(InputError, match=message):
        parse_event(FAILURE | fields)


def test_a_time_with_no_offset_names_no_instant():
    with pytest.raises(ValueError, match="no offset"):
        Start(at=datetime(2025, 1, 1), population="dipole", unit="D-1")
