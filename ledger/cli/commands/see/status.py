"""ledger status"""

from typing import Any

import click

from ledger import prose
from ledger.cli.base import CHECK_SAID_NO, Command
from ledger.cli.context import opened, shown_time
from ledger.cli.options import json_option, population_argument, two_times
from ledger.cli.output import answer
from ledger.queries import status as queries


@click.command(cls=Command)
@population_argument("populations", nargs=-1)
@two_times
@click.option("--snapshot", metavar="NAME", help="Set both times from a snapshot.")
@click.option("--require", is_flag=True, help="Exit with 3 unless every system and population shown is met.")
@click.option("--watch", is_flag=True, help="Keep it up to date, until stopped.")
@json_option
def status(populations: tuple[str, ...], require: bool, watch: bool, as_json: bool, **times: Any) -> None:
    """Say how confident you may be in each system and population.

    \b
    Example:
      ledger status dipole --at 2025-06-01
    """
    if watch and require:
        raise click.UsageError("--require gives one answer, so it cannot go with --watch.")
    with opened() as book:
        if watch:
            from ledger.cli.watch import watch as keep_watching  # rich is slow to load

            keep_watching(lambda: book.status(populations, **times), as_json)
            return
        result = book.status(populations, **times)
    answer(result, prose.status.status(result, shown_time), as_json)
    if require and not queries.populations.is_all_met(result, populations):
        click.get_current_context().exit(CHECK_SAID_NO)
