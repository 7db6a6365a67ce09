"""The checks that every table gets. Each is a function from the columns' profiles and roles to concerns.

Most look at the first rows. Those that take a `Word` see each new word of the whole file or stream. A row may count
one way and honestly say another thing beside it, as a failed acceptance test does, so few of those refuse.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from difflib import get_close_matches
from typing import Any

from ledger.ingest.tables.columns import METERS, ColumnProfile, Columns
from ledger.ingest.tables.headers import read_header
from ledger.ingest.tables.layout import LENGTHS, TIME_OF_DAY, Concern, Word
from ledger.ingest.values.cells import flag_of, is_blank
from ledger.ingest.values.dates import looks_like_date
from ledger.ingest.values.numbers import duration_unit
from ledger.ingest.values.verdicts import is_verdict, names_a_mode, says_failed, says_sound
from ledger.ingest.values.words import ANY_OTHER, OUTCOMES, word_of
from ledger.model.errors import InputError, quoted
from ledger.model.instants import WallClock
from ledger.model.messages import Blank, Remedy, again, do, remedy
from ledger.model.quantities import HOURS, unit_of

TableCheck = Callable[[Columns], Iterator[Concern]]
WordCheck = Callable[[Columns, Word], Iterator[Concern]]

# How a row counted, beyond the kinds of event. The checks of words run once more at the end of a file.
AFTER_A_FAILURE, THE_END = "withdrawal after a failure", "the end"
_HAS_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$").search


def caveat(text: str, **options: Any) -> Concern:
    return Concern(text, [again("so", **options)] if options else [])


def column_caveat(column: ColumnProfile, field: str, meter: str | None = None) -> Concern:
    """Doubt the reading because of a column. The ledger words this caveat, from the `field` that it may be."""
    return Concern("", (), "caveat", column.title, field, meter)


def refusal(column: ColumnProfile, text: str, *remedies: Remedy) -> Concern:
    """Refuse to pass over a column. Ignoring it by name is always one of the choices."""
    ignoring = again("it does not matter", ignore_columns=[column.name])
    return Concern(f"The column {quoted(column.header.text)} {text}", [*remedies, ignoring], "refusal", column.title)


def as_field(column: ColumnProfile, field: str, assuming: str = "so") -> Remedy:
    return again(assuming, columns={field: column.name})


def columns_that_no_table_may_ignore(columns: Columns) -> Iterator[Concern]:
    for column in columns.unused:
        if column.header.hint == "struck":
            yield refusal(
                column,
                "may mark rows that must not count. Remove those rows, or read only the others.",
                remedy("restore it", do("restore", Blank("EXPORT")), assuming="this is a whole ledger"),
            )
        elif column.words and column.words <= {"am", "pm"} and columns.fields.keys() & {"at", "start"}:
            yield refusal(column, "holds AM and PM, which belong in the cell with the time.")


def units_of_time_by_row(columns: Columns) -> Iterator[Concern]:
    """Ask about a column of time units just after a column of bare lengths, unless an option gives every row's."""
    fields, given = columns.fields, columns.options.duration_unit
    taken = next((columns.of(field) for field in ("duration", "exposure", "downtime") if field in fields), None)
    if taken is None or "duration_unit" in fields or taken.header.unit or not taken.all_numbers:
        return
    if (index := taken.index + 1) in columns.free or (index == fields.get("unit") and "unit" not in columns.named):
        texts = set(columns[index].texts)
        are_words = all(text.isalpha() and len(text) < 20 and (len(text) > 2 or not text.isupper()) for text in texts)
        units = set(map(unit_of, texts)) if are_words else set()
        differ = (len(units) > 1 and max(map(len, texts)) > 1) or {"h", "d"} <= texts
        if units and all(unit.unit == HOURS for unit in units) and (differ or not given):
            yield refusal(
                columns[index], "may give each row's unit of time.", as_field(columns[index], "duration_unit")
            )


def columns_that_may_be_fields(columns: Columns) -> Iterator[Concern]:
    for column in columns.unused:
        if column.is_harmless:
            misspelt = [] if any(len(text.split()) > 2 for text in column.texts) else ["level", "population"]
        else:
            misspelt = ["count", "continues", "resumes", "entry", "level", "meter", "population"]
        fields = [] if column.header.role else get_close_matches(column.header.name, misspelt, n=1, cutoff=0.8)
        if column.counts_units and "continues" in columns.fields and not column.is_harmless:
            fields = ["count"]
        elif column.all_clocks:
            dates = [field for field in TIME_OF_DAY if field in columns.fields]
            fields = [TIME_OF_DAY[field] for field in dates if columns.lacks_time_of_day(columns.fields[field])]
        for field in (field for field in fields if field not in columns.fields):
            yield refusal(column, f"might be the {field}.", as_field(column, field))


