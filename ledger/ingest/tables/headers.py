"""What a column's header says: its name, the role that name suggests, and any unit or time zone."""

import re
from typing import NamedTuple
from unicodedata import normalize

from ledger.ingest.values.cells import Cell, text_of
from ledger.model.errors import InputError
from ledger.model.quantities import HOURS, Duration, parse_duration, unit_of

# Names are matched with their spaces taken out. The first of each role is its own name.
_ROLES = {
    "when": "at, timestamp, datetime, date and time, date, day, when, ts, event time, event date, event timestamp, "
    "utc, local time",
    "period": "year, yr, month, week, wk, quarter, week no, week number, calendar week, period",  # which, not how many
    "time": "time, t, time of day",
    "status": "kind, event, event type, event kind, action, outcome, result, status, state, type, category, fate, "
    "end state, test result, censoring, censor, cens, censoring indicator, f s, s f, f or s, state f or s, "
    "censored, is censored, right censored, suspended, survived, withdrawn, failed, is failed, failure, fail, observed",
    "unit": "unit, unit id, unit name, unit number, unit no, magnet, magnet id, magnet name, magnet number, magnet no, "
    "magnet serial, serial, serial number, serial no, serial nr, sn, device, device id, item, item id, dut, "
    "specimen, asset",
    "id": "id, event id",
    "population": "population, population name, pop, magnet type, magnet family",
    "stand": "stand, stand id, test stand, bench, test bench, rig, test rig, station",
    "level": "level, stress level, stress",
    "mode": "mode, failure mode, failure cause, cause, cause of failure",
    "count": "count, counts, quantity, qty, n, freq, frequency, number of units, no of units, number in state, n units",
    "span": "duration, life, lifetime, age, ttf, time to failure, failure time, time on test, test time, run time, "
    "runtime, operating time, running time, survival time, elapsed, elapsed time, state end time, distance, mileage",
    "exposure": "exposure, total exposure, total time, total time on test, total test time",
    "entry": "entry, entry age, age at entry, entry time, start age, initial age",
    "failures": "failures, n failures, number of failures, no of failures, num failures, failure count, "
    "total failures, fails",
    "start": "start, started, start at, started at, start date, start time, start datetime, start timestamp, begin, "
    "installed, install date, date installed, insert, inserted, date in",
    "end": "end, ended, end at, ended at, end date, end time, end datetime, end timestamp, stop, stopped, stop date, "
    "stop time, finish, finished, remove, removed, removal date, date removed, date out",
    "meter": "meter, meter reading, odometer, counter, cycle count, cycle counter",
    "continues": "continues",
    "resumes": "resumes",
    "note": "note, notes, comment, comments, remark, remarks",
    "duration_unit": "duration unit, exposure unit, time unit",
}
_ROLE_OF = {name.replace(" ", ""): role for role, names in _ROLES.items() for name in names.split(", ")}
_FLAGS = dict.fromkeys(["censored", "iscensored", "rightcensored", "suspended", "survived", "withdrawn"], "withdrawal")
_FLAGS |= dict.fromkeys(["failed", "isfailed", "failure", "fail", "observed"], "failure")
_SPAN_WORDS = {"", "operating", "running", "run", "test", "ontest", "tofailure", "atfailure", "service", "poweron"}
_TOTAL_WORDS = {"total", "unit", "magnet", "device", "drive", "component", "fleet", "totalunit", "totaltest"}
_SCALES = re.compile(r"\d|\b(k|m|x|kilo|mega|hundreds?|thousands?|millions?|billions?|per)\b")
_ZONE = re.compile(r"(?:UTC|GMT)[+-].+|[A-Z]{2,3}T|\w{4,}/\w+|local(?: time)?")


class Header(NamedTuple):
    text: str
    name: str  # in lower case, with no spaces, unit or zone
    role: str | None
    unit: Duration | None
    zone: str | None  # "UTC", or whatever else it says

    @property
    def flag(self) -> str | None:
        """The outcome that "yes" means under this header."""
        return _FLAGS.get(self.name)

    def matches(self, wanted: str) -> bool:
        return " ".join(self.text.casefold().split()) == " ".join(wanted.casefold().split())


def read_header(cell: Cell) -> Header:
    text = text_of(cell).lstrip("\ufeff")
    plain = normalize("NFKC", text[:200])
    match = re.fullmatch(r"(.*?)\s*(?:[(\[](.*)[)\]]|/ ?(h|d|s|min|km))\W*", plain, re.DOTALL)
    main, aside = (match[1], (match[2] or match[3] or "").strip()) if match else (plain, "")
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", main).lower())
    zone = aside if _ZONE.fullmatch(aside) else None
    if aside.upper() in ("UTC", "GMT", "Z") or (len(words) > 1 and words[-1] in ("utc", "gmt")) or words == ["utc"]:
        zone, words = "UTC", words if aside or len(words) == 1 else words[:-1]
    name, unit = "".join(words), None
    role = _ROLE_OF.get(name)
    if role is None or name == "mileage":
        found = [(word, one) for word in words if (len(word) > 1 or len(words) > 1) and (one := _known_unit(word))]
        if len(found) == 1:
            word, unit = found[0]
            rest = [other for other in words if other not in (word, "in")]
            name = "".join(rest)
            role = "exposure" if name in _TOTAL_WORDS else "span" if name in _SPAN_WORDS else _ROLE_OF.get(name)
            if word in ("day", "week", "month", "year") and name in _SPAN_WORDS | _TOTAL_WORDS:
                name, role, unit = "".join(words), "period", None  # as in "test week"
            elif role not in ("span", "time", "exposure", "entry", "meter", "when"):
                name, role = "".join(words), None
            if _SCALES.search(" ".join(rest)):
                unit = None
    if aside and not zone:
        unit = _unit_in(aside.lower().removeprefix("in "), unit)
    return Header(text, name, role, unit, zone)


def _known_unit(word: str) -> Duration | None:
    one = unit_of(word) if word.isalpha() and len(word) < 20 else None
    return one if one and word != "us" and one.unit in (HOURS, "km", "mi", "cycles", "months") else None


def _unit_in(aside: str, in_name: Duration | None) -> Duration | None:
    """A scale that cannot be read, as in "hours (x1000)", leaves no unit, so that the user is asked."""
    unit = in_name
    if aside.isalpha() and not _SCALES.search(aside):
        unit = _known_unit(aside) or in_name or (unit_of(aside) if len(aside) < 20 else None)
    elif _SCALES.search(aside):
        try:  # "(1000 h)" is a unit, but "(1000s)" means thousands
            unit = None if re.fullmatch(r"\d+s", aside) else parse_duration(aside)
        except InputError:
            return None
    return unit if unit and unit.micros and (in_name is None or in_name.unit == unit.unit) else None
