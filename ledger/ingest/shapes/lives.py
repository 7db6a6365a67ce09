"""A life table: each row is one or more undated lives, with their length and how they ended."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from ledger.ingest.shapes.ages import looks_like_ages
from ledger.ingest.shapes.shape import Likeness, Objection, Shape
from ledger.ingest.tables.accounting import counts_units, is_another_length, labels, names_a_period
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import Fields, require
from ledger.ingest.tables.layout import Misgiving, Row
from ledger.ingest.values.cells import CellError, text_of
from ledger.ingest.values.dates import looks_like_date
from ledger.ingest.values.durations import survivor
from ledger.ingest.values.verdicts import says_survived
from ledger.ingest.values.words import OUTCOMES, STATES, word_of
from ledger.model.errors import UnsettledError, quoted
from ledger.model.events import Event
from ledger.model.quantities import parse_duration
from ledger.model.wording import shell_word

_LEAST_LOT = 5  # this many units seldom fail at the same age


class Lives(Shape):
    name, title, needs = "lives", "a life table", ("duration", "outcome")

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        if columns.named & {"withdrawals", "suspension"}:
            return Likeness.NAMED
        if "duration" in columns.named or columns.begins_at_an_age:
            return Likeness.SURE
        has_lengths = columns.with_role("span", "exposure") or (columns.with_role("time") and not columns.dated)
        return Likeness.POSSIBLE if has_lengths or _window(columns) else Likeness.NONE

    @staticmethod
    def pick(columns: Columns) -> None:
        columns.take_by_role("unit", "mode", "count", "entry", "duration_unit")
        columns.take("unit", columns.with_role("id"))
        if "withdrawals" in columns.fields:
            columns.take("failures", columns.with_role("failures") or columns.called("failed", "fail", "failure"))
        elif counts := columns.flags_that_count:
            name = columns.name(counts[0])
            raise UnsettledError(
                f"{quoted(name)} counts failures. If the time is the total for all units, pass --column "
                f"failures={shell_word(name)}. If it is an age at which they were inspected, pass --shape readouts.",
                {"columns": {"failures": name}},
                {"shape": "readouts"},
            )
        else:
            columns.take("outcome", columns.best_status(OUTCOMES, ("outcome",)))
        if columns.begins_at_an_age and "duration" not in columns.fields:
            columns.take("entry", columns.with_role("start"))
            columns.take("duration", columns.with_role("end"))
        if window := _window(columns):
            columns.take("last_good", window[:1])
            columns.take("duration", window[1:])
        columns.take("duration", columns.spans())
        columns.take(
            "last_good",
            [index for index in columns.called("lastgood") if _holds_ages(columns, index)],
        )
        if (duration := columns.fields.get("duration")) is not None and "outcome" not in columns.fields:
            if "fail" in columns.headers[duration].text.lower() or columns.headers[duration].name == "ttf":
                columns.take(
                    "suspension", [index for index in columns.hinted("suspension") if columns.holds_numbers(index)]
                )
            is_marked = any(survivor(text_of(cell)) for cell in columns.cells(duration))
            if is_marked or columns.fields.keys() & {"suspension", "withdrawals", "last_good"}:
                columns.implied.add("outcome")
        if "withdrawals" in columns.fields and "failures" not in columns.fields:
            columns.implied.discard("outcome")
        columns.take("at", columns.called("at"))

    @staticmethod
    def objection(columns: Columns, index: int) -> Objection | None:
        header, taken = columns.headers[index], columns.headers[columns.fields["duration"]]
        if names_a_period(header) and "unit" in columns.fields:
            units = list(map(text_of, columns.cells(columns.fields["unit"])))
            if len(set(units)) < len(units):
                why = "suggests several readings of one unit, where a life table has a life in each row."
                return f"{why} If so, pass --shape ages.", [{"shape": "ages"}]
        is_sure = "duration" in columns.named or taken.name != ""
        if not is_sure and is_another_length(columns[index], taken) and header.hint != "entry":
            field = header.hint if header.hint in ("last_good", "suspension") else "duration"
            if field == "duration":
                why = f"may be the duration, and so may {quoted(taken.text)}."
            else:
                why = f"may be the {field}, and {quoted(taken.text)} may be the duration."
            return f"{why} Choose with --column {field}=HEADER.", [{"columns": {field: columns.name(index)}}]
        return None

    @staticmethod
    def might_be(columns: Columns, index: int) -> list[str] | None:
        header, cells = columns[index]
        if counts_units(columns[index]):
            return ["count"]
        if header.role == "start" or header.hint == "entry":
            return [] if any(map(looks_like_date, cells)) else ["entry"]
        return None

    @staticmethod
    def misgiving(columns: Columns) -> Misgiving | None:
        if inspected := [index for index in columns.hinted("inspected") if columns.holds_numbers(index)]:
            why = f"it has {quoted(columns.name(inspected[0]))}, like readouts, but each row counts as one life."
            return Misgiving(why, {"shape": "readouts"})
        return _flag_that_may_count(columns) or _looks_like_spells(columns) or looks_like_ages(columns)

    def events(self, row: Row, fields: Fields) -> list[Event]:
        if fields.get("count") == 0:
            return []
        lives = list(self._lives(row, fields))
        for life in lives:
            require(row.layout, life, "duration", "outcome", *(["count"] if "count" in row.layout.fields else []))
            if life["outcome"] == "withdrawal":
                life.pop("mode", None)
            if life.get("last_good") == life["duration"]:
                del life["last_good"]
        events = [self.reader.event("lifetime", life) for life in lives]
        if "outcome" not in row.layout.fields and len(lives) == 1 and lives[0]["outcome"] == "failure":
            self._doubt_if_said_to_survive(row)
        return events

    def _doubt_if_said_to_survive(self, row: Row) -> None:
        for column, *_ in row.layout.witnesses:
            if self.reader.population and says_survived(word_of(row.cells[column])):
                name = quoted(row.layout.headers[column].title(column), 40)
                why = f"a row counts as a failure, but {name} says that it survived. If so, add a column of outcomes."
                self.reader.doubt_reading(self.reader.population, why)

    def _lives(self, row: Row, fields: Fields) -> Iterator[Fields]:
        _, layout, cells = row
        if "withdrawals" in layout.fields:
            counts = {"failure": fields.pop("failures", 0), "withdrawal": fields.pop("withdrawals", 0)}
            yield from (fields | {"outcome": outcome, "count": count} for outcome, count in counts.items() if count)
        elif "suspension" in layout.fields:
            ages = {"failure": fields.pop("duration", None), "withdrawal": fields.pop("suspension", None)}
            if "unit" in fields and all(ages.values()):
                raise CellError(
                    layout.fields["suspension"], "suspension: this unit has a time of failure too. Keep one."
                )
            lives = [fields | {"outcome": outcome, "duration": age} for outcome, age in ages.items() if age]
            yield from lives or [fields]
        else:
            if "outcome" not in layout.fields:
                fields["outcome"] = self.reader.options.outcome or "failure"
            if survivor(text_of(cells[layout.fields["duration"]])):
                if "outcome" in layout.fields and fields.get("outcome") == "failure":
                    raise CellError(
                        layout.fields["duration"], "duration: it is marked as a survivor's, but the unit failed."
                    )
                fields["outcome"] = "withdrawal"
            yield _inspected(row, fields) if "last_good" in layout.fields else fields


def _flag_that_may_count(columns: Columns) -> Misgiving | None:
    """Return a doubt if a 1 under "Failed" may be one failure in a lot, with the count being the units tested."""
    outcome, count = columns.fields.get("outcome"), columns.fields.get("count")
    if outcome is None or count is None or columns.headers[outcome].flag != "failure" or columns.options.failure_values:
        return None
    rows = [(word_of(cells[outcome]), word_of(cells[count])) for _, _, cells in columns.rows()]
    sizes = [(word, int(size)) for word, size in rows if size.isdecimal() and len(size) < 10]
    largest = max((size for word, size in sizes if word == "1"), default=0)
    is_tested = any(word in columns.headers[count].name for word in ("test", "size", "risk"))
    are_lots = largest >= _LEAST_LOT and all(abs(size - largest) * 10 <= largest for _, size in sizes)
    if not (are_lots or (is_tested and largest > 1)):
        return None
    name, size = columns.name(outcome), columns.name(count)
    why = f"a 1 under {quoted(name, 30)} counts all {largest} of {quoted(size, 30)} as failed, but may be one failure."
    names = [*columns.free, *(columns.fields[field] for field in ("unit",) if field in columns.fields)]
    has_own_names = any(len(columns.words(index)) == len(rows) for index in names)
    if len(columns.words(columns.fields["duration"])) > 1 and not has_own_names:
        return Misgiving(why, {"shape": "readouts"})
    return Misgiving(why, {"columns": {"failures": name, "count": size}})


def _looks_like_spells(columns: Columns) -> Misgiving | None:
    """Return a doubt if the rows look like a machine's spells in a state: it runs, stops, and runs again."""
    if "outcome" not in columns.fields or columns.fields.keys() & {"count", "entry"}:
        return None
    unit = next(iter([columns.fields["unit"]] if "unit" in columns.fields else labels(columns)), None)
    by_name = defaultdict(list)
    for _, _, cells in columns.rows():
        by_name["" if unit is None else text_of(cells[unit])].append(word_of(cells[columns.fields["outcome"]]))
    resumed = sum(max(0, sum(STATES.get(word) == "running" for word in words) - 1) for words in by_name.values())
    is_idle = any(
        STATES.get(word) == "withdrawal" for word in columns.words(columns.fields["outcome"]) - OUTCOMES.keys()
    )
    # Lives may alternate by chance, so the less else there is to go on, the longer they must.
    is_enough = resumed >= (1 if is_idle else 4) if unit is not None else is_idle and resumed >= 3
    if not is_enough or any(a == b for words in by_name.values() for a, b in pairwise(words)):
        return None
    return Misgiving(
        "its rows look like spells in a state, but the time spent stopped or failed counts too. "
        "If so, give a row to each spell of running, with how it ended.",
        {},
    )