def numbers_that_are_passed_over(columns: Columns) -> Iterator[Concern]:
    for column in columns.unused:
        yield from _if_it_may_count(columns, column)


def numbers_that_come_late(columns: Columns, word: Word) -> Iterator[Concern]:
    if word.column in columns.free and not (first := columns[word.column]).cells and first.header.text:
        yield from _if_it_may_count(columns, ColumnProfile(word.column, first.header, first.name, [word.text], 1))


def _if_it_may_count(columns: Columns, column: ColumnProfile) -> Iterator[Concern]:
    """Remark on numbers, or yes and no, that may count units, failures or time. Fractions count nothing."""
    header, shape, unit = column.header, columns.shape, column.unit
    if header.hint == "last_good" and header.name.startswith("last") and column.has_dates:
        unit = ""
    is_checked = column.index in columns.explained or (header.flag and columns.fields.keys() & {"kind", "outcome"})
    if unit is None or column.is_measured or column.numbers_the_rows or is_checked or all(map(is_blank, column.cells)):
        return
    meter = unit_of(unit).unit if METERS.fullmatch(unit) else None
    field = header.hint if header.hint in ("count", "entry", "last_good", "suspension") else "FIELD"
    unnumbered = read_header(re.sub(r"[\W_]*\d+$", "", header.text))  # as in "Time_2"
    if unnumbered.role in ("span", "time"):
        field = "duration"
    is_a_length = (
        unnumbered.unit or header.hint or header.role or meter or (unit.isalpha() and unit_of(unit).unit == HOURS)
    )
    if column.has_fractions and field == "FIELD" and not is_a_length:
        return
    is_yes_or_no = all(flag_of(text) is not None and not text[0].isdigit() for text in column.texts)
    if shape.is_of_whole_runs and field not in ("duration", "last_good") and not is_yes_or_no:
        field = "within"  # a run has no field for a count
    yield column_caveat(column, "FIELD" if shape.takes and field not in shape.takes else field, meter)


def options_that_overrule_headers(columns: Columns) -> Iterator[Concern]:
    unit, tz = columns.options.duration_unit, columns.options.tz
    default = None if "duration_unit" in columns.named else columns.defaults.get("duration_unit")
    for field, index in columns.fields.items():
        header, texts = columns.headers[index], columns[index].texts
        said = f"the header {quoted(header.text, 40)} says otherwise"
        if field in LENGTHS and (bare := default or unit) and header.unit not in (None, duration_unit(bare)):
            if any(text[-1].isdecimal() for text in texts):
                mending = {"defaults": {"duration_unit": Blank("UNIT")}} if default else {"duration_unit": None}
                yield caveat(f"bare numbers were read in {quoted(bare, 20)}, but {said}.", **mending)
        elif tz and field in (*TIME_OF_DAY, *TIME_OF_DAY.values()) and not all(map(_HAS_OFFSET, texts)):
            zone = header.zone or _zone_among(header.text)
            if zone and not _goes_by(tz, zone):
                yield caveat(f"times were read in {tz}, but {said}.", tz=Blank("ZONE"))


def _zone_among(text: str) -> str | None:
    """Return a word that is the name of a zone, as in "time_cet" or "Time (CET/CEST)"."""
    for word in re.findall(r"(?<![A-Z])[A-Z]{2}T(?![A-Z])", text.upper()):
        with suppress(InputError):
            return WallClock(word).tz
    return None


def _goes_by(tz: str, name: str) -> bool:
    """Whether a header's zone is one that `tz` has, in winter or in summer. "UTC" overrules `tz` anyway."""
    own = _seasons(tz)
    if offset := re.fullmatch(r"(?:UTC|GMT)([+-])(\d\d??):?(\d\d)?", name):
        return f"{offset[1]}{int(offset[2]):02}{offset[3] or '00'}" in [f"{one:%z}" for one in own]
    with suppress(InputError):
        if _seasons(name) == own:
            return True
    return name in {"UTC", "GMT", "local", "local time", *(one.tzname() for one in own)}


def _seasons(tz: str) -> list[datetime]:
    return [datetime(2025, month, 1, tzinfo=WallClock(tz).zone) for month in (1, 7)]


