"""The options that say how to read a file or a stream, and asking for those that a file leaves unsettled."""

import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ledger import ingest, prose
from ledger.cli.options import defaults_options, given, together
from ledger.cli.output import lines_of, note
from ledger.model.errors import InputError
from ledger.model.messages import (
    Action,
    Message,
    Remedy,
    answers_in,
    as_flags,
    blanks_in,
    remedies_in,
    without_remedies,
)
from ledger.model.wording import printable

if TYPE_CHECKING:
    from ledger.ingest.questions import QuestionsError

T = TypeVar("T")
_WIDTH = 120


def _values(meaning: str, help: str) -> Callable[[Any], Any]:
    return click.option(f"--{meaning}-value", f"{meaning}_values", multiple=True, metavar="VALUE", help=help)


# These repeat the lists in ingest/options.py, which loads pydantic, and --help needs none.
_SHAPES = ["log", "runs", "lives", "summaries", "states", "ages", "faults", "readouts"]
_EPOCHS = ["unix", "unix-ms", "labview", "epics", "excel", "excel-1904"]
stream_options = together(
    defaults_options,
    click.option("--unit", metavar="NAME", help="For a file or a stream about one unit."),
    click.option("--recipe", type=click.Path(dir_okay=False), help="Reading options from a TOML file. A flag wins."),
    click.option("--shape", type=click.Choice(_SHAPES), help="What a row is, where the table does not show it."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="FIELD=HEADER",
        help="Say which column gives a field. "
        "HEADER may be a position, from 1, or a template such as {year}-{month}-{day}.",
    ),
    click.option(
        "--default", "defaults", multiple=True, metavar="FIELD=VALUE", help="For a missing column, or an empty cell."
    ),
    click.option("--ignore-column", "ignore_columns", multiple=True, metavar="HEADER", help="Pass over a column."),
    click.option("--keep", multiple=True, metavar="HEADER", help="Keep a column as an attribute."),
    click.option("--where", multiple=True, metavar="HEADER=VALUE", help="Read only these rows."),
    _values("failure", "One more word for a failure. '' is a blank, and '*' every other word."),
    _values("continues", "A word for a failure after which the run goes on. It is the mode too, if the row has none."),
    _values("withdrawal", "One more word for a withdrawal, or for stopped."),
    _values("start", "One more word for a start, in a log of events."),
    _values("heartbeat", "One more word for a heartbeat, in a log of events."),
    _values("running", "One more word for running. It makes the table a log of states."),
    click.option("--max-gap", metavar="DURATION|unlimited", help="The longest silence that counts as running."),
    click.option("--duration-unit", metavar="UNIT", help="For bare numbers, as h, km or 1000h."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="For numbers such as 1,234."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="For dates such as 03/04/2025."),
    click.option("--epoch", type=click.Choice(_EPOCHS), help="For numeric timestamps."),
    click.option("--fold", type=click.Choice(["earlier", "later"]), help="For the hour that a clock change repeats."),
)
file_options = together(
    stream_options,
    click.option("--outcome", type=click.Choice(["failure", "withdrawal"]), help="For a table with no outcome column."),
    click.option("--watched", nargs=2, metavar="FROM TO", help="When the units of a list of faults were running."),
    click.option("--units", type=int, metavar="N", help="How many there were in all, for faults and readouts."),
    click.option(
        "--merge-faults", is_flag=True, default=None, help="Count faults of one unit that touch or overlap as one."
    ),
    click.option("--sheet", metavar="NAME", help="For a workbook with several tables."),
    click.option("--encoding", metavar="NAME", help="For text that is not Unicode, as cp1250."),
)


