"""A life table: each row is one or more undated lives, with their length and how they ended."""

from collections.abc import Iterator

from ledger.ingest.shapes.lookalikes import lives_that_are_ages, lives_that_are_faults, lives_that_are_spells
from ledger.ingest.shapes.shape import Likeness, Shape
from ledger.ingest.tables.checks import as_field, caveat, refusal
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import Fields, require
from ledger.ingest.tables.layout import Concern, Row, Word
from ledger.ingest.values.cells import text_of
from ledger.ingest.values.numbers import survivor
from ledger.ingest.values.verdicts import says_survived
from ledger.ingest.values.words import OUTCOMES, word_of
from ledger.model.errors import InputError, quoted
from ledger.model.events import Event
from ledger.model.messages import again
from ledger.model.quantities import parse_duration

_LEAST_LOT = 5  # this many units seldom fail at the same age


def _other_columns(columns: Columns) -> Iterator[Concern]:
    taken = columns.of("duration").header
    is_sure = "duration" in columns.named or taken.name != ""  # a header such as "Days" is only a unit, with no name
    names = columns.of("unit").texts if "unit" in columns.fields else []
    for column in columns.suspects:
        header = column.header
        if column.names_a_period and len(set(names)) < len(names):
            why = "suggests several readings of one unit, where a life table has a life in each row."
            yield refusal(column, why, again("so", shape="ages"))
        elif not is_sure and column.is_a_length_like(taken) and header.hint != "entry":
            field = header.hint if header.hint in ("last_good", "suspension") else "duration"
            yield refusal(
                column, f"may be the {field}, and {quoted(taken.text)} may be the duration.", as_field(column, field)
            )
        elif column.counts_units and "count" not in columns.fields:
            yield refusal(column, "might be the count.", as_field(column, "count"))
        elif (header.role == "start" or header.hint == "entry") and not (column.has_dates or "entry" in columns.fields):
            yield refusal(column, "might be the entry.", as_field(column, "entry"))


def _lives_that_are_lots(columns: Columns) -> Iterator[Concern]:
    """A 1 under "Failed" may be one failure in a lot, with the count being the units tested."""
    for column in (columns[index] for index in columns.hinted("inspected") if columns[index].all_numbers):
        yield caveat(f"it has {quoted(column.name)}, like readouts, but each row counts as one life.", shape="readouts")
    if not {"outcome", "count"} <= columns.fields.keys() or columns.options.failure_values:
        return
    outcome, count = columns.of("outcome"), columns.of("count")
    rows = [(word_of(cells[outcome.index]), word_of(cells[count.index])) for cells in columns.sample]
    sizes = [(word, int(size)) for word, size in rows if size.isdecimal() and len(size) < 10]
    largest = max((size for word, size in sizes if word == "1"), default=0)
    is_tested = any(word in count.header.name for word in ("test", "size", "risk"))
    are_lots = largest >= _LEAST_LOT and all(abs(size - largest) * 10 <= largest for _, size in sizes)
    if outcome.header.flag == "failure" and (are_lots or (is_tested and largest > 1)):
        why = (
            f"a 1 under {quoted(outcome.name, 30)} counts all {largest} of {quoted(count.name, 30)} as failed, but "
            "may be one failure."
        )
        names = [*columns.unused, *([columns.of("unit")] if "unit" in columns.fields else [])]
        if len(columns.of("duration").words) > 1 and not any(len(one.words) == len(rows) for one in names):
            yield caveat(why, shape="readouts")
        else:
            yield caveat(why, columns={"failures": outcome.name, "count": count.name})


def _failures_said_to_survive(columns: Columns, word: Word) -> Iterator[Concern]:
    has_no_outcome = not columns.fields.keys() & {"outcome", "withdrawals"}
    if word.counted == "failure" and has_no_outcome and says_survived(word_of(word.text)):
        name = quoted(columns[word.column].title, 40)
        yield caveat(f"a row counts as a failure, but {name} says that it survived. If so, add a column of outcomes.")


class Lives(Shape):
    name, title, needs = "lives", "a life table", ("duration", "outcome")
    row_is = "one unit's whole life, or that of several alike"
    checks, word_checks = (_other_columns,), (_failures_said_to_survive,)
    unless_named = _lives_that_are_lots, lives_that_are_spells, lives_that_are_ages, lives_that_are_faults
    has_outcomes = is_of_whole_lives = True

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
            name = columns[counts[0]].name
            as_totals = again("the time is the total for all units", columns={"failures": name})
            as_readouts = again("it is an age at which they were inspected", shape="readouts")
            raise InputError(f"{quoted(name)} counts failures.", as_totals, as_readouts)
        else:
            columns.take("outcome", columns.best_status(OUTCOMES, ("outcome",)))
        if columns.begins_at_an_age and "duration" not in columns.fields:
            columns.take("entry", columns.with_role("start"))
            columns.take("duration", columns.with_role("end"))
        if window := _window(columns):
            columns.take("last_good", window[:1])
            columns.take("duration", window[1:])
        columns.take("duration", columns.spans())
        columns.take("last_good", [index for index in columns.called("lastgood") if _holds_ages(columns, index)])
        if (duration := columns.fields.get("duration")) is not None and "outcome" not in columns.fields:
            if "fail" in columns.headers[duration].text.lower() or columns.headers[duration].name == "ttf":
                columns.take(
                    "suspension", [index for index in columns.hinted("suspension") if columns[index].all_numbers]
                )
            is_marked = any(survivor(text_of(cell)) for cell in columns[duration].cells)
            if is_marked or columns.fields.keys() & {"suspension", "withdrawals", "last_good"}:
                columns.implied.add("outcome")
        if "withdrawals" in columns.fields and "failures" not in columns.fields:
            columns.implied.discard("outcome")
        columns.take("at", columns.called("at"))

    def events(self, row: Row, fields: Fields) -> list[Event]:
        if fields.get("count") == 0:
            return []
        lives = list(self._lives(row, fields))
        for life in lives:
            require(row.layout, life, "duration", "outcome", if_in_table=("count",))
            if life["outcome"] == "withdrawal":
                life.pop("mode", None)
            if life.get("last_good") == life["duration"]:
                del life["last_good"]
        return [self.reader.event("lifetime", life) for life in lives]

    def _lives(self, row: Row, fields: Fields) -> Iterator[Fields]:
        _, layout, cells = row
        if "withdrawals" in layout.fields:
            counts = {"failure": fields.pop("failures", 0), "withdrawal": fields.pop("withdrawals", 0)}
            yield from (fields | {"outcome": outcome, "count": count} for outcome, count in counts.items() if count)
        elif "suspension" in layout.fields:
            ages = {"failure": fields.pop("duration", None), "withdrawal": fields.pop("suspension", None)}
            if "unit" in fields and all(ages.values()):
                raise layout.fault("suspension", "this unit has a time of failure too. Keep one.")
            lives = [fields | {"outcome": outcome, "duration": age} for outcome, age in ages.items() if age]
            yield from lives or [fields]
        else:
            if "outcome" not in layout.fields:
                fields["outcome"] = self.reader.options.outcome or "failure"
            if survivor(text_of(cells[layout.fields["duration"]])):
                if "outcome" in layout.fields and fields.get("outcome") == "failure":
                    raise layout.fault("duration", "it is marked as a survivor's, but the unit failed.")
                fields["outcome"] = "withdrawal"
            yield _inspected(row, fields) if "last_good" in layout.fields else fields


def _holds_ages(columns: Columns, index: int) -> bool:
    return columns[index].all_numbers or (columns[index].has_no_text and not columns[index].has_dates)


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