def statuses_that_disagree(columns: Columns, word: Word) -> Iterator[Concern]:
    header, fields = columns.headers[word.column], columns.fields
    is_a_status = "kind" in fields and word.column == fields.get("outcome")
    is_a_status |= word.column in columns.free and header.role == "status" and bool(fields.keys() & {"kind", "outcome"})
    if is_a_status and word.counted in ("withdrawal", AFTER_A_FAILURE):
        flagged = header.flag and flag_of(word.text) == (header.flag == "failure")
        if flagged or (OUTCOMES | columns.given).get(word_of(word.text)) == "failure":
            text = f"this is a withdrawal, but {quoted(header.text)} says that it failed. Make them agree."
            ignoring = again("that column is about something else", ignore_columns=[columns[word.column].name])
            yield Concern(text, [ignoring] * (word.column in columns.free), "refusal")


def survivors_said_to_have_failed(columns: Columns, word: Word) -> Iterator[Concern]:
    if word.counted not in ("withdrawal", "reading") or columns.shape.is_of_states or word.column not in columns.beside:
        return
    column, given = columns[word.column], columns.given
    is_dated = column.header.dates_a_failure and looks_like_date(word.text)
    # One letter in every row is a label, such as a sector or a unit of temperature.
    varies = len(column.words) > 1 or not column.is_full or bool(re.search("fail|^pf$", column.header.name))
    is_coded = varies and all(is_verdict(one, given) for one in column.words)
    if is_dated or says_failed(word_of(word.text), given, is_coded=is_coded):
        yield column_caveat(column, "outcome" if _could_be_the_outcome(columns, column) else "failed")


def _could_be_the_outcome(columns: Columns, column: ColumnProfile) -> bool:
    """Whether the column has a known outcome in every row, and taking it as the outcome would lose no failure."""
    fields, known = columns.fields, OUTCOMES | columns.given
    if columns.shape.is_a_history or not columns.shape.has_outcomes or column.index not in columns.free:
        return False
    for cells in columns.sample:
        outcome = known.get(word_of(cells[column.index]))
        counted = known.get(word_of(cells[fields["outcome"]])) if "outcome" in fields else columns.options.outcome
        has_no_end = "end" in fields and is_blank(cells[fields["end"]])
        if outcome is None or (has_no_end if outcome == "failure" else counted in ("failure", None)):
            return False
    return not fields.keys() & {"suspension", "withdrawals", "failed_at"}


def survivors_with_a_failure_mode(columns: Columns, word: Word) -> Iterator[Concern]:
    """The same word on every survivor is taken to mean "none", and a start's mode to be a mode of operation."""
    is_mode = word.column == columns.fields.get("mode") or columns.headers[word.column].role == "mode"
    if not (is_mode and columns.shape.has_outcomes) or "failures" in columns.fields:
        return
    failed, started = ({word_of(text) for text in word.so_far[counted]} - {""} for counted in ("failure", "start"))
    started.update(*(columns.of(field).words for field in ("outcome", "what", "kind") if field in columns.fields))
    named = Counter[str]()  # "" for the survivors that name no mode
    for text, units in (word.so_far["withdrawal"] + word.so_far["reading"]).items():
        is_named = word_of(text) not in started and names_a_mode(word_of(text), columns.given)
        named[word_of(text) if is_named else ""] += units
    mode, units = next(iter(named.items()), ("", 0))
    if len(named) > 1 or (word.counted == THE_END and mode and failed != {mode} and (units == 1 or mode in failed)):
        yield column_caveat(columns[word.column], "mode")


def words_that_a_star_takes(columns: Columns, word: Word) -> Iterator[Concern]:
    said, meaning = word_of(word.text), columns.given.get(ANY_OTHER)
    if not meaning or said in columns.given or word.column in columns.beside:
        return
    if word.counted == "failure":
        if meaning == "failure" and says_sound(said):
            yield caveat(f"'*' made a failure of {quoted(word.text, 40)}.", withdrawal_values=[word.text])
    elif meaning != "failure" and says_failed(said, {}, is_coded=False):
        yield caveat(f"'*' took {quoted(word.text, 40)}, so it counts as no failure.", failure_values=[word.text])


# A column gets only its first concern, and a shape's own checks come between the first checks and the last.
FIRST_CHECKS = (columns_that_no_table_may_ignore, units_of_time_by_row)
LAST_CHECKS = (columns_that_may_be_fields, numbers_that_are_passed_over, options_that_overrule_headers)
WORD_CHECKS = (
    statuses_that_disagree,
    survivors_said_to_have_failed,
    survivors_with_a_failure_mode,
    words_that_a_star_takes,
    numbers_that_come_late,
)