def reading_from(options: dict[str, Any]) -> dict[str, Any]:
    """Convert the reading options for `Ledger.ingest`. The flag --tz overrides a recipe, but LEDGER_TZ does not."""
    where: dict[str, list[str]] = {}
    for pair in options["where"]:
        header, equals, value = pair.partition("=")
        if not (header and equals):
            raise click.BadParameter("give it as HEADER=VALUE.", param_hint="--where")
        where.setdefault(header, []).append(value)
    tz = click.get_current_context().meta.get("ledger.tz")
    return given(
        options
        | {
            "columns": _by_field(options["columns"], "--column", "HEADER"),
            "defaults": _by_field(options["defaults"], "--default", "VALUE"),
            "where": where or None,
            "tz": tz,
        }
    )


def _by_field(pairs: Sequence[str], flag: str, value: str) -> dict[str, str] | None:
    found = dict(pair.partition("=")[::2] for pair in pairs)
    if len(found) < len(pairs) or not all(found.values()):
        raise click.BadParameter(f"give each field once, as FIELD={value}.", param_hint=flag)
    return found or None


def asking(
    attempt: Callable[[dict[str, Any]], T], reading: dict[str, Any], command: Action, *, may_ask: bool
) -> tuple[T, dict[str, Any]]:
    """Call `attempt`, asking the user and retrying while the file is unclear.

    Return its result and the options used. `command` is what the user ran, less the reading options.
    """
    agreed = False
    while True:
        try:
            return attempt(reading), reading
        except ingest.questions.QuestionsError as error:
            lines = _refusal(error, command._replace(options={**command.options, **reading, "pvs": None}))
            if not (may_ask and error.questions and sys.stdin.isatty() and sys.stderr.isatty()):
                raise InputError(*lines) from None
            if not agreed:
                note(*lines)
                if not (agreed := click.confirm("Settle it here, by answering questions?", default=True, err=True)):
                    raise click.exceptions.Exit(1) from None
            reading = ingest.options.amend(reading, _answer(error.questions[0]))


def _refusal(error: "QuestionsError", command: Action) -> list[str]:
    """Return a refusal's lines, with what was understood of the file, and a command that has each choice."""
    lines: list[str] = []
    for line in error.lines[:-1]:  # the choices of a long line are easier to compare one below another
        choices = [f"      {Message(one)}" for one in remedies_in(line)]
        lines += [without_remedies(line), *choices] if len(line) > _WIDTH else [line]
    if error.read_as:
        lines += ["With one possible answer to each, it would be read like this:"] * bool(error.questions)
        lines += [line for part in prose.reading.one_file(error.read_as) for line, _ in lines_of(part)]
    if error.questions:
        flags = dict.fromkeys(_choice(answers_in(question)) for question in error.questions)
        lines += ["Make each choice, and run:", " ".join([" ", str(command), *filter(None, flags)])]
    return [*lines, error.lines[-1]]


def _choice(answers: Sequence[Remedy]) -> str:
    """Write answers as flags. A choice goes in braces, so that a line pasted unedited is refused and not guessed at."""
    texts = [" ".join(as_flags(answer.options)) for answer in answers]
    flags = {text.partition(" ")[0] for text in texts}
    if len(texts) == 1:
        return texts[0]
    if len(flags) == 1 and all(len([*as_flags(answer.options)]) == 1 for answer in answers):
        return f"{flags.pop()} {{{'|'.join(text.partition(' ')[2] for text in texts)}}}"
    return "{" + " | ".join(texts) + "}"


def _answer(question: str) -> Any:
    note("", without_remedies(question))
    chosen, *_ = answers = answers_in(question)
    if len(answers) > 1 or not chosen.has_blanks:
        note(*(f"  {number}. {Message(answer)}" for number, answer in enumerate(answers, 1)))
        chosen = answers[click.prompt("Which", type=click.IntRange(1, len(answers)), err=True) - 1]
    flags = printable(" ".join(as_flags(chosen.options)))
    texts = {blank: click.prompt(f"{blank} in {flags}", err=True) for blank in blanks_in(chosen.options)}
    return ingest.questions.filled(chosen.options, texts)
