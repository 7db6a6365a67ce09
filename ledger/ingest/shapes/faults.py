"""A list of faults. Each unit ran for all the time that was watched, less its downtime, and is repaired in place."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from ledger.ingest.formats.inputs import LineError
from ledger.ingest.shapes.lookalikes import AS_FAULTS
from ledger.ingest.shapes.shape import Gathering, Likeness, units_with_no_names
from ledger.ingest.tables.checks import as_field, caveat, refusal
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import FieldReader, Fields, require
from ledger.ingest.tables.layout import Concern, Row, Word
from ledger.ingest.values.cells import CellError
from ledger.ingest.values.verdicts import says_planned
from ledger.ingest.values.words import KINDS, OUTCOMES, word_of
from ledger.model.errors import InputError, quoted
from ledger.model.events import Entry, Event, Failure
from ledger.model.instants import WallClock, from_us, now_us, to_us
from ledger.model.messages import Blank, Message, Option, again
from ledger.model.quantities import HOURS, Duration, parse_duration
from ledger.model.wording import plural

_NOBODY = "?"  # stands for the unit, in a list that names none


class _Fault(NamedTuple):
    line: int
    failure: Failure
    counts: bool  # a planned stop does not, nor a fault from before the watch
    is_planned: bool
    level: str | None
    up_us: int  # when the unit was back
    cells: str  # the whole row, to tell an exact repeat


def _other_columns(columns: Columns) -> Iterator[Concern]:
    if {"end", "downtime"} <= columns.fields.keys():
        yield Concern("A fault lasts to its end or for its downtime, so name only one of them.", (), "refusal")
    has_ends, options = columns.fields.keys() & {"end", "downtime"}, columns.options
    if options.merge_faults and not (has_ends and ("unit" in columns.fields or options.unit)):
        lacking = "which faults are of one unit" if has_ends else "when a fault ended"
        yield Concern(f"No column says {lacking}, so none can be merged.", [again(merge_faults=None)], "refusal")
    for column in [] if has_ends else columns.suspects:
        if column.all_dates:
            yield refusal(column, "may say when the unit was back.", as_field(column, "end"))
        elif column.all_clocks:
            meanings = {
                "time": "it is when it failed",
                "end_time": "it is when it was back",
                "downtime": "it is how long it was down",
            }
            choices = (as_field(column, *pair) for pair in meanings.items() if pair[0] not in columns.fields)
            yield refusal(column, "may be a time of day or the downtime.", *choices)


def _failures_said_to_be_planned(columns: Columns, word: Word) -> Iterator[Concern]:
    if "what" not in columns.fields and word.counted == "failure" and says_planned(word_of(word.text)):
        name = columns[word.column].name
        planned = {word_of(text): text for text in (*word.so_far["failure"], word.text) if says_planned(word_of(text))}
        why = f"every row counts as a failure, but {quoted(name, 40)} says that some were planned stops."
        yield caveat(
            why, columns={"outcome": name}, withdrawal_values=[*planned.values()], failure_values=["*"], outcome=None
        )


class Faults(Gathering[_Fault]):
    name, title, needs, row_is = "faults", "a list of faults", ("at", "unit"), "one fault of a unit that otherwise ran"
    also_called = (
        ("start", "at"),
        ("start_time", "time"),
        ("outcome", "what"),
        ("kind", "what"),
        ("duration", "downtime"),
    )
    options, is_a_history = ("watched", "units", "merge_faults", "continues_values"), True
    checks, word_checks = (units_with_no_names, _other_columns), (_failures_said_to_be_planned,)
    takes = ("at", "time", "end", "end_time", "downtime", "unit", "what", "count", "mode", "note", "duration_unit")

    def __init__(self, reader: FieldReader) -> None:
        super().__init__(reader)
        self._from_us, self._to_us = _watched(reader.options.watched, reader.clock)
        self._has_names, self._has_downtimes = True, False
        self._levels: set[str | None] = set()

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        return Likeness.NAMED if columns.options.watched or "downtime" in columns.named else Likeness.NONE

    @staticmethod
    def pick(columns: Columns) -> None:
        options = columns.options
        _watched(options.watched, WallClock(options.tz, options.fold))
        columns.take_by_role("unit", "mode", "count", "duration_unit")
        times = [index for index in columns.with_role("time") if columns.holds_instants(index)]
        starts = columns.with_role("start")
        is_dated = any(not columns[index].all_clocks for index in starts)
        columns.take_instant("at", starts if is_dated else columns.with_role("when") + (starts or times))
        ends = [] if "downtime" in columns.named else columns.with_role("end")
        columns.take_instant("end", [i for i in ends if not ("end_time" in columns.fields and columns[i].all_clocks)])
        if "end" not in columns.fields:
            columns.rename("end_time", "end")
        if "end" not in columns.fields:
            columns.take("downtime", columns.hinted("downtime") or columns.called("duration", "repairtime", "ttr"))
        known = {*KINDS, *OUTCOMES, *columns.given}
        statuses = [columns[index] for index in columns.with_role("status")]
        telling = [one for one in statuses if one.words & known or (one.words & {"0", "1"} and one.header.flag)]
        columns.take("what", [one.index for one in telling])
        columns.implied.update(["what"] if options.outcome == "failure" else [])
        columns.take("mode", [index for index in columns.with_role("status") if columns.headers[index].flag])

    def events(self, row: Row, fields: Fields) -> list[Event]:
        layout, self._has_downtimes = row.layout, "downtime" in row.layout.fields
        require(layout, fields, if_in_table=("at", "unit", "downtime", "count", "what"))
        at_us, what = to_us(fields["at"]), fields.pop("what", "failure")
        if what not in ("failure", "withdrawal"):
            raise CellError(layout.fields["what"], f"outcome: a {what} is neither a fault nor a planned stop.")
        up_us = self._up_us(row, fields, at_us)
        if at_us > self._to_us or (at_us < self._from_us and up_us <= self._from_us):
            watch = Message(Option("watched"), ", which is ", from_us(self._from_us), " to ", from_us(self._to_us))
            raise layout.fault("at", Message("it is outside ", watch, ". Widen that, or leave the row out."))
        is_planned = what != "failure" or fields.get("count") == 0
        counts = not is_planned and at_us >= self._from_us
        if at_us < self._from_us:
            fields["at"] = from_us(at_us := self._from_us)
            self.reader.decisions["a fault from before the watch as downtime, but no failure"] = None
        if "unit" not in fields and not self.reader.options.unit:
            fields["unit"], self._has_names = _NOBODY, False
        level = fields.pop("level", None)
        failure = self.reader.event("failure", fields | {"continues": True, "count": fields.get("count") or 1})
        assert failure.kind == "failure"
        self._levels.add(level)
        fault = _Fault(row.line, failure, counts, is_planned, level, up_us, repr(row.cells))
        self.gathered.add((failure.population, failure.unit), at_us, fault)
        return []

    def counted(self, fields: Fields, events: Sequence[Event]) -> str | None:
        return str(fields.get("what", "failure"))

    def _up_us(self, row: Row, fields: Fields, at_us: int) -> int:
        layout, end, downtime = row.layout, fields.pop("end", None), fields.pop("downtime", None)
        if end and not isinstance(end, datetime):
            end = self.reader.next_time_of_day(layout, fields["at"], end)
        if downtime:
            if (length := parse_duration(downtime)).unit != HOURS:
                raise layout.fault("downtime", f"{downtime} is not a time.")
            return min(at_us + length.micros, self._to_us)
        if end is None and "end" in layout.fields:
            self.reader.decisions["a fault with no end as lasting to the end of the watch"] = None
            return self._to_us
        if end and to_us(end) < at_us:
            raise layout.fault("end", "it is before the start.")
        return min(to_us(end), self._to_us) if end else at_us

    def finish(self) -> Iterator[Entry]:
        options, units, last = self.reader.options, 0, None
        for _, faults in groupby(self.gathered, lambda fault: (fault.failure.population, fault.failure.unit)):
            own = list(faults)
            if options.units and last and last.failure.population != own[0].failure.population:
                in_turn = Message(" Take each in turn, with ", Option("where"), ".")
                raise LineError(own[0].line, Message(Option("units"), " is for one population.", in_turn))
            units, last = units + 1, own[0]
            yield from self._runs(list(self._by_instant(self._joined(own)))) if self._has_names else self._total(own)
        if not self._has_names:
            return
        if options.units is None:
            counted = f"only the {plural(units, 'unit')} that it names, and none that never failed"
            self.reader.decisions[counted] = None
        elif options.units < units:
            raise LineError(
                1, Message(f"it names {plural(units, 'unit')}, but ", Option("units"), f" says {options.units:,}.")
            )
        elif options.units > units:
            place = last.failure.model_dump(include={"population"}) if last else {}
            length = str(Duration(self._to_us - self._from_us, HOURS))
            life = {"duration": length, "outcome": "withdrawal", "count": options.units - units, "unit": None}
            yield self._for_the_whole_watch("lifetime", place | life), 1

    def _for_the_whole_watch(self, kind: str, fields: Fields) -> Event:
        return self.reader.event(kind, fields | {"level": self._shared_level(), "at": from_us(self._to_us)})

    def _shared_level(self) -> str | None:
        """Return the level of the units that no row names."""
        if level := {name.lower(): text for name, text in self.reader.options.defaults.items()}.get("level"):
            return level
        if len(self._levels) > 1:
            naming = again(advice="give theirs", defaults={"level": Blank("LEVEL")})
            raise InputError("its rows differ in level, so that of the units with no row is unknown.", naming)
        return next(iter(self._levels), None)

    def _joined(self, faults: list[_Fault]) -> list[_Fault]:
        """Warn of a unit's faults that touch or overlap, or make one of them if that was asked for."""
        joined: list[_Fault] = []
        last = None  # the position of the fault whose downtime reaches furthest
        for fault in faults:
            if last is not None and not fault.is_planned and self._touch(earlier := joined[last], fault):
                if self.reader.options.merge_faults:
                    joined[last] = earlier._replace(up_us=max(earlier.up_us, fault.up_us))
                    continue
                merging = again("each such group is one fault", merge_faults=True, replace=True)
                self.reader.warn("some faults of one unit touch or overlap, and each counts as a failure.", merging)
            if not fault.is_planned and (last is None or fault.up_us > joined[last].up_us):
                last = len(joined)
            joined.append(fault)
        return joined

    def _touch(self, earlier: _Fault, later: _Fault) -> bool:
        began_us, at_us = to_us(earlier.failure.at), to_us(later.failure.at)
        is_unknown = began_us == at_us and (self._has_downtimes or earlier.cells == later.cells)  # a day's, or a repeat
        return began_us < earlier.up_us >= at_us and not is_unknown

    def _by_instant(self, faults: list[_Fault]) -> Iterator[_Fault]:
        """Merge one instant's rows. Rows that differ are separate faults; an exact repeat is kept, to raise a doubt."""
        for at, together in groupby(faults, lambda fault: fault.failure.at):
            rows, up_us = list(together), to_us(at)
            distinct = {fault.cells: fault for fault in reversed(rows)}.values()
            if self._has_downtimes:  # a date alone does not say that they overlapped
                up_us = min(self._to_us, up_us + sum(fault.up_us - up_us for fault in distinct))
            for _, group in groupby(sorted(distinct, key=_sameness), _sameness):
                first, *_ = alike = list(group)
                failure = first.failure.model_copy(update={"count": first.failure.count * len(alike)})
                whole = first._replace(failure=failure, up_us=max(up_us, *(fault.up_us for fault in alike)))
                repeats = [row.line for row in rows if any(row.cells == one.cells and row != one for one in alike)]
                yield from (whole._replace(line=line) for line in (first.line, *repeats[:: len(alike)]))

    def _runs(self, faults: list[_Fault]) -> Iterator[Entry]:
        first = faults[0]
        for fault in faults:
            if fault.level != first.level:
                raise LineError(
                    fault.line, f"level: it is not that of line {first.line}, and nothing says when it changed."
                )
        unit = first.failure.model_dump(include={"population", "unit", "stand"})
        spans = [[self._from_us, self._to_us]]
        for fault in faults:
            at_us, (up_us, _) = to_us(fault.failure.at), spans[-1]
            if at_us < up_us:  # it was down already, and is up for the one instant that a failure needs
                if spans[-2][1] != at_us:
                    spans.insert(-1, [at_us, at_us])
                spans[-1][0] = max(up_us, fault.up_us)
            elif fault.up_us > at_us:
                spans[-1][1] = at_us
                spans.append([fault.up_us, self._to_us])
        needed = {to_us(fault.failure.at) for fault in faults}
        for begin_us, end_us in spans:
            if begin_us < end_us or begin_us in needed:
                yield self.reader.event("start", {**unit, "at": from_us(begin_us), "level": first.level}), first.line
                yield self.reader.event("withdrawal", {**unit, "at": from_us(end_us)}), first.line
        yield from ((fault.failure, fault.line) for fault in faults if fault.counts)

    def _total(self, faults: list[_Fault]) -> Iterator[Entry]:
        if self._levels != {self._shared_level()}:
            raise InputError("it has several levels, and nothing says how many units ran at each. Name the units.")
        down_us = sum(fault.up_us - to_us(fault.failure.at) for fault in faults)
        exposure = Duration(max(0, (self.reader.options.units or 1) * (self._to_us - self._from_us) - down_us), HOURS)
        failures = sum(fault.failure.count for fault in faults if fault.counts)
        total = {"population": faults[0].failure.population, "failures": failures, "exposure": str(exposure)}
        yield self._for_the_whole_watch("summary", total), faults[0].line


def _sameness(fault: _Fault) -> tuple[str, bool]:
    return repr(fault.failure), fault.counts


def _watched(ends: tuple[str, str] | None, clock: WallClock) -> tuple[int, int]:
    if ends is None:
        raise InputError(
            "A list of faults does not say for how long the units ran.", again(watched=AS_FAULTS["watched"])
        )
    try:
        begin_us, end_us = (to_us(clock.read(end)) for end in ends)
    except InputError as error:
        raise InputError(Message(Option("watched"), ": ", error.message)) from None
    if not begin_us < end_us <= now_us():
        raise InputError(
            Message(Option("watched"), f": {quoted(ends[1])} must be after {quoted(ends[0])}, and not in the future.")
        )
    return begin_us, end_us
