"""All that is unsettled in a file, found at once by trying it under one answer after another."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from ledger.ingest.files import open_reader
from ledger.ingest.formats.inputs import Input
from ledger.ingest.options import ReadOptions
from ledger.ingest.reader import question_key
from ledger.ingest.reading_back import ReadAs
from ledger.model.errors import NOTHING_RECORDED, InputError, Problems
from ledger.model.messages import Blank, Message, Remedy, answers_in, blanks_in

_MOST_QUESTIONS, _TRIAL_EVENTS = 12, 2000


class QuestionsError(InputError):
    """A file's refusal. Later `questions` may fall away with the answer to the first.

    `read_as` is how its first rows would be read with one answer to each, if that is enough to read them.
    """

    questions: Sequence[str] = ()
    read_as: ReadAs | None = None


def with_questions(refusal: InputError, source: Input, options: ReadOptions, asked: Iterable[str]) -> QuestionsError:
    """Add every open question to a refusal. `asked` are the causes that have come up so far."""
    found: dict[str, str] = {}
    reader, tried = None, set[object]()
    while len(found) < _MOST_QUESTIONS:
        new = {key: cause for cause in asked if (key := question_key(cause)) and key not in found}
        if not new and (found or reader):
            break
        found |= new
        try:
            for question in new.values():
                options = options.amended(_trial(answers_in(question), tried))
            reader = open_reader(source, options, may_be_empty=True)
            deque(islice(reader.entries(Problems()), _TRIAL_EVENTS), maxlen=0)
            asked = list(reader.questions.values())
        except InputError as error:
            asked = error.lines
            if not new:
                break

    lines = [line for line in refusal.lines if line != NOTHING_RECORDED]
    said = set(map(question_key, lines))
    more = [question for key, question in found.items() if key not in said]
    for layout in reader.layouts() if reader else ():
        more += [one.message for one in layout.concerns if one.options and one.weight == "caveat"]
    if more:
        lines += [f"{source.name} also leaves this unsettled:", *(Message("  - ", one) for one in more)]
    whole = QuestionsError(*lines, NOTHING_RECORDED)
    whole.questions, whole.read_as = list(found.values()), reader.read_as() if reader else None
    return whole


def _trial(answers: Iterable[Remedy], tried: set[object]) -> Any:
    """Return the first answer that needs no help from the user, with stand-ins in its blanks.

    It passes over those that were `tried` for another question, since two columns or two codes seldom mean the same.
    """
    options: Mapping[str, Any] = {}
    for options in (one.options for one in answers if all(blank.stand_in for blank in blanks_in(one.options))):
        if (meaning := (*options, *(options.get("columns") or ()))) not in tried:
            tried.add(meaning)
            break
    return filled(options, {blank: blank.stand_in for blank in blanks_in(options)})


def filled(value: Any, texts: Mapping[Blank, str]) -> Any:
    if isinstance(value, Mapping):
        return {key: filled(part, texts) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [filled(part, texts) for part in value]
    return texts[value] if isinstance(value, Blank) else value
