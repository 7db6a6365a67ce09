"""ledger status"""

from typing import TYPE_CHECKING, Any

import click

from ledger import prose
from ledger.cli.base import CHECK_SAID_NO, Command
from ledger.cli.context import opened, shown_minute, shown_time
from ledger.cli.options import json_option, population_argument, two_times, verbose_option
from ledger.cli.output import answer, note
from ledger.model.errors import quoted
from ledger.model.wording import some
from ledger.prose.parts import Prose
from ledger.queries import status as queries

if TYPE_CHECKING:
    from ledger.queries.status.populations import Status


@click.command(cls=Command)
@population_argument("populations", nargs=-1)
@two_times
@click.option("--snapshot", metavar="NAME", help="Set both times from a snapshot.")
@click.option("--require", is_flag=True, help="Exit with 3 unless every system and population shown is met.")
@click.option("--watch", is_flag=True, help="Keep it up to date, until stopped.")
@verbose_option
@json_option
def status(
    populations: tuple[str, ...], require: bool, watch: bool, verbose: bool, as_json: bool, **times: Any
) -> None:
    """Say how confident you may be in each system and population.

    \b
    Example:
      ledger status dipole --at 2025-06-01
    """
    if watch and require:
        raise click.UsageError("--require gives one answer, so it cannot go with --watch.")

    def words(result: "Status") -> Prose:
        return prose.summary.status(result, populations, shown_time if verbose else shown_minute, verbose=verbose)

    with opened() as book:
        if watch:
            from ledger.cli.watch import watch as keep_watching  # rich is slow to load

            keep_watching(lambda: book.status(populations, **times), words, as_json)
            return
        result = book.status(populations, **times)
    answer(result, words(result), as_json)
    if require and not populations and (retired := [quoted(one.name) for one in result.populations if one.retired]):
        note(f"--require skipped what is retired: {some(retired, 10)}.")
    if require and not queries.populations.is_all_met(result, populations):
        click.get_current_context().exit(CHECK_SAID_NO)
