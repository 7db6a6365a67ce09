"""ledger doubts"""

from typing import Any

import click

from ledger import prose
from ledger.cli.base import Command
from ledger.cli.context import opened, shown_minute, shown_time
from ledger.cli.options import json_option, population_argument, two_times
from ledger.cli.output import answer


@click.command(cls=Command)
@population_argument("populations", nargs=-1)
@click.option("--all", is_flag=True, help="Add the ones that have been accepted.")
@two_times
@click.option("-v", "--verbose", is_flag=True, help="List more than the gravest ten of each sort.")
@json_option
def doubts(populations: tuple[str, ...], verbose: bool, as_json: bool, **options: Any) -> None:
    """List what may be wrong in the record, and how to settle it.

    \b
    Example:
      ledger doubts dipole
    """
    with opened() as book:
        found = book.doubts(*populations, **options)
    answer(found, prose.doubts.doubts(found, shown_time if verbose else shown_minute, verbose=verbose), as_json)
