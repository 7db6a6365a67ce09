"""Which of the four shapes a table has, and which column gives which field."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ledger.ingest.cells import Cell, Cells, is_blank
from ledger.ingest.dates import CLOCK, looks_like_clock, looks_like_date
from ledger.ingest.headers import Header, read_header
from ledger.ingest.leftovers import refuse_if_it_matters
from ledger.ingest.options import ReadOptions
from ledger.ingest.words import KINDS, OUTCOMES, word_of
from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.events import EVENT_TYPES, STAND_KINDS
from ledger.model.quantities import HOURS
from ledger.model.wording import shell_word

Shape = Literal["an event log", "a dated run per row", "a life table", "summaries"]
SAMPLE_ROWS = 200
TIME_OF_DAY = {"at": "time", "start": "start_time", "end": "end_time"}

_EVENT_FIELDS = {field for kind in STAND_KINDS for field in EVENT_TYPES[kind].model_fields}
_FIELDS = sorted({*_EVENT_FIELDS, "start", "end", "duration_unit", *TIME_OF_DAY.values()})
_COMMON = ("population", "stand", "level", "note")
_BY_ROLE: dict[Shape, tuple[str, ...]] = {  # fields whose role has the same name
    "an event log": (*_COMMON, "unit", "id", "mode", "meter", "continues", "resumes"),
    "a dated run per row": (*_COMMON, "unit", "mode"),
    "a life table": (*_COMMON, "unit", "mode", "count", "entry", "duration_unit"),
    "summaries": (*_COMMON, "failures", "duration_unit"),
}
_NEEDED: dict[Shape, tuple[str, ...]] = {
    "an event log": ("kind",),
    "a dated run per row": ("unit", "start", "end", "outcome"),
    "a life table": ("duration", "outcome"),
    "summaries": ("failures", "exposure"),
}
_LOG_HEADERS = ("kind", "event", "eventtype", "eventkind", "action")


class NoShapeError(InputError):
    """This row is not a header, or not one that says enough."""


@dataclass(frozen=True, eq=False)
class Layout:
    shape: Shape
    headers: tuple[Header, ...]
    fields: dict[str, int]
    second_opinions: tuple[int, ...]  # other columns that may also say "failed"
    stated_lengths: tuple[int, ...]  # other columns that say how long a dated run was
    strict: bool  # native JSON, where nothing may be passed over

    @property
    def ignored(self) -> list[str]:
        return [h.text for index, h in enumerate(self.headers) if h.text and index not in self.fields.values()]


def find_layout(row: Cells, sample: Sequence[Cells], options: ReadOptions, *, keyed: bool = False) -> Layout:
    """`row` is the header, `sample` some rows below it. `keyed` is for JSON, whose records may omit a key."""
    return _Finder(row, sample, options, keyed).layout()


class _Finder:
    def __init__(self, row: Cells, sample: Sequence[Cells], options: ReadOptions, keyed: bool) -> None:
        self.headers = tuple(map(read_header, row))
        self.sample, self.options, self.keyed = sample, options, keyed
        self.fields = {_field(field): self._column(wanted) for field, wanted in options.columns.items()}
        if keyed:
            self.fields = {field: index for field, index in self.fields.items() if index >= 0}
        self.named = set(self.fields)
        ignored = {i for i, h in enumerate(self.headers) if any(map(h.matches, options.ignore_columns))}
        ignored |= {int(wanted) - 1 for wanted in options.ignore_columns if wanted.isdecimal()}
        self.free = [i for i in range(len(self.headers)) if i not in ignored and i not in self.fields.values()]

    def layout(self) -> Layout:
        shape = self._shape()
        for field in _BY_ROLE[shape]:
            self._take(field, self._with(field))
        {
            "an event log": self._log,
            "a dated run per row": self._runs,
            "a life table": self._lives,
            "summaries": self._summaries,
        }[shape]()
        for field in _NEEDED[shape]:
            optional = (field == "outcome" and self.options.outcome) or (
                self.keyed and "start" in self.fields and field in ("end", "outcome")
            )
            if field not in self.fields and not optional:
                whole = ", or give every row one with --outcome" if field == "outcome" else ""
                raise NoShapeError(
                    f"This looks like {shape}, but has no {field} column. Name it with --column {field}=HEADER{whole}."
                )
        if self.options.outcome and ("outcome" in self.fields or shape in ("an event log", "summaries")):
            raise InputError("--outcome is for a table with no outcome column, but this one says what happened.")
        strict = self.keyed and any(header.text == "kind" for header in self.headers)
        if self.free:
            self._check_leftovers(shape, strict)
        opinions = self._with("status")
        if "kind" in self.fields and "outcome" in self.fields:
            opinions.append(self.fields["outcome"])
        lengths = self._spans() if shape == "a dated run per row" else []
        return Layout(shape, self.headers, self.fields, tuple(opinions), tuple(lengths), strict)

    def _shape(self) -> Shape:
        for field, shape in _SHAPE_OF_FIELD:
            if field in self.named:
                return shape
        names = {self.headers[index].name for index in self.free}
        status, spans = self._with("status"), self._with("span", "exposure")
        times = self._with("time")
        dated = "at" in self.named or self._with("when") or any(map(self._holds_instants, times))
        if any(
            KINDS.get(word) not in (None, "failure", "withdrawal") for index in status for word in self._words(index)
        ):
            return "an event log"
        if "kind" in names and ("at" in names or "outcome" in names or not (spans or times)):
            return "an event log"
        if (self._with("failures") and (spans or times or "duration" in self.named)) or (
            {"n", "t"} <= names and not status
        ):
            return "summaries"
        if "duration" in self.named:
            return "a life table"
        if self._with("start") and (self._with("end") or not spans):
            return "a dated run per row"
        if dated and status:
            if not spans:
                return "an event log"
            if self._has("unit") and any(self.headers[index].name in _LOG_HEADERS for index in status):
                header = shell_word(self.headers[spans[0]].text)
                raise InputError(
                    f"This could be a life table or an event log. Pass --column duration={header} for the one, "
                    f"or --ignore-column {header} for the other."
                )
        if spans or (times and not dated):
            return "a life table"
        raise NoShapeError(
            "No header names the columns of an event log, dated runs, a life table or summaries. "
            "Name them with --column FIELD=HEADER, or by position, as in --column duration=2."
        )

    def _log(self) -> None:
        self._take("kind", self._best_status(KINDS, _LOG_HEADERS))
        for field in ("count", "duration", "entry", "outcome", "failures", "exposure"):
            self._take(field, [index for index in self.free if self.headers[index].name == field])
        metered = [i for i in self._with("span") if (unit := self.headers[i].unit) and unit.unit != HOURS]
        self._take("meter", metered)
        self._take_instant("at", self._with("when", "time"))

    def _runs(self) -> None:
        self._take("unit", self._with("id"))
        self._take("outcome", self._best_status(OUTCOMES, ("outcome",)))
        for field in "start", "end":
            self._take_instant(field, self._with(field))

    def _lives(self) -> None:
        self._take("unit", self._with("id"))
        self._take("outcome", self._best_status(OUTCOMES, ("outcome",)))
        self._take("duration", self._spans())
        self._take("at", [index for index in self.free if self.headers[index].name == "at"])

    def _summaries(self) -> None:
        if "duration" in self.named:
            self.fields.setdefault("exposure", self.fields.pop("duration"))
        self._take("failures", [index for index in self.free if self.headers[index].name == "n"])
        self._take("exposure", self._with("exposure") or self._spans())
        self._take("at", [index for index in self.free if self.headers[index].name == "at"])

    def _spans(self) -> list[int]:
        plain_times = [i for i in self._with("time") if not self._holds_instants(i)]
        return self._with("span", "exposure") + plain_times

    def _best_status(self, known: dict[str, str], preferred: Sequence[str]) -> list[int]:
        """Of several, such as "type" and "status", the one that has the right name or the right words."""
        columns = self._with("status")
        for name in preferred:
            if named := [index for index in columns if self.headers[index].name == name]:
                return named
        given = set(map(word_of, self.options.failure_values + self.options.withdrawal_values))
        telling = [i for i in columns if self.headers[i].flag or self._words(i) & (known.keys() | given | {"0", "1"})]
        return telling or columns

    def _take_instant(self, field: str, columns: list[int]) -> None:
        """A date and its time of day may be in one column or in two."""
        clocks = [index for index in columns if any(map(looks_like_clock, self._cells(index)))]
        if len(columns) + (field in self.fields) == 2 and not clocks and not self.sample:
            clocks = [index for index in columns if self.headers[index].name.endswith("time")]
        self._take(field, [index for index in columns if index not in clocks] or clocks)
        if field in self.fields and self._lacks_time_of_day(self.fields[field]):
            self._take(TIME_OF_DAY[field], [index for index in clocks if index in self.free])

    def _take(self, field: str, columns: list[int]) -> None:
        if field in self.fields or not columns:
            return
        exact = [index for index in columns if self.headers[index].name == field]
        chosen = exact or columns
        if len(chosen) > 1:
            first, second = (self.headers[index].text for index in chosen[:2])
            raise InputError(
                f"Both {quoted(first)} and {quoted(second)} could be the {field}. "
                f"Choose with --column {field}={shell_word(first) if first != second else chosen[0] + 1}."
            )
        self.fields[field] = chosen[0]
        self.free.remove(chosen[0])

    def _check_leftovers(self, shape: Shape, strict: bool) -> None:
        if strict and self.free:
            text = self.headers[self.free[0]].text
            raise InputError(f"{text[:80]}: an event has no such field.{did_you_mean(text, _EVENT_FIELDS)}")
        used = {field: (self.headers[index], self._cells(index)) for field, index in self.fields.items()}
        clocks = [TIME_OF_DAY[f] for f in TIME_OF_DAY if f in used and self._lacks_time_of_day(self.fields[f])]
        for index in self.free:
            refuse_if_it_matters(
                (self.headers[index], self._cells(index)), index, shape, used, clocks, named=self.named
            )

    def _column(self, wanted: str) -> int:
        found = [index for index, header in enumerate(self.headers) if header.matches(wanted)]
        if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(self.headers):
            return int(wanted) - 1
        if len(found) > 1:
            raise InputError(
                f"Two columns are headed {quoted(wanted)}. Give --column a position, such as {found[0] + 1}."
            )
        if not found and not self.keyed:
            hint = did_you_mean(wanted, (header.text for header in self.headers))
            raise NoShapeError(f"--column: there is no column {quoted(wanted)}.{hint}")
        return found[0] if found else -1

    def _with(self, *roles: str) -> list[int]:
        return [index for index in self.free if self.headers[index].role in roles]

    def _has(self, field: str) -> bool:
        return field in self.fields or bool(self._with(field))

    def _cells(self, index: int) -> list[Cell]:
        return [row[index] for row in self.sample if index < len(row) and not is_blank(row[index])]

    def _words(self, index: int) -> set[str]:
        return set(map(word_of, self._cells(index)))

    def _holds_instants(self, index: int) -> bool:
        cells = self._cells(index)[:5]
        beside_date = bool(self._with("when")) and any(map(looks_like_clock, cells))
        return bool(self.options.epoch) or beside_date or any(map(looks_like_date, cells))

    def _lacks_time_of_day(self, index: int) -> bool:
        clocks = [CLOCK.search(str(cell)) for cell in self._cells(index)[:20]]
        return self.options.epoch in (None, "excel", "excel-1904") and not any(
            c and int(c[1]) + int(c[2]) for c in clocks
        )


_SHAPE_OF_FIELD: tuple[tuple[str, Shape], ...] = (
    ("kind", "an event log"),
    ("start", "a dated run per row"),
    ("end", "a dated run per row"),
    ("failures", "summaries"),
    ("exposure", "summaries"),
)


def _field(name: str) -> str:
    field = {"date": "at"}.get(name.lower(), name.lower().replace("-", "_"))
    if field not in _FIELDS:
        hint = did_you_mean(field, _FIELDS) or f" They are: {', '.join(_FIELDS)}."
        raise InputError(f"--column: {quoted(name)} is not a field.{hint}")
    return field
