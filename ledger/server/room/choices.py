"""How to read an uploaded file, as lists to choose from: each column's role, each word's meaning, and each question."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ledger.ingest.options import WORD_MEANINGS, amend
from ledger.ingest.questions import filled
from ledger.ingest.reading_back import ReadAs
from ledger.ingest.tables.columns import ROLES
from ledger.model.errors import InputError, quoted
from ledger.model.messages import Remedy, answers_in, blanks_in, without_remedies
from ledger.model.wording import plural, sentence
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
    "HEADER": "The column's heading",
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


def of_columns(read: ReadAs) -> Iterator[Choice]:
    roles = sorted(((role, reading.role(role)) for role in (*ROLES, "kept")), key=lambda pair: pair[1])
    for index, column in enumerate([one for one in read.columns if one.header][:_MOST_COLUMNS]):
        others = [pair for pair in (("ignored", reading.role("ignored")), *roles) if pair[0] != column.role]
        options = [(json.dumps({"column": column.header, "role": role}), words) for role, words in others]
        yield Choice(f"column{index}", column.header, column.sample[:40], [("", reading.role(column.role)), *options])


def of_words(read: ReadAs) -> Iterator[Choice]:
    meanings = [one for one in WORD_MEANINGS if read.shape == "log" or one not in ("start", "heartbeat")]
    for index, one in enumerate(read.outcomes[:_MOST_WORDS]):
        others = [
            (json.dumps({"word": one.word, "meaning": m}), reading.meaning(m)) for m in meanings if m != one.meaning
        ]
        label = quoted(one.word) if one.word else "an empty cell"
        yield Choice(f"word{index}", label, plural(one.rows, "row"), [("", reading.meaning(one.meaning)), *others])


def of_questions(texts: Sequence[str], read: ReadAs | None, show: ShowTime, unanswered: str) -> Iterator[Choice]:
    headers = [one.header for one in read.columns if one.header] if read else []
    for index, text in enumerate(texts):
        options, blanks = [("", unanswered)], dict[str, str]()
        for answer in answers_in(text):
            # To replace is a choice of its own on the page, unless the answer says what is replaced.
            given = {n: v for n, v in answer.options.items() if n != "replace" or "source" in answer.options}
            own = list(blanks_in(given))
            if own == ["HEADER"] and headers:
                options += [(json.dumps(filled(given, {own[0]: one})), f"{_said(answer)}: {one}") for one in headers]
            elif given:
                options.append((json.dumps(filled(given, {one: _BLANK + one for one in own})), _said(answer)))
                blanks |= {f"question{index} {one}": _ASKED_FOR.get(one, "The value") for one in own}
        if options[1:]:
            options = options[1:] if blanks and len(options) == 2 else options
            yield Choice(
                f"question{index}", sentence(timed(without_remedies(text), show)), "", options, [*blanks.items()]
            )


def _said(answer: Remedy) -> str:
    """Word an answer by what it assumes or advises, or else by its options."""

    def option(name: str, value: Any) -> str:
        if name == "columns":
            return ", ".join(f"{quoted(header)} is {reading.role(role)}" for role, header in value.items())
        if value is None:
            return f"leave out the {name.replace('_', ' ')} that was given"
        return _IN_WORDS.get(str(value)) or f"the {name.replace('_', ' ')} is {value}"

    by_options = "; ".join(option(*pair) for pair in answer.options.items() if pair[0] != "replace")
    return ("yes" if answer.assuming == "so" else answer.assuming) or answer.advice.rstrip(",") or by_options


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
