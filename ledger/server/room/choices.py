"""How to read an uploaded file, as lists to choose from: each column's role, each word's meaning, and each question."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import filterfalse
from typing import Any, NamedTuple

from ledger.ingest.files import open_reader
from ledger.ingest.formats.inputs import Input
from ledger.ingest.options import WORD_MEANINGS, amend, read_options
from ledger.ingest.questions import filled, with_questions
from ledger.ingest.reading_back import ColumnRead, ReadAs
from ledger.model.errors import InputError, quoted
from ledger.model.messages import Field, Message, Remedy, answers_in, blanks_in, without_remedies
from ledger.model.wording import plural
from ledger.prose import reading
from ledger.prose.parts import ShowTime, timed
from ledger.server.room import uploads
from ledger.server.room.uploads import Choices

_MOST_COLUMNS, _MOST_WORDS = 60, 20
_BLANK = "\0blank "  # marks where a typed value goes, in an answer
_ASKED_FOR = {
    "NAME": "The name",
    "DURATION": "A length, such as 2h",
    "UNIT": "The unit, such as h or cycles",
    "ZONE": "The time zone, such as Europe/Zurich",
    "FROM": "Watched from",
    "TO": "Watched until",
    "N": "How many",
    "HEADER": "The column's header",
    "LEVEL": "The level",
}
_ROLES = {  # what a column can be chosen to be, the commonest first
    "ignored": "nothing: it is left out",
    "kept": "an attribute",
    "unit": "the unit's name",
    "duration": "how long it ran",
    "outcome": "how it ended",
    "mode": "the mode of failure",
    "count": "how many units alike",
    "population": "the population",
    "stand": "the stand",
    "level": "the level of stress",
    "note": "a note",
    "start": "when it started",
    "end": "when it ended",
    "entry": "its age when the test began",
    "last_good": "when it was last seen sound",
    "at": "the time of the event",
    "time": "the time of day",
    "kind": "what happened",
    "continues": "whether the run went on",
    "state": "the unit's state",
    "meter": "the meter's reading",
    "downtime": "how long it was down",
    "failures": "the number of failures",
    "withdrawals": "the number of withdrawals",
    "exposure": "the total exposure",
}
_IN_WORDS = {
    "dmy": "the day comes first",
    "mdy": "the month comes first",
    "comma": "a comma marks the decimals",
    "point": "a point marks the decimals",
}


class Choice(NamedTuple):
    """A list on the page. Each option's value is the answer itself, as JSON. `blanks` are boxes to fill in."""

    name: str
    label: str
    about: str
    options: list[tuple[str, str]]
    blanks: Sequence[tuple[str, str]] = ()


def unread_columns(file: Input, chosen: Choices) -> list[ColumnRead]:
    """Return the columns of a table that cannot be read yet, with the roles chosen so far. Other files have none."""
    # Under these options nearly any table reads, and the first answer to each question does for the rest.
    anyhow = {"shape": "lives", "columns": {"note": "1"}, "defaults": {"duration": "1h", "outcome": "failure"}}
    options = read_options(anyhow | {name: chosen[name] for name in ("sheet", "encoding") if name in chosen})
    try:
        read: ReadAs | None = open_reader(file, options, may_be_empty=False).read_as()
    except InputError as error:
        read = with_questions(error, file, options, error.lines).read_as
    found = read.columns if read else []
    roles = dict.fromkeys(chosen.get("keep", ()), "kept")
    roles |= {header: role for role, header in chosen.get("columns", {}).items()}
    columns = [one.model_copy(update={"role": roles.get(_named(one), "")}) for one in found if one.header]
    return columns if any(one.sample for one in columns) else []


def _named(column: ColumnRead) -> str:
    """Return what the options call a column: its header, or its position if it has none."""
    return re.sub(r"^column (\d+)$", r"\1", column.header)


def of_columns(columns: Sequence[ColumnRead]) -> Iterator[Choice]:
    for index, column in enumerate([one for one in columns if one.header][:_MOST_COLUMNS]):
        others = [role for role in _ROLES if role != column.role]
        options = [(json.dumps({"column": _named(column), "role": role}), _role(role)) for role in others]
        yield Choice(f"column{index}", column.header, column.sample[:40], [("", _role(column.role)), *options])


def _role(name: str) -> str:
    return (_ROLES.get(name) or reading.role(name)) if name else "not chosen"


def in_words(text: str, columns: Sequence[ColumnRead], show: ShowTime) -> str:
    """Word a message about a file, calling each field by the file's own header."""
    parts, headers = Message(text).parts, {one.role: one.header for one in columns if one.header}
    named = (Field(headers.get(one.name, one.name), one.is_said) if isinstance(one, Field) else one for one in parts)
    return timed(Message(*named), show)


