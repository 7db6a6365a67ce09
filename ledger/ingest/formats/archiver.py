"""The JSON of the EPICS Archiver Appliance, as rows of a log of changes."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

from ledger.ingest.formats.inputs import LineError
from ledger.ingest.formats.json_records import parse_record
from ledger.model.instants import SECOND_US, from_us

is_archived = re.compile(r'\s*\[\s*\{\s*("meta"\s*:\s*\{|"data"\s*:\s*\[)').match
_GAP, _INVALID = "INVALID", 3  # the state of a unit that nobody could see, and the alarm severity that says so


def changes(meta: dict[str, Any], samples: Iterable[tuple[int, str]]) -> Iterator[tuple[int, datetime, object]]:
    """Yield one PV's changes: the line, the instant and the value. A value holds until the next, or until a gap."""
    line, last_us, last = 1, 0, _GAP
    try:
        cut_off_us = _instant(meta, "cnxlostepsecs")  # 0 if nobody knows when, so the last sample is the end
        for line, text in samples:
            sample = parse_record(text)
            at_us = int(sample["secs"]) * SECOND_US + int(sample.get("nanos", 0)) // 1000
            fields = sample.get("fields", {})
            value = _GAP if int(sample.get("severity", 0)) >= _INVALID else sample["val"]
            lost_us, back_us = _instant(fields, "cnxlostepsecs"), _instant(fields, "cnxregainedepsecs") or at_us
            if cut_off_us and at_us > cut_off_us:  # a failure still counts, but no time does
                steps = [(cut_off_us, last), (cut_off_us, _GAP), (at_us, value), (at_us, _GAP)]
            elif lost_us is not None:
                resumed = [(back_us, last)] if back_us < at_us else []
                steps = [(lost_us, last), (lost_us, _GAP), *resumed, (max(back_us, at_us), value)]
            else:
                steps = [*[(at_us, last)] * (value == _GAP), (at_us, value)]
            for step_us, last in steps:
                if last != _GAP or last_us:
                    last_us = max(last_us, step_us) if len(steps) > 1 else step_us
                    yield line, from_us(last_us), last
        if cut_off_us is not None and last != _GAP:
            yield from ((line, from_us(max(last_us, cut_off_us)), value) for value in (last, _GAP))
    except (KeyError, TypeError, ValueError, ArithmeticError, AttributeError):
        raise LineError(line, 'it is not a sample of the archiver, such as {"secs": 1740787200, "val": 1}.') from None


def _instant(fields: dict[str, Any], name: str) -> int | None:
    return int(fields[name]) * SECOND_US if name in fields else None
