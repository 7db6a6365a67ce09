"""A list of faults. Each unit ran for all the time that was watched, less its downtime, and is repaired in place."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from ledger.ingest.formats.inputs import LineError
from ledger.ingest.shapes.shape import Gathering, Likeness, Objection
from ledger.ingest.tables.accounting import labels
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import FieldReader, Fields, require
from ledger.ingest.tables.layout import Row
from ledger.ingest.values.cells import CellError, text_of
from ledger.ingest.values.dates import looks_like_clock, looks_like_date
from ledger.ingest.values.verdicts import says_planned
from ledger.ingest.values.words import KINDS, OUTCOMES, word_of
from ledger.model.errors import Blank, InputError, UnsettledError, quoted
from ledger.model.events import Entry, Event, Failure
from ledger.model.instants import WallClock, from_us, now_us, stamp, to_us
from ledger.model.quantities import HOURS, Duration, parse_duration
from ledger.model.wording import plural, shell_word

_NOBODY = "?"  # stands for the unit, in a list that names none
_MOST_WORDS = 10


class _Fault(NamedTuple):
    line: int
    failure: Failure
    counts: bool  # a planned stop does not
    level: str | None
    up_us: int
    cells: str


class Faults(Gathering[_Fault]):
    name, title, needs, options = "faults", "a list of faults", ("at",), ("watched", "units")
    takes = ("at", "time", "end", "end_time", "downtime", "unit", "what", "count", "mode", "note", "duration_unit")

    def __init__(self, reader: FieldReader) -> None:
        super().__init__(reader)
        self._from_us, self._to_us = _watched(reader.options.watched, reader.clock)
        self._has_names, self._has_downtimes = True, False
        self._planned: dict[tuple[str, str], dict[str, str]] = {}  # by population and column, the words that say so

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        return Likeness.NAMED if columns.options.watched or "downtime" in columns.named else Likeness.NONE

    @staticmethod
    def pick(columns: Columns) -> None:
        options = columns.options
        _watched(options.watched, WallClock(options.tz, options.fold))
        columns.use_as("at", "start")
        columns.use_as("time", "start_time")
        columns.use_as("what", "outcome", "kind")
        columns.use_as("downtime", "duration")
        columns.take_by_role("unit", "mode", "count", "duration_unit")
        times = [index for index in columns.with_role("time") if columns.holds_instants(index)]
        columns.take_instant("at", columns.with_role("start") or columns.with_role("when") + times)
        columns.take_instant("end", columns.with_role("end"))
        if "end" not in columns.fields:
            columns.take("downtime", columns.hinted("downtime") or columns.called("duration", "repairtime", "ttr"))
        known = {*KINDS, *OUTCOMES, *map(word_of, options.failure_values + options.withdrawal_values)}
        said = [
            i
            for i in columns.with_role("status")
            if columns.words(i) & known or (columns.words(i) & {"0", "1"} and columns.headers[i].flag)
        ]
        columns.take("what", said)
        columns.implied.update(["outcome"] if options.outcome == "failure" else [])
        columns.take("mode", [index for index in columns.with_role("status") if columns.headers[index].flag])
        if "unit" not in columns.fields and not options.unit and ((found := labels(columns)) or not options.units):
            names = [columns.name(index) for index in found[:3]] or [Blank("HEADER")]
            raise UnsettledError(
                f"No column is known to name the units. Pass --column unit={shell_word(names[0])}, "
                "or --unit NAME if the file is about one unit.",
                *({"columns": {"unit": name}} for name in names),
                {"unit": Blank("NAME", "trial")},
                *({"ignore_columns": [name]} for name in names[:1] if found and options.units),
            )

    @staticmethod
    def objection(columns: Columns, index: int) -> Objection | None:
        name, cells = columns.name(index), columns.cells(index)
        if not cells or columns.fields.keys() & {"end", "downtime"}:
            return None
        if all(map(looks_like_date, cells)):
            return "may say when the unit was back. If so, pass --column end=HEADER.", [{"columns": {"end": name}}]
        if all(map(looks_like_clock, cells)):
            why = "may be the time of day or the downtime. Choose with --column time=HEADER or downtime=HEADER."
            return why, [{"columns": {field: name}} for field in ("time", "downtime")]
        return None

    def events(self, row: Row, fields: Fields) -> list[Event]:
        layout, self._has_downtimes = row.layout, "downtime" in row.layout.fields
        require(layout, fields, *({"at", "unit", "downtime", "count", "what"} & layout.fields.keys()))
        at_us, what = to_us(fields["at"]), fields.pop("what", "failure")
        if what not in ("failure", "withdrawal"):
            raise CellError(layout.fields["what"], f"outcome: a {what} is neither a fault nor a planned stop.")
        if not self._from_us <= at_us <= self._to_us:
            raise CellError(
                layout.fields["at"],
                f"at: it is outside --watched, which is {stamp(self._from_us)} to {stamp(self._to_us)}. "
                "Widen that, or leave the row out.",
            )
        counts = what == "failure" and fields.get("count") != 0
        up_us = self._up_us(row, fields.pop("end", None), fields.pop("downtime", None), at_us)
        if "unit" not in fields and not self.reader.options.unit:
            fields["unit"], self._has_names = _NOBODY, False
        level = fields.pop("level", None)
        failure = self.reader.event("failure", fields | {"continues": True, "count": fields.get("count") or 1})
        assert failure.kind == "failure"
        if counts and "what" not in layout.fields:
            self._doubt_if_planned(row, failure.population)
        self.gathered.add(
            (failure.population, failure.unit), at_us, _Fault(row.line, failure, counts, level, up_us, repr(row.cells))
        )
        return []

    def _doubt_if_planned(self, row: Row, population: str) -> None:
        outcome = self.reader.options.outcome
        for column, *_ in row.layout.witnesses:
            if says_planned(word_of(row.cells[column])):
                name = row.layout.headers[column].text or str(column + 1)
                why = f"every row counts as a failure, but {quoted(name, 40)} says that some were planned stops."
                planned = self._planned.setdefault((population, name), {})
                if len(planned) < _MOST_WORDS:
                    planned.setdefault(word_of(row.cells[column]), text_of(row.cells[column]))
                mend = {"columns": {"outcome": name}, "withdrawal_values": [*planned.values()], "failure_values": ["*"]}
                self.reader.doubt_reading(population, why, **mend, **({"outcome": None} if outcome else {}))

    def _up_us(self, row: Row, end: datetime | None, downtime: str | None, at_us: int) -> int:
        if downtime:
            if (length := parse_duration(downtime)).unit != HOURS:
                raise CellError(row.layout.fields["downtime"], f"downtime: {downtime} is not a time.")
            return min(at_us + length.micros, self._to_us)
        if end is None and "end" in row.layout.fields:
            self.reader.decisions["a fault with no end as lasting to the end of --watched"] = None
            return self._to_us
        if end and to_us(end) < at_us:
            raise CellError(row.layout.fields["end"], "end: it is before the start.")
        return min(to_us(end), self._to_us) if end else at_us

    def finish(self) -> Iterator[Entry]:
        options, units, last = self.reader.options, 0, None
        for _, faults in groupby(self.gathered, lambda fault: (fault.failure.population, fault.failure.unit)):
            own = list(faults)
            if options.units and last and last.failure.population != own[0].failure.population:
                raise LineError(own[0].line, "--units is for one population. Take each in turn, with --where.")
            units, last = units + 1, own[0]
            yield from self._runs(list(self._merged(own))) if self._has_names else self._total(own)
        if not self._has_names:
            return
        if options.units is None:
            counted = f"only the {plural(units, 'unit')} that it names: --units adds those that never failed"
            self.reader.decisions[counted] = None
        elif options.units < units:
            raise LineError(1, f"it names {plural(units, 'unit')}, but --units says {options.units:,}.")
        elif options.units > units:
            place = last.failure.model_dump(include={"population"}) if last else {}
            length = str(Duration(self._to_us - self._from_us, HOURS))
            life = {"duration": length, "outcome": "withdrawal", "count": options.units - units, "unit": None}
            yield self.reader.event("lifetime", {**place, **life, "at": from_us(self._to_us)}), 1

    def _merged(self, faults: list[_Fault]) -> Iterator[_Fault]:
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
                again = [row.line for row in rows if any(row.cells == one.cells and row != one for one in alike)]
                yield from (whole._replace(line=line) for line in (first.line, *again))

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
        down_us = sum(fault.up_us - to_us(fault.failure.at) for fault in faults)
        exposure = Duration(max(0, (self.reader.options.units or 1) * (self._to_us - self._from_us) - down_us), HOURS)
        failures = sum(fault.failure.count for fault in faults if fault.counts)
        total = {"population": faults[0].failure.population, "failures": failures, "exposure": str(exposure)}
        yield self.reader.event("summary", total | {"at": from_us(self._to_us)}), faults[0].line


def _sameness(fault: _Fault) -> tuple[str, bool]:
    return repr(fault.failure), fault.counts


def _watched(ends: tuple[str, str] | None, clock: WallClock) -> tuple[int, int]:
    if ends is None:
        raise UnsettledError(
            "A list of faults does not say for how long the units ran. Pass --watched FROM TO.",
            {"watched": (Blank("FROM", "1900-01-02"), Blank("TO", stamp(now_us())))},
        )
    try:
        begin_us, end_us = (to_us(clock.read(end)) for end in ends)
    except InputError as error:
        raise InputError(f"--watched: {error}") from None
    if not begin_us < end_us <= now_us():
        raise InputError(f"--watched: {quoted(ends[1])} must be after {quoted(ends[0])}, and not in the future.")
    return begin_us, end_us