def _holds_ages(columns: Columns, index: int) -> bool:
    cells = columns.cells(index)
    return columns.holds_numbers(index) or (columns.holds_no_text(index) and not any(map(looks_like_date, cells)))


def _window(columns: Columns) -> list[int]:
    """Return the columns of a lower and an upper age, if the table has no other length."""
    lower, upper = ([i for i in columns.hinted(hint) if _holds_ages(columns, i)] for hint in ("last_good", "found"))
    return (
        lower + upper if len(lower) == len(upper) == 1 and not (columns.spans() or "duration" in columns.fields) else []
    )


def _inspected(row: Row, fields: Fields) -> Fields:
    column = row.layout.fields.get("outcome")
    said = "" if column is None else word_of(row.cells[column]).removesuffix(" censored")
    if "duration" not in fields:  # it has no upper age: it was sound at its last inspection
        if "last_good" in fields and (column is None or fields.get("outcome") == "withdrawal"):
            return fields | {"duration": fields["last_good"], "outcome": "withdrawal"}
    elif fields.get("outcome") == "failure":
        if said == "left" or (column is None and "last_good" not in fields):
            return fields | {"last_good": f"0{parse_duration(fields['duration']).unit}"}
        if said == "interval":
            require(row.layout, fields, "last_good")
    return fields
