"""All that is unsettled in a file, found at once by trying it under one answer after another."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ledger.ingest.files import open_reader
from ledger.ingest.formats.inputs import Input
from ledger.ingest.options import ReadOptions, as_flags
from ledger.model.errors import Blank, InputError, UnsettledError, question_in
from ledger.model.wording import plural

_MOST_QUESTIONS, _TRIAL_ROWS = 12, 1000
_LAST_LINE = "Nothing was recorded."


class QuestionsError(InputError):
    """A refusal that reading options can settle. Later `questions` may fall away with the answer to the first."""

    questions: Sequence[UnsettledError] = ()


def with_questions(
    refusal: InputError, source: Input, options: ReadOptions, asked: Iterable[UnsettledError], command: str
) -> QuestionsError:
    """Add every open question to a refusal. `asked` have come up so far, and `command` is what the user ran."""
    questions, rows = _all_questions(source, options, list(asked))
    lines = [line for line in refusal.lines if line != _LAST_LINE]
    if more := [f"  - {question}" for question in questions if not any(str(question) in line for line in lines)]:
        lines += [f"{source.name} leaves {plural(len(more), 'more thing')} unsettled:", *more]
    if rows:
        lines += ["Its first rows were understood as:", *(f"  {row}" for row in rows)]
    flags = [*as_flags(options.given()), *dict.fromkeys(_choice(question.answers) for question in questions)]
    error = QuestionsError(*lines, "Make each choice, and run:", "  " + " ".join([command, *flags]), _LAST_LINE)
    error.questions = questions
    return error


def _all_questions(
    source: Input, options: ReadOptions, waiting: list[UnsettledError]
) -> tuple[list[UnsettledError], list[str]]:
    found: dict[str, UnsettledError] = {}
    rows: list[str] = []
    while (new := [question for question in waiting if question.key not in found]) and len(found) < _MOST_QUESTIONS:
        found |= {question.key: question for question in new[: _MOST_QUESTIONS - len(found)]}
        try:
            for question in new:
                options = options.amended(next(_trials(question.answers), {}))
            reader = open_reader(source, options, may_be_empty=True)
            rows = reader.try_out(_TRIAL_ROWS)
            waiting = list(reader.questions.values())
        except InputError as error:
            waiting = list(filter(None, [question_in(error)]))
    return list(found.values()), rows


def _trials(answers: Iterable[Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    """Yield the answers that can be tried with no help from the user, with stand-ins in their blanks."""
    for answer in answers:
        blanks = list(blanks_in(answer))
        if all(blank.stand_in for blank in blanks):
            yield filled(answer, {blank: blank.stand_in for blank in blanks})


def blanks_in(value: object) -> Iterator[Blank]:
    if isinstance(value, Blank):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from blanks_in(part)


def filled(value: Any, texts: Mapping[Blank, str]) -> Any:
    if isinstance(value, Mapping):
        return {key: filled(part, texts) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [filled(part, texts) for part in value]
    return texts[value] if isinstance(value, Blank) else value


def _choice(answers: Sequence[Mapping[str, Any]]) -> str:
    """Write answers as flags. A choice goes in braces, so that a line pasted unedited is refused and not guessed at."""
    texts = [" ".join(as_flags(answer)) for answer in answers]
    flags = {text.partition(" ")[0] for text in texts}
    if len(texts) == 1:
        return texts[0]
    if len(flags) == 1 and all(text.count(" --") == 0 for text in texts):
        return f"{flags.pop()} {{{'|'.join(text.partition(' ')[2] for text in texts)}}}"
    return "{" + " | ".join(texts) + "}"