def names_several_columns(answer: Remedy) -> bool:
    """Say whether an answer is one to give in the lists of columns, since no single list could hold it."""
    return len(list(blanks_in(answer.options.get("columns")))) > 1


def of_words(read: ReadAs) -> Iterator[Choice]:
    meanings = [one for one in WORD_MEANINGS if read.shape == "log" or one not in ("start", "heartbeat")]
    for index, one in enumerate(read.outcomes[:_MOST_WORDS]):
        others = [
            (json.dumps({"word": one.word, "meaning": m}), reading.meaning(m)) for m in meanings if m != one.meaning
        ]
        label = quoted(one.word) if one.word else "an empty cell"
        yield Choice(f"word{index}", label, plural(one.rows, "row"), [("", reading.meaning(one.meaning)), *others])


def of_questions(
    texts: Sequence[str], columns: Sequence[ColumnRead], show: ShowTime, unanswered: str
) -> Iterator[Choice]:
    headers = [_named(one) for one in columns if one.header]
    for index, text in enumerate(texts):
        options, blanks = [("", unanswered)], dict[str, str]()
        for answer in filterfalse(names_several_columns, answers_in(text)):
            # To replace is a choice of its own on the page, unless the answer says what is replaced.
            given = {n: v for n, v in answer.options.items() if n != "replace" or "source" in answer.options}
            own = list(blanks_in(given))
            if own == ["HEADER"] and headers:
                each = [filled(given, {own[0]: header}) for header in headers]
                options += [(json.dumps(one), _by_options(one)) for one in each]
            elif given:
                options.append((json.dumps(filled(given, {one: _BLANK + one for one in own})), _said(answer)))
                blanks |= {f"question{index} {one}": _ASKED_FOR.get(one, "The value") for one in own}
        label = in_words(without_remedies(text), columns, show)
        several = [one.options["columns"] for one in answers_in(text) if names_several_columns(one)]
        ways = "; or ".join(" and ".join(map(_role, roles)) for roles in several)
        about = f"In the lists below, choose which columns are {ways}." if ways else ""
        if options[1:] or about:
            is_only_to_fill_in = blanks and len(options) == 2
            offered = options[1:] if is_only_to_fill_in or not options[1:] else options
            yield Choice(f"question{index}", label, about, offered, [*blanks.items()])


def _said(answer: Remedy) -> str:
    """Word an answer by what it assumes or advises, or else by its options."""
    assuming = "yes" if answer.assuming == "so" else answer.assuming
    return assuming or answer.advice or _by_options(answer.options)


def _by_options(options: Mapping[str, Any]) -> str:
    def option(name: str, value: Any) -> str:
        if name == "columns":
            return ", ".join(f"{quoted(header)} is {_role(role)}" for role, header in value.items())
        if value is None:
            return f"leave out the {name.replace('_', ' ')} that was given"
        return _IN_WORDS.get(str(value)) or f"the {name.replace('_', ' ')} is {value}"

    return "; ".join(option(name, value) for name, value in options.items() if name != "replace")


def answered(choices: Choices, form: Mapping[str, str]) -> Choices:
    """Return the choices with all that was chosen on the page."""
    for name, text in form.items():
        if text and name.startswith(("column", "word", "question")) and " " not in name:
            for key, typed in form.items():
                if typed and key.startswith(f"{name} "):
                    text = text.replace(json.dumps(_BLANK + key.removeprefix(f"{name} ")), json.dumps(typed))
            if json.dumps(_BLANK)[1:-1] not in text:
                try:
                    choices = uploads.parsed(json.dumps(_with_answer(choices, json.loads(text))))
                except (TypeError, KeyError, AttributeError, json.JSONDecodeError):
                    raise InputError("A choice in this form cannot be read. Choose the file again.") from None
    return choices


def _with_answer(choices: Choices, answer: Mapping[str, Any]) -> Choices:
    def without(item: str, *names: str) -> Choices:
        return choices | {name: [one for one in choices.get(name, ()) if one != item] for name in names}

    if "word" in answer:
        cleared = without(answer["word"], *(f"{meaning}_values" for meaning in WORD_MEANINGS))
        return amend(cleared, {f"{answer['meaning']}_values": [answer["word"]]})
    if "column" not in answer:
        return amend(choices, answer)
    header, role = answer["column"], answer["role"]
    cleared = without(header, "keep", "ignore_columns")
    cleared["columns"] = {field: one for field, one in choices.get("columns", {}).items() if one != header}
    lists = {"kept": "keep", "ignored": "ignore_columns"}
    return amend(cleared, {lists[role]: [header]} if role in lists else {"columns": {role: header}})
