"""What a column's header says: its name, the role that name suggests, and any unit or time zone."""

import re
from typing import NamedTuple
from unicodedata import normalize

from ledger.ingest.values.cells import Cell, Cells, is_blank, text_of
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
_LENGTH = "(time|age|hours|days|cycles)?"
# Names that only suggest what a column is. It is taken by them only where no other reading of the table is possible.
_HINTS = {
    "count": r"(sample|lot|batch|group)(size|qty|quantity)|ss|pcs|atrisk|"
    r"(number|num|no|n|qty|quantity)?(tested|ontest)|"
    r"(number|num|no|n|test)?(of)?(units|magnets|devices|samples|items|parts|pieces)(tested|ontest)?",
    "size": r"number|num|weights?|size",
    "inspected": r"(number|no|n|units)?(inspected|examined|checked)",
    "entry": r".*((age|hours?|time|cycles|km).*(install|start|entry)|"
    r"(install|start|initial|prior).*(age|hour|cycles|km)).*",
    "last_good": rf"last(good|ok|inspect|seen).*|(lower|left)(bound|limit|end)?{_LENGTH}",
    "found": rf"(upper|right)(bound|limit|end)?{_LENGTH}",
    "suspension": rf"{_LENGTH}(to|at|of)?(suspen|censor|surviv)[a-z]{{2,6}}?{_LENGTH}s?",
    "downtime": r".*((?<!cool)(?<!ramp)down(?!l|volt|field)|idle|pause|outage).*|off(time|hours).*",
    "period": r"(week|month|quarter|year|period)(end|start|beginning|of).*|asof|report(date|week|month)",
    "struck": r"void(ed)?|deleted|invalid|excluded?",
}
_ROLE_OF = {name.replace(" ", ""): role for role, names in _ROLES.items() for name in names.split(", ")}
_FLAGS = dict.fromkeys(["censored", "iscensored", "rightcensored", "suspended", "survived", "withdrawn"], "withdrawal")
_FLAGS |= dict.fromkeys(["failed", "isfailed", "failure", "fail", "observed"], "failure")
_SPAN_WORDS = {"", "operating", "running", "run", "test", "ontest", "tofailure", "atfailure", "service", "poweron"}
_TOTAL_WORDS = {"total", "unit", "magnet", "device", "drive", "component", "fleet", "totalunit", "totaltest"}
_SCALES = re.compile(r"\d|\b(k|m|x|kilo|mega|hundreds?|thousands?|millions?|billions?|per)\b")
_SYMBOL = r"[pnµμumckMGT]?(?:A|V|W|K|T|H|F|J|N|Pa|Hz|Ω|[Oo]hms?|bar|g|m|Gy|L|l|B|Nm|Torr)|°\s?[CFK]?|C|%|dB|rpm|psi|ppm"
_NAME = r"deg\s?[cfk]?|celsius|kelvin|fahrenheit|volts?|amps?|amperes?|watts?|tesla|hertz|percent|pct"
PHYSICAL = re.compile(rf"(?:{_SYMBOL}|(?i:{_NAME}|[kmgt][vawb]|k?hz|m?bar))(?:[/·]\w+)?[²³23]?")  # no length of test
_FAILURE_DATE = re.compile(r"(date|time|datetime)?(of)?(first)?fail(ure|ed)?(date|time|datetime|timestamp|at|on)?")
_CUMULATIVE = re.compile(r"\b(cum|cumul|cumulative|cumulated|running total|to date|so far|ytd)\b", re.IGNORECASE)
_ZONE = re.compile(r"(?:UTC|GMT)[+-].+|[A-Z]{2,3}T|\w{4,}/\w+|local(?: time)?")


class Header(NamedTuple):
    text: str
    name: str  # in lower case, with no spaces, unit or zone
    role: str | None
    unit: Duration | None
    zone: str | None  # "UTC", or whatever else it says
    aside: str = ""  # what it has in brackets, or in a row of units below it

    @property
    def hint(self) -> str | None:
        return next((hint for hint, names in _HINTS.items() if re.fullmatch(names, self.name)), None)

    @property
    def flag(self) -> str | None:
        """The outcome that "yes" means under this header."""
        return _FLAGS.get(self.name)

    @property
    def dates_a_failure(self) -> bool:
        """Whether dates under this header would be dates of failure. "Failure analysis date" does not qualify."""
        return bool(_FAILURE_DATE.fullmatch(self.name))

    @property
    def is_cumulative(self) -> bool:
        return bool(_CUMULATIVE.search(re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", self.text)))

    def matches(self, wanted: str) -> bool:
        return " ".join(self.text.casefold().split()) == " ".join(wanted.casefold().split())


def read_header(cell: Cell) -> Header:
    if isinstance(cell, Header):
        return cell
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
    is_no_count = role == "count" and PHYSICAL.fullmatch(aside) and aside != "N"  # a frequency in Hz
    return Header(text, name, None if is_no_count else role, unit, zone, aside)


def with_units(header: Cells, units: Cells, below: Cells) -> list[Header] | None:
    """The headers, if the row under them gives their units. `below` is the first row of data."""
    texts = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", "" if is_blank(cell) else text_of(cell)) for cell in units]
    over_numbers = [text for text, cell in zip(texts, below, strict=False) if re.match(r"\W?\d", text_of(cell))]
    if not any(over_numbers) or not all(map(_is_unit, filter(None, over_numbers))):
        return None
    if any(re.search(r"\d", text) and not _is_unit(text) for text in texts):
        return None
    return [
        read_header(f"{one.text} ({text})")._replace(text=one.text) if text and text != one.aside else one
        for one, text in zip(map(read_header, header), [*texts, *[""] * len(header)], strict=False)
    ]


def _is_unit(text: str) -> bool:
    is_format = re.fullmatch(r"[ymdhs]{1,4}([-/.: T]+[ymdhs]{1,4})+|#|pcs|units?|count|date|text", text, re.IGNORECASE)
    word = re.sub(r"^(in |10+ )", "", text)
    return bool(is_format or PHYSICAL.fullmatch(text) or _ZONE.fullmatch(text) or text == "UTC" or _known_unit(word))


def _known_unit(word: str) -> Duration | None:
    one = unit_of(word) if word.isalpha() and len(word) < 20 else None
    return one if one and word != "us" and one.unit in (HOURS, "km", "mi", "cycles", "months") else None


def _unit_in(aside: str, in_name: Duration | None) -> Duration | None:
    """Return the unit in a header's brackets. An unreadable scale, like "(x1000)", gives None so the user is asked."""
    unit = in_name
    if aside.isalpha() and not _SCALES.search(aside):
        unit = _known_unit(aside) or in_name or (unit_of(aside) if len(aside) < 20 else None)
    elif _SCALES.search(aside):
        try:  # "(1000 h)" is a unit, but "(1000s)" means thousands
            unit = None if re.fullmatch(r"\d+s", aside) else parse_duration(aside)
        except InputError:
            return None
    return unit if unit and unit.micros and (in_name is None or in_name.unit == unit.unit) else None
