"""The options that say how to read a file or a stream, and asking for those that a file leaves unsettled."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import click

from ledger import ingest
from ledger.cli.options import defaults_options, given, together
from ledger.cli.output import note
from ledger.model.errors import UnsettledError
from ledger.model.wording import printable

T = TypeVar("T")


def _values(meaning: str, help: str) -> Callable[[Any], Any]:
    return click.option(f"--{meaning}-value", f"{meaning}_values", multiple=True, metavar="VALUE", help=help)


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
        help="Say which column gives a field. HEADER may be a position, from 1.",
    ),
    click.option("--ignore-column", "ignore_columns", multiple=True, metavar="HEADER", help="Pass over a column."),
    click.option("--keep", multiple=True, metavar="HEADER", help="Keep a column as an attribute."),
    click.option("--where", multiple=True, metavar="HEADER=VALUE", help="Read only these rows."),
    _values("failure", "One more word for a failure. '' is a blank, and '*' every other word."),
    _values("withdrawal", "One more word for a withdrawal, or for stopped."),
    _values("running", "One more word for running, in a log of states."),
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
    click.option("--sheet", metavar="NAME", help="For a workbook with several tables."),
    click.option("--encoding", metavar="NAME", help="For text that is not Unicode, as cp1250."),
)


def reading_from(options: dict[str, Any]) -> dict[str, Any]:
    """Convert the reading options for `Ledger.ingest`. The flag --tz overrides a recipe, but LEDGER_TZ does not."""
    columns: dict[str, str] = {}
    for pair in options["columns"]:
        field, _, header = pair.partition("=")
        if not header or field in columns:
            raise click.BadParameter("give each field once, as FIELD=HEADER.", param_hint="--column")
        columns[field] = header
    where: dict[str, list[str]] = {}
    for pair in options["where"]:
        header, equals, value = pair.partition("=")
        if not (header and equals):
            raise click.BadParameter("give it as HEADER=VALUE.", param_hint="--where")
        where.setdefault(header, []).append(value)
    tz = click.get_current_context().meta.get("ledger.tz")
    return given(options | {"columns": columns or None, "where": where or None, "tz": tz})


def asking(
    attempt: Callable[[dict[str, Any]], T], reading: dict[str, Any], *, may_ask: bool
) -> tuple[T, dict[str, Any]]:
    """Call `attempt`, asking the user and retrying while the file is unclear.

    Return its result and the options used.
    """
    agreed = False
    while True:
        try:
            return attempt(reading), reading
        except ingest.questions.QuestionsError as error:
            if not (may_ask and sys.stdin.isatty() and sys.stderr.isatty()):
                raise
            if not agreed:
                note(*error.lines)
                if not (agreed := click.confirm("Settle it here, by answering questions?", default=True, err=True)):
                    raise click.exceptions.Exit(1) from None
            reading = ingest.options.amend(reading, _answer(error.questions[0]))


def _answer(question: UnsettledError) -> dict[str, Any]:
    note("", str(question))
    chosen = question.answers[0]
    if len(question.answers) > 1 or not any(ingest.questions.blanks_in(chosen)):
        note(*(f"  {n}. {' '.join(ingest.options.as_flags(one))}" for n, one in enumerate(question.answers, 1)))
        chosen = question.answers[click.prompt("Which", type=click.IntRange(1, len(question.answers)), err=True) - 1]
    flags = printable(" ".join(ingest.options.as_flags(chosen)))
    texts = {blank: click.prompt(f"{blank} in {flags}", err=True) for blank in ingest.questions.blanks_in(chosen)}
    answer: dict[str, Any] = ingest.questions.filled(chosen, texts)
    return answer
